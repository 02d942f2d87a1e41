"""The numbers of a map, and what follows from them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from precisionlab.analysis.maps.records import Precision, Sample, Value
from precisionlab.backends.scalars import LOG10_2
from precisionlab.errors import InputError, unknown
from precisionlab.measure.trial import Trial, checked_target

Floats = NDArray[np.float64]


@dataclass(frozen=True, repr=False)
class Grid:
    """The fields of a `CatastropheMap`, which describes them."""

    title: str
    label: str
    target: float
    stopping: str
    notes: tuple[str, ...]
    precisions: tuple[Precision, ...]
    samples: tuple[Sample, ...]
    versions: dict[str, str] = field(compare=False)

    @property
    def solvers(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(sample.solver for sample in self.samples))

    @property
    def values(self) -> tuple[Value, ...]:
        return tuple(dict.fromkeys(sample.value for sample in self.samples))

    @property
    def seeds(self) -> tuple[int, ...]:
        return tuple(dict.fromkeys(sample.seed for sample in self.samples))

    @property
    def digits(self) -> tuple[float, ...]:
        """The graded precisions."""
        return tuple(precision.digits for precision in self.precisions if precision.graded)

    def correct_digits(self, solver: str | None = None) -> Floats:
        """−log10 of the error, by [precision, value, seed], from 0 to what the precision holds."""
        correct = np.array([list(map(_correct, sample.trials)) for sample in self._of(solver)])
        held = [(precision.bits or math.inf) * LOG10_2 for precision in self.precisions]
        return self._by_value_and_seed(np.clip(correct, 0, held).T)

    def median(self, solver: str | None = None) -> Floats:
        """The median over the seeds of the correct digits, by [precision, value]."""
        return np.asarray(np.median(self.correct_digits(solver), axis=-1))

    def spread(self, solver: str | None = None) -> Floats:
        """The most correct digits of any seed less the fewest, by [precision, value]."""
        correct = self.correct_digits(solver)
        most, fewest = correct.max(axis=-1), correct.min(axis=-1)
        return np.asarray(np.subtract(most, fewest, out=np.zeros_like(most), where=most > fewest))

    def boundary(self, solver: str | None = None, target: float | None = None) -> Floats:
        """The digits from which every graded precision reaches the target, by [value, seed].

        It is interpolated between two precisions, and is infinite if the highest misses.
        """
        wanted = -math.log10(self._target(target))
        found = [_crossing(self.digits, sample.trials, wanted) for sample in self._of(solver)]
        return self._by_value_and_seed(np.array(found))

    def predicted(self, solver: str | None = None, target: float | None = None) -> Floats:
        """The boundary as one high-precision run predicts it; infinite where that cannot tell."""
        goal = self._target(target)
        found = [s.forecast.digits_for(goal) if s.forecast else math.inf for s in self._of(solver)]
        return self._by_value_and_seed(np.array(found))

    def digits_needed(
        self, solver: str | None = None, target: float | None = None
    ) -> dict[Value, int | None]:
        """For each value, the median boundary rounded up; None if it lies above the map."""
        medians = np.median(self.boundary(solver, target), axis=-1)
        return {
            value: math.ceil(digits) if digits < math.inf else None
            for value, digits in zip(self.values, medians, strict=True)
        }

    def _target(self, target: float | None) -> float:
        return self.target if target is None else checked_target(target)

    def _of(self, solver: str | None) -> list[Sample]:
        if solver is None and len(self.solvers) > 1:
            raise InputError(f"this map has several solvers; name one of {', '.join(self.solvers)}")
        name = self.solvers[0] if solver is None else getattr(solver, "__name__", solver)
        if name not in self.solvers:
            raise unknown("mapped solver", name, self.solvers)
        return [sample for sample in self.samples if sample.solver == name]

    def _by_value_and_seed(self, array: Floats) -> Floats:
        return array.reshape(*array.shape[:-1], len(self.values), len(self.seeds))


def _correct(trial: Trial) -> float:
    return -math.inf if trial.log10_error is None else -trial.log10_error


def _crossing(digits: Sequence[float], trials: tuple[Trial, ...], wanted: float) -> float:
    correct = [_correct(trial) for trial in trials[: len(digits)]]
    last_miss = max((row for row, got in enumerate(correct) if got < wanted), default=-1)
    if last_miss == len(digits) - 1:
        return math.inf
    if last_miss < 0 or not math.isfinite(gain := correct[last_miss + 1] - correct[last_miss]):
        return digits[last_miss + 1]
    share = (wanted - correct[last_miss]) / gain
    return digits[last_miss] + share * (digits[last_miss + 1] - digits[last_miss])

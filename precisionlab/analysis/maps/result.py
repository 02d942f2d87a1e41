"""The result of `catastrophe_map`: its numbers, what they say, and its files."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from itertools import product
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import NDArray

from precisionlab.analysis.maps import wording
from precisionlab.analysis.maps.records import Precision, Sample, Value, value_labels
from precisionlab.analysis.sweeps.result import SWEEP_SUFFIXES
from precisionlab.backends.scalars import LOG10_2
from precisionlab.errors import InputError, unknown
from precisionlab.measure.trial import Trial, checked_target
from precisionlab.output import StrPath, check_destination, write_text
from precisionlab.report.figure import save_figure
from precisionlab.report.storage import reading, to_json
from precisionlab.report.tables import html_page_part, write_csv
from precisionlab.report.words import plain_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
MAP_SUFFIXES = (*SWEEP_SUFFIXES, ".html")
Floats = NDArray[np.float64]


@dataclass(frozen=True, repr=False)
class CatastropheMap:
    """Correct digits over precision × value, for each solver and seed.

    A method's `solver` may be left out if the map has only one, and its `target` is the map's own
    by default.

    Attributes:
        title, label: What the family is, and what its values are.
        precisions: The rows: graded precisions in rising order, then the named formats.
        samples: For each solver, value and seed, the steps, status and log10 error of every run.
    """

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

    def summary(self, target: float | None = None) -> str:
        """How many digits each solver needs across the family."""
        return wording.summary(self, self._target(target))

    def plot(
        self, ax: "Axes | Sequence[Axes] | None" = None, *, target: float | None = None
    ) -> "Figure":
        """Draw a heat map for each solver, in one axes each if given, and return the figure."""
        from precisionlab.report.heat_map import Layout, Panel, plot_heat_maps

        panels = []
        for solver in self.solvers:
            failed = [[trial.failed for trial in s.trials] for s in self._of(solver)]
            mostly_failed = self._by_value_and_seed(np.array(failed).T).mean(axis=-1) > 0.5
            lines = self.boundary(solver, target), self.predicted(solver, target)
            panels.append(Panel(solver, self.median(solver), mostly_failed, *lines))
        layout = Layout(
            f"{self.title}. {self.stopping}",
            self.label,
            value_labels(self.values),
            self.digits,
            [precision.label for precision in self.precisions if not precision.graded],
            plain_number(self._target(target)),
        )
        return plot_heat_maps(panels, layout, ax)

    def to_json(self) -> str:
        return to_json("map", FORMAT_VERSION, asdict(self), indent=None)

    def save(self, path: StrPath, *, command: str | None = None) -> None:
        """Write the map (.json), its runs (.csv), its figure (.png, .svg, .pdf) or a page (.html).

        The page shows `command` as the way to make it again.
        """
        suffix = check_destination(path, MAP_SUFFIXES).suffix.lower()
        if suffix == ".json":
            write_text(path, self.to_json())
        elif suffix == ".csv":
            rows = (
                (*sample[:3], precision.label, precision.bits, *trial)
                for sample in self.samples
                for precision, trial in zip(self.precisions, sample.trials, strict=True)
            )
            write_csv(path, [*Sample._fields[:3], "precision", "bits", *Trial._fields], rows)
        elif suffix == ".html":
            from precisionlab.report.page import Picture, Section, write_page

            picture = Picture(self.plot(), f"Heat map of correct digits against {self.label}")
            sections = [
                Section("The map", [picture, *self.notes]),
                Section("In numbers", wording.tables(self)),
            ]
            verdict, *rest = self.summary().splitlines()
            write_page(path, self.title, verdict, rest, sections, self.versions, command)
        else:
            save_figure(self.plot(), path)

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Read a map that `save` wrote as JSON."""
        with reading(path, "map", FORMAT_VERSION) as stored:
            chart = cls(
                title=str(stored["title"]),
                label=str(stored["label"]),
                target=float(stored["target"]),
                stopping=str(stored["stopping"]),
                notes=tuple(map(str, stored["notes"])),
                precisions=tuple(map(Precision.from_list, stored["precisions"])),
                samples=tuple(map(Sample.from_list, stored["samples"])),
                versions=dict(stored["versions"]),
            )
            grid = list(product(chart.solvers, chart.values, chart.seeds))
            lengths = {len(sample.trials) for sample in chart.samples}
            if [s[:3] for s in chart.samples] != grid or lengths != {len(chart.precisions)}:
                raise ValueError("cells are missing")
            return chart

    def __repr__(self) -> str:
        heading = "\n".join([f"{self.title}. {self.stopping}", *self.notes])
        return "\n\n".join(map(str, [self.summary(), heading, *wording.tables(self)]))

    def _repr_html_(self) -> str:
        heading = [f"{self.title}. {self.stopping}", *self.notes]
        return html_page_part(*self.summary().splitlines(), *heading, *wording.tables(self))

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

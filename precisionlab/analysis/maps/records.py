"""What a map is made of."""

import math
from numbers import Integral, Real
from typing import Any, NamedTuple, Self

from precisionlab.analysis.prediction import Forecast
from precisionlab.backends.base import Backend
from precisionlab.backends.floating.multiprecision import is_graded
from precisionlab.measure.records import Trial
from precisionlab.report.figure import digits_position
from precisionlab.report.words import plain_number
from precisionlab.solvers.stopping import Status

Value = int | float | str


class Precision(NamedTuple):
    """A row of a map. A graded one lies on the axis of digits; any other is a named format."""

    label: str
    bits: int | None
    graded: bool

    @classmethod
    def of(cls, backend: Backend) -> Self:
        return cls(backend.label, backend.finest_bits, is_graded(backend))

    @property
    def digits(self) -> float:
        """As mpmath counts them, with a fraction between whole ones; infinite if exact."""
        return math.inf if self.bits is None else digits_position(self.bits)


class Sample(NamedTuple):
    """One solver on the problem of one value and seed, with a trial for each precision."""

    solver: str
    value: Value
    seed: int
    trials: tuple[Trial, ...]
    forecast: Forecast | None


def stored_trial(stored: Any) -> Trial:
    steps, status, error, matvecs = stored
    return Trial(int(steps), Status(status), None if error is None else float(error), int(matvecs))


def stored_forecast(stored: Any) -> Forecast | None:
    return None if stored is None else Forecast(*map(float, stored))


def plain_value(value: object) -> Value:
    """A value of the family as a file can hold it."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    if isinstance(value, Real) and not isinstance(value, bool) and 0 < abs(float(value)) < math.inf:
        return float(value)
    return 0.0 if isinstance(value, float) and value == 0 else str(value)


def value_labels(values: tuple[Value, ...]) -> list[str]:
    """Short where that keeps them apart."""
    short = [plain_number(float(f"{v:.3g}")) if isinstance(v, float) else str(v) for v in values]
    if all(isinstance(v, float) and v > 0 and math.log10(v).is_integer() for v in values):
        short = [f"1e{math.log10(float(v)):.0f}" for v in values]
    return short if len(set(short)) == len(short) else [str(value) for value in values]

"""What results keep of a measured run."""

import math
from dataclasses import dataclass, fields
from typing import Any, Literal, NamedTuple, Self, get_args

from precisionlab.backends.scalars import LOG10_2
from precisionlab.errors import unknown
from precisionlab.solvers.stopping import FAILURES, Status

GRADED = "mpmath"
At = Literal["end", "best"]
# Pairs of a step and a log10 size.
Curve = tuple[tuple[int, float], ...]


class Trial(NamedTuple):
    """How a run ended. The error is None if A⁺b is not affordable or the input overflowed."""

    steps: int
    status: Status
    log10_error: float | None
    matvecs: int

    @property
    def failed(self) -> bool:
        return self.status in FAILURES

    def reaches(self, target: float) -> bool:
        return self.log10_error is not None and self.log10_error <= math.log10(target)


@dataclass(frozen=True)
class Row:
    """The outcome of one solver at one precision.

    Sizes are log10: -inf is an exact zero, and None is a value that could not be established.

    Attributes:
        backend: "mpmath" for digits that round to nearest, else the back end's name.
        digits: The precision; None in exact arithmetic.
        bits: The same in bits.
        steps: The steps that the run took.
        status: Why it ended.
        log10_error: ‖x − A⁺b‖/‖A⁺b‖ at the last step, or the sweep's other `metric`.
        log10_drift: The relative distance from exact arithmetic's x after the same steps.
        log10_best_error: The least error on the way.
        best_step: Where that was.
        log10_residual: The true ‖r‖/‖b‖ at the last step.
        log10_normal_residual: The true ‖Ar‖/‖Ab‖ at the last step.
        finished: False if a budget or a cap on the steps ended the run. Its errors are then only
            how far it had got, and not what it can attain.
    """

    solver: str
    backend: str
    digits: int | None
    bits: int | None
    steps: int
    status: Status
    log10_error: float | None = None
    log10_drift: float | None = None
    log10_best_error: float | None = None
    best_step: int | None = None
    log10_residual: float | None = None
    log10_normal_residual: float | None = None
    finished: bool = True

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        for field in fields(cls):
            if field.name.startswith("log10") and not isinstance(
                stored[field.name], float | int | None
            ):
                raise TypeError(f"{field.name} is not a number")
        return cls(**{**stored, "status": Status(stored["status"])})

    def reaches(self, target: float, at: At = "end") -> bool:
        """Whether the error at the end, or at the best step, is at most `target`."""
        error = self.log10_best_error if check_at(at) == "best" else self.log10_error
        return error is not None and error <= log10_target(target)


def is_converging(log10_error: float | None, log10_best_error: float | None) -> bool:
    """Whether a run that was cut off had an error within a factor of 2 of its least."""
    if log10_error is None or log10_best_error is None:
        return False
    return log10_error <= log10_best_error + LOG10_2


def check_at(at: At) -> At:
    if at not in get_args(At):
        raise unknown("place to judge a run at", at, get_args(At))
    return at


def stored_curve(stored: Any) -> Curve:
    return tuple((int(step), float(size)) for step, size in stored)


def log10_target(target: float) -> float:
    return math.log10(target) if target else -math.inf

"""One solver at one precision, run and measured: the unit of work of sweeps and maps."""

import math
from dataclasses import dataclass, fields
from typing import Any, Self

from precisionlab.backends.base import Backend, Vector
from precisionlab.backends.entries import Entries
from precisionlab.backends.mpf import digits_for
from precisionlab.backends.multiprecision import Mpmath
from precisionlab.errors import RangeError
from precisionlab.measure.meter import Meter, finer_than
from precisionlab.measure.run import Stop, advance
from precisionlab.problems.problem import Problem
from precisionlab.solvers.driver import Step
from precisionlab.solvers.registry import Method
from precisionlab.solvers.stopping import Status

GRADED = "mpmath"


@dataclass(frozen=True)
class Row:
    """The outcome of one solver at one precision.

    Sizes are log10: -inf is an exact zero, and None is a value that could not be established.

    Attributes:
        backend: "mpmath" for a graded precision, else the back end's name.
        digits, bits: The precision; None in exact arithmetic.
        log10_error: ‖x − A⁺b‖/‖A⁺b‖ at the last step.
        log10_drift: The relative distance from exact arithmetic's x after the same steps.
        log10_best_error, best_step: The least error on the way, and where it was.
        log10_residual, log10_normal_residual: The true ‖r‖/‖b‖ and ‖Ar‖/‖Ab‖ at the last step.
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

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        for field in fields(cls):
            if field.name.startswith("log10") and not isinstance(
                stored[field.name], float | int | None
            ):
                raise TypeError(f"{field.name} is not a number")
        return cls(**{**stored, "status": Status(stored["status"])})

    def reaches(self, target: float) -> bool:
        """Whether the final error is at most `target`."""
        bound = math.log10(target) if target else -math.inf
        return self.log10_error is not None and self.log10_error <= bound


def measure_cell(
    problem: Problem,
    name: str,
    method: Method,
    backend: Backend,
    stop: Stop,
    reference: Entries | None,
) -> tuple[Row, Vector | None]:
    """The row, without its drift, and the answer."""
    bits = backend.bits
    label = GRADED if isinstance(backend, Mpmath) else backend.label
    heading = (name, label, None if bits is None else digits_for(bits), bits)
    meter = Meter(problem, finer_than(backend), reference)
    least: tuple[float, int] | None = None

    def watch(step: Step) -> None:
        nonlocal least
        x = meter.lift(step.answer)
        if x is not None and (error := meter.error(x)) is not None:
            least = min(least or (error, step.number), (error, step.number))

    try:
        ending = advance(problem, method, backend, stop, None if reference is None else watch)
    except RangeError:
        return Row(*heading, 0, Status.NON_FINITE), None
    x = meter.backend.convert(ending.x)
    r = meter.residual(x)
    row = Row(
        *heading,
        ending.steps,
        ending.status,
        log10_error=meter.error(x),
        log10_best_error=least[0] if least else None,
        best_step=least[1] if least else None,
        log10_residual=meter.over_b(r),
        log10_normal_residual=meter.product_over_Ab(r),
    )
    return row, ending.x

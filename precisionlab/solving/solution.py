"""The result of `solve`."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from numpy.typing import NDArray

from precisionlab.backends.base import Backend
from precisionlab.output import StrPath
from precisionlab.report.storage import json_text
from precisionlab.report.tables import html_page_part
from precisionlab.report.words import counted, power_of_ten


class SolveStatus(StrEnum):
    """How a solve ended. The first two are `ok`."""

    SOLVED = "solved"
    LEAST_SQUARES = "least_squares"
    STEP_LIMIT = "step_limit"
    STAGNATED = "stagnated"
    ILL_CONDITIONED = "ill_conditioned"
    SINGULAR_TO_ROUNDING = "singular_to_rounding"
    OUT_OF_RANGE = "out_of_range"


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """A⁺b if `ok`; otherwise the best iterate, with a `message` that says what to try.

    Attributes:
        consistent: Whether Ax = b holds to the tolerance; None if the solve did not find out.
        b_perp: The part of b outside the range of A; None if the solve did not find out.
        steps: Iterations that led to x. The callback is called once for each.
        matvecs: Products with A, those of every check included.
        log10_residual: Of the true ‖b − b⊥ − Ax‖/‖b‖.
        log10_error: Of an estimate of ‖x − A⁺b‖/‖x‖; None if there is none.
    """

    Status = SolveStatus

    x: NDArray[Any]
    status: SolveStatus
    message: str
    consistent: bool | None
    b_perp: NDArray[Any] | None
    steps: int
    matvecs: int
    log10_residual: float
    log10_error: float | None
    solver: str
    backend: Backend
    notes: tuple[str, ...]

    @property
    def ok(self) -> bool:
        return self.status in (SolveStatus.SOLVED, SolveStatus.LEAST_SQUARES)

    def __bool__(self) -> bool:
        return self.ok

    def save(self, path: StrPath) -> None:
        """Write x with all its digits (.txt, .csv, .mtx, .npy); `load` reads it back equal."""
        from precisionlab.problems.files import write_vector

        write_vector(path, self.x)

    def to_json(self) -> str:
        """Everything, with floats as numbers and all other entries as text with every digit."""
        record = {
            "ok": self.ok,
            "status": self.status,
            "message": self.message,
            "consistent": self.consistent,
            "steps": self.steps,
            "matvecs": self.matvecs,
            "log10_residual": _json_size(self.log10_residual),
            "log10_error": _json_size(self.log10_error),
            "solver": self.solver,
            "backend": self.backend.label,
            "notes": self.notes,
            "x": self._json_vector(self.x),
            "b_perp": None if self.b_perp is None else self._json_vector(self.b_perp),
        }
        return json_text(record, ascii=False)

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def _repr_html_(self) -> str:
        return html_page_part(*self._lines())

    def _lines(self) -> list[str]:
        figures = f"Relative residual {power_of_ten(self.log10_residual)}"
        if self.log10_error is not None:
            figures += f", estimated error {power_of_ten(self.log10_error)}"
        work = f"{counted(self.steps, 'step')} and {counted(self.matvecs, 'product')}"
        return [
            f"{'ok' if self.ok else 'NOT ok'} ({self.status}): {self.message}",
            f"{figures}, after {work} of {self.solver} in {self.backend.label}.",
            *self.notes,
        ]

    def _json_vector(self, values: NDArray[Any]) -> list[Any]:
        if values.dtype.kind == "f":
            return [value if math.isfinite(value) else str(value) for value in values.tolist()]
        return [number_text(value, self.backend) for value in values.tolist()]


def number_text(value: Any, backend: Backend) -> str:
    """An entry of x, with enough digits to tell it from its neighbours in that arithmetic."""
    if type(value).__module__.startswith("mpmath"):
        from mpmath import nstr

        return str(nstr(value, math.ceil((backend.finest_bits or 0) * math.log10(2)) + 1))
    if getattr(value, "is_Rational", False):
        from gmpy2 import mpq

        return str(mpq(int(value.p), int(value.q)))  # Python refuses to print long integers
    return str(value)


def _json_size(size: float | None) -> float | str | None:
    return size if size is None or math.isfinite(size) else str(size)

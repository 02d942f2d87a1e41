"""The numbers of a sweep, and what follows from them."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal

from precisionlab.adapting.resolving import Solver, resolve_solver
from precisionlab.backends.floating.mpf import bits_for, digits_for
from precisionlab.errors import InputError, unknown
from precisionlab.measure.records import GRADED, At, Curve, Row, check_at, log10_target
from precisionlab.measure.stop import DEFAULT_TARGET, tolerance
from precisionlab.report.words import counted
from precisionlab.solvers.stopping import Status

Kind = Literal["errors", "steps", "convergence"]


@dataclass(frozen=True, repr=False)
class Rows:
    """The fields of a `Sweep`, which describes them."""

    problem: str
    size: int
    reference: str | None
    stopping: str
    notes: tuple[str, ...]
    rows: tuple[Row, ...]
    versions: dict[str, str] = field(compare=False)
    # A sweep of the first release lacks these, and equals one that has them.
    target: float = field(default=DEFAULT_TARGET, compare=False)
    until_finished: bool = field(default=False, compare=False)
    preface: str | None = field(default=None, compare=False)
    log10_floor: float | None = field(default=None, compare=False)
    cannot_succeed: tuple[str, ...] = field(default=(), compare=False)
    curves: tuple[Curve, ...] = field(default=(), compare=False)
    exact_curves: tuple[tuple[str, Curve], ...] = field(default=(), compare=False)
    simulated: tuple[str, ...] = field(default=(), compare=False)
    stops_by_criterion: bool = field(default=False, compare=False)

    @property
    def solvers(self) -> tuple[str, ...]:
        """The names of the swept solvers."""
        return tuple(dict.fromkeys(row.solver for row in self.rows))

    def _target(self, target: float | None) -> float:
        return self.target if target is None else tolerance("target", target)


def swept_name(sweep: Rows, solver: Solver) -> str:
    if solver not in sweep.solvers:
        with suppress(InputError):
            solver = resolve_solver(solver).name
    if solver not in sweep.solvers:
        raise unknown("swept solver", solver, sweep.solvers)
    return str(solver)


def rows_of(sweep: Rows, solver: str) -> list[Row]:
    return [row for row in sweep.rows if row.solver == solver]


def graded_rows(sweep: Rows, solver: str) -> list[Row]:
    return [row for row in rows_of(sweep, solver) if row.backend == GRADED]


def is_unfinished(sweep: Rows, row: Row) -> bool:
    """Whether the budget ended the run."""
    return sweep.until_finished and row.status is Status.STEP_LIMIT and row.bits is not None


def least_reaching(sweep: Rows, solver: str, target: float, at: At) -> Row | None:
    least = None
    for row in reversed(graded_rows(sweep, solver)):
        if row.reaches(target, check_at(at)):
            least = row
        elif least is not None and not (is_unfinished(sweep, row) or row.status is Status.ERROR):
            break
    return least


def curve_of(sweep: Rows, row: Row) -> Curve:
    return sweep.curves[sweep.rows.index(row)] if len(sweep.curves) == len(sweep.rows) else ()


def first_step(sweep: Rows, row: Row, target: float) -> int | None:
    if not row.reaches(target, "best"):
        return None
    bound, curve = log10_target(target), curve_of(sweep, row)
    below = [step for step, error in curve if error <= bound]
    return min([*below, row.best_step or 0]) if curve else None


def precision_name(row: Row) -> str:
    """In digits, unless a precision given in bits falls between them."""
    if row.backend != GRADED or row.digits is None:
        return row.backend
    return f"{row.bits} bits" if odd_bits(row) else counted(row.digits, "digit")


def odd_bits(row: Row) -> int:
    """How many more bits a row has than its digits stand for."""
    return row.bits - bits_for(digits_for(row.bits)) if row.bits else 0

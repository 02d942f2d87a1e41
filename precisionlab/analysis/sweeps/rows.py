"""The numbers of a sweep, and what follows from them."""

from contextlib import suppress
from dataclasses import dataclass, field

from precisionlab.backends.mpf import bits_for, digits_for
from precisionlab.errors import InputError, unknown
from precisionlab.measure.records import GRADED, At, Curve, Row, check_at, log10_target
from precisionlab.measure.stop import DEFAULT_TARGET, tolerance
from precisionlab.report.words import counted
from precisionlab.solvers.registry import Solver, resolve_solver
from precisionlab.solvers.stopping import Status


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

    @property
    def solvers(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(row.solver for row in self.rows))

    def digits_needed(
        self, solver: Solver, target: float | None = None, *, at: At = "end"
    ) -> int | None:
        """The least swept digits with an error of at most `target`; None if none has one.

        Error is not monotone in precision, so a lucky precision below a failing one is passed over
        in favour of the last unbroken stretch that reaches the target. A run that the budget cut
        off does not break a stretch.

        Args:
            at: "end" judges each run at its last step, and "best" at its best.
        """
        row = least_reaching(self, solver, self._target(target), at)
        return None if row is None or row.digits is None else row.digits + (odd_bits(row) > 0)

    def steps_needed(
        self, solver: Solver, target: float | None = None
    ) -> dict[int | str, int | None]:
        """For each precision, the first step with an error of at most `target`, or None.

        The keys are digits, and the names of other back ends. A long run is measured only at every
        few steps, except near the sweep's own target.

        Raises:
            InputError: If the sweep was stored by a release that kept no errors by step.
        """
        goal, own = self._target(target), rows_of(self, solver)
        if any(row.best_step is not None and not curve_of(self, row) for row in own):
            raise InputError("this sweep was stored without its errors by step; run it again")
        whole = {row: row.backend == GRADED and not odd_bits(row) for row in own}
        return {
            (row.digits or 0) if whole[row] else precision_name(row): first_step(self, row, goal)
            for row in own
        }

    def _target(self, target: float | None) -> float:
        return self.target if target is None else tolerance("target", target)


def rows_of(sweep: Rows, solver: Solver) -> list[Row]:
    if solver not in sweep.solvers:
        with suppress(InputError):
            solver = resolve_solver(solver).name
    if solver not in sweep.solvers:
        raise unknown("swept solver", solver, sweep.solvers)
    return [row for row in sweep.rows if row.solver == solver]


def graded_rows(sweep: Rows, solver: Solver) -> list[Row]:
    return [row for row in rows_of(sweep, solver) if row.backend == GRADED]


def is_unfinished(sweep: Rows, row: Row) -> bool:
    """Whether the budget ended the run."""
    return sweep.until_finished and row.status is Status.STEP_LIMIT and row.bits is not None


def least_reaching(sweep: Rows, solver: Solver, target: float, at: At) -> Row | None:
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

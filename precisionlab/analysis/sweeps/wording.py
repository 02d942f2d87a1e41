"""The answer of a sweep, in sentences."""

import math
from collections.abc import Callable, Iterable, Iterator
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

from precisionlab.analysis.sweeps.roundings import Medians
from precisionlab.analysis.sweeps.rows import (
    Rows,
    first_step,
    graded_rows,
    is_unfinished,
    least_reaching,
    precision_name,
    rows_of,
)
from precisionlab.measure.records import Row
from precisionlab.report.words import counted, listed, plain_number, power_of_ten, rough
from precisionlab.solvers.stopping import FAILURES, OWN_ENDINGS, Status

STILL_CONVERGING = "still converging"
WHAT_TO_TRY = (
    "Try a preconditioner (the solvers cg+jacobi or minres+jacobi), fewer solvers and precisions, "
    "or a larger max_seconds."
)
_EXACTLY_TOO = ", and would not in exact arithmetic either"


class _Agreement(NamedTuple):
    """The words that agree with one solver, or with several."""

    s: str
    es: str
    be: str
    its: str
    it: str


_ONE, _SEVERAL = (
    _Agreement("s", "es", "is", "its", "it"),
    _Agreement("", "", "are", "their", "them"),
)
# What is said of a solver, without its name; None if nothing is.
_Predicate = Callable[[str, _Agreement], str | None]


class _Miss(Enum):
    """Why a solver reaches the target in no run."""

    RAISED = auto()
    FAILED = auto()
    OWN_TOLERANCE = auto()
    OWN_LIMIT = auto()
    NULL_PART = auto()
    STOPPED_AS_TOLD = auto()
    NO_SOLUTION = auto()
    FLOOR_OF_THE_DATA = auto()
    UNFINISHED = auto()
    METHOD = auto()
    TOO_FEW_DIGITS = auto()


_MISS_OF_A_FUNCTION = {
    Status.OWN_TOLERANCE: _Miss.OWN_TOLERANCE,
    Status.OWN_LIMIT: _Miss.OWN_LIMIT,
    Status.NULL_PART: _Miss.NULL_PART,
}


def summary(sweep: Medians, target: float) -> str:
    said = _without_reference(sweep) if sweep.reference is None else _answer(sweep, target)
    return " ".join(filter(None, [sweep.preface, *said, _seeds(sweep)]))


def _without_reference(sweep: Medians) -> Iterator[str]:
    yield "A⁺b is too expensive to compute, so the runs are judged by their residuals alone."
    if any(is_unfinished(sweep, row) for row in sweep.rows):
        yield f"Some are {STILL_CONVERGING}. {WHAT_TO_TRY}"


def _answer(sweep: Medians, target: float) -> Iterator[str]:
    goal = plain_number(target)
    reached = _clauses(sweep.solvers, partial(_needs, sweep, target))
    if reached:
        # Rounding delays convergence, so fewer digits may do for a run that takes more steps.
        longest = counted(max(row.steps for row in sweep.rows), "step")
        within = "" if sweep.until_finished else f" within {longest}"
        yield f"For an error of {goal}{within}, {'; '.join(reached)}."
    missing = [solver for solver in sweep.solvers if not _needs(sweep, target, solver, _ONE)]
    there = "there" if reached else f"to {goal}"
    for clause in _clauses(missing, partial(_missed, sweep, target, there)):
        yield f"{clause}."
    if not reached and _Miss.UNFINISHED in (_why_missed(sweep, target, name) for name in missing):
        yield _nearest(sweep)
        may_be_ill_posed = sweep.preface and sweep.log10_floor is None
        if not may_be_ill_posed:
            yield WHAT_TO_TRY


def _seeds(sweep: Medians) -> str | None:
    counts = sorted({len(runs.rows) for runs in sweep.seeded.values()})
    how_many = " to ".join(map(str, dict.fromkeys(counts[:1] + counts[-1:])))
    return f"Stochastic rounding is judged by the median of {how_many} seeds." if counts else None


def _clauses(solvers: Iterable[str], predicate: _Predicate) -> list[str]:
    """One clause for the solvers of which the same is said."""
    groups: dict[str, list[str]] = {}
    for solver in solvers:
        if words := predicate(solver, _ONE):
            groups.setdefault(words, []).append(solver)
    return [
        f"{listed(names)} {predicate(names[0], _ONE if len(names) == 1 else _SEVERAL)}"
        for names in groups.values()
    ]


def _needs(sweep: Medians, target: float, solver: str, they: _Agreement) -> str | None:
    best, end = (least_reaching(sweep, solver, target, at) for at in ("best", "end"))
    least = best or end
    if least is None:
        return _needs_a_format(sweep, target, solver, they)
    graded = graded_rows(sweep, solver)
    words = f"need{they.s} {_least(sweep, target, graded, least, they)}"
    if least is not end and is_unfinished(sweep, least):
        return words  # where it would have ended is not known
    if end is None:
        return f"{words} if stopped at {they.its} best step, but miss{they.es} it at the last step"
    if end.bits != least.bits:
        words += f" if stopped at {they.its} best step, or {precision_name(end)} at the last step"
    finer = graded[graded.index(end) :]
    if any(_decides(sweep, row) and not row.reaches(target) for row in finer):
        words += f" (but miss{they.es} it with more)"
    return words


def _needs_a_format(sweep: Medians, target: float, solver: str, they: _Agreement) -> str | None:
    rows = rows_of(sweep, solver)
    if formats := [row.backend for row in rows if row.reaches(target)]:
        return f"need{they.s} {listed(formats, 'or')}"
    if formats := [row.backend for row in rows if row.reaches(target, "best")]:
        return f"need{they.s} {listed(formats, 'or')}, if stopped at {they.its} best step"
    return None


def _least(sweep: Medians, target: float, graded: list[Row], least: Row, they: _Agreement) -> str:
    """The least precision, qualified by what is known of the one below it."""
    place = graded.index(least)
    below = graded[place - 1] if place else None
    words = precision_name(least)
    if below is None or not _decides(sweep, below):
        words += " or fewer"
    if details := _details(sweep, least, target):
        words += f" ({details})"
    if below is not None and below.status in OWN_ENDINGS:
        setting = "tolerance" if below.status is Status.OWN_TOLERANCE else "limit on the steps"
        words += f" with {they.its} own {setting}"
    return words


def _decides(sweep: Rows, row: Row) -> bool:
    """Whether a miss by this run counts against its precision."""
    return not is_unfinished(sweep, row) and row.status is not Status.ERROR


def _details(sweep: Medians, row: Row, target: float) -> str:
    """The steps that a run takes to the target, and the seeds that get there if not all do."""
    details = []
    step = first_step(sweep, row, target)
    if step is not None and sweep.until_finished:
        details.append(counted(step, "step"))
    runs = sweep.seeded[row].rows if row in sweep.seeded else ()
    reaching = sum(run.reaches(target, "best") for run in runs)
    if reaching < len(runs):
        details.append(f"with {reaching} of {len(runs)} seeds")
    return ", ".join(details)


def _rows_that_ran(sweep: Rows, solver: str) -> list[Row]:
    return [row for row in rows_of(sweep, solver) if row.status is not Status.ERROR]


def _finest(rows: list[Row]) -> Row:
    return max(rows, key=lambda row: row.bits or math.inf)


def _why_missed(sweep: Rows, target: float, solver: str) -> _Miss:
    rows = _rows_that_ran(sweep, solver)
    if not rows:
        return _Miss.RAISED
    finest = _finest(rows)
    if finest.status in FAILURES:
        return _Miss.FAILED
    if finest.status in _MISS_OF_A_FUNCTION:
        return _MISS_OF_A_FUNCTION[finest.status]
    if not sweep.until_finished:
        return _Miss.STOPPED_AS_TOLD
    if solver in sweep.cannot_succeed and (finest.bits is None or _is_far_off(sweep, rows)):
        return _Miss.NO_SOLUTION
    if _levels_off(sweep, rows):
        return _Miss.FLOOR_OF_THE_DATA
    if is_unfinished(sweep, finest):
        return _Miss.UNFINISHED
    return _Miss.METHOD if _exact_misses_too(finest, target) else _Miss.TOO_FEW_DIGITS


def _missed(sweep: Rows, target: float, there: str, solver: str, they: _Agreement) -> str:
    why, rows = _why_missed(sweep, target, solver), _rows_that_ran(sweep, solver)
    if why is _Miss.RAISED:
        return "raised an exception in every run"
    finest, never = _finest(rows), f"never get{they.s} {there}"
    at_error = f"at an error of {rough(finest.log10_error)}"
    match why:
        case _Miss.FAILED:
            return f"do{they.es} not get {there} (status {finest.status})"
        case _Miss.OWN_TOLERANCE:
            advice = f"give {they.it} a smaller tolerance"
            return f"stop{they.s} by {they.its} own test {at_error}, so {advice}"
        case _Miss.OWN_LIMIT:
            return f"stop{they.s} unconverged {at_error}, so give {they.it} more steps"
        case _Miss.NULL_PART:
            return f"miss{they.es} A⁺b by a null vector, as Ax = b has no solution"
        case _Miss.STOPPED_AS_TOLD:
            return _missed_where_told(sweep, finest, target, there, they)
        case _Miss.NO_SOLUTION:
            return f"{never}{_EXACTLY_TOO}, as Ax = b has no solution"
        case _Miss.FLOOR_OF_THE_DATA:
            level = power_of_ten(min(map(_best_error, rows))).replace("e-0", "e-")
            return f"level{they.s} off at {level}, a floor set by the data's own precision"
        case _Miss.UNFINISHED:
            return f"{they.be} {STILL_CONVERGING} when the budget ends"
        case _Miss.METHOD:
            return f"{never}{_EXACTLY_TOO}"
    if len(rows) == 1:
        return f"{never} with {precision_name(finest)}"
    if not graded_rows(sweep, solver):  # formats and mixtures have no order
        return f"{never} in any of these arithmetics"
    return f"{never} with up to {precision_name(finest)}"


def _missed_where_told(
    sweep: Rows, finest: Row, target: float, there: str, they: _Agreement
) -> str:
    does_not = f"do{they.es} not get {there}"
    exactly_too = _EXACTLY_TOO if _exact_misses_too(finest, target) else ""
    if finest.status is Status.STEP_LIMIT:
        return f"{does_not} in {counted(finest.steps, 'step')}{exactly_too}"
    if sweep.stops_by_criterion:
        return f"{does_not} under this stopping rule{exactly_too}"
    return f"never get{they.s} {there}{exactly_too}" if exactly_too else f"{does_not} in this sweep"


def _best_error(row: Row) -> float:
    return math.inf if row.log10_best_error is None else row.log10_best_error


def _is_far_off(sweep: Rows, rows: list[Row]) -> bool:
    """Whether some run has passed its best, and the finer ones that finished did no better."""
    finished = [row for row in rows if not is_unfinished(sweep, row)]
    return bool(finished) and (len(rows) == len(finished) or _best_error(finished[-1]) > -3)


def _levels_off(sweep: Rows, rows: list[Row]) -> bool:
    """Whether the two finest runs that finished do equally well, although the data has a floor."""
    errors = [_best_error(row) for row in rows if row.bits and not is_unfinished(sweep, row)]
    level = len(errors) > 1 and abs(errors[-1] - errors[-2]) < 1 and errors[-1] < -2
    return level and sweep.log10_floor is not None


def _nearest(sweep: Rows) -> str:
    row = min(sweep.rows, key=_best_error)
    return (
        f"The least error so far is {rough(row.log10_best_error)}, from {row.solver} at "
        f"{precision_name(row)} after {counted(row.best_step or 0, 'step')}."
    )


def _exact_misses_too(row: Row, target: float) -> bool:
    """By the triangle inequality, from a drift that is under 1% of the error and of A⁺b."""
    error, drift = row.log10_error, row.log10_drift
    if error is None or drift is None or drift >= min(error, 0) - 2:
        return False
    return bool(10 ** min(error, 300) * 0.98 - 10**drift > target)

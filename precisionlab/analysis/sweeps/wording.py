"""The answer of a sweep, in sentences."""

import math
from collections.abc import Callable, Iterable, Iterator
from enum import Enum, auto
from functools import partial
from itertools import groupby
from typing import NamedTuple

from precisionlab.analysis.sweeps.roundings import Medians
from precisionlab.analysis.sweeps.rows import (
    Bracket,
    Rows,
    bracket_of,
    fineness,
    first_step,
    graded_rows,
    is_cut_off,
    odd_bits,
    precision_name,
    rows_of,
)
from precisionlab.measure.finishing import most_steps
from precisionlab.measure.metrics import METRIC_NAMES
from precisionlab.measure.records import GRADED, Row
from precisionlab.report.words import (
    argument,
    counted,
    listed,
    plain_number,
    power_of_ten,
    rough,
    with_article,
)
from precisionlab.solvers.stopping import FAILURES, OWN_ENDINGS, Status

DRIFT_IS_ABSENT = (
    "Drift is absent where exact arithmetic breaks down sooner, or where no affordable precision "
    "confirmed it."
)
_SCALINGS = {
    "cg+jacobi": "scales A by its diagonal",
    "minres+equilibrate": "scales the rows and columns of the indefinite A to like sizes",
}
_WITHOUT_REFERENCE = (
    "A⁺b could not be computed within the budget, so the runs are judged by their residuals alone."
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


def summary(sweep: Medians, target: float, command: str | None = None) -> str:
    """The answer, then what it assumes, then the rest."""
    answer, *rest = _answer(sweep, target) if sweep._has_errors else [_WITHOUT_REFERENCE]
    assumptions = [sweep.preface, _scaled(sweep), _seeds(sweep)]
    remedies = [_more_time(sweep), _left_out(sweep, command)]
    return " ".join(filter(None, [answer, *assumptions, *rest, *remedies]))


def goal_of(sweep: Rows, target: float) -> str:
    goal = f"{with_article(METRIC_NAMES[sweep.metric])} of {plain_number(target)}"
    return f"{goal} from the literal A⁺b" if sweep.literal else goal


def exact_misses(sweep: Medians, target: float) -> str | None:
    """What drift adds to an answer that was given before drift was known."""

    def blames_the_method(solver: str) -> bool:
        if _needs(sweep, target, solver, _ONE):
            return False
        if _why_missed(sweep, target, solver) not in (_Miss.METHOD, _Miss.STOPPED_AS_TOLD):
            return False
        return _exact_misses_too(sweep, _finest(_rows_that_ended(sweep, solver)), target)

    missing = list(filter(blames_the_method, sweep.solvers))
    return f"In exact arithmetic too, {listed(missing)} would miss it." if missing else None


def _answer(sweep: Medians, target: float) -> Iterator[str]:
    goal = goal_of(sweep, target)
    reached = _clauses(sweep.solvers, partial(_needs, sweep, target))
    if reached:
        yield f"For {goal}{_within(sweep)}, {'; '.join(reached)}."
    missing = [solver for solver in sweep.solvers if not _needs(sweep, target, solver, _ONE)]
    if reached and sweep.scaled:  # its own sentence says that these were cut off
        missing = [solver for solver in missing if _rows_that_ended(sweep, solver)]
    is_plain_error = sweep.metric == "error" and not sweep.literal
    there = "there" if reached else f"to {plain_number(target) if is_plain_error else goal}"
    for clause in _clauses(missing, partial(_missed, sweep, target, there)):
        yield f"{clause}."


def _within(sweep: Rows) -> str:
    """Rounding delays convergence, so fewer digits may do for a run that takes more steps."""
    steps = [row.steps for row in sweep.rows if row.solver not in sweep.unobserved]
    return "" if sweep.until_finished or not steps else f" within {counted(max(steps), 'step')}"


def _scaled(sweep: Rows) -> str | None:
    if sweep.scaled is None:
        return None
    others = [solver for solver in sweep.solvers if solver != sweep.scaled]
    fault = "could not finish a run in the time allowed"
    if any(_rows_that_ended(sweep, solver) for solver in others):
        fault = "finished too few runs with correct digits"
    how = _SCALINGS.get(sweep.scaled, "scales A")
    return f"{sweep.scaled} {how}; it was added because {listed(others)} {fault}."


def _more_time(sweep: Rows) -> str | None:
    """Where the runs that were asked for were cut off, and not by the cap on their steps."""
    most = most_steps(sweep.size)
    cut_off = [row for row in sweep.rows if is_cut_off(sweep, row) and row.steps < most]
    if not cut_off or sweep.left_out:
        return None
    return f"The budget cut off {counted(len(cut_off), 'run')}; raise {argument('max_seconds')}."


def _left_out(sweep: Rows, command: str | None) -> str | None:
    digits: dict[str, list[int]] = {}
    for solver, count in sweep.left_out:
        digits.setdefault(solver, []).append(count)
    solvers: dict[str, list[str]] = {}
    for solver, counts in digits.items():
        which = f" at {_spans(counts)} digits" if solver in sweep.solvers else ""
        solvers.setdefault(which, []).append(solver)
    if not solvers:
        return None
    runs = "; ".join(listed(names) + which for which, names in solvers.items())
    how = f":\n    {command}" if command else ", give digits=range(8, 65, 8)."
    return f"The budget left out {runs}. To run them, for up to ten minutes{how}"


def _spans(digits: list[int]) -> str:
    """Of the usual precisions, which are 8 digits apart.

    >>> _spans([8, 16, 40, 48, 56, 64])
    '8, 16 and 40 to 64'
    """
    words = []
    for _, places in groupby(enumerate(digits), lambda place: place[1] - 8 * place[0]):
        span = [str(count) for _, count in places]
        words += [f"{span[0]} to {span[-1]}"] if len(span) > 2 else span
    return listed(words)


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
    best, end = (bracket_of(sweep, solver, target, at) for at in ("best", "end"))
    least = best if best.reached else end
    if least.reached is None:
        return _needs_a_format(sweep, target, solver, they)
    words = f"need{they.s} {_digits(least)}"
    if details := _details(sweep, least.reached, target):
        words += f" ({details})"
    if least.failed and least.failed.status in OWN_ENDINGS:
        setting = (
            "tolerance" if least.failed.status is Status.OWN_TOLERANCE else "limit on the steps"
        )
        words += f" with {they.its} own {setting}"
    if is_cut_off(sweep, least.reached):
        return words  # where it would have ended is not known
    at_its_best = f"{words} if stopped at {they.its} best step"
    if end.reached is None:
        return f"{at_its_best}, but miss{they.es} it at the last step"
    if end.reached.bits != least.reached.bits:
        words = f"{at_its_best}, or {_digits(end)} at the last step"
    graded = [row for row in _rows_that_ended(sweep, solver) if row.backend == GRADED]
    finer = (row for row in graded if fineness(row) > fineness(end.reached))
    if not all(row.reaches(target) for row in finer):
        words += f" (but miss{they.es} it with more)"
    return words


def _needs_a_format(sweep: Medians, target: float, solver: str, they: _Agreement) -> str | None:
    if formats := [row.backend for row in _rows_that_ended(sweep, solver) if row.reaches(target)]:
        return f"need{they.s} {listed(formats, 'or')}"
    if formats := [row.backend for row in rows_of(sweep, solver) if row.reaches(target, "best")]:
        return f"need{they.s} {listed(formats, 'or')}, if stopped at {they.its} best step"
    return None


def _digits(bracket: Bracket) -> str:
    """One count only if the precision just below it was run, and failed."""
    failed, reached = bracket
    assert reached is not None
    if failed is None:
        return f"at most {precision_name(reached)}"
    in_digits = not (odd_bits(failed) or odd_bits(reached))
    low, high = (row.digits if in_digits else row.bits for row in (failed, reached))
    amount = counted(high or 0, "digit" if in_digits else "bit")
    return amount if (high or 0) - (low or 0) == 1 else f"more than {low:,} and at most {amount}"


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


def _rows_that_ended(sweep: Rows, solver: str) -> list[Row]:
    return [row for row in _rows_that_ran(sweep, solver) if not is_cut_off(sweep, row)]


def _finest(rows: list[Row]) -> Row:
    return max(rows, key=lambda row: row.bits or math.inf)


def _why_missed(sweep: Rows, target: float, solver: str) -> _Miss:
    rows = _rows_that_ended(sweep, solver)
    if not rows:
        return _Miss.UNFINISHED if _rows_that_ran(sweep, solver) else _Miss.RAISED
    finest = _finest(rows)
    if finest.status in FAILURES:
        return _Miss.FAILED
    if finest.status in _MISS_OF_A_FUNCTION:
        return _MISS_OF_A_FUNCTION[finest.status]
    if not sweep.until_finished:
        return _Miss.STOPPED_AS_TOLD
    if solver in sweep.cannot_succeed:
        return _Miss.NO_SOLUTION
    if _levels_off(sweep, rows):
        return _Miss.FLOOR_OF_THE_DATA
    return _Miss.METHOD if _exact_misses_too(sweep, finest, target) else _Miss.TOO_FEW_DIGITS


def _missed(sweep: Rows, target: float, there: str, solver: str, they: _Agreement) -> str:
    why, rows = _why_missed(sweep, target, solver), _rows_that_ended(sweep, solver)
    if why is _Miss.RAISED:
        return "raised an exception in every run"
    if why is _Miss.UNFINISHED:
        at_the_cap = all(
            row.steps >= most_steps(sweep.size) for row in _rows_that_ran(sweep, solver)
        )
        when = f"after {most_steps(sweep.size):,} steps" if at_the_cap else "when the budget ends"
        return f"{they.be} still converging {when}"
    finest, never = _finest(rows), f"never get{they.s} {there}"
    at_error = f"at {with_article(METRIC_NAMES[sweep.metric])} of {rough(finest.log10_error)}"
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
        case _Miss.METHOD:
            return f"{never}{_EXACTLY_TOO}"
    if len(rows) < len(_rows_that_ran(sweep, solver)):
        names = listed(list(map(precision_name, rows)), "or")
        return f"{never} with {names}, and did not finish {they.its} other runs"
    if len(rows) == 1:
        return f"{never} with {precision_name(finest)}"
    if not graded_rows(sweep, solver):  # formats and mixtures have no order
        return f"{never} in any of these arithmetics"
    return f"{never} with up to {precision_name(finest)}"


def _missed_where_told(
    sweep: Rows, finest: Row, target: float, there: str, they: _Agreement
) -> str:
    does_not = f"do{they.es} not get {there}"
    exactly_too = _EXACTLY_TOO if _exact_misses_too(sweep, finest, target) else ""
    if finest.status is Status.STEP_LIMIT:
        return f"{does_not} in {counted(finest.steps, 'step')}{exactly_too}"
    if sweep.stops_by_criterion:
        return f"{does_not} under this stopping rule{exactly_too}"
    return f"never get{they.s} {there}{exactly_too}" if exactly_too else f"{does_not} in this sweep"


def _best_error(row: Row) -> float:
    return math.inf if row.log10_best_error is None else row.log10_best_error


def _levels_off(sweep: Rows, rows: list[Row]) -> bool:
    """Whether the two finest runs do equally well, although the data has a floor."""
    errors = [_best_error(row) for row in rows if row.bits]
    level = len(errors) > 1 and abs(errors[-1] - errors[-2]) < 1 and errors[-1] < -2
    return level and sweep.log10_floor is not None


def _exact_misses_too(sweep: Rows, row: Row, target: float) -> bool:
    """By the triangle inequality, from a drift that is under 1% of the error and of A⁺b."""
    error, drift = row.log10_error, row.log10_drift
    if sweep.metric != "error" or error is None or drift is None or drift >= min(error, 0) - 2:
        return False
    return bool(10 ** min(error, 300) * 0.98 - 10**drift > target)

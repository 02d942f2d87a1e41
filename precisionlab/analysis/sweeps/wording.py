"""The answer of a sweep, in sentences."""

import math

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
from precisionlab.measure.plan import BY_CRITERION
from precisionlab.measure.records import Row
from precisionlab.report.words import counted, listed, plain_number, power_of_ten, rough
from precisionlab.solvers.stopping import FAILURES, OWN_ENDINGS, Status, with_own_setting

STILL_CONVERGING = "still converging"
WHAT_TO_TRY = (
    "Try a preconditioner (the solvers cg+jacobi or minres+jacobi), fewer solvers and precisions, "
    "or a larger max_seconds."
)
_EXACTLY_TOO = ", and would not in exact arithmetic either"
_OF_A_FUNCTION = {
    Status.OWN_TOLERANCE: "stops by its own test at an error of {}, so give it a smaller tolerance",
    Status.OWN_LIMIT: "stops unconverged at an error of {}, so give it more steps",
    Status.NULL_PART: "misses A⁺b by a null vector, as Ax = b has no solution",
}
_VERBS = {
    "misses": "miss",
    "needs": "need",
    "gets": "get",
    "does": "do",
    "is": "are",
    "levels": "level",
    "stops": "stop",
}
_LATER_WORDS = {" its ": " their ", "but misses": "but miss", "give it ": "give them "}


def summary(sweep: Medians, target: float) -> str:
    if sweep.reference is None:
        unfinished = any(is_unfinished(sweep, row) for row in sweep.rows)
        absent = "A⁺b is too expensive to compute, so the runs are judged by their residuals alone."
        more = f"Some are {STILL_CONVERGING}. {WHAT_TO_TRY}" * unfinished
        return " ".join(filter(None, [sweep.preface, absent, more, _seeds(sweep)]))
    goal = plain_number(target)
    needs = {solver: _needs(sweep, solver, target) for solver in sweep.solvers}
    reached = _merged({solver: words for solver, words in needs.items() if words})
    there = "there" if reached else f"to {goal}"
    missed = _merged({s: _missed(sweep, s, target, there) for s in needs if not needs[s]})
    # Rounding delays convergence, so fewer digits may do for a run that takes more steps.
    longest = counted(max(row.steps for row in sweep.rows), "step")
    within = "" if sweep.until_finished else f" within {longest}"
    stuck = not reached and any(STILL_CONVERGING in clause for clause in missed)
    sentences = [
        sweep.preface,
        reached and f"For an error of {goal}{within}, {'; '.join(reached)}.",
        *(f"{clause}." for clause in missed),
        stuck and _nearest(sweep),
        stuck
        and not (sweep.preface and sweep.log10_floor is None)
        and WHAT_TO_TRY,  # if well posed
        _seeds(sweep),
    ]
    return " ".join(sentence for sentence in sentences if isinstance(sentence, str))


def _seeds(sweep: Medians) -> str | None:
    counts = sorted({len(runs.rows) for runs in sweep.seeded.values()})
    how_many = " to ".join(map(str, dict.fromkeys(counts[:1] + counts[-1:])))
    return f"Stochastic rounding is judged by the median of {how_many} seeds." if counts else None


def _merged(predicates: dict[str, str]) -> list[str]:
    """One clause for the solvers of which the same is said."""
    subjects: dict[str, list[str]] = {}
    for solver, words in predicates.items():
        subjects.setdefault(words, []).append(solver)
    return [
        f"{listed(names)} {words if len(names) == 1 else _plural(words)}"
        for words, names in subjects.items()
    ]


def _plural(words: str) -> str:
    *never, verb = words.split(" ")[: 1 + words.startswith("never")]
    rest = words.split(" ")[len(never) + 1 :]
    words = " ".join([*never, _VERBS.get(verb, verb), *rest])
    for singular, plural in _LATER_WORDS.items():
        words = words.replace(singular, plural)
    return words


def _needs(sweep: Medians, solver: str, target: float) -> str | None:
    graded = graded_rows(sweep, solver)
    best, end = (least_reaching(sweep, solver, target, at) for at in ("best", "end"))
    if (least := best or end) is None:
        rows = rows_of(sweep, solver)
        if formats := [row.backend for row in rows if row.reaches(target)]:
            return f"needs {listed(formats, 'or')}"
        formats = [row.backend for row in rows if row.reaches(target, "best")]
        return f"needs {listed(formats, 'or')}, if stopped at its best step" if formats else None
    below = graded[: graded.index(least)]
    undecided = not below or is_unfinished(sweep, below[-1]) or below[-1].status is Status.ERROR
    words = f"needs {precision_name(least)}{' or fewer' * undecided}"
    if details := _details(sweep, least, target):
        words += f" ({details})"
    if below and below[-1].status in OWN_ENDINGS:
        words += f" {with_own_setting(below[-1].status)}"
    if least is not end and is_unfinished(sweep, least):
        return words  # where it would have ended is not known
    if end is None:
        return f"{words} if stopped at its best step, but misses it at the last step"
    if end.bits != least.bits and best is not None:
        words += f" if stopped at its best step, or {precision_name(end)} at the last step"
    later = (row for row in graded[graded.index(end) :] if not is_unfinished(sweep, row))
    lapses = any(not row.reaches(target) and row.status is not Status.ERROR for row in later)
    return words + " (but misses it with more)" * lapses


def _details(sweep: Medians, row: Row, target: float) -> str:
    """The steps that a run takes to the target, and the seeds that get there if not all do."""
    details = []
    if (step := first_step(sweep, row, target)) is not None and sweep.until_finished:
        details.append(counted(step, "step"))
    runs = sweep.seeded[row].rows if row in sweep.seeded else ()
    if (reaching := sum(run.reaches(target, "best") for run in runs)) < len(runs):
        details.append(f"with {reaching} of {len(runs)} seeds")
    return ", ".join(details)


def _missed(sweep: Rows, solver: str, target: float, there: str) -> str:
    rows = [row for row in rows_of(sweep, solver) if row.status is not Status.ERROR]
    if not rows:
        return "raised an exception in every run"
    finest = max(rows, key=lambda row: row.bits or math.inf)
    if finest.status in FAILURES:
        return f"does not get {there} (status {finest.status})"
    if finest.status in _OF_A_FUNCTION:
        return _OF_A_FUNCTION[finest.status].format(rough(finest.log10_error))
    if not sweep.until_finished:
        return _missed_where_told(sweep, finest, target, there)
    if solver in sweep.cannot_succeed and (finest.bits is None or _is_far_off(sweep, rows)):
        return f"never gets {there}{_EXACTLY_TOO}, as Ax = b has no solution"
    if _levels_off(sweep, rows):
        level = power_of_ten(min(map(_best_error, rows))).replace("e-0", "e-")
        return f"levels off at {level}, a floor set by the data's own precision"
    if is_unfinished(sweep, finest):
        return f"is {STILL_CONVERGING} when the budget ends"
    if _exact_misses_too(finest, target):
        return f"never gets {there}{_EXACTLY_TOO}"
    if len(rows) > 1 and not graded_rows(sweep, solver):  # formats and mixtures have no order
        return f"never gets {there} in any of these arithmetics"
    return f"never gets {there} with {'up to ' * (len(rows) > 1)}{precision_name(finest)}"


def _missed_where_told(sweep: Rows, finest: Row, target: float, there: str) -> str:
    if finest.status is Status.STEP_LIMIT:
        words = f"does not get {there} in {counted(finest.steps, 'step')}"
    elif sweep.stopping.startswith(BY_CRITERION):
        words = f"does not get {there} under this stopping rule"
    else:
        words = f"never gets {there}"
        if not _exact_misses_too(finest, target):
            return f"does not get {there} in this sweep"
    return words + _EXACTLY_TOO * _exact_misses_too(finest, target)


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
    error, drift = row.log10_error, row.log10_drift
    if error is None or drift is None or drift >= min(error, 0) - 2:
        return False
    return bool(10 ** min(error, 300) * 0.98 - 10**drift > target)

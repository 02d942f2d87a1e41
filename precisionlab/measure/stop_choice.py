"""The one choice of where runs stop, from what was asked and what the examination found."""

import math
import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from precisionlab.backends.entries import as_float64
from precisionlab.errors import InputError, TooLargeError
from precisionlab.measure.drift import exact_steps
from precisionlab.measure.stop import Stop
from precisionlab.problems.examination.examine import Examination
from precisionlab.problems.examination.structure import Imbalance, Structure
from precisionlab.problems.problem import Problem, system_of
from precisionlab.problems.reference.results import LARGEST_SMALL_GRADE
from precisionlab.report.words import counted
from precisionlab.solvers.stopping import Rule

Steps = int | Literal["grade"] | None

UNTIL_FINISHED = "Each run goes on until it has finished."
_FLOAT64_NOISE = -14.5  # a run that is left to itself stops above this residual anyway
_ABOVE_THE_FLOOR = 8  # empirical: CG gets this near to ‖b⊥‖ before it turns away


class UsersRun(NamedTuple):
    """A run that is to be repeated as its user made it, with no knowledge of its error.

    Attributes:
        rule: The one that the user named, if any.
        seeks_least_squares: Tells whether the solver has an answer where Ax = b has no solution.
    """

    structure: Structure
    rule: Rule | None
    is_exact: bool
    seeks_least_squares: Callable[[], bool]


def check_steps(steps: Steps, rtol: float | None, rule: Rule = "paper") -> Stop | None:
    """What was asked for, as far as it can be told without the problem; None for the default."""
    if steps is None and rtol is None and rule == "paper":
        return None
    if not isinstance(steps, str):
        return Stop(steps, rtol, rule=rule)
    if steps != "grade":
        raise InputError(f'steps must be a whole number, or "grade"; got {steps!r}')
    return Stop(None, rtol, from_grade=True, rule=rule)


def is_papers_experiment(asked: Stop | None) -> bool:
    """Whether the runs end as the paper's do. They are then judged by its A⁺b, the literal one."""
    return asked is not None and (asked.rule == "paper" or asked.from_grade)


def choose_stop(
    examination: Examination, asked: Stop | None, repeated: UsersRun | None = None
) -> Stop:
    """If nothing is `asked`, this is where exact arithmetic stops, and rounded runs may go on."""
    problem = examination.at_any_precision
    if asked is None:
        return _short_of_dropped(problem) or _at_a_small_grade(problem) or Stop()
    if repeated is not None:
        return _as_its_user_would(problem, asked, repeated)
    return _at_the_grade(problem, asked) if asked.from_grade else asked


def with_the_grade(examination: Examination, structure: Structure, stop: Stop) -> list[Stop]:
    """The stop of a repeated run, and if that is open, also the steps of exact arithmetic.

    The solver's own test lets it run on past the grade. On a singular system that test fires near
    √eps, where the steps of exact arithmetic can do better.
    """
    drops_eigenvalues = system_of(examination.problem).facts.threshold
    grade_applies = not (drops_eigenvalues or structure.penalised)
    if stop.is_open and grade_applies and structure.exact_steps is not None:
        return [stop, Stop(structure.exact_steps, from_grade=True)]
    return [stop]


def ends_by_criterion(stop: Stop) -> bool:
    """Whether a test, and not a count of steps, is meant to end the runs."""
    return stop.rtol is not None or stop.steps is None


def described(problem: Problem, stop: Stop, *, until_finished: bool) -> str:
    if stop.from_grade:
        kind = "consistent" if problem.consistent else "inconsistent"
        system = f"The system is {kind}, of grade {problem.grade}"
        steps = f"the {counted(stop.steps or 0, 'step')} that exact arithmetic needs"
        if until_finished:
            return f"{system}. Each run takes {steps}, and goes on if it has not finished."
        return f"{system}; each run takes {steps}."
    if until_finished:
        return UNTIL_FINISHED
    if stop.rtol is not None:
        cap = "" if stop.steps is None else f", or after {stop.steps} steps"
        if stop.rule == "residual":
            return f"Each run stops when ‖r‖/‖b‖ ≤ {stop.rtol:g}{cap}."
        return f"Each run stops by the paper's rule at rtol = {stop.rtol:g}{cap}."
    if stop.steps is not None:
        return f"Each run takes {counted(stop.steps, 'step')}."
    if stop.rule == "residual":
        return "Each run stops when its residual is at the level of its rounding."
    return f"Each run stops at a curvature of {stop.flat:g}·‖A‖, short of what rank_tol drops."


def _at_a_small_grade(problem: Problem) -> Stop | None:
    krylov = system_of(problem).facts.small_krylov(LARGEST_SMALL_GRADE)
    return None if krylov is None else Stop(krylov.exact_steps, from_grade=True)


def _at_the_grade(problem: Problem, asked: Stop) -> Stop:
    stop = _short_of_dropped(problem) if asked.rtol is None else None
    if stop is None:
        if (steps := exact_steps(problem)) is None:
            raise TooLargeError(
                f'the grade of {problem.name} is too expensive to compute; leave steps="grade" out'
            )
        stop = Stop(steps, asked.rtol, from_grade=asked.rtol is None)
    return replace(stop, rule=asked.rule)


def _short_of_dropped(problem: Problem) -> Stop | None:
    """A run must end before it starts to resolve the eigenvalues that A⁺ drops."""
    facts = system_of(problem).facts
    tolerance = facts.curvature_tolerance
    is_from_rank_tol = not facts.noise
    if tolerance and is_from_rank_tol:
        tolerance = _dropped_level(problem, tolerance)
    return Stop(flat=tolerance) if tolerance else None


def _dropped_level(problem: Problem, rank_tol: float) -> float:
    """Just above the dropped eigenvalues, over ‖A‖; zero if they are all exactly zero."""
    spectrum = system_of(problem).facts.spectrum
    if spectrum is None or not spectrum.norm:
        return rank_tol
    sizes = abs(spectrum.eigenvalues) / spectrum.norm
    dropped = sizes[sizes < rank_tol]
    if spectrum.exact_rank == len(sizes) - len(dropped):
        return 0.0
    level = 2 * (dropped.max(initial=0) + sys.float_info.epsilon)
    return min(rank_tol, 10.0 ** math.ceil(math.log10(level)))


def _as_its_user_would(problem: Problem, asked: Stop, run: UsersRun) -> Stop:
    """With no tolerance, the precision is used up too when ‖r‖ is down to the rounding of b."""
    stop = replace(asked, rule=run.rule or _usual_rule(asked, run))
    share = run.structure.log10_inconsistency
    b_is_rounded = run.structure.imbalance == Imbalance.ROUNDING
    if asked == Stop() and b_is_rounded and share and share > _FLOAT64_NOISE:
        b_norm = np.linalg.norm(as_float64(system_of(problem).rhs))
        return replace(stop, atol=float(_ABOVE_THE_FLOOR * 10**share * b_norm))
    return stop


def _usual_rule(asked: Stop, run: UsersRun) -> Rule:
    """The residual's test, unless it is one that this solver is not meant to meet."""
    if asked.rtol is not None:
        cannot_be_met = run.structure.leaves_more_than(asked.rtol)
        return "paper" if cannot_be_met and run.seeks_least_squares() else "residual"
    may_meet_a_null_vector = run.structure.singular is not False
    return "paper" if may_meet_a_null_vector or run.is_exact else "residual"

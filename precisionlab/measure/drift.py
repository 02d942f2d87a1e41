"""Drift: the distance from what the same solver gives after the same steps in exact arithmetic.

Where an exact run is too expensive, shadow runs at ever higher precision stand in for it. One rule
confirms them: a shadow resolves a size if the shadow before it agrees with it to below that size.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from precisionlab.backends.base import Backend, Vector
from precisionlab.backends.exact.rationals import Exact
from precisionlab.backends.floating.multiprecision import Mpmath
from precisionlab.errors import InputError
from precisionlab.measure.cost import exact_run_seconds
from precisionlab.measure.measured import Measured
from precisionlab.measure.meter import log10_distance
from precisionlab.problems.problem import Problem, system_of
from precisionlab.solvers.method import Method

_EXACT_SECONDS = 1.5  # empirical: past it, shadows are the quicker way
# An unknown method's numbers may triple in length at each step, as steepest descent's do.
_EXACT_STEPS_OF_UNKNOWN_METHOD = 5
_LARGEST_EXACTLY_PRECONDITIONED = 30  # each 1/aᵢᵢ lengthens the common denominator

# Makes a run in an arithmetic, keeping its answers, and gives up after so many steps.
Runner = Callable[[Backend, int | None], Measured]


@dataclass(frozen=True)
class Shadow:
    """A run with more bits in place of the exact one, or that run itself if `bits` is None.

    Attributes:
        coarse: The shadow before it, against which it is confirmed.
    """

    run: Measured
    bits: int | None = None
    coarse: Measured | None = None

    def answer(self, step: int) -> Vector | None:
        return answer_after(self.run, step)

    def doubt(self, step: int) -> float:
        """log10 of how far the answer after `step` may be from the exact one, relatively."""
        if (fine := self.answer(step)) is None:
            return math.inf
        if self.bits is None:
            return -math.inf
        coarse = None if self.coarse is None else answer_after(self.coarse, step)
        if coarse is None:
            return math.inf
        lifted = Mpmath(bits=self.bits).convert
        return log10_distance(lifted(coarse), lifted(fine))


def answer_after(run: Measured, step: int) -> Vector | None:
    """Past the end of a run that did not fail, its answer stays put."""
    ended = run.trial is not None and step > run.trial.steps and not run.trial.failed
    return run.last if ended else run.answers.get(step)


def exact_shadow(runner: Runner, allowed: int | None = None) -> Shadow | None:
    try:
        return Shadow(runner(Exact(), allowed))
    except (InputError, TypeError, AttributeError):
        return None  # a user's solver may take square roots, in any of several ways


def shadows(runner: Runner, ladder: Iterable[tuple[int, int | None]]) -> Iterator[Shadow]:
    """A shadow for each precision in bits, and allowance of steps, that the ladder gives."""
    coarse = None
    for bits, allowed in ladder:
        try:
            fine = runner(Mpmath(bits=bits), allowed)
        except InputError:
            return  # a matrix-free operator may work in float64 alone
        yield Shadow(fine, bits, coarse)
        coarse = fine


def exact_is_affordable(
    problem: Problem, method: Method, steps: int, seconds: float = math.inf
) -> bool:
    if method.exact is None or not system_of(problem).is_rational:
        return False
    if not method.terminates and steps > _EXACT_STEPS_OF_UNKNOWN_METHOD:
        return False
    if method.changes_grade and problem.size > _LARGEST_EXACTLY_PRECONDITIONED:
        return False
    return exact_run_seconds(problem, min(steps, problem.size)) <= min(seconds, _EXACT_SECONDS)


def exact_steps(problem: Problem) -> int | None:
    """The steps after which exact CG and CR end; None if the grade is not affordable."""
    try:
        return problem.grade - (not problem.consistent)
    except InputError:
        return None

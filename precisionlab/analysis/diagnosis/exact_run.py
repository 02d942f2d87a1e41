"""What the same solver does in exact arithmetic, as far as that can be established.

An exact run goes as far as it is affordable. Past that, a step counts as exact once shadow runs
resolve it and every step before it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from precisionlab.analysis.diagnosis.structure import Structure
from precisionlab.backends.base import Backend
from precisionlab.backends.multiprecision import Mpmath
from precisionlab.backends.scalars import LOG10_2, log10
from precisionlab.measure.cost import step_seconds
from precisionlab.measure.drift import (
    Runner,
    StandIn,
    answer_after,
    exact_is_affordable,
    exact_stand_in,
    exact_steps,
    shadows,
)
from precisionlab.measure.measured import Measured, measure, stride_for
from precisionlab.measure.meter import log10_distance, reference_for, relative
from precisionlab.measure.stop import Stop
from precisionlab.problems.problem import Problem, system_of
from precisionlab.solvers.registry import METHODS, Method

_MOST_BITS = 2**14
_NOISE_BITS = 32


@dataclass(frozen=True)
class ExactRun:
    """The established part of the run. Sizes below the log10 `floor` are not resolved."""

    track: Measured
    bits: int | None
    floor: float


def resolution(kept_in: Mpmath) -> float:
    return -(kept_in.bits - _NOISE_BITS) * LOG10_2


def exact_run(
    problem: Problem, method: Method, asked: Stop, kept_in: Mpmath, seconds: float
) -> ExactRun:
    """`seconds` is the allowance of each high-precision run."""
    stop, floor = _ending_at_the_grade(problem, method, asked), resolution(kept_in)

    def runner(backend: Backend, allowed: int | None) -> Measured:
        stride = stride_for(problem)
        return measure(
            problem, method, backend, stop, stride=stride, allowed=allowed, kept_in=kept_in
        )

    def ladder() -> Iterator[tuple[int, int]]:
        bits = kept_in.bits
        while best.track.trial is None and bits <= max(_MOST_BITS, 4 * kept_in.bits):
            allowed = int(seconds / step_seconds(problem, Mpmath(bits=bits)))
            if allowed < len(best.track.answers):
                return
            yield bits, allowed
            bits *= 2

    best = ExactRun(_exact_start(problem, method, stop, runner), None, floor)
    for shadow in shadows(runner, ladder()):
        agreed = _agreed(shadow, floor)
        if agreed.trial or len(agreed.answers) > len(best.track.answers):
            best = ExactRun(agreed, shadow.bits, floor)
        if not shadow.run.trial and len(shadow.run.answers) <= len(best.track.answers):
            break  # every answer that there is room for is established, and the end is out of reach
    return best


def drifts(own: Measured, exact: ExactRun) -> dict[int, float]:
    """log10 drift by step."""
    return {
        step: max(log10_distance(x, ideal), exact.floor)
        for step, x in own.answers.items()
        if step and (ideal := answer_after(exact.track, step)) is not None
    }


def lasting_error(
    problem: Problem, method: Method, system: Structure, exact: ExactRun, kept_in: Mpmath
) -> float | None:
    """A log10 error that every later exact step keeps at least, where theory gives one.

    An unprojected iterate's part in the null space is b⊥ times the sum of the reciprocals of the
    (harmonic) Ritz values. If A is semidefinite these interlace with one sign, so it only grows.
    """
    plain = METHODS.get(method.name) is method and method.null_part_grows
    applies = (
        plain
        and system.indefinite is system.consistent is False
        and not system_of(problem).facts.threshold
    )
    reference = reference_for(problem, kept_in.bits) if applies else None
    if reference is None or not exact.track.answers:
        return None
    x = exact.track.answers[max(exact.track.answers)]
    outside = kept_in.vector(reference.b_perp)
    null_part = log10(x @ outside) - outside.log10_norm()
    resolved = null_part > x.log10_norm() + exact.floor
    return (
        relative(null_part, kept_in.vector(reference.solution).log10_norm()) if resolved else None
    )


def must_succeed(problem: Problem, method: Method, system: Structure, asked: Stop) -> bool:
    """Whether theory says that the exact run ends at A⁺b, however far off that end is.

    A consistent semidefinite system allows no breakdown, and its Krylov space holds A⁺b.
    """
    to_the_end = asked.rtol is None and (
        asked.steps is None or asked.steps >= (system.grade or problem.size)
    )
    known = (
        METHODS.get(method.name) is method
        and method.terminates
        and not system_of(problem).facts.threshold
    )
    return known and to_the_end and system.consistent is True and system.indefinite is False


def _ending_at_the_grade(problem: Problem, method: Method, asked: Stop) -> Stop:
    last = (
        exact_steps(problem)
        if method.terminates and not system_of(problem).facts.threshold
        else None
    )
    if last is None:
        return asked
    return Stop(last if asked.steps is None else min(last, asked.steps), asked.rtol)


def _exact_start(problem: Problem, method: Method, stop: Stop, runner: Runner) -> Measured:
    """Worth having even if short, since only exact arithmetic shows a breakdown for certain."""
    steps = problem.size if stop.steps is None else stop.steps
    while steps and not exact_is_affordable(problem, method, steps):
        steps //= 2
    exact = exact_stand_in(runner, steps) if exact_is_affordable(problem, method, steps) else None
    return exact.run if exact else Measured()


def _agreed(shadow: StandIn, floor: float) -> Measured:
    coarse, fine = shadow.coarse, shadow.run
    if coarse is None:
        return Measured()
    shared = min(len(coarse.answers), len(fine.answers))
    known = next(step for step in count() if step == shared or shadow.doubt(step) > floor)
    if (
        known == shared
        and coarse.trial
        and fine.trial
        and (coarse.trial.steps, coarse.trial.failed) == (fine.trial.steps, fine.trial.failed)
        and coarse.last is not None
        and fine.last is not None
        and log10_distance(coarse.last, fine.last) <= floor
    ):
        return fine
    errors = {step: error for step, error in fine.errors.items() if step < known}
    return Measured(errors, {step: fine.answers[step] for step in range(known)})

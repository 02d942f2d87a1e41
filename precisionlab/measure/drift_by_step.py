"""What the same solver does in exact arithmetic, as far as that can be established.

An exact run goes as far as it is affordable. Past that, a step counts as exact once shadow runs
resolve it and every step before it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

from precisionlab.backends.base import Backend
from precisionlab.backends.floating.multiprecision import Mpmath
from precisionlab.backends.matrices import MatrixFree
from precisionlab.backends.scalars import LOG10_2, log10
from precisionlab.measure.cost import exact_run_seconds
from precisionlab.measure.drift import (
    Runner,
    Shadow,
    answer_after,
    exact_is_affordable,
    exact_shadow,
    shadows,
)
from precisionlab.measure.judge import Judge
from precisionlab.measure.measured import Measured, measure, stride_for
from precisionlab.measure.meter import log10_distance, relative
from precisionlab.measure.recorder import every
from precisionlab.measure.stop import Stop
from precisionlab.problems.budget import Budget
from precisionlab.problems.problem import Problem, system_of
from precisionlab.solvers.method import Method
from precisionlab.solvers.registry import METHODS

_MOST_BITS = 2**14  # enough for a loss of 5,000 digits
_NOISE_BITS = 32  # half of the meter's guard bits
_MEASURED_EXACTLY = 4  # times the run alone, since each iterate is rounded for keeping
_LARGEST_EXACT = 3000  # unknowns; beyond them even the first steps take seconds


@dataclass(frozen=True)
class ExactTrack:
    """The established part of the run. Sizes below the log10 `floor` are not resolved."""

    track: Measured
    bits: int | None
    floor: float


def resolution(kept_in: Mpmath) -> float:
    return -(kept_in.bits - _NOISE_BITS) * LOG10_2


def exact_run(judge: Judge, method: Method, asked: Stop, budget: Budget) -> ExactTrack:
    problem, kept_in, meter = judge.problem, judge.kept_in, judge.meter()
    stop, floor = _ending_at_the_grade(judge, method, asked), resolution(kept_in)
    stride = stride_for(problem)

    def runner(backend: Backend, allowed: int | None) -> Measured:
        options: dict[str, Any] = {"due": every(stride), "allowed": allowed, "kept_in": kept_in}
        if backend.bits is None:
            budget.charge(_MEASURED_EXACTLY * exact_run_seconds(problem, allowed or 0))
            return measure(problem, method, backend, stop, meter, **options)
        return judge.run(method, backend, stop, meter=meter, **options)

    def ladder() -> Iterator[tuple[int, int]]:
        bits = kept_in.bits
        while best.track.trial is None and bits <= max(_MOST_BITS, 4 * kept_in.bits):
            # The first is of no use without a second, which costs twice as much.
            seconds = budget.left / 4 if bits == kept_in.bits else budget.left
            cost = judge.cost(method, Mpmath(bits=bits))
            allowed = cost.steps_within(seconds, measured_share=1 / stride)
            if allowed <= len(best.track.answers):
                return
            yield bits, allowed
            bits *= 2

    start = _exact_start(problem, method, stop, runner, budget.total / _MEASURED_EXACTLY)
    best = ExactTrack(start, None, floor)
    for shadow in shadows(runner, ladder()):
        agreed = _agreed(shadow, floor)
        if agreed.trial or len(agreed.answers) > len(best.track.answers):
            best = ExactTrack(agreed, shadow.bits, floor)
        if not shadow.run.trial and len(shadow.run.answers) <= len(best.track.answers):
            break  # every answer that there is room for is established, and the end is out of reach
    return best


def drifts(own: Measured, exact: ExactTrack) -> dict[int, float]:
    """log10 drift by step."""
    return {
        step: max(log10_distance(x, ideal), exact.floor)
        for step, x in own.answers.items()
        if step and (ideal := answer_after(exact.track, step)) is not None
    }


def lasting_error(judge: Judge, method: Method, exact: ExactTrack) -> float | None:
    """A log10 error that every later exact step keeps at least, where theory gives one.

    An unprojected iterate's part in the null space is b⊥ times the sum of the reciprocals of the
    (harmonic) Ritz values. If A is semidefinite these interlace with one sign, so it only grows.
    """
    system, reference, kept_in = judge.structure, judge.examination.reference, judge.kept_in
    plain = METHODS.get(method.name) is method and method.null_part_grows
    applies = plain and system.indefinite is False and system.consistent is False
    if not applies or reference is None or not exact.track.answers or _truncates(judge):
        return None
    x = exact.track.answers[max(exact.track.answers)]
    outside = kept_in.vector(reference.b_perp)
    null_part = log10(x @ outside) - outside.log10_norm()
    resolved = null_part > x.log10_norm() + exact.floor
    return (
        relative(null_part, kept_in.vector(reference.solution).log10_norm()) if resolved else None
    )


def _truncates(judge: Judge) -> bool:
    return bool(system_of(judge.problem).facts.threshold)


def _ending_at_the_grade(judge: Judge, method: Method, asked: Stop) -> Stop:
    last = judge.structure.exact_steps
    if last is None or not method.terminates or _truncates(judge):
        return asked
    return replace(asked, steps=last if asked.steps is None else min(last, asked.steps))


def _exact_start(
    problem: Problem, method: Method, stop: Stop, runner: Runner, seconds: float
) -> Measured:
    """Worth having even if short, since only exact arithmetic shows a breakdown for certain."""
    if isinstance(system_of(problem).matrix, MatrixFree) or problem.size > _LARGEST_EXACT:
        return Measured()
    steps = problem.size if stop.steps is None else stop.steps
    if not exact_is_affordable(problem, method, steps, seconds):
        seconds /= 8  # shadows go much further in that time
    while steps and not exact_is_affordable(problem, method, steps, seconds):
        steps //= 2
    affordable = exact_is_affordable(problem, method, steps, seconds)
    exact = exact_shadow(runner, min(steps, problem.size)) if affordable else None
    return exact.run if exact else Measured()


def _end_alike(coarse: Measured, fine: Measured, floor: float) -> bool:
    if not (coarse.trial and fine.trial) or coarse.last is None or fine.last is None:
        return False
    same_end = (coarse.trial.steps, coarse.trial.failed) == (fine.trial.steps, fine.trial.failed)
    return same_end and log10_distance(coarse.last, fine.last) <= floor


def _agreed(shadow: Shadow, floor: float) -> Measured:
    coarse, fine = shadow.coarse, shadow.run
    if coarse is None:
        return Measured()
    shared = min(len(coarse.answers), len(fine.answers))
    known = next(step for step in count() if step == shared or shadow.doubt(step) > floor)
    if known == shared and _end_alike(coarse, fine, floor):
        return fine
    errors = {step: error for step, error in fine.errors.items() if step < known}
    return Measured(errors, {step: fine.answers[step] for step in range(known)})

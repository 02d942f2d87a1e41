"""What exact arithmetic adds to a sweep: the drift of each row, and its own error by step."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from precisionlab.backends.base import Backend
from precisionlab.backends.floating.multiprecision import Mpmath
from precisionlab.backends.packing import unpack
from precisionlab.measure.cost import rounded_seconds, shadow_step_seconds
from precisionlab.measure.drift import StandIn, exact_is_affordable, exact_stand_in, shadows
from precisionlab.measure.measured import Measured, measure
from precisionlab.measure.meter import GUARD_BITS, Meter, log10_distance
from precisionlab.measure.records import Curve
from precisionlab.measure.stop import Stop
from precisionlab.problems.problem import Problem
from precisionlab.solvers.method import Method

_SHADOW_SECONDS = 20
_MOST_SHADOW_BITS = 2**15
# A drift counts once two shadows agree this many digits past it; a point to be drawn needs fewer.
_DRIFT_DIGITS, _CURVE_DIGITS = 6, 2
_CURVE_POINTS = 200
_CURVE_ENTRIES = 400_000  # held for the curve by each shadow


class ExactFindings(NamedTuple):
    """A drift is None where it was not confirmed, or exact arithmetic breaks down sooner."""

    drifts: list[float | None]
    curve: Curve


def exact_findings(
    problem: Problem,
    method: Method,
    answers: Sequence[tuple[int, str | None]],
    meter: Meter,
    last: int | None,
    seconds: float | None,
) -> ExactFindings:
    """Set runs of `method`, each as its steps and its packed answer, beside exact arithmetic.

    Args:
        meter: At a precision past that of every run.
        last: The step at which exact arithmetic ends, if that is known.
        seconds: The allowance; None goes on while each shadow is affordable by itself.
    """
    wanted = {steps for steps, _ in answers}
    stop = Stop(max(wanted) if last is None else min(max(wanted), last))
    assert stop.steps is not None
    assert meter.backend.bits is not None
    points = min(_CURVE_POINTS, _CURVE_ENTRIES // problem.size) * (meter.reference is not None)
    drawn = np.unique(np.linspace(0, stop.steps, points).round().astype(int)).tolist()
    keep, unmetered = {*wanted, *drawn}, Meter(problem, meter.backend, None)

    def runner(backend: Backend, allowed: int | None) -> Measured:
        kept_in = meter.backend if backend.bits is None else backend
        return measure(
            problem, method, backend, stop, unmetered, allowed=allowed, kept_in=kept_in, keep=keep
        )

    found = ExactFindings([None] * len(answers), ())
    affordable = exact_is_affordable(problem, method, max(wanted), seconds or np.inf)
    if affordable and (exact := exact_stand_in(runner)):
        return _improved(found, exact, answers, drawn, meter)
    bits = meter.backend.bits - GUARD_BITS
    ladder = (
        _thorough_ladder(problem, max(wanted), bits)
        if seconds is None
        else _rationed_ladder(problem, method, stop.steps, bits, seconds)
    )
    for shadow in shadows(runner, ladder):
        if shadow.coarse is None:
            continue
        found = _improved(found, shadow, answers, drawn, meter)
        unconfirmed = any(
            drift is None and packed and (shadow.answer(steps) is not None or not shadow.run.trial)
            for drift, (steps, packed) in zip(found.drifts, answers, strict=True)
        )
        if not unconfirmed and (seconds is None or len(found.curve) == len(drawn)):
            break
    return found


def _improved(
    found: ExactFindings,
    stand_in: StandIn,
    answers: Sequence[tuple[int, str | None]],
    drawn: list[int],
    meter: Meter,
) -> ExactFindings:
    backend = meter.backend if stand_in.bits is None else Mpmath(bits=stand_in.bits)
    drifts = list(found.drifts)
    for place, (steps, packed) in enumerate(answers):
        if packed and (ideal := stand_in.answer(steps)) is not None:
            drift = log10_distance(backend.vector(unpack(packed)), backend.convert(ideal))
            if stand_in.doubt(steps) <= drift - _DRIFT_DIGITS:
                drifts[place] = drift
    curve = list(found.curve)
    for step in drawn[len(curve) :]:
        if (error := meter.error_of(stand_in.answer(step))) is None:
            break
        # At termination the error is zero, which no shadow resolves: it is below what is drawn.
        error = max(error, meter.log10_resolution)
        if stand_in.doubt(step) > min(error, 0) - _CURVE_DIGITS:
            break
        curve.append((step, error))
    return ExactFindings(drifts, tuple(curve))


def _thorough_ladder(problem: Problem, steps: int, bits: int) -> Iterator[tuple[int, None]]:
    """Two precisions above `bits`, then doublings for as long as each is affordable."""
    yield bits + GUARD_BITS // 2, None
    bits += 3 * GUARD_BITS // 2
    budget = max(_SHADOW_SECONDS, 3 * rounded_seconds(problem, steps, bits))
    most = max(_MOST_SHADOW_BITS, 4 * bits)
    while rounded_seconds(problem, steps, bits) <= budget and bits <= most:
        yield bits, None
        bits *= 2


def _rationed_ladder(
    problem: Problem, method: Method, steps: int, bits: int, seconds: float
) -> Iterator[tuple[int, int]]:
    """Doublings within `seconds`. The first two share them; a later one must run to the end."""

    def cost(bits: int) -> float:
        return shadow_step_seconds(problem, method, bits, steps)

    coarse, bits = bits + GUARD_BITS // 2, 2 * bits
    if (allowed := min(steps, int(seconds / (cost(coarse) + cost(bits))))) < min(steps, 2):
        return
    yield coarse, allowed
    seconds -= allowed * cost(coarse)
    while (seconds := seconds - allowed * cost(bits)) >= 0 and bits <= _MOST_SHADOW_BITS:
        yield bits, allowed
        bits *= 2

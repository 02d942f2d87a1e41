"""What exact arithmetic adds to a sweep: the drift of each row, and its own error by step."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from precisionlab.backends.base import Backend
from precisionlab.backends.floating.multiprecision import Mpmath
from precisionlab.backends.packing import unpack
from precisionlab.measure.cost import rounded_seconds
from precisionlab.measure.drift import Shadow, exact_is_affordable, exact_shadow, shadows
from precisionlab.measure.measured import Measured, measure
from precisionlab.measure.meter import GUARD_BITS, Meter, log10_distance
from precisionlab.measure.records import Curve
from precisionlab.measure.stop import Stop
from precisionlab.problems.problem import Problem
from precisionlab.solvers.method import Method

_SHADOW_SECONDS = 20  # for each shadow, where the user has lifted the budget or named the steps
_MOST_SHADOW_BITS = 2**15  # enough for a loss of 10,000 digits
# A drift counts once two shadows agree this many digits past it; a point to be drawn needs fewer.
_DRIFT_DIGITS, _CURVE_DIGITS = 6, 2
_CURVE_POINTS = 200  # as many as a figure resolves
_CURVE_ENTRIES = 400_000  # held for the curve by each shadow

# A run, as its steps and its packed answer.
Answer = tuple[int, str | None]


class ExactFindings(NamedTuple):
    """A drift is None where it was not confirmed, or exact arithmetic breaks down sooner."""

    drifts: list[float | None]
    curve: Curve


def exact_findings(
    problem: Problem,
    method: Method,
    answers: Sequence[Answer],
    meter: Meter,
    last: int | None,
    seconds: float | None,
) -> ExactFindings:
    """Set runs of `method` beside exact arithmetic.

    Args:
        meter: At a precision past that of every run.
        last: The step at which exact arithmetic ends, if that is known.
        seconds: The budget; None goes on while each shadow is affordable by itself.
    """
    wanted = {steps for steps, _ in answers}
    stop = Stop(max(wanted) if last is None else min(max(wanted), last))
    assert stop.steps is not None
    assert meter.backend.bits is not None
    points = min(_CURVE_POINTS, _CURVE_ENTRIES // problem.size) if meter.has_errors else 0
    drawn = np.unique(np.linspace(0, stop.steps, points).round().astype(int)).tolist()
    keep, unmetered = {*wanted, *drawn}, Meter(problem, meter.backend, None)

    def runner(backend: Backend, allowed: int | None) -> Measured:
        kept_in = meter.backend if backend.bits is None else backend
        return measure(
            problem, method, backend, stop, unmetered, allowed=allowed, kept_in=kept_in, keep=keep
        )

    found = ExactFindings([None] * len(answers), ())
    affordable = exact_is_affordable(problem, method, max(wanted), seconds or np.inf)
    exact = exact_shadow(runner) if affordable else None
    if exact:
        return _improved(found, exact, answers, drawn, meter)
    bits = meter.backend.bits - GUARD_BITS
    ladder: Iterator[tuple[int, int | None]] = _thorough_ladder(problem, max(wanted), bits)
    if seconds is not None:
        ladder = _rationed_ladder(problem, method, stop.steps, bits, seconds)
    for shadow in shadows(runner, ladder):
        if shadow.coarse is None:
            continue
        found = _improved(found, shadow, answers, drawn, meter)
        curve_will_do = seconds is None or len(found.curve) == len(drawn)
        if curve_will_do and not _more_bits_may_confirm(found, shadow, answers):
            break
    return found


def _more_bits_may_confirm(found: ExactFindings, shadow: Shadow, answers: Sequence[Answer]) -> bool:
    """Not so the drift of a step that lies past a breakdown of the shadow."""
    was_given_up = shadow.run.trial is None
    return any(
        drift is None and packed and (was_given_up or shadow.answer(steps) is not None)
        for drift, (steps, packed) in zip(found.drifts, answers, strict=True)
    )


def _improved(
    found: ExactFindings,
    shadow: Shadow,
    answers: Sequence[Answer],
    drawn: list[int],
    meter: Meter,
) -> ExactFindings:
    backend = meter.backend if shadow.bits is None else Mpmath(bits=shadow.bits)
    drifts = list(found.drifts)
    for place, (steps, packed) in enumerate(answers):
        ideal = shadow.answer(steps)
        if packed and ideal is not None:
            drift = log10_distance(backend.vector(unpack(packed)), backend.convert(ideal))
            if shadow.doubt(steps) <= drift - _DRIFT_DIGITS:
                drifts[place] = drift
    curve = list(found.curve)
    for step in drawn[len(curve) :]:
        if (error := meter.error_of(shadow.answer(step))) is None:
            break
        # At termination the error is zero, which no shadow resolves: it is below what is drawn.
        error = max(error, meter.log10_resolution)
        if shadow.doubt(step) > min(error, 0) - _CURVE_DIGITS:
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
        return rounded_seconds(problem, max(steps, 1), bits, method) / max(steps, 1)

    coarse, bits = bits + GUARD_BITS // 2, 2 * bits
    allowed = min(steps, int(seconds / (cost(coarse) + cost(bits))))
    if allowed < min(steps, 2):
        return
    yield coarse, allowed
    seconds -= allowed * cost(coarse)
    while allowed * cost(bits) <= seconds and bits <= _MOST_SHADOW_BITS:
        seconds -= allowed * cost(bits)
        yield bits, allowed
        bits *= 2

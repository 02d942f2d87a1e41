"""Choosing the next move from what was measured, until the criterion holds or progress stops."""

import math

from precisionlab.backends.base import Vector
from precisionlab.solving.correction import correct
from precisionlab.solving.criterion import (
    ERROR_MARGIN,
    MARGIN,
    ZERO,
    Candidate,
    Tolerance,
    total,
)
from precisionlab.solving.purification import purify, release
from precisionlab.solving.splitting import Drift, Splitting

_PATIENCE = 3  # rounds in a row that may fail to halve the error
_ILL_CONDITIONED = 0.45  # a condition number with this share of the digits calls for a second look
_NEAR_ROUNDING = 0.75  # a backward error with this share of the digits: no method would do better


def refine(split: Splitting) -> Candidate:
    """The first candidate that meets the aim, or else the best."""
    system, best = split.system, _iterate(split)
    gain, tolerance = split.context.gain, split.tolerance
    passed = best.shortfall(tolerance, gain, tolerance.residual) <= 0
    suspect = gain + system.A.size > -_ILL_CONDITIONED * system.roundoff
    suspect |= best.doubt > gain + ERROR_MARGIN
    measurable = system.accurate and not system.rank_tol and tolerance.error is not None
    if passed and suspect and measurable and best.s_size > ZERO:
        _look_deeper(split, best)
        return _iterate(split)
    if not passed and split.first_flat and best.z_size == ZERO:
        # On a hopelessly ill-conditioned system, what followed may have been all rounding error.
        x, r = split.first_flat
        if r.log10_norm() < best.s_size - MARGIN:
            split.x, split.z = x, r
            release(split, system.flat + system.A.size)
            return split.measure()
    return best


def _iterate(split: Splitting) -> Candidate:
    context, system, tolerance = split.context, split.system, split.tolerance

    def merit(candidate: Candidate) -> float:
        return total(candidate.s_size + context.gain, candidate.errors(context.gain).b_perp)

    best = now = split.measure()
    stalls, may_shorten = 0, True
    while now.shortfall(tolerance, context.gain, tolerance.aim) > 0:
        if (split.out_of_steps and not split.draw_on_reserve()) or not now.s_size < math.inf:
            return best
        if stalls >= _PATIENCE:
            hopeful = best.s_size > best.x_size + system.A.size + _NEAR_ROUNDING * system.roundoff
            if not (hopeful and context.fall_back()):
                return best
            stalls = 0
        errors, allowed = now.errors(context.gain), tolerance.allowed_error(now.x_size)
        unsolved = now.residual(tolerance) > tolerance.aim or errors.residual > allowed
        settled = not unsolved or (stalls and merit(now) <= merit(best) + MARGIN)
        if errors.null_part > allowed and may_shorten and settled:
            _shorten(split)
            before, best = now, (now := split.measure())
            may_shorten = now.stray < before.stray - MARGIN or now.stray <= allowed
            stalls += not may_shorten
            continue
        fallbacks = context.fallbacks
        if (errors.b_perp > allowed or not now.nullness.proven) and (not unsolved or stalls == 1):
            purify(split)
        else:
            correct(split)
        if not (split.x.is_finite() and split.z.is_finite()):
            return best
        now = split.measure()
        better = merit(now) < merit(best) - MARGIN or context.fallbacks > fallbacks
        stalls = 0 if better else stalls + 1
        best = now if merit(now) <= merit(best) else best
    return now


def _split_again(split: Splitting, v: Vector, aim: float) -> tuple[Splitting, Candidate]:
    inner = Splitting(split.context, v.entries(), Tolerance(aim, aim, error=None))
    return inner, _iterate(inner)


def _shorten(split: Splitting) -> None:
    """Remove x's null part by splitting x itself as Ay + z + s. What may remain is at most ‖s‖."""
    assert split.tolerance.error is not None
    system, size = split.system, split.x.log10_norm()
    inner, parts = _split_again(split, split.x, size + 2 * split.tolerance.error)
    split.replace_x(split.x - parts.z)
    split.drift = Drift(noise=total(parts.s_size, size + system.roundoff))
    split.out_of_steps |= inner.out_of_steps


def _look_deeper(split: Splitting, best: Candidate) -> None:
    """Solve for the error of x. Where eigenvalues are small, smaller ones may lie behind them."""
    system = split.system
    split.x, split.z, split.nullness = best.x, best.z, best.nullness
    s = system.residual(split.b, best.z, x=best.x)
    aim = split.tolerance.allowed_error(best.x_size) + system.null
    inner, parts = _split_again(split, s, max(aim, best.s_size + system.roundoff / 2))
    split.x, split.expected = best.x + parts.x, s - system.A @ parts.x
    if split.shortest:
        split.drift.noise = total(split.drift.noise, parts.stray)
    split.singular_to_rounding |= inner.singular_to_rounding

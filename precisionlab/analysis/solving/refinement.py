"""Choosing the next move from what was measured, until the criterion holds or progress stops."""

import math

from precisionlab.analysis.solving.criterion import ZERO, Candidate, Tolerance, total
from precisionlab.analysis.solving.splitting import MARGIN, Splitting

_PATIENCE = 3  # rounds in a row that may fail to halve the error


def refine(split: Splitting) -> Candidate:
    """The first candidate that meets the aim, or else the best."""
    context, tolerance = split.context, split.tolerance

    def merit(candidate: Candidate) -> float:
        return total(candidate.s_size + context.gain, candidate.errors(context.gain).b_perp)

    best = now = split.measure()
    stalls, may_shorten = 0, True
    while now.shortfall(tolerance, context.gain, tolerance.aim) > 0:
        if stalls >= _PATIENCE:
            # Near the rounding level, another method would do no better.
            hopeful = best.s_size > best.x_size + split.system.A.size + 0.75 * split.system.roundoff
            if not (hopeful and context.fall_back()):
                return best
            stalls = 0
        if split.out_of_steps or not now.s_size < math.inf:
            return best
        errors, allowed = now.errors(context.gain), tolerance.allowed_error(now.x_size)
        unsolved = now.residual(tolerance) > tolerance.aim or errors.residual > allowed
        if errors.null_part > allowed and may_shorten and (stalls or not unsolved):
            _shorten(split)
            best = after = split.measure()
            may_shorten = after.stray < now.stray - MARGIN or after.stray <= allowed
            now, stalls = after, stalls + (not may_shorten)
            continue
        if (errors.b_perp > allowed or not now.proven) and (not unsolved or stalls == 1):
            split.purify()
        else:
            split.correct()
        now = split.measure()
        stalls = 0 if merit(now) < merit(best) - MARGIN else stalls + 1
        best = now if merit(now) <= merit(best) else best
    return now


def _shorten(split: Splitting) -> None:
    """Remove x's null part by splitting x itself as Ay + z + s. What may remain is at most ‖s‖."""
    assert split.tolerance.error is not None
    size = split.x.log10_norm()
    aim = size + 2 * split.tolerance.error
    inner = Splitting(split.context, split.x.entries(), Tolerance(aim, aim, error=None))
    parts = refine(inner)
    split.x, split.walked, split.leftover, split.foreign_noise = split.x - parts.z, ZERO, ZERO, ZERO
    split._expected = None
    split.foreign = total(parts.s_size, size + split.system.roundoff)
    split.out_of_steps |= inner.out_of_steps

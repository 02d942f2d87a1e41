"""What a few products reveal of eigenvalues that the iteration has not reached."""

import math

import numpy as np

from precisionlab.backends.base import Vector
from precisionlab.backends.scalars import log10
from precisionlab.solving.system import System


def proven_gain(system: System, v: Vector, Av: Vector, doubt: float) -> float:
    """A lower bound on the size of ‖A⁺‖, if Av is right to within 10^doubt·‖v‖.

    For every v, |vᵀAv| = |(Av)ᵀA⁺(Av)| ≤ ‖A⁺‖‖Av‖². The null part of v does not enter.
    """
    v_size, Av_size = v.log10_norm(), Av.log10_norm()
    if Av_size == -math.inf:
        return -math.inf
    v, Av = system.unit(v), system.unit(Av)
    cosine = log10(v @ Av) - v.log10_norm() - Av.log10_norm()
    if cosine <= max(doubt + v_size - Av_size, system.roundoff + 1):
        return -math.inf
    return cosine + v_size - Av_size


def hides_tiny_block(system: System, z: Vector) -> bool:
    """Whether z, null to rounding, owes that to rows of A that are tiny and not zero.

    With its rounding errors cut off, such a z has a product that is free of cancellation. That lies
    in the range of A, so it cannot be null too unless an eigenvalue is below the rounding level.
    """
    entries = system.unit(z).entries()
    magnitudes = np.abs(entries.astype(float))
    kept = magnitudes >= magnitudes.max() * 10 ** max(system.roundoff / 2, -300)
    trimmed = system.backend.vector(np.where(kept, entries, 0 * entries))
    t = system.A @ trimmed
    if t.is_zero() or (t - system.product(trimmed)).log10_norm() > t.log10_norm() - 1:
        return False
    t = system.unit(t)
    return (system.A @ t).log10_norm() - t.log10_norm() <= system.null

"""What counts as zero. Three things blur an eigenvalue, so there are three levels, and no other.

1. The data: the entries of A were rounded before we got them. This level decides the nullity.
2. The eigensolver: LAPACK in float64 cannot resolve less. It decides signs and condition numbers.
3. The working arithmetic: a run cannot resolve less. It decides when a run takes a vector for null.

Each level is relative to ‖A‖, and u is a unit roundoff.
"""

import math
import sys

_EPSILON = sys.float_info.epsilon  # 2u, for float64

# Eigenvalues of ill-posed kernels and of Hilbert matrices fall by up to 100 from one to the next.
LEAST_GAP = 1000


def of_data(roundoff: float) -> float:
    """For the equilibrated matrix and its ∞-norm, if each entry has this unit roundoff.

    Rounding each entry once moves an eigenvalue by at most u‖A‖∞ (Weyl), and we allow twice that.
    An assembled entry is a sum of several terms rounded in float64, and finding the eigenvalue
    rounds again: we allow 16 roundings for those.
    """
    return 8 * _EPSILON + 2 * roundoff


def of_eigensolver(size: int) -> float:
    """For a block of `size` rows.

    LAPACK's bound is a "modestly growing function" of the size times ε. We take the √n of errors
    that add at random, and 8ε for rounding the entries to float64. Both factors are empirical.
    """
    return (8 + 2 * math.sqrt(size)) * _EPSILON


def of_curvature(log10_roundoff: float) -> float:
    """The working level for wᵀAw/wᵀw, as log10: 4u, but at most √u in a very short format.

    The error of w enters a curvature only squared, so what is left is the rounding of the product
    and of the sum. The factor is empirical.
    """
    return min(log10_roundoff + math.log10(4), log10_roundoff / 2)


def of_product(roundoff: float) -> float:
    """The working level for ‖Aw‖/‖w‖: 16u, but at most u^⅔ in a short format.

    Rounding a null vector, the entries of A and their product each leave a few u.
    """
    level: float = min(16 * roundoff, roundoff ** (2 / 3))
    return level


def least_gap(roundoff: float) -> float:
    """The ratio by which the next eigenvalue must exceed those that are to count as zero.

    A short format leaves little room between its rounding and 1, so a third of the digits will do.
    """
    return float(min(LEAST_GAP, roundoff ** (-1 / 3)))

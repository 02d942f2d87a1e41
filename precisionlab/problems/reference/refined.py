"""A⁺b from a float64 factorisation, refined on exact residuals until a bound confirms it.

This serves nonsingular matrices, and singular ones whose null vectors are constant on blocks. That
A has no other null vector is tested, not assumed: see `_log10_inverse_norm`.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from gmpy2 import mpq

from precisionlab.backends.entries import Entries
from precisionlab.backends.exact import RationalVector
from precisionlab.backends.scalars import log10
from precisionlab.problems.reference import cost
from precisionlab.problems.reference.blocks import Blocks
from precisionlab.problems.reference.results import Reference
from precisionlab.problems.reference.scaling import (
    Floats,
    leading_floats,
    leading_integers,
    normalised,
)

_LARGEST_DENSE = 7000
_USUAL_GAIN = 30  # bits in one step
_PATIENCE = 3  # steps in which the residual must fall tenfold
_PROBE_DIGITS = 12


class _NoProgress(Exception):
    """The matrix is singular or too ill-conditioned for float64, or the steps have run out."""


def refined_reference(blocks: Blocks, b: Entries, bits: int, seconds: float) -> Reference | None:
    """None if this is expected to take more than `seconds`, or cannot be confirmed."""
    matrix = blocks.matrix
    step_seconds = cost.exact_residual_seconds(matrix, bits)
    steps = int(seconds / step_seconds)
    if steps < (bits + 150) / _USUAL_GAIN:
        return None
    values, unit = normalised(matrix.values)
    if (solve := _factorised(blocks, values, seconds)) is None:
        return None
    refiner = _Refiner(blocks, solve, unit, 2 * steps)
    rhs = RationalVector.of(b)
    b_perp = blocks.means(rhs)
    in_range = rhs - b_perp
    if in_range.is_zero():
        return Reference(in_range.entries(), b_perp.entries(), b_perp.is_zero())
    try:
        # ‖x − A⁺b‖ ≤ ‖A⁺‖‖r‖ and ‖A⁺b‖ ≥ ‖b − b⊥‖/‖A‖, and Frobenius's norm bounds ‖A‖.
        condition = _log10_inverse_norm(refiner) + log10(unit * mpq(np.linalg.norm(values)))
        target = in_range.log10_norm() - condition - (bits + 1) * math.log10(2)
        x = refiner.solve(in_range, target)
    except _NoProgress:
        return None
    return Reference((x - blocks.means(x)).entries(), b_perp.entries(), b_perp.is_zero(), bits)


class _Refiner:
    def __init__(
        self, blocks: Blocks, solve: Callable[[Floats], Floats], unit: Any, steps: int
    ) -> None:
        self.blocks, self.approximate, self.unit, self.steps = blocks, solve, unit, steps

    def solve(self, r: RationalVector, log10_target: float) -> RationalVector:
        """An x whose exact residual r − Ax has a norm below the target."""
        x = 0 * r
        sizes = [r.log10_norm()]
        while sizes[-1] > log10_target:
            self.steps -= 1
            stalled = len(sizes) > _PATIENCE + 1 and sizes[-1] > sizes[-1 - _PATIENCE] - 1
            floats, exponent = leading_floats(r.integers)
            if stalled or self.steps < 0 or not np.isfinite(step := self.approximate(floats)).all():
                raise _NoProgress
            integers, shift = leading_integers(step)
            correction = RationalVector(
                integers, r.scale / self.unit * mpq(2) ** (exponent + shift)
            )
            x, r = x + correction, r - self.blocks.operator @ correction
            sizes.append(r.log10_norm())
        return x


def _log10_inverse_norm(refiner: _Refiner) -> float:
    """A bound on ‖A⁺‖ that also shows that the known null vectors are all there are.

    For a normal random g and a unit eigenvector v, |vᵀg| > 10⁻¹⁰ but for a chance of 10⁻¹⁰.
    If ‖g − Ay‖ < 10⁻¹², then |λ|‖y‖ ≥ |vᵀAy| > 10⁻¹¹ for its eigenvalue λ.
    """
    blocks = refiner.blocks
    g = RationalVector.of(np.random.RandomState(1975).standard_normal(blocks.matrix.size))
    return refiner.solve(g - blocks.means(g), -_PROBE_DIGITS).log10_norm() + _PROBE_DIGITS - 1


def _factorised(
    blocks: Blocks, values: Floats, seconds: float
) -> Callable[[Floats], Floats] | None:
    from scipy import linalg, sparse
    from scipy.sparse.linalg import splu

    size = blocks.matrix.size
    A = sparse.csc_array((values, blocks.matrix.indices, blocks.matrix.indptr), (size, size))
    # Tying one row of each balanced block to ground leaves consistent systems their solutions.
    tied = np.unique(blocks.labels, return_index=True)[1][blocks.balanced]
    diagonal = A.diagonal()
    weights = np.where(diagonal[tied] == 0, 1, diagonal[tied])
    A = A + sparse.csc_array((weights, (tied, tied)), (size, size))
    operations = _envelope_operations(A)
    if size <= _LARGEST_DENSE and operations > size**3 / 50:
        with warnings.catch_warnings(action="ignore", category=linalg.LinAlgWarning):
            factors = linalg.lu_factor(A.toarray(), overwrite_a=True)
        return lambda r: linalg.lu_solve(factors, r, check_finite=False)
    if operations > 3e9 * seconds:
        return None
    filled = diagonal[np.diff(blocks.matrix.indptr) > 0]
    symmetric = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 1e-3}
    options = symmetric | {"options": {"SymmetricMode": True}} if filled.all() else {}
    try:
        solve: Callable[[Floats], Floats] = splu(A, **options).solve
    except (RuntimeError, MemoryError):
        return None
    return solve


def _envelope_operations(A: Any) -> float:
    """The cost of a banded factorisation, which a good ordering beats."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    place = np.argsort(reverse_cuthill_mckee(A, symmetric_mode=True))
    first = place.copy()
    np.minimum.at(first, np.repeat(np.arange(len(place)), np.diff(A.indptr)), place[A.indices])
    return float(np.square(place - first, dtype=float).sum())

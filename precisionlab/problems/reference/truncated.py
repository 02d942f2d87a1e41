"""A⁺b with the small eigenvalues dropped: float64 eigenvectors, refined in fixed point.

Of the kept and the dropped invariant subspace, the smaller is refined to a basis V with AV = VM.
A and b are scaled to about 1, and an array of integers stands for itself over 2ᵖ.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gmpy2
import numpy as np
from gmpy2 import mpq, mpz
from numpy.typing import NDArray

from precisionlab import zero_levels
from precisionlab.backends.entries import Entries, approximation, as_exact, objects
from precisionlab.backends.matrices import Sparse
from precisionlab.problems.budget import NotConverging, OutOfReach, OverBudget
from precisionlab.problems.reference import cost
from precisionlab.problems.reference.results import Reference
from precisionlab.problems.reference.scaling import (
    Floats,
    Integers,
    leading_floats,
    leading_integers,
    length,
    normalised,
    shifted,
)
from precisionlab.problems.reference.spectrum import dense_floats, gap

_SLACK = 20  # bits of a residual that the rounding of fixed-point numbers may fill
_USUAL_DEPTH = 48  # bits by which a part of b may lie below b before it is looked at more closely
_LARGEST_COUNTED = 150  # vectors; Arnoldi's process on long integers costs their cube


@dataclass(frozen=True)
class _Solved:
    x: Integers
    b_perp: Integers
    M: Integers
    coefficients: Integers  # in V, of whichever of x and b⊥ lies there
    p: int


class TruncatedSystem:
    """The system whose matrix keeps the eigenvalues marked in `kept`, in ascending order."""

    def __init__(self, matrix: Sparse, b: Entries, kept: NDArray[np.bool_]) -> None:
        self.matrix, self.b, self.kept = matrix, b, kept
        self.refines_kept = 2 * int(kept.sum()) < len(kept)
        self.own = kept if self.refines_kept else ~kept
        self._vectors: tuple[Floats, Floats] | None = None
        self._values, self._unit = normalised(matrix.values)
        self._rhs_unit = normalised(b)[1]

    def reference(self, bits: int) -> Reference | None:
        try:
            depth = _USUAL_DEPTH
            solved = self._solve(bits + depth)
            parts = (solved.x,) if self.kept.all() else (solved.x, solved.b_perp)
            if min(map(length, parts)) < solved.p - depth:
                depth = self._depth_of_zero()
                solved = self._solve(bits + depth)
        except OutOfReach:
            return None
        x, b_perp = (v * int(length(v) >= solved.p - depth) for v in (solved.x, solved.b_perp))
        scale = self._rhs_unit / mpq(2) ** solved.p
        return Reference(x * (scale / self._unit), b_perp * scale, not b_perp.any(), bits)

    def touched(self) -> int | None:
        """How many distinct eigenvalues of the refined subspace b has a component along."""
        count = int(self.own.sum())
        if count > _LARGEST_COUNTED:
            return None
        depth = self._depth_of_zero()
        accuracy = 2 * depth + 16 * count
        try:
            solved = self._solve(accuracy)
        except OutOfReach:
            return None
        return _krylov_dimension(solved, solved.p - accuracy, solved.p - depth)

    def _depth_of_zero(self) -> int:
        """Bits below b at which a part of it counts as zero: far past the entries' last."""

        def spelled(entries: Entries, unit: Any) -> int:
            ratios = {approximation(value, 0) / unit for value in as_exact(entries)}
            return int(max(ratio.denominator.bit_length() for ratio in ratios))

        return 256 + spelled(self.matrix.values, self._unit) + spelled(self.b, self._rhs_unit)

    def _solve(self, accuracy: int) -> _Solved:
        """x and b⊥ with absolute errors below 2 to the power −`accuracy`."""
        n, k = self.matrix.size, int(self.own.sum())
        if cost.eigenvector_seconds(n) > cost.ROUTE_SECONDS:
            raise OverBudget
        if self._vectors is None:
            self._vectors = np.linalg.eigh(dense_floats(self.matrix, self._values))
        eigenvalues, Q = self._vectors
        norm, distance = float(np.abs(eigenvalues).max()), gap(eigenvalues, self.kept)
        # A residual moves V by itself over the gap, and that moves x by as much again.
        p = accuracy + _SLACK + 2 * n.bit_length() + 2 * math.ceil(math.log2(4 * norm / distance))
        steps = p / max(math.log2(distance / (norm * zero_levels.of_eigensolver(n))) + 4, 1)
        if cost.subspace_seconds(self.matrix, k, p, steps) > 2 * cost.ROUTE_SECONDS:
            raise OverBudget
        A = _FixedMatrix.of(self.matrix, _fixed(self.matrix.values, self._unit, p), p)
        b = _fixed(self.b, self._rhs_unit, p)
        V, M = _invariant_subspace(A, eigenvalues, Q, self.own)
        if self.refines_kept:
            return _within(V, M, b, eigenvalues[self.own], p)
        return _on_complement(A, V, M, b, eigenvalues, Q, self.own)


class _FixedMatrix:
    def __init__(self, integers: Any, p: int) -> None:
        self.integers, self.p = integers, p

    @classmethod
    def of(cls, pattern: Sparse, values: Integers, p: int) -> "_FixedMatrix":
        from flint import fmpz_mat

        integers = fmpz_mat(pattern.size, pattern.size)
        places = pattern.rows.tolist(), pattern.indices.tolist()
        for row, column, value in zip(*places, values, strict=True):
            integers[row, column] = int(value)
        return cls(integers, p)

    def __matmul__(self, other: Integers) -> Integers:
        product = self.integers * _flint(other if other.ndim == 2 else other[:, None])
        entries = objects(mpz(int(value)) >> self.p for value in product.entries())
        return entries.reshape(product.nrows(), *other.shape[1:])


def _flint(integers: Integers) -> Any:
    from flint import fmpz_mat

    return fmpz_mat(*integers.shape, list(map(int, integers.flat)))


def _fixed(entries: Entries, unit: Any, p: int) -> Integers:
    scale = mpq(2) ** p / unit
    return objects(mpz(approximation(value, p) * scale) for value in as_exact(entries))


def _from_floats(floats: Floats, p: int) -> Integers:
    integers, exponent = leading_integers(floats)
    return shifted(integers, exponent + p)


def _refined(
    z: Integers, residual: Callable[[Integers], Integers], correction: Callable[[Floats], Floats]
) -> Integers:
    lengths = [math.inf] * 3
    while (size := length(r := residual(z))) > _SLACK:
        if size >= lengths[-3]:
            raise NotConverging
        lengths.append(size)
        floats, exponent = leading_floats(r)
        z = z + _from_floats(correction(floats), exponent)
    return z


def _invariant_subspace(
    A: _FixedMatrix, eigenvalues: Floats, Q: Floats, own: NDArray[np.bool_]
) -> tuple[Integers, Integers]:
    """Newton's method on AV = VM, with the Jacobian that the float64 eigenvectors give."""
    n, others = len(Q), Q[:, ~own]
    differences = eigenvalues[~own, None] - eigenvalues[own]

    def residual(z: Integers) -> Integers:
        R: Integers = A @ z[:n] - _FixedMatrix(_flint(z[:n]), A.p) @ z[n:]
        return R

    def correction(R: Floats) -> Floats:
        return np.vstack([-others @ (others.T @ R / differences), Q[:, own].T @ R])

    start = _from_floats(np.vstack([Q[:, own], np.diag(eigenvalues[own])]), A.p)
    z = _refined(start, residual, correction)
    return z[:n], z[n:]


def _within(V: Integers, M: Integers, b: Integers, eigenvalues: Floats, p: int) -> _Solved:
    """V spans the kept subspace: x = Vc, with b − Ax = b − VMc orthogonal to V."""

    def b_perp(c: Integers) -> Integers:
        return np.asarray(b - (V @ (M @ c >> p) >> p))

    start = np.zeros(len(M), dtype=object)
    c = _refined(start, lambda c: V.T @ b_perp(c) >> p, lambda r: r / eigenvalues)
    return _Solved(V @ c >> p, b_perp(c), M, c, p)


def _on_complement(
    A: _FixedMatrix,
    V: Integers,
    M: Integers,
    b: Integers,
    eigenvalues: Floats,
    Q: Floats,
    own: NDArray[np.bool_],
) -> _Solved:
    """V spans the dropped subspace: Ax + Vc = b, with x orthogonal to V."""
    n, p, kept, dropped = len(b), A.p, Q[:, ~own], Q[:, own]

    def residual(z: Integers) -> Integers:
        return np.concatenate([b - A @ z[:n] - (V @ z[n:] >> p), -(V.T @ z[:n] >> p)])

    def correction(r: Floats) -> Floats:
        x = kept @ (kept.T @ r[:n] / eigenvalues[~own]) + dropped @ r[n:]
        return np.concatenate([x, dropped.T @ r[:n] - eigenvalues[own] * r[n:]])

    z = _refined(np.zeros(n + len(M), dtype=object), residual, correction)
    return _Solved(z[:n], V @ z[n:] >> p, M, z[n:], p)


def _krylov_dimension(solved: _Solved, noise: int, zero: int) -> int | None:
    """Arnoldi's process on M, in which errors of `noise` bits grow; None if they pass `zero`."""
    M, w, p = solved.M, solved.coefficients, solved.p
    basis = np.empty((0, len(M)), dtype=object)
    error = noise
    while len(basis) < len(M) and length(w) > error:
        norm = gmpy2.isqrt(w @ w)
        basis = np.vstack([basis, (w << p) // norm])
        error = max(error + length(M) + len(M).bit_length() - norm.bit_length(), noise) + 2
        w = M @ basis[-1] >> p
        for _ in range(2):
            w = w - (basis.T @ (basis @ w >> p) >> p)
    return len(basis) if error <= zero or len(basis) == len(M) else None

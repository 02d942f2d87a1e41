"""Loss of orthogonality: how far a growing Gram matrix is from diagonal."""

import math

import numpy as np

from precisionlab.backends.base import Vector
from precisionlab.backends.scalars import log10

_DENSE_EIGENVALUES_UP_TO = 150


class OffDiagonal:
    """The off-diagonal part of a symmetric matrix of inner products ⟨u_i, w_j⟩.

    Its entries may lie outside float64's range, so they are held divided by the largest.
    """

    def __init__(self, *, normalise: bool) -> None:
        self.normalise = normalise
        self.vectors: list[tuple[Vector, float]] = []
        self.scaled = np.zeros((16, 16))
        self.log10_scale = -math.inf

    def extend(self, u: Vector, w: Vector) -> float:
        """Add a row, and return log10 of the spectral norm."""
        own = u.log10_norm() if self.normalise else 0.0
        products = [(earlier @ w, size) for earlier, size in self.vectors]
        sizes = np.array([log10(p) - size - own if p else -math.inf for p, size in products])
        signs = np.array([-1.0 if product < 0 else 1.0 for product, _ in products])
        self.vectors.append((u, own))
        k = len(products)
        if k >= len(self.scaled):
            self.scaled = np.pad(self.scaled, (0, k))
        largest = float(sizes.max(initial=self.log10_scale))
        if largest == -math.inf:
            return largest
        if largest > self.log10_scale:
            self.scaled *= 10.0 ** (self.log10_scale - largest)
            self.log10_scale = largest
        self.scaled[k, :k] = self.scaled[:k, k] = signs * 10.0 ** (sizes - largest)
        return largest + math.log10(self._spectral_norm(k + 1))

    def _spectral_norm(self, order: int) -> float:
        block = self.scaled[:order, :order]
        if order <= _DENSE_EIGENVALUES_UP_TO:
            return float(np.abs(np.linalg.eigvalsh(block)).max())
        from scipy.sparse.linalg import eigsh

        start = np.cos(np.arange(order))
        return abs(float(eigsh(block.copy(), 1, v0=start, tol=1e-6, return_eigenvectors=False)[0]))

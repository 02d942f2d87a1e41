"""Dense orthogonal matrices with rational entries."""

from typing import Any

import numpy as np
from gmpy2 import mpq

from precisionlab.backends.entries import Entries, objects
from precisionlab.backends.exact.rationals import RationalVector


class Rotation:
    """Layers of plane rotations by the angle of the 3-4-5 triangle, each on random pairs of axes.

    Denominators are powers of five, so binary arithmetic has to round the entries.
    """

    def __init__(self, size: int, stream: np.random.RandomState) -> None:
        layers = max(size.bit_length() + 3, 10)  # enough to mix every pair of axes
        Q = np.eye(size, dtype=np.int64)
        for _ in range(layers):
            # Sorted, so that a pair that meets again turns further instead of back.
            first, second = np.sort(stream.permutation(size)[size % 2 :].reshape(-1, 2)).T
            upper, lower = Q[first], Q[second]
            Q *= 5
            Q[first], Q[second] = 3 * upper - 4 * lower, 4 * upper + 3 * lower
        self.integers = Q.astype(object)
        self.scale = mpq(1, 5**layers)

    def vector(self, entries: Entries) -> Entries:
        """Qx."""
        x = RationalVector.of(entries)
        return RationalVector(self.integers @ x.integers, self.scale * x.scale).entries()

    def matrix(self, diagonal: Entries) -> Entries:
        """Q diag(d) Qᵀ."""
        from flint import fmpz_mat

        d = RationalVector.of(diagonal)
        weighted = self.integers * objects(map(int, d.integers))
        product: Any = fmpz_mat(weighted.tolist()) * fmpz_mat(self.integers.T.tolist())
        scale = self.scale**2 * d.scale
        return objects(int(value) * scale for value in product.entries()).reshape(weighted.shape)

"""A nearly orthonormal basis of a null space, sparse, with entries of any length."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from gmpy2 import mpq, mpz

from precisionlab.backends.arrays import sparse_product
from precisionlab.backends.entries import Indices, objects
from precisionlab.backends.exact.rationals import RationalVector
from precisionlab.backends.matrices import Sparse
from precisionlab.problems.reference.blocks import Blocks
from precisionlab.problems.reference.near_null import Piece
from precisionlab.problems.reference.scaling import Integers, leading_floats

_FLOAT_BITS = 120  # after the point: enough for a float's 53 in an entry far below 1


@dataclass(frozen=True, eq=False)
class Basis:
    """The entry k is `integers[k]`/2^`bits`, in `rows[k]` and `columns[k]`.

    The columns of one of the `layers` lie in different blocks of A, so one solve serves them all.
    """

    size: int
    rows: Indices
    columns: Indices
    integers: Integers
    bits: int
    layers: Indices

    @classmethod
    def of(cls, blocks: Blocks, pieces: Sequence[Piece], *, with_empty_rows: bool = True) -> Self:
        """The pieces, and a unit vector for each empty row."""
        empty = np.flatnonzero((np.diff(blocks.matrix.indptr) == 0) & with_empty_rows)
        rows, columns, values = [empty], [np.arange(len(empty))], [np.ones(len(empty))]
        layers, count = [np.zeros(len(empty), int)], len(empty)
        for block, vectors in pieces:
            width = vectors.shape[1]
            rows.append(np.repeat(block, width))
            columns.append(np.tile(count + np.arange(width), len(block)))
            values.append(vectors.ravel())
            layers.append(np.arange(width))
            count += width
        places, integers = (
            (np.concatenate(rows), np.concatenate(columns)),
            _fixed(np.concatenate(values)),
        )
        return cls(blocks.matrix.size, *places, integers, _FLOAT_BITS, np.concatenate(layers))

    @classmethod
    def of_constants(cls, blocks: Blocks) -> Self:
        """A constant on each block whose rows sum to zero."""
        rows = np.flatnonzero(blocks.balanced[blocks.labels])
        labels, columns = np.unique(blocks.labels[rows], return_inverse=True)
        heights = _fixed(blocks.sizes[labels] ** -0.5)[columns]
        layers = np.zeros(len(labels), int)
        return cls(blocks.matrix.size, rows, columns, heights, _FLOAT_BITS, layers)

    def __len__(self) -> int:
        return len(self.layers)

    @cached_property
    def floats(self) -> Any:
        from scipy.sparse import csr_array

        values, exponent = leading_floats(self.integers)
        entries = np.ldexp(values, exponent - self.bits)
        return csr_array((entries, (self.rows, self.columns)), (self.size, len(self)))

    def border_product(self, z: RationalVector) -> RationalVector:
        """(Vc, Vᵀx) for z = (x, c)."""
        return RationalVector(self._border(z.integers), z.scale / mpq(2) ** self.bits)

    def layer_sum(self, layer: int) -> RationalVector:
        """(v, 0), where v is the sum of a layer's columns."""
        integers = np.full(self.size + len(self), mpz(0), dtype=object)
        own = self.layers[self.columns] == layer
        integers[self.rows[own]] = self.integers[own]
        return RationalVector(integers, mpq(2) ** -self.bits)

    def with_layers(self, sums: Sequence[RationalVector], bits: int) -> Self:
        """The basis whose layers have these sums, to `bits` bits."""
        integers = self.integers.copy()
        for layer, vector in enumerate(sums):
            own, scale = self.layers[self.columns] == layer, vector.scale * 2**bits
            integers[own] = vector.integers[self.rows[own]] * scale.numerator // scale.denominator
        return replace(self, integers=integers, bits=bits)

    @cached_property
    def _border(self) -> Any:
        places = np.concatenate([self.rows, self.columns + self.size])
        mirrored = np.concatenate([self.columns + self.size, self.rows])
        numbers = np.tile(np.arange(1, len(self.rows) + 1), 2)
        pattern = Sparse.from_triplets(self.size + len(self), places, mirrored, numbers)
        return sparse_product(pattern, self.integers[pattern.values - 1], mpz(0))


def _fixed(values: Any) -> Integers:
    return objects(map(mpz, np.rint(np.ldexp(values, _FLOAT_BITS)).tolist()))

"""The independent diagonal blocks of a symmetric matrix: the components of its graph."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray

from precisionlab.backends.entries import Entries, Indices
from precisionlab.backends.exact.rationals import RationalVector, rational_operator
from precisionlab.backends.matrices import Sparse


class Blocks:
    def __init__(self, matrix: Sparse) -> None:
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        shape = (matrix.size, matrix.size)
        pattern = csr_array((np.ones(matrix.work, bool), matrix.indices, matrix.indptr), shape)
        self.matrix = matrix
        self.labels: Indices = connected_components(pattern, directed=False)[1]
        self.sizes: Indices = np.bincount(self.labels)

    @cached_property
    def filled(self) -> Indices:
        """The labels of the blocks that are not an empty row."""
        return np.unique(self.labels[np.diff(self.matrix.indptr) > 0])

    def split(self, values: Entries) -> Iterator[tuple[Indices, Sparse]]:
        """The rows and the entries of each block that is not an empty row, taken from `values`."""
        matrix = self.matrix
        order = np.argsort(self.labels, kind="stable")
        ends = np.cumsum(self.sizes)
        for label in self.filled:
            rows = order[ends[label] - self.sizes[label] : ends[label]]
            lengths = matrix.indptr[rows + 1] - matrix.indptr[rows]
            indptr = np.concatenate([[0], np.cumsum(lengths)])
            stored = np.repeat(matrix.indptr[rows] - indptr[:-1], lengths) + np.arange(indptr[-1])
            columns = np.searchsorted(rows, matrix.indices[stored])
            yield rows, Sparse(indptr, columns, values[stored])

    @cached_property
    def balanced(self) -> NDArray[np.bool_]:
        """Whether each block's rows sum to zero, as a Laplacian's do. Needs rational entries."""
        ones = RationalVector(np.full(self.matrix.size, 1, dtype=object), mpq(1))
        row_sums = (self.operator @ ones).integers
        return np.isin(np.arange(len(self.sizes)), self.labels[row_sums != 0], invert=True)

    @cached_property
    def integer_entries(self) -> RationalVector:
        return RationalVector.of(self.matrix.values)

    @cached_property
    def operator(self) -> Any:
        return rational_operator(self.matrix, self.integer_entries)

    def means(self, v: RationalVector) -> RationalVector:
        """The projection of v on the null vectors that are constant on a balanced block."""
        sums = np.zeros(len(self.sizes), dtype=object)
        np.add.at(sums, self.labels, v.integers)
        common = math.lcm(*np.unique(self.sizes[self.balanced]).tolist())
        means = np.where(self.balanced, sums * (common // self.sizes.astype(object)), 0)
        return RationalVector(means[self.labels], v.scale / common)

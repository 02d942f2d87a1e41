"""The independent diagonal blocks of a symmetric matrix: the components of its graph."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from precisionlab.backends.entries import Indices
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

    def __iter__(self) -> Iterator[tuple[Indices, Sparse]]:
        """The rows and the entries of each block that is not an empty row."""
        matrix = self.matrix
        order = np.argsort(self.labels, kind="stable")
        ends = np.cumsum(self.sizes)
        for label in self.filled:
            rows = order[ends[label] - self.sizes[label] : ends[label]]
            lengths = matrix.indptr[rows + 1] - matrix.indptr[rows]
            indptr = np.concatenate([[0], np.cumsum(lengths)])
            stored = np.repeat(matrix.indptr[rows] - indptr[:-1], lengths) + np.arange(indptr[-1])
            columns = np.searchsorted(rows, matrix.indices[stored])
            yield rows, Sparse(indptr, columns, matrix.values[stored])

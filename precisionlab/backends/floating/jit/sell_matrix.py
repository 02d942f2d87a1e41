"""A sparse matrix laid out so that each lane of a kernel sums a row of its own.

This is SELL-C-σ (Kreutzer, Hager, Wellein, Fehske and Bishop, 2014). C, the rows in a slice, is the
number of lanes, and σ, the rows sorted together by length, is all of them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from precisionlab.backends.floating.jit.records import Records
from precisionlab.backends.matrices import Sparse
from precisionlab.errors import InputError


class SellMatrix(NamedTuple):
    """Rows of like length, in slices of one for each lane, with their entries interleaved.

    Entries that change no sum pad a slice's rows to one length, of at least 1. Empty rows
    fill the last slice.
    """

    rows: NDArray[np.uint32]
    starts: NDArray[np.int64]  # of each slice among the entries
    columns: NDArray[np.uint32]
    values: Records


def to_sell(matrix: Sparse, values: Records, padding: Records, lanes: int) -> SellMatrix:
    # The kernels trust these arrays.
    if matrix.indices.min(initial=0) < 0 or matrix.indices.max(initial=-1) >= matrix.size:
        raise InputError("the sparse matrix has an index outside its shape; rebuild it")
    indptr = np.pad(matrix.indptr.astype(np.int64), (0, -matrix.size % lanes), mode="edge")
    lengths = np.diff(indptr)
    rows = np.argsort(-lengths, kind="stable")
    widths = np.maximum(lengths[rows[::lanes]], 1)
    starts = np.concatenate([[0], np.cumsum(widths * lanes, dtype=np.int64)])
    slice_of_row, lane = np.divmod(np.argsort(rows), lanes)
    offsets = starts[slice_of_row] + lane - lanes * indptr[:-1]
    places = np.repeat(offsets, lengths) + lanes * np.arange(len(values))
    columns = np.zeros(starts[-1], np.uint32)
    columns[places] = matrix.indices
    padded = np.tile(padding, (starts[-1], 1))
    padded[places] = values
    return SellMatrix(rows.astype(np.uint32), starts, columns, padded)

"""The memory of an array and its views.

NumPy code writes to single elements, which the back ends' vectors do not allow. So a store keeps
each row or column as a vector, as cells of `Number`, or both, and converts only when it must.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from precisionlab.adapting.arithmetic import Arithmetic
from precisionlab.backends.base import Vector
from precisionlab.backends.entries import Indices
from precisionlab.errors import TooLargeError

ROWS, COLUMNS = 0, 1
Line = tuple[int, int]  # ROWS or COLUMNS, and which one
_MOST_ELEMENTS = 1 << 28  # 3 GiB, as each takes 12 bytes even if it is never used


class Compressed(NamedTuple):
    """A matrix that is not written out until the code reads its elements.

    Attributes:
        triplets: Gives the rows, columns and values of its entries, row by row.
        diagonal: Gives that, where it can be had without the other entries.
    """

    product: Callable[[Vector], Vector]
    transposed: Callable[[Vector], Vector]
    triplets: Callable[[], tuple[Indices, Indices, NDArray[Any]]]
    diagonal: Callable[[], Vector] | None = None


class Store:
    """A table of numbers, at first zeros. An element's *place* counts along the rows."""

    __slots__ = ("_cells", "arithmetic", "compressed", "lines", "newer", "shape")

    def __init__(
        self,
        arithmetic: Arithmetic,
        shape: tuple[int, int],
        cells: NDArray[Any] | None = None,
        compressed: Compressed | None = None,
    ) -> None:
        self.arithmetic, self.shape = arithmetic, shape
        self._cells, self.compressed = cells, compressed
        self.lines: tuple[dict[int, Vector], dict[int, Vector]] = ({}, {})
        self.newer: set[Line] = set()  # the lines that the cells do not show yet

    def places(self) -> Indices:
        size = self.shape[0] * self.shape[1]
        if size > _MOST_ELEMENTS:
            raise TooLargeError(
                f"{self.arithmetic.name} indexes an array of {size:,} elements, which is too many "
                "outside float64; try a smaller problem, or a smaller limit on its steps"
            )
        return _counting(size) if self.shape[0] == 1 else np.arange(size, dtype=np.int32)

    def line_of(self, places: Indices) -> Line | None:
        """The whole row or column that a view shows, in order, if it shows one."""
        rows, columns = self.shape
        size = places.size
        if size == 0:
            return None
        if size == columns and places.flags.c_contiguous:
            row, rest = divmod(int(places.flat[0]), columns)
            return None if rest else (ROWS, row)
        if size == rows and size in places.shape:
            stride = places.strides[places.shape.index(size)] // places.itemsize
            first = int(places.flat[0])
            return (COLUMNS, first) if stride == columns and first < columns else None
        return None

    def line(self, line: Line) -> Vector:
        kind, index = line
        if (vector := self.lines[kind].get(index)) is None:
            is_zero = self._cells is None and self.compressed is None and not self.lines[1 - kind]
            if is_zero:
                return self.arithmetic.filled(0, self.shape[1 - kind])
            vector = self.lines[kind][index] = self.arithmetic.pack(self.cells()[self._span(line)])
        return vector

    def set_line(self, line: Line, vector: Vector) -> None:
        kind, index = line
        if self.compressed or self.lines[1 - kind]:
            self.cells()
            self.compressed = None
            self.lines[1 - kind].clear()
        self.lines[kind][index] = vector
        self.newer.add(line)

    def cells(self) -> NDArray[Any]:
        """Every element, by place. Not to be written to."""
        if self._cells is None:
            self._cells = np.empty(len(self.places()), dtype=object)
            self._cells.fill(self.arithmetic.zero)
            if self.compressed:
                rows, columns, values = self.compressed.triplets()
                self._cells[rows.astype(np.int64) * self.shape[1] + columns] = values
        while self.newer:
            kind, index = line = self.newer.pop()
            self._cells[self._span(line)] = self.arithmetic.unpack(self.lines[kind][index])
        return self._cells

    def set_cells(self, places: Indices, cells: NDArray[Any]) -> None:
        self.cells()[places.ravel()] = np.broadcast_to(cells, places.shape).ravel()
        self.compressed = None
        for lines, touched in zip(self.lines, np.divmod(places, self.shape[1]), strict=True):
            if lines:
                for index in set(touched.ravel().tolist()):
                    lines.pop(index, None)

    def copy(self) -> "Store":
        cells = None if self._cells is None or self.compressed else self._cells.copy()
        twin = Store(self.arithmetic, self.shape, cells, self.compressed)
        twin.lines = dict(self.lines[ROWS]), dict(self.lines[COLUMNS])
        twin.newer = set(self.newer)
        return twin

    def _span(self, line: Line) -> slice:
        kind, index = line
        columns = self.shape[1]
        if kind == ROWS:
            return slice(index * columns, (index + 1) * columns)
        return slice(index, None, columns)


@lru_cache(maxsize=16)
def _counting(size: int) -> Indices:
    return np.arange(size, dtype=np.int32)

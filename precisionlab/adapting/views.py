"""Which elements of a `Store` an array shows, and how to read them. `Array` adds the operations."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from precisionlab.adapting.arithmetic import Arithmetic, Unrepresentable
from precisionlab.adapting.constants import Constant
from precisionlab.adapting.numbers import Number
from precisionlab.adapting.scalar_base import is_scalar
from precisionlab.adapting.store import ROWS, Compressed, Line, Store
from precisionlab.backends.base import Vector
from precisionlab.backends.entries import Indices, objects

Shape = tuple[int, ...]


class View:
    """A view of a `Store`, which follows NumPy's rules for sharing memory.

    Attributes:
        line: The row or column of the store that it shows, if it shows just that.
        whole: 1 if it shows the whole store, -1 if the transpose of that, and otherwise 0.
    """

    __slots__ = ("_places", "_shape", "arithmetic", "line", "store", "whole")

    def __init__(self, store: Store, shape: Shape, places: Indices | None = None) -> None:
        self.store, self.arithmetic, self._shape = store, store.arithmetic, shape
        self._places = places
        self.whole = 1 if places is None else 0
        if places is not None:
            self.line: Line | None = store.line_of(places)
        else:
            self.line = (ROWS, 0) if store.shape[0] == 1 and store.shape[1] else None

    @classmethod
    def zeros(cls, arithmetic: Arithmetic, shape: Shape, cells: NDArray[Any] | None = None) -> Self:
        size = math.prod(shape)
        is_one_row = size in shape or not shape or not size  # a vector, a scalar or nothing
        rows = 1 if is_one_row else shape[0]
        return cls(Store(arithmetic, (rows, size // rows), cells), shape)

    @classmethod
    def of_cells(cls, arithmetic: Arithmetic, cells: NDArray[Any]) -> Self:
        return cls.zeros(arithmetic, cells.shape, cells.flatten())

    @classmethod
    def of_vector(cls, arithmetic: Arithmetic, vector: Vector, shape: Shape) -> Self:
        store = Store(arithmetic, (1, len(vector)))
        store.lines[ROWS][0] = vector
        store.newer.add((ROWS, 0))
        return cls(store, shape)

    @property
    def shape(self) -> Shape:
        return self._shape

    @shape.setter
    def shape(self, shape: Any) -> None:
        places = self.places.reshape(shape)
        if not np.may_share_memory(places, self.places):
            raise AttributeError("Incompatible shape for in-place modification")
        View.__init__(self, self.store, places.shape, places)

    @property
    def ndim(self) -> int:
        return len(self._shape)

    @property
    def size(self) -> int:
        return math.prod(self._shape)

    @property
    def places(self) -> Indices:
        """Each element's index in the store. NumPy indexes and reshapes these for us."""
        if self._places is None:
            places = self.store.places()
            transposed = self.whole < 0
            self._places = places.reshape(self.shape, order="F" if transposed else "C")
        return self._places

    @property
    def compressed(self) -> Compressed | None:
        """The matrix that it shows, if that is still as it was made."""
        matrix = self.store.compressed
        if matrix is None or self.whole >= 0:
            return matrix if self.whole else None

        def triplets() -> tuple[Indices, Indices, NDArray[Any]]:
            rows, columns, values = matrix.triplets()
            order = np.lexsort((rows, columns))
            return columns[order], rows[order], values[order]

        return Compressed(matrix.transposed, matrix.product, triplets)

    def cells(self) -> NDArray[Any]:
        """A copy, as an array of `Number`."""
        return self.store.cells()[self.places.ravel()].reshape(self.shape)

    def cached_vector(self) -> Vector | None:
        """The elements, if they are a vector of the back end already."""
        return None if self.line is None else self.store.lines[self.line[0]].get(self.line[1])

    def vector(self) -> Vector:
        """The elements in order. Raises `Unrepresentable` if the back end cannot hold them."""
        if self.line is not None:
            return self.store.line(self.line)
        if not self.size:
            raise Unrepresentable
        return self.arithmetic.pack(self.cells().ravel())

    def viewed_as(self, kind: type["View"], store: Store | None = None) -> Any:
        view = kind(store or self.store, self.shape)
        view._places, view.line, view.whole = self._places, self.line, self.whole
        return view


def cells_of(arithmetic: Arithmetic, value: Any) -> NDArray[Any]:
    """Any scalar, array or nested list as an array of `Number`, with no dimensions for a scalar."""
    if isinstance(value, View):
        if value.arithmetic is arithmetic:
            return value.cells()
        value = value.cells()
    if isinstance(value, np.ndarray):
        return objects(map(arithmetic.number, value.ravel().tolist())).reshape(value.shape)
    if isinstance(value, list | tuple | range):
        parts = [cells_of(arithmetic, part) for part in value]
        return np.stack(parts) if parts else np.empty(0, dtype=object)
    return objects([arithmetic.number(value)]).reshape(())


def is_numeric(value: object) -> bool:
    return isinstance(value, View | np.ndarray | list | tuple | complex) or is_scalar(value)


def holds_floats(value: Any) -> bool:
    """Whether NumPy's own function would compute with floats if it were given this."""
    if isinstance(value, list | tuple):
        return any(map(holds_floats, value))
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.kind in "Ofc"
    return isinstance(value, View | Number | Constant) or (
        is_numeric(value) and not isinstance(value, int)
    )

"""What a user's code sees in place of SciPy's sparse matrices and linear operators."""

import operator
from collections.abc import Callable
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from precisionlab.adapting.arithmetic import Arithmetic, Unrepresentable
from precisionlab.adapting.arrays import Array, as_array, elementwise, operand
from precisionlab.adapting.numpy_matrix import NumpyMatrix, as_matrix
from precisionlab.adapting.products import matmul
from precisionlab.adapting.scalar_base import UFUNCS, is_scalar
from precisionlab.adapting.store import Compressed, Store
from precisionlab.backends.base import Operator
from precisionlab.backends.entries import Indices
from precisionlab.backends.matrices import Sparse

Triplets = tuple[Indices, Indices, NDArray[Any]]


def triplets_of(matrix: Array) -> Triplets:
    """The rows, columns and values of the entries, row by row."""
    if matrix.compressed:
        return matrix.compressed.triplets()
    cells = np.atleast_2d(matrix.cells())
    rows, columns = np.nonzero(cells)
    return rows, columns, cells[rows, columns]


def from_triplets(arithmetic: Arithmetic, shape: tuple[int, int], triplets: Triplets) -> Array:
    """Entries at distinct places. A square matrix gets the back end's own sparse product."""
    order = np.lexsort(triplets[1::-1])
    rows, columns, values = (part[order] for part in triplets)
    try:
        packed = arithmetic.pack(values) if shape[0] == shape[1] > 1 and len(values) else None
    except Unrepresentable:
        packed = None
    if packed is None or not packed.is_finite():
        matrix = Array.zeros(arithmetic, shape)
        matrix[rows, columns] = values
        return matrix

    @cache
    def product(transposed: bool) -> Operator:
        at = (columns, rows) if transposed else (rows, columns)
        return arithmetic.backend.sparse(Sparse.from_triplets(shape[0], *at, packed.entries()))

    compressed = Compressed(
        lambda x: product(False) @ x, lambda x: product(True) @ x, lambda: (rows, columns, values)
    )
    return Array(Store(arithmetic, shape, compressed=compressed), shape)


def diagonal_of(matrix: Array, offset: int = 0) -> Array:
    if matrix.compressed and matrix.compressed.diagonal and not offset:
        return Array.of_vector(matrix.arithmetic, matrix.compressed.diagonal(), matrix.shape[:1])
    rows, columns, values = triplets_of(matrix)
    height, width = matrix.shape
    length = max(min(height + min(offset, 0), width - max(offset, 0)), 0)
    diagonal = Array.zeros(matrix.arithmetic, (length,))
    on = columns - rows == offset
    diagonal[np.minimum(rows, columns)[on]] = values[on]
    return diagonal


def _sum(operation: Any, mirrored: bool = False) -> Any:
    def method(self: "SparseArray", other: Any) -> Any:
        arithmetic = self.arithmetic
        x, y = (operand(arithmetic, v) for v in ((other, self) if mirrored else (self, other)))
        if not isinstance(other, SparseArray) or other.shape != self.shape:
            return elementwise(arithmetic, operation, x, y)
        height, width = self.shape
        parts = [triplets_of(x), triplets_of(y)]
        places = [rows.astype(np.int64) * width + columns for rows, columns, _ in parts]
        union = np.union1d(*places)
        terms = np.full((2, len(union)), None)
        terms.fill(arithmetic.zero)
        for term, at, (*_, values) in zip(terms, places, parts, strict=True):
            term[np.searchsorted(union, at)] = values
        triplets = *np.divmod(union, width), UFUNCS[operation](*terms)
        return self.like(from_triplets(arithmetic, (height, width), triplets))

    return method


class SparseArray(Array):
    """As SciPy's `csr_array`."""

    __slots__ = ()
    format = "csr"
    rank = 1
    __add__, __radd__ = _sum(operator.add), _sum(operator.add, mirrored=True)
    __sub__, __rsub__ = _sum(operator.sub), _sum(operator.sub, mirrored=True)

    def like(self, result: Any) -> Any:
        """A matrix that was made from this one is sparse too, but it is not A."""
        kind = SparseMatrix if isinstance(self, SparseMatrix) else SparseArray
        return result.viewed_as(kind) if isinstance(result, Array) and result.ndim == 2 else result

    def mapped(self, change: Callable[[Array], Any]) -> Any:
        rows, columns, values = triplets_of(self)
        changed = change(Array.of_cells(self.arithmetic, values)).cells()
        height, width = self.shape
        return self.like(from_triplets(self.arithmetic, (height, width), (rows, columns, changed)))

    def multiply(self, other: Any) -> Any:
        if is_scalar(other):
            return self.mapped(lambda values: values * other)
        return self.like(
            elementwise(self.arithmetic, operator.mul, self, operand(self.arithmetic, other))
        )

    __mul__ = __rmul__ = multiply

    def __truediv__(self, other: Any) -> Any:
        if is_scalar(other):
            return self.mapped(lambda values: values / other)
        return self.like(self.toarray() / other)

    def __abs__(self) -> Any:
        return self.mapped(abs)

    def dot(self, other: Any) -> Any:
        product = matmul(self.arithmetic, self, other)
        return self.like(product) if isinstance(other, SparseArray) else product

    __matmul__ = dot

    def __getitem__(self, index: Any) -> Any:
        part = super().__getitem__(index)
        is_line = isinstance(part, Array) and part.ndim == 1
        return part.viewed_as(SparseLine) if is_line else self.like(part.copy())

    def toarray(self) -> Any:
        return self.copy().viewed_as(Array)

    def tocsr(self, copy: bool = False) -> Any:
        return self.copy() if copy else self

    def todense(self) -> Any:
        return as_matrix(self.toarray()) if isinstance(self, SparseMatrix) else self.toarray()

    def power(self, n: Any) -> Any:
        return self.mapped(lambda values: values**n)

    def asformat(self, format: str | None, copy: bool = False) -> Any:
        return getattr(self, f"to{format or self.format}")()

    def getrow(self, index: int) -> Any:
        return self[[index]]

    def tocoo(self) -> Any:
        rows, columns, _ = triplets_of(self)
        return SimpleNamespace(row=rows, col=columns, data=self.tocsr().data, shape=self.shape)

    @property
    def nnz(self) -> int:
        return len(triplets_of(self)[0])

    @property
    def data(self) -> Array:
        return ReadOnly.of_cells(self.arithmetic, triplets_of(self)[2])

    @property
    def indices(self) -> Indices:
        return triplets_of(self)[1]

    @property
    def indptr(self) -> Indices:
        return np.searchsorted(triplets_of(self)[0], np.arange(self.shape[0] + 1))

    def tocsc(self, copy: bool = False) -> Any:
        kind = _CSC_MATRIX if isinstance(self, SparseMatrix) else _CSC_ARRAY
        return self.tocsr(copy).viewed_as(kind)

    def _original_has(self, name: str) -> bool:
        return hasattr(scipy.sparse.csr_matrix, name)


class SparseMatrix(SparseArray):
    """As SciPy's `csr_matrix`, for which * is the matrix product."""

    __slots__ = ()

    def __mul__(self, other: Any) -> Any:
        return self.multiply(other) if is_scalar(other) else self.dot(other)

    def __rmul__(self, other: Any) -> Any:
        return self.multiply(other) if is_scalar(other) else matmul(self.arithmetic, other, self)

    def __getitem__(self, index: Any) -> Any:
        return self.like(self.viewed_as(NumpyMatrix)[index].copy())

    def __pow__(self, other: Any) -> Any:
        raise self.arithmetic.refuse("a power of a sparse matrix")


class SparseLine(Array):
    """One row or column of a sparse array, which also serves code that expects a dense one."""

    __slots__ = ()

    def toarray(self) -> Any:
        return self.viewed_as(Array).copy()

    @property
    def indices(self) -> Indices:
        return np.flatnonzero(self.cells())

    @property
    def data(self) -> Any:
        return self[self.indices]


def _by_columns(kind: type[SparseArray]) -> type[SparseArray]:
    parts = {
        name: property(lambda self, name=name: getattr(self.T.viewed_as(kind), name))  # type: ignore[misc]
        for name in ("data", "indices", "indptr")
    }
    more = {
        "__slots__": (),
        "format": "csc",
        "tocsr": lambda self, copy=False: self.viewed_as(kind),
    }
    return type(kind.__name__, (kind,), parts | more)


_CSC_ARRAY, _CSC_MATRIX = _by_columns(SparseArray), _by_columns(SparseMatrix)


class ReadOnly(Array):
    """A copy where SciPy would give a view, so that a write must not be lost in silence."""

    __slots__ = ()

    def assign(self, value: Any) -> None:
        raise self.arithmetic.refuse("a write to the .data of a sparse matrix")

    def __setitem__(self, index: Any, value: Any) -> None:
        self.assign(value)

    def copy(self, order: object = "C") -> Any:
        return self.viewed_as(Array).copy()


class LinearMap:
    """As SciPy's `LinearOperator`, and the base of the user's subclasses of that."""

    ndim = 2
    dtype = np.dtype(float)
    __array_ufunc__ = None

    def __init__(self, dtype: object = None, shape: Any = None) -> None:
        self.shape = tuple(shape)

    def _matvec(self, x: Any) -> Any:
        return self._matmat(x.reshape(-1, 1))  # type: ignore[attr-defined]

    def _rmatvec(self, x: Any) -> Any:
        raise NotImplementedError("rmatvec is not defined")

    def matvec(self, x: Any) -> Any:
        return _shaped_as(x, self._matvec(x))

    def rmatvec(self, x: Any) -> Any:
        return _shaped_as(x, self._rmatvec(x))

    def dot(self, x: Any) -> Any:
        if is_scalar(x):
            return Product(self.shape, lambda v: x * self.matvec(v), lambda v: x * self.rmatvec(v))
        if isinstance(x, LinearMap):
            shape = self.shape[0], x.shape[1]
            return Product(shape, lambda v: self @ (x @ v), lambda v: x.T @ (self.T @ v))
        if x.ndim == 1 or x.shape[1] == 1:
            return self.matvec(x)
        return Array.of_rows([self.matvec(column) for column in x.T]).T

    __call__ = __matmul__ = __mul__ = matmat = dot

    def __rmatmul__(self, x: Any) -> Any:
        return self.dot(x) if is_scalar(x) else self.T.dot(x.T).T

    __rmul__ = __rmatmul__

    def __add__(self, other: "LinearMap") -> "LinearMap":
        return Product(
            self.shape, lambda v: self @ v + other @ v, lambda v: self.T @ v + other.T @ v
        )

    def __neg__(self) -> Any:
        return self.dot(-1)

    def __sub__(self, other: "LinearMap") -> Any:
        return self + -other

    def transpose(self) -> "LinearMap":
        return Product(self.shape[::-1], self.rmatvec, self.matvec)

    adjoint = transpose
    T = H = property(transpose)


class Product(LinearMap):
    """A linear operator that is given by functions. `A` is its matrix, if it has one."""

    def __init__(
        self, shape: Any, matvec: Any, rmatvec: Any = None, *_: object, A: Any = None, **__: object
    ) -> None:
        self.shape, self.A = tuple(shape), A
        vars(self)["_matvec"] = matvec
        if rmatvec:
            vars(self)["_rmatvec"] = rmatvec


def as_linear_map(arithmetic: Arithmetic, A: Any) -> LinearMap:
    if isinstance(A, LinearMap):
        return A
    if isinstance(A, Array | np.ndarray):
        matrix = as_array(arithmetic, A)
        return Product(matrix.shape, matrix.dot, lambda x: matrix.T.dot(x), A=matrix)
    if hasattr(A, "shape") and hasattr(A, "matvec"):
        return Product(A.shape, A.matvec, getattr(A, "rmatvec", None))
    raise TypeError("type not understood")


def _shaped_as(x: Array, result: Any) -> Any:
    result = as_array(x.arithmetic, result) if isinstance(x, Array) else result
    if result.ndim == x.ndim == 1:
        return result
    return result.reshape((-1,) if x.ndim == 1 else (-1, 1))

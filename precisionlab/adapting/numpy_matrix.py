"""`numpy.matrix`, which older code uses: always two-dimensional, with * as the matrix product."""

import operator
from typing import Any

import numpy as np

from precisionlab.adapting.arithmetic import Arithmetic
from precisionlab.adapting.arrays import Array, as_array
from precisionlab.adapting.scalar_base import is_scalar
from precisionlab.adapting.views import is_numeric

# These give a plain array even for a matrix.
STRIPPING: tuple[Any, ...] = (np.array, np.asarray, np.ascontiguousarray, np.copy, np.diag)
STRIPPING += (np.diagonal, np.outer, np.ravel, np.linalg.norm, np.where)


def plain(value: Any) -> Any:
    return value.viewed_as(Array) if isinstance(value, NumpyMatrix) else value


def as_matrix(value: Any) -> Any:
    if not isinstance(value, Array):
        return value
    return (value if value.ndim == 2 else value.reshape(1, -1)).viewed_as(NumpyMatrix)


def matrix(function: Any, arithmetic: Arithmetic, data: Any, dtype: Any = None) -> Any:
    array = plain(as_array(arithmetic, data))
    return as_matrix(array.copy() if function is np.matrix else array)


def _method(operation: Any, mirrored: bool = False) -> Any:
    def method(self: "NumpyMatrix", other: Any) -> Any:
        if not is_numeric(other):
            return NotImplemented
        operands = plain(self), plain(other)
        return as_matrix(operation(*(operands[::-1] if mirrored else operands)))

    return method


def _product(x: Any, y: Any) -> Any:
    if is_scalar(x) or is_scalar(y):
        return x * y
    return x @ (y if len(y.shape) == 2 else y.reshape(1, -1))


class NumpyMatrix(Array):
    __slots__ = ()
    rank = 2
    __add__, __radd__ = _method(operator.add), _method(operator.add, mirrored=True)
    __sub__, __rsub__ = _method(operator.sub), _method(operator.sub, mirrored=True)
    __mul__, __rmul__ = _method(_product), _method(_product, mirrored=True)
    __truediv__, __rtruediv__ = _method(operator.truediv), _method(operator.truediv, mirrored=True)

    def __pow__(self, exponent: Any) -> Any:
        return self.arithmetic.call(np.linalg.matrix_power, self, exponent)

    def __getitem__(self, index: Any) -> Any:
        part = plain(self)[index]
        is_column = isinstance(index, tuple) and len(index) > 1 and is_scalar(index[1])
        return as_matrix(part.reshape(-1, 1) if is_column and part.ndim == 1 else part)

    def rearranged(self, rearrange: Any) -> Any:
        return as_matrix(plain(self).rearranged(rearrange))

    def copy(self, order: object = "C") -> Any:
        return as_matrix(plain(self).copy())

    def ravel(self) -> Any:
        return self.reshape(-1)

    def diagonal(self, offset: int = 0) -> Any:
        return as_matrix(plain(self).diagonal(offset))

    A = property(plain)
    A1 = property(lambda self: plain(self).ravel())
    H = property(lambda self: self.T)
    I = property(lambda self: self.arithmetic.call(np.linalg.inv, self))  # noqa: E741


NumpyMatrix.__name__ = "Matrix"  # the name that users see in Python's own errors

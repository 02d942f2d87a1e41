"""Vectors and sparse products over NumPy arrays of scalar objects, summed left to right."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from precisionlab.backends.base import Vector
from precisionlab.backends.matrices import Sparse
from precisionlab.backends.scalars import Scalar


class ObjectVector(Vector):
    """Elements that do their own arithmetic. `coerce` admits a scalar to that arithmetic."""

    __slots__ = ("coerce", "values")

    def __init__(self, values: NDArray[Any], coerce: Callable[[Any], Scalar]) -> None:
        self.values, self.coerce = values, coerce

    def like(self, values: NDArray[Any]) -> Self:
        return type(self)(values, self.coerce)

    def __add__(self, other: Self) -> Self:
        return self.like(self.values + other.values)

    def __sub__(self, other: Self) -> Self:
        return self.like(self.values - other.values)

    def __rmul__(self, scalar: Scalar) -> Self:
        return self.like(self.values * self._boxed(scalar))

    def __truediv__(self, scalar: Scalar) -> Self:
        return self.like(self.values / self._boxed(scalar))

    def __matmul__(self, other: Self) -> Scalar:
        return np.add.reduce(self.values * other.values)

    def __len__(self) -> int:
        return len(self.values)

    def scalars(self) -> NDArray[Any]:
        return self.values

    def _boxed(self, scalar: Scalar) -> NDArray[Any]:
        box = np.empty(1, dtype=object)
        box[0] = self.coerce(scalar)
        return box


def sparse_product(
    matrix: Sparse, values: NDArray[Any], zero: Scalar
) -> Callable[[NDArray[Any]], NDArray[Any]]:
    """The product with a matrix that has the pattern of `matrix` and the objects `values`."""
    filled = np.flatnonzero(np.diff(matrix.indptr))
    starts = matrix.indptr[filled]

    def product(x: NDArray[Any]) -> NDArray[Any]:
        result = np.empty(matrix.size, dtype=object)
        result.fill(zero)
        if len(filled):
            result[filled] = np.add.reduceat(values * x[matrix.indices], starts)
        return result

    return product

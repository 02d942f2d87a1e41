"""The forms that an exact, real, square matrix is stored in. A back end makes operators of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from precisionlab.backends.entries import Entries, Indices
from precisionlab.errors import InputError


class Matrix(ABC):
    @property
    @abstractmethod
    def size(self) -> int:
        """The number of rows."""

    @property
    @abstractmethod
    def work(self) -> int:
        """The multiplications in one product with a vector."""

    @abstractmethod
    def stored(self) -> tuple[Entries, ...]:
        """Every array of numbers that defines the matrix."""

    @abstractmethod
    def to_sparse(self) -> "Sparse":
        """The same matrix, entry by entry."""

    def factors(self) -> tuple["Sparse", ...]:
        """Sparse matrices that, applied in this order, make the product as it is rounded."""
        return (self.to_sparse(),)


@dataclass(frozen=True, eq=False)
class Sparse(Matrix):
    """Compressed rows, columns ascending within a row and none repeated."""

    indptr: Indices
    indices: Indices
    values: Entries

    @classmethod
    def from_triplets(cls, size: int, rows: Indices, columns: Indices, values: Entries) -> Self:
        """Build from entries at distinct places, in any order. Zeros are dropped."""
        kept = np.flatnonzero(values != 0)
        order = kept[np.argsort(rows[kept].astype(np.int64) * size + columns[kept], kind="stable")]
        indptr = np.concatenate([[0], np.cumsum(np.bincount(rows[kept], minlength=size))])
        return cls(indptr, columns[order], values[order])

    @property
    def size(self) -> int:
        return len(self.indptr) - 1

    @property
    def work(self) -> int:
        return len(self.values)

    @property
    def rows(self) -> Indices:
        """The row of each stored entry."""
        return np.repeat(np.arange(self.size), np.diff(self.indptr))

    def stored(self) -> tuple[Entries, ...]:
        return (self.values,)

    def to_sparse(self) -> "Sparse":
        return self


@dataclass(frozen=True, eq=False)
class Diagonal(Matrix):
    values: Entries

    @property
    def size(self) -> int:
        return len(self.values)

    @property
    def work(self) -> int:
        return self.size

    def stored(self) -> tuple[Entries, ...]:
        return (self.values,)

    def to_sparse(self) -> Sparse:
        places = np.arange(self.size)
        return Sparse.from_triplets(self.size, places, places, self.values)


@dataclass(frozen=True, eq=False)
class Dense(Matrix):
    values: Entries

    @property
    def size(self) -> int:
        return len(self.values)

    @property
    def work(self) -> int:
        return self.values.size

    def stored(self) -> tuple[Entries, ...]:
        return (self.values,)

    def to_sparse(self) -> Sparse:
        rows, columns = np.nonzero(self.values != 0)
        indptr = np.searchsorted(rows, np.arange(self.size + 1))
        return Sparse(indptr, columns, self.values[rows, columns])


@dataclass(frozen=True, eq=False)
class MatrixFree(Matrix):
    """A function from an array of the running arithmetic's scalars to its product with A."""

    dimension: int
    apply: Callable[[NDArray[Any]], Any]

    @property
    def size(self) -> int:
        return self.dimension

    @property
    def work(self) -> int:
        return 10 * self.dimension  # unknown: a stencil's worth

    def stored(self) -> tuple[Entries, ...]:
        return ()

    def to_sparse(self) -> Sparse:
        raise InputError("this needs the entries of A, which a matrix-free operator does not give")

    def product(self, values: NDArray[Any]) -> NDArray[Any]:
        result = np.asarray(self.apply(values))
        if result.size != self.dimension:
            raise InputError(
                f"the operator returned {result.size} entries for a vector of {self.dimension}"
            )
        return result.ravel()

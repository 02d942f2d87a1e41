"""The forms that an exact, real, square matrix is stored in. A back end makes operators of them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any, Self
from weakref import WeakKeyDictionary

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray

from precisionlab.backends.entries import Entries, Indices, as_exact, as_sympy, is_rational
from precisionlab.errors import FloatsOnlyError, InputError, TooLargeError

# Written out, a Kronecker product takes some tens of bytes for each of these.
_MOST_LISTED_ENTRIES = 50_000_000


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

    def __post_init__(self) -> None:
        # SciPy's graph routines refuse strided arrays, such as those of np.nonzero.
        for name in ("indptr", "indices"):
            object.__setattr__(self, name, np.ascontiguousarray(getattr(self, name)))

    @classmethod
    def from_triplets(cls, size: int, rows: Indices, columns: Indices, values: Entries) -> Self:
        """Build from entries at distinct places, in any order. Zeros are dropped."""
        kept = np.flatnonzero(values != 0)
        order = kept[np.argsort(rows[kept].astype(np.int64) * size + columns[kept], kind="stable")]
        indptr = np.concatenate([[0], np.cumsum(np.bincount(rows[kept], minlength=size))])
        return cls(indptr, columns[order], values[order])

    @classmethod
    def identity(cls, size: int) -> Self:
        return cls(np.arange(size + 1), np.arange(size), np.ones(size))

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
        if (sparse := _AS_SPARSE.get(self)) is None:
            rows, columns = np.nonzero(self.values != 0)
            indptr = np.searchsorted(rows, np.arange(self.size + 1))
            sparse = Sparse(indptr, columns, self.values[rows, columns])
            if self.values.dtype == object:  # slow to list, and to round again for each run
                _AS_SPARSE[self] = sparse
        return sparse


_AS_SPARSE: WeakKeyDictionary[Dense, Sparse] = WeakKeyDictionary()


# The forms that hold each of their entries.
LISTED = (Dense, Diagonal, Sparse)
MOST_EXAMINED_ENTRIES = 10_000_000  # the copies that examining them makes take about 1 GB


def is_listed(matrix: Matrix) -> bool:
    """Whether its entries are at hand, and few enough to be examined."""
    return isinstance(matrix, LISTED) and matrix.work <= MOST_EXAMINED_ENTRIES


@dataclass(frozen=True, eq=False, repr=False)
class Kronecker(Matrix):
    """parts[0] ⊗ parts[1] ⊗ …, applied one part at a time, the last first."""

    parts: tuple[Sparse, ...]
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<{' ⊗ '.join(f'({part.size} × {part.size})' for part in self.parts)}>"

    @property
    def size(self) -> int:
        return math.prod(part.size for part in self.parts)

    @property
    def work(self) -> int:
        return sum(part.work * (self.size // part.size) for part in self.parts)

    def stored(self) -> tuple[Entries, ...]:
        return tuple(part.values for part in self.parts)

    def to_sparse(self) -> Sparse:
        if (entries := math.prod(part.work for part in self.parts)) > _MOST_LISTED_ENTRIES:
            raise TooLargeError(
                f"this needs all {entries:,} entries of the Kronecker product; try a smaller one"
            )
        return reduce(_kronecker, self.parts)

    def factors(self) -> tuple[Sparse, ...]:
        if self.work > _MOST_LISTED_ENTRIES:
            raise TooLargeError(
                f"a Kronecker product of {self.work:,} multiplications is for float64 alone; "
                'try a smaller one, or run in float64 with measure_in="float64"'
            )
        factors, after = [], 1
        for part in reversed(self.parts):
            before = self.size // (part.size * after)
            widened = (Sparse.identity(before), part, Sparse.identity(after))
            factors.append(reduce(_kronecker, widened))
            after *= part.size
        return tuple(factors)


def _kronecker(left: Sparse, right: Sparse) -> Sparse:
    """left ⊗ right, with no product rounded."""

    def paired(outer: Indices, inner: Indices) -> Indices:
        return np.add.outer(outer.astype(np.int64) * right.size, inner).ravel()

    rows, columns = paired(left.rows, right.rows), paired(left.indices, right.indices)
    values = _outer(left.values, right.values).ravel()
    return Sparse.from_triplets(left.size * right.size, rows, columns, values)


def _outer(left: Entries, right: Entries) -> Entries:
    if (left == 1).all():
        return np.tile(right, (len(left), 1))
    if (right == 1).all():
        return np.repeat(left, len(right))
    if not (is_rational(left) and is_rational(right)):
        products = [(as_sympy(u) * as_sympy(v)).expand() for u in left for v in right]
        return np.array([mpq(p.p, p.q) if p.is_Rational else p for p in products], dtype=object)
    # A Toeplitz part has few distinct entries, so few fractions are made.
    (us, at_u), (vs, at_v) = (np.unique(side, return_inverse=True) for side in (left, right))
    return np.multiply.outer(as_exact(us), as_exact(vs))[np.ix_(at_u, at_v)]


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
        try:
            # A copy, since a function may work in place and the solver still needs its vector.
            result = np.asarray(self.apply(values.copy()))
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            if values.dtype != object:
                raise
            cause = str(error).partition("\n")[0][:80]
            raise FloatsOnlyError(
                f"the operator failed on numbers that are not float64 ({cause}); write it with "
                "slices and + − × ÷, or give A as a matrix"
            ) from error
        if result.size != self.dimension:
            raise InputError(
                f"the operator returned {result.size} entries for a vector of {self.dimension}"
            )
        return result.ravel()

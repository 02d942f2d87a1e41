"""Exact linear algebra by elimination, in any field. It knows nothing of Krylov methods.

Matrices are NumPy arrays of exact scalars. FLINT takes those that are rational.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpq, mpz
from numpy.typing import NDArray

from precisionlab.backends.base import Vector
from precisionlab.backends.entries import objects
from precisionlab.backends.exact.fields import Element
from precisionlab.backends.exact.rationals import RationalVector
from precisionlab.backends.scalars import Scalar

Array = NDArray[Any]


class Echelon(NamedTuple):
    """The non-zero rows of a reduced echelon form, each multiplied by `scale`."""

    pivots: list[int]
    rows: Array
    scale: Scalar


def echelon(M: Array) -> Echelon:
    return _gauss_jordan(M) if _beyond_rationals(M) else _flint_echelon(M)


def solve(M: Array, B: Array) -> tuple[Array | None, Array]:
    """An X with MX = B, or None if there is none; and a basis of the null space of M."""
    width = M.shape[1]
    pivots, rows, scale = echelon(np.hstack([M, B]))
    own = [pivot for pivot in pivots if pivot < width]
    free = [column for column in range(width) if column not in own]
    null = np.full((width, len(free)), 0 * scale, dtype=object)
    null[own] = -rows[: len(own), free]
    null[free, range(len(free))] = scale
    if own != pivots:
        return None, null
    X = np.full((width, B.shape[1]), 0 * scale, dtype=object)
    X[own] = rows[:, width:] * objects([1 / scale])
    return X, null


def product(M: Array, N: Array) -> Array:
    if _beyond_rationals(M):
        result: Array = M @ N
        return result
    from flint import fmpq, fmpq_mat

    left, right = (
        fmpq_mat(*X.shape, [fmpq(int(v.numerator), int(v.denominator)) for v in X.flat])
        for X in (M, N)
    )
    values = objects(mpq(int(v.p), int(v.q)) for v in (left * right).entries())
    return values.reshape(len(M), -1)


def independent(vectors: Sequence[Vector]) -> list[int]:
    """The places of the vectors that are no combination of those before them."""
    return echelon(_directions(vectors)).pivots


def levels(spanning: Sequence[Vector], vectors: Sequence[Vector]) -> list[float]:
    """For each vector, the least k for which `spanning[:k]` spans it; infinity if there is none."""
    pivots, rows, _ = echelon(_directions([*spanning, *vectors]))
    used = (
        max((pivot + 1 for pivot, value in zip(pivots, column, strict=True) if value), default=0)
        for column in rows[:, len(spanning) :].T
    )
    return [count if count <= len(spanning) else math.inf for count in used]


def combination(factors: Sequence[Scalar] | Array, vectors: Sequence[Vector]) -> Vector:
    """Σ factors[i]·vectors[i], over the leading vectors."""
    terms = [factor * vector for factor, vector in zip(factors, vectors, strict=False)]
    if not isinstance(terms[0], RationalVector):
        total: Vector = sum(terms[1:], terms[0])
        return total
    # One common denominator spares a long gcd for each term.
    weights = RationalVector.of(objects(term.scale for term in terms))
    return RationalVector(_directions(terms) @ weights.integers, weights.scale)


def bit_length(vector: Vector) -> int:
    """The length of the longest element."""
    if isinstance(vector, RationalVector):
        parts = (vector.scale.numerator, vector.scale.denominator, max(map(abs, vector.integers)))
        return sum(int(part).bit_length() for part in parts)
    return int(max(value.bit_length() for value in vector.scalars()))


def _directions(vectors: Sequence[Vector]) -> Array:
    """The vectors as columns, each up to a non-zero factor."""
    return np.column_stack([_direction(vector) for vector in vectors])


def _direction(vector: Vector) -> Array:
    if not isinstance(vector, RationalVector):
        return vector.scalars()
    return vector.integers if vector.scale else 0 * vector.integers


def _beyond_rationals(M: Array) -> bool:
    return isinstance(M.flat[0], Element)


def _flint_echelon(M: Array) -> Echelon:
    from flint import fmpz_mat

    integers = []
    for row in M:
        common = gmpy2.lcm(*{value.denominator for value in row})
        integers.append([int(value.numerator * (common // value.denominator)) for value in row])
    reduced, scale, rank = fmpz_mat(integers).rref()
    kept = reduced.entries()[: rank * M.shape[1]]
    rows = objects(mpz(int(value)) for value in kept).reshape(rank, M.shape[1])
    pivots = [next(place for place, value in enumerate(row) if value) for row in rows]
    return Echelon(pivots, rows, mpq(int(scale) or 1))


def _gauss_jordan(M: Array) -> Echelon:
    rows = [list(row) for row in M]
    pivots: list[int] = []
    for column in range(M.shape[1]):
        top = len(pivots)
        candidates = [place for place in range(top, len(rows)) if rows[place][column]]
        if not candidates:
            continue
        chosen = rows.pop(min(candidates, key=lambda place: rows[place][column].bit_length()))
        reciprocal = 1 / chosen[column]
        chosen = [value * reciprocal for value in chosen]
        rows = [
            [a - row[column] * c for a, c in zip(row, chosen, strict=True)] if row[column] else row
            for row in rows
        ]
        rows.insert(top, chosen)
        pivots.append(column)
    kept = objects(value for row in rows[: len(pivots)] for value in row)
    return Echelon(pivots, kept.reshape(len(pivots), M.shape[1]), M.flat[0].field.scalar(1))

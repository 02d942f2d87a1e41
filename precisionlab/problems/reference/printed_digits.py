"""Whether the rounding of a file's printed digits explains the small eigenvalues of its matrix.

Six digits cannot tell a singular matrix from one with a small shift, so there are three outcomes.

- Nonsingular: rounding each entry by half a unit of its last digit cannot explain an eigenvalue.
- Maybe singular: it can, but some of the evidence is missing. A is taken as stored.
- Singular to its printed digits: it can; most distinct off-diagonal values fill the digits; the
  eigenvalues are no larger than independent rounding of the distinct values makes likely; and a gap
  lies above them.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import gmpy2
import numpy as np

from precisionlab import zero_levels
from precisionlab.backends.matrices import Sparse
from precisionlab.problems.data_precision import (
    EXACT_IF_SHORTER_BY,
    FLOAT64_ROUNDOFF,
    is_of_text,
    printed_digits,
)
from precisionlab.problems.reference.blocks import Blocks
from precisionlab.problems.reference.inner import Equilibrated
from precisionlab.problems.reference.near_null import NearNull, near_null, rounding_level
from precisionlab.problems.reference.scaling import Floats

_STANDARD_DEVIATIONS = 3  # rounding goes further once in 400 times


class AtTheDataLevel(NamedTuple):
    """The eigenvalues that may be dropped, and the roundoff of the data that explains them.

    Attributes:
        doubtful: How many more the printed digits could explain, without the evidence that they do.
    """

    near: NearNull
    roundoff: float
    doubtful: int = 0


class _Eigenvalue(NamedTuple):
    """Of the equilibrated matrix, with how far printing moves it: at most, and as a deviation."""

    size: float
    bound: float
    deviation: float


def at_the_data_level(
    blocks: Blocks, A: Equilibrated, roundoff: float, expected: int = 0, *, trusting: bool = False
) -> AtTheDataLevel:
    """With `trusting`, the doubtful eigenvalues are taken too.

    So are they if the user has given as many null vectors, which `expected` counts.
    """
    near = near_null(blocks, A, roundoff, expected)
    if not is_of_text(roundoff):
        return AtTheDataLevel(near, roundoff)
    if not near.pieces:
        return AtTheDataLevel(near, FLOAT64_ROUNDOFF)
    printing = _Printing(blocks.matrix, A, printed_digits(roundoff))
    candidates = sorted(printing.eigenvalues(near))
    binary = rounding_level(A, FLOAT64_ROUNDOFF)
    is_explained = [each.size <= max(each.bound, binary) for each in candidates]
    explained = candidates[: [*is_explained, False].index(False)]
    doubtful = sum(each.size > binary for each in explained)
    if doubtful:
        taken = _without_the_rest(near, candidates, len(explained), blocks, A, expected)
        has_gap = taken.smallest_kept >= zero_levels.LEAST_GAP * taken.level
        # The vectors of several eigenvalues mix their errors, which add as a root of squares.
        most = _STANDARD_DEVIATIONS * math.sqrt(len(explained))
        is_likely = all(each.size <= most * max(each.deviation, binary) for each in explained)
        trusting = trusting or len(explained) <= expected
        if trusting or (has_gap and is_likely and printing.fills_its_digits):
            return AtTheDataLevel(replace(taken, is_trusted=trusting), roundoff)
    as_floats = near_null(blocks, A, FLOAT64_ROUNDOFF, expected)
    return AtTheDataLevel(as_floats, FLOAT64_ROUNDOFF, doubtful)


def below_a_threshold(blocks: Blocks, A: Equilibrated, roundoff: float) -> AtTheDataLevel:
    """For a level that the user has set, and that says nothing of the data."""
    return AtTheDataLevel(near_null(blocks, A, roundoff), roundoff)


def _without_the_rest(
    near: NearNull,
    candidates: list[_Eigenvalue],
    count: int,
    blocks: Blocks,
    A: Equilibrated,
    expected: int,
) -> NearNull:
    """Only the first `count` of its eigenvalues, by a search at a level just above them."""
    if count == len(candidates):
        return near
    level = math.sqrt(candidates[count - 1].size * candidates[count].size)
    return near_null(blocks, A, level / A.norm / 2, expected)  # it allows twice the roundoff


class _Printing:
    """The distinct values of a matrix that was printed with so many digits. Equal ones round alike.

    Attributes:
        units: For each distinct value, the unit of its last digit over itself; 0 if it is exact.
    """

    def __init__(self, matrix: Sparse, A: Equilibrated, digits: int) -> None:
        self.matrix, self.A = matrix, A
        _, first, self.groups = np.unique(abs(A.plain.data), return_index=True, return_inverse=True)
        texts = [gmpy2.mpfr(abs(value), 80).digits(10, digits)[0] for value in matrix.values[first]]
        spare = np.array([digits - len(text.rstrip("0")) for text in texts])
        self.units = np.where(spare < EXACT_IF_SHORTER_BY, 1 / np.array(texts, dtype=float), 0)
        off_diagonal = np.unique(self.groups[matrix.rows != matrix.indices])
        # One rounded value in ten ends in a zero, so one spare digit still counts as full.
        self.fills_its_digits = 2 * int((spare[off_diagonal] <= 1).sum()) > len(off_diagonal)

    def eigenvalues(self, near: NearNull) -> Iterator[_Eigenvalue]:
        """To first order, a change E moves the eigenvalue of a unit vector v by vᵀEv."""
        A = self.A
        for rows, vectors in near.pieces:
            block = A.scaled[rows][:, rows]
            basis = np.linalg.qr(vectors / A.d[rows, None])[0]
            sizes, rotation = np.linalg.eigh(basis.T @ (block @ basis))
            for size, own in zip(sizes, (basis @ rotation).T, strict=True):
                yield _Eigenvalue(abs(float(size)), *self._moved(rows, own))

    def _moved(self, rows: np.ndarray, own: Floats) -> tuple[float, float]:
        matrix, v = self.matrix, np.zeros(self.matrix.size)
        v[rows] = own
        shares = self.A.scaled.data * v[matrix.rows] * v[matrix.indices]
        by_value = np.bincount(self.groups, shares) * self.units
        # An error that is uniform over one unit has the variance 1/12.
        return float(np.abs(by_value).sum() / 2), float(np.linalg.norm(by_value) / math.sqrt(12))

"""What the null vectors of a matrix look like, in the words of someone who assembled it."""

from typing import Any, NamedTuple

import numpy as np

from precisionlab.backends.entries import Indices
from precisionlab.problems.reference.scaling import Floats
from precisionlab.report.words import counted, listed

_MOST_NAMED_ROWS = 6
_RIGID_MOTIONS = {3: 2, 6: 3}  # their number, and the dimension of the body


class Shape(NamedTuple):
    """A clause on the null vectors, and whether they are the one constant vector."""

    words: str
    is_constant: bool = False


def shape_of(N: Any, components: Indices | None, doubt: float, copies: int) -> Shape:
    """Of the orthonormal columns N, a SciPy sparse array that is right to `doubt`.

    `components` give each row's connected component, if they are known. The real form of a complex
    matrix has 2 `copies` of each row and of each vector.
    """
    vectors = _NullVectors(N, doubt, copies)
    if words := vectors.of_empty_rows():
        return Shape(words)
    if vectors.nullity == 1 and vectors.span(vectors.support * 1.0):
        if len(vectors.rows) == vectors.size:
            return Shape("the null vector is constant", is_constant=True)
        return Shape(f"the null vector is constant on {_rows(vectors.rows)}, and zero elsewhere")
    return Shape(
        vectors.of_components(components) or vectors.of_a_free_body() or vectors.in_general()
    )


class _NullVectors:
    """A test of several vectors takes one random mixture of them."""

    def __init__(self, N: Any, doubt: float, copies: int) -> None:
        self.N, self.copies = N, copies
        self.size, self.nullity = N.shape[0] // copies, N.shape[1] // copies
        # Empirical: well above the vectors' error, but never so loose that any vector would pass.
        self.tolerance = min(max(100 * doubt, 1e-7), 1e-2)
        self.weights = np.sqrt(np.asarray(N.multiply(N).sum(axis=1)).ravel())
        self.support = self.weights > self.tolerance * self.weights.max() / np.sqrt(self.size)
        self.rows = np.unique(np.flatnonzero(self.support) // copies)
        self.subject = "the null vector is" if self.nullity == 1 else "the null vectors are"
        self.stream = np.random.RandomState(1847)

    def span(self, v: Floats) -> bool:
        outside = v - self.N @ (self.N.T @ v)
        return bool(np.linalg.norm(outside) <= self.tolerance * np.linalg.norm(v))

    def of_empty_rows(self) -> str | None:
        if len(self.rows) == self.nullity:
            return f"A is zero in {_rows(self.rows)}"
        empty = np.unique(np.flatnonzero(self.weights > 1 - 1e-12) // self.copies)
        if len(empty) > self.nullity / 2:
            return f"most are there because A is zero in {_rows(empty)}"
        return None

    def of_components(self, components: Indices | None) -> str | None:
        if components is None or self.copies > 1 or self.nullity == 1:
            return None
        parts, whole = len(np.unique(components[self.support])), len(np.unique(components))
        if parts != self.nullity:
            return None
        which = f"each of the {whole:,}" if parts == whole else f"{parts:,} of the {whole:,}"
        if self.span(self.support * self.stream.standard_normal(whole)[components]):
            return f"{self.subject} constant on {which} connected components"
        return f"there is one null vector on {which} connected components"

    def of_a_free_body(self) -> str | None:
        dimension = _RIGID_MOTIONS.get(self.nullity)
        if dimension is None or self.copies > 1 or self.size % dimension:
            return None
        shift, nodes = self.stream.standard_normal(dimension), self.size // dimension
        by_node, by_direction = np.tile(shift, nodes), np.repeat(shift, nodes)
        if not (self.span(by_node) or self.span(by_direction)):
            return None
        return (
            f"the null vectors include {dimension} translations, as the rigid-body motions of "
            f"a free body in {dimension}-D do"
        )

    def in_general(self) -> str:
        N = self.N
        if len(self.rows) <= self.size / 2:
            return f"{self.subject} confined to {_rows(self.rows)}"
        if self.span(np.ones(N.shape[0])):
            return "the constant vector is one of the null vectors"
        one_sign = N.shape[1] == 1 and abs(N.sum()) > (1 - self.tolerance) * abs(N).sum()
        shape = "of one sign but not constant" if one_sign else "not constant"
        return f"{self.subject} {shape}, and spread over {counted(len(self.rows), 'row')}"


def _rows(rows: Indices) -> str:
    first, last = int(rows[0]), int(rows[-1])
    if len(rows) <= _MOST_NAMED_ROWS:
        named = f"{'rows' if len(rows) > 1 else 'row'} {listed([str(row) for row in rows])}"
    elif last - first + 1 == len(rows):
        named = f"rows {first} to {last}"
    else:
        named = f"{len(rows):,} of the rows {first} to {last}"
    return f"{named}, counting from 0"

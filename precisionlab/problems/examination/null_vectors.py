"""What the null vectors of a matrix look like, in the words of someone who assembled it."""

from typing import Any

import numpy as np

from precisionlab.backends.entries import Indices
from precisionlab.problems.reference.scaling import Floats
from precisionlab.report.words import counted, listed

CONSTANT = "the null vector is constant"
_MOST_NAMED_ROWS = 6
_RIGID_MOTIONS = {3: 2, 6: 3}  # their number, and the dimension of the body


def described(N: Any, labels: Indices | None, doubt: float, copies: int) -> str:
    """A clause on the orthonormal columns N, a SciPy sparse array that is right to `doubt`.

    `labels` give each row's connected component, if they are known. The real form of a complex
    matrix has 2 `copies` of each row and of each vector.
    """
    size, nullity = N.shape[0] // copies, N.shape[1] // copies
    tolerance = min(max(100 * doubt, 1e-7), 1e-2)
    weights = np.sqrt(np.asarray(N.multiply(N).sum(axis=1)).ravel())
    support = weights > tolerance * weights.max() / np.sqrt(size)
    rows = np.unique(np.flatnonzero(support) // copies)
    subject = "the null vector is" if nullity == 1 else "the null vectors are"

    def holds(v: Floats) -> bool:
        return bool(np.linalg.norm(v - N @ (N.T @ v)) <= tolerance * np.linalg.norm(v))

    # Both tests below take any mixture of the vectors in question to be in the null space.
    stream = np.random.RandomState(1847)
    if len(rows) == nullity:
        return f"A is zero in {_rows(rows)}"
    empty = np.unique(np.flatnonzero(weights > 1 - 1e-12) // copies)
    if len(empty) > nullity / 2:
        return f"most are there because A is zero in {_rows(empty)}"
    if nullity == 1 and holds(support * 1.0):
        return CONSTANT if len(rows) == size else f"{CONSTANT} on {_rows(rows)}, and zero elsewhere"
    if (
        labels is not None
        and copies == 1
        and (parts := len(np.unique(labels[support]))) == nullity > 1
    ):
        whole = len(np.unique(labels))
        which = f"each of the {whole:,}" if parts == whole else f"{parts:,} of the {whole:,}"
        if holds(support * stream.standard_normal(whole)[labels]):
            return f"{subject} constant on {which} connected components"
        return f"there is one null vector on {which} connected components"
    if (dimension := _RIGID_MOTIONS.get(nullity)) and copies == 1 and size % dimension == 0:
        shift, nodes = stream.standard_normal(dimension), size // dimension
        if holds(np.tile(shift, nodes)) or holds(np.repeat(shift, nodes)):
            return (
                f"the null vectors include {dimension} translations, as the rigid-body motions of "
                f"a free body in {dimension}-D do"
            )
    if len(rows) <= size / 2:
        return f"{subject} confined to {_rows(rows)}"
    if holds(np.ones(N.shape[0])):
        return "the constant vector is one of the null vectors"
    one_sign = nullity == copies == 1 and abs(N.sum()) > (1 - tolerance) * abs(N).sum()
    shape = "of one sign but not constant" if one_sign else "not constant"
    return f"{subject} {shape}, and spread over {counted(len(rows), 'row')}"


def _rows(rows: Indices) -> str:
    first, last = int(rows[0]), int(rows[-1])
    if len(rows) <= _MOST_NAMED_ROWS:
        named = f"row{'s' * (len(rows) > 1)} {listed([str(row) for row in rows])}"
    elif last - first + 1 == len(rows):
        named = f"rows {first} to {last}"
    else:
        named = f"{len(rows):,} of the rows {first} to {last}"
    return f"{named}, counting from 0"

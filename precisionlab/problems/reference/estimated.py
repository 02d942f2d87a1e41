"""The null space and A⁺b in float64 alone: for large operators, and where exact work is too slow.

Nothing here is a bound. The size of the last correction estimates the error of A⁺b.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from precisionlab.backends.entries import Entries, as_float64
from precisionlab.backends.matrices import Dense, Diagonal, Matrix, Sparse
from precisionlab.problems.data_precision import FLOAT64_ROUNDOFF
from precisionlab.problems.reference.blocks import Blocks
from precisionlab.problems.reference.cost import Allowance, OutOfReach
from precisionlab.problems.reference.inner import Equilibrated, Probed
from precisionlab.problems.reference.near_null import NearNull, near_null, near_null_of_operator
from precisionlab.problems.reference.null_space import Reading
from precisionlab.problems.reference.results import Reference
from precisionlab.problems.reference.scaling import Floats, beside

_MOST_STORED_ENTRIES = 10_000_000
_SEARCH_SHARE = 0.7
_MOST_CORRECTIONS = 4
_ENOUGH = 1e-12  # a correction this small leaves an error that no float64 run resolves
_FEWEST_BITS = 17  # five digits

Projection = Callable[[Floats], Floats]


def equilibrated(matrix: Matrix, allowance: Allowance) -> Equilibrated:
    if isinstance(matrix, Sparse | Dense | Diagonal) and matrix.work <= _MOST_STORED_ENTRIES:
        allowance.spend(1.5e-7 * matrix.work)
        return Equilibrated(matrix.to_sparse(), allowance)
    return Probed(matrix, allowance)


def estimated(
    matrix: Matrix, b: Entries, roundoff: float, known: Reading, allowance: Allowance
) -> tuple[Reading, Reference | None]:
    """`known` is used if it has the nullity. What cannot be found stays unknown."""
    reading, rhs, whole = known, as_float64(b), allowance.total
    with np.errstate(all="ignore"), suppress(OutOfReach):
        try:
            allowance.total = allowance.spent + _SEARCH_SHARE * allowance.left
            A = equilibrated(matrix, allowance)
            if reading.nullity is None:
                reading = _read(A, max(roundoff, FLOAT64_ROUNDOFF))
        except OutOfReach:
            allowance.total = whole
            return _without_basis(matrix, rhs, roundoff, allowance)
        allowance.total = whole
        if not reading.ill_posed:
            # Null vectors that float64 found are wrong by about its roundoff over the gap.
            doubt = FLOAT64_ROUNDOFF * (reading.condition or 1) * (reading.vectors is not None)
            return reading, _refined(A, rhs, partial(beside, reading.vectors), doubt)
    return reading, None


def _read(A: Equilibrated, roundoff: float) -> Reading:
    from scipy.sparse import csc_array, eye_array, hstack

    size, columns = A.matrix.size, []
    if isinstance(A.matrix, Sparse) and not isinstance(A, Probed):
        near: NearNull = near_null(Blocks(A.matrix), A, roundoff)
        columns.append(eye_array(size, format="csc")[:, np.diff(A.matrix.indptr) == 0])
    else:
        near = near_null_of_operator(A, roundoff)
    for rows, vectors in near.pieces:
        width = vectors.shape[1]
        starts = len(rows) * np.arange(width + 1)
        columns.append(csc_array((vectors.T.ravel(), np.tile(rows, width), starts), (size, width)))
    nullity = sum(part.shape[1] for part in columns)
    found = Reading(nullity, condition=1 / near.smallest_kept, log10_spread=near.log10_spread)
    if near.count:
        gap = near.smallest_kept / near.level
        found = replace(found, rounded=near.count, roundoff=roundoff, level=near.level, gap=gap)
    if not near.has_gap(roundoff):
        return replace(found, nullity=None)
    return replace(found, drops=bool(near.count), vectors=hstack(columns) if nullity else None)


def _without_basis(
    matrix: Matrix, b: Floats, roundoff: float, allowance: Allowance
) -> tuple[Reading, Reference | None]:
    """For a null space too large to list, as that of a curl–curl operator is.

    The minimum-norm solution of Ay = Av is v's part in the range, and unscaled MINRES finds it.
    A standard normal v leaves a squared norm of about the nullity.
    """
    A, noise = Probed(matrix, allowance, scale=False), max(roundoff, FLOAT64_ROUNDOFF)

    def in_range(v: Floats) -> Floats:
        y, enough = 0 * v, 16 * noise * A.norm * float(np.linalg.norm(v))
        for _ in range(2):
            y = y + A.solve(A.plain @ (v - y), enough)
        return y

    v = np.random.RandomState(1989).standard_normal(matrix.size)
    nullity = round(float(np.linalg.norm(v - in_range(v))) ** 2)
    if (reference := _refined(A, b, in_range, noise)) is None or reference.bits is None:
        return Reading(gave_up=True), None
    gap = 2.0**reference.bits
    return Reading(None, nullity, bool(nullity), noise, noise, gap, gave_up=True), reference


def _refined(A: Equilibrated, b: Floats, in_range: Projection, doubt: float) -> Reference | None:
    """`doubt` is the relative error that the null vectors leave, whatever the corrections say."""
    b_range, x, change = in_range(b), 0 * b, math.inf
    for _ in range(_MOST_CORRECTIONS):
        r = in_range(b_range - (A.plain @ x) * float(A.unit)) if x.any() else b_range
        try:
            step = in_range(A.d * A.solve(A.d * r)) / float(A.unit)
        except OutOfReach:
            break
        x, before = x + step, change
        change = float(np.linalg.norm(step) / (np.linalg.norm(x) or 1))
        if change < _ENOUGH or change > before / 100:
            break
    error = max(change, doubt, FLOAT64_ROUNDOFF)
    if not error < 2.0**-_FEWEST_BITS:
        return None
    b_perp = b - b_range
    return Reference(x, b_perp, not b_perp.any(), math.floor(-math.log2(error)), estimated=True)

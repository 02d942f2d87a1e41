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
from precisionlab.backends.matrices import Matrix, Sparse, is_listed
from precisionlab.problems.budget import Budget, OutOfReach
from precisionlab.problems.data_precision import FLOAT64_ROUNDOFF
from precisionlab.problems.reference.blocks import Blocks
from precisionlab.problems.reference.inner import Equilibrated, EquilibratedOperator
from precisionlab.problems.reference.near_null import near_null_of_operator
from precisionlab.problems.reference.null_space import NumericalNullSpace
from precisionlab.problems.reference.printed_digits import AtTheDataLevel
from precisionlab.problems.reference.results import Reference
from precisionlab.problems.reference.scaling import Floats, project_out

_SEARCH_SHARE = 0.7  # of the budget; the rest is for A⁺b, which takes fewer solves
_MOST_CORRECTIONS = 4  # each gains half of float64's digits, unless A is ill-conditioned
_ENOUGH = 1e-12  # a correction this small leaves an error that no float64 run resolves
_FEWEST_BITS = 17  # five digits, which can judge a run to SciPy's default tolerance

# Finds the eigenvalues of a stored matrix that lie at the level of a roundoff.
Finder = Callable[[Blocks, Equilibrated, float], AtTheDataLevel]
Projection = Callable[[Floats], Floats]


def equilibrated(matrix: Matrix, budget: Budget) -> Equilibrated:
    if is_listed(matrix):
        budget.spend(1.5e-7 * matrix.work)
        return Equilibrated(matrix.to_sparse(), budget)
    return EquilibratedOperator(matrix, budget)


def estimated(
    matrix: Matrix,
    b: Entries,
    roundoff: float,
    known: NumericalNullSpace,
    budget: Budget,
    find: Finder,
) -> tuple[NumericalNullSpace, Reference | None]:
    """`known` is used if it has the nullity. What cannot be found stays unknown."""
    found, rhs = known, as_float64(b)
    with np.errstate(all="ignore"), suppress(OutOfReach):
        try:
            A = equilibrated(matrix, budget.part(of_left=_SEARCH_SHARE))
            if found.nullity is None:
                found = _null_space(A, max(roundoff, FLOAT64_ROUNDOFF), find)
        except OutOfReach:
            return _without_basis(matrix, rhs, roundoff, budget)
        A.budget = budget
        if not found.ill_posed:
            # Null vectors that float64 found are wrong by about its roundoff over the gap.
            doubt = 0.0 if found.vectors is None else FLOAT64_ROUNDOFF * (found.condition or 1)
            return found, _refined(A, rhs, partial(project_out, found.vectors), doubt)
    return found, None


def _null_space(A: Equilibrated, roundoff: float, find: Finder) -> NumericalNullSpace:
    from scipy.sparse import eye_array, hstack

    size, columns, doubtful = A.matrix.size, [], 0
    if isinstance(A.matrix, Sparse) and not isinstance(A, EquilibratedOperator):
        near, roundoff, doubtful = find(Blocks(A.matrix), A, roundoff)
        is_empty_row = np.diff(A.matrix.indptr) == 0
        columns.append(eye_array(size, format="csc")[:, is_empty_row])
    else:
        near = near_null_of_operator(A, roundoff)
    columns += near.columns(size)
    found = NumericalNullSpace(
        condition=1 / near.smallest_kept, log10_spread=near.log10_spread, doubtful=doubtful
    )
    if near.count:
        found = replace(
            found,
            at_rounding_level=near.count,
            roundoff=roundoff,
            level=near.level,
            gap=near.smallest_kept / near.level,
        )
    if not near.can_be_dropped(roundoff):
        return found
    nullity = sum(part.shape[1] for part in columns)
    vectors = hstack(columns) if nullity else None
    return replace(found, nullity=nullity, drops=bool(near.count), vectors=vectors)


def _without_basis(
    matrix: Matrix, b: Floats, roundoff: float, budget: Budget
) -> tuple[NumericalNullSpace, Reference | None]:
    """For a null space too large to list, as that of a curl–curl operator is.

    The minimum-norm solution of Ay = Av is v's part in the range, and unscaled MINRES finds it.
    A standard normal v leaves a squared norm of about the nullity.
    """
    A, noise = EquilibratedOperator(matrix, budget, scale=False), max(roundoff, FLOAT64_ROUNDOFF)

    def in_range(v: Floats) -> Floats:
        y, enough = 0 * v, 16 * noise * A.norm * float(np.linalg.norm(v))
        for _ in range(2):
            y = y + A.solve(A.plain @ (v - y), enough)
        return y

    v = np.random.RandomState(1989).standard_normal(matrix.size)
    nullity = round(float(np.linalg.norm(v - in_range(v))) ** 2)
    reference = _refined(A, b, in_range, noise)
    if reference is None or reference.bits is None:
        return NumericalNullSpace(gave_up=True), None
    return NumericalNullSpace(
        at_rounding_level=nullity,
        drops=bool(nullity),
        roundoff=noise,
        level=noise,
        gap=2.0**reference.bits,
        gave_up=True,
    ), reference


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

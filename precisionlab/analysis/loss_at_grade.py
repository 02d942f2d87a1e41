"""The digits that `cg_pinv` loses at the grade, from the eigenvalues and with no run."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from precisionlab import zero_levels
from precisionlab.backends.entries import Entries
from precisionlab.backends.floating.multiprecision import Mpmath
from precisionlab.backends.matrices import Diagonal
from precisionlab.backends.scalars import log10
from precisionlab.errors import RangeError
from precisionlab.measure.closed_form import end_of_cg
from precisionlab.measure.plan import Plan
from precisionlab.problems.problem import system_of

# Up to these, the eigenvalues and the g² factors of the formula take under a second.
_MOST_UNKNOWNS, _MOST_STEPS = 1000, 300
# The formula needs few digits, but its products leave the range of floats.
_WIDE = Mpmath(digits=20)


class LossAtGrade(NamedTuple):
    """Three sizes, as log10 of their ratio to ‖A⁺b‖. About the largest is lost, in digits.

    Attributes:
        null_growth: Of CG's last iterate in the null space; −∞ where that costs nothing.
        range_growth: Of that iterate in the range of A.
        sensitivity: Of the last step to a change in the eigenvalues.
    """

    null_growth: float
    range_growth: float
    sensitivity: float

    def __str__(self) -> str:
        names = "growth in the null space", "growth in the range", "sensitivity to the eigenvalues"
        terms = sorted(zip(self, names, strict=True), reverse=True)
        shown = ", ".join(f"{name} {round(size)}" for size, name in terms if size > -math.inf)
        return f"Digits lost at the grade, in closed form, where the largest counts: {shown}."


def loss_at_grade(plan: Plan) -> LossAtGrade | None:
    """For an inconsistent system that is run to its grade; None if float64 cannot resolve it."""
    reference, steps = plan.reference, plan.stop.steps
    if reference is None or reference.consistent or not plan.stop.from_grade or not steps:
        return None
    found = _eigenvalues_in_b(plan, steps) if steps <= _MOST_STEPS else None
    if found is None:
        return None
    eigenvalues, weights = (list(_WIDE.vector(values).scalars()) for values in found)
    b_perp, unit = _WIDE.vector(reference.b_perp), log10_norm(reference.solution)
    end = end_of_cg(eigenvalues, weights, b_perp @ b_perp)
    in_null_space = log10(end.in_null_space) + b_perp.log10_norm()
    in_range = sum(w * psi * psi for w, psi in zip(weights, end.in_range, strict=True))
    parts = zip(weights, eigenvalues, end.lagrange, strict=True)
    sensitivity = sum(w / (value * ell * value * ell) for w, value, ell in parts)
    return LossAtGrade(
        -math.inf if null_part_is_one_entry(plan) else in_null_space - unit,
        log10(in_range) / 2 - unit,
        log10(sensitivity) / 2 - unit,
    )


def null_part_is_one_entry(plan: Plan) -> bool:
    """Then the last projection removes that entry whole, with every rounding error in it."""
    diagonal = isinstance(system_of(plan.problem).matrix, Diagonal)
    return diagonal and plan.reference is not None and np.count_nonzero(plan.reference.b_perp) == 1


def log10_norm(entries: Entries) -> float:
    return _WIDE.vector(entries).log10_norm()


def _eigenvalues_in_b(
    plan: Plan, count: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]] | None:
    """The distinct non-zero ones and b's squared weight on each, if there are `count`."""
    size = plan.problem.size
    if size > _MOST_UNKNOWNS:
        return None
    try:
        A, b = plan.problem.to_float64()
    except RangeError:
        return None
    if not (isinstance(A, np.ndarray) or hasattr(A, "toarray")):
        return None
    values, vectors = np.linalg.eigh(A if isinstance(A, np.ndarray) else A.toarray())
    noise = zero_levels.of_eigensolver(size) * abs(values).max()
    starts = np.flatnonzero(np.diff(values, prepend=-np.inf) > noise)
    with np.errstate(over="ignore", under="ignore"):
        weights = np.add.reduceat(abs(vectors.conj().T @ b) ** 2, starts)
    # An eigenvector that b has no part in gets one of about eps over the gap to its neighbours.
    present = (abs(values[starts]) > noise) & (weights > 1e-20 * weights.max())
    return (values[starts][present], weights[present]) if present.sum() == count else None

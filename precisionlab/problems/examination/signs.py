"""The signs of a matrix's eigenvalues, where its spectrum is too expensive."""

from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from precisionlab import zero_levels
from precisionlab.backends.base import Operator
from precisionlab.backends.floating.float64 import FloatVector
from precisionlab.backends.matrices import Matrix
from precisionlab.problems.budget import Budget, OutOfReach
from precisionlab.problems.reference.cost import float_step_seconds
from precisionlab.problems.reference.estimated import equilibrated
from precisionlab.problems.reference.scaling import Floats
from precisionlab.solvers.recurrences.cg import cg
from precisionlab.solvers.state import known

# A run has converged at this multiple of the level of zero, which CG's residual can attain. It must
# gain five digits in any case, so that a hidden eigenvector is a chance of 1e-5·√n.
_CONVERGED, _LOOSEST_RESIDUAL = 500, 1e-5
_STEPS_PER_UNKNOWN = 20  # twice SciPy's limit


class Signs(NamedTuple):
    """Those that some vector has shown, and whether that rules out the other."""

    seen: frozenset[int] = frozenset()
    complete: bool = False

    @property
    def indefinite(self) -> bool | None:
        if len(self.seen) == 2:
            return True
        return False if self.complete else None


def signs_of_entries(A: Any, *, null_space_is_known: bool) -> Signs:
    """What the diagonal of a SciPy sparse array shows, and Gershgorin's discs."""
    diagonal, sizes = A.diagonal(), np.asarray(abs(A).sum(axis=1)).ravel()
    if ((diagonal == 0) & (sizes > 0)).any():  # a 2 × 2 minor is negative
        return Signs(frozenset({1, -1}))
    dominant = (sizes <= 2 * np.abs(diagonal) * (1 + zero_levels.of_data(0))).all()
    seen = frozenset(np.sign(diagonal[diagonal != 0]).astype(int).tolist())
    return Signs(seen, bool(dominant) and null_space_is_known)


def signs_of_products(matrix: Matrix, roundoff: float, budget: Budget) -> Signs:
    """By CG on the equilibrated matrix, from a random vector in its range."""
    with suppress(OutOfReach):
        A, each = equilibrated(matrix, budget), float_step_seconds(matrix)
        start = A.scaled @ np.random.RandomState(1952).standard_normal(matrix.size)
        level = zero_levels.of_data(roundoff)
        signs, steps = curvatures(A.scaled, start, A.norm, level, int(budget.left / each))
        budget.charge(steps * each)
        return signs
    return Signs()


def curvatures(A: Any, start: Floats, norm: float, level: float, steps: int) -> tuple[Signs, int]:
    """The signs of CG's pᵀAp/pᵀp, until one is below `level`·`norm`, and the steps taken.

    While they agree, CG's residual polynomial exceeds 1 at every eigenvalue of the other sign. So a
    run that converges from a random start shows that there is none.
    """
    seen, step = set[int](), 0
    noise, enough = level * norm, min(_CONVERGED * level, _LOOSEST_RESIDUAL) ** 2
    states = cg(Operator(lambda v: FloatVector(A @ v.values)), FloatVector(start))
    with np.errstate(all="ignore"), suppress(ZeroDivisionError):
        for step, state in enumerate(islice(states, min(steps, _STEPS_PER_UNKNOWN * len(start)))):
            p, Ap = known(state.p), known(state.Ap)
            if known(state.r_norm2) <= enough * (start @ start):
                return Signs(frozenset(seen), complete=True), step
            if not abs(curvature := float((p @ Ap) / (p @ p))) > noise:
                break
            seen.add(1 if curvature > 0 else -1)
            if len(seen) == 2:
                break
    return Signs(frozenset(seen)), step

"""Adding remedies to a solver."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from precisionlab.backends.base import Origin
from precisionlab.backends.matrices import Matrix
from precisionlab.errors import InputError, unknown
from precisionlab.problems.problem import Problem, system_of
from precisionlab.solvers.registry import Method, Solver, resolve_solver
from precisionlab.solvers.remedies import Preconditioner, jacobi, remedied


def remedy(
    solver: Solver,
    *,
    reorthogonalise: bool = False,
    replace_every: int | None = None,
    preconditioner: Any = None,
) -> Method:
    """A solver with remedies, accepted wherever a solver is.

    Args:
        reorthogonalise: Orthogonalise each new vector against all earlier ones.
        replace_every: Recompute the residual as b − Ax after each so many steps.
        preconditioner: "jacobi", or a positive definite M ≈ A⁻¹ in any form that `Problem` takes.
            On a singular system the run then aims at the x that minimises rᵀMr and, among those,
            xᵀM⁻¹x; in general that is not A⁺b.

    A name does the same: "cg+reorthogonalise", "cr+replace10", "minres+jacobi".

    >>> import precisionlab as pl
    >>> problem = pl.Problem([[2, 0], [0, 50]], [1, 1])
    >>> pl.run(problem, pl.remedy("cg", preconditioner="jacobi"), "exact").steps
    1
    """
    making: Preconditioner | None = None
    if isinstance(preconditioner, str):
        if preconditioner != "jacobi":
            raise unknown("preconditioner", preconditioner, ["jacobi", "a matrix"])
        making = jacobi
    elif preconditioner is not None:
        making = _OwnPreconditioner(preconditioner)
        making.as_problem(None)  # refuses a bad M now, and not in the middle of a sweep
    return remedied(resolve_solver(solver), reorthogonalise, replace_every, making)


@dataclass(frozen=True, eq=False)
class _OwnPreconditioner:
    M: Any

    def as_problem(self, b: Any) -> Problem:
        try:
            return Problem(self.M, b)
        except InputError as error:
            raise InputError(
                f"the preconditioner, read as a matrix A, is refused: {error}"
            ) from None

    def __call__(self, origin: Origin) -> Matrix:
        M = self.as_problem(None)
        if origin.is_complex and not system_of(M).is_complex:
            M = self.as_problem(np.zeros(M.size, complex))
        if system_of(M).is_complex != origin.is_complex:
            raise InputError(
                "the preconditioner is complex but the system is real; give a real one"
            )
        if system_of(M).matrix.size != origin.matrix.size:
            raise InputError(f"the preconditioner has {M.size} rows; give one of the size of A")
        return system_of(M).matrix

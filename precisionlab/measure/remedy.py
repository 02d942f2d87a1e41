"""Adding remedies, or a starting guess, to a solver."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from precisionlab.adapting.resolving import Solver, resolve_solver
from precisionlab.backends.base import Origin
from precisionlab.backends.matrices import Matrix
from precisionlab.errors import InputError, unknown
from precisionlab.problems.problem import Problem, system_of, vector_of
from precisionlab.solvers.method import Method
from precisionlab.solvers.preconditioning import Preconditioner
from precisionlab.solvers.remedies import jacobi, remedied, started_at


def remedy(
    solver: Solver,
    *,
    reorthogonalise: bool = False,
    replace_every: int | None = None,
    preconditioner: Any = None,
) -> Method:
    """A solver with remedies, accepted wherever a solver is.

    Args:
        solver: A name, or a solver of your own.
        reorthogonalise: Orthogonalise each new vector against all earlier ones.
        replace_every: Recompute the residual as b − Ax after each so many steps.
        preconditioner: "jacobi", or a positive definite M ≈ A⁻¹ in any form that `Problem` takes,
            or the result of SciPy's `spilu` or of a PyAMG solver. One that takes only floats is
            applied in float64 at every precision. On a singular system the run aims at the x that
            minimises rᵀMr and, among those, xᵀM⁻¹x; in general that is not A⁺b.

    Returns:
        A solver. A name does the same: "cg+reorthogonalise", "cr+replace10", "minres+jacobi".

    Raises:
        InputError: If the solver cannot take the remedy, or M is not square and symmetric.

    Examples:
        >>> import precisionlab as pl
        >>> problem = pl.Problem([[2, 0], [0, 50]], [1, 1])
        >>> pl.run(problem, pl.remedy("cg", preconditioner="jacobi"), "exact").steps
        1
    """
    making = None if preconditioner is None else as_preconditioner(preconditioner)
    return remedied(resolve_solver(solver), reorthogonalise, replace_every, making)


def as_preconditioner(M: Any) -> Preconditioner:
    if isinstance(M, str):
        if M != "jacobi":
            raise unknown("preconditioner", M, ["jacobi", "a matrix"])
        return jacobi
    own = _OwnPreconditioner(as_operator(M))
    if hasattr(own.M, "shape") or not callable(own.M):
        own.as_problem(None)  # refuses a bad M now, and not in the middle of a sweep
    return own


def as_operator(M: Any) -> Any:
    """The objects that SciPy and PyAMG make, as operators. Anything else is left as it is."""
    if hasattr(M, "aspreconditioner"):
        return M.aspreconditioner()
    if hasattr(M, "perm_c"):  # SuperLU's factors
        from scipy.sparse.linalg import LinearOperator

        return LinearOperator(M.shape, M.solve, dtype=M.L.dtype)
    return M


def from_x0(problem: Problem, method: Method, x0: Any) -> Method:
    if x0 is None:
        return method
    start = vector_of(problem, x0, "x0")
    return started_at(method, start) if (start != 0).any() else method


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
        key = origin.matrix.size, origin.is_complex
        if key not in self._matrices:
            self._matrices[key] = self._matrix(*key)
        return self._matrices[key]

    def __getstate__(self) -> dict[str, Any]:
        return {"M": self.M}

    @cached_property
    def _matrices(self) -> dict[tuple[int, bool], Matrix]:
        return {}

    def _matrix(self, size: int, is_complex: bool) -> Matrix:
        shapeless = callable(self.M) and not hasattr(self.M, "shape")
        M = self.as_problem(np.zeros(size // (1 + is_complex)) if shapeless else None)
        if is_complex and not system_of(M).is_complex:
            M = self.as_problem(np.zeros(M.size, complex))
        if system_of(M).is_complex != is_complex:
            raise InputError(
                "the preconditioner is complex but the system is real; give a real one"
            )
        if (matrix := system_of(M).matrix).size != size:
            raise InputError(f"the preconditioner has {M.size} rows; give one of the size of A")
        return matrix

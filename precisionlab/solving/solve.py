"""A⁺b with every safeguard."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from precisionlab.adapting.resolving import Solver, resolve_solver
from precisionlab.backends.base import Backend
from precisionlab.backends.registry import resolve_backend
from precisionlab.backends.scalars import log10
from precisionlab.errors import InputError, finite_number, whole_number
from precisionlab.problems.data_precision import is_of_text
from precisionlab.problems.problem import Problem, system_of, with_null_space
from precisionlab.problems.reference.facts import RankTol
from precisionlab.problems.reference.null_space import NumericalNullSpace
from precisionlab.solvers.method import Method
from precisionlab.solving import inputs, verdict
from precisionlab.solving.exact import solve_exactly
from precisionlab.solving.implied_backend import implied_backend
from precisionlab.solving.magnitudes import Magnitude, magnitude
from precisionlab.solving.rounded import solve_rounded
from precisionlab.solving.solution import Solution, side_by_side

DEFAULT_SOLVER = "minres"  # by the ranking in docs/solvers.md


def solve(
    A: Any,
    b: Any = None,
    x0: Any = None,
    *,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    M: Any = None,
    callback: inputs.Callback | None = None,
    rank_tol: RankTol = None,
    null_space: Any = None,
    backend: Backend | str | None = None,
    solver: Solver = DEFAULT_SOLVER,
    shortest: bool = True,
    progress: bool | None = None,
) -> Solution:
    """The minimum-norm least-squares solution A⁺b of a symmetric or Hermitian system, or why not.

    The result is `ok` only if the true ‖b − b⊥ − Ax‖ is at most max(rtol·‖b‖, atol), the residual
    is also small after equilibration, b⊥ is null to rounding, and the estimated relative error, x's
    null part included, is at most √rtol. A badly scaled A is equilibrated when that helps.

    Args:
        A: An array, a sparse matrix, a `LinearOperator` or a `Problem`.
        b: A vector, or several as columns. A `Problem` has its own, which this replaces.
        x0: A start, shaped like b. It changes the work, never the answer.
        rtol: By default, aim at two thirds of the arithmetic's digits and accept half: 1e-11 and
            1e-8 in float64. Exact arithmetic always runs to the exact answer.
        atol: A norm of the residual that will also do.
        maxiter: The most steps for each right-hand side. By default each route that is tried has
            5000, and 20 more for each unknown.
        M: A definite approximation of A⁻¹, negative only if A is, in any form that `remedy`
            takes. It changes the work, never the answer.
        callback: Called with the iterate after each step.
        rank_tol: Eigenvalues below this times ‖A‖ count as zero. "auto" drops those that are zero
            to the rounding of A's entries, if a clear gap lies above them. 0 takes A literally.
        null_space: Columns that span the whole null space, in place of `rank_tol`. No other null
            vector is sought.
        backend: By default that of the entries: float64 for floats and integers, exact for
            fractions, decimal strings and SymPy numbers, and `Mpmath` for `mpf`.
        solver: The recurrence inside the safeguards.
        shortest: False skips the further solve that clears x of null parts brought by `x0` or `M`.
            Nothing is lost if A is nonsingular.
        progress: Whether to show the step and residual. By default a terminal or a notebook shows
            them after two seconds.

    Returns:
        x, with a status, a message, the residuals and the work done. Check its `ok`.

    Raises:
        InputError: If A is not square and symmetric, or another argument does not fit it.

    Examples:
        >>> solution = solve([[1, -1], [-1, 1]], [1.0, 0.0])
        >>> solution.x.round(12).tolist(), solution.ok, solution.consistent
        ([0.25, -0.25], True, False)
        >>> solve([[1e30, -1], [-1, 2]], [1e30, 1]).x.round(12).tolist()
        [1.0, 1.0]
    """
    problem, columns = inputs.problem_and_columns(A, b)
    if rank_tol is not None and null_space is not None:
        raise InputError("rank_tol and null_space each define A⁺; give one of them")
    if rank_tol is not None:
        problem = with_null_space(problem, rank_tol, None)
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of the iterate; got {callback!r}")
    methods = _with_fallback(resolve_solver(solver))
    vectors = inputs.null_vectors(null_space, problem)
    rank_tol = problem.rank_tol if vectors is None else None
    drops = partial(inputs.drops_eigenvalues, problem, rank_tol, vectors)
    if backend is None:
        arithmetic, notes = implied_backend(
            A, b, problem, lambda: drops() or _read_from_text(problem).drops
        )
    else:
        arithmetic, notes = resolve_backend(backend), ()
    request = inputs.SolveRequest(
        problem,
        columns,
        None if x0 is None else inputs.starts(x0, problem, len(columns)),
        arithmetic,
        methods,
        None if M is None else inputs.preconditioner(M, problem),
        None if rtol is None else _tolerance("rtol", rtol),
        _tolerance("atol", atol),
        None if maxiter is None else whole_number("maxiter", maxiter, 0),
        rank_tol,
        vectors,
        shortest,
        callback,
        progress,
    )
    with np.errstate(all="ignore"):
        solution = side_by_side(_solve_each(request, drops))
    return replace(solution, notes=problem.notes + notes + solution.notes)


def _solve_each(request: inputs.SolveRequest, drops: Callable[[], bool]) -> list[Solution]:
    if request.backend.bits is not None:
        return solve_rounded(request)
    if drops():
        raise InputError("rank_tol makes A⁺b irrational, which Exact cannot find; use Mpmath")
    solutions = [solve_exactly(request, k) for k in range(len(request.columns))]
    found, copies = _read_from_text(request.problem), system_of(request.problem).copies
    count = found.at_rounding_level if found.drops else found.doubtful
    return [verdict.doubted(solution, count, copies) for solution in solutions]


def _read_from_text(problem: Problem) -> NumericalNullSpace:
    """What a file's printed digits suggest, unless the user has defined A⁺."""
    facts = system_of(problem).facts
    is_open = is_of_text(facts.roundoff) and facts.rank_tol is None and facts.null_space is None
    return facts.numerical_null_space if is_open else NumericalNullSpace()


def _with_fallback(method: Method) -> list[Method]:
    if method.changes_grade:
        raise InputError(f"{method.name} has a preconditioner of its own; give solve one as M")
    return [method] if method is inputs.FALLBACK else [method, inputs.FALLBACK]


def _tolerance(name: str, value: Any) -> Magnitude:
    finite_number(name, value)
    return magnitude(log10(value))

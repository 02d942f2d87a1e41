"""A⁺b with every safeguard."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from precisionlab.backends.base import Backend, Operator, Vector
from precisionlab.backends.entries import Entries
from precisionlab.backends.matrices import Matrix
from precisionlab.backends.registry import resolve_backend
from precisionlab.backends.scalars import LOG10_2, log10
from precisionlab.errors import InputError, finite_number, whole_number
from precisionlab.measure.cost import refuse_long_exact_run
from precisionlab.problems.problem import Problem, check_rank_tol, system_of
from precisionlab.report.words import power_of_ten
from precisionlab.solvers.registry import METHODS, Method, Solver, resolve_solver
from precisionlab.solving import verdict
from precisionlab.solving.criterion import ZERO, Tolerance, excess
from precisionlab.solving.exact import ExactSolver
from precisionlab.solving.inputs import implied_backend, preconditioner, start_vector
from precisionlab.solving.refinement import refine
from precisionlab.solving.scaling import shifted_entries
from precisionlab.solving.solution import Solution, SolveStatus
from precisionlab.solving.splitting import Context, Splitting
from precisionlab.solving.system import System, UnitOperator

DEFAULT_SOLVER = "minres"  # by the ranking in docs/solvers.md
_FALLBACK = METHODS["minres"]  # it cannot break down, and has a form for exact arithmetic
_STEPS_PER_UNKNOWN, _SPARE_STEPS = 20, 5000

_OPERATOR_NOTE = (
    "An operator's products round, so b⊥ may hide a small part of b on a tiny eigenvalue above "
    "that level. Give A as a matrix to rule that out."
)

Callback = Callable[[NDArray[Any]], object]


@dataclass(frozen=True)
class _Request:
    """The arguments, checked. The tolerances are log10."""

    problem: Problem
    backend: Backend
    methods: list[Method]
    x0: Entries | None
    M: Matrix | None
    rtol: float | None
    atol: float
    maxiter: int | None
    rank_tol: float | None
    shortest: bool
    callback: Callback | None


def solve(
    A: Any,
    b: Any = None,
    x0: Any = None,
    *,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    M: Any = None,
    callback: Callback | None = None,
    rank_tol: float | None = None,
    backend: Backend | str | None = None,
    solver: Solver = DEFAULT_SOLVER,
    shortest: bool = True,
) -> Solution:
    """The shortest least-squares solution A⁺b of a symmetric or Hermitian system, or why not.

    The result is `ok` only if the true ‖b − b⊥ − Ax‖ is at most max(rtol·‖b‖, atol), b⊥ is null to
    rounding, and the estimated relative error, x's null part included, is at most √rtol.

    Args:
        A: An array, a sparse matrix or a `LinearOperator`; or a `Problem`, and then no `b`.
        rtol: By default, aim at two thirds of the arithmetic's digits and accept half: 1e-11 and
            1e-8 in float64. Exact arithmetic always runs to the exact answer.
        maxiter: The most steps; by default 5000, and 20 more for each unknown.
        M: A positive definite approximation of A⁻¹. It changes the work, never the answer.
        callback: Called with the iterate after each step.
        rank_tol: Eigenvalues below this times ‖A‖ count as zero.
        backend: By default that of the entries: float64 for floats and integers, exact for
            fractions, decimal strings and SymPy numbers, and `Mpmath` for `mpf`.
        solver: The recurrence inside the safeguards.
        shortest: False skips the second solve that clears x of null parts brought by `x0` or `M`.
            Nothing is lost if A is nonsingular.

    >>> solution = solve([[1, -1], [-1, 1]], [1.0, 0.0])
    >>> solution.x.round(12).tolist(), solution.ok, solution.consistent
    ([0.25, -0.25], True, False)
    """
    if isinstance(A, Problem) == (b is not None):
        raise InputError("give solve either A and b, or a Problem alone")
    problem = A if isinstance(A, Problem) else Problem(A, b)
    check_rank_tol(rank_tol)
    if rank_tol is None:
        rank_tol = system_of(problem).facts.threshold
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of the iterate; got {callback!r}")
    if backend is None:
        arithmetic, notes = implied_backend(A, b, problem, rank_tol)
    else:
        arithmetic, notes = resolve_backend(backend), ()
    request = _Request(
        problem,
        arithmetic,
        _methods(resolve_solver(solver)),
        None if x0 is None else start_vector(x0, problem),
        None if M is None else preconditioner(M, problem),
        None if rtol is None else _level("rtol", rtol),
        _level("atol", atol),
        None if maxiter is None else whole_number("maxiter", maxiter, 0),
        rank_tol,
        shortest,
        callback,
    )
    with np.errstate(all="ignore"):
        solution = _exactly(request) if arithmetic.bits is None else _rounded(request)
    return replace(solution, notes=problem.notes + notes + solution.notes)


def _level(name: str, value: Any) -> float:
    finite_number(name, value)
    return log10(value)


def _methods(method: Method) -> list[Method]:
    if method.preconditioned:
        raise InputError(f"{method.name} has a preconditioner of its own; give solve one as M")
    return [_FALLBACK] if method is _FALLBACK else [method, _FALLBACK]


def _rounded(request: _Request) -> Solution:
    problem, backend, callback = request.problem, request.backend, request.callback
    system = System(problem, backend, request.rank_tol)
    M = None if request.M is None else Operator(UnitOperator(request.M, backend, "M").__matmul__)
    maxiter = request.maxiter
    if maxiter is None:
        maxiter = _STEPS_PER_UNKNOWN * problem.size + _SPARE_STEPS
    recurrences = [method.rounded for method in request.methods]
    context = Context(system, recurrences, M, maxiter, gain=-system.A.size)
    b_size = backend.vector(system.b).log10_norm()
    atol = request.atol - system.b_exponent * LOG10_2
    tolerance = Tolerance.of(request.rtol, atol, b_size, system.roundoff)

    def observe(x: Vector) -> None:
        assert callback is not None
        callback(system.export(x, system.x_exponent))

    split = Splitting(context, system.b, tolerance, callback and observe, request.shortest)
    if request.x0 is not None:
        split.start_from(shifted_entries(request.x0, -system.x_exponent))
    best = refine(split)

    status, message = verdict.verdict(split, best, aided=request.x0 is not None or M is not None)
    inconsistent = best.inconsistent(tolerance)
    known = inconsistent or best.r_size <= tolerance.residual
    notes = _fallback_note(request.methods, len(recurrences))
    if M is not None and context.M is None:
        notes += ("M was set aside: the system is inconsistent, or M did not help.",)
    if best.z_size > ZERO:
        level = power_of_ten(system.null - system.A.size)
        notes += (f"Eigenvalues below {level}·‖A‖ were treated as zero.",)
        if inconsistent and not (system.accurate or request.rank_tol):
            notes += (_OPERATOR_NOTE,)
    x = system.export(best.x, system.x_exponent)
    return Solution(
        x,
        status,
        message,
        not inconsistent if known else None,
        system.export(best.z, system.b_exponent) if known else None,
        split.steps,
        system.A.products,
        excess(best.s_size, b_size),
        best.error(context.gain) if status in _ESTIMATED else None,
        request.methods[-len(recurrences)].name,
        backend,
        notes,
    )


_ESTIMATED = (SolveStatus.SOLVED, SolveStatus.LEAST_SQUARES, SolveStatus.ILL_CONDITIONED)


def _exactly(request: _Request) -> Solution:
    problem, callback = request.problem, request.callback
    if request.rank_tol:
        raise InputError("rank_tol makes A⁺b irrational, which Exact cannot find; use Mpmath")
    if request.maxiter is None:
        refuse_long_exact_run(
            problem, "name a back end such as 50digits, or give maxiter to go ahead anyway"
        )
    given = [
        system_of(problem).rhs,
        *system_of(problem).matrix.stored(),
        *([] if request.x0 is None else [request.x0]),
    ]
    backend = request.backend.adapted_to(*given)
    A, b = backend.operator(system_of(problem).matrix), backend.vector(system_of(problem).rhs)
    recurrences = [method.recurrence(backend) for method in request.methods]
    solver = ExactSolver(
        A, recurrences, problem.size if request.maxiter is None else request.maxiter
    )

    def export(vector: Vector) -> NDArray[Any]:
        return system_of(problem).public(backend.export(vector))

    def observe(x: Vector) -> None:
        assert callback is not None
        callback(export(x))

    x0 = None if request.x0 is None else backend.vector(request.x0)
    x, b_perp, steps = solver.solve(b, x0, callback and observe)
    if b_perp is None:
        status, message = SolveStatus.STEP_LIMIT, "the steps ran out. Raise maxiter."
    elif b_perp.is_zero():
        status, message = SolveStatus.SOLVED, verdict.CONSISTENT
    else:
        status, message = SolveStatus.LEAST_SQUARES, verdict.INCONSISTENT
    notes = _fallback_note(request.methods, len(recurrences))
    if request.M is not None:
        notes += ("M was not used, since it would not change an exact answer.",)
    residual = -math.inf if b_perp is not None else (b - solver.product(x)).log10_norm()
    return Solution(
        export(x),
        status,
        message,
        None if b_perp is None else b_perp.is_zero(),
        None if b_perp is None else export(b_perp),
        steps,
        solver.products,
        residual if residual == ZERO else excess(residual, b.log10_norm()),
        None if b_perp is None else ZERO,
        request.methods[-len(recurrences)].name,
        request.backend,
        notes,
    )


def _fallback_note(methods: list[Method], left: int) -> tuple[str, ...]:
    if left == len(methods):
        return ()
    return (f"{methods[0].name} could not go on, so {methods[-1].name} took over.",)

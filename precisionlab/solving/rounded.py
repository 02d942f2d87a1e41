"""A⁺b in an arithmetic that rounds: which eigenvalues count as zero, and then every column."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from time import monotonic
from typing import Any

from numpy.typing import NDArray

from precisionlab.backends.matrices import MatrixFree
from precisionlab.parallel.progress import Progress
from precisionlab.problems.data_precision import FLOAT64_ROUNDOFF, is_of_text
from precisionlab.problems.examination.operators import with_entries
from precisionlab.problems.operator_symmetry import refuse_asymmetric_operator, refuse_noise
from precisionlab.problems.problem import system_of, with_system
from precisionlab.solving import verdict
from precisionlab.solving.accurate import accurate_products
from precisionlab.solving.column import ColumnSolver, Show
from precisionlab.solving.inputs import SolveRequest, check_null_space, preconditioner_in
from precisionlab.solving.magnitudes import SAFETY, Magnitude
from precisionlab.solving.routes import Setting, plan
from precisionlab.solving.solution import Solution, SolveStatus
from precisionlab.solving.system import UnitOperator, WorkingSystem, equilibration

_QUIET_SECONDS = 2
# With entries, residuals have twice the precision, and the examination can be consulted.
_FOR_WANT_OF_ENTRIES = (SolveStatus.ILL_CONDITIONED, SolveStatus.SINGULAR_TO_ROUNDING)


def solve_rounded(request: SolveRequest) -> list[Solution]:
    """One solution for each right-hand side."""
    solutions = _solve_as_given(request)
    is_operator = isinstance(system_of(request.problem).matrix, MatrixFree)
    lacks_fine_products = any(solution.status in _FOR_WANT_OF_ENTRIES for solution in solutions)
    if is_operator and lacks_fine_products and request.maxiter is None:
        return _with_the_entries(request, solutions)
    return solutions


def _with_the_entries(request: SolveRequest, first: list[Solution]) -> list[Solution]:
    """An operator gets the verdict of its matrix, if that is small enough to read."""
    held, products = system_of(request.problem), itertools.count()
    operator = held.matrix
    assert isinstance(operator, MatrixFree)

    def counted(vector: NDArray[Any]) -> Any:
        next(products)
        return operator.apply(vector)

    watched = with_system(request.problem, replace(held, matrix=replace(operator, apply=counted)))
    stored = with_entries(watched).problem
    is_read = not isinstance(system_of(stored).matrix, MatrixFree)
    solutions = first
    if is_read:
        note = "The operator's products could not confirm x, so its entries were read and used."
        solutions = [
            replace(
                again,
                steps=earlier.steps + again.steps,
                matvecs=earlier.matvecs + again.matvecs,
                notes=(note, *again.notes),
            )
            for earlier, again in zip(
                first, _solve_as_given(replace(request, problem=stored)), strict=True
            )
        ]
    return [replace(solutions[0], matvecs=solutions[0].matvecs + next(products)), *solutions[1:]]


def _solve_as_given(request: SolveRequest) -> list[Solution]:
    matrix, backend = system_of(request.problem).matrix, request.backend
    test = refuse_asymmetric_operator(matrix)
    refuse_noise(test.noise)
    A = UnitOperator(matrix, backend, "A")
    A.products += test.products
    recurrence = request.methods[0].recurrence(backend, watched=False)
    system = WorkingSystem(A, accurate_products(backend, A.matrix), recurrence, A.norm)
    M = None if request.M is None else preconditioner_in(request.M, A)
    setting = Setting(system, equilibration(matrix, A), M, request.null_space)
    with _showing(request.progress) as show:
        if request.null_space is not None:
            check_null_space(A, setting.log10_d, request.null_space)
        elif request.rank_tol is None or request.rank_tol == "auto":
            return _by_the_precision_of_the_data(setting, request, show)
        else:
            setting = setting.with_rank_tol(request.rank_tol)
        return _solve_columns(setting, request, show)[0]


def _by_the_precision_of_the_data(
    setting: Setting, request: SolveRequest, show: Show
) -> list[Solution]:
    """Drop eigenvalues at the rounding of A's entries. Unless asked to, flag the result.

    The examination needs a factorisation, so it is consulted only where the iteration cannot tell.
    """
    facts, bits = system_of(request.problem).facts, request.backend.bits or 0
    asked = request.rank_tol == "auto" and facts.roundoff > 0
    rounds_like_the_data = facts.roundoff == FLOAT64_ROUNDOFF and bits == 53
    first: list[Solution] = []
    if rounds_like_the_data or not asked:
        first, condition = _solve_columns(setting._replace(drops=asked), request, show)
        # To ask for more digits than floats have is to mean them literally. Not so for text.
        may_be_noise = bits <= 53 or is_of_text(facts.roundoff)
        may_have_inverted_noise = may_be_noise and SAFETY**2 * condition * facts.roundoff > 1
        is_singular = any(s.status == SolveStatus.SINGULAR_TO_ROUNDING for s in first)
        if not (may_have_inverted_noise or (asked and is_singular)):
            return first
    show(lambda: "Looking for eigenvalues at the rounding of A's entries")
    null_space = facts.numerical_null_space
    if not null_space.drops:
        literal = first or _solve_columns(setting, request, show)[0]
        copies = system_of(request.problem).copies
        return [verdict.taken_literally(each, null_space, asked, copies) for each in literal]
    again, _ = _solve_columns(setting._replace(null_space=null_space.vectors), request, show, first)
    return again if asked else [verdict.singular_data(solution, null_space) for solution in again]


def _solve_columns(
    setting: Setting, request: SolveRequest, show: Show, earlier: Sequence[Solution] = ()
) -> tuple[list[Solution], Magnitude]:
    """The solutions, and the largest condition number seen. `earlier` ones count in the work."""
    routes, solutions, condition = plan(setting, request.methods), list[Solution](), 0.0
    for k in range(len(request.columns)):
        spent = earlier[k].steps if earlier else 0
        left = request.maxiter and request.maxiter - spent
        solution, best = ColumnSolver(setting, replace(request, maxiter=left), k, show).solve(
            routes
        )
        # The next column starts on the route that worked, with the null vectors that it found.
        routes = [best.route, *routes] if best.now.solves else routes
        condition = max(condition, best.now.system.condition(best.now.state.pinv_norm))
        products = solution.matvecs - sum(s.matvecs for s in solutions)
        solutions.append(replace(solution, steps=spent + solution.steps, matvecs=products))
    return solutions, condition


@contextmanager
def _showing(wanted: bool | None) -> Iterator[Show]:
    """Gives a function to call often, with one that words the line. Short solves are quiet."""
    due, begun = monotonic() + (_QUIET_SECONDS if wanted is None else 0), False

    def show(line: Callable[[], str]) -> None:
        nonlocal due, begun
        if progress.show and monotonic() >= due:
            (progress.retitle if begun else progress.stage)(line())
            due, begun = monotonic() + 0.2, True

    with Progress(wanted) as progress:
        yield show

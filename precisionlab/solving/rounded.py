"""A⁺b in an arithmetic that rounds: which eigenvalues count as zero, and then every column."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from time import monotonic

from precisionlab.backends.matrices import Diagonal
from precisionlab.parallel.progress import Progress
from precisionlab.problems.data_precision import FLOAT64_ROUNDOFF
from precisionlab.problems.problem import system_of
from precisionlab.solving import verdict
from precisionlab.solving.accurate import accurate_products
from precisionlab.solving.column import Show, solve_column
from precisionlab.solving.equilibration import equilibration
from precisionlab.solving.inputs import Request, check_null_space, check_symmetry, preconditioner_in
from precisionlab.solving.magnitudes import SAFETY, Magnitude, log10_entries, logarithm
from precisionlab.solving.routes import Setting, plan
from precisionlab.solving.solution import Solution, SolveStatus
from precisionlab.solving.system import System, UnitOperator

_QUIET_SECONDS = 2


def solve_rounded(request: Request) -> list[Solution]:
    """One solution for each right-hand side."""
    matrix, backend = system_of(request.problem).matrix, request.backend
    A = UnitOperator(matrix, backend, "A")
    check_symmetry(matrix, "A", A.pairs, backend)
    recurrence = request.methods[0].recurrence(backend, watched=False)
    system = System(A, accurate_products(backend, A.matrix), recurrence, A.norm)
    M = None if request.M is None else preconditioner_in(request.M, A)
    setting = Setting(system, equilibration(matrix, A), M, request.null_space)
    with _showing(request.progress) as show:
        if request.null_space is not None:
            check_null_space(A, setting.log10_d, request.null_space)
            return _solve_columns(setting, request, show)[0]
        if request.rank_tol is None and _has_stray_diagonal(system, request):
            solutions = _solve_columns(setting.with_rank_tol(system.rounding), request, show)[0]
            return [verdict.singular_diagonal(solution, system) for solution in solutions]
        if request.rank_tol is None or request.rank_tol == "auto":
            return _by_the_precision_of_the_data(setting, request, show)
        return _solve_columns(setting.with_rank_tol(request.rank_tol), request, show)[0]


def _by_the_precision_of_the_data(setting: Setting, request: Request, show: Show) -> list[Solution]:
    """Drop eigenvalues at the rounding of A's entries. Unless asked to, flag the result."""
    facts, bits = system_of(request.problem).facts, request.backend.bits or 0
    asked, first = request.rank_tol == "auto" and facts.roundoff > 0, list[Solution]()
    # The iteration can tell what is zero to the data's rounding only if that is its own.
    if not asked or (facts.roundoff == FLOAT64_ROUNDOFF and bits == 53):
        first, condition = _solve_columns(setting._replace(drops=asked), request, show)
        inverted = SAFETY**2 * condition * facts.roundoff > 1 and bits <= 53
        undecided = asked and any(s.status == SolveStatus.SINGULAR_TO_ROUNDING for s in first)
        if not (inverted or undecided):
            return first
    show(lambda: "Looking for eigenvalues at the rounding of A's entries")
    if not (reading := facts.reading).drops:
        literal = first or _solve_columns(setting, request, show)[0]
        return [verdict.read_literally(solution, reading, asked) for solution in literal]
    again = _solve_columns(setting._replace(null_space=reading.vectors), request, show, first)[0]
    return again if asked else [verdict.singular_data(solution, reading) for solution in again]


def _has_stray_diagonal(system: System, request: Request) -> bool:
    """Whether b lies on a diagonal entry below rounding. No neighbour tells if that is noise."""
    if not isinstance(matrix := system_of(request.problem).matrix, Diagonal):
        return False
    entries, level = log10_entries(matrix.values), logarithm(system.rounding)
    tiny = (-math.inf < entries) & (entries < entries.max() + level)
    return any((b[tiny] > b.max() + level / 2).any() for b in map(log10_entries, request.columns))


def _solve_columns(
    setting: Setting, request: Request, show: Show, earlier: Sequence[Solution] = ()
) -> tuple[list[Solution], Magnitude]:
    """The solutions, and the largest condition number seen. `earlier` ones count in the work."""
    routes, solutions, condition = plan(setting, request.methods), list[Solution](), 0.0
    for k in range(len(request.columns)):
        spent = earlier[k].steps if earlier else 0
        left = request.maxiter and request.maxiter - spent
        solution, best = solve_column(setting, routes, replace(request, maxiter=left), k, show)
        # The next column starts on the route that worked, with the null vectors that it found.
        routes = [best.route, *routes] if best.now.solves else routes
        condition = max(condition, best.now.system.condition(best.now.state.pinv_norm))
        products = solution.matvecs - sum(s.matvecs for s in solutions)
        solutions.append(replace(solution, steps=spent + solution.steps, matvecs=products))
    return solutions, condition


@contextmanager
def _showing(wanted: bool | None) -> Iterator[Show]:
    """Gives a function to call often, with one that words the line. Short solves are quiet."""
    due, begun = monotonic() + _QUIET_SECONDS * (wanted is None), False

    def show(line: Callable[[], str]) -> None:
        nonlocal due, begun
        if progress.show and monotonic() >= due:
            (progress.retitle if begun else progress.stage)(line())
            due, begun = monotonic() + 0.2, True

    with Progress(wanted) as progress:
        yield show

"""Which problems exact checks can take, and roughly how long they need."""

import math
from collections.abc import Iterable

from precisionlab.backends.entries import is_rational
from precisionlab.backends.matrices import Diagonal, MatrixFree
from precisionlab.errors import InputError, TooLargeError, finite_number
from precisionlab.problems.cost import duration, exact_run_seconds, rounded_seconds
from precisionlab.problems.problem import Problem, require_problem

DEFAULT_SECONDS = 300.0
# Measured for the grades up to 4. The last is a floor, from the growth between 3 and 4.
_SYMBOLIC_SECONDS = (0.0, 0.1, 0.1, 0.5, 20.0, 900.0)


def require_entries(problem: object) -> Problem:
    problem = require_problem(problem)
    if isinstance(problem._matrix, MatrixFree):
        raise InputError(
            "exact ground truth needs the entries of A, which a matrix-free operator does not "
            "give; pass A as a matrix"
        )
    if problem.rank_tol:
        raise InputError(
            "the statements are about A exactly as it is, and rank_tol would put another matrix's "
            "A⁺ in their place; leave rank_tol out"
        )
    return problem


def time_allowed(max_seconds: object) -> float:
    if max_seconds == math.inf:
        return math.inf
    return finite_number("max_seconds", max_seconds, zero_allowed=False)


def elimination_seconds(problem: Problem) -> float:
    """The null space and A⁺b, if their entries are short."""
    size = problem._matrix.size
    if isinstance(problem._matrix, Diagonal):
        return 1e-5 * size
    return 3e-5 * size**2 + 1e-8 * size**3


def verification_seconds(problem: Problem, allowed: float) -> tuple[float, bool]:
    """The estimate, and whether it is only a lower bound, as it is before the grade is known."""
    floor = elimination_seconds(problem)
    if floor > allowed:
        return floor, True
    grade = _grade(problem)
    if not all(map(is_rational, (problem._rhs, *problem._matrix.stored()))):
        return floor + 1e-5 * problem._matrix.size * grade**4, False
    small_operations = 1e-6 * grade * (problem._matrix.size * (60 + grade) + problem._matrix.work)
    return floor + small_operations + exact_run_seconds(problem, grade) * (20 + grade), False


def decay_seconds(problem: Problem, bits: Iterable[int], allowed: float) -> tuple[float, bool]:
    floor = elimination_seconds(problem)
    if floor > allowed:
        return floor, True
    grade, size = _grade(problem), problem._matrix.size
    dense = 0 if isinstance(problem._matrix, Diagonal) else size**2
    # Ten runs and their conversion; then some inner products for each pair of steps.
    conversions = 1e-4 * size * grade + 2e-7 * dense * grade
    runs = sum(
        conversions + rounded_seconds(problem, grade * (20 + grade), count) for count in bits
    )
    return floor + runs, False


def symbolic_seconds(grade: int) -> tuple[float, bool]:
    last = len(_SYMBOLIC_SECONDS) - 1
    return _SYMBOLIC_SECONDS[min(grade, last)], grade >= last


def refuse_beyond(allowed: float, work: str, seconds: float, at_least: bool = False) -> None:
    if seconds > allowed:
        raise TooLargeError(
            f"{work} would take {'at least' if at_least else 'about'} {duration(seconds)}, and "
            f"{duration(allowed)} are allowed; to go ahead anyway, raise max_seconds "
            "(--max-seconds inf)"
        )


def _grade(problem: Problem) -> int:
    try:
        return problem.grade
    except TooLargeError:
        return problem.size

"""Estimated seconds for whole runs and verifications, and refusing those that are too long.

Rounded steps come from the table in `solvers/cost.py`. The coefficients for exact arithmetic are
empirical, from `benchmarks/exact.py`, and only their order of magnitude matters.
"""

import math
from collections.abc import Iterable

from gmpy2 import lcm

from precisionlab.backends.base import Backend
from precisionlab.backends.entries import Entries, approximation, as_exact
from precisionlab.backends.floating.multiprecision import MAX_BITS, Mpmath
from precisionlab.backends.matrices import Diagonal, MatrixFree
from precisionlab.errors import TooLargeError, finite_number
from precisionlab.problems.problem import Problem, system_of
from precisionlab.solvers.cost import RunCost
from precisionlab.solvers.method import Method
from precisionlab.solvers.registry import METHODS

_SAMPLE = 2000  # entries, whose longest stands for all
_MOST_EXACT_SECONDS = 600  # a longer wait would be taken for a hang
# Measured for the grades up to 4. The last is a floor, from the growth between 3 and 4.
_SYMBOLIC_SECONDS = (0.0, 0.1, 0.1, 0.5, 20.0, 900.0)
VERIFYING_SECONDS = 300.0


def run_cost(problem: Problem, method: Method, backend: Backend) -> RunCost:
    return RunCost.of(system_of(problem).matrix, method, backend)


def rounded_seconds(
    problem: Problem, steps: int, bits: int, method: Method = METHODS["cg"]
) -> float:
    """The bare recurrence, with so many bits."""
    return run_cost(problem, method, Mpmath(bits=min(bits, MAX_BITS))).running(steps)


def exact_run_seconds(problem: Problem, steps: int) -> float:
    """One exact run of a Krylov method, whose numbers lengthen with the square of the step."""
    matrix = system_of(problem).matrix
    entry_bits = max(map(_length, matrix.stored()), default=53) + 4
    length = entry_bits * steps**2 + _length(system_of(problem).rhs) * steps
    long_operations = matrix.size + matrix.work / 30
    return float(steps * (matrix.work * 2e-7 + long_operations * 4e-5 * (length / 16_000) ** 1.4))


def refuse_long_exact_run(problem: Problem, remedy: str) -> None:
    """Raise if an exact run to the grade would take many minutes, rather than seem to hang."""
    if exact_run_seconds(problem, problem.size) <= _MOST_EXACT_SECONDS:
        return
    try:
        steps = problem.grade
    except TooLargeError:
        if isinstance(system_of(problem).matrix, MatrixFree):
            return  # its grade may well be small
        steps = problem.size
    if (seconds := exact_run_seconds(problem, steps)) > _MOST_EXACT_SECONDS:
        raise TooLargeError(
            f"an exact run of up to {steps:,} steps on {problem.name} could take "
            f"{duration(seconds)}; {remedy}"
        )


def duration(seconds: float) -> str:
    units = (("years", 31_557_600), ("days", 86_400), ("hours", 3600), ("minutes", 60))
    name, unit = next((pair for pair in units if seconds >= 2 * pair[1]), ("seconds", 1))
    count = seconds / unit
    return f"{round(count, 1 - math.floor(math.log10(count))):,.9g} {name}"


def time_allowed(max_seconds: object) -> float:
    if max_seconds == math.inf:
        return math.inf
    return finite_number("max_seconds", max_seconds, zero_allowed=False)


def _ground_truth_seconds(problem: Problem) -> float:
    """The null space and A⁺b, if their entries are short."""
    size = system_of(problem).matrix.size
    if isinstance(system_of(problem).matrix, Diagonal):
        return 1e-5 * size
    return 3e-5 * size**2 + 1e-8 * size**3


def verification_seconds(problem: Problem, allowed: float) -> tuple[float, bool]:
    """The estimate, and whether it is only a lower bound, as it is before the grade is known."""
    floor = _ground_truth_seconds(problem)
    if floor > allowed:
        return floor, True
    grade = _grade(problem)
    system = system_of(problem)
    size, work = system.matrix.size, system.matrix.work
    if not system.is_rational:
        return floor + 1e-5 * size * grade**4, False
    small_operations = 1e-6 * grade * (size * (60 + grade) + work)
    return floor + small_operations + exact_run_seconds(problem, grade) * (20 + grade), False


def decay_seconds(problem: Problem, bits: Iterable[int], allowed: float) -> tuple[float, bool]:
    floor = _ground_truth_seconds(problem)
    if floor > allowed:
        return floor, True
    grade, size = _grade(problem), system_of(problem).matrix.size
    dense = 0 if isinstance(system_of(problem).matrix, Diagonal) else size**2
    # Ten runs and their conversion; then some inner products for each pair of steps.
    conversions = 1e-4 * size * grade + 2e-7 * dense * grade
    runs = sum(
        conversions + rounded_seconds(problem, grade * (20 + grade), count) for count in bits
    )
    return floor + runs, False


def symbolic_seconds(grade: int) -> tuple[float, bool]:
    last = len(_SYMBOLIC_SECONDS) - 1
    return _SYMBOLIC_SECONDS[min(grade, last)], grade >= last


def refuse_beyond(
    allowed: float, work: str, seconds: float, at_least: bool = False, instead: str = ""
) -> None:
    if seconds > allowed:
        ways = f"{instead}, or to go ahead anyway" if instead else "to go ahead anyway"
        raise TooLargeError(
            f"{work} would take {'at least' if at_least else 'about'} {duration(seconds)}, and "
            f"{duration(allowed)} are allowed; {ways}, "
            "raise max_seconds (--max-seconds inf)"
        )


def _grade(problem: Problem) -> int:
    try:
        return problem.grade
    except TooLargeError:
        return problem.size


def _length(entries: Entries) -> int:
    """Bits in the longest of a sample of entries, once they are scaled to integers."""
    sample = as_exact(entries.ravel()[:: max(1, entries.size // _SAMPLE)])
    ratios = [approximation(value, 200) for value in sample]
    denominator = lcm(*{ratio.denominator for ratio in ratios})
    return max(((ratio * denominator).numerator.bit_length() for ratio in ratios), default=1)

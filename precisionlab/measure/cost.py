"""Rough running times, from sizes alone, so that what is attempted never depends on the clock."""

import math
from collections.abc import Iterable
from typing import NamedTuple, Self

from gmpy2 import lcm

from precisionlab.backends.base import Backend
from precisionlab.backends.entries import Entries, approximation, as_exact
from precisionlab.backends.floating.float64 import Float64
from precisionlab.backends.floating.multiprecision import Mpmath
from precisionlab.backends.matrices import Diagonal, MatrixFree
from precisionlab.errors import TooLargeError, finite_number
from precisionlab.measure.speed import Speed
from precisionlab.problems.problem import Problem, system_of
from precisionlab.solvers.method import Method

_SAMPLE = 2000
_MOST_EXACT_SECONDS = 600
_HARDWARE_GAIN = 6
# In a step, where that is more than the 8 of CG.
_VECTOR_OPERATIONS = {
    "cg_chronopoulos_gear": 10,
    "cg_pipelined": 12,
    "cg_predict_recompute": 10,
    "cg_pipelined_predict_recompute": 14,
}
# Measured for the grades up to 4. The last is a floor, from the growth between 3 and 4.
_SYMBOLIC_SECONDS = (0.0, 0.1, 0.1, 0.5, 20.0, 900.0)
_PLAIN_SECONDS = 1.5e-6  # for Python to add or multiply two numbers
VERIFYING_SECONDS = 300.0


class RunCost(NamedTuple):
    """Seconds for the parts of a rounded run, in the engine that will run it.

    Attributes:
        setup: Rounding A and b, and measuring the residuals at the end.
        product, step: One product with A, and the rest of a step.
        growth: What each earlier vector adds to a step of a solver that keeps its basis.
        measuring: Finding the error of one step, and testing whether to stop there.
    """

    setup: float
    product: float
    step: float
    growth: float
    measuring: float

    @classmethod
    def of(cls, problem: Problem, method: Method, backend: Backend) -> Self:
        matrix, bits = system_of(problem).matrix, backend.finest_bits or 53
        speed = Speed.of(backend)
        vector, product = speed.of_vector(matrix.size), 3.5e-9 * matrix.work * speed.numbers
        if isinstance(matrix, MatrixFree) and not isinstance(backend, Float64):
            product = 3e-6 * matrix.work
        operations = _VECTOR_OPERATIONS.get(method.name.partition("+")[0], 8)
        # The forms that take square roots have twice the vectors of CG, and many more scalars.
        roots = method.exact is not method.rounded
        step = 16 * vector + 8e-5 * speed.calls if roots else operations * vector
        finer = Speed.at(bits + 64).of_vector(matrix.size)
        setup = 3e-3 + 1.5e-7 * matrix.work + 6e-6 * matrix.size + product * speed.is_plain
        growth = 5 * vector * method.keeps_basis
        measuring = 6 * (vector + finer) + product * roots  # they do not keep Ar
        return cls(setup, product, step * (1 + method.changes_grade), growth, measuring)

    def running(self, steps: int, products: int) -> float:
        return products * self.product + steps * (self.step + self.growth * steps / 2)


def shadow_step_seconds(problem: Problem, method: Method, bits: int, steps: int) -> float:
    """On average over a run of so many steps."""
    steps = max(steps, 1)
    return RunCost.of(problem, method, Mpmath(bits=bits)).running(steps, steps) / steps


def reorthogonalised_steps(problem: Problem, seconds: float) -> int:
    """Those that float64 affords, with Gram–Schmidt by products of matrices and 200 MB of basis."""
    matrix = system_of(problem).matrix
    each, growth = 2e-4 + 2e-9 * matrix.work + 2e-8 * matrix.size, 1.2e-9 * matrix.size
    steps = (math.sqrt(each**2 + 4 * growth * min(seconds, 1e6)) - each) / (2 * growth)
    return int(min(steps, 12_000_000 / matrix.size))


def rounded_seconds(problem: Problem, steps: int, bits: int) -> float:
    """A ceiling on one run, on any processor. It limits the searches and shadows of a diagnosis."""
    return steps * _step_ceiling(problem, bits, Speed.at(bits).is_plain)


def step_seconds(problem: Problem, backend: Backend) -> float:
    seconds = _step_ceiling(problem, backend.finest_bits or 53, Speed.of(backend).is_plain)
    return seconds / _HARDWARE_GAIN if isinstance(backend, Float64) else seconds


def _step_ceiling(problem: Problem, bits: int, plain: bool) -> float:
    operations = 2 * system_of(problem).matrix.work + 12 * system_of(problem).matrix.size
    return 5e-5 + operations * (1e-8 * (1 + math.pow(bits / 256, 1.4)) + _PLAIN_SECONDS * plain)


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
        raise TooLargeError(
            f"{work} would take {'at least' if at_least else 'about'} {duration(seconds)}, and "
            f"{duration(allowed)} are allowed; {instead and f'{instead}, or '}to go ahead anyway, "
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

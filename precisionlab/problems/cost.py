"""Rough running times, from sizes alone, so that what is attempted never depends on the clock."""

import math

from gmpy2 import lcm

from precisionlab.backends.entries import Entries, approximation, as_exact
from precisionlab.backends.matrices import MatrixFree
from precisionlab.errors import TooLargeError
from precisionlab.problems.problem import Problem

_SAMPLE = 2000
_MOST_EXACT_SECONDS = 600


def rounded_seconds(problem: Problem, steps: int, bits: int) -> float:
    """One run in the compiled engine."""
    operations = 2 * problem._matrix.work + 12 * problem._matrix.size
    return steps * (5e-5 + operations * 1e-8 * (1 + math.pow(bits / 256, 1.4)))


def exact_run_seconds(problem: Problem, steps: int) -> float:
    """One exact run of a Krylov method, whose numbers lengthen with the square of the step."""
    matrix = problem._matrix
    entry_bits = max(map(_length, matrix.stored()), default=53) + 4
    length = entry_bits * steps**2 + _length(problem._rhs) * steps
    long_operations = matrix.size + matrix.work / 30
    return float(steps * (matrix.work * 2e-7 + long_operations * 4e-5 * (length / 16_000) ** 1.4))


def refuse_long_exact_run(problem: Problem, remedy: str) -> None:
    """Raise if an exact run to the grade would take many minutes, rather than seem to hang."""
    if exact_run_seconds(problem, problem.size) <= _MOST_EXACT_SECONDS:
        return
    try:
        steps = problem.grade
    except TooLargeError:
        if isinstance(problem._matrix, MatrixFree):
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
    return f"{round(count, 1 - math.floor(math.log10(count))):,g} {name}"


def _length(entries: Entries) -> int:
    """Bits in the longest of a sample of entries, once they are scaled to integers."""
    sample = as_exact(entries.ravel()[:: max(1, entries.size // _SAMPLE)])
    ratios = [approximation(value, 200) for value in sample]
    denominator = lcm(*{ratio.denominator for ratio in ratios})
    return max(((ratio * denominator).numerator.bit_length() for ratio in ratios), default=1)

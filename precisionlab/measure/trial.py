"""One run, judged by its final error alone: what searches and maps are made of."""

import math
from collections.abc import Callable
from typing import NamedTuple

from precisionlab.backends.base import Backend, Vector
from precisionlab.errors import InputError, RangeError, finite_number
from precisionlab.measure.meter import GUARD_BITS, finer_than, log10_distance
from precisionlab.measure.run import Stop, advance
from precisionlab.problems.problem import Problem, system_of
from precisionlab.problems.reference import Reference
from precisionlab.solvers.driver import Step
from precisionlab.solvers.registry import Method
from precisionlab.solvers.stopping import FAILURES, Status

_BITS_TO_JUDGE_EXACT_RUNS = 448


class Trial(NamedTuple):
    """How a run ended. The error is None if A⁺b is not affordable or the input overflowed."""

    steps: int
    status: Status
    log10_error: float | None
    matvecs: int

    @property
    def failed(self) -> bool:
        return self.status in FAILURES

    def reaches(self, target: float) -> bool:
        return self.log10_error is not None and self.log10_error <= math.log10(target)


def checked_target(target: float) -> float:
    if (number := finite_number("target", target, zero_allowed=False)) >= 1:
        raise InputError(f"target is a relative error below 1, such as 1e-8; got {target!r}")
    return number


def reference_for(problem: Problem, bits: int | None) -> Reference | None:
    """An A⁺b that can judge a run of `bits` bits."""
    needed = (bits or _BITS_TO_JUDGE_EXACT_RUNS) + GUARD_BITS
    # A search raises its precision by small steps, and must not pay for a new reference at each.
    return system_of(problem).facts.reference(1 << needed.bit_length()) or system_of(
        problem
    ).facts.reference(needed)


def error_gauge(problem: Problem, backend: Backend) -> Callable[[Vector], float] | None:
    """Gives the log10 error of a finite vector of `backend`; None if A⁺b is not affordable."""
    if (reference := reference_for(problem, backend.finest_bits)) is None:
        return None
    finer = system_of(problem).adapted(finer_than(backend))
    solution = finer.vector(reference.solution)
    size = solution.log10_norm()
    return lambda x: log10_distance(finer.convert(x), solution, size)


def attempt(
    problem: Problem,
    method: Method,
    backend: Backend,
    stop: Stop,
    observe: Callable[[Step], None] | None = None,
) -> Trial:
    try:
        ending = advance(problem, method, backend, stop, observe)
    except RangeError:
        return Trial(0, Status.NON_FINITE, None, 0)
    gauge = error_gauge(problem, backend)
    return Trial(ending.steps, ending.status, gauge(ending.x) if gauge else None, ending.matvecs)

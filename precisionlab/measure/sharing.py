"""How large the budget of a sweep, a map or a search is, and how its runs share it."""

import math
from collections.abc import Iterator, Sequence

from precisionlab.backends.base import Backend
from precisionlab.backends.floating.mpf import bits_for
from precisionlab.backends.floating.multiprecision import Mpmath
from precisionlab.measure import cost
from precisionlab.measure.stop import DEFAULT_TARGET, Stop
from precisionlab.parallel.progress import Progress
from precisionlab.problems.budget import Budget
from precisionlab.problems.problem import Problem, system_of
from precisionlab.solvers.method import Method
from precisionlab.solvers.registry import METHODS

# With starting up, compiling, reading and drawing, this keeps a default sweep under 30 CPU seconds.
DEFAULT_SECONDS = 17.0
# Entries of the whole matrix. A file that stores 200,000 of a triangle has about this many.
_USUAL_ENTRIES = 400_000
_WORTH_AN_ESTIMATE = 30.0  # seconds; a shorter wait needs no announcement
_LONGEST_UNASKED = 7 * 86_400  # a week of work is surely a mistake
_HOPELESS_GRADE = 2000  # an exact run this long takes years, so a larger grade need not be found
# These shares are empirical, from the matrices of benchmarks/real_matrices.py.
_RESERVED = 0.15  # of the budget, shared evenly, so that no run is left without a start
_OF_THE_SPARE = (0.8, 0.7, 0.5)  # for the first waves, and each later one; the last takes it all


def budget_for(
    problem: Problem, max_seconds: float | None, runs: Sequence[tuple[Method, Backend]]
) -> Budget:
    """What was given, or else a default that grows with the entries and the runs asked for."""
    if max_seconds is not None:
        return Budget(cost.time_allowed(max_seconds))

    def step_seconds(pairs: Sequence[tuple[Method, Backend]]) -> float:
        rounded = ((method, backend) for method, backend in pairs if backend.bits)
        return sum(cost.run_cost(problem, *pair).running(1) for pair in rounded)

    usual = [(METHODS[name], Mpmath(d)) for name in ("cg_pinv", "cr_pinv") for d in range(8, 65, 8)]
    larger = max(system_of(problem).matrix.work / _USUAL_ENTRIES, 1)
    return Budget(DEFAULT_SECONDS * larger * max(step_seconds(runs) / step_seconds(usual), 1))


def fixed_seconds(problem: Problem, stop: Stop, method: Method, backend: Backend) -> float:
    """A guess at one run that stops where it is told, and is measured at every step."""
    steps = stop.steps
    if backend.bits is None:
        steps = problem.size if steps is None else min(steps, problem.size)
        if cost.exact_run_seconds(problem, steps) > _WORTH_AN_ESTIMATE:
            krylov = system_of(problem).facts.small_krylov(min(steps, _HOPELESS_GRADE))
            steps = krylov.grade if krylov else min(steps, _HOPELESS_GRADE)
        return cost.exact_run_seconds(problem, steps)
    if steps is None or stop.rtol is not None:
        steps = min(problem.size, steps or problem.size)
    each = cost.run_cost(problem, method, backend)
    return each.setup + each.tested(steps) + steps * each.measuring


def refuse_if_endless(work: str, seconds: float, max_seconds: float | None) -> None:
    """For runs that cannot be cut short."""
    allowed = _LONGEST_UNASKED if max_seconds is None else cost.time_allowed(max_seconds)
    cost.refuse_beyond(
        allowed, work, seconds, instead="ask for fewer steps or a rounded arithmetic"
    )


def announce(work: str, seconds: float, shown: Progress, *, at_most: bool = False) -> None:
    """Give the estimate of a long wait."""
    if seconds > _WORTH_AN_ESTIMATE:
        amount = f"{'up to' if at_most else 'about'} {cost.duration(seconds)}"
        shown.notice(f"The estimate for {work} is {amount} of CPU time.")


def waves(
    backends: Sequence[Backend], target: float, budget: Budget
) -> Iterator[tuple[list[int], float]]:
    """The places of each wave's precisions, and the seconds for each of them.

    Those likeliest to decide the answer go first, and each wave is as wide as all before it. The
    caller charges `budget`, so that what a wave does not use passes to the later ones.
    """
    order = sorted(range(len(backends)), key=lambda place: _unlikeliness(backends[place], target))
    reserve = _RESERVED * budget.left / max(len(backends), 1)
    begun = 0
    while begun < len(order):
        places = order[begun : max(2 * begun, 1)]
        spare = max(budget.left - reserve * (len(order) - begun), 0)
        begun += len(places)
        is_last = begun == len(order)
        share = 1 if is_last else _OF_THE_SPARE[min(begun, len(_OF_THE_SPARE)) - 1]
        yield places, reserve + spare * share / len(places)


def _unlikeliness(backend: Backend, target: float) -> float:
    """With twice the target's digits, both CG and CR usually just get there. Fewer seldom do."""
    likely = bits_for(max(1, round(-2 * math.log10(target or DEFAULT_TARGET))))
    excess = ((backend.bits or math.inf) - likely) / likely
    is_about_enough = (backend.bits or math.inf) >= likely - 8
    return excess if is_about_enough else -2.5 * excess

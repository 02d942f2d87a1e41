"""One budget of estimated seconds for a call, and how its runs share it."""

import math
from collections.abc import Iterator, Sequence

from precisionlab.backends.base import Backend
from precisionlab.backends.floating.mpf import bits_for
from precisionlab.backends.floating.multiprecision import Mpmath
from precisionlab.measure import cost
from precisionlab.measure.stop import Stop
from precisionlab.parallel.progress import Progress
from precisionlab.problems.problem import Problem, system_of
from precisionlab.solvers.method import Method
from precisionlab.solvers.registry import METHODS

# With starting up, compiling, reading and drawing, this keeps a default sweep under 30 CPU seconds.
DEFAULT_SECONDS = 17.0
# Entries of the whole matrix. A file that stores 200,000 of a triangle has about this many.
_USUAL_ENTRIES = 400_000
_WORTH_AN_ESTIMATE = 30.0
_LONGEST_UNASKED = 7 * 86_400
_HOPELESS_GRADE = 2000  # an exact run this long takes years, so a larger grade need not be found
_RESERVED = 0.15  # of the budget, shared evenly, so that no run is left without a start
# What the first waves, and then each later one, may take of the rest. The last takes it all.
_OF_THE_SPARE = (0.8, 0.7, 0.5)


def budget_for(
    problem: Problem, max_seconds: float | None, runs: Sequence[tuple[Method, Backend]]
) -> float:
    """What was given, or else a default that grows with the entries and the runs asked for."""
    if max_seconds is not None:
        return cost.time_allowed(max_seconds)

    def step_seconds(pairs: Sequence[tuple[Method, Backend]]) -> float:
        rounded = ((method, backend) for method, backend in pairs if backend.bits)
        return sum(cost.RunCost.of(problem, *pair).running(1, 1) for pair in rounded)

    usual = [(METHODS[name], Mpmath(d)) for name in ("cg", "cr") for d in range(8, 65, 8)]
    larger = max(system_of(problem).matrix.work / _USUAL_ENTRIES, 1)
    return DEFAULT_SECONDS * larger * max(step_seconds(runs) / step_seconds(usual), 1)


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
    each = cost.RunCost.of(problem, method, backend)
    return each.setup + each.running(steps, steps) + steps * each.measuring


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


class Waves:
    """Shares seconds among precisions. Those likeliest to decide the answer go first.

    What a wave does not use passes to the later ones. Each wave is as wide as all before it.
    """

    def __init__(self, backends: Sequence[Backend], target: float, seconds: float) -> None:
        # With twice the target's digits, both CG and CR usually just get there.
        likely = bits_for(max(1, round(-2 * math.log10(target or 1e-8))))

        def order(place: int) -> float:
            bits = backends[place].bits or math.inf
            return (
                (bits - likely) / likely if bits >= likely - 8 else (likely - bits) / likely * 2.5
            )

        self.order, self.left = sorted(range(len(backends)), key=order), seconds
        self.reserve = _RESERVED * seconds / max(len(backends), 1)

    def __iter__(self) -> Iterator[tuple[list[int], float]]:
        """The places of each wave's precisions, and the seconds for each of them."""
        begun = 0
        while begun < len(self.order):
            places = self.order[begun : max(2 * begun, 1)]
            begun += len(places)
            waiting = len(self.order) - begun
            spare = max(self.left - self.reserve * (waiting + len(places)), 0)
            share = _OF_THE_SPARE[min(begun, len(_OF_THE_SPARE)) - 1] if waiting else 1
            yield places, self.reserve + spare * share / len(places)

    def spend(self, seconds: float) -> None:
        self.left -= seconds

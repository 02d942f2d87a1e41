"""How large the budget of a sweep, a map or a search is, and refusing or announcing long work."""

from collections.abc import Sequence

from precisionlab.backends.base import Backend
from precisionlab.backends.floating.multiprecision import Mpmath
from precisionlab.measure import cost
from precisionlab.measure.stop import Stop
from precisionlab.parallel.progress import Progress
from precisionlab.problems.budget import Budget
from precisionlab.problems.problem import Problem, system_of
from precisionlab.solvers.method import Method
from precisionlab.solvers.registry import METHODS

# For one problem. With starting up, compiling and drawing, it keeps a command under 30 CPU seconds.
DEFAULT_SECONDS = 17.0
# Entries of the whole matrix. A file that stores 200,000 of a triangle has about this many.
_USUAL_ENTRIES = 400_000
WORTH_AN_ESTIMATE = 30.0  # seconds; a shorter wait needs no announcement
_LONGEST_UNASKED = 7 * 86_400  # a week of work is surely a mistake
_HOPELESS_GRADE = 2000  # an exact run this long takes years, so a larger grade need not be found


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
        if cost.exact_run_seconds(problem, steps) > WORTH_AN_ESTIMATE:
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
    if seconds > WORTH_AN_ESTIMATE:
        amount = f"{'up to' if at_most else 'about'} {cost.duration(seconds)}"
        shown.notice(f"The estimate for {work} is {amount} of CPU time.")

"""The work of a map that is sent to workers. Its results are plain data."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from precisionlab.analysis.prediction import can_predict, forecast
from precisionlab.backends.base import Backend
from precisionlab.backends.floating.multiprecision import MAX_DIGITS, Mpmath
from precisionlab.measure import budget
from precisionlab.measure.cost import exact_run_seconds, rounded_seconds
from precisionlab.measure.plan import Plan, finest_bits
from precisionlab.notes import collected
from precisionlab.parallel.progress import Progress
from precisionlab.parallel.workers import Task
from precisionlab.solvers.method import Method

# Quick cells travel, and are stored, together: alone, that would cost more than running them.
_BATCH_SECONDS = 1.0


def forecasting_precision(backends: list[Backend]) -> Mpmath:
    """Enough to forecast any loss that the map's own precisions can show."""
    return Mpmath(digits=min(5 * Mpmath(bits=finest_bits(backends)).digits // 2 + 40, MAX_DIGITS))


@dataclass(frozen=True)
class Job:
    """What every task shares. A cell's row is a back end's place, or one more for the forecast.

    `allowances` holds, for each problem, the seconds of a run that goes on until it has finished.
    """

    plans: list[Plan]
    allowances: list[float]
    methods: dict[str, Method]
    backends: list[Backend]

    def tasks(self) -> dict[str, Task]:
        tasks, finest = {}, forecasting_precision(self.backends)
        for (i, name), (place, plan) in product(enumerate(self.methods), enumerate(self.plans)):
            runs = self.backends + [finest] * can_predict(plan, self.methods[name])
            for rows, seconds in _batches([_batch_seconds(plan, run) for run in runs]):
                key = f"solver {i} problem {place} rows {rows}"
                tasks[key] = Task((name, place, rows), seconds)
        return tasks

    def announce(self, max_seconds: float | None, shown: Progress) -> None:
        """Refuse what is endless, and give an estimate of what is long."""
        fixed = open_ended = 0.0
        for plan, allowance in zip(self.plans, self.allowances, strict=True):
            for method, backend in product(self.methods.values(), self.backends):
                seconds = budget.fixed_seconds(plan.problem, plan.stop, method, backend)
                if plan.finishing and backend.bits:
                    open_ended += min(seconds, allowance)
                else:
                    fixed += seconds
        budget.refuse_if_endless("this map", fixed, max_seconds)
        budget.announce("this map", fixed + open_ended, shown)

    def __call__(self, name: str, place: int, rows: list[int]) -> list[Any]:
        plan, method, cells = self.plans[place], self.methods[name], list[Any]()
        for row in rows:
            if row < len(self.backends):
                with collected() as notes:
                    run = plan.measure(method, self.backends[row], self.allowances[place])
                cells.append([name, place, row, run.trial, run.best and run.best[1], *notes])
            else:
                digits = forecasting_precision(self.backends).digits
                cells.append(
                    [name, place, row, forecast(plan.problem, method, plan.stop, digits)[1]]
                )
        return cells


def _batch_seconds(plan: Plan, backend: Backend) -> float:
    """The keys of a checkpoint's cells depend on this, so it must not change."""
    problem, steps = plan.problem, plan.stop.steps
    steps = problem.size if steps is None else steps
    if backend.bits is None:
        return exact_run_seconds(problem, min(steps, problem.size))
    return 2 * rounded_seconds(problem, steps, backend.bits)


def _batches(costs: Sequence[float]) -> list[tuple[list[int], float]]:
    batches: list[tuple[list[int], float]] = []
    for row, seconds in enumerate(costs):
        fits = batches and batches[-1][1] + seconds <= _BATCH_SECONDS
        rows, spent = batches.pop() if fits else ([], 0.0)
        batches.append(([*rows, row], spent + seconds))
    return batches

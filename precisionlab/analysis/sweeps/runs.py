"""The runs of a sweep: what each is expected to cost, and finishing as many as the budget allows.

Nothing tells the steps of a run before it is made. So runs go in waves, and those of a solver that
have finished give the estimates for its next. A run that is cut off is wasted, so one begins only
if it is expected to finish, or if the user named it.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from typing import Any, NamedTuple

from precisionlab.analysis.sweeps.rows import with_finished
from precisionlab.backends.base import Backend
from precisionlab.measure import cost, sharing
from precisionlab.measure.finishing import ample_steps
from precisionlab.measure.plan import Plan
from precisionlab.measure.records import Row
from precisionlab.measure.stop_choice import ends_by_criterion
from precisionlab.parallel.workers import Failure, Task, Workers
from precisionlab.problems.budget import Budget
from precisionlab.solvers.method import Method
from precisionlab.solvers.registry import METHODS

# Runs start together only if each can take this many times its estimate. It is a judgement: the
# steps at neighbouring precisions seldom differ by more.
_MARGIN = 2
_LEAST_SECONDS = 1e-3  # of a run that could not start, so that it can be divided by

# The names of solvers that share a recurrence, which is that of the last.
Group = tuple[str, ...]


class PlannedRun(NamedTuple):
    group: Group
    backend: Backend


def shared_recurrences(methods: Mapping[str, Method]) -> list[Group]:
    """The names in groups: a built-in solver goes with its pseudo-inverse form, which is last."""
    built_in = {m.name: name for name, m in methods.items() if METHODS.get(m.name) is m}
    partner = {
        built_in[f"{plain}_pinv"]: name
        for plain, name in built_in.items()
        if f"{plain}_pinv" in built_in
    }
    alone = (name for name in methods if name not in partner.values())
    return [(partner[name], name) if name in partner else (name,) for name in alone]


class Runs:
    """Makes runs on the workers, charges them to the budget, and keeps their results.

    Attributes:
        methods: Every solver that may be run.
        solvers, backends: Those that were asked for. The keys of a checkpoint hold their places.
        keys: The key of the latest try at each run.
    """

    def __init__(
        self,
        plan: Plan,
        methods: dict[str, Method],
        solvers: Sequence[str],
        backends: Sequence[Backend],
        budget: Budget,
        pool: Workers,
    ) -> None:
        self.plan, self.methods, self.budget, self.pool = plan, methods, budget, pool
        self.solvers, self.backends = list(solvers), list(backends)
        self.groups = shared_recurrences({name: methods[name] for name in solvers})
        self.keys: dict[PlannedRun, str] = {}
        self._allowed: dict[PlannedRun, float] = {}
        self._earlier: dict[PlannedRun, Any] = {}  # the try before, in case of Ctrl-C

    def cell(self, run: PlannedRun, solver: str) -> Any:
        """What `SweepJob` gave for one solver of a run: a dict, a `Failure`, or None if nothing."""
        found = self._result(run)
        is_shared = isinstance(found, dict) and "cells" in found
        return found["cells"][run.group.index(solver)] if is_shared else found

    def rows(self, run: PlannedRun) -> list[Row]:
        """Empty unless the run was made, and raised nothing."""
        cells = (self.cell(run, solver) for solver in run.group)
        return [self.row_of(cell) for cell in cells if isinstance(cell, dict)]

    def row_of(self, cell: dict[str, Any]) -> Row:
        row = Row.from_dict(cell["row"])
        plan = self.plan
        return with_finished(row, plan.finishing is not None, ends_by_criterion(plan.stop))

    def has_finished(self, run: PlannedRun) -> bool:
        rows = self.rows(run)
        return bool(rows) and all(row.finished for row in rows)

    def first_key(self, run: PlannedRun) -> str:
        """That of the first try. Released checkpoints hold those of the runs asked for."""
        if run.backend in self.backends:
            j = self.backends.index(run.backend)
            if not self.plan.is_open_ended(run.backend):
                return f"run {self.solvers.index(run.group[0])} {j}"
            if run.group in self.groups:
                return f"finish {self.groups.index(run.group)} {j}"
        return f"finish {', '.join(run.group)} in {run.backend.label}"

    def make_as_told(self, backends: Iterable[Backend]) -> None:
        """The runs that stop where the plan says, and so are never cut short."""
        plan, tasks = self.plan, {}
        for backend in backends:
            for name in self.solvers:
                run = PlannedRun((name,), backend)
                key = self.keys[run] = self.first_key(run)
                guess = sharing.fixed_seconds(plan.problem, plan.stop, self.methods[name], backend)
                tasks[key] = Task(("run", [name], backend, math.inf), guess)
        self.pool.results(tasks)

    def make(self, allowed: Mapping[PlannedRun, float]) -> None:
        """Each until it has finished, or has used the seconds that it is allowed."""
        tasks = {}
        for run, seconds in allowed.items():
            usual = self.expected(run) or self._running(run, 2 * self.plan.problem.size)
            self._earlier[run] = self._result(run)
            key = self.keys[run] = self._key(run, seconds)
            tasks[key] = Task(("run", list(run.group), run.backend, seconds), min(usual, seconds))
        self._allowed |= allowed
        for found in self.pool.results(tasks).values():
            if not isinstance(found, Failure):
                self.budget.charge(found["seconds"])

    def make_affordable(
        self, wanted: Iterable[PlannedRun], budget: Budget | None = None
    ) -> list[PlannedRun]:
        """Those that are expected to finish, the first ones first. Returns the others."""
        budget, waiting = budget or self.budget, [run for run in wanted if run not in self.keys]
        while wave := self._wave(waiting, budget.left):
            self.make(wave)
            waiting = [run for run in waiting if run not in wave]
        return waiting

    def try_again(self) -> None:
        """Give what is left to the runs that were cut off, if it is far more than they had."""
        while cut_off := [run for run in self._allowed if self._ran_out_of_time(run)]:
            if not (wave := self._wave(cut_off, self.budget.left)):
                return
            self.make(wave)

    def expected(self, run: PlannedRun) -> float | None:
        """Seconds, from the nearest precision that finished; None if there is nothing to go by."""
        if self._ran_out_of_time(run):
            return _MARGIN * self._seconds(run)
        made = [other for other in self._allowed if self.rows(other)]
        own = [other for other in made if other.group == run.group]
        guides = [other for other in own or made if self.has_finished(other)]
        if not guides:
            return math.inf if own else None
        guide = min(guides, key=lambda other: abs(math.log(_bits(other) / _bits(run))))
        # Each further digit takes its steps, unless it shortens a delay.
        more_digits = 1 if self.is_delayed(guide) else max(_bits(run) / _bits(guide), 1)
        return self.seconds_like(run, guide) * more_digits

    def is_delayed(self, run: PlannedRun) -> bool:
        """Whether it took far more steps than exact arithmetic can."""
        return any(row.steps > _MARGIN * self.plan.problem.size for row in self.rows(run))

    def seconds_like(self, run: PlannedRun, guide: PlannedRun) -> float:
        """For a run that takes as many steps as `guide` did."""
        steps = max(1, *(row.steps for row in self.rows(guide)))
        return self._seconds(guide) * self._running(run, steps) / self._running(guide, steps)

    def _wave(self, waiting: Sequence[PlannedRun], left: float) -> dict[PlannedRun, float]:
        """The runs to start now, and their shares of what is left."""
        if left == math.inf:
            return dict.fromkeys(waiting, left)
        estimates = {run: self.expected(run) for run in waiting}
        if None in estimates.values():
            # Few runs take an eighth of these steps. If that is soon done, none need go first.
            steps = ample_steps(self.plan.problem.size) // 8
            estimates = {run: self._running(run, steps) for run in waiting}
            soon = min(left / _MARGIN, sharing.WORTH_AN_ESTIMATE)
            if sum(filter(None, estimates.values())) > soon:
                return {}
        wave: dict[PlannedRun, float] = {}
        total = 0.0
        for run, seconds in estimates.items():
            assert seconds is not None
            if seconds > left:
                continue
            if wave and _MARGIN * (total + seconds) > left:
                break
            wave[run], total = seconds, total + seconds
        return {run: left * seconds / total for run, seconds in wave.items()}

    def _key(self, run: PlannedRun, seconds: float) -> str:
        """That of the first try which is new, or which a run of these seconds would only repeat.

        So a checkpoint keeps every try, and a larger budget repeats only what was cut off.
        """
        first = self.first_key(run)

        has_errors = self.plan.reference is not None

        def will_do(key: str) -> bool:
            found = self.pool.stored(key)
            if not isinstance(found, dict):
                return True
            rows = [self.row_of(cell) for cell in found["cells"]]
            if has_errors and all(row.best_step is None and row.steps for row in rows):
                return False  # it was made under a budget that had no room for A⁺b
            return all(row.finished for row in rows) or found["seconds"] > seconds

        return next(filter(will_do, (f"{first}, try {k + 1}" if k else first for k in count())))

    def _result(self, run: PlannedRun) -> Any:
        return self.pool.done.get(self.keys.get(run, ""), self._earlier.get(run))

    def _seconds(self, run: PlannedRun) -> float:
        return max(float(self._result(run)["seconds"]), _LEAST_SECONDS)

    def _ran_out_of_time(self, run: PlannedRun) -> bool:
        """And was not ended by the cap on its steps, or by the last digit of A⁺b."""
        is_unfinished = bool(self.rows(run)) and not self.has_finished(run)
        return is_unfinished and self._seconds(run) > self._allowed[run]

    def _running(self, run: PlannedRun, steps: int) -> float:
        each = cost.run_cost(self.plan.problem, self.methods[run.group[-1]], run.backend)
        return each.setup + each.running(steps)


def _bits(run: PlannedRun) -> int:
    assert run.backend.bits is not None
    return run.backend.bits

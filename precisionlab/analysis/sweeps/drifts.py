"""Exact arithmetic beside the runs of a sweep: the drift of each, and its own error by step."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from precisionlab.analysis.sweeps.runs import PlannedRun, Runs
from precisionlab.measure import cost
from precisionlab.measure.drift import exact_steps
from precisionlab.measure.records import Curve, Row, stored_curve
from precisionlab.parallel.workers import Failure, Task
from precisionlab.problems.problem import system_of
from precisionlab.solvers.method import Gives, Method

_MOST_FOR_THEORY = 1500  # unknowns, for which the grade and the inertia take under a second


class Exactly(NamedTuple):
    """What was found for one solver. `simulated` tells how its curve was made."""

    drifts: dict[PlannedRun, float | None]
    curve: Curve | None = None
    simulated: bool = False


@dataclass
class Drifts:
    """The drifts of one solver's runs, which are in the order of their rows."""

    runs: Runs
    solver: str
    own: Sequence[PlannedRun]

    @property
    def method(self) -> Method:
        return self.runs.methods[self.solver]

    def tasks(self, seconds: float | None) -> dict[str, Task]:
        """One, unless no run has an answer."""
        answers = [
            (row.steps, None if self.is_the_error(row) else self.runs.cell(run, self.solver)["x"])
            for run, row in self._answered().items()
        ]
        if not answers:
            return {}
        longest = max(steps for steps, _ in answers)
        guess = cost.rounded_seconds(self.runs.plan.problem, longest, 256)
        arguments = ("drift", [self.solver], answers, self._last_exact_step(), seconds)
        return {self._key(): Task(arguments, min(guess, (seconds or guess) / 3))}

    def found(self) -> Exactly:
        stored = self.runs.pool.done.get(self._key())
        if isinstance(stored, list):  # the first release stored the drifts alone
            return Exactly(dict(zip(self._answered(), stored, strict=True)))
        if not isinstance(stored, dict):
            return Exactly({})
        drifts = dict(zip(self._answered(), stored["drifts"], strict=True))
        return Exactly(drifts, stored_curve(stored["curve"]), stored["simulated"])

    def is_the_error(self, row: Row) -> bool:
        """Whether theory says that the exact run has ended at A⁺b by this row's steps."""
        plan, method = self.runs.plan, self.method
        if not plan.finishing or plan.stop.steps is not None or plan.reference is None:
            return False  # the exact run itself is cheap, or was asked for
        ends_well = plan.reference.consistent or method.gives is Gives.PSEUDO_INVERSE
        if not ends_well or row.bits is None or plan.metric != "error":
            return False
        if row.steps < (self._last_exact_step() or math.inf):
            return False
        spectrum = system_of(plan.problem).facts.spectrum
        has_one_sign = spectrum is not None and 0 in spectrum.inertia[:2]
        is_semidefinite = has_one_sign and not plan.null_space.at_rounding_level
        return is_semidefinite or not method.may_break_down

    def _key(self) -> str:
        """On resuming, a run that raised or was cut off may end elsewhere. So this names them."""
        runs = self.runs
        ran = [run for run in self.own if not isinstance(runs.cell(run, self.solver), Failure)]
        keys = [runs.keys[run] for run in ran]
        are_first_tries = keys == list(map(runs.first_key, ran))
        is_as_asked = are_first_tries and [run.backend for run in ran] == runs.backends
        if is_as_asked and self.solver in runs.solvers:
            return f"drift {runs.solvers.index(self.solver)}"
        return f"drift of {self.solver} after {'; '.join(keys)}"

    def _answered(self) -> dict[PlannedRun, Row]:
        """The rounded runs that have an answer to set beside exact arithmetic."""
        answered = {}
        for run in self.own:
            cell = self.runs.cell(run, self.solver)
            if isinstance(cell, dict) and (cell["x"] or self.runs.plan.finishing):
                row = self.runs.row_of(cell)
                if row.bits and row.log10_residual is not None:
                    answered[run] = row
        return answered

    def _last_exact_step(self) -> int | None:
        plan = self.runs.plan
        facts = system_of(plan.problem).facts
        if not self.method.terminates or facts.threshold:
            return None
        if plan.finishing is None:
            return exact_steps(plan.problem)
        if plan.stop.steps is not None:
            return plan.stop.steps
        if plan.problem.size > _MOST_FOR_THEORY:
            return None
        krylov = facts.small_krylov(plan.problem.size)
        return None if krylov is None else krylov.exact_steps

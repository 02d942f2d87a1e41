"""What a sweep was asked for, and the budget, the estimate and the checkpoint that follow."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product

from precisionlab.analysis.sweeps.default_solvers import HELD_BACK_SOLVER
from precisionlab.analysis.sweeps.runs import shared_recurrences
from precisionlab.backends.base import Backend
from precisionlab.measure import sharing
from precisionlab.measure.plan import Plan
from precisionlab.measure.stop import Stop
from precisionlab.output import StrPath
from precisionlab.parallel.checkpoint import OPEN_ENDED, Checkpoint, stored_setting
from precisionlab.parallel.identity import solver_settings
from precisionlab.parallel.progress import Progress
from precisionlab.problems.problem import Problem, system_of
from precisionlab.solvers.method import Method

# With starting up, compiling, reading and drawing, this keeps a default sweep under 40 CPU seconds.
_UNNAMED_SECONDS = 26.0
_NAMED_SECONDS = 600.0  # a longer wait would be taken for a hang
_EXTRA_SHARE = 0.15  # of the usual budget, for drift and again for bisection; a judgement


@dataclass(frozen=True)
class SweepRequest:
    """The checked arguments of `sweep`.

    Attributes:
        stop: None if runs go on until they have finished.
        is_named: Whether the user chose the precisions, or where runs stop.
    """

    problem: Problem
    methods: dict[str, Method]
    backends: list[Backend]
    stop: Stop | None
    is_named: bool
    has_default_solvers: bool
    max_seconds: float | None
    drift: bool

    @cached_property
    def seconds(self) -> float:
        if self.max_seconds is not None:
            return self._usual_seconds
        seconds = self._usual_seconds * _UNNAMED_SECONDS / sharing.DEFAULT_SECONDS
        return max(seconds, _NAMED_SECONDS) if self.is_named else seconds

    @property
    def extra_seconds(self) -> float | None:
        """For bisection, and as much for drift. Runs that stop as told have no limit."""
        is_unlimited = self.stop is not None or self._usual_seconds == math.inf
        return None if is_unlimited else _EXTRA_SHARE * self._usual_seconds

    def announce(self, shown: Progress) -> None:
        """Before any work, refuse what is endless and give an estimate of what is long."""
        problem, fixed, open_ended = self.problem, 0.0, 0.0
        for method, backend in product(self.methods.values(), self.backends):
            if self.stop is None and backend.bits is not None:
                open_ended += sharing.fixed_seconds(
                    problem, Stop(2 * problem.size), method, backend
                )
            else:
                fixed += sharing.fixed_seconds(problem, self.stop or Stop(), method, backend)
        work = f"this sweep of {problem.name}"
        sharing.refuse_if_endless(work, fixed, self.max_seconds)
        # The steps are not known yet, so the only bound on a long sweep is its budget.
        is_long = open_ended > sharing.WORTH_AN_ESTIMATE
        sharing.announce(work, fixed + (self.seconds if is_long else 0), shown, at_most=is_long)

    def checkpoint(self, path: StrPath, plan: Plan, methods: dict[str, Method]) -> Checkpoint:
        """Its settings leave out the budget, on which no finished run depends."""
        settings = {
            "problem": system_of(self.problem).fingerprint(),
            "kind": "sweep",
            "solvers": solver_settings(methods, path),
            "precisions": [backend.label for backend in self.backends],
            "drift": self.drift,
            **plan.stop.settings(),
            **({} if plan.metric == "error" else {"metric": plan.metric}),
        }
        if self.stop is not None:
            return Checkpoint(path, settings)
        # A larger budget may find a null space that changes the stop, and adds a default solver.
        found = ["steps", "from_grade", "flat"]
        asked = solver_settings(self.methods, path)
        if stored_setting(path, "solvers") in (asked, [*asked, [HELD_BACK_SOLVER] * 2]):
            found += ["solvers"] if self.has_default_solvers else []
        return Checkpoint(path, settings | OPEN_ENDED, may_differ=found)

    @cached_property
    def _usual_seconds(self) -> float:
        recurrences = [self.methods[group[-1]] for group in shared_recurrences(self.methods)]
        runs = list(product(recurrences, self.backends))
        return sharing.budget_for(self.problem, self.max_seconds, runs).total

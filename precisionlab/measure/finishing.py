"""Following runs until they have finished, which takes knowing their error.

A run has finished once something says so and a further stretch of steps brings no gain. That
something is its own criterion, an iterate that stands still, or an error that has lost every digit.
It ends at the latest of that step, its last gain, and the steps of exact arithmetic.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from precisionlab.backends.base import Backend, Vector
from precisionlab.backends.scalars import LOG10_2
from precisionlab.errors import RangeError
from precisionlab.measure.cost import run_cost
from precisionlab.measure.measured import Measured
from precisionlab.measure.meter import Meter
from precisionlab.measure.records import log10_target
from precisionlab.measure.stop import STEPS_PER_UNKNOWN, Stop, best_iterate_rule, criterion_for
from precisionlab.problems.problem import Problem
from precisionlab.solvers.best_iterate import BestIterateRule, patience
from precisionlab.solvers.cost import RunCost
from precisionlab.solvers.driver import Ending
from precisionlab.solvers.iteration import Iteration, Step
from precisionlab.solvers.method import Method
from precisionlab.solvers.stopping import NULL_ENDINGS, Status

_GAIN = LOG10_2  # a gain is a halving of the error
# A run is measured at every 2% of its steps. A small system is measured at each of its first steps.
_STEPS_PER_STRIDE = 50
_SMALL, _FIRST_STEPS = 5000, 200
# These three are empirical, from the matrices of benchmarks/real_matrices.py. All are in digits.
_NEAR_TARGET = 0.5  # within it every step is measured, to find the first that reaches the target
_CONVERGED_SOMEWHAT = -2.0  # a best error below it is no plateau
_CLIMB = 2  # an error this far above its least has diverged, and is not just scatter
_KEPT_RECORDS = 16  # as many as are measured in a run's last wait


@dataclass(frozen=True)
class Finishing:
    """What is known of a problem before its runs.

    Attributes:
        least_steps: Those of exact arithmetic, where they are few; else 0.
        stop: Holds the curvature that counts as zero, if there is one.
        nonsingular, inconsistent: True only if known.
        target: The error whose first step is wanted.
        log10_resolution: A run that gets here is cut off, as the budget allowed no finer reference.
    """

    least_steps: int
    stop: Stop
    nonsingular: bool
    inconsistent: bool
    target: float
    log10_resolution: float = -math.inf


class Finished(NamedTuple):
    """A record for each solver, their meter, and the estimated seconds that they took together."""

    runs: list[Measured]
    meter: Meter
    seconds: float


def ample_steps(size: int) -> int:
    """After these, only a run that shows progress goes on. CG takes 100n on some KKT systems."""
    return 1000 + 200 * size


def most_steps(size: int) -> int:
    """However much time is left. It lets CG finish on a fourth difference, which takes n² steps."""
    return 20 * ample_steps(size)


def finish(
    problem: Problem,
    methods: Sequence[Method],
    backend: Backend,
    known: Finishing,
    meter: Meter,
    seconds: float,
) -> Finished:
    """Follow solvers that share a recurrence: the last one's, which the others use uncorrected.

    A run that `seconds` cuts off has the status `step_limit`.
    """
    try:
        criterion = criterion_for(problem, backend, known.stop)
        iteration = Iteration(methods[-1].recurrence(backend), criterion)
    except RangeError:
        return Finished([Measured.not_run(Status.NON_FINITE) for _ in methods], meter, 0.0)
    followers = [
        _Follower(problem, method, backend, known, meter, uncorrected=method is not methods[-1])
        for method in methods
    ]
    cost, limit = run_cost(problem, methods[-1], backend), most_steps(problem.size)
    watching = 0.0  # the seconds spent on measuring and testing
    affordable = 0.0  # the step at which the time runs out, if nothing more is measured

    def spent() -> float:
        return cost.setup + cost.running(iteration.last.number, iteration.matvecs) + watching

    with np.errstate(all="ignore"):
        for step in iteration:
            due = [follower for follower in followers if follower.is_due(step.number)]
            if not due and step.number < min(affordable, limit):
                continue
            for follower in due:
                watching += follower.seconds_to_see(cost)
                follower.see(step, iteration.matvecs)
            left = seconds - spent()
            next_step = cost.running(step.number + 1) - cost.running(step.number)
            affordable = step.number + left / next_step
            out_of_time = left < 0 and step.number >= followers[0].least_steps
            if out_of_time or step.number >= limit or all(f.ending for f in followers):
                break
        return Finished([follower.measured(iteration) for follower in followers], meter, spent())


class _Signal(NamedTuple):
    """A step at which a run seemed to have finished, and why."""

    step: Step
    status: Status


class _Follower:
    """Watches one solver's error, and finds the `ending` of its run."""

    def __init__(
        self,
        problem: Problem,
        method: Method,
        backend: Backend,
        known: Finishing,
        meter: Meter,
        *,
        uncorrected: bool,
    ) -> None:
        assert backend.bits is not None
        self.problem, self.method, self.known = problem, method, known
        self.uncorrected = uncorrected
        self.stops_itself = method.stops_itself
        self.least_steps = 0 if method.changes_grade else known.least_steps
        self.milestones = self.least_steps, ample_steps(problem.size)
        self.log10_roundoff = -backend.bits * LOG10_2
        self.rule = BestIterateRule() if known.nonsingular else best_iterate_rule(method, backend)
        self.rule_has_settled = False
        self.meter = meter
        self.errors: dict[int, float] = {}
        # The latest steps that were the best so far. The one that is reported is measured again.
        self.records = deque[tuple[int, Vector | None]](maxlen=_KEPT_RECORDS)
        self.ending: Ending | None = None
        self.due = 0
        self.error = self.best = self.error_at_last_gain = math.inf
        self.best_step = 0
        self.last_gain: Step | None = None
        self.at_least_steps: Step | None = None
        self.from_outside: _Signal | None = None  # where the solver's own signal is missing
        self.earlier: Step | None = None  # to see whether the iterate stands still

    def is_due(self, number: int) -> bool:
        return self.ending is None and (number >= self.due or number in self.milestones)

    def seconds_to_see(self, cost: RunCost) -> float:
        estimating = 0 if self.rule.best is None else 2 * cost.product  # the rule's true ‖Ar‖
        # The meter's products are in a finer arithmetic, at about three times the cost.
        measuring = cost.measuring + 3 * cost.product * self.meter.products
        return measuring + cost.testing + estimating

    def see(self, step: Step, matvecs: int) -> None:
        step = self._as_own(step)
        if step.number == self.least_steps:
            self.at_least_steps = step
        self._measure(step)
        if self.error <= self.known.log10_resolution > -math.inf:
            self.ending = Ending.at(step, Status.STEP_LIMIT, matvecs)
            return
        if not (self.rule_has_settled or self.stops_itself):
            self.rule_has_settled = self.rule.settles_at(step)
        self.from_outside = self.from_outside or self._seen_from_outside(step)
        signal = self._signal()
        if signal and step.number >= self.least_steps and self._has_waited(signal, step.number):
            self.ending = self._ending(signal, matvecs)
        elif self._wanders(step.number):
            signal = self._final_signal(step, has_terminated=False)
            self.ending = self._ending(signal or _Signal(step, Status.STAGNATED), matvecs)

    def measured(self, iteration: Iteration) -> Measured:
        ending = self.ending or self._cut_off(iteration)
        number, answer = next(
            (r for r in reversed(self.records) if r[0] <= ending.steps), (0, None)
        )
        if (error := self.meter.error_of(answer)) is not None:
            self.errors[number] = error
        found = Measured(self.errors)
        found.end(ending, self.meter, self.method)
        return found

    def _has_waited(self, signal: _Signal, number: int) -> bool:
        """Whether enough steps have passed with no gain. A signal from outside has had its wait."""
        signalled_at = 0 if signal is self.from_outside else signal.step.number
        latest = max(signalled_at, self._last_gain)
        # Once the recurred residual is noise, what is left of the error goes quickly or never.
        length = latest // 4 if signal.status is Status.SOLVED else latest
        return number - latest >= patience(length)

    def _wanders(self, number: int) -> bool:
        """Whether a long run has long had no gain, and no new best. A plateau still creeps down."""
        has_no_gain = number > 4 * self._last_gain and number > 2 * self.best_step
        return has_no_gain and number >= ample_steps(self.problem.size)

    def _cut_off(self, iteration: Iteration) -> Ending:
        """The ending of a run whose recurrence terminated, or whose time ran out."""
        last, termination = self._as_own(iteration.last), iteration.termination
        self._measure(last)
        if self.stops_itself and termination:  # what it returns may be a corrected x
            return Ending.at(last, termination, iteration.matvecs)
        if last.number < self.least_steps:
            self.at_least_steps = last
        if signal := self._final_signal(last, has_terminated=termination is not None):
            return self._ending(signal, iteration.matvecs)
        if termination is Status.STEP_LIMIT:
            return Ending.at(last, Status.STAGNATED, iteration.matvecs)
        return Ending.at(last, termination or Status.STEP_LIMIT, iteration.matvecs)

    def _final_signal(self, last: Step, *, has_terminated: bool) -> _Signal | None:
        """One to be believed now, although its wait is not over."""
        rule, signal = self.rule, self._signal()
        if has_terminated:
            if signal is None and rule.step:
                return _Signal(rule.step, rule.status or Status.STAGNATED)
            return signal
        is_gaining = self._last_gain > last.number - patience(self._last_gain)
        if signal:
            gained_since = self._last_gain > signal.step.number
            return None if gained_since and is_gaining else signal
        is_past_its_best = self.known.inconsistent and self.error > self.best + _CLIMB
        if is_past_its_best and not is_gaining:
            return _Signal(rule.step or rule.best or last, Status.DIVERGED)
        return None

    def _as_own(self, step: Step) -> Step:
        if not self.uncorrected:
            return step
        return Step(step.number, step.state._replace(finish=None), step.criterion)

    @property
    def _last_gain(self) -> int:
        return self.last_gain.number if self.last_gain else 0

    def _measure(self, step: Step) -> None:
        number, before = step.number, self.error
        is_early = self.problem.size <= _SMALL and number < _FIRST_STEPS
        self.due = number + 1 + (0 if is_early else number // _STEPS_PER_STRIDE)
        if (error := self.meter.quick_error_of(step.answer)) is None:
            return
        self.error = self.errors[number] = error
        if error < self.best:
            self.best, self.best_step = error, number
            self.records.append((number, step.answer))
        if self.last_gain is None or error < self.error_at_last_gain - _GAIN:
            self.last_gain, self.error_at_last_gain = step, error
        to_go = self.best - log10_target(self.known.target)
        latest_fall = max(min(before - error, 2), 0)
        # Only while it is gaining, so that a run stuck just above the target is not slowed.
        is_gaining = number - self._last_gain <= patience(self._last_gain)
        if is_gaining and 0 < to_go < _NEAR_TARGET + latest_fall:
            self.due = number + 1

    def _signal(self) -> _Signal | None:
        rule = self.rule
        is_ripe = self.rule_has_settled or self.from_outside
        if is_ripe and rule.step and rule.status and self._is_credible(rule.status):
            return _Signal(rule.step, rule.status)
        return self.from_outside

    def _is_credible(self, status: Status) -> bool:
        """A nonsingular matrix has no null vector: an eigenvalue has only passed for zero."""
        return not (self.known.nonsingular and status in NULL_ENDINGS)

    def _seen_from_outside(self, step: Step) -> _Signal | None:
        if math.inf > self.error > max(self.best, 0) - self.log10_roundoff:
            return _Signal(step, Status.DIVERGED)  # rounding x now costs more than all of A⁺b
        earlier = self.earlier = self.earlier or step
        if step.number - earlier.number >= patience(earlier.number):
            self.earlier, x = step, step.state.x
            moved = (x - earlier.state.x).log10_norm()
            if moved <= x.log10_norm() + step.criterion.residual_tolerance:
                return _Signal(earlier, Status.STAGNATED)
        # CG can stay on a plateau for long, but its error then creeps down, or has hardly fallen.
        long_ago = step.number > 4 * self._last_gain + STEPS_PER_UNKNOWN * self.problem.size + 100
        may_be_done = self.rule.fired or self.best < _CONVERGED_SOMEWHAT
        if long_ago and may_be_done and 2 * self.best_step < step.number:
            has_climbed = self.error > self.best + _CLIMB
            return _Signal(step, Status.DIVERGED if has_climbed else Status.STAGNATED)
        return None

    def _ending(self, signal: _Signal, matvecs: int) -> Ending:
        candidates = filter(None, (signal.step, self.at_least_steps, self.last_gain))
        end, status = max(candidates, key=lambda step: step.number), signal.status
        if end is not signal.step and status is not Status.DIVERGED:
            there = end.criterion.status(end.state)
            if there and self._is_credible(there):
                status = there
        return Ending.at(end, status, matvecs)

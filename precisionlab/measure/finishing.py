"""Following runs until they have finished, which takes knowing their error.

A run has finished once something says so and a further stretch of steps brings no gain. That
something is its own criterion, an iterate that stands still, or an error that has lost every digit.
It ends at the latest of that step, its last gain, and the steps of exact arithmetic.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from precisionlab.backends.base import Backend, Vector
from precisionlab.backends.scalars import LOG10_2
from precisionlab.errors import RangeError
from precisionlab.measure.cost import RunCost
from precisionlab.measure.measured import Measured
from precisionlab.measure.meter import Meter
from precisionlab.measure.records import log10_target
from precisionlab.measure.stop import STEPS_PER_UNKNOWN, Stop, best_end, criterion_for
from precisionlab.problems.problem import Problem
from precisionlab.solvers.best_iterate import OwnEnd, patience
from precisionlab.solvers.driver import Ending
from precisionlab.solvers.iteration import Course, Step
from precisionlab.solvers.method import Method
from precisionlab.solvers.stopping import NULL_ENDINGS, Status

_GAIN = LOG10_2  # a gain is a halving of the error
# A run is measured at every 2% of its steps. A small system is measured at each of its first steps.
_STEPS_PER_STRIDE = 50
_SMALL, _FIRST_STEPS = 5000, 200
_NEAR_TARGET = 0.5  # digits within which every step is measured, to find the first that reaches it
_CONVERGED_SOMEWHAT = -2.0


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
    """A record for each solver, and the estimated seconds that they took together."""

    runs: list[Measured]
    seconds: float


def most_steps(problem: Problem) -> int:
    """However much time is left. Float64 CG takes 100n steps on some KKT systems."""
    return 1000 + 200 * problem.size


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
        course = Course(methods[-1].recurrence(backend), criterion)
    except RangeError:
        return Finished([Measured.not_run(Status.NON_FINITE) for _ in methods], 0.0)
    error_of = lru_cache(maxsize=2)(meter.error_of)  # solvers that agree are measured once
    followers = [
        _Follower(problem, method, backend, known, error_of, plain=method is not methods[-1])
        for method in methods
    ]
    cost, spent, limit = RunCost.of(problem, methods[-1], backend), 0.0, most_steps(problem)
    with np.errstate(all="ignore"):
        for step in course:
            for follower in followers:
                if follower.is_due(step.number):
                    spent += cost.measuring + cost.product * 2 * (follower.own.best is not None)
                    follower.see(step, course.matvecs)
            total = cost.setup + cost.running(step.number, course.matvecs) + spent
            out_of_time = total > seconds and step.number >= followers[0].least_steps
            if out_of_time or step.number >= limit or all(f.ending for f in followers):
                break
        for method, follower in zip(methods, followers, strict=True):
            follower.found.end(follower.ending or follower.cut_off(course), meter, method)
    total = cost.setup + cost.running(course.last.number, course.matvecs) + spent
    return Finished([follower.found for follower in followers], total)


class _Follower:
    def __init__(
        self,
        problem: Problem,
        method: Method,
        backend: Backend,
        known: Finishing,
        error_of: Callable[[Vector | None], float | None],
        *,
        plain: bool,
    ) -> None:
        assert backend.bits is not None
        self.size, self.known, self.error_of, self.plain = problem.size, known, error_of, plain
        self.least_steps = 0 if method.changes_grade else known.least_steps
        self.log10_roundoff = -backend.bits * LOG10_2
        self.own = OwnEnd() if known.nonsingular else best_end(method, backend)
        self.stops_itself, self.most_steps = method.stops_itself, most_steps(problem)
        self.found = Measured()
        self.ending: Ending | None = None
        self.settled = False
        self.due, self.error, self.best, self.best_step = 0, math.inf, math.inf, 0
        self.gained: tuple[Step, float] | None = None
        self.at_least: Step | None = None
        self.verdict: tuple[Step, Status] | None = None  # from outside, where its own is missing
        self.anchor: Step | None = None

    def is_due(self, number: int) -> bool:
        return self.ending is None and (number >= self.due or number == self.least_steps)

    def see(self, step: Step, matvecs: int) -> None:
        step = self._as_own(step)
        number = step.number
        if number == self.least_steps:
            self.at_least = step
        self._measure(step)
        if self.error <= self.known.log10_resolution > -math.inf:
            self.ending = Ending.at(step, Status.STEP_LIMIT, matvecs)
            return
        self.settled = self.settled or (not self.stops_itself and self.own.settles_at(step))
        self.verdict = self.verdict or self._seen_from_outside(step)
        if (signal := self._signal()) and number >= self.least_steps:
            # A verdict from outside has waited already.
            latest = max(0 if signal is self.verdict else signal[0].number, self._last_gain)
            # Once the recurred residual is noise, what is left of the error goes quickly or never.
            if number - latest >= patience(latest // 4 if signal[1] is Status.SOLVED else latest):
                self.ending = self._ending(*signal, matvecs)

    def cut_off(self, course: Course) -> Ending:
        """The ending of a run that halted, or whose time ran out."""
        last, own = self._as_own(course.last), self.own
        self._measure(last)
        if self.stops_itself and course.halt:  # what it returns may be a corrected x
            return Ending.at(last, course.halt, course.matvecs)
        if last.number < self.least_steps:
            self.at_least = last
        progressing = self._last_gain > last.number - patience(self._last_gain)
        past_its_best = self.known.inconsistent and self.error > self.best + 2 and not progressing
        if signal := self._signal() or (own.step and course.halt and (own.step, own.status)):
            if course.halt or self._last_gain <= signal[0].number or not progressing:
                return self._ending(signal[0], signal[1] or Status.STAGNATED, course.matvecs)
        elif past_its_best and not course.halt:
            return self._ending(own.step or own.best or last, Status.DIVERGED, course.matvecs)
        # More time would not help a run that took every step allowed and has long stood still.
        wanders = last.number >= self.most_steps and last.number > 4 * self._last_gain
        status = Status.STAGNATED if wanders or course.halt is Status.STEP_LIMIT else course.halt
        return Ending.at(last, status or Status.STEP_LIMIT, course.matvecs)

    def _as_own(self, step: Step) -> Step:
        if not self.plain:
            return step
        return Step(step.number, step.state._replace(finish=None), step.criterion)

    @property
    def _last_gain(self) -> int:
        return self.gained[0].number if self.gained else 0

    def _measure(self, step: Step) -> None:
        number, before = step.number, self.error
        each = self.size <= _SMALL and number < _FIRST_STEPS
        self.due = number + 1 + (0 if each else number // _STEPS_PER_STRIDE)
        if (error := self.error_of(step.answer)) is None:
            return
        self.error = self.found.errors[number] = error
        if error < self.best:
            self.best, self.best_step = error, number
        if self.gained is None or error < self.gained[1] - _GAIN:
            self.gained = step, error
        to_go = self.best - log10_target(self.known.target)
        # Only while it is gaining, so that a run stuck just above the target is not slowed.
        gaining = number - self._last_gain <= patience(self._last_gain)
        if gaining and 0 < to_go < _NEAR_TARGET + max(min(before - error, 2), 0):
            self.due = number + 1

    def _signal(self) -> tuple[Step, Status] | None:
        """A step at which the run seemed to have finished, and why."""
        own = self.own
        # A nonsingular matrix has no null vector: its smallest eigenvalue has only passed for zero.
        credible = not (self.known.nonsingular and own.status in NULL_ENDINGS)
        if credible and own.step and own.status and (self.settled or self.verdict):
            return own.step, own.status
        return self.verdict

    def _seen_from_outside(self, step: Step) -> tuple[Step, Status] | None:
        number, gain = step.number, self._last_gain
        if math.inf > self.error > max(self.best, 0) - self.log10_roundoff:
            return step, Status.DIVERGED  # rounding x now costs more than the whole of A⁺b
        anchor = self.anchor = self.anchor or step
        if number - anchor.number >= patience(anchor.number):
            self.anchor, x = step, step.state.x
            if (x - anchor.state.x).log10_norm() <= x.log10_norm() + step.criterion.solved:
                return anchor, Status.STAGNATED
        # CG can stay on a plateau for long, but its error then creeps down, or has hardly fallen.
        long_ago = number > 4 * gain + STEPS_PER_UNKNOWN * self.size + 100
        suspect = self.own.fired or self.best < _CONVERGED_SOMEWHAT
        if long_ago and suspect and 2 * self.best_step < number:
            return step, Status.DIVERGED if self.error > self.best + 2 else Status.STAGNATED
        return None

    def _ending(self, signalled: Step, status: Status, matvecs: int) -> Ending:
        steps = (signalled, self.at_least, self.gained and self.gained[0])
        end = max(filter(None, steps), key=lambda step: step.number)
        if end is not signalled and status is not Status.DIVERGED:
            now = end.criterion.status(end.state)
            status = now if now and not (self.known.nonsingular and now in NULL_ENDINGS) else status
        return Ending.at(end, status, matvecs)

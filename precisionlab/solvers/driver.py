"""Steps a recurrence until it is told, or forced, to stop."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Self

import numpy as np

from precisionlab.backends.base import Vector
from precisionlab.solvers.best_iterate import BestIterateRule
from precisionlab.solvers.iteration import Iteration, Step
from precisionlab.solvers.state import Recurrence
from precisionlab.solvers.stopping import Status, StoppingCriterion

Observer = Callable[[Step], None]


class Outlasted(Exception):
    """A run was given up."""


@dataclass(frozen=True)
class Ending:
    x: Vector
    steps: int
    status: Status
    matvecs: int

    @classmethod
    def at(cls, step: Step, status: Status, matvecs: int) -> Self:
        if step.answer is None:
            return cls(step.state.x, step.number, Status.NON_FINITE, matvecs)
        return cls(step.answer, step.number, status, matvecs)


def drive(
    recurrence: Recurrence,
    criterion: StoppingCriterion,
    limit: int,
    rule: BestIterateRule | None,
    observers: Sequence[Observer] = (),
    allowed: int | None = None,
) -> Ending:
    """Take at most `limit` steps. Without a `rule`, the criterion only names the final status.

    The observers see each step up to the one that the run ends at, and none after it.

    Raises:
        Outlasted: If it takes more than `allowed` steps to meet the criterion.
    """
    iteration, audience = Iteration(recurrence, criterion), _Audience(observers)
    with np.errstate(all="ignore"):
        status = _iterate(iteration, limit, rule, audience, allowed) or iteration.termination
        last = iteration.last
        if rule:
            rule.close(last, status or Status.STEP_LIMIT)
            last, status = rule.step or last, rule.status
        audience.catch_up(Iteration(recurrence, criterion), last.number)
        assert status is not None
        return Ending.at(last, status, iteration.matvecs)


class _Audience:
    """The observers, and how many steps they have seen."""

    def __init__(self, observers: Sequence[Observer]) -> None:
        self.observers, self.seen = observers, 0

    def show(self, step: Step) -> None:
        for observe in self.observers:
            observe(step)
        self.seen = step.number + 1

    def catch_up(self, again: Iteration, last: int) -> None:
        """Steps that were held back are taken again, since keeping them could fill the memory."""
        if self.observers and 0 < self.seen <= last:
            for step in islice(again, self.seen, last + 1):
                self.show(step)


def _iterate(
    iteration: Iteration,
    limit: int,
    rule: BestIterateRule | None,
    audience: _Audience,
    allowed: int | None,
) -> Status | None:
    """Until the rule settles, the recurrence ends, or the limit is reached."""
    before = None
    for step in iteration:
        criterion_was_met = rule is not None and rule.fired is not None
        if allowed is not None and step.number > allowed and not criterion_was_met:
            raise Outlasted
        # Once an earlier step may be the end, later ones wait until that is settled.
        may_have_ended = criterion_was_met or (rule is not None and rule.best is not None)
        if not may_have_ended:
            audience.show(step)
        if rule and rule.settles_at(step):
            return None
        if step.number >= limit and iteration.termination is None:
            return _status_at_the_limit(step, before)
        before = step
    return None


def _status_at_the_limit(step: Step, before: Step | None) -> Status:
    stalled = before is not None and step.criterion.stalled(step.state, before.state.x)
    return step.criterion.status(step.state) or (
        Status.NON_FINITE if stalled else Status.STEP_LIMIT
    )

"""Steps a recurrence until it is told, or forced, to stop."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import Self

import numpy as np

from precisionlab.backends.base import Vector
from precisionlab.solvers.best_iterate import OwnEnd
from precisionlab.solvers.iteration import Course, Step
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
    end: OwnEnd | None,
    observe: Observer | None = None,
    allowed: int | None = None,
) -> Ending:
    """Take at most `limit` steps. Without an `end`, the criterion only names the final status.

    The observer sees each step up to the one that the run ends at, and none after it.

    Raises:
        Outlasted: If it takes more than `allowed` steps to meet the criterion.
    """
    course, status, shown = Course(recurrence, criterion), None, 0
    with np.errstate(all="ignore"):
        before = None
        for step in course:
            if allowed is not None and step.number > allowed and not (end and end.fired):
                raise Outlasted
            # Once a step may be the end, later ones wait until that is settled.
            if observe and not (end and (end.best or end.fired)):
                observe(step)
                shown = step.number + 1
            if end and end.settles_at(step):
                break
            if step.number >= limit and course.halt is None:
                stalled = before is not None and criterion.stalled(step.state, before.state.x)
                cut_off = Status.NON_FINITE if stalled else Status.STEP_LIMIT
                status = criterion.status(step.state) or cut_off
                break
            before = step
        last, status = course.last, status or course.halt
        if end:
            end.close(last, status or Status.STEP_LIMIT)
            last, status = end.step or last, end.status
        if observe and 0 < shown <= last.number:  # again, since keeping them could fill the memory
            for step in islice(Course(recurrence, criterion), shown, last.number + 1):
                observe(step)
        assert status is not None
        return Ending.at(last, status, course.matvecs)

"""Steps a recurrence until it is told, or forced, to stop."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from precisionlab.backends.base import OPERATIONS, Vector
from precisionlab.errors import InputError
from precisionlab.solvers.state import Recurrence, State, as_state
from precisionlab.solvers.stopping import Rule, Status


@dataclass(frozen=True)
class Step:
    """A state, and what the solver would return if it stopped there."""

    number: int
    state: State
    rule: Rule

    @cached_property
    def answer(self) -> Vector | None:
        """None if the final projection leaves the format's range."""
        x: Vector = self.state.x
        with np.errstate(all="ignore"):
            if self.state.finish is None or not self.rule.looks_inconsistent(self.state):
                return x
            try:
                finished = self.state.finish()
            except (ZeroDivisionError, OverflowError):
                return None
            if not finished.is_finite():
                return None
            return x if self.rule.spoils(self.state, finished) else finished


@dataclass(frozen=True)
class Ending:
    x: Vector
    steps: int
    status: Status
    matvecs: int


def drive(
    recurrence: Recurrence,
    rule: Rule,
    limit: int,
    *,
    stop_early: bool = True,
    observe: Callable[[Step], None] | None = None,
) -> Ending:
    """Take at most `limit` steps. Without `stop_early`, the rule only names the final status."""
    matvecs = 0

    def counted(vector: Vector) -> Vector:
        nonlocal matvecs
        matvecs += 1
        return rule.A.apply(vector)

    last: Step | None = None
    status = None
    with np.errstate(all="ignore"):
        states = recurrence(replace(rule.A, apply=counted), rule.b)
        if not isinstance(states, Iterator):
            raise InputError("a solver must be a generator function: solver(A, b) yields x₀, x₁, …")
        while status is None:
            try:
                state = as_state(next(states))
            except (StopIteration, ZeroDivisionError, OverflowError) as halt:
                last = last or Step(0, State(0 * rule.b, rule.b), rule)
                status = _halted(halt, rule, last.state)
                break
            except (TypeError, AttributeError) as error:
                error.add_note(f"In a solver, {OPERATIONS}.")
                raise
            if not state.x.is_finite():
                last, status = last or Step(0, State(0 * rule.b), rule), Status.NON_FINITE
                break
            stalled = last and last.number + 1 == limit and rule.stalled(state, last.state.x)
            last = Step(last.number + 1 if last else 0, state, rule)
            if observe:
                observe(last)
            if last.number >= limit:
                status = rule.status(state) or (Status.NON_FINITE if stalled else Status.STEP_LIMIT)
            elif stop_early:
                status = rule.status(state)
        assert last is not None
        if last.answer is None:
            return Ending(last.state.x, last.number, Status.NON_FINITE, matvecs)
        return Ending(last.answer, last.number, status, matvecs)


def _halted(halt: Exception, rule: Rule, state: State) -> Status:
    if isinstance(halt, StopIteration):
        return rule.status(state) or Status.STEP_LIMIT
    return Status.NON_FINITE if isinstance(halt, OverflowError) else rule.stuck(state)

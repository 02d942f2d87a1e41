"""The steps of a recurrence, with no thought of when to stop."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from precisionlab.backends.base import OPERATIONS, Vector
from precisionlab.errors import InputError
from precisionlab.solvers.state import Recurrence, State, as_state
from precisionlab.solvers.stopping import Status, StoppingCriterion


@dataclass(frozen=True)
class Step:
    """A state, and what the solver would return if it stopped there."""

    number: int
    state: State
    criterion: StoppingCriterion

    @cached_property
    def answer(self) -> Vector | None:
        """None if the final projection leaves the format's range."""
        x: Vector = self.state.x
        with np.errstate(all="ignore"):
            if self.state.finish is None or not self.criterion.looks_inconsistent(self.state):
                return x
            try:
                finished = self.state.finish()
            except (ZeroDivisionError, OverflowError):
                return None
            if not finished.is_finite():
                return None
            return x if self.criterion.spoils(self.state, finished) else finished


class Course:
    """Yields steps until the recurrence ends, divides by zero or overflows.

    Attributes:
        last: The latest step. Before the first, it is x = 0.
        halt: Why there is no further step, once that is so.
    """

    def __init__(self, recurrence: Recurrence, criterion: StoppingCriterion) -> None:
        self.recurrence, self.criterion = recurrence, criterion
        self.last = Step(0, State(0 * criterion.b, criterion.b), criterion)
        self.halt: Status | None = None
        self._products = 0

    @property
    def matvecs(self) -> int:
        """The recurrence's own products with A so far."""
        progress = self.last.state.progress
        return progress.products if progress else self._products

    def __iter__(self) -> Iterator[Step]:
        criterion, number = self.criterion, 0
        states = self.recurrence(replace(criterion.A, apply=self._counted), criterion.b)
        if not isinstance(states, Iterator):
            raise InputError(
                "a solver must be a generator function, so that solver(A, b) yields x₀, x₁, …; "
                "for one that returns x, write precisionlab.adapt(solver)"
            )
        while self.halt is None:
            try:
                state = as_state(next(states))
            except StopIteration:
                self.halt = self._end()
            except ZeroDivisionError:
                self.halt = criterion.stuck(self.last.state)
            except OverflowError:
                self.halt = Status.NON_FINITE
            except (TypeError, AttributeError) as error:
                if self.last.state.progress is None:
                    error.add_note(f"In a solver, {OPERATIONS}.")
                raise
            else:
                if state.x.is_finite():
                    returned = (
                        state.progress if state.progress and state.progress.returned else None
                    )
                    number = (returned and returned.steps) or number
                    self.last, number = Step(number, state, criterion), number + 1
                    self.halt = self._end() if returned else None
                    yield self.last
                else:
                    self.halt = Status.NON_FINITE

    def _end(self) -> Status:
        state = self.last.state
        if state.progress is None:
            return self.criterion.status(state) or Status.STEP_LIMIT
        return self.criterion.status(state) or Status(state.progress.held_by or Status.RETURNED)

    def _counted(self, vector: Vector) -> Vector:
        self._products += 1
        return self.criterion.A.apply(vector)

"""One pass of a recurrence, watched for the things that should end it."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

from precisionlab.backends.base import Operator, Vector
from precisionlab.backends.scalars import LOG10_2, log10
from precisionlab.solvers.preconditioning import precondition
from precisionlab.solvers.state import Recurrence, State, States, as_state, watches_p
from precisionlab.solvers.stopping import log10_size
from precisionlab.solving.scaling import exponent_of
from precisionlab.solving.system import System
from precisionlab.solving.vectors import deferred, extended, settled

_WINDOW = 0.5  # the fall in the residual's size between two readings of the gain
_FLOOR = 0.7  # digits by which rounding errors in A x may exceed roundoff·‖A‖‖x‖


class Pass:
    """Iterating over it steps a recurrence on A x = rhs, until that has nothing more to give.

    Attributes:
        r_size: The size of the recurred residual.
        slope: ‖Aw‖/‖A‖‖w‖ for the vector w that tends to b⊥ if the system is inconsistent.
        gain: The largest ‖Δx‖/‖Δr‖ so far, which estimates ‖A⁺‖ from below.
        at_floor: Whether the residual is down to the rounding errors in A x. Those have a null
            part, so that past this point even a consistent system diverges.
        broken: Whether the recurrence divided by zero, left the format's range or diverged.
    """

    def __init__(
        self, system: System, recurrence: Recurrence, rhs: Vector, M: Operator | None = None
    ) -> None:
        self.system, self.recurrence, self.M = system, recurrence, M
        self.r_size = rhs.log10_norm()
        self.exponent = exponent_of(self.r_size)
        self.rhs = system.shifted(rhs if M else deferred(rhs), -self.exponent)
        self.state = State(0 * self.rhs, self.rhs)
        self.slope, self.gain, self.broken = 0.0, -math.inf, False
        self.at_floor, self._inner_size = False, 0.0

    @property
    def x(self) -> Any:
        return settled(self.system.shifted(self.state.x, self.exponent))

    @property
    def r(self) -> Any:
        return settled(self.system.shifted(self.state.r, self.exponent))

    def size_less_x(self, vector: Vector) -> float:
        """The size of vector − x, where x is the first of a pair."""
        return (vector - settled(self.system.shifted(self.state.x.u, self.exponent))).log10_norm()

    def __iter__(self) -> Iterator[int]:
        A = extended(self.system.operator)
        run = self._watched if self.M is None else partial(precondition, self._watched, self.M)
        mark, mark_size = self.state, self.rhs.log10_norm()
        rounding, floor = self.system.roundoff + self.system.A.size + _FLOOR, -math.inf
        try:
            for step, state in enumerate(run(A, self.rhs)):
                self.state = state
                size = self._inner_size if self.M is None else self.state.r.log10_norm()
                self.r_size = size + self.exponent * LOG10_2
                if size < mark_size - _WINDOW:
                    moved = (self.state.x - mark.x).log10_norm()
                    self.gain = max(self.gain, moved - (self.state.r - mark.r).log10_norm())
                    mark, mark_size = State(self.state.x, self.state.r), size
                    floor = rounding + mark.x.log10_norm()
                self.at_floor = size <= floor
                yield step
        except (ZeroDivisionError, OverflowError):
            self.broken = True

    def _watched(self, A: Operator, b: Vector) -> States:
        """The recurrence, measured in its own inner product, which under M is not the usual one."""
        A_size, b_size = self.system.A.size, b.log10_norm()
        if self.M is not None:
            Ab = A @ b
            A_size = 0 if Ab.is_zero() else (A @ Ab).log10_norm() - Ab.log10_norm()
        least = b_size
        for state in map(as_state, self.recurrence(A, b)):
            if state.r is None:
                state = state._replace(r=b - A @ state.x)
            size = log10_size(state.r, state.r_norm2)
            if not size < least - self.system.roundoff / 3:
                self.broken = True
                return
            self._inner_size, least = size, min(size, least)
            self.slope = 0 if size == -math.inf else _slope(A, state, size) - A_size
            yield state
            if size <= b_size + self.system.roundoff:
                return


def _slope(A: Operator, state: State, r_size: float) -> float:
    if watches_p(state):
        Ap: Vector = A @ state.p if state.Ap is None else state.Ap
        p: Vector = state.p
        return Ap.log10_norm() - p.log10_norm()
    if state.Ar_norm2 is not None and math.isfinite(size := log10(state.Ar_norm2)):
        return size / 2 - r_size
    Ar: Vector = A @ state.r if state.Ar is None else state.Ar
    return Ar.log10_norm() - r_size

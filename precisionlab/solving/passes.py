"""One pass of a recurrence, watched for the things that should end it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from precisionlab.backends.base import Operator, Vector
from precisionlab.backends.scalars import log10
from precisionlab.solvers.preconditioning import NotDefinite, precondition
from precisionlab.solvers.state import State, States, as_state, known, watches_p
from precisionlab.solvers.stopping import log10_size
from precisionlab.solving.magnitudes import SAFETY, Magnitude, exponent_of, magnitude, norm, shifted
from precisionlab.solving.system import WorkingSystem
from precisionlab.solving.vectors import deferred, extended, settled

_WINDOW = 3  # ‖A⁺‖ is read each time the residual falls by this factor, so Δr is never cancellation


@dataclass
class StepCounter:
    """Counts steps, shows them, and says when to stop.

    Attributes:
        first, limit: Where the count stood when the present route began, and where it must stop.
        observe: Gets each iterate.
        report: Gets the residual's norm at each step, or None in a check.
        too_slow: Given the steps and that norm, whether another route should take over.
    """

    limit: int
    observe: Callable[[Vector], object] | None = None
    report: Callable[[Magnitude | None], None] = lambda residual: None
    too_slow: Callable[[int, Magnitude], bool] = lambda steps, residual: False
    first: int = 0
    steps: int = 0
    interrupted: bool = False

    @property
    def spent(self) -> bool:
        return self.interrupted or self.steps >= self.limit

    def step(self, residual: Magnitude, iterate: Callable[[], Vector] | None = None) -> None:
        self.steps += 1
        self.interrupted = self.too_slow(self.steps, residual)
        self.report(residual)
        if self.observe and iterate:
            self.observe(iterate())

    def for_check(self) -> "StepCounter":
        """As many steps again, which do not lead to x."""
        return StepCounter(self.limit - self.first, report=lambda _: self.report(None))


class Pass:
    """Iterating over it steps the recurrence on A x = rhs, until that has nothing more to give.

    `deflate` removes the known null vectors from every product with A or M.

    Attributes:
        residual: ‖Dr‖, as recurred.
        relative_Ar: ‖Aw‖/‖A‖‖w‖ for the vector w that tends to b⊥ if the system is inconsistent.
        pinv_norm: The largest ‖Δx‖/‖DΔr‖ so far, which estimates ‖A⁺D⁻¹‖ from below.
        at_floor: Whether the residual is down to the rounding errors in Ax. Those have a null
            part, so that past this point even a consistent system diverges.
        broken: Whether the recurrence divided by zero, left the format's range or diverged.
    """

    def __init__(
        self, system: WorkingSystem, rhs: Vector, deflate: Callable[[Vector], Vector]
    ) -> None:
        self.system, self.deflate = system, deflate
        self.residual = system.residual_norm(rhs)
        self._exponent = exponent_of(self.residual)
        self._rhs = shifted(system.backend, rhs if system.M else deferred(rhs), -self._exponent)
        self.state = State(0 * self._rhs, self._rhs)
        self.relative_Ar, self.pinv_norm, self._own_residual = 1.0, 0.0, 0.0
        self.at_floor = self.broken = False

    @property
    def x(self) -> Any:
        return settled(shifted(self.system.backend, self.state.x, self._exponent))

    @property
    def u(self) -> Vector:
        """The first of x, where that is a pair."""
        pair: Any = self.state.x
        return settled(shifted(self.system.backend, pair.u, self._exponent))

    @property
    def r(self) -> Any:
        return settled(shifted(self.system.backend, known(self.state.r), self._exponent))

    def __iter__(self) -> Iterator[int]:
        system, deflate, M = self.system, self.deflate, self.system.M
        run: Callable[[Operator, Vector], States] = self._watched
        if M is not None:
            run = partial(precondition, run, Operator(lambda r: deflate(M @ deflate(r))))
        A = extended(Operator(lambda v: deflate(system.A @ v)))
        # The mark is the state at which ‖A⁺‖ was last read.
        mark, at_mark, floor = self.state, system.residual_norm(self._rhs), 0.0
        unit = self.residual / at_mark
        try:
            for step, state in enumerate(run(A, self._rhs)):
                self.state, r = state, known(state.r)
                size = self._own_residual if M is None else system.residual_norm(r)
                if size < at_mark / _WINDOW:
                    ratio = norm(state.x - mark.x) / system.residual_norm(r - known(mark.r))
                    self.pinv_norm = max(self.pinv_norm, ratio)
                    mark, at_mark = State(state.x, r), size
                    floor = SAFETY * system.roundoff * system.norm * system.iterate_norm(state.x)
                self.residual, self.at_floor = size * unit, size <= floor
                yield step
        except (ZeroDivisionError, OverflowError, NotDefinite):
            self.broken = True

    def _watched(self, A: Operator, b: Vector) -> States:
        """The recurrence, measured in its own inner product, which under M is not the usual one."""
        A_norm, roundoff = self.system.norm, self.system.roundoff
        if self.system.M is not None:
            Ab = A @ b
            A_norm = A_norm if Ab.is_zero() else norm(A @ Ab) / norm(Ab)
        # CG's residual can rise by √κ, and κ is below 1/u.
        least, rise, end = norm(b), roundoff**-0.5, roundoff * norm(b)
        for state in map(as_state, self.system.recurrence(A, b)):
            if state.r is None:
                state = state._replace(r=b - A @ state.x)
            size = magnitude(log10_size(known(state.r), state.r_norm2))
            if not size < rise * least:
                raise OverflowError
            self._own_residual, least = size, min(size, least)
            self.relative_Ar = _growth_under(A, state, size) / A_norm if size else 1.0
            yield state
            if size <= end:
                return


def _growth_under(A: Operator, state: State, residual: Magnitude) -> Magnitude:
    """‖Aw‖/‖w‖ for the candidate null vector w: the direction in CG, and else the residual."""
    if watches_p(state):
        p = known(state.p)
        return norm(A @ p if state.Ap is None else state.Ap) / norm(p)
    log10_square = math.nan if state.Ar_norm2 is None else log10(state.Ar_norm2)
    if math.isfinite(log10_square):
        return magnitude(log10_square / 2) / residual
    return norm(A @ known(state.r) if state.Ar is None else state.Ar) / residual

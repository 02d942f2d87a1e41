"""The state of a solve: b = Ax + z + s, on the way to x = A⁺b, z = b⊥ and s = 0."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from precisionlab.backends.base import Operator, Vector
from precisionlab.backends.entries import Entries
from precisionlab.errors import RangeError
from precisionlab.solvers.state import Recurrence
from precisionlab.solving.criterion import (
    ERROR_MARGIN,
    MARGIN,
    ZERO,
    Candidate,
    Nullness,
    Tolerance,
    total,
)
from precisionlab.solving.passes import Pass
from precisionlab.solving.probes import proven_gain
from precisionlab.solving.system import System

_RESERVE_PER_THOUSAND = 20


@dataclass
class Context:
    """What all the passes of one solve share.

    Attributes:
        recurrences: The one in use, then the one to fall back on.
        gain: The size of the largest ‖A⁺v‖/‖v‖ seen, which stands for ‖A⁺‖.
    """

    system: System
    recurrences: list[Recurrence]
    M: Operator | None
    maxiter: int
    gain: float
    fallbacks: int = 0

    def start(self, rhs: Vector) -> Pass:
        return Pass(self.system, self.recurrences[0], rhs, self.M)

    def saw(self, gain: float) -> None:
        self.gain = max(self.gain, gain)

    def fall_back(self) -> bool:
        """Give up M, or else the chosen recurrence. False if there is nothing left to give up."""
        if self.M is not None:
            self.M = None
        elif len(self.recurrences) > 1:
            del self.recurrences[0]
        else:
            return False
        self.fallbacks += 1
        return True


@dataclass
class Drift:
    """The sizes of what may have put a null part in x, which no residual would show.

    Without x0, M and rounding, x's null part is a multiple of b⊥, and projection removes it.

    Attributes:
        foreign: What came from x0 or through M.
        noise: Rounding errors in x, judged by those that did show in a residual.
        amplified: Rounding errors in products, whose null parts a pass multiplies by about ‖A⁺‖.
    """

    foreign: float = ZERO
    noise: float = ZERO
    amplified: float = ZERO


class Splitting:
    """x and z, and what is known of them.

    Attributes:
        s: The true b − z − Ax when last measured.
        expected: What s would be now, but for rounding.
        first_flat: x and its residual when that first went flat.
        shortest: Whether null parts that come from x0 or M matter.
    """

    def __init__(
        self,
        context: Context,
        b: Entries,
        tolerance: Tolerance,
        observe: Callable[[Vector], None] | None = None,
        shortest: bool = True,
    ) -> None:
        self.context, self.system, self.b = context, context.system, b
        self.tolerance, self.observe, self.shortest = tolerance, observe, shortest
        self.s = self.expected = self.rounded_b = self.system.backend.vector(b)
        self._b_size = self.s.log10_norm()
        self.x = self.z = self.As = 0 * self.s
        self.nullness, self.drift = Nullness(), Drift()
        self.steps, self.out_of_steps, self.singular_to_rounding = 0, False, False
        self.z_from_M = False
        self.first_flat: tuple[Vector, Vector] | None = None
        # A long pass leaves rounding errors in x that a few fresh steps remove.
        self._reserve = _RESERVE_PER_THOUSAND * (context.maxiter // 1000)

    def start_from(self, entries: Entries) -> None:
        """Clearing x0 of its null part costs a solve, which is not worth it if zero is as good."""
        try:
            x0 = self.system.backend.vector(entries)
        except RangeError:
            return
        r = self.system.residual(self.b, x=x0)
        useful = r.log10_norm() < self.rounded_b.log10_norm() and self.tolerance.error is not None
        if useful or (r.is_finite() and not self.shortest):
            self.x, self.expected, self.drift.foreign = x0, r, x0.log10_norm()

    def measure(self) -> Candidate:
        system, drift = self.system, self.drift
        x_size, z_size = self.x.log10_norm(), self.z.log10_norm()
        self.s = system.residual(self.b, self.z, x=self.x)
        size, doubt = self.s.log10_norm(), ZERO
        if size > ZERO:
            unit = system.unit(self.s)
            self.As = system.A @ unit
            self.context.saw(proven_gain(system, unit, self.As, system.null))
            # Rounding z leaves a little of the null space in s, which is no cause for doubt.
            if size > z_size + system.roundoff + ERROR_MARGIN:
                doubt = min(unit.log10_norm() - self.As.log10_norm(), -system.null)
        if x_size > ZERO:
            gap = (self.s - self.expected).log10_norm()
            drift.noise = total(drift.noise, gap - system.A.size + ERROR_MARGIN)
        self.expected = self.s
        stray = total(drift.noise, drift.amplified + self.context.gain)
        r_size = size if z_size == ZERO else (self.s + self.z).log10_norm()
        return Candidate(
            self.x,
            self.z,
            x_size,
            z_size,
            s_size=total(size, system.allowance(x_size)),
            r_size=total(r_size, system.allowance(x_size)),
            doubt=doubt,
            nullness=self.nullness,
            stray=total(stray, drift.foreign if self.shortest else ZERO),
        )

    def add(self, step: Vector, *, foreign: bool = False) -> None:
        self.x, size, drift = self.x + step, step.log10_norm(), self.drift
        drift.amplified = total(drift.amplified, size + self.system.roundoff + self.system.A.size)
        if foreign or self.z_from_M:
            drift.foreign = total(drift.foreign, size)

    def replace_x(self, x: Vector) -> None:
        self.x, self.expected = x, self.expected + self.system.A @ (self.x - x)

    def move_to_z(self, part: Vector) -> None:
        """From s."""
        self.z, self.expected = self.z + part, self.expected - part

    def target(self) -> float:
        """The residual that a pass aims at. It shrinks with b − z, in case b⊥ is most of b."""
        size = (self.rounded_b - self.z).log10_norm()
        aim = self.tolerance.aim + min(0, size - self._b_size)
        return max(aim - MARGIN, size + self.system.roundoff - 1)

    def harmless(self, r_size: float, gain: float, x_size: float) -> bool:
        """Whether a residual that A⁺ multiplies by 10^gain leaves x accurate enough."""
        allowed = self.tolerance.allowed_error(x_size) - ERROR_MARGIN
        return allowed == math.inf or not r_size + max(gain, self.context.gain) > allowed

    def count_step(self, x: Callable[[], Vector]) -> None:
        self.steps += 1
        if self.observe:
            self.observe(x())

    def spent(self) -> bool:
        self.out_of_steps |= self.steps >= self.context.maxiter - self._reserve
        return self.out_of_steps

    def draw_on_reserve(self) -> bool:
        """Go on with the steps that were held back, if there are any."""
        reserve, self._reserve = self._reserve, 0
        self.out_of_steps = not (reserve and self.steps + reserve == self.context.maxiter)
        return not self.out_of_steps

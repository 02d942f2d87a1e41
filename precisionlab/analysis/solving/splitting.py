"""The moves that bring b = Ax + z + s nearer to x = A⁺b, z = b⊥ and s = 0."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from precisionlab.analysis.solving.criterion import ZERO, Candidate, Tolerance, total
from precisionlab.analysis.solving.passes import Pair, Pass
from precisionlab.analysis.solving.probes import hides_tiny_block, proven_gain
from precisionlab.analysis.solving.system import System
from precisionlab.backends.base import Operator, Vector
from precisionlab.backends.entries import Entries
from precisionlab.solvers.projection import project_out
from precisionlab.solvers.state import Recurrence

MARGIN = 0.3  # digits by which a pass overshoots, since its residual is only recurred
_ERROR_MARGIN = 1.0  # and by which it clears a limit that rests on an estimate of ‖A⁺‖
# A residual is flat once ‖Ar‖/‖A‖‖r‖ is this power of the null level. Near the square root, a
# recurrence takes the null space for a tiny eigenvalue, and x explodes.
_FLAT = 0.44
_DEEP_PASSES = 2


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
        return True


class Splitting:
    """x and z, and what is known of them. The fields that it shares with `Candidate` are as there.

    Attributes:
        foreign: The size of what came into x from x0 or through M, and so may be null.
        walked: The size of the longest correction. Its rounding errors may be null too.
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
        self.rounded_b = self.system.backend.vector(b)
        self.x = self.z = 0 * self.rounded_b
        self.Az_size = self.leak = self.z_rounding = ZERO
        self.foreign = self.foreign_noise = self.walked = self.leftover = ZERO
        self._expected: Vector | None = None
        self.steps, self.out_of_steps, self.singular_to_rounding = 0, False, False
        self._flat = _FLAT * (self.system.null - self.system.A.size)
        self.proven, self._followed_witness = True, False

    def start_from(self, x0: Vector) -> None:
        """Clearing x0 of its null part costs a solve, which is not worth it if zero is as good."""
        r_size = self.system.residual(self.b, x=x0).log10_norm()
        useful = r_size < self.rounded_b.log10_norm() and self.tolerance.error is not None
        if useful or (r_size < math.inf and not self.shortest):
            self.x, self.foreign = x0, x0.log10_norm()

    def measure(self) -> Candidate:
        system, x_size, z_size = self.system, self.x.log10_norm(), self.z.log10_norm()
        self.s = system.residual(self.b, self.z, x=self.x)
        size, doubt = self.s.log10_norm(), ZERO
        if size > ZERO:
            self._unit_s = system.unit(self.s)
            self._As = system.A @ self._unit_s
            self.context.saw(proven_gain(system, self._unit_s, self._As, system.null))
            # Rounding z leaves a little of the null space in s, which is no cause for doubt.
            if size > z_size + system.roundoff + 1:
                doubt = min(self._unit_s.log10_norm() - self._As.log10_norm(), -system.null)
        noise = ZERO if system.accurate else system.noise + x_size
        if self._expected is not None:
            # Rounding errors in x that show in the residual have their like in the null space.
            gap = (self.s - self._expected).log10_norm()
            self.foreign_noise = total(self.foreign_noise, gap - system.A.size + _ERROR_MARGIN)
        self._expected = 0 * self.s
        unprojected = total(self.walked + system.roundoff + system.A.size, self.leftover)
        drift = total(self.foreign_noise, unprojected + self.context.gain)
        return Candidate(
            self.x,
            self.z,
            x_size,
            z_size,
            s_size=total(size, noise),
            r_size=total(size if z_size == ZERO else (self.s + self.z).log10_norm(), noise),
            doubt=doubt,
            Az_size=self.Az_size,
            leak=self.leak,
            z_rounding=total(self.z_rounding, z_size + system.roundoff),
            proven=self.proven,
            stray=total(self.foreign if self.shortest else ZERO, drift),
        )

    def correct(self) -> None:
        """Solve A d = s for the s last measured. If the residual goes flat first, it may be b⊥."""
        self._expected = self.s
        if self.s.is_zero() or self._eigenvector_step():
            return
        context, system = self.context, self.system
        run = Pass(system, context.recurrences[0], self.s, context.M)
        floor = self.z.log10_norm() + system.roundoff
        target = max(self._target(), floor)
        for step in run:
            self._count(step, lambda: self.x + run.x)
            if run.slope <= self._flat or self._spent():
                break
            if step and run.r_size <= target:
                gain = max(context.gain, run.gain, -run.slope - system.A.size)
                allowed = self.tolerance.allowed_error((self.x + run.x).log10_norm())
                if run.r_size <= max(allowed - _ERROR_MARGIN - gain, floor):
                    break
        flat, finite = run.slope <= self._flat, run.state.x.is_finite()
        if flat and context.M is not None:
            self._follow_witness(run)
        elif flat and run.state.s == 0:
            # CG's iterates diverge here, but it can solve the consistent A d = A s.
            self.z, self._expected = self.z + self.s, 0 * self.s
            self.purify()
        elif not ((run.broken or not finite) and context.fall_back()) and finite:
            self._add(run.x, foreign=context.M is not None)
            self._expected = run.r
            context.saw(run.gain)
            if flat or (self.out_of_steps and context.M is None and run.slope <= self._flat / 2):
                if not self.z.is_zero():
                    self.leftover = total(self.leftover, run.r_size)
                self.z, self._expected = self.z + run.r, 0 * self.s
                self.purify()

    def purify(self, *, refined: bool = False) -> None:
        """Move the part of z that is in the range of A over to Ax. z ends null, or else zero."""
        system, before, deep_passes = self.system, math.inf, 0
        while True:
            Az, z_size = system.product(self.z), self.z.log10_norm()
            size = Az.log10_norm()
            null = size <= system.null + z_size
            deep = null and (refined or size == ZERO)
            if deep:
                self.leak = min(self.leak, size)
                self._examine(Az)
                if self._proves_null(Az) or deep_passes == _DEEP_PASSES or self._spent():
                    break
                before, deep_passes = math.inf, deep_passes + 1
            elif not size < before - MARGIN or self._spent():
                break
            elif refined and self._negligible(z_size, size, self._target(), self.x.log10_norm()):
                break
            else:
                before = size
            self._pair_pass(Az, deep=deep)
            refined = True
        if z_size == ZERO or not deep:
            self._release_z(size - z_size)
            return
        direction = system.unit(self.z)
        # Twice, since x's part along z can dwarf the rest.
        self.x = project_out(project_out(self.x, direction), direction)

    def _pair_pass(self, Az: Vector, *, deep: bool) -> None:
        """Solve A d = A z, and A w = d with it."""
        context, system, z = self.context, self.system, self.z
        run = Pass(system, context.recurrences[0], Pair(Az, z))
        x_size = project_out(self.x, system.unit(z)).log10_norm()
        allowed = self.tolerance.allowed_error(max(x_size, run.r_size - 2 * system.A.size))
        target, null_slope = self._target(), system.null - system.A.size
        for step in run:
            self._count(step, lambda: self.x + run.x.w)
            z_size, gain = (z - run.x.u).log10_norm(), max(context.gain, run.gain)
            if run.r_size <= system.null + z_size:
                goal = self._leak_goal(z_size, min(target, allowed - gain), gain)
                flat = min(self._flat, -gain - system.A.size - _ERROR_MARGIN)
                if deep:
                    goal, flat = min(goal, self._proof_goal(z_size) - MARGIN), null_slope
                if run.r_size <= goal or run.slope <= max(flat, null_slope):
                    break
            if run.at_floor or self._spent() or (step and self._negligible(z_size, run.r_size, target, x_size)):
                break
        if run.broken:
            context.fall_back()
        self.leak, self.z_rounding = math.inf, ZERO
        if run.state.x.is_finite():
            self.z = z - run.x.u
            self._add(run.x.w, foreign=False)
            self._record_leak(run, Az, run.x.u, run.r.u)

    def _negligible(self, z_size: float, Az_size: float, target: float, x_size: float) -> bool:
        """Whether z may be left in the residual, even if it is an eigenvector."""
        if z_size > target:
            return False
        gain = max(self.context.gain, min(z_size - Az_size, -self.system.null))
        return not z_size + gain > self.tolerance.allowed_error(x_size) - _ERROR_MARGIN

    def _proves_null(self, Az: Vector) -> bool:
        """Whether z hides no more than the tolerance of any eigenvalue above the null level.

        That takes an ‖Az‖ smaller than any stored z has. So find the d that makes A(z − d) that
        small, and see that d is negligible.
        """
        z_size = self.z.log10_norm()
        goal = self._proof_goal(z_size)
        self.proven = self.leak <= goal or self.singular_to_rounding
        if not self.proven:
            run, leak = self._range_part(Az, lambda _: goal - MARGIN), self.leak
            d_size = run.x.log10_norm()
            self.proven = self.leak <= goal and d_size <= max(self._target(), z_size + self.system.roundoff + _ERROR_MARGIN)
            self.leak, self.z_rounding = (self.leak, d_size) if self.proven else (leak, ZERO)
            if run.r_size > goal and run.slope <= self.system.null - self.system.A.size:
                self.proven = self.singular_to_rounding = True
        return self.proven

    def _proof_goal(self, z_size: float) -> float:
        system, target = self.system, self._target()
        if self.tolerance.error is None or system.rank_tol or not system.accurate:
            return math.inf
        if z_size <= target:
            return math.inf
        return max(system.null + target, system.noise + z_size + _ERROR_MARGIN)

    def _range_part(self, Av: Vector, goal: Callable[[float], float]) -> Pass:
        """Solve A d = A v, to a residual that may depend on the gain. It leaves x alone."""
        context = self.context
        run = Pass(self.system, context.recurrences[0], Av, context.M)
        for step in run:
            if run.r_size <= goal(max(context.gain, run.gain)) or run.slope <= self._flat:
                break
            if run.at_floor:
                break
            if step >= context.maxiter:
                self.out_of_steps = True
                break
        self._record_leak(run, Av, run.x, run.r)
        return run

    def _record_leak(self, run: Pass, Av: Vector, d: Vector, r: Vector) -> None:
        system = self.system
        left = (Av - system.A @ d).log10_norm()
        self.leak = total(left, system.noise + self.z.log10_norm())
        r = system.unit(r)
        self.context.saw(max(run.gain, proven_gain(system, r, system.A @ r, system.null)))

    def _leak_goal(self, z_size: float, z_error: float, gain: float) -> float:
        """The ‖Az‖ at which z is null, and within 10^z_error of the null space."""
        goal = min(self.system.null + z_size - 2 * MARGIN, z_error - gain - _ERROR_MARGIN)
        return max(goal, self.system.noise + z_size - MARGIN)

    def _examine(self, Az: Vector) -> None:
        """Record how null z is, and look for signs that it is null only to rounding."""
        system, context = self.system, self.context
        if system.rank_tol:
            # An eigenvector that rank_tol drops is as good as a null vector.
            direction = system.unit(self.z)
            Az = project_out(Az, direction)
        else:
            gain = proven_gain(system, self.z, Az, system.ignored)
            if gain > max(-system.roundoff / 2 - system.A.size, context.gain + _ERROR_MARGIN):
                self.singular_to_rounding = True
            else:
                context.saw(gain)
                self.singular_to_rounding |= hides_tiny_block(system, self.z)
        noise = ZERO if system.accurate else system.noise + self.z.log10_norm()
        self.Az_size = total(Az.log10_norm(), noise)

    def _release_z(self, slope: float) -> None:
        """z is not null, so it returns to s. If it was nearly so, x may still do without it."""
        system, z = self.system, self.z
        self.z, self.Az_size, self.leak, self.proven = 0 * z, ZERO, ZERO, True
        self._expected = self._expected + z
        if self.out_of_steps and slope - system.A.size <= self._flat / 2:
            shorter = project_out(self.x, system.unit(z))
            size = (self.rounded_b - system.A @ shorter).log10_norm()
            if size <= min(z.log10_norm() + MARGIN, self.rounded_b.log10_norm()):
                self.x = shorter

    def _follow_witness(self, run: Pass) -> None:
        """Under M a flat residual r is not b⊥, but Mr is null. If the nullity is 1, that will do."""
        context, system = self.context, self.system
        if self._followed_witness or run.state.witness is None:
            context.fall_back()
            return
        self._followed_witness, leak = True, self.leak
        w = system.unit(run.state.witness[0])
        w = w * ((w @ self._unit_s) / (w @ w))
        w = system.shifted(w, run.exponent)
        size, target = w.log10_norm(), self._target()
        w = w - self._range_part(system.product(w), lambda gain: self._leak_goal(size, target, gain)).x
        if not size - MARGIN < w.log10_norm() < size + MARGIN:
            self.leak = leak
            context.fall_back()
            return
        self._expected = project_out(self.s, system.unit(w))
        self.z = self.z + (self.s - self._expected)
        self.purify(refined=True)

    def _eigenvector_step(self) -> bool:
        """If s is an eigenvector, one division solves for it, where square roots would round."""
        s, As, system = self._unit_s, self._As, self.system
        if As.log10_norm() <= system.A.size + self._flat or not (curvature := s @ As):
            return False
        factor = (s @ s) / curvature
        if not (s - As * factor).log10_norm() <= system.roundoff + MARGIN or self._spent():
            return False
        self._add(self.s * factor, foreign=False)
        self._expected = 0 * s
        self._count(1, lambda: self.x)
        return True

    def _add(self, step: Vector, *, foreign: bool) -> None:
        self.x, size = self.x + step, step.log10_norm()
        self.walked = max(self.walked, size)
        if foreign or self._followed_witness:
            self.foreign = total(self.foreign, size)

    def _target(self) -> float:
        """The residual that a pass aims at. It shrinks with b − z, in case b⊥ is most of b."""
        size = (self.rounded_b - self.z).log10_norm()
        aim = self.tolerance.aim + min(0, size - self.rounded_b.log10_norm())
        return max(aim - MARGIN, size + self.system.roundoff - 1)

    def _count(self, step: int, x: Callable[[], Vector]) -> None:
        if step:
            self.steps += 1
            if self.observe:
                self.observe(x())

    def _spent(self) -> bool:
        self.out_of_steps |= self.steps >= self.context.maxiter
        return self.out_of_steps

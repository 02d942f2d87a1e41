"""Turning a flat residual z into a null vector, and showing that it is one."""

import math

from precisionlab.backends.base import Vector
from precisionlab.solvers.projection import project_out
from precisionlab.solving.criterion import ERROR_MARGIN, MARGIN, ZERO, Nullness, total
from precisionlab.solving.passes import Pass
from precisionlab.solving.probes import hides_tiny_block, proven_gain
from precisionlab.solving.splitting import Splitting
from precisionlab.solving.vectors import Pair

_PROOF_PASSES = 3


def absorb(split: Splitting, r: Vector) -> None:
    """Add a flat residual to z.

    It is purified alone, since a pass on all of z would bring x errors in proportion to all of z.
    """
    if split.z.is_zero():
        split.move_to_z(r)
        return purify(split)
    z, b, leak = split.z, split.rounded_b, split.nullness.leak
    split.z, split.rounded_b = 0 * z, b - z
    absorb(split, r)
    split.z, split.rounded_b = split.z + z, b
    return purify(split, total(leak, split.nullness.leak))


def purify(split: Splitting, leak: float | None = None) -> None:
    """Take out of z what lies in the range of A. Then z is null and x ⊥ z, or else z is zero.

    A known `leak` spares the first pass.
    """
    system, before, proofs = split.system, math.inf, 0
    while True:
        if not (split.x.is_finite() and split.z.is_finite()):
            return None
        Az, z_size = system.product(split.z), split.z.log10_norm()
        size = Az.log10_norm()
        stalled = not size < before - MARGIN or split.spent()
        level = system.null if stalled else min(system.null, system.clearly_null + MARGIN)
        if z_size > ZERO and size <= level + z_size and (leak is not None or size == ZERO):
            split.nullness = _examine(split, Az, size if leak is None else min(size, leak))
            if split.nullness.proven or proofs == _PROOF_PASSES or split.spent():
                break
            before, proofs = math.inf, proofs + 1
            leak = _trim(split, Az, _proof_goal(split) - 2 * MARGIN)
            continue
        x_size, target = split.x.log10_norm(), split.target()
        gone = leak is not None and _negligible(split, z_size, size, target, x_size)
        if gone or z_size == ZERO or stalled:
            return release(split, size - z_size)
        before = size
        if split.context.M is None:
            leak = _pair_pass(split, Az)
        else:
            leak = _trim(split, Az, _goal(split, z_size, target, split.context.gain))
    direction = system.unit(split.z)
    # Twice, since x's part along z can dwarf the rest.
    split.replace_x(project_out(project_out(split.x, direction), direction))
    return None


def _pair_pass(split: Splitting, Az: Vector) -> float:
    """Solve A d = A z and with it A w = d; then move d from z to Ax. Returns the leak."""
    context, system, z = split.context, split.system, split.z
    run = context.start(Pair(Az, z))
    x_size = project_out(split.x, system.unit(z)).log10_norm()
    x_size = max(x_size, run.r_size - 2 * system.A.size)
    target, allowed = split.target(), split.tolerance.allowed_error(x_size)
    for step in run:
        if step:
            split.count_step(lambda: split.x + run.x.w)
        z_size, gain = run.size_less_x(z), max(context.gain, run.gain)
        if run.r_size <= system.null + z_size:
            # Az lies in the range of A, so a flat one points to eigenvalues still unseen.
            flat = min(system.flat, -gain - system.A.size - ERROR_MARGIN)
            goal = _goal(split, z_size, min(target, allowed - gain), gain)
            flat = flat if run.r_size <= system.clearly_null + z_size else ZERO
            if run.r_size <= goal or run.slope <= max(flat, system.null - system.A.size):
                break
        if run.at_floor or split.spent():
            break
        if step and _negligible(split, z_size, run.r_size, target, x_size):
            break
    if run.broken:
        context.fall_back()
    if not run.state.x.is_finite():
        return math.inf
    split.z = z - run.x.u
    split.add(run.x.w)
    return _leak(split, run, Az, run.x.u, run.r.u)


def _trim(split: Splitting, Az: Vector, goal: float) -> float:
    """Solve A d = A z, and move d from z to s. x is left alone. Returns the leak."""
    context, system = split.context, split.system
    run = context.start(Az)
    null = system.null - system.A.size
    for step in run:
        if run.r_size <= goal or run.at_floor or run.slope <= (system.flat if context.M else null):
            break
        if step >= context.maxiter:
            split.out_of_steps = True
            break
    # Az lies in the range of A, so it can be null only to rounding.
    split.singular_to_rounding |= context.M is None and run.slope <= null and run.r_size > goal
    if not run.state.x.is_finite():
        return math.inf
    split.move_to_z(-run.x)
    return _leak(split, run, Az, run.x, run.r)


def _examine(split: Splitting, Az: Vector, leak: float) -> Nullness:
    """How null z is. This also looks for signs that it is null only to rounding."""
    system, context, z_size = split.system, split.context, split.z.log10_norm()
    if system.rank_tol:
        # Near the threshold, z may hold an eigenvector that should be kept.
        if Az.log10_norm() > system.clearly_null + z_size + MARGIN:
            context.saw(z_size - Az.log10_norm())
        # An eigenvector that rank_tol drops is as good as a null vector.
        Az = project_out(Az, system.unit(split.z))
    else:
        gain = proven_gain(system, split.z, Az, system.ignored)
        if gain > max(-system.roundoff / 2 - system.A.size, context.gain + ERROR_MARGIN):
            split.singular_to_rounding = True
        else:
            context.saw(gain)
            split.singular_to_rounding |= hides_tiny_block(system, split.z)
    return Nullness(
        total(Az.log10_norm(), system.allowance(z_size)),
        total(leak, system.allowance(z_size)),
        distance=z_size + system.roundoff,
        proven=split.singular_to_rounding or leak <= _proof_goal(split),
    )


def _goal(split: Splitting, z_size: float, z_error: float, gain: float) -> float:
    """The ‖Az‖ at which z is null, and by the gain so far within 10^z_error of the null space."""
    system = split.system
    goal = min(system.null + z_size - ERROR_MARGIN - MARGIN, z_error - gain - ERROR_MARGIN)
    return max(goal, system.noise + z_size - MARGIN)


def _proof_goal(split: Splitting) -> float:
    """The ‖Az‖ at which z can hide no more than the tolerance of any eigenvalue that counts.

    No stored z has so small a product, but the unrounded z − d of a pass can.
    """
    system, target, z_size = split.system, split.target(), split.z.log10_norm()
    if split.tolerance.error is None or system.rank_tol or not system.accurate or z_size <= target:
        return math.inf
    return max(system.null + target, system.noise + z_size + ERROR_MARGIN)


def _leak(split: Splitting, run: Pass, Az: Vector, d: Vector, r: Vector) -> float:
    """The true ‖A(z − d)‖ after a pass whose recurred residual is r."""
    system, r = split.system, split.system.unit(r)
    split.context.saw(max(run.gain, proven_gain(system, r, system.A @ r, system.null)))
    unseen = total(system.noise + split.z.log10_norm(), system.roundoff + Az.log10_norm())
    return total((Az - system.A @ d).log10_norm(), unseen)


def _negligible(split: Splitting, z_size: float, Az_size: float, target: float, x: float) -> bool:
    """Whether z may be left in the residual, even if it is an eigenvector."""
    return z_size <= target and split.harmless(z_size, min(z_size - Az_size, -split.system.null), x)


def release(split: Splitting, slope: float) -> None:
    """z is not null, so it returns to s. If it was nearly so, x may still do without it."""
    system, z = split.system, split.z
    split.move_to_z(-z)
    split.nullness = Nullness()
    if split.out_of_steps and slope - system.A.size <= system.flat / 2:
        shorter = project_out(split.x, system.unit(z))
        size = (split.rounded_b - system.A @ shorter).log10_norm()
        if size <= min(z.log10_norm() + MARGIN, split.rounded_b.log10_norm()):
            split.replace_x(shorter)

"""Reducing the residual s, by one pass of the recurrence on A d = s."""

from precisionlab.solvers.projection import project_out
from precisionlab.solving.criterion import MARGIN, total
from precisionlab.solving.passes import Pass
from precisionlab.solving.purification import absorb, purify
from precisionlab.solving.splitting import Splitting


def correct(split: Splitting) -> None:
    """If the residual goes flat before it is small, what is left of it may be b⊥."""
    if split.s.is_zero() or _eigenvector_step(split):
        return
    if split.As.is_zero():
        absorb(split, split.s)
        return
    context, flat_slope = split.context, split.system.flat
    if context.M is not None and not split.z.is_zero():
        _rescale_z(split)
    run = _run(split)
    flat, finite = run.slope <= flat_slope, run.state.x.is_finite()
    if flat and context.M is not None:
        _follow_witness(split, run)
    elif flat and run.state.s == 0:
        # CG's iterates diverge here, but it can solve the consistent A d = A s.
        absorb(split, split.expected)
    elif not ((run.broken or not finite) and context.fall_back()) and finite:
        split.add(run.x, foreign=context.M is not None)
        split.expected = run.r
        context.saw(run.gain)
        if flat or (split.out_of_steps and context.M is None and run.slope <= flat_slope / 2):
            split.first_flat = split.first_flat or (split.x, run.r)
            absorb(split, run.r)


def _run(split: Splitting) -> Pass:
    system = split.system
    run = split.context.start(split.expected)
    floor = split.z.log10_norm() + system.roundoff
    target = max(split.target(), floor)
    for step in run:
        if step:
            split.count_step(lambda: split.x + run.x)
        if run.slope <= system.flat or split.spent():
            break
        if step and run.r_size <= target:
            gain = max(run.gain, -run.slope - system.A.size)
            x_size = (split.x + run.x).log10_norm()
            if run.r_size <= floor or split.harmless(run.r_size, gain, x_size):
                break
    return run


def _eigenvector_step(split: Splitting) -> bool:
    """If s is an eigenvector, one division solves for it, where square roots would round."""
    system, s, As = split.system, split.system.unit(split.s), split.As
    if As.log10_norm() <= system.A.size + system.flat or not (curvature := s @ As):
        return False
    factor = (s @ s) / curvature
    if not (s - As * factor).log10_norm() <= system.roundoff + MARGIN or split.spent():
        return False
    split.add(split.s * factor)
    split.expected = 0 * s
    split.count_step(lambda: split.x)
    return True


def _follow_witness(split: Splitting, run: Pass) -> None:
    """Under M a flat residual r is not b⊥, but Mr is null. If the nullity is 1, that will do."""
    witness = run.state.witness[0] if run.state.witness else 0 * split.s
    if not split.z_from_M and witness.is_finite() and not witness.is_zero():
        split.z_from_M, s = True, split.expected
        split.move_to_z(s - project_out(s, split.system.unit(witness)))
        purify(split)
        if not split.z.is_zero():
            return
    split.context.fall_back()


def _rescale_z(split: Splitting) -> None:
    """A z that was found under M has the direction of b⊥, but not yet its length."""
    system, before = split.system, split.z.log10_norm()
    split.move_to_z(split.s - project_out(split.s, system.unit(split.z)))
    size = split.z.log10_norm()
    if abs(size - before) <= MARGIN:
        Az_size = total(split.nullness.Az_size, system.roundoff + system.A.size + size)
        split.nullness = split.nullness._replace(Az_size=Az_size)
    else:
        purify(split)

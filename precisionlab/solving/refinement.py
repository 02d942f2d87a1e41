"""Running the stages until the criterion holds, and the checks that take a further solve."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from precisionlab.solvers.equilibration import normal_vector
from precisionlab.solving.correction import correct, refine_b_perp, separate, try_null_vector
from precisionlab.solving.magnitudes import OVERSHOOT, SAFETY, Magnitude, norm
from precisionlab.solving.null_space import (
    NullSpace,
    NullVector,
    assess_null_vector,
    constant_null_vectors,
    is_exactly_null,
    refine_null_vector,
    spanned_by,
)
from precisionlab.solving.passes import StepCounter
from precisionlab.solving.state import Assessment, Criterion, SolveState, assess
from precisionlab.solving.system import WorkingSystem
from precisionlab.solving.vectors import Doubled

_PATIENCE = 3  # rounds in a row that may fail to halve the error: one for each stage
# Under M each costs two solves. This is the rigid motions of two bodies, or of one in complex form.
MOST_NULL_VECTORS = 12
_MOST_REFINED = 50  # of the null vectors given; the work grows with the square of their number
# The chances that a random vector misses a null vector: aimed at, and accepted under rounding.
_MISS, _ACCEPTED_MISS = 1e-6, 1e-3


def converge(
    system: WorkingSystem,
    criterion: Criterion,
    state: SolveState,
    counter: StepCounter,
    most_vectors: float = math.inf,
) -> Assessment:
    """A least-squares solution, or else the best state that was reached.

    It also ends when the null space has grown past `most_vectors`.
    """
    best = now = assess(system, criterion, state)
    stalls, before_first_candidate = 0, None
    while not (is_solved(now) and now.z_is_sound):
        out_of_steps = counter.spent or now.state.out_of_steps
        has_too_many = len(now.state.null.vectors) > most_vectors
        is_stuck = stalls == _PATIENCE or (now.state.broken and stalls > 0)
        if out_of_steps or has_too_many or is_stuck:
            best = _best_or_earlier(best, before_first_candidate)
            return replace(best, state=replace(best.state, out_of_steps=out_of_steps))

        state, before_candidate = _next_stage(now, stalls, counter)
        before_first_candidate = before_first_candidate or before_candidate
        if not (state.x.head.is_finite() and state.z.head.is_finite()):
            stalls = _PATIENCE
            continue
        before, now = now.state, assess(system, criterion, state)
        if system.M and len(state.null.vectors) > len(before.null.vectors):
            best, stalls = now, 0  # earlier estimates of the error no longer hold
            continue
        best = replace(best, state=best.state.seeing(now.state.pinv_norm))
        has_halved = _merit(now) < _merit(best) / OVERSHOOT
        stalls = 0 if has_halved or state.Ar_tolerance < before.Ar_tolerance else stalls + 1
        if _merit(now) <= _merit(best):
            best = now
    return now


def _next_stage(
    now: Assessment, stalls: int, counter: StepCounter
) -> tuple[SolveState, SolveState | None]:
    """The next state, and the one before a candidate for b⊥ was separated, if one was."""
    system = now.system
    if is_solved(now) or (stalls == 1 and not now.z_is_sound):
        return refine_b_perp(now, counter), None
    state, candidate = correct(now, counter)
    if candidate is None:
        return state, None
    if system.M is not None:
        return try_null_vector(system, state, candidate, counter), None
    return separate(system, now.criterion, state, candidate, counter), state


def _best_or_earlier(best: Assessment, earlier: SolveState | None) -> Assessment:
    """If no candidate proved null, all that followed the first may be rounding error."""
    if earlier is None or best.state.null:
        return best
    early = assess(best.system, best.criterion, earlier.seeing(best.state.pinv_norm))
    return early if early.s_norm < best.s_norm / OVERSHOOT else best


def is_solved(now: Assessment) -> bool:
    """Whether another pass on s is needless, or useless since rounding x leaves far more."""
    if now.s_norm <= OVERSHOOT * now.floor:
        return True
    if now.criterion.error is None:
        return now.s_norm <= now.criterion.aim
    small = now.residual <= now.criterion.aim or SAFETY * norm(now.s) <= now.residual
    return small and now.residual_is_harmless


def _merit(now: Assessment) -> Magnitude:
    """An estimate of the error in x, by which states are ranked."""
    return now.s_norm * now.state.pinv_norm + now.errors.b_perp


def remove_null_part(now: Assessment, counter: StepCounter) -> SolveState:
    """Split x itself as Ay + z + s, and remove z. The null part that may remain is at most ‖s‖."""
    system, state, x = now.system, now.state, now.state.x.head
    aim = (now.criterion.error or 0) ** 2 * norm(x)
    criterion, check = Criterion(x.entries(), x, aim, aim), counter.for_check()
    split = converge(system, criterion, state.restarted(), check)
    state = replace(state, x=state.x.plus(-split.state.z.head), foreign=split.s_norm, travelled=0)
    return replace(state, out_of_steps=split.state.out_of_steps).seeing(split.state.pinv_norm)


def look_deeper(now: Assessment, counter: StepCounter) -> SolveState:
    """Go on until no eigenvalue above rounding can hide behind s, or for half the digits more."""
    system, criterion = now.system, now.criterion
    aim = criterion.allowed_error(now.x_norm) * system.working_level * system.norm
    aim = max(aim / system.largest_weight, now.s_norm * system.roundoff**0.5)
    deeper = Criterion(criterion.b, criterion.rounded_b, aim, aim)
    state = converge(system, deeper, now.state, counter.for_check()).state
    return replace(state, out_of_steps=False)


def minimum_norm_solution(
    system: WorkingSystem, criterion: Criterion, state: SolveState, counter: StepCounter
) -> Assessment:
    """`converge`, and then the checks that its result calls for."""
    now = converge(system, criterion, state, counter, MOST_NULL_VECTORS if system.M else math.inf)
    while is_solved(now) and now.z_is_sound and not now.has_minimum_norm and system.M is None:
        before = now.errors.null_part
        now = converge(system, criterion, remove_null_part(now, counter), counter)
        if now.state.out_of_steps or not now.errors.null_part < before / OVERSHOOT:
            break
    # Behind small eigenvalues, or a residual that is nearer null than they explain, lie others.
    pinv_norm = now.state.pinv_norm
    takes_half_the_digits = system.condition(pinv_norm) ** 2 * system.working_level > 1
    suspect = takes_half_the_digits or now.doubt > SAFETY * pinv_norm
    measurable = system.accurate and not system.dropped and criterion.error is not None
    if now.solves and suspect and measurable and now.s_norm:
        return converge(system, criterion, look_deeper(now, counter), counter)
    return now


def find_null_space(system: WorkingSystem, counter: StepCounter) -> SolveState:
    """A start for solves under M: the whole null space, and ‖A⁺D⁻¹‖, if they can be found.

    A random right-hand side has a part of about 1 along every null vector. So it shows a new one,
    or else its residual falls far below 1, which shows that there is none.
    """
    size, backend = system.A.matrix.size, system.backend
    state = SolveState.start(system, constant_null_vectors(system))
    if not state.null:  # a constant is the commonest null vector, and takes one product to try
        ones = backend.vector(np.ones(size))
        if assess_null_vector(system, state.null, Doubled.of(ones)).is_null:
            state = try_null_vector(system, state, ones, counter)
    while (count := len(state.null.vectors)) <= MOST_NULL_VECTORS:
        g = backend.vector(normal_vector(size, count + 1))
        g = g if system.weights is None else backend.divide(g, system.weights)
        criterion = Criterion(g.entries(), g, _MISS, _ACCEPTED_MISS)
        probe = converge(system, criterion, state.restarted(), counter.for_check(), count)
        state = probe.state
        if len(state.null.vectors) == count:
            complete = probe.s_norm <= _ACCEPTED_MISS
            may_hide = system.rows_take_half_the_digits and not system.dropped
            hides_nonzero = may_hide and not is_exactly_null(system, state.null)
            is_nonzero = state.null.is_nonzero or hides_nonzero
            null = replace(state.null, complete=complete, is_nonzero=is_nonzero)
            # ‖y‖ is near the Frobenius norm of A⁺D⁻¹, even under an M that solves in one step.
            state = state.seeing(probe.x_norm / SAFETY).restarted()
            return replace(state, null=null, out_of_steps=probe.state.out_of_steps)
    return state.restarted()


def given_null_space(system: WorkingSystem, columns: Any, counter: StepCounter) -> SolveState:
    """A start from the orthonormal columns of a SciPy sparse array, which span the null space."""
    if columns.shape[1] > _MOST_REFINED:
        return SolveState.start(system, replace(spanned_by(system, columns), complete=True))
    basis, before = [system.backend.vector(z) for z in columns.toarray().T], math.inf
    while True:  # each is refined beside the others, so it takes rounds if they are all off
        found = list[NullVector]()
        for k, z in enumerate(basis):
            with_the_others = partial(NullSpace((*basis[:k], *basis[k + 1 :])).appended, system)
            goal = system.working_level * system.norm * system.iterate_norm(z)
            found.append(
                refine_null_vector(
                    system, Doubled.of(z), with_the_others, goal, counter.for_check()
                )
            )
            basis[k] = with_the_others(found[-1].z.head).vectors[-1]
        null_residual = max((v.null_residual / norm(v.z.head) for v in found), default=0)
        any_was_refined = any(v.pinv_norm for v in found)
        if not (any_was_refined and null_residual < before / OVERSHOOT):
            return SolveState.start(
                system, NullSpace(tuple(basis), null_residual=null_residual, complete=True)
            )
        before = null_residual

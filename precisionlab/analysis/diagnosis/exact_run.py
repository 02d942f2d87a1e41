"""What the same solver does in exact arithmetic, as far as that can be established.

An exact run goes as far as it is affordable. Past that, a step counts as exact once runs at two
precisions, one twice the other, agree on it and on every step before it.
"""

from dataclasses import dataclass

from precisionlab.analysis.diagnosis.structure import Structure
from precisionlab.analysis.diagnosis.tracks import Track, track
from precisionlab.backends.base import Vector
from precisionlab.backends.exact import Exact
from precisionlab.backends.multiprecision import Mpmath
from precisionlab.backends.scalars import LOG10_2, log10
from precisionlab.errors import InputError
from precisionlab.measure.cost import step_seconds
from precisionlab.measure.drift import exact_is_affordable, exact_steps
from precisionlab.measure.meter import log10_distance, relative
from precisionlab.measure.run import Stop
from precisionlab.measure.trial import reference_for
from precisionlab.problems.problem import Problem
from precisionlab.solvers.registry import METHODS, Method

_MOST_BITS = 2**14
_NOISE_BITS = 32
_UNPROJECTED = ("cg", "cr", "minres", "cd0", "cd1", "lanczos_cg", "fom", "gmres")


@dataclass(frozen=True)
class ExactRun:
    """The established part of the run. Sizes below the log10 `floor` are not resolved."""

    track: Track
    bits: int | None
    floor: float


def resolution(kept_in: Mpmath) -> float:
    return -(kept_in.bits - _NOISE_BITS) * LOG10_2


def exact_run(
    problem: Problem, method: Method, asked: Stop, kept_in: Mpmath, seconds: float
) -> ExactRun:
    """`seconds` is the allowance of each high-precision run."""
    stop, floor = _ending_at_the_grade(problem, method, asked), resolution(kept_in)
    best = ExactRun(_exact_start(problem, method, stop, kept_in), None, floor)
    coarse, bits = None, kept_in.bits
    while best.track.trial is None and bits <= max(_MOST_BITS, 4 * kept_in.bits):
        backend = Mpmath(bits=bits)
        most_steps = int(seconds / step_seconds(problem, backend))
        if most_steps < len(best.track.answers) or _fills_memory(best.track, coarse):
            break
        try:
            fine = track(problem, method, backend, stop, most_steps, kept_in)
        except InputError:
            break  # a matrix-free operator may work in float64 alone
        if coarse is not None:
            agreed = _agreed(coarse, fine, floor)
            if agreed.trial or len(agreed.answers) > len(best.track.answers):
                best = ExactRun(agreed, bits, floor)
        coarse, bits = fine, 2 * bits
    return best


def drifts(own: Track, exact: ExactRun) -> dict[int, float]:
    """log10 drift by step. Past its end, the exact run's answer stays put."""
    answers = exact.track.answers
    if (ending := exact.track.trial) and ending.steps < len(answers) and not ending.failed:
        answers = answers + [exact.track.last] * (len(own.answers) - len(answers))
    return {
        step: max(log10_distance(x, ideal), exact.floor)
        for step, (x, ideal) in enumerate(zip(own.answers, answers, strict=False))
        if step and x is not None and ideal is not None
    }


def lasting_error(
    problem: Problem, method: Method, system: Structure, exact: ExactRun, kept_in: Mpmath
) -> float | None:
    """A log10 error that every later exact step keeps at least, where theory gives one.

    An unprojected iterate's part in the null space is b⊥ times the sum of the reciprocals of the
    (harmonic) Ritz values. If A is semidefinite these interlace with one sign, so it only grows.
    """
    plain = any(METHODS.get(name) is method for name in _UNPROJECTED)
    applies = plain and system.indefinite is system.consistent is False and not problem.rank_tol
    reference = reference_for(problem, kept_in.bits) if applies else None
    if reference is None or not exact.track.answers or (x := exact.track.answers[-1]) is None:
        return None
    outside = kept_in.vector(reference.b_perp)
    null_part = log10(x @ outside) - outside.log10_norm()
    resolved = null_part > x.log10_norm() + exact.floor
    return (
        relative(null_part, kept_in.vector(reference.solution).log10_norm()) if resolved else None
    )


def must_succeed(problem: Problem, method: Method, system: Structure, asked: Stop) -> bool:
    """Whether theory says that the exact run ends at A⁺b, however far off that end is.

    A consistent semidefinite system allows no breakdown, and its Krylov space holds A⁺b.
    """
    to_the_end = asked.rtol is None and (
        asked.steps is None or asked.steps >= (system.grade or problem.size)
    )
    known = METHODS.get(method.name) is method and method.terminates and not problem.rank_tol
    return known and to_the_end and system.consistent is True and system.indefinite is False


def _ending_at_the_grade(problem: Problem, method: Method, asked: Stop) -> Stop:
    last = exact_steps(problem) if method.terminates and not problem.rank_tol else None
    if last is None:
        return asked
    return Stop(last if asked.steps is None else min(last, asked.steps), asked.rtol)


def _exact_start(problem: Problem, method: Method, stop: Stop, kept_in: Mpmath) -> Track:
    """Worth having even if short, since only exact arithmetic shows a breakdown for certain."""
    steps = problem.size if stop.steps is None else stop.steps
    while steps and not exact_is_affordable(problem, method, steps):
        steps //= 2
    if not exact_is_affordable(problem, method, steps):
        return Track()
    try:
        return track(problem, method, Exact(), stop, steps, kept_in)
    except InputError:
        return Track()  # a user's solver may take square roots


def _fills_memory(agreed: Track, coarse: Track | None) -> bool:
    """Whether every answer that there is room for is established, and the end out of reach."""
    return coarse is not None and not coarse.trial and len(coarse.answers) <= len(agreed.answers)


def _agreed(coarse: Track, fine: Track, floor: float) -> Track:
    def agree(one: Vector | None, other: Vector | None) -> bool:
        return one is not None and other is not None and log10_distance(one, other) <= floor

    pairs = list(zip(coarse.answers, fine.answers, strict=False))
    count = next((step for step, pair in enumerate(pairs) if not agree(*pair)), len(pairs))
    if (
        count == len(pairs)
        and coarse.trial
        and fine.trial
        and (coarse.trial.steps, coarse.trial.failed) == (fine.trial.steps, fine.trial.failed)
        and agree(coarse.last, fine.last)
    ):
        return fine
    return Track(fine.answers[:count], {k: e for k, e in fine.errors.items() if k < count})

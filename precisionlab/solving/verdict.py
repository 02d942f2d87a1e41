"""From a measured state to a status, and a sentence that says what to do about it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from precisionlab.backends.matrices import MatrixFree
from precisionlab.problems.reference.null_space import Reading
from precisionlab.report.words import rough
from precisionlab.solvers.method import Method
from precisionlab.solving.magnitudes import OVERSHOOT, SAFETY, logarithm, norm
from precisionlab.solving.solution import Solution, SolveStatus
from precisionlab.solving.state import Measured
from precisionlab.solving.system import System

CONSISTENT = "x is the minimum-norm solution of Ax = b."
INCONSISTENT = "Ax = b has no solution, so x is the minimum-norm least-squares solution."
_LEAST_GAP = 1000  # above the eigenvalues at rounding level, as for a Problem
_FLOAT64_SPAN = 1e290  # of the entries that survive when the largest is scaled to 1


class Circumstances(NamedTuple):
    """What the user gave: x0 or M, M, entries that were rounded, and leave to drop their errors."""

    aided: bool = False
    M: bool = False
    rounded_data: bool = False
    drops: bool = False
    maxiter: int = 0


def verdict(now: Measured, given: Circumstances) -> tuple[SolveStatus, str]:
    system, state, label = now.system, now.state, now.system.backend.label
    condition, more = system.condition(state.pinv_norm), more_digits(system)
    passed = now.solves and now.has_minimum_norm
    # Without weights, an eigenvalue that is small only because its rows are looks like zero.
    unweighted = system.weights is None and system.spread > 1
    blind = system.hides_rows and norm(state.z.head) > 0
    if unweighted and system.spread > _FLOAT64_SPAN:
        return SolveStatus.OUT_OF_RANGE, (
            'the rows of A differ by more than 1e290. Rescale them, or pass backend="exact".'
        )
    gap = condition * system.roundoff * _gap(system) < 1
    # With no part of b on it, such an eigenvalue is not even seen unless M or scaling looks for it.
    unseen = not (now.inconsistent or system.stiff)
    may_drop = gap and (unseen or (given.drops and not unweighted))
    if (state.null.rounded and not may_drop) or (blind and not state.null.complete):
        return SolveStatus.SINGULAR_TO_ROUNDING, singular(system, given, gap and not blind)
    unsearched = system.M is not None and now.solves and not state.null.complete
    if (state.out_of_steps or unsearched) and not passed:
        return SolveStatus.STEP_LIMIT, _out_of_steps(now, given)
    if SAFETY * (pinv_norm := state.pinv_norm * system.largest_weight) * system.dropped > 1:
        return SolveStatus.ILL_CONDITIONED, (
            f"an eigenvalue of about {rough(-logarithm(pinv_norm * system.A.norm))}·‖A‖ is too "
            "near rank_tol to be kept or dropped cleanly. Move rank_tol into a gap of the spectrum."
        )
    if passed:
        message = INCONSISTENT if now.inconsistent else CONSISTENT
        if state.foreign and not (now.criterion.shortest or state.null.complete):
            message = message.replace("the minimum-norm", "a")[:-1] + ", perhaps not the shortest."
        return (SolveStatus.LEAST_SQUARES if now.inconsistent else SolveStatus.SOLVED), message
    if SAFETY * condition * system.rounding > 1 and not system.dropped:
        return SolveStatus.SINGULAR_TO_ROUNDING, singular(system, given, gap=False)
    if not now.residual_is_accepted:
        needed = math.ceil(logarithm(now.residual * OVERSHOOT / norm(now.criterion.rounded_b)))
        cause = f"the true residual stopped falling in {label}"
        if now.noise * OVERSHOOT > now.criterion.accepted and not system.accurate:
            cause = "rounding in the operator's products hides whether the residual is small enough"
        elif is_accurate(now):
            cause = f"x is accurate, but rounding it to {label} leaves too large a residual"
        advice = f"Pass rtol=1e{needed}, or {more}" if needed < -1 else more[0].upper() + more[1:]
        return SolveStatus.STAGNATED, f"{cause}. {advice}."
    if system.dropped:
        return SolveStatus.ILL_CONDITIONED, (
            "the residual is small, but the dropped eigenvalues are too large beside the kept ones "
            "to vouch for x. Loosen rtol, or move rank_tol into a wider gap of the spectrum."
        )
    return SolveStatus.ILL_CONDITIONED, (
        "the residual is small, but A⁺b is too sensitive to A and b for x to be trusted in "
        f"{label}. To resolve it, {more}."
    )


def is_accurate(now: Measured) -> bool:
    """Whether x passes every test but that of its own rounded residual."""
    return now.residual_is_harmless and now.z_is_sound and now.has_minimum_norm


def more_digits(system: System) -> str:
    """An operator seldom takes anything but floats."""
    if isinstance(system.A.matrix, MatrixFree):
        return "give A as a matrix"
    lost = logarithm(system.largest_weight) - 2 * logarithm(system.roundoff)
    return f'use more digits (backend="{"float64" if lost < 16 else f"{round(lost)}digits"}")'


def singular(system: System, given: Circumstances, gap: bool) -> str:
    start = "A is singular to rounding: it has an eigenvalue that is not zero, but too small for "
    start += system.backend.label
    if not gap:
        return (
            f"{start}, and no clear gap was seen above it. Regularise A, or give a rank_tol in a "
            f"gap of its spectrum; to keep every eigenvalue, {more_digits(system)}."
        )
    ways = ['rank_tol="auto"'] * (given.rounded_data and not given.drops)
    # A gap that was seen after equilibration need not lie at this level in A itself.
    ways += [_rank_tol(system)] * (system.weights is None or not ways)
    return (
        f"{start}. If it should be zero, pass {' or '.join(ways)}; if not, {more_digits(system)}."
    )


def _gap(system: System) -> float:
    """A short format leaves little room between its rounding and 1, so ask for a third of it."""
    return float(min(_LEAST_GAP, system.roundoff ** (-1 / 3)))


def _out_of_steps(now: Measured, given: Circumstances) -> str:
    more = f"Raise maxiter (maxiter={max(4 * given.maxiter, 100)})"
    if given.aided and now.criterion.shortest and now.solves:
        return (
            "the residual is small, but the steps ran out in clearing x of null parts from x0 or "
            f"M. {more}, or pass shortest=False if A is nonsingular."
        )
    return f"the steps ran out. {more}, or give a {'better ' * given.M}preconditioner (M=…)."


def singular_diagonal(solution: Solution, system: System) -> Solution:
    return _flagged(
        solution,
        f"a diagonal entry of A is below the rounding of the largest in {system.backend.label}. If "
        f"it should be zero, pass {_rank_tol(system)}; if not, pass rank_tol=0.",
    )


def singular_data(solution: Solution, reading: Reading) -> Solution:
    return _flagged(
        solution,
        "A is singular to rounding: it has an eigenvalue that is not zero, but below the rounding "
        f"of its own entries ({rough(math.log10(reading.roundoff))}). x treats it as zero. If it "
        'should be, pass rank_tol="auto"; if not, pass rank_tol=0.',
    )


def read_literally(solution: Solution, reading: Reading, automatic: bool) -> Solution:
    """Say so if A was taken as it is, although it may have eigenvalues at its own rounding."""
    if reading.gave_up and automatic:
        message = "the search for eigenvalues at rounding level was too expensive. Give null_space."
        return _flagged(solution, message)
    if not (reading.ill_posed and solution.ok):
        return solution
    note = (
        "The eigenvalues of A fall to the rounding of its entries with no gap. So x solves the "
        "system as stored, and that rounding can change it wholly; consider regularising."
    )
    return replace(solution, notes=(*solution.notes, note))


def took_over(methods: Sequence[Method]) -> str:
    return f"{methods[0].name} could not go on, so {methods[-1].name} took over."


def _flagged(solution: Solution, message: str) -> Solution:
    status = SolveStatus.SINGULAR_TO_ROUNDING
    return replace(solution, status=status, message=message, log10_error=None)


def _rank_tol(system: System) -> str:
    return f"rank_tol=1e{math.floor(logarithm(system.rounding * _gap(system)))}"

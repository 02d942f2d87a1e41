"""From the best candidate to a status, and a sentence that says what to do about it."""

import math
from dataclasses import replace

from precisionlab.report.words import power_of_ten
from precisionlab.solving.criterion import MARGIN, ZERO, Candidate
from precisionlab.solving.solution import SolveStatus
from precisionlab.solving.splitting import Splitting

_GAP = 1.0  # digits by which the eigenvalues in use must clear those that rank_tol drops
_NEARLY_SINGULAR = 0.8  # the share of its digits that a condition number must take
CONSISTENT = "x is the shortest solution of Ax = b."
INCONSISTENT = "Ax = b has no solution, so x is the shortest least-squares solution."


def verdict(split: Splitting, best: Candidate, *, aided: bool) -> tuple[SolveStatus, str]:
    """`aided` says that x0 or M was given."""
    system, tolerance, gain = split.system, split.tolerance, split.context.gain
    label, condition = system.backend.label, gain + system.A.size
    passed = best.shortfall(tolerance, gain, tolerance.residual) <= 0
    no_gap = system.rank_tol and gain + system.null > -_GAP
    singular = not (passed or system.rank_tol) and condition > -_NEARLY_SINGULAR * system.roundoff

    if not system.survives_export(best.x):
        return SolveStatus.OUT_OF_RANGE, (
            "x lies outside the range of float64. Rescale A or b, or use Mpmath."
        )
    if split.out_of_steps and not (passed or split.singular_to_rounding):
        return SolveStatus.STEP_LIMIT, _out_of_steps(split, best, aided=aided)
    if split.singular_to_rounding or singular:
        return SolveStatus.SINGULAR_TO_ROUNDING, (
            f"A is singular to rounding: it has an eigenvalue that is not zero, but too small for "
            f"{label}. If it should be zero, pass rank_tol=1e{math.ceil(0.77 * system.roundoff)}; "
            "if not, use more digits."
        )
    if no_gap:
        return SolveStatus.ILL_CONDITIONED, (
            f"an eigenvalue of about {power_of_ten(-condition)}·‖A‖ is too near rank_tol to be "
            "kept or dropped cleanly. Move rank_tol into a gap of the spectrum."
        )
    if passed:
        solved = not best.inconsistent(tolerance)
        message = CONSISTENT if solved else INCONSISTENT
        if aided and not split.shortest:
            message = message.replace("the shortest", "a")[:-1] + ", perhaps not the shortest."
        return (SolveStatus.SOLVED if solved else SolveStatus.LEAST_SQUARES), message
    if system.allowance(best.x_size) + MARGIN > tolerance.residual < best.residual(tolerance):
        return SolveStatus.STAGNATED, (
            f"rounding in the operator's products hides whether the residual meets the tolerance "
            f"in {label}. Loosen rtol, or give A as a matrix."
        )
    if best.residual(tolerance) > tolerance.residual:
        return SolveStatus.STAGNATED, (
            f"the true residual stopped falling in {label}. Loosen rtol, or use more digits."
        )
    if system.rank_tol:
        return SolveStatus.ILL_CONDITIONED, (
            "the residual is small, but the dropped eigenvalues are too large beside the kept ones "
            "to vouch for x. Loosen rtol, or move rank_tol into a wider gap of the spectrum."
        )
    return SolveStatus.ILL_CONDITIONED, (
        "the residual is small, but A⁺b is too sensitive to A and b for x to be trusted in "
        f"{label}. Use more digits, or pass rank_tol."
    )


def _out_of_steps(split: Splitting, best: Candidate, *, aided: bool) -> str:
    tolerance, context = split.tolerance, split.context
    otherwise = replace(best, stray=ZERO).shortfall(tolerance, context.gain, tolerance.residual)
    if aided and split.shortest and otherwise <= 0:
        return (
            "the residual is small, but the steps ran out in clearing x of null parts from x0 or "
            "M. Raise maxiter, or pass shortest=False if A is nonsingular."
        )
    better = "better " * (context.M is not None)
    return f"the steps ran out. Raise maxiter, or give a {better}preconditioner M."

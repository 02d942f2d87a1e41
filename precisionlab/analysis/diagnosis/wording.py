"""A diagnosis in plain words."""

import math
from collections.abc import Iterator

from precisionlab.analysis.diagnosis.cause import Cause
from precisionlab.analysis.diagnosis.findings import Findings
from precisionlab.measure.stop import Stop
from precisionlab.report.words import counted, listed, plain_number, power_of_ten
from precisionlab.solvers.stopping import NULL_ENDINGS, Status


def verdict(found: Findings) -> str:
    run, goal = run_name(found), plain_number(found.target)
    error = power_of_ten(found.run.log10_error)
    ends = f"{run} ends with an error of {error}"
    if found.run.log10_error is None:
        ends = f"{run} {'cannot hold A and b' if _unfit(found) else 'has an unknown error'}"
    if found.cause is Cause.NONE:
        return f"The target is reached: {ends}, within {goal}."
    if found.cause is Cause.BREAKDOWN:
        assert found.exact is not None
        return (
            f"The method breaks down: step {found.exact.steps + 1} of {found.solver} divides by "
            "zero even in exact arithmetic."
        )
    if found.cause is Cause.METHOD:
        if found.backend.bits is None:
            return f"It is the method: {found.solver} misses {goal} in exact arithmetic."
        stopped = "" if found.stop == Stop() else ", stopped the same way,"
        return (
            f"It is the method, not rounding: {ends}, and exact arithmetic{stopped} misses "
            f"{goal} too."
        )
    if found.cause is Cause.ROUNDING:
        by_digits = _seen_to_reach(found) and not _exact_step_at_target(found)
        cure = "more digits reach" if by_digits else "exact arithmetic reaches"
        if digits := found.digits_needed:
            unlimited = " of unlimited range" * (found.run.status is Status.NON_FINITE)
            cure = (
                f"{digits} digits{unlimited} reach" if digits > 1 else f"1 digit{unlimited} reaches"
            )
        return f"It is rounding, not the method: {ends}, but {cure} {goal}."
    if found.reference is None:
        return f"The cause is not established: A⁺b is not affordable, so {ends}."
    return f"The cause is not established: {ends}, and no affordable precision reaches {goal}."


def run_name(found: Findings) -> str:
    exact = found.backend.bits is None
    return f"{found.solver} in {'exact arithmetic' if exact else found.backend.label}"


def explanation(found: Findings) -> list[str]:
    return [*_reasons(found), *_departure(found), *_digits(found)]


def advice(found: Findings) -> list[str]:
    if (best := found.advice) is None:
        return []
    stop = "" if best.steps is None else f", stopped after {counted(best.steps, 'step')}"
    caveat = "" if best.steps is None else " That count holds for this b alone."
    return [
        f"The cheapest run found to reach the target is {best.solver} in {best.backend.label}"
        f"{stop}. It was run, and gave an error of {power_of_ten(best.trial.log10_error)} from "
        f"{best.trial.matvecs:,} product{'s' * (best.trial.matvecs != 1)} with A.{caveat}"
    ]


def gaps(found: Findings) -> Iterator[str]:
    system = found.system
    kinds = {
        "singular": system.singular,
        "nearly singular": system.nearly_singular,
        "indefinite": system.indefinite,
        "consistent": system.consistent,
    }
    if open_kinds := [kind for kind, known in kinds.items() if known is None]:
        yield f"It is not known whether the system is {listed(open_kinds, 'or')}."
    if found.exact is None:
        last = max((step for step, _ in (*found.exact_errors, *found.drifts)), default=0)
        extent = f"only as far as step {last:,}" if last else "for no step"
        yield f"What exact arithmetic does was established {extent}."
    if found.reference is None:
        yield "Without A⁺b there is no error, no count of digits and no advice; see the residuals."
        return
    if found.digits_needed is None and found.cause not in (Cause.METHOD, Cause.BREAKDOWN):
        tried = f" (the search went up to {found.trials[-1][0]})" if found.trials else ""
        yield f"No number of digits was confirmed to reach the target{tried}."
    if found.advice is None:
        yield (
            "No solver was found to reach the target in an affordable run. None with a "
            "preconditioner was tried; diagnose cg+jacobi for that."
        )


def _reasons(found: Findings) -> Iterator[str]:
    system, limit = found.system, math.log10(found.target)
    if found.cause is Cause.BREAKDOWN and system.indefinite:
        yield "A is indefinite, so a direction can have zero curvature."
    if found.cause is Cause.METHOD:
        yield from _faults_of_the_method(found)
    if found.cause is Cause.UNKNOWN and system.consistent is False:
        yield _inconsistency(system.log10_inconsistency)
        if found.solver == "cg" and not found.rank_tol:
            yield "Exact CG never gives it (the paper's Theorem 1); only how near it comes is open."
    # Only a note that offers rank_tol has seen such an eigenvalue after equilibration.
    if found.cause is not Cause.NONE and any("give rank_tol" in note for note in found.notes):
        yield (
            "A has an eigenvalue that is zero only to float64's rounding, which can make the A⁺b "
            "aimed at huge. If it is meant to be zero, diagnose again with rank_tol."
        )
    if found.cause is Cause.ROUNDING and not (found.exact or _seen_to_reach(found)):
        yield "That follows from theory, not from a run: A is semidefinite, and b is in its range."
    if found.cause is Cause.ROUNDING and found.run.failed and not _unfit(found):
        broke = found.run.status is Status.BREAKDOWN
        fault = "a divisor rounded to zero" if broke else "a value left the format's range"
        yield f"The run ended after {counted(found.run.steps, 'step')} because {fault}."
    step, least = min(found.errors, key=lambda pair: pair[1], default=(0, math.inf))
    if found.cause is not Cause.NONE and step and least < min(found.run.log10_error or 0, 0) - 1:
        within = ", within the target" if least <= limit else ""
        steps = counted(step, "step")
        yield f"It was at its best after {steps}, with {power_of_ten(least)}{within}."
    if found.cause is Cause.NONE:
        yield from _cost_of_rounding(found)


def _faults_of_the_method(found: Findings) -> Iterator[str]:
    system, limit = found.system, math.log10(found.target)
    lasting, share = found.log10_lasting_error, system.log10_inconsistency
    grows = lasting is not None and lasting > limit
    steps, end = (found.exact or found.run).steps, system.exact_steps
    early = found.stop != Stop() and not grows and (system.consistent or steps < (end or math.inf))
    if system.consistent is False and not (early and share is not None and share <= limit):
        yield _inconsistency(share)
    if grows:
        yield (
            f"In exact arithmetic the part of x in the null space of A alone makes an error of "
            f"{'at least ' * (found.exact is None)}{power_of_ten(lasting)}, and it grows with "
            "every step."
        )
    # The error of x's part in the range of A is at most the residual times the condition number.
    residual = math.inf if found.log10_residual is None else found.log10_residual
    solves = system.smallest is not None and residual - math.log10(system.smallest) <= limit
    if system.singular and solves:
        yield "x solves Ax = b, but is not the shortest solution: it has a part in the null space."
    elif early:
        yield "The run may only stop too soon: try more steps or a smaller rtol."
    elif found.rank_tol and found.stop == Stop() and found.run.status in NULL_ENDINGS:
        yield (
            "rank_tol also ends the run, at that curvature, in exact arithmetic too. A rank_tol "
            "nearer the dropped eigenvalues lets it go further."
        )


def _inconsistency(share: float | None) -> str:
    size = "" if share is None else f" (‖b⊥‖/‖b‖ = {power_of_ten(share)})"
    return f"Ax = b has no solution{size}, so the answer sought is A⁺b."


def _cost_of_rounding(found: Findings) -> Iterator[str]:
    if unaided := found.unaided:
        yield (
            f"It must be given steps={found.run.steps}, the number that exact arithmetic needs. "
            f"Left to stop by itself, it ends after {counted(unaided.steps, 'step')} with an "
            f"error of {power_of_ten(unaided.log10_error)}."
        )
    there = next(step for step, error in found.errors if error <= math.log10(found.target))
    ideal = _exact_step_at_target(found)
    if ideal is not None and there > 1.1 * ideal + 1:
        yield f"Rounding delays it: it takes {there:,} steps, and exact arithmetic {ideal:,}."
    elif ideal is None and there > (grade := found.system.grade or math.inf):
        yield f"It takes {there:,} steps to get there, which is more than the grade, {grade:,}."
    if found.exact and not found.exact.reaches(found.target):
        fate = "break down" if found.exact.failed else "end off the target"
        yield f"Do not count on more digits: in exact arithmetic this run would {fate}."


def _departure(found: Findings) -> Iterator[str]:
    goal = plain_number(found.target)
    if found.departure is not None:
        yield f"The run leaves the exact one at step {found.departure:,} (by more than {goal})."
    elif found.drifts and found.backend.bits is not None:
        last = found.drifts[-1][0]
        extent = "throughout" if last == found.run.steps else f"at least until step {last:,}"
        if found.exact and last == found.run.steps < found.exact.steps:
            extent = f"until it ends at step {last:,}; that goes on to step {found.exact.steps:,}"
        yield f"The run stays within {goal} of the exact one {extent}."


def _digits(found: Findings) -> Iterator[str]:
    if found.cause is Cause.NONE and found.digits_needed is not None:
        yield f"The least number of digits that reaches the target is {found.digits_needed}."
    on_time = found.digits_for_exact_steps
    if found.exact and on_time not in (None, found.digits_needed):
        yield (
            f"Made to stop after exactly {counted(found.exact.steps, 'step')}, as exact "
            f"arithmetic does, it needs {on_time} digits."
        )


def _exact_step_at_target(found: Findings) -> int | None:
    return next((k for k, error in found.exact_errors if error <= math.log10(found.target)), None)


def _seen_to_reach(found: Findings) -> bool:
    rounded = any(trial.reaches(found.target) for _, trial in found.trials)
    return rounded or _exact_step_at_target(found) is not None


def _unfit(found: Findings) -> bool:
    return found.run.failed and not found.run.steps and found.log10_residual is None

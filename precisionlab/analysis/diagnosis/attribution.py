"""Whether a run that missed has the method or rounding to blame, and on what evidence."""

import math

from precisionlab.analysis.diagnosis.call import Call
from precisionlab.analysis.diagnosis.cause import Cause, Evidence
from precisionlab.analysis.diagnosis.own_run import OwnRun
from precisionlab.analysis.diagnosis.remedies import Remedy
from precisionlab.measure.judge import Judge
from precisionlab.measure.measured import Measured
from precisionlab.solvers.method import Gives
from precisionlab.solvers.stopping import Status

Attribution = tuple[Cause, Evidence]


def is_hopeless(call: Call, judge: Judge) -> bool:
    """Whether b⊥ keeps this solver from the goal at every precision.

    No residual is below ‖b⊥‖. An iterate of CG, CR or MINRES has a null part of b⊥ times a sum of
    reciprocal Ritz values, which on a semidefinite A ends at no less than ‖b⊥‖‖A⁺‖.
    """
    if not judge.examined.structure.leaves_more_than(judge.goal.level):
        return False
    unprojected = call.base is not None and call.base.gives is not Gives.PSEUDO_INVERSE
    return unprojected or judge.goal.tolerance is not None


def by_exact_run(call: Call, judge: Judge, own: OwnRun, exact: Measured) -> Attribution | None:
    def passes_through(run: Measured) -> bool:
        return run.best is not None and run.best[1] <= math.log10(judge.goal.target)

    if exact.trial and judge.goal.is_met(exact.trial):
        return Cause.ROUNDING, "exact run"
    # With a b⊥ below the target, exact CG reaches it first, and leaves it only much later.
    if judge.goal.tolerance is None and passes_through(exact) and not passes_through(own.track):
        return Cause.ROUNDING, "exact run"
    # On an inconsistent system a user's CG ends by dividing by zero, where ours names a null p.
    may_be_null = call.base is None and judge.examined.structure.consistent is False
    if exact.trial and exact.trial.status is Status.BREAKDOWN and not may_be_null:
        return Cause.BREAKDOWN, "exact run"
    if exact.trial and exact.trial.log10_error is not None:
        return Cause.METHOD, "exact run"
    return None


def by_theory(call: Call, judge: Judge, own: OwnRun, stop: Remedy | None) -> Attribution | None:
    """For a run whose exact twin is too expensive to follow. `stop` is another end that works."""
    system, trial = judge.examined.structure, own.trial
    if system.leaves_more_than(judge.goal.level) and call.base and not call.is_bare:
        return Cause.METHOD, "theory"  # it aims at another x than A⁺b
    if system.ill_posed:
        return Cause.ROUNDING, "theory"
    if judge.goal.tolerance is not None and trial.status is Status.SOLVED:
        # Without rounding, the residual that was tested would have been the true one.
        has_digits = trial.log10_error is None or trial.reaches(judge.goal.target)
        return (Cause.ROUNDING, "theory") if has_digits else (Cause.METHOD, "stop")
    by_itself = call.stop.steps is None and call.stop.rtol is None and not own.cut_short
    past_the_end = trial.steps >= (system.grade or system.size)
    gives_a_solution = call.base is not None and (
        not system.leaves_more_than(judge.goal.level) or call.base.gives is Gives.PSEUDO_INVERSE
    )
    # A semidefinite system allows no breakdown, and its Krylov space holds A⁺b.
    cannot_break = system.indefinite is False or not (call.base and call.base.may_break_down)
    ends_well = gives_a_solution and system.consistent is not None and (cannot_break or stop)
    loose_test = call.stop.rtol is not None and trial.status is not Status.STEP_LIMIT
    if ends_well and (by_itself or past_the_end) and not (loose_test and not trial.failed):
        return Cause.ROUNDING, "theory"
    if stop is not None:
        return (Cause.ROUNDING if stop.changes == ("earlier stop",) else Cause.METHOD), "stop"
    return None

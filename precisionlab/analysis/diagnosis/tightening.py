"""Trying ever smaller tolerances, until a run ends by its test at the goal."""

import math
from collections.abc import Callable
from typing import NamedTuple

from precisionlab.backends.scalars import log10
from precisionlab.measure.judge import Goal
from precisionlab.measure.records import Trial
from precisionlab.solvers.stopping import Status

_TRIES = 4
_MARGIN = 2  # digits between a target and the first rtol, as an error is usually the larger
_LONGEST_LEAP = 12  # digits from one rtol to the next, which keeps it within float64's


class TriedRun(NamedTuple):
    trial: Trial
    log10_residual: float | None


def tightened(
    attempt: Callable[[float, int], TriedRun | None],
    goal: Goal,
    affordable_steps: Callable[[], int],
    extra_digits: int = 0,
) -> tuple[float, Trial] | None:
    """The first rtol that works, and its run. `attempt` takes an rtol and a limit on the steps."""
    rtol = goal.tolerance or 10.0 ** math.floor(math.log10(goal.target) - _MARGIN)
    rtol /= 10.0**extra_digits
    for _ in range(_TRIES):
        rtol, steps = float(f"{rtol:.3g}"), affordable_steps()
        tried = attempt(rtol, steps) if rtol and steps >= 1 else None
        if tried is None or tried.trial.failed or tried.trial.status is Status.STEP_LIMIT:
            return None
        if goal.is_met(*tried):
            return rtol, tried.trial
        rtol /= 10.0 ** math.ceil(min(_shortfall(goal, tried), _LONGEST_LEAP) + 1)
    return None


def _shortfall(goal: Goal, tried: TriedRun) -> float:
    """The digits by which a run misses."""
    by_error = (tried.trial.log10_error or 0) - math.log10(goal.target)
    if goal.tolerance is None or tried.log10_residual is None:
        return by_error
    return max(by_error, tried.log10_residual - log10(goal.tolerance), 0)

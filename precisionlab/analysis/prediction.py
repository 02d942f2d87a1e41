"""Predicting the digits that a target needs at the grade, from one run at high precision.

Once the precision is high enough, every further digit of it is a further correct digit. So the
digits lost in one such run are lost at every precision, and a target needs that many more.
docs/digits.md explains the two corrections to this, and measures the result.
"""

import math
from collections import deque
from typing import NamedTuple

from precisionlab.analysis.digit_search import digits_of
from precisionlab.backends.floating.mpf import bits_for
from precisionlab.backends.floating.multiprecision import Mpmath
from precisionlab.backends.scalars import log10
from precisionlab.measure.cost import rounded_seconds
from precisionlab.measure.drift import exact_steps
from precisionlab.measure.measured import measure
from precisionlab.measure.meter import Meter
from precisionlab.measure.plan import Plan
from precisionlab.measure.records import Trial
from precisionlab.measure.stop import Stop
from precisionlab.problems.problem import Problem
from precisionlab.solvers.iteration import Step
from precisionlab.solvers.method import Method

# The gallery's problems lose up to about a digit and a half a step.
_AMPLE_DIGITS_PER_STEP = 3
_AMPLE_DIGITS = 100
# With fewer correct, a run may be stalled at half its digits instead of losing a fixed number.
_LEAST_SHARE_CORRECT = 0.55
# In digits, and empirical, from the tuning systems of studies/prediction_accuracy.py.
_BOUNDED_GROWTH, _STALL_MARGIN = 3.0, 2


class Forecast(NamedTuple):
    """What one high-precision run shows, in decimal digits.

    Attributes:
        lost: Its precision less the correct digits of its answer.
        growth: log10 of the greatest ‖x_k − A⁺b‖/‖A⁺b‖ among its iterates.
        early: The correct digits of the answer one step before the end.
    """

    lost: float
    growth: float
    early: float

    def digits_for(self, target: float) -> float:
        wanted = -math.log10(target)
        digits = wanted + self.lost
        if self.growth < _BOUNDED_GROWTH and self.early >= wanted:
            # It meets the target before its last step, and then stalls near √eps without harm.
            digits = min(digits, 2 * wanted + _STALL_MARGIN)
        return max(digits, 1.0)


def ample_digits(problem: Problem, steps: int, target: float, seconds: float) -> int:
    """A precision that should be past the loss of `steps` steps, or else the most affordable."""
    least = 2 * digits_of(target) + 16
    digits = least + _AMPLE_DIGITS + _AMPLE_DIGITS_PER_STEP * steps
    while digits > least and rounded_seconds(problem, steps, bits_for(digits)) > seconds:
        digits = max(least, digits * 3 // 4)
    return digits


def can_predict(plan: Plan, method: Method) -> bool:
    """Whether runs at every precision take the same steps, and those leave only rounding error."""
    stop = plan.stop
    if stop.rtol is not None or stop.steps is None or method.changes_grade:
        return False
    return stop.from_grade or stop.steps >= (exact_steps(plan.problem) or 0)


def is_predictable(trial: Trial, plan: Plan) -> bool:
    """The prediction is for runs that end at the grade, and not for one that had to go on."""
    return plan.finishing is None or trial.steps <= plan.finishing.least_steps


class PilotRun(NamedTuple):
    """The forecast from one high-precision run, and what refines it.

    Attributes:
        lost_in_last_step: The precision plus log10 of ‖e_g‖/‖e_{g−1}‖, in the norm that the method
            minimises; −∞ if that norm is not known.
    """

    forecast: Forecast
    lost_in_last_step: float

    def digits_for(self, target: float, growth: float | None = None) -> float:
        """`growth` is the digits that the size of the iterates costs, if that is known."""
        wanted, (lost, _, early) = -math.log10(target), self.forecast
        digits = self.forecast.digits_for(target)
        if early < wanted:
            # The error that the last step leaves has a term in the square of the roundoff.
            return max(digits, self.lost_in_last_step + (wanted - early) / 2)
        if growth is None:
            return digits
        # It need not terminate. It must pay for its growth, and keep the pace of exact arithmetic.
        return min(digits, max(wanted + growth, lost + 1, 1))


def forecast(
    problem: Problem, method: Method, stop: Stop, digits: int
) -> tuple[Trial, Forecast | None]:
    """The run at `digits`, and its forecast; None if it has too few digits correct."""
    trial, found = pilot_run(problem, method, stop, digits)
    return trial, found and found.forecast


def pilot_run(
    problem: Problem, method: Method, stop: Stop, digits: int
) -> tuple[Trial, PilotRun | None]:
    """As `forecast`, with the second-order term."""
    backend = Mpmath(digits=digits)
    meter = Meter.for_runs_in(problem, backend)
    last_two: deque[Step] = deque(maxlen=2)
    largest: tuple[float, Step] | None = None

    def watch(step: Step) -> None:
        nonlocal largest
        last_two.append(step)
        if (size := step.state.x.log10_norm()) > (largest[0] if largest else -math.inf):
            largest = size, step

    trial = measure(problem, method, backend, stop, meter, observers=[watch]).trial
    assert trial is not None
    error = trial.log10_error
    if error is None or error > -_LEAST_SHARE_CORRECT * digits:
        return trial, None
    before = last_two[0].answer if last_two else None
    found = Forecast(
        lost=max(digits + error, -1.0),
        growth=max(meter.error_of(largest[1].state.x) or 0.0, 0.0) if largest else 0.0,
        early=min(-(meter.error_of(before) or 0.0), digits),
    )
    sizes = [_minimised_error(step, meter) for step in last_two]
    known = method.built_in and len(sizes) == 2 and math.isfinite(sum(sizes))
    return trial, PilotRun(found, digits + sizes[1] - sizes[0] if known else -math.inf)


def _minimised_error(step: Step, meter: Meter) -> float:
    """log10 of the error in the energy norm for CG, of ‖Ae‖ for CR, or of ‖A²e‖ for MINARES."""
    x = meter.lift(step.answer)
    if x is None or meter.reference is None:
        return math.nan
    error = x - meter.reference
    product = meter.A @ error
    if step.state.s == 0:
        return log10(error @ product) / 2
    return (meter.A @ product if step.state.minimises_Ar else product).log10_norm()

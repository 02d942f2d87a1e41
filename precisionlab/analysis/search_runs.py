"""The runs of a search for the least precision, within one budget, and what they predict."""

import math
from typing import NamedTuple

from precisionlab.analysis.loss_at_grade import LossAtGrade, loss_at_grade
from precisionlab.analysis.prediction import can_predict, outlook
from precisionlab.analysis.shares import digits_at_best, has_law, pilot_digits
from precisionlab.backends.base import Backend
from precisionlab.backends.floating.multiprecision import Mpmath
from precisionlab.measure.budget import fixed_seconds
from precisionlab.measure.finishing import finish
from precisionlab.measure.measured import Measured
from precisionlab.measure.plan import Plan
from precisionlab.measure.stop import Stop
from precisionlab.solvers.method import Method
from precisionlab.solvers.registry import METHODS

SHARES = 10  # a search makes about a dozen runs, and some finish early


class OutOfTime(Exception):
    """The budget has no room for another run."""


class Runs:
    """Runs within one budget.

    Each may take the same time: a share that shrank would fail a precision for being tried late.
    """

    def __init__(self, plan: Plan, method: Method, seconds: float) -> None:
        self.plan, self.method = plan, method
        self.allowance, self.left, self.begun = seconds / SHARES, seconds, False

    def measure(self, backend: Backend) -> Measured:
        plan, method = self.plan, self.method
        if plan.finishing is None:  # its steps were asked for, and their time was checked
            return plan.measure(method, backend, self.allowance)
        self.require(fixed_seconds(plan.problem, Stop(plan.finishing.least_steps), method, backend))
        solution = None if plan.reference is None else plan.reference.solution
        meter = plan.meter(method, backend, solution, plan.log10_resolution)
        seconds = min(self.allowance, self.left) if self.begun else self.allowance
        (run,), spent = finish(plan.problem, [method], backend, plan.finishing, meter, seconds)
        self.left, self.begun = self.left - spent, True
        if spent > seconds and seconds < self.allowance:
            raise OutOfTime
        return run

    def require(self, seconds: float) -> None:
        if self.begun and seconds > self.left:
            raise OutOfTime


class Prediction(NamedTuple):
    digits: float | None = None
    lost: float | None = None
    growth: float | None = None
    closed_form: LossAtGrade | None = None


def at_best(runs: Runs, target: float, most: int) -> Prediction:
    digits = pilot_digits(target)
    if digits > most or not has_law(runs.plan, runs.method):
        return Prediction()
    pilot = runs.measure(Mpmath(digits=digits))
    return Prediction(digits_at_best(runs.plan, runs.method, pilot, digits, target))


def at_end(runs: Runs, target: float, most: int) -> Prediction:
    plan, method = runs.plan, runs.method
    if not can_predict(plan, method):
        return Prediction()
    runs.require(fixed_seconds(plan.problem, plan.stop, method, Mpmath(digits=most)))
    loss = loss_at_grade(plan) if method is METHODS["cg_pinv"] else None
    if (seen := outlook(plan.problem, method, plan.stop, most)[1]) is None:
        return Prediction(loss and max(*loss, 0) - math.log10(target), closed_form=loss)
    growth = loss and max(loss.null_growth, loss.range_growth)
    if method.built_in and plan.reference is not None and plan.reference.consistent:
        growth = seen.forecast.growth
    return Prediction(seen.digits_for(target, growth), *seen.forecast[:2], loss)

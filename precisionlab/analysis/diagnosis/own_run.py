"""The user's run, watched step by step."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from precisionlab.analysis.diagnosis.call import Call
from precisionlab.backends.scalars import log10
from precisionlab.errors import InputError
from precisionlab.measure.cost import RunCost
from precisionlab.measure.judge import Judge
from precisionlab.measure.measured import Measured
from precisionlab.measure.meter import Meter
from precisionlab.measure.records import Trial
from precisionlab.measure.stop import Stop
from precisionlab.problems.problem import Problem, system_of
from precisionlab.solvers.iteration import Step
from precisionlab.solvers.preconditioning import NotDefinite
from precisionlab.solvers.state import known
from precisionlab.solvers.stopping import Status

_STEPS_PER_STRIDE = 1000


class OwnRun(NamedTuple):
    """The run, with its errors as the judge measures them.

    Attributes:
        whole_errors: With the null part too, if the judge leaves that out.
        residuals: The true ‖r‖/‖b‖ by step, if a tolerance is the goal.
        cut_short: Whether the budget ended it.
        met_negative: Whether rᵀMr took both signs, or one that the solver cannot take.
        unaided: How it ends by itself, if only the steps of exact arithmetic reach the goal.
    """

    track: Measured
    trial: Trial
    reached: bool
    whole_errors: dict[int, float]
    residuals: dict[int, float]
    cut_short: bool
    met_negative: bool
    unaided: Trial | None = None


def stops_for(judge: Judge, asked: Stop) -> list[Stop]:
    """What was asked for, or else both ways to end a run that need no knowledge of its error.

    The solver's own test lets it run on past the grade. On a singular system that test fires near
    √eps, where the steps of exact arithmetic can do better.
    """
    steps, penalised = judge.examined.structure.exact_steps, judge.examined.structure.penalised
    by_itself = asked.steps is None and asked.rtol is None
    if steps is None or not by_itself or system_of(judge.problem).facts.threshold or penalised:
        return [asked]
    return [asked, Stop(steps, from_grade=True)]


def own_run(call: Call, judge: Judge, seconds: float, *, hopeless: bool) -> OwnRun:
    asked, *at_the_grade = stops_for(judge, call.stop)
    first = _watched(call, judge, asked, seconds)
    settled = first.reached or hopeless or first.cut_short or call.plain.stops_itself
    if at_the_grade and first.track.errors and not settled:
        second = _watched(call, judge, at_the_grade[0], min(seconds, judge.share(1, 0.5)))
        if second.reached:
            return second._replace(unaided=first.trial)
    return first


def _watched(call: Call, judge: Judge, stop: Stop, seconds: float) -> OwnRun:
    """With the user's own operator, if that works in their arithmetic."""
    examined = judge.examined
    try:
        return _watched_on(examined.as_given, call, judge, stop, seconds)
    except InputError:
        if system_of(examined.as_given).matrix is system_of(examined.problem).matrix:
            raise
    return _watched_on(examined.problem, call, judge, stop, seconds)


def _watched_on(problem: Problem, call: Call, judge: Judge, stop: Stop, seconds: float) -> OwnRun:
    method, backend = call.method(problem), call.backend
    watch = _Watch(
        judge.watcher(backend),
        judge.watcher(backend, up_to_null=False) if judge.up_to_null else None,
        judge.goal.tolerance is not None or judge.examined.reference is None,
        preconditioned=call.preconditioner is not None,
    )
    allowed = None if backend.bits is None else judge.steps_in(seconds, method, backend)
    try:
        track = judge.run(
            method,
            backend,
            stop,
            problem=problem,
            cut_off=allowed,
            kept_in=judge.kept_in,
            observe=watch,
        )
    except NotDefinite:  # a method that takes the root of rᵀMr cannot go on
        last = watch.last
        track = Measured(last=judge.kept_in.convert(last.state.x) if last else None)
        steps, error = last.number if last else 0, judge.meter(backend).error_of(track.last)
        track.trial, watch.signs = Trial(steps, Status.BREAKDOWN, error, steps), {True, False}
    outcome, trial = judge.outcome(track, backend), track.trial
    assert outcome is not None
    assert trial is not None
    judge.allowance.charge(len(watch.errors) * RunCost.of(problem, method, backend).measuring / 6)
    track.errors = watch.errors | track.errors
    if (
        judge.up_to_null
        and (whole := judge.meter(backend, up_to_null=False).error_of(track.last)) is not None
    ):
        watch.whole_errors[trial.steps] = whole
    cut_short = trial.status is Status.STEP_LIMIT and trial.steps == allowed
    cut_short = cut_short and trial.steps < stop.limit(problem, method, backend)
    curves = (watch.whole_errors, watch.residuals)
    whole_errors, residuals = ({k: v for k, v in c.items() if k <= trial.steps} for c in curves)
    track = replace(track, errors={k: v for k, v in track.errors.items() if k <= trial.steps})
    return OwnRun(
        track, trial, outcome.reached, whole_errors, residuals, cut_short, len(watch.signs) > 1
    )


@dataclass
class _Watch:
    """Measures each of the first steps, and later ones at a growing stride."""

    meter: Meter
    whole: Meter | None
    wants_residuals: bool
    preconditioned: bool
    errors: dict[int, float] = field(default_factory=dict)
    whole_errors: dict[int, float] = field(default_factory=dict)
    residuals: dict[int, float] = field(default_factory=dict)
    signs: set[bool] = field(default_factory=set)
    last: Step | None = None
    due: int = 0

    def __call__(self, step: Step) -> None:
        self.last, number, state = step, step.number, step.state
        if self.preconditioned and state.s == 0 and state.p is not None:
            self._see_sign(step)
        if number < self.due or (x := self.meter.lift(step.answer)) is None:
            return
        self.due = number + 1 + number * max(len(x), _STEPS_PER_STRIDE) // _STEPS_PER_STRIDE**2
        if (error := self.meter.error(x)) is not None:
            self.errors[number] = error
        if self.whole and (error := self.whole.error(x)) is not None:
            self.whole_errors[number] = error
        if self.wants_residuals:
            self.residuals[number] = self.meter.over_b(self.meter.residual(x))

    def _see_sign(self, step: Step) -> None:
        """In preconditioned CG, rᵀp = rᵀMr. Only one that is clear of its rounding counts."""
        r, p = known(step.state.r), known(step.state.p)
        if log10(product := r @ p) > r.log10_norm() + p.log10_norm() + step.criterion.flat / 4:
            self.signs.add(bool(product > 0))

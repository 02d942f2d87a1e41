"""Runs watched step by step, and given up once they outlast an allowance.

Allowances are in estimated seconds, so a diagnosis is the same on every machine.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

from precisionlab.backends.base import Backend, Vector
from precisionlab.measure.run import Stop
from precisionlab.measure.trial import Trial, attempt, error_gauge
from precisionlab.problems.problem import Problem
from precisionlab.solvers.driver import Step
from precisionlab.solvers.registry import Method

Curve = tuple[tuple[int, float], ...]

SECONDS_FOR_ONE_RUN = 5.0
_KEPT_ENTRIES = 1_500_000
# A larger system has its error measured only at every few steps.
_UNKNOWNS_MEASURED_A_STEP = 10_000


class _Outlasted(Exception):
    pass


@dataclass
class Track:
    """A run's first answers from step 0, its errors by step, and its end unless it was cut off."""

    answers: list[Vector | None] = field(default_factory=list)
    errors: dict[int, float] = field(default_factory=dict)
    last: Vector | None = None
    trial: Trial | None = None

    @property
    def best(self) -> tuple[int, float] | None:
        """The step of least error, and that log10 error."""
        return min(self.errors.items(), key=lambda item: item[1], default=None)


def attempt_within(
    problem: Problem,
    method: Method,
    backend: Backend,
    stop: Stop,
    most_steps: int | None,
    observe: Callable[[Step], None] | None = None,
) -> Trial | None:
    """None if the run has not ended by itself after `most_steps`."""

    def watch(step: Step) -> None:
        if most_steps is not None and step.number > most_steps:
            raise _Outlasted
        if observe:
            observe(step)

    try:
        return attempt(problem, method, backend, stop, watch)
    except _Outlasted:
        return None


def track(
    problem: Problem,
    method: Method,
    backend: Backend,
    stop: Stop,
    most_steps: int | None,
    kept_in: Backend | None,
) -> Track:
    """Run and measure. The first answers are kept, rounded to `kept_in`, if that is given."""
    found, gauge = Track(), error_gauge(problem, kept_in or backend)
    stride = 1 + problem.size // _UNKNOWNS_MEASURED_A_STEP
    room = _KEPT_ENTRIES // problem.size if kept_in else 0
    latest: list[Step] = []

    def kept(step: Step) -> Vector | None:
        return kept_in.convert(step.answer) if kept_in and step.answer is not None else None

    def watch(step: Step) -> None:
        latest[:] = [step]
        if step.number < room:
            found.answers.append(kept(step))
        if gauge and step.number % stride == 0 and step.answer is not None:
            found.errors[step.number] = gauge(step.answer)

    found.trial = attempt_within(problem, method, backend, stop, most_steps, watch)
    if latest and found.trial:
        found.last = kept(latest[0])
        if found.trial.log10_error is not None:
            found.errors[found.trial.steps] = found.trial.log10_error
    return found

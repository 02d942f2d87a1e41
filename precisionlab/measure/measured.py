"""Running a solver and measuring it: what sweeps, maps, searches and diagnoses are made of."""

from collections.abc import Container, Iterable
from dataclasses import dataclass, field
from functools import partial

from precisionlab.backends.base import Backend, Vector
from precisionlab.backends.floating.mpf import digits_for
from precisionlab.backends.floating.multiprecision import is_graded
from precisionlab.errors import RangeError
from precisionlab.measure.meter import Meter
from precisionlab.measure.recorder import Due, Recorder
from precisionlab.measure.records import GRADED, Row, Trial
from precisionlab.measure.stop import Stop, advance
from precisionlab.notes import Kind, withdraw
from precisionlab.problems.problem import Problem
from precisionlab.solvers.driver import Ending, Observer, Outlasted
from precisionlab.solvers.iteration import Step
from precisionlab.solvers.method import Method
from precisionlab.solvers.stopping import RETURNS, Status

_KEPT_ENTRIES = 1_500_000  # of all the answers of one run: about 100 MB at 256 bits
_UNKNOWNS_MEASURED_A_STEP = 10_000  # empirical: keeps measuring below a millisecond a step


@dataclass
class Measured:
    """A measured run.

    Attributes:
        errors: The log10 error at each step that was measured.
        answers: The answer at each step that was to be kept.
        last: The answer at the end.
        trial: How the run ended; None if it was given up.
    """

    errors: dict[int, float] = field(default_factory=dict)
    answers: dict[int, Vector] = field(default_factory=dict)
    last: Vector | None = None
    trial: Trial | None = None

    @classmethod
    def not_run(cls, status: Status) -> "Measured":
        return cls(trial=Trial(0, status, None, 0))

    @property
    def best(self) -> tuple[int, float] | None:
        """The step of least error, and that log10 error."""
        return min(self.errors.items(), key=lambda item: item[::-1], default=None)

    def end(self, ending: Ending, meter: Meter, method: Method) -> None:
        """Close the record, which keeps no error of a later step."""
        error = meter.error_of(ending.x)
        self.errors = {step: size for step, size in self.errors.items() if step <= ending.steps}
        if error is not None:
            self.errors[ending.steps] = error
        status = ending.status
        if error is not None and not method.built_in:  # of which theory says nothing
            withdraw(Kind.IF_INCONSISTENT)
            ended = status in (*RETURNS, Status.DIVERGED)
            if ended and meter.errs_along_b_perp(meter.backend.convert(ending.x)):
                withdraw(Kind.OWN_TOLERANCE, Kind.OWN_LIMIT)
                status = Status.NULL_PART
        self.last, self.trial = ending.x, Trial(ending.steps, status, error, ending.matvecs)

    def row(self, solver: str, backend: Backend, meter: Meter | None) -> Row:
        """The row of a sweep, without its drift and without `finished`."""
        assert self.trial is not None
        bits = backend.bits
        steps, status, error, _ = self.trial
        label = GRADED if is_graded(backend) else backend.label
        heading = (solver, label, None if bits is None else digits_for(bits), bits, steps, status)
        if self.last is None or meter is None:
            return Row(*heading)
        r = meter.residual(meter.backend.convert(self.last))
        best_step, best_error = self.best or (None, None)
        residuals = meter.over_b(r), meter.product_over_Ab(r)
        return Row(*heading, error, None, best_error, best_step, *residuals)


def stride_for(problem: Problem) -> int:
    """A large system has its error measured only at every few steps."""
    return 1 + problem.size // _UNKNOWNS_MEASURED_A_STEP


def measure(
    problem: Problem,
    method: Method,
    backend: Backend,
    stop: Stop,
    meter: Meter | None = None,
    *,
    due: Due | None = None,
    allowed: int | None = None,
    cut_off: int | None = None,
    kept_in: Backend | None = None,
    keep: Container[int] | None = None,
    observers: Iterable[Observer] = (),
) -> Measured:
    """Run to `stop`, and measure the error at the end.

    Args:
        due: Measure it also at these steps.
        allowed: Give up after this many steps.
        cut_off: End after this many steps.
        kept_in: Keep answers, rounded to this arithmetic.
        keep: The steps of those answers; by default the first, as many as fit in memory.
    """
    meter = meter or Meter.for_runs_in(problem, backend)
    found, observers = Measured(), list(observers)
    if kept_in:
        steps = range(_KEPT_ENTRIES // problem.size) if keep is None else keep
        observers.append(partial(_keep_answer, found.answers, steps, kept_in))
    if due and meter.has_errors:
        recorder = Recorder(meter, ["error"], due)
        found.errors = recorder.curves["error"]
        observers.append(recorder)
    try:
        ending = advance(problem, method, backend, stop, observers, allowed, cut_off)
    except Outlasted:
        return found
    except RangeError:
        return Measured.not_run(Status.NON_FINITE)
    found.end(ending, meter, method)
    if kept_in and found.last is not None:
        found.last = kept_in.convert(found.last)
    return found


def _keep_answer(
    answers: dict[int, Vector], steps: Container[int], backend: Backend, step: Step
) -> None:
    if step.number in steps and step.answer is not None:
        answers[step.number] = backend.convert(step.answer)

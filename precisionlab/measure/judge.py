"""What counts as success, and runs that are judged by it within the budget of a diagnosis."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from precisionlab.backends.base import Backend, Vector
from precisionlab.backends.floating.float64 import Float64
from precisionlab.backends.floating.multiprecision import Mpmath
from precisionlab.backends.matrices import Matrix, MatrixFree
from precisionlab.backends.scalars import log10
from precisionlab.measure.cost import RunCost
from precisionlab.measure.measured import Measured, measure
from precisionlab.measure.meter import GUARD_BITS, Meter
from precisionlab.measure.records import Trial
from precisionlab.measure.stop import DEFAULT_TARGET, Stop
from precisionlab.problems.examination.examine import Examined
from precisionlab.problems.problem import Problem, system_of
from precisionlab.problems.reference.cost import Allowance
from precisionlab.report.words import plain_number
from precisionlab.solvers.method import Method
from precisionlab.solvers.preconditioning import takes_only_floats
from precisionlab.solvers.stopping import RETURNS, Status

# A recurred residual that has just met its test can be this many digits below the true one.
_RESIDUAL_SLACK = 1
# A multigrid cycle or two triangular solves, beside a product with A.
_PRODUCTS_IN_AN_OPERATOR, _SECONDS_FOR_A_CALL = 15, 3e-4
_SECONDS_TO_CONVERT = 5e-6  # an entry, to float64 and back
_LARGEST_FINELY_WATCHED = 100
RESOLVED_BY_FLOAT64 = 1e-14


@dataclass(frozen=True)
class Goal:
    """An error of at most `target`, and with a `tolerance` a true ‖r‖/‖b‖ of about that too."""

    target: float
    tolerance: float | None = None

    @property
    def level(self) -> float:
        return self.target if self.tolerance is None else self.tolerance

    def as_an_error(self) -> "Goal":
        """For a run that has no test on its residual."""
        if self.tolerance is None:
            return self
        return Goal(min(max(self.tolerance, RESOLVED_BY_FLOAT64), self.target))

    def is_met(self, trial: Trial, log10_residual: float | None = None) -> bool:
        """Without the true residual, the run's own test is believed."""
        if self.tolerance is None:
            return trial.reaches(self.target)
        if trial.log10_error is not None and not trial.reaches(self.target):
            return False
        claimed = trial.status in (Status.SOLVED, *RETURNS)
        if log10_residual is None:
            return claimed
        accurate = claimed and trial.reaches(max(self.tolerance, DEFAULT_TARGET))
        return accurate or log10_residual <= log10(self.tolerance) + _RESIDUAL_SLACK * claimed


def goal_for(stop: Stop, target: float | None, examined: Examined) -> tuple[Goal, tuple[str, ...]]:
    """The goal, and a note if it had to be set by what the data resolves."""
    reading, reference = examined.reading, examined.reference
    if (
        target is None
        and stop.rtol is not None
        and (stop.rtol or stop.atol)
        and stop.rule == "residual"
    ):
        b = Mpmath(bits=64).vector(system_of(examined.problem).rhs)
        by_atol = 10 ** min(log10(stop.atol) - b.log10_norm(), 0) if stop.atol else 0.0
        tolerance = max(stop.rtol, by_atol)
        # The user's own test decides, if it leaves x a correct digit. Where rounding decides A⁺b,
        # no digit of it counts.
        most = math.inf if reading.ill_posed else min(max(0.1, math.sqrt(tolerance)), 1.0)
        return Goal(most, tolerance), ()
    wanted = target or DEFAULT_TARGET
    floor, limit = -math.inf, "A⁺b could be computed only that accurately"
    if reference is not None:
        floor = reference.log10_resolution + 1
    if target is None and reading.drops and reading.log10_floor + 1 > floor:
        floor, limit = reading.log10_floor + 1, "the rounding of the data leaves A⁺b that uncertain"
    if floor <= math.log10(wanted):
        return Goal(wanted), ()
    raised = float(f"1e{min(math.ceil(floor), -2)}")
    note = f"The target is {plain_number(raised)} and not {plain_number(wanted)}, since {limit}."
    return Goal(raised), (note,)


class Outcome(NamedTuple):
    trial: Trial
    reached: bool


@dataclass
class Judge:
    """Measures runs against one A⁺b, and charges them to one allowance.

    Attributes:
        kept_in: The arithmetic of its measurements.
        up_to_null: Whether errors leave out their part in the null space.
        M: The user's preconditioner, for its cost.
    """

    examined: Examined
    goal: Goal
    kept_in: Mpmath
    allowance: Allowance
    up_to_null: bool
    M: Matrix | None
    _meters: dict[tuple[Backend, bool], Meter] = field(default_factory=dict)

    @property
    def problem(self) -> Problem:
        return self.examined.problem

    def share(self, of_the_whole: float, of_the_rest: float = 1.0) -> float:
        """Seconds for one stage."""
        return min(of_the_whole * self.allowance.total, of_the_rest * self.allowance.left, 1e9)

    def meter(self, backend: Backend | None = None, *, up_to_null: bool | None = None) -> Meter:
        """One that resolves a run in `backend`."""
        if self.works_in_floats_only:
            return self._meter(Float64(), up_to_null)
        bits = (backend and backend.finest_bits) or 0
        finer = Mpmath(bits=max(bits + GUARD_BITS, self.kept_in.bits))
        return self._meter(finer, up_to_null)

    def watcher(self, backend: Backend, *, up_to_null: bool | None = None) -> Meter:
        """A meter that is quick enough for every step."""
        coarse = (backend.finest_bits or math.inf) <= 53 and self.goal.level >= RESOLVED_BY_FLOAT64
        if coarse and self.problem.size > _LARGEST_FINELY_WATCHED:
            return self._meter(Float64(), up_to_null)
        return self.meter(backend, up_to_null=up_to_null)

    def step_seconds(self, method: Method, backend: Backend, steps: int = 1) -> float:
        """On average over a run of so many steps, with the tests that stop it."""
        cost, steps = RunCost.of(self.problem, method, backend), max(steps, 1)
        products = 2 if method.exact is not method.rounded else 1
        seconds = cost.running(steps, products * steps) / steps
        if "+preconditioner" not in method.name and not method.adapted:
            return seconds
        converts = self.M_takes_only_floats and not isinstance(backend, Float64)
        return seconds + self.M_seconds + _SECONDS_TO_CONVERT * self.problem.size * converts

    @cached_property
    def M_takes_only_floats(self) -> bool:
        return takes_only_floats(self.M, self.kept_in)

    @property
    def M_seconds(self) -> float:
        if self.M is None:
            return 0.0
        if isinstance(self.M, MatrixFree):
            work = _PRODUCTS_IN_AN_OPERATOR * system_of(self.problem).matrix.work
            return _SECONDS_FOR_A_CALL + 1.2e-9 * work
        return 1.2e-9 * self.M.work

    def steps_in(self, seconds: float, method: Method, backend: Backend) -> int:
        seconds -= RunCost.of(self.problem, method, backend).setup
        steps = max(int(seconds / self.step_seconds(method, backend)), 0)
        while steps and steps * self.step_seconds(method, backend, steps) > seconds:
            steps = int(0.8 * steps)  # a step of a method that keeps its basis costs ever more
        return steps

    def run(
        self,
        method: Method,
        backend: Backend,
        stop: Stop,
        *,
        problem: Problem | None = None,
        meter: Meter | None = None,
        **options: Any,
    ) -> Measured:
        """`measure`, charged for."""
        gauge = meter or self.meter(backend)
        run = measure(problem or self.problem, method, backend, stop, gauge, **options)
        steps = options["allowed"] if run.trial is None else max(run.trial.steps, 0)
        cost = RunCost.of(self.problem, method, backend)
        seconds = cost.setup + steps * self.step_seconds(method, backend, steps)
        self.allowance.charge(seconds + len(run.errors) * cost.measuring / 3)
        return run

    def outcome(self, run: Measured, backend: Backend) -> Outcome | None:
        """None for a run that was given up."""
        if run.trial is None:
            return None
        residual = None
        if self.goal.tolerance is not None:
            residual = self.residuals(run.last, self.meter(backend))[0]
        return Outcome(run.trial, run.last is not None and self.goal.is_met(run.trial, residual))

    def residuals(self, x: Vector | None, meter: Meter) -> tuple[float | None, float | None]:
        """log10 of the true ‖r‖/‖b‖ and ‖Ar‖/‖Ab‖."""
        if (lifted := meter.lift(x)) is None:
            return None, None
        r = meter.residual(lifted)
        return meter.over_b(r), meter.product_over_Ab(r)

    @property
    def works_in_floats_only(self) -> bool:
        """Whether other arithmetics may fail on A, or would be finer than A⁺b is known."""
        reference = self.examined.reference
        unread = isinstance(system_of(self.problem).matrix, MatrixFree)
        return unread or (reference is not None and reference.estimated)

    def _meter(self, backend: Backend, up_to_null: bool | None) -> Meter:
        key = backend, self.up_to_null if up_to_null is None else up_to_null
        if key not in self._meters:
            reference, vectors = self.examined.reference, self.examined.reading.vectors
            solution = None if reference is None else reference.solution
            floor = -math.inf if reference is None else reference.log10_resolution
            null_space = vectors if key[1] else None
            self._meters[key] = Meter(self.problem, backend, solution, floor, null_space)
        return self._meters[key]

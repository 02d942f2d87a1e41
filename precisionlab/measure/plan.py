"""Where the runs of an analysis stop, and what they are judged by."""

import math
import sys
from dataclasses import dataclass, replace
from typing import Literal

from precisionlab.backends.base import Backend
from precisionlab.backends.entries import Entries
from precisionlab.errors import InputError, TooLargeError
from precisionlab.measure.drift import exact_steps
from precisionlab.measure.finishing import Finishing, finish
from precisionlab.measure.measured import Measured, measure, stride_for
from precisionlab.measure.meter import GUARD_BITS, Meter, finer_than
from precisionlab.measure.stop import Stop
from precisionlab.problems.examination.sentences import (
    is_rounding,
    literal_note,
    log10_outside,
    reading_notes,
)
from precisionlab.problems.problem import Problem, system_of, with_system
from precisionlab.problems.reference import Reference
from precisionlab.problems.reference.deflated import DeflatedFacts
from precisionlab.problems.reference.null_space import Reading
from precisionlab.report.words import counted
from precisionlab.solvers.method import Gives, Method
from precisionlab.solvers.stopping import Rule

Steps = int | Literal["grade"] | None

# How `stopping` begins where a criterion, and not a count of steps, ends the runs.
BY_CRITERION = "Each run stops"
# The paper's experiments on finite termination lie below this grade. Far above it, a run has
# converged long before the grade, and the steps that are left only show it blowing up.
_LARGEST_SMALL_GRADE = 200
_REFERENCE_SHARE = 0.45  # of the budget, at most


@dataclass(frozen=True)
class Plan:
    """The problem as an analysis reads it, and where its runs stop.

    Attributes:
        stop: Where the runs stop; with `finishing`, where exact ones do.
        finishing: Present if runs go on until they have finished.
        preface: What a reader must be told of A before any result.
        seconds: The estimated time that making the plan took.
        solvable: Whether b is known to be in the range of A, but for rounding.
    """

    problem: Problem
    stop: Stop
    stopping: str
    reference: Reference | None
    finishing: Finishing | None = None
    reading: Reading = Reading()  # noqa: RUF009
    preface: str | None = None
    notes: tuple[str, ...] = ()
    seconds: float = 0.0
    solvable: bool = False

    @property
    def log10_floor(self) -> float | None:
        """The relative error to which the data's own precision leaves A⁺b uncertain."""
        return self.reading.log10_floor if self.reading.drops else None

    @property
    def log10_resolution(self) -> float:
        """The least error that the reference resolves, if a run can get that far."""
        return _resolution(self.reference) if self.finishing else -math.inf

    def ignores_null_part(self, method: Method) -> bool:
        """Whether a solver's errors are measured up to a null vector, since it aims at no less."""
        return self.solvable and method.changes_grade and self.reading.vectors is not None

    def meter(
        self, method: Method, backend: Backend, solution: Entries | None, floor: float
    ) -> Meter:
        null_space = self.reading.vectors if self.ignores_null_part(method) else None
        return Meter(self.problem, finer_than(backend), solution, floor, null_space)

    def measure(self, method: Method, backend: Backend, seconds: float) -> Measured:
        """One run by this plan, within `seconds` if it goes on until it has finished."""
        solution = None if self.reference is None else self.reference.solution
        meter = self.meter(method, backend, solution, self.log10_resolution)
        if self.finishing is None or backend.bits is None:
            stride = stride_for(self.problem)
            return measure(self.problem, method, backend, self.stop, meter, stride=stride)
        return finish(self.problem, [method], backend, self.finishing, meter, seconds).runs[0]

    def cannot_succeed(self, method: Method) -> bool:
        """Whether theory says that this solver ends away from A⁺b in exact arithmetic."""
        inconsistent = self.reference is not None and not self.reference.consistent
        return inconsistent and method.gives in (Gives.NOTHING, Gives.LEAST_SQUARES)


def check_steps(steps: Steps, rtol: float | None, rule: Rule = "paper") -> Stop | None:
    """What was asked for, as far as it can be told without the problem; None for the default."""
    if isinstance(steps, str) and steps != "grade":
        raise InputError(f'steps must be a whole number, or "grade"; got {steps!r}')
    if steps is None and rtol is None and rule == "paper":
        return None
    return Stop(
        None if isinstance(steps, str) else steps,
        rtol,
        from_grade=isinstance(steps, str),
        rule=rule,
    )


def plan_runs(
    problem: Problem, asked: Stop | None, bits: int, target: float, seconds: float
) -> Plan:
    """For runs of up to `bits` bits, and a budget of `seconds` in all."""
    if asked is not None and (asked.rule == "paper" or asked.from_grade):
        return _as_asked(problem, asked, bits)
    system = system_of(problem)
    reading, reference, spent = system.facts.judged(bits + GUARD_BITS, _REFERENCE_SHARE * seconds)
    if reading.drops:
        problem = with_system(
            problem, replace(system, facts=DeflatedFacts.of(system.facts, reading))
        )
    preface, notes = reading_notes(problem, reading, reference)
    solvable = reference is not None and is_rounding(log10_outside(problem, reference), reading)
    plan = Plan(problem, Stop(), "", reference, None, reading, preface, notes, spent, solvable)
    if asked is not None:
        return replace(plan, stop=asked, stopping=_described(problem, asked))
    stop = _short_of_dropped(problem) or Stop()
    stopping = "Each run goes on until it has finished."
    if stop == Stop() and (krylov := system.facts.small_krylov(_LARGEST_SMALL_GRADE)):
        stop = Stop(krylov.grade - (not krylov.consistent), from_grade=True)
        stopping = (
            f"The system is {'consistent' if krylov.consistent else 'inconsistent'}, of grade "
            f"{krylov.grade}. Each run takes the {counted(stop.steps or 0, 'step')} that exact "
            "arithmetic needs, and goes on if it has not finished."
        )
    cut_short = reference and not reading.drops and not reference.holds(bits + GUARD_BITS)
    finishing = Finishing(
        least_steps=stop.steps or 0,
        stop=Stop(flat=stop.flat),
        nonsingular=reading.nullity == 0 or bool(reading.rounded and stop.steps == problem.size),
        inconsistent=reference is not None and not reference.consistent,
        target=target,
        log10_resolution=_resolution(reference) if cut_short else -math.inf,
    )
    return replace(plan, stop=stop, stopping=stopping, finishing=finishing)


def finest_bits(backends: list[Backend]) -> int:
    return max(backend.finest_bits or 53 for backend in backends)


def stop_as_asked(problem: Problem, asked: Stop) -> Stop:
    return (
        replace(_at_the_grade(problem, asked.rtol), rule=asked.rule) if asked.from_grade else asked
    )


def _as_asked(problem: Problem, asked: Stop, bits: int) -> Plan:
    stop = stop_as_asked(problem, asked)
    facts = system_of(problem).facts
    reference = facts.reference(bits + GUARD_BITS)
    plan = Plan(problem, stop, _described(problem, stop), reference)
    if facts.noise:
        preface, notes = reading_notes(problem, facts.reading, reference)
        return replace(plan, reading=facts.reading, preface=preface, notes=notes)
    return replace(plan, notes=tuple(filter(None, [literal_note(problem)])))


def _at_the_grade(problem: Problem, rtol: float | None) -> Stop:
    if rtol is None and (stop := _short_of_dropped(problem)):
        return stop
    if (steps := exact_steps(problem)) is None:
        raise TooLargeError(
            f'the grade of {problem.name} is too expensive to compute; leave steps="grade" out'
        )
    return Stop(steps, rtol, from_grade=rtol is None)


def _short_of_dropped(problem: Problem) -> Stop | None:
    """A run must end before it starts to resolve the eigenvalues that A⁺ drops."""
    facts = system_of(problem).facts
    flat = facts.flat if facts.noise or not facts.flat else _dropped_level(problem, facts.flat)
    return Stop(flat=flat) if flat else None


def _resolution(reference: Reference | None) -> float:
    return -math.inf if reference is None else reference.log10_resolution


def _dropped_level(problem: Problem, rank_tol: float) -> float:
    """Just above the dropped eigenvalues, over ‖A‖; zero if they are all exactly zero."""
    spectrum = system_of(problem).facts.spectrum
    if spectrum is None or not spectrum.norm:
        return rank_tol
    sizes = abs(spectrum.eigenvalues) / spectrum.norm
    dropped = sizes[sizes < rank_tol]
    if spectrum.exact_rank == len(sizes) - len(dropped):
        return 0.0
    level = 2 * (dropped.max(initial=0) + sys.float_info.epsilon)
    return min(rank_tol, 10.0 ** math.ceil(math.log10(level)))


def _described(problem: Problem, stop: Stop) -> str:
    if stop.rtol is not None:
        cap = "" if stop.steps is None else f", or after {stop.steps} steps"
        if stop.rule == "residual":
            return f"{BY_CRITERION} when ‖r‖/‖b‖ ≤ {stop.rtol:g}{cap}."
        return f"{BY_CRITERION} by the paper's rule at rtol = {stop.rtol:g}{cap}."
    if stop.steps is None and stop.rule == "residual":
        return f"{BY_CRITERION} when its residual is at the level of its rounding."
    if stop.steps is None:
        return f"{BY_CRITERION} at a curvature of {stop.flat:g}·‖A‖, short of what rank_tol drops."
    if not stop.from_grade:
        return f"Each run takes {stop.steps} step{'s' * (stop.steps != 1)}."
    kind = "consistent" if problem.consistent else "inconsistent"
    return (
        f"The system is {kind}, of grade {problem.grade}; each run takes the {stop.steps} steps "
        "that exact arithmetic needs."
    )

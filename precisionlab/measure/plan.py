"""The plan of a sweep, a map or a search: what its runs are judged by, and making those runs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from precisionlab.backends.base import Backend
from precisionlab.backends.entries import Entries
from precisionlab.errors import FloatsOnlyError
from precisionlab.measure.finishing import Finished, Finishing, finish
from precisionlab.measure.measured import measure, stride_for
from precisionlab.measure.meter import GUARD_BITS, Meter, finer_than
from precisionlab.measure.recorder import Due, every
from precisionlab.measure.stop import Stop
from precisionlab.measure.stop_choice import choose_stop, described, is_papers_experiment
from precisionlab.problems.budget import Budget
from precisionlab.problems.examination import sentences
from precisionlab.problems.examination.examine import Examination, examine, examine_as_defined
from precisionlab.problems.examination.operators import is_floats_only
from precisionlab.problems.problem import Problem, system_of
from precisionlab.problems.reference import Reference
from precisionlab.problems.reference.null_space import NumericalNullSpace
from precisionlab.solvers.method import Gives, Method

_REFERENCE_SHARE = 0.45  # of the budget at most, so that the runs keep more than half


@dataclass(frozen=True)
class Plan:
    """The problem as an analysis reads it, and where its runs stop. Workers get a copy.

    Attributes:
        stop: Where the runs stop; with `finishing`, where exact ones do.
        stopping: The same in a sentence.
        finishing: Present if runs go on until they have finished.
        log10_floor: The relative error to which the data's own precision leaves A⁺b uncertain.
        null_vectors: Those to leave out of the error of a run with M or x₀, which aims at no less.
        preface: What a reader must be told of A before any result.
    """

    problem: Problem
    stop: Stop
    stopping: str
    reference: Reference | None
    finishing: Finishing | None
    null_space: NumericalNullSpace
    log10_floor: float | None
    null_vectors: Any
    preface: str | None
    notes: tuple[str, ...]

    def ignores_null_part(self, method: Method) -> bool:
        return method.changes_grade and self.null_vectors is not None

    def cannot_succeed(self, method: Method) -> bool:
        """Whether theory says that this solver ends away from A⁺b in exact arithmetic."""
        inconsistent = self.reference is not None and not self.reference.consistent
        return inconsistent and method.gives in (Gives.NOTHING, Gives.LEAST_SQUARES)

    def meter(self, method: Method, backend: Backend) -> Meter:
        solution: Entries | None = None
        floor = -math.inf
        if self.reference is not None:
            solution = self.reference.solution
            floor = self.reference.log10_resolution if self.finishing else floor
        null_vectors = self.null_vectors if self.ignores_null_part(method) else None
        return Meter(self.problem, finer_than(backend), solution, floor, null_vectors)

    def is_open_ended(self, backend: Backend) -> bool:
        """Whether a run in this arithmetic goes on until it has finished."""
        return self.finishing is not None and backend.bits is not None

    def run(
        self, methods: Sequence[Method], backend: Backend, seconds: float, due: Due | None = None
    ) -> Finished:
        """Run and measure solvers that share a recurrence, or one that stops where it is told.

        Only a run that is open-ended keeps to `seconds`, and only another one to `due`.
        """
        meter = self.meter(methods[0], backend)
        if self.finishing is not None and self.is_open_ended(backend):
            return finish(self.problem, methods, backend, self.finishing, meter, seconds)
        (method,) = methods
        due = due or every(stride_for(self.problem))
        run = measure(self.problem, method, backend, self.stop, meter, due=due)
        return Finished([run], meter, 0.0)


def plan_runs(given: Problem, asked: Stop | None, bits: int, target: float, budget: Budget) -> Plan:
    """For runs of up to `bits` bits. The examination is charged to the `budget` of the call."""
    bits += GUARD_BITS
    if is_papers_experiment(asked):
        examination = examine_as_defined(given, bits)
    else:
        examination = examine(given, bits, budget.part_of_seconds(_REFERENCE_SHARE * budget.total))
    problem, null_space = examination.at_any_precision, examination.null_space
    if is_floats_only(problem):
        raise FloatsOnlyError(
            "the operator takes only float64, and its entries are too many to read off; give A as "
            "a matrix, or use diagnose"
        )
    stop = choose_stop(examination, asked)
    up_to_null = examination.b_perp_is_rounding and not is_papers_experiment(asked)
    return Plan(
        problem=problem,
        stop=stop,
        stopping=described(problem, stop, until_finished=asked is None),
        reference=examination.reference,
        finishing=_finishing(examination, stop, bits, target) if asked is None else None,
        null_space=null_space,
        log10_floor=null_space.log10_floor if examination.drops else None,
        null_vectors=null_space.vectors if up_to_null and not _has_rank_tol(problem) else None,
        preface=sentences.preface(examination),
        notes=sentences.notes(examination),
    )


def finest_bits(backends: list[Backend]) -> int:
    return max(backend.finest_bits or 53 for backend in backends)


def _has_rank_tol(problem: Problem) -> bool:
    """A numeric one, whose dropped eigenvalues may be far from zero."""
    facts = system_of(problem).facts
    return bool(facts.threshold and not facts.noise)


def _finishing(examination: Examination, stop: Stop, bits: int, target: float) -> Finishing:
    problem, null_space, reference = (
        examination.problem,
        examination.null_space,
        examination.reference,
    )
    has_no_null_vector = null_space.nullity == 0 and not _has_rank_tol(problem)
    ends_at_full_grade = bool(null_space.at_rounding_level) and stop.steps == problem.size
    resolution = -math.inf
    if reference is not None and not examination.drops and not reference.holds(bits):
        resolution = reference.log10_resolution
    return Finishing(
        least_steps=stop.steps or 0,
        stop=Stop(flat=stop.flat),
        nonsingular=has_no_null_vector or ends_at_full_grade,
        inconsistent=examination.has_b_perp,
        target=target,
        log10_resolution=resolution,
    )

"""The same statements, read off rounded runs: each equality has a defect in place of a verdict."""

import math
from functools import cache

from precisionlab.backends.base import Backend, Vector
from precisionlab.backends.floating.multiprecision import Mpmath
from precisionlab.backends.scalars import log10
from precisionlab.solvers.iteration import Step
from precisionlab.solvers.stopping import StoppingCriterion
from precisionlab.theory.case import Case
from precisionlab.theory.claims import Equality
from precisionlab.theory.statement import Statement
from precisionlab.theory.trace import MissingStep, Trace, collect

_GUARD_BITS = 64  # Empirical: the measurement's own rounding is then 19 digits below the run's


class RoundedCase(Case):
    """The solvers run in `working`. The ground truth is exact, and is compared at more bits."""

    exact = False

    def __init__(self, ground_truth: Case, working: Backend, bits: int) -> None:
        finer = Mpmath(bits=bits + _GUARD_BITS)
        super().__init__(
            ground_truth.name, ground_truth.matrix, ground_truth.b.entries(), backend=finer
        )
        self.ground_truth = ground_truth
        self.working = working
        self._working_A = working.operator(ground_truth.matrix)
        self.grade = ground_truth.grade
        self.consistent = ground_truth.consistent
        self.breakdown = ground_truth.breakdown
        self.b_perp = finer.convert(ground_truth.b_perp)
        self.solution = finer.convert(ground_truth.solution)
        self.null_projector = finer.operator(ground_truth.null_entries)

    def answer(self, run: Trace) -> Vector:
        rule = StoppingCriterion(
            self._working_A, self.working.convert(self.ground_truth.b), self.working.bits
        )
        answer = Step(run.last, run.state(run.last), rule).answer
        if answer is None:
            raise ZeroDivisionError
        return self.backend.convert(answer)

    def defects(self, statement: Statement) -> dict[int, float]:
        """log10 of the worst relative defect at each step; infinite where it cannot be formed."""
        worst: dict[int, float] = {}
        norm = cache(Vector.log10_norm)
        for claims in statement.parts(self).values():
            step = 0
            try:
                for claim in claims():
                    step = claim.step
                    if isinstance(claim, Equality):
                        units = claim.units
                        unit = _size(claim.right) if units is None else sum(map(norm, units))
                        defect = _size(claim.gap) - (unit if math.isfinite(unit) else 0)
                        worst[step] = max(worst.get(step, -math.inf), defect)
            except MissingStep as missing:
                worst[len(missing.run.states)] = math.inf
            except ZeroDivisionError:
                worst[min(step + 1, self.steps)] = math.inf
        return worst

    def _run(self, role: str, on_range: bool) -> Trace:
        b = self.ground_truth.b_range if on_range else self.ground_truth.b
        last = self.last_step(role)
        recurrence = self.method(role).recurrence(self.working)
        states = collect(recurrence, self._working_A, self.working.convert(b), last + 1)
        return Trace(role, self.A, self.backend.convert(b), last, states, self.backend.convert)


def _size(value: object) -> float:
    return value.log10_norm() if isinstance(value, Vector) else log10(value)

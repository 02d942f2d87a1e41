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

_GUARD_BITS = 64


class RoundedCase(Case):
    """The solvers run in `working`. The truth is exact, and is measured against at more bits."""

    exact = False

    def __init__(self, truth: Case, working: Backend, bits: int) -> None:
        finer = Mpmath(bits=bits + _GUARD_BITS)
        super().__init__(truth.name, truth.matrix, truth.b.entries(), backend=finer)
        self.truth, self.working, self._working_A = truth, working, working.operator(truth.matrix)
        self.grade, self.consistent, self.breakdown = truth.grade, truth.consistent, truth.breakdown
        self.b_perp, self.solution = finer.convert(truth.b_perp), finer.convert(truth.solution)
        self.null_projector = finer.operator(truth.null_entries)

    def answer(self, run: Trace) -> Vector:
        rule = StoppingCriterion(
            self._working_A, self.working.convert(self.truth.b), self.working.bits
        )
        if (answer := Step(run.last, run.state(run.last), rule).answer) is None:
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
        b, last = self.truth.b_range if on_range else self.truth.b, self.last_step(role)
        recurrence = self.method(role).recurrence(self.working)
        states = collect(recurrence, self._working_A, self.working.convert(b), last + 1)
        return Trace(role, self.A, self.backend.convert(b), last, states, self.backend.convert)


def _size(value: object) -> float:
    return value.log10_norm() if isinstance(value, Vector) else log10(value)

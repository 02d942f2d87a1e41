"""The work of a sweep that is sent to workers. Its results are plain data."""

import math
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Self

from precisionlab.backends.base import Backend
from precisionlab.backends.entries import Entries
from precisionlab.backends.floating.multiprecision import Mpmath
from precisionlab.backends.packing import pack, unpack
from precisionlab.measure.cost import shadow_step_seconds
from precisionlab.measure.drift_at_end import ExactFindings, exact_findings
from precisionlab.measure.finishing import finish
from precisionlab.measure.measured import Measured, measure
from precisionlab.measure.meter import Meter
from precisionlab.measure.plan import Plan
from precisionlab.measure.records import Curve
from precisionlab.measure.reorthogonalised import reorthogonalised_curve
from precisionlab.notes import collected
from precisionlab.parallel.workers import Failure
from precisionlab.problems.problem import system_of, with_system
from precisionlab.solvers.method import Method

_MOST_POINTS = 2000
_NEARLY_ALL = 0.9


@dataclass(frozen=True)
class Job:
    """What every task of a sweep shares.

    Attributes:
        bits: Of the finest run.
        drift_seconds: What each solver may spend on drift; None for no limit, and 0 for no drift.
    """

    plan: Plan
    methods: dict[str, Method]
    packed_solution: Entries | str | None
    bits: int
    drift_seconds: float | None
    log10_resolution: float

    @classmethod
    def of(
        cls, plan: Plan, methods: dict[str, Method], bits: int, drift_seconds: float | None
    ) -> Self:
        """Every worker holds a copy, so A⁺b goes once, and packed if the problem is large."""
        system, reference = system_of(plan.problem), plan.reference
        lighter = with_system(plan.problem, replace(system, facts=system.facts.without_reference()))
        solution: Entries | str | None = None
        if reference is not None:
            solution = reference.solution if reference.exact else pack(reference.solution)
        return cls(
            replace(plan, problem=lighter, reference=None),
            methods,
            solution,
            bits,
            drift_seconds,
            plan.log10_resolution,
        )

    def __call__(self, kind: str, names: list[str], *arguments: Any) -> Any:
        try:
            return (self._drift if kind == "drift" else self._runs)(names, *arguments)
        except Exception as error:
            if self.methods[names[-1]].built_in:
                raise
            return Failure(error)

    @cached_property
    def _solution(self) -> Entries | None:
        packed = self.packed_solution
        return unpack(packed) if isinstance(packed, str) else packed

    def _runs(self, names: list[str], backend: Backend, seconds: float | None) -> dict[str, Any]:
        """With `seconds`, runs that go on until they finish; else one that stops where told."""
        plan, methods = self.plan, [self.methods[name] for name in names]
        meter = plan.meter(methods[0], backend, self._solution, self.log10_resolution)
        with collected() as notes:
            if seconds is None:
                found = measure(plan.problem, methods[0], backend, plan.stop, meter, stride=1)
                return self._cell(names[0], backend, found, meter) | {"notes": notes}
            assert plan.finishing is not None
            runs, spent = finish(plan.problem, methods, backend, plan.finishing, meter, seconds)
        cells = [
            self._cell(name, backend, run, meter) | {"notes": notes}
            for name, run in zip(names, runs, strict=True)
        ]
        return {"cells": cells, "seconds": spent}

    def _cell(self, name: str, backend: Backend, run: Measured, meter: Meter) -> dict[str, Any]:
        row, x = run.row(name, backend, meter), run.last
        if row.bits is None and self.drift_seconds != 0:  # exact arithmetic does not drift
            row, x = replace(row, log10_drift=-math.inf), None
        kept = x is not None and self._may_find_drift(name, row.steps)
        packed = pack(x.entries()) if x is not None and kept else None
        return {"row": asdict(row), "x": packed, "curve": _thinned(run.errors)}

    def _may_find_drift(self, name: str, steps: int) -> bool:
        if self.drift_seconds is None or (self.plan.stop.steps and self.drift_seconds):
            return True
        each = shadow_step_seconds(self.plan.problem, self.methods[name], 2 * self.bits, steps)
        return 2 * each * min(steps, self.plan.problem.size) < self.drift_seconds

    def _drift(
        self,
        names: list[str],
        answers: list[tuple[int, str | None]],
        last: int | None,
        seconds: float | None,
    ) -> dict[str, Any]:
        problem = self.plan.problem
        method, longest = self.methods[names[0]], max(steps for steps, _ in answers)
        finest = Mpmath(bits=self.bits)
        meter = self.plan.meter(method, finest, self._solution, self.log10_resolution)
        found = ExactFindings([None] * len(answers), ())
        if any(packed for _, packed in answers):
            found = exact_findings(problem, method, answers, meter, last, seconds and 0.7 * seconds)
        reach = found.curve[-1][0] if found.curve else 0
        drawn: Curve = ()
        if reach < _NEARLY_ALL * min(longest, last or problem.size):
            rest = seconds * (0.3 if found.curve else 1) if seconds else 1.0
            drawn = reorthogonalised_curve(problem, method, meter, last or longest, rest)
        simulated = bool(drawn) and drawn[-1][0] > reach
        curve = _thinned(dict(drawn if simulated else found.curve))
        return {"drifts": found.drifts, "curve": curve, "simulated": simulated}


def _thinned(errors: dict[int, float]) -> list[list[float]]:
    """Enough points to draw, with the first step below each tenth of a digit, and the last."""
    stride, level, points = 1 + len(errors) // _MOST_POINTS, math.inf, []
    for place, (step, error) in enumerate(sorted(errors.items())):
        short = math.floor(error * 1e4) / 1e4 if math.isfinite(error) else error
        tenths = math.ceil(10 * error) if math.isfinite(error) else error
        if tenths < level or place % stride == 0 or place == len(errors) - 1:
            points.append([step, short])
        level = min(level, tenths)
    return points

"""The work of a sweep that is sent to workers. Its results are plain data."""

import math
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from precisionlab.backends.base import Backend
from precisionlab.backends.entries import Entries
from precisionlab.backends.floating.multiprecision import Mpmath
from precisionlab.backends.packing import pack, unpack
from precisionlab.measure.cost import rounded_seconds
from precisionlab.measure.drift_at_end import Answer, ExactFindings, exact_findings
from precisionlab.measure.measured import Measured
from precisionlab.measure.meter import Meter
from precisionlab.measure.plan import Plan
from precisionlab.measure.recorder import EVERY_STEP
from precisionlab.measure.records import Curve
from precisionlab.measure.reorthogonalised import reorthogonalised_curve
from precisionlab.notes import collected
from precisionlab.parallel.workers import Failure
from precisionlab.problems.problem import system_of, with_facts
from precisionlab.solvers.method import Method

_MOST_POINTS = 2000  # of a curve: more than a figure resolves
# An exact curve that covers less of the steps than this is simulated in float64 instead.
_NEARLY_ALL = 0.9
_SHARE_FOR_SHADOWS = 0.7  # of a solver's seconds for drift; the rest is for that simulation


@dataclass(frozen=True)
class SweepJob:
    """What every task of a sweep shares. Each worker holds a copy.

    Attributes:
        light_plan: Without A⁺b, which goes in `packed_solution` so that it is sent only once.
        bits: Of the finest run.
        drift_seconds: What each solver may spend on drift; None for no limit, and 0 for no drift.
    """

    light_plan: Plan
    packed_solution: Entries | str | None
    methods: dict[str, Method]
    bits: int
    drift_seconds: float | None

    @classmethod
    def of(
        cls, plan: Plan, methods: dict[str, Method], bits: int, drift_seconds: float | None
    ) -> Self:
        problem = with_facts(plan.problem, system_of(plan.problem).facts.without_reference())
        reference = plan.reference
        solution: Entries | str | None = None
        if reference is not None:
            solution = reference.solution if reference.exact else pack(reference.solution)
            reference = replace(reference, solution=np.empty(0), b_perp=np.empty(0))
        light_plan = replace(plan, problem=problem, reference=reference)
        return cls(light_plan, solution, methods, bits, drift_seconds)

    def __call__(self, kind: str, names: list[str], *arguments: Any) -> Any:
        try:
            return (self._drift if kind == "drift" else self._runs)(names, *arguments)
        except Exception as error:
            if self.methods[names[-1]].built_in:
                raise
            return Failure(error)

    @cached_property
    def _plan(self) -> Plan:
        packed, reference = self.packed_solution, self.light_plan.reference
        if packed is None or reference is None:
            return self.light_plan
        solution = unpack(packed) if isinstance(packed, str) else packed
        return replace(self.light_plan, reference=replace(reference, solution=solution))

    def _runs(self, names: list[str], backend: Backend, seconds: float) -> dict[str, Any]:
        methods = [self.methods[name] for name in names]
        with collected() as notes:
            runs, meter, spent = self._plan.run(methods, backend, seconds, EVERY_STEP)
        cells = [
            self._cell(name, backend, run, meter) | {"notes": notes}
            for name, run in zip(names, runs, strict=True)
        ]
        # Checkpoints hold these two shapes.
        return {"cells": cells, "seconds": spent} if self._plan.is_open_ended(backend) else cells[0]

    def _cell(self, name: str, backend: Backend, run: Measured, meter: Meter) -> dict[str, Any]:
        row, packed = run.row(name, backend, meter), None
        if row.bits is None and self.drift_seconds != 0:  # exact arithmetic does not drift
            row = replace(row, log10_drift=-math.inf)
        elif run.last is not None and self._may_find_drift(name, row.steps):
            packed = pack(run.last.entries())
        stored = asdict(row)
        del stored["finished"]  # it follows from the status, and released cells lack it
        return {"row": stored, "x": packed, "curve": _thinned(run.errors)}

    def _may_find_drift(self, name: str, steps: int) -> bool:
        """Whether two shadows may get that far, so that x is worth sending back."""
        if self.drift_seconds is None or (self._plan.stop.steps and self.drift_seconds):
            return True
        problem = self._plan.problem
        shadow = rounded_seconds(
            problem, min(steps, problem.size), 2 * self.bits, self.methods[name]
        )
        return 2 * shadow < self.drift_seconds

    def _drift(
        self, names: list[str], answers: list[Answer], last: int | None, seconds: float | None
    ) -> dict[str, Any]:
        problem, method = self._plan.problem, self.methods[names[0]]
        meter = self._plan.meter(method, Mpmath(bits=self.bits))
        found = ExactFindings([None] * len(answers), ())
        if any(packed for _, packed in answers):
            for_shadows = seconds and _SHARE_FOR_SHADOWS * seconds
            found = exact_findings(problem, method, answers, meter, last, for_shadows)

        longest = max(steps for steps, _ in answers)
        reach = found.curve[-1][0] if found.curve else 0
        simulation: Curve = ()
        if reach < _NEARLY_ALL * min(longest, last or problem.size):
            share_left = 1 - _SHARE_FOR_SHADOWS if found.curve else 1
            rest = share_left * seconds if seconds else 1.0
            simulation = reorthogonalised_curve(problem, method, meter, last or longest, rest)
        goes_further = bool(simulation) and simulation[-1][0] > reach
        curve = _thinned(dict(simulation if goes_further else found.curve))
        return {"drifts": found.drifts, "curve": curve, "simulated": goes_further}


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

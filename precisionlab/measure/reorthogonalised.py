"""The usual picture of exact arithmetic: float64 with full reorthogonalisation.

Such a run acts as exact arithmetic does on a matrix within rounding of A (Greenbaum and Strakoš,
1992), until its error nears float64's own limit. It serves for drawing, and never for drift.
"""

import math
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np

from precisionlab.backends.base import Operator, Vector
from precisionlab.backends.floating.float64 import Float64, FloatVector
from precisionlab.errors import InputError
from precisionlab.measure.cost import run_cost
from precisionlab.measure.measured import measure
from precisionlab.measure.meter import Meter
from precisionlab.measure.recorder import every
from precisionlab.measure.records import Curve
from precisionlab.measure.stop import Stop
from precisionlab.problems.problem import Problem, system_of
from precisionlab.solvers.hooks import Hooks, Keeps
from precisionlab.solvers.method import Method
from precisionlab.solvers.state import States

_POINTS = 200  # of a curve that is only drawn
_SECONDS_PER_BASIS_ENTRY = 2.4e-9  # empirical: Gram–Schmidt twice, by products of matrices
_MOST_BASIS_ENTRIES = 12_000_000  # 200 MB, with CR's directions


def reorthogonalised_curve(
    problem: Problem, method: Method, meter: Meter, steps: int, seconds: float
) -> Curve:
    """The error by step, for as long as it falls. Empty for a solver without hooks."""
    steps = min(steps, problem.size, _affordable_steps(problem, method, seconds))
    takes_hooks = method.keeps is not None and not method.changes_grade
    if not (takes_hooks and meter.has_errors and steps):
        return ()
    hooked = replace(method, rounded=partial(_hooked, method, steps))
    try:
        run = measure(
            problem, hooked, Float64(), Stop(steps), meter, due=every(1 + steps // _POINTS)
        )
    except InputError:
        return ()
    # Within a digit of its least error, rounding has begun to show.
    level = (run.best[1] if run.best else 0) + 1
    return tuple(takewhile(lambda point: point[1] > level, run.errors.items()))


def _affordable_steps(problem: Problem, method: Method, seconds: float) -> int:
    cost = run_cost(problem, method, Float64())
    cost = cost._replace(growth=_SECONDS_PER_BASIS_ENTRY * problem.size)
    steps = cost.steps_within(min(seconds, 1e6))
    return min(steps, _MOST_BASIS_ENTRIES // system_of(problem).matrix.size)


def _hooked(method: Method, steps: int, A: Operator, b: Vector) -> States:
    recurrence: Any = method.rounded
    states: States = recurrence(A, b, hooks=_BlockGramSchmidt(A, b, method.keeps, steps))
    return states


class _BlockGramSchmidt(Hooks):
    """As the remedy `reorthogonalise`, but by products of matrices, which is far quicker."""

    def __init__(self, A: Operator, b: Vector, kept: Keeps | None, steps: int) -> None:
        self.kept, self.count = kept, 0
        self.Q = np.empty((steps + 3, len(b)))
        self.sources = np.empty_like(self.Q) if kept is Keeps.PRODUCTS else None
        if kept is Keeps.RESIDUALS:
            self._remember(b)
        if kept is Keeps.PRODUCTS:
            self._remember(A @ b, b)

    def residual(self, r: Vector, x: Vector) -> Vector:
        if self.kept is Keeps.RESIDUALS:
            self._remember(r := self._orthogonalised(r)[0])
        return r

    def direction(self, p: Vector, Ap: Vector) -> tuple[Vector, Vector]:
        if self.sources is None:
            return p, Ap
        Ap, shares = self._orthogonalised(Ap)
        self._remember(Ap, p := p - FloatVector(shares @ self.sources[: self.count]))
        return p, Ap

    def basis(self, w: Vector, v: Vector) -> Vector:
        self._remember(v)
        return self._orthogonalised(w)[0]

    def _remember(self, u: Vector, source: Vector | None = None) -> None:
        if 0 < (norm := math.sqrt(u @ u)) < math.inf:
            self.Q[self.count] = u.scalars() / norm
            if self.sources is not None and source is not None:
                self.sources[self.count] = source.scalars() / norm
            self.count += 1

    def _orthogonalised(self, w: Vector) -> tuple[Vector, Any]:
        Q, values, shares = self.Q[: self.count], w.scalars(), np.zeros(self.count)
        for _ in range(2):
            shares += (more := Q @ values)
            values = values - more @ Q
        return FloatVector(values), shares

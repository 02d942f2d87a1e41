"""The one table of what a Krylov step costs, from sizes alone and never from the clock."""

from functools import lru_cache
from typing import NamedTuple, Self

from precisionlab.backends.base import Backend
from precisionlab.backends.floating.float64 import Float64
from precisionlab.backends.floating.simulated import Modelled, expected_layout
from precisionlab.backends.matrices import Matrix, MatrixFree
from precisionlab.solvers.method import Method

_DOUBLES = {8: 0.5, 4: 0.75, 1: 2.0}  # for each number of lanes
_RECORDS = {8: 1.0, 4: 1.8, 1: 2.8}
_VECTOR_OPERATIONS = {
    "cg_chronopoulos_gear": 10,
    "cg_pipelined": 12,
    "cg_predict_recompute": 10,
    "cg_pipelined_predict_recompute": 14,
}
# A multigrid cycle or two triangular solves, beside a product with A.
_PRODUCTS_IN_AN_OPERATOR, _SECONDS_FOR_A_CALL = 15, 3e-4
_SECONDS_TO_CONVERT = 5e-6  # an entry, to float64 and back


class Speed(NamedTuple):
    calls: float
    numbers: float
    is_plain: bool = False

    @classmethod
    @lru_cache(maxsize=1024)
    def of(cls, backend: Backend) -> Self:
        if not isinstance(backend, Modelled):
            return cls(0.5, 0.35)  # float64
        model, layout = backend.model, expected_layout(backend)
        modes = {rule.rounding for rule in model.rules}
        calls = 2.0 if model.is_stochastic else 0.7 if model.is_mpmaths else 1.1
        if layout is None:
            numbers = 800.0 if model.is_mpmaths else 2400 if model.is_stochastic else 1200
            return cls(calls, numbers + (model.held_bits / 64) ** 2 / 6, is_plain=True)
        from precisionlab.backends.floating.jit.processor import record_lanes

        limbs = layout.limbs
        if layout.arithmetic == "doubles":
            numbers = _DOUBLES[layout.lanes] * (1 + 0.4 * model.has_range)
            numbers += 1.5 * (modes != {"nearest"} or model.summation == "exact")
        elif layout.arithmetic == "mpfr":
            numbers = 24 + limbs**2 / 6
        else:  # linear while the numbers fit in registers, then as long multiplication
            numbers = max(limbs, limbs**2 / 8) * _RECORDS[record_lanes()]
            numbers *= 1.3 if model.is_stochastic else 1
        twice = 1.8 if model.summation == "exact" else 1  # a bound on each side
        return cls(calls * twice, numbers * twice)

    def of_vector(self, size: int) -> float:
        return 6e-6 * self.calls + 3.4e-9 * size * self.numbers


class RunCost(NamedTuple):
    """Seconds for the parts of a rounded run, in the engine that will run it.

    Attributes:
        setup: Rounding A and b, and measuring the residuals at the end.
        product, step: One product with A, and the rest of a step of the recurrence.
        growth: What each earlier vector adds to a step of a solver that keeps its basis.
        testing: Testing whether to stop at one step.
        measuring: Finding the error of one step.
    """

    setup: float
    product: float
    step: float
    growth: float
    testing: float
    measuring: float

    @classmethod
    def of(cls, matrix: Matrix, method: Method, backend: Backend) -> Self:
        from precisionlab.backends.floating.multiprecision import MAX_BITS, Mpmath

        bits = backend.finest_bits or 53
        speed = Speed.of(backend)
        vector, product = speed.of_vector(matrix.size), 3.5e-9 * matrix.work * speed.numbers
        if isinstance(matrix, MatrixFree) and not isinstance(backend, Float64):
            product = 3e-6 * matrix.work
        operations = _VECTOR_OPERATIONS.get(method.base_name, 8)
        roots = method.takes_roots
        step = 16 * vector + 8e-5 * speed.calls if roots else operations * vector
        finer = Speed.of(Mpmath(bits=min(bits + 64, MAX_BITS))).of_vector(matrix.size)
        setup = 3e-3 + 1.5e-7 * matrix.work + 6e-6 * matrix.size + product * speed.is_plain
        growth = 5 * vector * method.keeps_basis
        step *= 1 + method.changes_grade
        return cls(setup, product, step, growth, product * roots, 6 * (vector + finer))

    def with_more_per_step(self, seconds: float) -> Self:
        return self._replace(step=self.step + seconds)

    def running(self, steps: int, products: int | None = None) -> float:
        """The bare recurrence, by default with one product a step."""
        products = steps if products is None else products
        return products * self.product + steps * (self.step + self.growth * steps / 2)

    def tested(self, steps: int) -> float:
        """The same, with a stopping test at each step."""
        return self.running(steps) + steps * self.testing

    def steps_within(self, seconds: float, *, measured_share: float = 0.0) -> int:
        """The most that a whole tested run can take, if this share of its steps is measured."""
        seconds = max(seconds - self.setup, 0)
        each = self.product + self.step + self.testing + measured_share * self.measuring
        # The positive root of steps·each + steps²·growth/2 = seconds.
        return int(2 * seconds / (each + (each**2 + 2 * self.growth * seconds) ** 0.5))


def preconditioner_seconds(M: Matrix, A: Matrix, *, converted: bool = False) -> float:
    """One product with a user's M in float64, `converted` from and to another arithmetic or not."""
    seconds = 1.2e-9 * M.work
    if isinstance(M, MatrixFree):
        seconds = _SECONDS_FOR_A_CALL + 1.2e-9 * _PRODUCTS_IN_AN_OPERATOR * A.work
    return seconds + (_SECONDS_TO_CONVERT * A.size if converted else 0)

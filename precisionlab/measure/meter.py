"""Measuring a run from outside, in an arithmetic of the meter's own."""

import math
from functools import cached_property

from precisionlab.backends.base import Backend, Vector
from precisionlab.backends.entries import Entries
from precisionlab.backends.multiprecision import Mpmath
from precisionlab.problems.problem import Problem, system_of

GUARD_BITS = 64


def finer_than(backend: Backend) -> Backend:
    """The arithmetic in which a run of `backend` is measured."""
    bits = backend.finest_bits
    return backend if bits is None else Mpmath(bits=bits + GUARD_BITS)


def log10_distance(x: Vector, target: Vector, target_size: float | None = None) -> float:
    """log10 of ‖x − target‖/‖target‖, or of ‖x‖ if the target is zero."""
    size = target.log10_norm() if target_size is None else target_size
    return relative((x - target).log10_norm(), size)


def relative(size: float, unit: float) -> float:
    return size if unit == -math.inf else size - unit


class Meter:
    """True residuals and errors, as log10. Vectors must pass through `lift` first."""

    def __init__(self, problem: Problem, backend: Backend, reference: Entries | None) -> None:
        self.backend, self.A, self.b = system_of(problem).rounded_to(backend)
        self.reference = None if reference is None else self.backend.vector(reference)

    def lift(self, vector: Vector | None) -> Vector | None:
        """None for a vector that is absent or not finite."""
        return self.backend.convert(vector) if vector is not None and vector.is_finite() else None

    def error(self, x: Vector) -> float | None:
        if self.reference is None:
            return None
        return log10_distance(x, self.reference, self._reference_size)

    def residual(self, x: Vector) -> Vector:
        return self.b - self.A @ x

    def over_b(self, vector: Vector) -> float:
        return relative(vector.log10_norm(), self._b_size)

    def product_over_Ab(self, vector: Vector) -> float:
        return relative((self.A @ vector).log10_norm(), self._Ab_size)

    @cached_property
    def _reference_size(self) -> float | None:
        return None if self.reference is None else self.reference.log10_norm()

    @cached_property
    def _b_size(self) -> float:
        return self.b.log10_norm()

    @cached_property
    def _Ab_size(self) -> float:
        return (self.A @ self.b).log10_norm()

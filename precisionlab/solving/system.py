"""A problem in the working precision, in units where ‖A‖ and ‖b‖ are near 1.

Throughout this package a *size* is the log10 of a norm, since norms leave float64's range.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from precisionlab.backends.base import Backend, Operator, Vector
from precisionlab.backends.entries import Entries
from precisionlab.backends.matrices import Matrix, MatrixFree
from precisionlab.backends.scalars import LOG10_2, log10
from precisionlab.errors import InputError, RangeError
from precisionlab.problems.problem import Problem, system_of
from precisionlab.problems.system import random_rhs
from precisionlab.solving.accurate import LISTED, accurate_products
from precisionlab.solving.criterion import ERROR_MARGIN, MARGIN
from precisionlab.solving.scaling import (
    exponent_of,
    largest_exponent,
    shifted,
    shifted_entries,
)

_POWER_STEPS = 5
_NULL_ROUNDOFFS = 16  # a null vector, once rounded, has ‖Az‖/‖A‖‖z‖ below this many
# A residual is flat once ‖Ar‖/‖A‖‖r‖ is this power of the null level. Near the square root, a
# recurrence takes the null space for a tiny eigenvalue, and x explodes.
_FLAT = 0.44


class UnitOperator:
    """A matrix over 2^`exponent`, so that its norm, 10^`size`, suits the format's range."""

    def __init__(self, matrix: Matrix, backend: Backend, name: str) -> None:
        self.backend, self.name, self.products = backend, name, 0
        self.exponent = self.late_exponent = 0
        if isinstance(matrix, LISTED):
            self.exponent = self._worthwhile(largest_exponent(matrix.values))
            matrix = replace(matrix, values=shifted_entries(matrix.values, -self.exponent))
        self.matrix, self._operator = matrix, backend.operator(matrix)
        self.size = self._estimated_size()
        self.late_exponent = self._worthwhile(exponent_of(self.size))
        self.exponent += self.late_exponent
        self.size -= self.late_exponent * LOG10_2

    def __matmul__(self, vector: Vector) -> Vector:
        self.products += 1
        return shifted(self.backend, self._operator @ vector, -self.late_exponent)

    def _worthwhile(self, exponent: int) -> int:
        """Scaling costs a copy of A or a sweep at each product, so long formats mostly skip it."""
        return exponent if abs(exponent) > (40 if (self.backend.bits or 0) >= 53 else 1) else 0

    def _estimated_size(self) -> float:
        """By the power method, from below. The first two products also test symmetry."""
        entries = random_rhs(self.matrix.size, 0)
        earlier = None
        v = self.backend.vector(entries)
        for _ in range(_POWER_STEPS):
            v = shifted(self.backend, v, -exponent_of(v.log10_norm()))
            Av = self @ v
            if not Av.is_finite():
                raise RangeError(
                    f"a product with {self.name} is not finite in {self.backend.label}; "
                    "check the operator, or rescale it"
                )
            if Av.is_zero():
                return 0
            if earlier and isinstance(self.matrix, MatrixFree):
                self._check_symmetry(*earlier, v, Av)
            size, earlier, v = Av.log10_norm() - v.log10_norm(), (v, Av), Av
        return size

    def _check_symmetry(self, u: Vector, Au: Vector, v: Vector, Av: Vector) -> None:
        gap = log10(u @ Av - v @ Au) - Av.log10_norm()
        if gap > -(self.backend.bits or 0) * LOG10_2 / 3:
            raise InputError(
                f"{self.name} is not symmetric or Hermitian: uᵀ{self.name}v and vᵀ{self.name}u "
                f"differ by {10**gap:.0e} of its norm; these solvers need that it is"
            )


class System:
    """The scaled A and b, and the levels that the precision sets.

    Attributes:
        roundoff: The unit roundoff.
        null: A vector z counts as null if ‖Az‖/‖z‖ is at most this, by rounding or `rank_tol`.
        clearly_null: Lower, if `rank_tol` allows: z is then not near the threshold.
        flat: A residual may be b⊥ once ‖Ar‖/‖A‖‖r‖ is at most this.
        ignored: Eigenvalues up to this are zero without complaint: those that `rank_tol` drops, or
            that the products cannot show.
        noise: The error of `product` and `residual`, over the norm of the vector multiplied.
    """

    def __init__(self, problem: Problem, backend: Backend, rank_tol: float | None) -> None:
        assert backend.bits is not None
        self.problem, self.backend, self.rank_tol = problem, backend, rank_tol
        self.A = UnitOperator(system_of(problem).matrix, backend, "A")
        self.operator = Operator(self.A.__matmul__)
        self.b_exponent = largest_exponent(system_of(problem).rhs)
        self.b = shifted_entries(system_of(problem).rhs, -self.b_exponent)
        self.x_exponent = self.b_exponent - self.A.exponent
        self.accurate = accurate_products(backend, self.A.matrix)

        self.roundoff = -backend.bits * LOG10_2
        rounding = self.A.size + min(self.roundoff + log10(_NULL_ROUNDOFFS), 2 * self.roundoff / 3)
        self.null = max(rounding, self.A.size + log10(rank_tol))
        self.clearly_null = max(rounding, self.null - ERROR_MARGIN - MARGIN)
        self.flat = _FLAT * (self.null - self.A.size)
        self.noise = self.A.size + (self.accurate.noise if self.accurate else self.roundoff)
        self.ignored = self.null if rank_tol or not self.accurate else self.noise

    def residual(self, b: Entries | None, *parts: Vector, x: Vector) -> Vector:
        """b − Σ parts − Ax for the exact A, as accurately as it can be had."""
        if self.accurate and not all(vector.is_zero() for vector in (x, *parts)):
            self.A.products += 1
            x = self.shifted(x, -self.A.late_exponent)
            return self.accurate.residual(b, *parts, x=x)
        r = 0 * x if b is None else self.backend.vector(b)
        for part in parts:
            r = r - part
        return r if x.is_zero() else r - self.A @ x

    def allowance(self, size: float) -> float:
        """What rounding may hide of the product with a vector of this size."""
        return -math.inf if self.accurate else self.noise + size

    def product(self, v: Vector) -> Vector:
        return -self.residual(None, x=v)

    def shifted(self, vector: Vector, exponent: int) -> Vector:
        return shifted(self.backend, vector, exponent)

    def unit(self, vector: Vector) -> Vector:
        """A multiple of the vector whose square can be formed."""
        return self.shifted(vector, -exponent_of(vector.log10_norm()))

    def export(self, vector: Vector, exponent: int) -> NDArray[Any]:
        """2^exponent times the vector, as the user gets it."""
        values = self.backend.export(vector)
        if values.dtype == object:
            return system_of(self.problem).public(
                self.backend.export(self.shifted(vector, exponent))
            )
        return system_of(self.problem).public(np.ldexp(values, exponent))

    def survives_export(self, x: Vector) -> bool:
        """Whether x keeps its digits in the user's units."""
        values = self.backend.export(x)
        if values.dtype == object:
            return True
        back = np.ldexp(np.ldexp(values, self.x_exponent), -self.x_exponent)
        return bool(np.abs(back - values).max() <= math.ulp(np.abs(values).max()))

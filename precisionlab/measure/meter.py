"""Measuring a run from outside, in an arithmetic of the meter's own."""

import math
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from precisionlab.backends.base import Backend, Operator, Vector
from precisionlab.backends.entries import Entries
from precisionlab.backends.floating.float64 import Float64
from precisionlab.backends.floating.multiprecision import Mpmath
from precisionlab.backends.matrices import Sparse
from precisionlab.backends.scalars import LOG10_2, log10
from precisionlab.measure.norm import log10_matrix_norm
from precisionlab.problems.problem import Problem, system_of
from precisionlab.problems.reference import Reference

GUARD_BITS = 64  # of a meter beyond its run: 19 digits, for those that ‖A‖‖x‖/‖r‖ cancels
BITS_TO_JUDGE_EXACT_RUNS = 448  # with the guard, 512: an error below 1e-130 passes for zero
_DIGITS_OF_A_PASS = 12  # of float64's 16; a projection that gains fewer has finished
_RESOLVED_BY_TWO_DOUBLES = -18  # they hold 32 digits of A⁺b, and so 14 of such an error
_FAR_FROM_ONE = 100  # powers of ten; squares of such numbers are safely within float64's range
_INCONSISTENT = -10  # a smaller ‖b − AA⁺b‖/‖b‖ may be the error of an estimated A⁺b


def finer_than(backend: Backend) -> Backend:
    """The arithmetic in which a run of `backend` is measured."""
    bits = backend.finest_bits
    return backend if bits is None else Mpmath(bits=bits + GUARD_BITS)


def log10_distance(x: Vector, target: Vector) -> float:
    """log10 of ‖x − target‖/‖target‖, or of ‖x‖ if the target is zero."""
    return relative((x - target).log10_norm(), target.log10_norm())


def relative(size: float, unit: float) -> float:
    return size if unit == -math.inf else size - unit


def reference_for(problem: Problem, bits: int | None) -> Reference | None:
    """An A⁺b that can judge a run of `bits` bits."""
    needed = (bits or BITS_TO_JUDGE_EXACT_RUNS) + GUARD_BITS
    # A search raises its precision by small steps, and must not pay for a new reference at each.
    facts = system_of(problem).facts
    return facts.reference(1 << needed.bit_length()) or facts.reference(needed)


class Meter:
    """True residuals and errors, as log10. Vectors must pass through `lift` first."""

    products = 0  # with A, for one error

    def __init__(
        self,
        problem: Problem,
        backend: Backend,
        reference: Entries | None,
        floor: float = -math.inf,
        null_space: Any = None,
    ) -> None:
        """`floor` is the least log10 error that the reference resolves.

        Errors leave out their part along the orthonormal float columns `null_space`.
        """
        self.floor, self.null_space = floor, null_space
        self.system = system_of(problem)
        self.backend = self.system.adapted(backend)
        self.reference = None if reference is None else self.backend.vector(reference)
        self._latest: tuple[Vector | None, float | None] = None, None

    @classmethod
    def for_runs_in(cls, problem: Problem, backend: Backend) -> Self:
        """A meter with the problem's own A⁺b, if that is affordable."""
        reference = reference_for(problem, backend.finest_bits)
        return cls(problem, finer_than(backend), None if reference is None else reference.solution)

    @cached_property
    def A(self) -> Operator:
        return self.backend.operator(self.system.matrix)

    @cached_property
    def b(self) -> Vector:
        return self.backend.vector(self.system.rhs)

    @property
    def log10_resolution(self) -> float:
        """A smaller error is only the meter's own rounding."""
        if self.backend.bits is None:
            return -math.inf
        return (GUARD_BITS / 2 - self.backend.bits) * LOG10_2

    @property
    def has_errors(self) -> bool:
        return self.reference is not None

    @cached_property
    def log10_A_norm(self) -> float:
        # Float64 is the user's choice, as an operator may take nothing else.
        backend = self.backend if isinstance(self.backend, Float64) else Mpmath(bits=53)
        return log10_matrix_norm(self.system.matrix, backend)

    def error_of(self, vector: Vector | None) -> float | None:
        """The error of a vector of any arithmetic. Solvers that share one have it measured once."""
        if not self.has_errors:
            return None
        if vector is not self._latest[0]:
            x = self.lift(vector)
            self._latest = vector, None if x is None else self.error(x)
        return self._latest[1]

    def quick_error_of(self, vector: Vector | None) -> float | None:
        """The same to about 15 digits, and far sooner for a vector of doubles."""
        x = None if vector is None else vector.doubles()
        if x is None or self._reference_in_doubles is None:
            return self.error_of(vector)
        leading, trailing = self._reference_in_doubles
        difference = x - leading  # exact where x is near, and else far larger than what is left
        difference -= trailing
        square = float(np.square(difference, out=difference).sum())
        size = relative(log10(square) / 2, self._reference_size)
        is_resolved = _RESOLVED_BY_TWO_DOUBLES < size < math.inf
        return max(size, self.floor) if is_resolved else self.error_of(vector)

    def lift(self, vector: Vector | None) -> Vector | None:
        """None for a vector that is absent or not finite."""
        return self.backend.convert(vector) if vector is not None and vector.is_finite() else None

    def error(self, x: Vector) -> float | None:
        if self.reference is None:
            return None
        difference = x - self.reference
        size = difference.log10_norm() if self.null_space is None else self._in_range(difference)
        return max(relative(size, self._reference_size), self.floor)

    def errs_along_b_perp(self, x: Vector) -> bool:
        """Whether most of the error is a multiple of b⊥, as in an uncorrected Krylov iterate."""
        if self.reference is None or self.null_space is not None:
            return False
        b_perp, error = self.residual(self.reference), x - self.reference
        if self.over_b(b_perp) < _INCONSISTENT:
            return False
        return bool(log10(error @ b_perp) > b_perp.log10_norm() + error.log10_norm() - LOG10_2)

    def residual(self, x: Vector) -> Vector:
        return self.b - self.A @ x

    def backward_error(self, x: Vector) -> float:
        """‖r‖/(‖A‖‖x‖ + ‖b‖): the least relative change to A and b that makes x a solution."""
        small, large = sorted([self.log10_A_norm + x.log10_norm(), self._b_size])
        unit = large if small == -math.inf else large + math.log10(1 + 10 ** (small - large))
        return relative(self.residual(x).log10_norm(), unit)

    def over_b(self, vector: Vector) -> float:
        return relative(vector.log10_norm(), self._b_size)

    def product_over_Ab(self, vector: Vector) -> float:
        return relative((self.A @ vector).log10_norm(), self._Ab_size)

    def _in_range(self, v: Vector) -> float:
        """log10 of the norm of v's part in the range.

        The columns are orthonormal only to float64, so each pass leaves 1e-16 of what it removes.
        """
        N, Nt = self._null_space_and_transpose
        size = v.log10_norm()
        for _ in range(1 + (self.backend.bits or BITS_TO_JUDGE_EXACT_RUNS) // 48):
            v = v - N @ (Nt @ v)
            size, before = v.log10_norm(), size
            if not size < before - _DIGITS_OF_A_PASS:
                break
        return size

    @cached_property
    def _null_space_and_transpose(self) -> tuple[Operator, Operator]:
        """Filled up with zeros, since a back end's matrices are square."""
        N = self.null_space.tocoo()
        places = (N.row, N.col), (N.col, N.row)
        columns, rows = (Sparse.from_triplets(N.shape[0], *place, N.data) for place in places)
        return self.backend.sparse(columns), self.backend.sparse(rows)

    @cached_property
    def _reference_in_doubles(self) -> tuple[NDArray[np.float64], NDArray[np.float64]] | None:
        """A⁺b as the sum of two; None where the error is not simply the distance from it."""
        if self.reference is None or self.products or self.null_space is not None:
            return None
        if not abs(self._reference_size) < _FAR_FROM_ONE:
            return None
        double = Mpmath(bits=53)
        leading = double.convert(self.reference)
        trailing = double.convert(self.reference - self.backend.convert(leading))
        high, low = leading.doubles(), trailing.doubles()
        return None if high is None or low is None else (high, low)

    @cached_property
    def _reference_size(self) -> float:
        assert self.reference is not None
        return self.reference.log10_norm()

    @cached_property
    def _b_size(self) -> float:
        return self.b.log10_norm()

    @cached_property
    def _Ab_size(self) -> float:
        return (self.A @ self.b).log10_norm()

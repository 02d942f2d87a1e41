"""Float64 solves with the equilibrated matrix. They guide a refinement that checks them."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from precisionlab.backends.base import Operator
from precisionlab.backends.floating.float64 import Float64, FloatVector
from precisionlab.backends.matrices import Matrix, Sparse
from precisionlab.problems.reference import cost
from precisionlab.problems.reference.cost import Allowance, OutOfReach
from precisionlab.problems.reference.scaling import Floats, normalised
from precisionlab.solvers.recurrences.minres import minres
from precisionlab.solvers.state import known

_RUIZ_SWEEPS = 60  # each halves the logarithm of the imbalance, which starts below 2⁶ digits or so
_LARGEST_DENSE = 7000
# Added to a diagonal of about 1, so that a singular matrix has factors. The second is a fallback.
_SHIFTS = (2.0**-52, 2.0**-46)
_MINRES_GAIN = 1e-8  # for each call: half of float64's digits, which it attains unless κ is huge
# A factorisation is preferred up to this share of the allowance, and is a fallback beyond it.
_PROMPT_SHARE = 0.3
_PROBES, _PROBED_SWEEPS = 8, 5
_WORTH_SCALING = 30  # rows that are closer in size than this may differ by the probes' scatter


class Equilibrated:
    """Â = D(A/unit)D, with the largest entry of each row about 1, by Ruiz's iteration.

    Attributes:
        unit: A power of two that brings A into the range of float64.
        plain, scaled: A/unit and Â, as SciPy arrays.
        d: The diagonal of D.
    """

    matrix: Matrix

    def __init__(self, matrix: Sparse, allowance: Allowance) -> None:
        from scipy.sparse import csr_array

        values, self.unit = normalised(matrix.values)
        if not values.all():
            raise OutOfReach  # its entries span more than float64's range
        self.matrix, self.allowance, self.d = matrix, allowance, np.ones(matrix.size)
        filled, rows, scaled = np.flatnonzero(np.diff(matrix.indptr)), matrix.rows, values
        for _ in range(_RUIZ_SWEEPS if matrix.work else 0):
            largest = np.maximum.reduceat(np.abs(scaled), matrix.indptr[filled])
            if (np.abs(largest - 1) < 0.01).all():
                break
            self.d[filled] /= np.sqrt(largest)
            scaled = values * self.d[rows] * self.d[matrix.indices]
        pattern, shape = (matrix.indices, matrix.indptr), (matrix.size, matrix.size)
        self.plain, self.scaled = (csr_array((v, *pattern), shape) for v in (values, scaled))
        self.log10_spread = 2 * math.log10(self.d[filled].max() / self.d[filled].min())
        self._iterates = True

    @cached_property
    def norm(self) -> float:
        """‖Â‖∞, which bounds ‖Â‖ and how far rounding each entry moves an eigenvalue."""
        return float(abs(self.scaled).sum(axis=1).max())

    @property
    def has_factors(self) -> bool:
        """Whether `solve` uses a factorisation. If not, it uses MINRES."""
        prompt = self._factor_seconds <= _PROMPT_SHARE * self.allowance.total
        return prompt or not self._iterates

    def solve(self, r: Floats, enough: float = 0.0) -> Floats:
        """A y with Ây near r, which must be in the range. A residual of `enough` will do."""
        if not self.has_factors and (y := self._iterated(r, enough)) is not None:
            return y
        factors = self._factors
        self.allowance.spend(cost.triangular_seconds(self.matrix, self._operations))
        if not np.isfinite(y := factors(r)).all():
            raise OutOfReach
        return y

    def _iterated(self, r: Floats, enough: float) -> Floats | None:
        """None if it converges so slowly that even a costly factorisation is the better way."""
        A = Operator(lambda v: FloatVector(self.scaled @ v.values))
        target = max(_MINRES_GAIN * float(np.linalg.norm(r)), enough)
        step_seconds = cost.float_step_seconds(self.matrix)
        # A reference takes a dozen such solves or more.
        fallback = self._factor_seconds < 0.8 * self.allowance.left
        most_steps = self._factor_seconds / 12 / step_seconds if fallback else math.inf
        try:
            for steps, state in enumerate(minres(A, FloatVector(r))):
                if known(state.r_norm2) <= target * target:
                    return state.x.scalars()
                self.allowance.spend(step_seconds)
                if steps > most_steps:
                    break
        except ZeroDivisionError:
            raise OutOfReach from None
        self._iterates = False
        return None

    @cached_property
    def _operations(self) -> float:
        return cost.factorisation_operations(self.scaled)

    @property
    def _is_dense(self) -> bool:
        return self.matrix.size <= _LARGEST_DENSE and self._operations > self.matrix.size**3 / 50

    @property
    def _factor_seconds(self) -> float:
        return cost.factor_seconds(self.matrix, self._operations, dense=self._is_dense)

    @cached_property
    def _factors(self) -> Callable[[Floats], Floats]:
        from scipy.sparse import eye_array

        self.allowance.spend(self._factor_seconds)
        for shift in _SHIFTS:
            shifted = self.scaled + shift * eye_array(self.matrix.size)
            if factors := (_dense_factors if self._is_dense else _sparse_factors)(shifted):
                return factors
        raise OutOfReach


class Probed(Equilibrated):
    """The same for a matrix that is known only by its products. Every solve is by MINRES.

    The mean square of Ag over random g gives the norms of the rows (Bradley and Murray, 2011).
    """

    def __init__(self, matrix: Matrix, allowance: Allowance, *, scale: bool = True) -> None:
        from scipy.sparse.linalg import LinearOperator

        self.matrix, self.allowance, self.unit, self.d = matrix, allowance, 1, np.ones(matrix.size)
        product, shape = Float64().operator(matrix), (matrix.size, matrix.size)
        self.plain = LinearOperator(shape, lambda v: (product @ FloatVector(v.ravel())).scalars())
        self.scaled = LinearOperator(shape, lambda v: self.d * (self.plain @ (self.d * v.ravel())))
        stream = np.random.RandomState(2011)
        for _ in range(_PROBED_SWEEPS if scale else 0):
            allowance.spend(_PROBES * cost.float_step_seconds(matrix))
            probes = (self.scaled @ stream.standard_normal(matrix.size) for _ in range(_PROBES))
            rows = np.sqrt(sum(probe * probe for probe in probes) / _PROBES)
            if not (filled := rows > 0).any() or not np.isfinite(rows).all():
                raise OutOfReach
            if rows.max() < _WORTH_SCALING * rows[filled].min():
                break
            self.d[filled] /= np.sqrt(rows[filled])
        self.log10_spread = 2 * math.log10(self.d.max() / self.d.min())

    @cached_property
    def norm(self) -> float:
        """Twice a few steps of the power method, which stands in for ‖Â‖∞."""
        v = np.random.RandomState(1929).standard_normal(self.matrix.size)
        for _ in range(_PROBES):
            v = self.scaled @ (v / (np.linalg.norm(v) or 1))
        return 2 * float(np.linalg.norm(v))

    @property
    def has_factors(self) -> bool:
        return False

    @property
    def _factor_seconds(self) -> float:
        return math.inf


def _dense_factors(A: Any) -> Callable[[Floats], Floats] | None:
    from scipy import linalg

    # lu_factor warns of a zero pivot, and silencing that would change every thread's filters.
    *factors, zero_pivot = linalg.lapack.dgetrf(A.toarray(), overwrite_a=True)
    if zero_pivot:
        return None
    return lambda r: linalg.lu_solve(factors, r, check_finite=False)


def _sparse_factors(A: Any) -> Callable[[Floats], Floats] | None:
    from scipy.sparse.linalg import splu

    # A definite matrix, once equilibrated, has ones on its diagonal and needs no pivoting.
    strong_diagonal = (np.abs(A.diagonal()) > 0.1)[np.diff(A.tocsr().indptr) > 1].all()
    symmetric = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 1e-3}
    options = symmetric | {"options": {"SymmetricMode": True}} if strong_diagonal else {}
    try:
        solve: Callable[[Floats], Floats] = splu(A.tocsc(), **options).solve
    except (RuntimeError, MemoryError):
        return None
    return solve

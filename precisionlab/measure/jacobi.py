"""The symmetric tridiagonal matrix of a run, and the eigenvalues of its leading blocks.

Nothing here rounds to less than the precision that it is given, except where it says "floats".
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Rational
from typing import Any, Self

import gmpy2
import numpy as np
from gmpy2 import mpfr
from numpy.typing import NDArray

from precisionlab.backends.exact.fields import Element
from precisionlab.backends.floating.mpf import to_rational
from precisionlab.backends.scalars import Scalar
from precisionlab.solvers.recurrences.lanczos import LanczosRow

# LAPACK's error is about 1e-15·‖T‖, so it has five digits of an eigenvalue this far below ‖T‖.
_RESOLVED_BY_FLOATS = 1e-10
_BISECTIONS = 40


@dataclass(frozen=True)
class Jacobi:
    """T, as its diagonal and the squares of the entries beside it, in numbers of `bits` bits."""

    diagonal: tuple[Any, ...]
    beside2: tuple[Any, ...]
    bits: int

    @classmethod
    def of(cls, coefficients: Sequence[tuple[Scalar, ...]], bits: int) -> Self:
        """From Lanczos's rows, or CG's α and β. It ends before a row that is not finite.

        CG's row k has 1/α_k + β_{k−1}/α_{k−1} on the diagonal, and √β_k/α_k beside it.
        """
        diagonal, beside2, carried = list[Any](), list[Any](), 0
        with gmpy2.context(precision=bits):
            for given in coefficients:
                if isinstance(given, LanczosRow):
                    entry, lower, upper = (_as_mpfr(value, bits) for value in given)
                    square = lower * upper
                else:
                    alpha, beta = (_as_mpfr(value, bits) for value in given)
                    entry, carried, square = 1 / alpha + carried, beta / alpha, beta / alpha**2
                if not all(map(gmpy2.is_finite, [entry, *beside2[-1:]])):
                    break
                diagonal.append(entry)
                # A predicted β can be negative, but only when its true value is rounding noise.
                beside2.append(mpfr(0) if square < 0 else square)
        return cls(tuple(diagonal), tuple(beside2), bits)

    def eigenvalues(self, order: int) -> list[Any]:
        """Those of the leading block, ascending, by the QL iteration with Wilkinson's shift."""
        with gmpy2.context(precision=self.bits):
            d = list(self.diagonal[:order])
            e = [*map(gmpy2.sqrt, self.beside2[: max(order - 1, 0)]), mpfr(0)]
            for top in range(order):
                negligible = max(map(abs, d[top:] + e[top:])) * mpfr(2) ** -self.bits
                while abs(e[top]) > negligible:
                    end = next(i for i in range(top, order) if abs(e[i]) <= negligible)
                    _ql_sweep(d, e, top, end)
        return sorted(d)

    def floats(self, order: int) -> NDArray[np.float64]:
        """The same as floats, far sooner. Those near zero are found again by bisection."""
        from scipy.linalg import eigvalsh_tridiagonal

        if not order:
            return np.empty(0)
        d, e, exponent = self._scaled
        values = eigvalsh_tridiagonal(d[:order], e[: order - 1], lapack_driver="sterf")
        small = _RESOLVED_BY_FLOATS * np.abs(values).max()
        with np.errstate(over="ignore", under="ignore"):
            found: NDArray[np.float64] = np.ldexp(values, exponent)
        for index in np.flatnonzero(np.abs(values) < small).tolist():
            found[index] = self._near_zero(order, index, gmpy2.mul_2exp(mpfr(2 * small), exponent))
        return found

    @cached_property
    def _scaled(self) -> tuple[NDArray[np.float64], NDArray[np.float64], int]:
        """T over a power of two, in floats, and that power's exponent."""
        with gmpy2.context(precision=self.bits):
            beside = list(map(gmpy2.sqrt, self.beside2[: len(self.diagonal) - 1]))
            exponent = gmpy2.get_exp(max(map(abs, [*self.diagonal, *beside])))
            unit = mpfr(2) ** exponent
            d, e = (np.array([float(v / unit) for v in part]) for part in (self.diagonal, beside))
        return d, e, int(exponent)

    def _near_zero(self, order: int, index: int, bound: Any) -> float:
        """An eigenvalue of magnitude below `bound`, by bisection of its logarithm."""
        with gmpy2.context(precision=self.bits):
            near, far = bound * mpfr(2) ** -self.bits, bound
            sign = -1 if self._count_below(order, -near) > index else 1
            if sign > 0 and self._count_below(order, near) > index:
                return 0.0
            for _ in range(_BISECTIONS):
                middle = gmpy2.sqrt(near * far)
                inside = (self._count_below(order, sign * middle) > index) == (sign > 0)
                near, far = (near, middle) if inside else (middle, far)
            return float(sign * far)

    def _count_below(self, order: int, shift: Any) -> int:
        """The negative pivots of T − shift·I. A zero pivot makes the next one −∞."""
        count, pivot = 0, mpfr(1)
        for entry, square in zip(self.diagonal[:order], (0, *self.beside2), strict=False):
            pivot = entry - shift - (square / pivot if square else 0)
            count += pivot < 0
        return count


def _ql_sweep(d: list[Any], e: list[Any], top: int, end: int) -> None:
    """Chase the shift's bulge up the unreduced block of rows `top` to `end`, by plane rotations."""
    half_gap = (d[top + 1] - d[top]) / (2 * e[top])
    shift = d[top] - e[top] / (half_gap + gmpy2.copy_sign(gmpy2.hypot(half_gap, 1), half_gap))
    g, s, c, moved = d[end] - shift, 1, 1, 0
    for i in reversed(range(top, end)):
        bulge, b = s * e[i], c * e[i]
        e[i + 1] = length = gmpy2.sqrt(bulge * bulge + g * g)
        s, c, g = bulge / length, g / length, d[i + 1] - moved
        r = (d[i] - g) * s + 2 * c * b
        moved = s * r
        d[i + 1], g = g + moved, c * r - b
    d[top], e[top], e[end] = d[top] - moved, g, mpfr(0)


def _as_mpfr(value: Scalar, bits: int) -> Any:
    """A scalar of any arithmetic, in the current context."""
    if isinstance(value, Element):
        # Its terms can be longer than it by as many bits as they have.
        return mpfr(value.near(bits + 2 * value.bit_length()))
    if isinstance(value, Rational):
        return mpfr(gmpy2.mpq(int(value.numerator), int(value.denominator)))
    if hasattr(value, "_mpf_") and value._mpf_[1]:
        return mpfr(to_rational(value._mpf_))
    return mpfr(float(value))

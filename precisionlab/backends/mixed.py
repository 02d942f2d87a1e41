"""Floating point in which each kind of operation has a precision of its own."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import gmpy2
import numpy as np
from mpmath import libmp
from numpy.typing import NDArray

from precisionlab.backends import mpf
from precisionlab.backends.base import Backend, Operator, Vector
from precisionlab.backends.entries import Entries, approximation, objects
from precisionlab.backends.matrices import Sparse
from precisionlab.backends.multiprecision import Mpmath
from precisionlab.backends.scalars import Scalar
from precisionlab.backends.summation import SUMMATIONS
from precisionlab.errors import unknown

# Input that is "not rounded" is held to this many bits past the finest precision.
_UNROUNDED_GUARD_BITS = 256


@dataclass(frozen=True, init=False, repr=False)
class Mixed(Backend):
    """`Mpmath` with separate precisions, to find out which operation loses the digits.

    Every operation reads its operands in full, and rounds once to the precision of its kind.

    Args:
        base: The precision of all that is not named otherwise: digits, or an `Mpmath`.
        product: That of the multiplications and sums in A @ x.
        inner: That of inner products, and of the scalar arithmetic on them.
        update: That of adding and scaling vectors.
        summation: "left_to_right", "pairwise" or "exact", in inner products and matrix rows.
            "exact" rounds neither the terms nor the partial sums, only the result.
        round_input: Whether A and b are first rounded to `base`.

    >>> Mixed(16, inner=32, summation="pairwise").label
    'mixed:16/inner=32/summation=pairwise'
    """

    base: Mpmath
    product: Mpmath
    inner: Mpmath
    update: Mpmath
    summation: str
    round_input: bool

    def __init__(
        self,
        base: int | Mpmath,
        *,
        product: int | Mpmath | None = None,
        inner: int | Mpmath | None = None,
        update: int | Mpmath | None = None,
        summation: str = "left_to_right",
        round_input: bool = True,
    ) -> None:
        if not isinstance(summation, str) or summation not in SUMMATIONS:
            raise unknown("summation", summation, SUMMATIONS)
        precisions = {"base": base, "product": product, "inner": inner, "update": update}
        for name, given in precisions.items():
            chosen = base if given is None else given
            object.__setattr__(self, name, chosen if isinstance(chosen, Mpmath) else Mpmath(chosen))
        object.__setattr__(self, "summation", summation)
        object.__setattr__(self, "round_input", bool(round_input))

    def __repr__(self) -> str:
        return f"<{self.label}>"

    @property
    def bits(self) -> int:
        return min(self._lengths())

    @property
    def finest_bits(self) -> int:
        return max(self._lengths())

    @property
    def label(self) -> str:
        """The name that also selects this arithmetic wherever a back end is taken."""

        def short(precision: Mpmath) -> str:
            return precision.label.removesuffix(" digits").replace(" ", "")

        kinds = {"product": self.product, "inner": self.inner, "update": self.update}
        parts = [
            f"{kind}={short(own)}" for kind, own in kinds.items() if own.bits != self.base.bits
        ]
        parts += [f"summation={self.summation}"] * (self.summation != "left_to_right")
        parts += ["input=exact"] * (not self.round_input)
        return "/".join([f"mixed:{short(self.base)}", *parts])

    def scalar(self, value: Any) -> Scalar:
        return self.inner.scalar(value)

    def vector(self, entries: Entries) -> Vector:
        bits = self.base.bits if self.round_input else self._held_bits
        exact = (v if isinstance(v, float) else approximation(v, bits) for v in entries.tolist())
        return MixedVector(
            objects(gmpy2.mpfr(value, bits, _rounding(bits)) for value in exact), self
        )

    def from_scalars(self, values: NDArray[Any]) -> Vector:
        coerce = mpf.precision(self.product.bits).coerce
        return MixedVector(objects(_to_mpfr(coerce(value)) for value in values.tolist()), self)

    def convert(self, vector: Vector) -> Vector:
        rounded = self.update.convert(vector).scalars()
        return MixedVector(objects(map(_to_mpfr, rounded)), self)

    def sparse(self, matrix: Sparse) -> Operator:
        entries: Any = self.vector(matrix.values)
        rows = list(pairwise(matrix.indptr.tolist()))

        def apply(x: MixedVector) -> Vector:
            sums = self._sums(entries.values, x.values[matrix.indices], rows, self.product)
            return MixedVector(sums, self)

        return Operator(apply)

    def export(self, vector: Vector) -> NDArray[Any]:
        assert isinstance(vector, MixedVector)
        return objects(mpf.public_mpf(_raw(value)) for value in vector.values)

    @property
    def _held_bits(self) -> int:
        return self.finest_bits + _UNROUNDED_GUARD_BITS

    def _lengths(self) -> list[int]:
        return [precision.bits for precision in (self.base, self.product, self.inner, self.update)]

    def _sums(
        self, left: NDArray[Any], right: NDArray[Any], spans: list[tuple[int, int]], to: Mpmath
    ) -> NDArray[Any]:
        """The sum of the products within each span."""
        total, zero = SUMMATIONS[self.summation], gmpy2.mpfr(0)
        with _rounding(2 * self._held_bits if self.summation == "exact" else to.bits):
            terms = left * right
        with _rounding(to.bits):
            return objects(total(terms[start:end]) if end > start else zero for start, end in spans)


class MixedVector(Vector):
    """MPFR numbers, each as long as the operation that made it."""

    __slots__ = ("arithmetic", "values")

    def __init__(self, values: NDArray[Any], arithmetic: Mixed) -> None:
        self.values, self.arithmetic = values, arithmetic

    def __add__(self, other: Self) -> Self:
        return self._updated(np.add, other.values)

    def __sub__(self, other: Self) -> Self:
        return self._updated(np.subtract, other.values)

    def __rmul__(self, scalar: Scalar) -> Self:
        return self._updated(np.multiply, self._boxed(scalar))

    def __truediv__(self, scalar: Scalar) -> Self:
        if not scalar:
            raise ZeroDivisionError("vector divided by zero")
        return self._updated(np.divide, self._boxed(scalar))

    def __matmul__(self, other: Self) -> Scalar:
        inner = self.arithmetic.inner
        (total,) = self.arithmetic._sums(self.values, other.values, [(0, len(self))], inner)
        return mpf.precision(inner.bits).from_raw(_raw(total))

    def __len__(self) -> int:
        return len(self.values)

    def scalars(self) -> NDArray[Any]:
        """At the product's precision, since it is a matrix-free product that asks for them."""
        from_raw = mpf.precision(self.arithmetic.product.bits).from_raw
        return objects(from_raw(_raw(value)) for value in self.values)

    def entries(self) -> Entries:
        return objects(map(gmpy2.mpq, self.values))

    def _updated(self, operation: np.ufunc, other: NDArray[Any]) -> Self:
        with _rounding(self.arithmetic.update.bits):
            return type(self)(operation(self.values, other), self.arithmetic)

    def _boxed(self, scalar: Scalar) -> NDArray[Any]:
        return objects([_to_mpfr(mpf.precision(self.arithmetic.finest_bits).coerce(scalar))])


def _rounding(bits: int) -> Any:
    """A fresh context, so that the caller's settings neither count nor change."""
    return gmpy2.context(precision=bits)


def _to_mpfr(scalar: Scalar) -> Any:
    bits = max(scalar._mpf_[3], 2)
    return gmpy2.mpfr(mpf.to_rational(scalar._mpf_), bits, _rounding(bits))


def _raw(value: Any) -> Any:
    mantissa, exponent = value.as_mantissa_exp()
    return libmp.from_man_exp(libmp.MPZ(mantissa), int(exponent))

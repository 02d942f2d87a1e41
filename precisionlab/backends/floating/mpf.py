"""The one adapter to mpmath's internals: scalars of a fixed precision, free of global state."""

import math
from functools import cache
from typing import Any

import mpmath
from gmpy2 import mpq
from mpmath import libmp

from precisionlab.backends.base import Vector
from precisionlab.backends.entries import approximation
from precisionlab.backends.scalars import CONSTANT_BITS, Scalar, exact_constant
from precisionlab.errors import InputError

# mpmath's own form of a number: sign, odd mantissa, exponent and the mantissa's length in bits.
Raw = tuple[int, Any, int, int]


class MpfContext:
    """Makes the `mpf` scalars whose every operation rounds to `bits` bits."""

    def __init__(self, bits: int) -> None:
        context = mpmath.MPContext()
        context.prec = self.bits = bits
        self.type = context.mpf
        self.from_raw = context.make_mpf
        self.zero = context.zero
        _defer_to_vectors(self.type)

    def round(self, value: Any) -> Scalar:
        """An entry (a float, a rational or a SymPy number), rounded once."""
        if isinstance(value, float):
            if not math.isfinite(value):
                raise not_finite()
            return self.from_raw(libmp.from_float(value, self.bits, "n"))
        ratio = mpq(value) if isinstance(value, int) else approximation(value, self.bits)
        numerator, denominator = libmp.MPZ(ratio.numerator), libmp.MPZ(ratio.denominator)
        return self.from_raw(libmp.from_rational(numerator, denominator, self.bits, "n"))

    def coerce(self, value: Any) -> Scalar:
        """A scalar met in a solver, at this precision. Floats that would leak are refused."""
        if type(value) is self.type and 0 <= value._mpf_[3] <= self.bits:
            return value
        if hasattr(value, "_mpf_"):
            if value._mpf_[3] < 0:  # how mpmath marks infinities and NaN
                raise not_finite()
            refuse_leak(value, self.bits)
            return self.from_raw(libmp.mpf_pos(value._mpf_, self.bits, "n"))
        return self.round(exact_constant(value))


def refuse_leak(value: Any, bits: int) -> None:
    if type(value) is mpmath.mpf and CONSTANT_BITS < value._mpf_[3] <= mpmath.mp.prec < bits:
        raise InputError(
            f"a number at mpmath's global {mpmath.mp.prec} bits would leak its rounding "
            f"into this {bits}-bit run; write s ** 0.5 for mpmath.sqrt(s), and "
            "constants as integers or Fractions"
        )


def _defer_to_vectors(scalar_type: Any) -> None:
    """Spare `alpha * x` mpmath's slow attempts to read x as a number. The type is private to us."""
    multiply = scalar_type.__mul__

    def times(scalar: Scalar, other: Any) -> Any:
        if Vector in type(other).__mro__:  # isinstance is slow on an abstract class
            return other.__rmul__(scalar)
        return multiply(scalar, other)

    scalar_type.__mul__ = times


def not_finite() -> InputError:
    return InputError("Mpmath holds finite numbers only; remove the infinity or NaN")


@cache
def precision(bits: int) -> MpfContext:
    return MpfContext(bits)


def public_mpf(raw: Raw) -> Any:
    """An ordinary, picklable `mpmath.mpf` that keeps every bit."""
    return mpmath.mp.make_mpf(raw)


def public_mpc(real: Any, imaginary: Any) -> Any:
    """An ordinary `mpmath.mpc` that keeps every bit of both parts."""
    return mpmath.mp.make_mpc((real._mpf_, imaginary._mpf_))


def to_rational(raw: Raw) -> Any:
    """A finite number's exact value."""
    sign, mantissa, exponent, _ = raw
    signed = -mantissa if sign else mantissa
    return mpq(signed << exponent) if exponent >= 0 else mpq(signed, 1 << -exponent)


def bits_for(digits: int) -> int:
    return int(libmp.dps_to_prec(digits))


def digits_for(bits: int) -> int:
    return int(libmp.prec_to_dps(bits))

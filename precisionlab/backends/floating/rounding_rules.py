"""Rounding rules, and the operations that each round once, on Python's integers.

This file defines the right bits. Numbers are in mpmath's form, with a negative zero added: `a[0]`
is the sign, `a[1]` the odd significand, `a[2]` the exponent and `a[3]` the significand's length.
Zeros, infinities and NaN have `a[1] == 0`, and the last two a negative length.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from gmpy2 import bit_scan1, isqrt_rem, mpq
from mpmath import libmp

from precisionlab.backends.entries import approximation
from precisionlab.backends.floating.mpf import Raw
from precisionlab.backends.floating.random_bits import RANDOM_BITS, bits_at, mix
from precisionlab.errors import InputError, unknown, whole_number

ROUNDINGS = ("nearest", "up", "down", "toward_zero", "stochastic")
# A result cut short this far past the precision, with a sticky bit (its last bit is set if
# anything was cut), rounds as the exact result does in every mode.
GUARD_BITS = RANDOM_BITS + 3

ZERO: Raw = libmp.fzero
NAN: Raw = libmp.fnan
NEGATIVE_ZERO: Raw = (1, libmp.MPZ(0), 0, 0)
ZEROS: tuple[Raw, Raw] = ZERO, NEGATIVE_ZERO  # by sign
INFINITIES: tuple[Raw, Raw] = libmp.finf, libmp.fninf


def checked_mode(rounding: str, seed: int | None) -> tuple[str, int]:
    if not isinstance(rounding, str) or rounding not in ROUNDINGS:
        raise unknown("rounding", rounding, ROUNDINGS)
    number = 0 if seed is None else whole_number("seed", seed, 0, 2**64 - 1)
    if number and rounding != "stochastic":
        raise InputError(f'a seed is for rounding="stochastic"; {rounding!r} draws no numbers')
    return rounding, number


@dataclass(frozen=True)
class Rule:
    """A set of floating-point numbers, and the way that results are rounded to it.

    The operations take `random_bits`, which only stochastic rounding reads.

    Attributes:
        emax: The greatest exponent, as in IEEE 754: with infinities, the finite numbers lie below
            2^(emax + 1). None for no limit on the exponent.
        infinities: If false, their exponent holds numbers too, and overflow gives NaN.
    """

    bits: int
    rounding: str = "nearest"
    seed: int = 0
    emax: int | None = None
    infinities: bool = True

    @cached_property
    def is_mpmaths(self) -> bool:
        return self.rounding == "nearest" and self.emax is None

    @cached_property
    def fits_float(self) -> bool:
        if self.emax is None:
            return False
        greatest_exponent = self.emax if self.infinities else self.emax + 1
        return self.bits <= 53 and greatest_exponent <= 1023

    @cached_property
    def emin(self) -> int:
        """The least normal number is 2^emin."""
        assert self.emax is not None
        return 1 - self.emax

    @cached_property
    def salt(self) -> int:
        return mix(mix(self.seed + 1))

    @cached_property
    def largest(self) -> Raw:
        assert self.emax is not None
        all_ones = (1 << self.bits) - 1
        if self.infinities:
            return _raw(0, all_ones, self.emax + 1 - self.bits)
        # There is one more exponent, whose last pattern is NaN.
        return _raw(0, all_ones - 1, self.emax + 2 - self.bits)

    def random_bits(self, key: int, counter: int = 0) -> int:
        return bits_at(self.salt + key, counter) if self.rounding == "stochastic" else 0

    def moves_away(self, sign: int) -> bool:
        """Whether this is a directed mode that rounds numbers of that sign away from zero."""
        return self.rounding == ("down" if sign else "up")

    def round(self, sign: int, significand: Any, exponent: int, random_bits: int) -> Raw:
        """±significand · 2^exponent."""
        if self.is_mpmaths:  # which does this in C
            signed = -significand if sign else significand
            return libmp.from_man_exp(signed, exponent, self.bits, "n")  # type: ignore[no-any-return]
        length = significand.bit_length()
        dropped = length - self.bits
        if self.emax is not None:
            dropped = max(dropped, self.emin + 1 - self.bits - exponent)  # subnormal numbers
            if dropped > length + GUARD_BITS and length:
                # Far below the least subnormal number, only a sticky bit is left.
                significand = 1
                exponent += dropped - GUARD_BITS
                dropped = GUARD_BITS
        if dropped > 0 and length:
            kept = significand >> dropped
            rest = significand - (kept << dropped)
            if self.rounding == "nearest":
                away = 2 * rest + (kept & 1) > (1 << dropped)  # a tie goes to even
            elif self.rounding == "stochastic":
                away = ((rest << RANDOM_BITS) >> dropped) + random_bits >= 1 << RANDOM_BITS
            else:
                away = rest != 0 and self.moves_away(sign)
            significand = kept + away
            exponent += dropped
        number = _raw(sign, significand, exponent)
        if self.emax is not None and number[2] + number[3] > self.emax + 1:
            return self._overflowed(number)
        return number

    def convert(self, a: Raw, random_bits: int) -> Raw:
        if a[1]:
            return self.round(a[0], a[1], a[2], random_bits)
        return a if self.infinities or is_finite(a) else NAN

    def entry(self, value: Any, random_bits: int) -> Raw:
        """A finite float, an integer, a rational or a SymPy number."""
        ratio = mpq(value) if isinstance(value, int | float) else approximation(value, self.bits)
        return self._quotient(
            int(ratio < 0), abs(ratio.numerator), ratio.denominator, 0, random_bits
        )

    def add(self, a: Raw, b: Raw, random_bits: int) -> Raw:
        if not (a[1] and b[1]):
            if not (is_finite(a) and is_finite(b)):
                return self._special(_stand_in(a) + _stand_in(b))
            if a[1] or b[1] or a[0] == b[0]:
                return self.convert(a if a[1] else b, random_bits)
            return ZEROS[self.rounding == "down"]
        if a[2] + a[3] < b[2] + b[3]:
            a, b = b, a
        sign, x, x_exponent, length = a
        other_sign, y, y_exponent, other_length = b
        negligible = x_exponent - max(self.bits - length, 0) - GUARD_BITS
        if y_exponent + other_length < negligible:
            y, y_exponent = 1, negligible  # a sticky bit rounds alike, and needs no long shift
        exponent = min(x_exponent, y_exponent)
        x <<= x_exponent - exponent
        y <<= y_exponent - exponent
        total = x + y if sign == other_sign else x - y
        if not total:
            return ZEROS[self.rounding == "down"]
        return self.round(sign if total > 0 else other_sign, abs(total), exponent, random_bits)

    def subtract(self, a: Raw, b: Raw, random_bits: int) -> Raw:
        return self.add(a, negated(b), random_bits)

    def multiply(self, a: Raw, b: Raw, random_bits: int) -> Raw:
        if a[1] and b[1]:
            return self.round(a[0] ^ b[0], a[1] * b[1], a[2] + b[2], random_bits)
        return self._special(_stand_in(a) * _stand_in(b))

    def divide(self, a: Raw, b: Raw, random_bits: int) -> Raw:
        if a[1] and b[1]:
            return self._quotient(a[0] ^ b[0], a[1], b[1], a[2] - b[2], random_bits)
        return self._special(_stand_in(a) / _stand_in(b))  # which raises for a zero divisor

    def sqrt(self, a: Raw, random_bits: int) -> Raw:
        sign, significand, exponent, _ = a
        if sign or not significand:
            return self.convert(a, random_bits) if not sign or a in ZEROS else NAN
        shift = 2 * (self.bits + GUARD_BITS) + exponent % 2
        root, rest = isqrt_rem(significand << shift)
        sticky = bool(rest)
        return self.round(0, root | sticky, (exponent - shift) // 2, random_bits)

    def dot(self, left: Sequence[Raw], right: Sequence[Raw], random_bits: int) -> Raw:
        """The exact sum of the exact products."""
        pairs = list(zip(left, right, strict=True))
        if not all(map(is_finite, (*left, *right))):
            return self._special(sum(_stand_in(a) * _stand_in(b) for a, b in pairs))
        terms = [(a[2] + b[2], (-1) ** (a[0] ^ b[0]) * a[1] * b[1]) for a, b in pairs]
        exponent = min((power for power, term in terms if term), default=0)
        total = sum(term << (power - exponent) for power, term in terms if term)
        return self.round(int(total < 0), abs(total), exponent, random_bits)

    def _quotient(
        self, sign: int, numerator: Any, denominator: Any, exponent: int, random_bits: int
    ) -> Raw:
        shift = max(self.bits + GUARD_BITS - numerator.bit_length() + denominator.bit_length(), 0)
        quotient, rest = divmod(numerator << shift, denominator)
        sticky = bool(rest)
        return self.round(sign, quotient | sticky, exponent - shift, random_bits)

    def _special(self, value: float) -> Raw:
        return self.convert(from_float(value), 0)

    def _overflowed(self, number: Raw) -> Raw:
        sign = number[0]
        if libmp.mpf_le((0, *number[1:]), self.largest):
            return number
        if self.rounding in ("nearest", "stochastic") or self.moves_away(sign):
            return INFINITIES[sign] if self.infinities else NAN
        return sign, *self.largest[1:]


def is_finite(a: Raw) -> bool:
    return a[3] >= 0


def negated(a: Raw) -> Raw:
    return (1 - a[0], *a[1:]) if is_finite(a) else libmp.mpf_neg(a)


def for_mpmath(a: Raw) -> Raw:
    """mpmath has no negative zero."""
    return a if a[3] else ZERO


def from_float(value: float) -> Raw:
    if not value:
        return ZEROS[math.copysign(1, value) < 0]
    raw: Raw = libmp.from_float(value)
    return raw


def to_float(a: Raw) -> float:
    return float(libmp.to_float(a, rnd="n")) if a[3] else (0.0, -0.0)[a[0]]


def _stand_in(a: Raw) -> float:
    """A float that behaves as `a` does beside a zero, an infinity or NaN."""
    return (1.0, -1.0)[a[0]] if a[1] else to_float(a)


def _raw(sign: int, significand: Any, exponent: int) -> Raw:
    if not significand:
        return ZEROS[sign]
    zeros = bit_scan1(significand)
    odd = libmp.MPZ(significand) >> zeros
    return sign, odd, exponent + zeros, odd.bit_length()

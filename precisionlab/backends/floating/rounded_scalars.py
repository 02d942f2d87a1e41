"""The scalars of each rounding rule: `mpf` where that rounds in the same way, else `Rounded`."""

import math
import operator
from collections.abc import Callable
from functools import partial
from numbers import Rational, Real
from typing import Any, Self

import numpy as np
from mpmath import libmp

from precisionlab.backends.base import Vector
from precisionlab.backends.floating import mpf
from precisionlab.backends.floating.mpf import Raw
from precisionlab.backends.floating.random_bits import Source, derived_key
from precisionlab.backends.floating.rounding_rules import (
    GUARD_BITS,
    NAN,
    ZERO,
    Rule,
    for_mpmath,
    from_float,
    is_finite,
    negated,
    to_float,
)
from precisionlab.backends.scalars import Scalar, exact_constant

_HALF = from_float(0.5)
# An exact nth power is n times as long as its base. A judgement, which bounds that cost.
_MOST_EXACT_POWER = 64


def make(rule: Rule, raw: Raw, key: int = 0) -> Scalar:
    """A scalar that holds `raw` in full, and whose operations round by `rule`."""
    if rule.is_mpmaths:
        return mpf.precision(rule.bits).from_raw(for_mpmath(raw))
    return (Rounded if rule.fits_float else LongRounded)(rule, raw, key)


def maker(rule: Rule) -> Callable[[Raw, int], Scalar]:
    """`make` for one rule, which is quicker."""
    if not rule.is_mpmaths:
        return partial(Rounded if rule.fits_float else LongRounded, rule)
    kind = mpf.precision(rule.bits).type
    new = object.__new__

    def make_mpf(raw: Raw, key: int) -> Scalar:
        scalar = new(kind)
        scalar._mpf_ = raw if raw[3] else ZERO
        return scalar

    return make_mpf


def coerce(rule: Rule, value: Any) -> Scalar:
    """A scalar met in a solver, rounded by `rule`. Floats that would leak are refused."""
    if isinstance(value, Rounded):
        raw, key = value.raw, value.key
    elif rule.is_mpmaths:
        return mpf.precision(rule.bits).coerce(value)
    elif hasattr(value, "_mpf_"):
        mpf.refuse_leak(value, rule.bits)
        raw, key = value._mpf_, key_of(value)
    else:
        ratio = exact_constant(value)
        key = derived_key(Source.INPUT, hash(ratio))
        return make(rule, rule.entry(ratio, rule.random_bits(key)), key)
    return make(rule, rule.convert(raw, rule.random_bits(key, 1)), key)


def raw_of(scalar: Scalar) -> Raw:
    raw: Raw = scalar.raw if isinstance(scalar, Rounded) else scalar._mpf_
    return raw


def key_of(scalar: Scalar) -> int:
    """A scalar that rounds in another mode keeps no history, so its value stands for that."""
    if isinstance(scalar, Rounded) and scalar.key:
        return scalar.key
    return derived_key(Source.INPUT, *map(hash, for_mpmath(raw_of(scalar))))


def _power(rule: Rule, base: Raw, exponent: Raw, random_bits: int) -> Raw:
    """Rounded once for square roots and small whole exponents, else from a longer result."""
    if exponent == _HALF:
        return rule.sqrt(base, random_bits)
    if not (base[1] and exponent[1]):  # a zero, an infinity or NaN
        with np.errstate(all="ignore"):
            return rule.convert(
                from_float(np.power(to_float(base), to_float(exponent))), random_bits
            )
    is_whole = exponent[2] >= 0
    if base[0] and not is_whole:  # a root of a negative number
        return NAN
    count = to_float(exponent)
    if is_whole and abs(count) <= _MOST_EXACT_POWER:
        times = int(abs(count))
        power = libmp.mpf_pow_int(base, times, times * base[3])
        return (
            rule.convert(power, random_bits)
            if count > 0
            else rule.divide(libmp.fone, power, random_bits)
        )
    # The first rounding removes the noise from a result that is exact, such as 16 ** 0.25.
    longer = rule.bits + 2 * GUARD_BITS
    power = libmp.mpf_pos(libmp.mpf_pow(base, exponent, 2 * longer), longer, "n")
    return rule.convert(power, random_bits)


def _operation(apply: Callable[[Rule, Raw, Raw, int], Raw], source: Source) -> tuple[Any, Any]:
    """An operator and its mirror."""

    def result(rule: Rule, a: "Rounded", b: "Rounded") -> Scalar:
        key = derived_key(source, a.key, b.key) if rule.rounding == "stochastic" else 0
        return make(rule, apply(rule, a.raw, b.raw, rule.random_bits(key)), key)

    def forward(self: "Rounded", other: Any) -> Any:
        if not isinstance(other, Rounded) and isinstance(other, Vector | np.ndarray):
            return NotImplemented
        return result(self.rule, self, self._operand(other))

    def mirrored(self: "Rounded", other: Any) -> Any:
        return result(self.rule, self._operand(other), self)

    return forward, mirrored


def _comparison(relation: Callable[[Any, Any], bool]) -> Any:
    def compare(self: "Rounded", other: Any) -> Any:
        raw = self.raw
        if isinstance(other, Rounded) or hasattr(other, "_mpf_"):
            theirs = raw_of(other)
        elif isinstance(other, Rational):
            raw = libmp.mpf_mul(for_mpmath(raw), libmp.from_int(int(other.denominator)))
            theirs = libmp.from_int(int(other.numerator))
        elif isinstance(other, Real):
            theirs = from_float(float(other))
        else:
            return NotImplemented
        if NAN in (raw, theirs):
            return relation(math.nan, 0)
        return relation(libmp.mpf_cmp(for_mpmath(raw), for_mpmath(theirs)), 0)

    return compare


class Rounded:
    """A scalar that never widens, unlike NumPy's. Dividing by zero raises `ZeroDivisionError`."""

    __slots__ = ("key", "raw", "rule")

    def __init__(self, rule: Rule, raw: Raw, key: int) -> None:
        self.rule, self.raw, self.key = rule, raw, key

    __add__, __radd__ = _operation(Rule.add, Source.SUM)
    __sub__, __rsub__ = _operation(Rule.subtract, Source.DIFFERENCE)
    __mul__, __rmul__ = _operation(Rule.multiply, Source.PRODUCT)
    __truediv__, __rtruediv__ = _operation(Rule.divide, Source.QUOTIENT)
    __pow__, __rpow__ = _operation(_power, Source.POWER)
    __eq__, __ne__ = _comparison(operator.eq), _comparison(operator.ne)
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)

    @property
    def value(self) -> float:
        return to_float(self.raw)

    def sqrt(self) -> Self:
        root: Self = self ** type(self)(self.rule, _HALF, 0)
        return root

    def __neg__(self) -> Self:
        return type(self)(self.rule, negated(self.raw), self.key and derived_key(self.key, 0))

    def __pos__(self) -> Self:
        return self

    def __abs__(self) -> Self:
        return -self if self.raw[0] else self

    def __float__(self) -> float:
        return self.value

    def __bool__(self) -> bool:
        return self.raw[3] != 0

    def __hash__(self) -> int:
        return hash(mpf.public_mpf(for_mpmath(self.raw)))

    def __repr__(self) -> str:
        return repr(self.value)

    def __format__(self, specification: str) -> str:
        return format(self.value, specification) if specification else repr(self)

    def _operand(self, other: Any) -> "Rounded":
        """A format first rounds a constant, as a cast would. MPFR reads an integer in full."""
        if isinstance(other, Rounded):
            return other
        if isinstance(other, int) and self.rule.emax is None:
            return Rounded(self.rule, libmp.from_int(other), derived_key(Source.INPUT, hash(other)))
        rounded: Rounded = coerce(self.rule, other)
        return rounded


class LongRounded(Rounded):
    """One that a float may not hold. mpmath can read it."""

    __slots__ = ()

    @property
    def _mpf_(self) -> Raw:
        return for_mpmath(self.raw)

    def __repr__(self) -> str:
        if not is_finite(self.raw):
            return super().__repr__()
        return str(libmp.to_str(self._mpf_, libmp.repr_dps(self.rule.bits)))

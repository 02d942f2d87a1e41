"""Exact numbers as they are stored before any arithmetic is chosen.

An `Entries` array is either float64, each element standing for its binary value, or of objects:
`gmpy2.mpq`, and SymPy expressions for numbers that are not rational. Floats stay floats so that a
float64 run never pays for an exact conversion.
"""

from typing import Any

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray

from precisionlab.errors import RangeError

Entries = NDArray[Any]
Indices = NDArray[np.integer[Any]]


def objects(values: Any) -> NDArray[Any]:
    """A one-dimensional array of the objects in `values`, none of them unpacked or cast."""
    return np.fromiter(values, dtype=object)


def as_exact(entries: Entries) -> Entries:
    """The same numbers as objects."""
    if entries.dtype == object:
        return entries
    distinct, place = np.unique(entries.ravel(), return_inverse=True)
    return objects(map(mpq, distinct.tolist()))[place].reshape(entries.shape)


def is_rational(entries: Entries) -> bool:
    return entries.dtype != object or all(type(value) is mpq for value in entries.flat)


def as_float64(entries: Entries) -> NDArray[np.float64]:
    """Each number rounded once to float64; one that float64 cannot hold is refused."""
    if entries.dtype != object:
        return entries
    return np.fromiter(map(_nearest_float, entries.flat), float).reshape(entries.shape)


def approximation(value: Any, bits: int) -> Any:
    """A rational entry itself; for an irrational one, a rational far closer than `bits` bits."""
    if type(value) is mpq:
        return value
    digits = bits // 3 + 40  # a digit is over 3 bits; the 40 guard digits are a judgement
    sign, mantissa, exponent, _ = value.evalf(digits)._mpf_
    return (-1) ** sign * mpq(int(mantissa)) * mpq(2) ** int(exponent)


def as_sympy(value: Any) -> Any:
    """One entry as a SymPy number."""
    import sympy

    if isinstance(value, sympy.Basic):
        return value
    ratio = mpq(value)
    return sympy.Rational.from_coprime_ints(int(ratio.numerator), int(ratio.denominator))


def _nearest_float(value: Any) -> float:
    ratio = approximation(value, 53)
    try:
        nearest = int(ratio.numerator) / int(ratio.denominator)
    except OverflowError:
        nearest = 0.0
    if ratio and not nearest:
        power = round((ratio.numerator.bit_length() - ratio.denominator.bit_length()) * 0.30103)
        raise RangeError(
            f"float64 cannot hold an entry of about 1e{power:+d}; rescale the problem, "
            "or use Mpmath or Exact"
        )
    return nearest

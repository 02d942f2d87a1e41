"""The unit roundoff of a matrix's own entries: zero for integers and fractions, which are exact."""

import math
from statistics import median_low
from typing import Any

import gmpy2
import numpy as np
from gmpy2 import mpq

from precisionlab.backends.entries import Entries

FLOAT64_ROUNDOFF = 2.0**-53
FLOAT32_ROUNDOFF, FLOAT16_ROUNDOFF = 2.0**-24, 2.0**-11
_SAMPLE = 2000  # entries; enough for the median of their lengths
# Decimals shorter than this, such as 0.125, were more likely typed than rounded.
_FEWEST_ROUNDED_DIGITS = 5
_FEWEST_ROUNDED_VALUES = 3
_SPARE_BITS = 10  # a rounded entry ends in so many zeros once in a thousand times
_FLOAT64_DIGITS = 17  # tell any two floats apart


def of_array(array: Entries) -> float:
    """By the type of its elements."""
    if array.dtype.char in "efdFD":
        return float(np.finfo(array.dtype).eps) / 2
    floats = array.dtype == object and any(isinstance(v, float | complex) for v in array.flat)
    return FLOAT64_ROUNDOFF if floats else 0.0


def of_text(values: Entries) -> float:
    """By the digits that most numbers of a file have. Short decimals count as float64.

    >>> of_text(np.array([mpq("0.666667"), mpq("-0.166667"), mpq("1.33333")]))
    5e-06
    >>> of_text(np.array([mpq("0.1"), mpq("1/3")]))
    0.0
    """
    if values.dtype != object:
        return FLOAT64_ROUNDOFF
    sample = {abs(value) for value in values.ravel()[:: max(1, values.size // _SAMPLE)] if value}
    digits = {value: _significant_digits(value) for value in sample}
    if not digits or 0 in digits.values():
        return 0.0
    if any(n > _FLOAT64_DIGITS and not _is_printed_float(value, n) for value, n in digits.items()):
        return 0.0
    usual = median_low(digits.values())
    rounded = usual >= _FEWEST_ROUNDED_DIGITS and len(digits) >= _FEWEST_ROUNDED_VALUES
    return max(float(f"5e-{usual}") if rounded else 0.0, FLOAT64_ROUNDOFF)


def unless_exact(roundoff: float, *arrays: Entries) -> float:
    """Zero if the entries were not rounded: they are whole numbers, in some binary unit."""
    if not roundoff:
        return 0.0
    exact = (_are_whole(array, 1 / roundoff) or _are_short(array, roundoff) for array in arrays)
    return 0.0 if all(exact) else roundoff


def _are_whole(array: Entries, most: float) -> bool:
    if array.dtype == object:
        return all(type(v) is mpq and v.denominator == 1 and abs(v) <= most for v in array.flat)
    return bool(((array == np.rint(array)) & (np.abs(array) <= most)).all())


def _are_short(array: Entries, roundoff: float) -> bool:
    """Whether floats are a power of two times whole numbers that leave `_SPARE_BITS` unused.

    So a matrix of integers stays exact when it is halved.
    """
    if array.dtype == object:
        return False
    exponent = int(np.frexp(np.abs(array).max(initial=0))[1])
    scaled = np.ldexp(array, round(-math.log2(roundoff)) - _SPARE_BITS - exponent)
    return bool(((scaled == np.rint(scaled)) & ((scaled != 0) | (array == 0))).all())


def _significant_digits(value: Any) -> int:
    """Zero for a fraction that no decimal equals."""
    odd, twos = gmpy2.remove(value.denominator, 2)
    rest, fives = gmpy2.remove(odd, 5)
    if rest != 1:
        return 0
    return len(gmpy2.remove((value * 10 ** max(twos, fives)).numerator, 10)[0].digits())


def _is_printed_float(value: Any, digits: int) -> bool:
    in_range = 1e-300 < value < 1e300
    return bool(in_range and abs(mpq(float(value)) - value) <= value / 10 ** (digits - 1))

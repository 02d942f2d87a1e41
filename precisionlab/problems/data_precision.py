"""The unit roundoff of a matrix's own entries: zero for integers and fractions, which are exact."""

import math
from typing import Any

import gmpy2
import numpy as np
from gmpy2 import mpq

from precisionlab.backends.entries import Entries, as_exact

FLOAT64_ROUNDOFF = 2.0**-53
FLOAT32_ROUNDOFF, FLOAT16_ROUNDOFF = 2.0**-24, 2.0**-11
_SAMPLE = 2000  # entries; enough to meet one of the longest
# Decimals shorter than this, such as 0.125, were more likely typed than rounded.
_FEWEST_ROUNDED_DIGITS = 5
EXACT_IF_SHORTER_BY = 3  # digits; a rounded number ends in so many zeros once in a thousand times
_SPARE_BITS = 10  # a rounded entry ends in so many zeros once in a thousand times
_FLOAT64_DIGITS = 17  # tell any two floats apart


def of_array(array: Entries) -> float:
    """By the type of its elements."""
    if array.dtype.char in "efdFD":
        return float(np.finfo(array.dtype).eps) / 2
    floats = array.dtype == object and any(isinstance(v, float | complex) for v in array.flat)
    return FLOAT64_ROUNDOFF if floats else 0.0


def of_text(values: Entries, longest_printed: int = 0) -> float:
    """By the digits of a file's longest number. Short decimals count as float64.

    `longest_printed` counts trailing zeros too, and is 0 for a file of plain integers.

    >>> of_text(np.array([mpq("0.666667"), mpq("-0.25"), mpq("1.33333")]))
    5e-06
    >>> of_text(np.array([mpq("1.0001"), mpq("-1")]), longest_printed=14) == FLOAT64_ROUNDOFF
    True
    >>> of_text(np.array([mpq("0.1"), mpq("1/3")]))
    0.0
    """
    # 6.66667e+08 is a float exactly, but only because of its units.
    if values.dtype != object and not (longest_printed and _are_whole(values, math.inf)):
        return FLOAT64_ROUNDOFF
    entries = values[values != 0]
    sample = set(as_exact(abs(entries[:: max(1, entries.size // _SAMPLE)])))
    digits = {value: _significant_digits(value) for value in sample}
    if not digits or 0 in digits.values():
        return 0.0
    if any(n > _FLOAT64_DIGITS and not _is_printed_float(value, n) for value, n in digits.items()):
        return 0.0
    longest = max(longest_printed, *digits.values())
    are_all_exact = max(digits.values()) <= longest - EXACT_IF_SHORTER_BY
    if longest < _FEWEST_ROUNDED_DIGITS or are_all_exact:
        return FLOAT64_ROUNDOFF
    return max(float(f"5e-{longest}"), FLOAT64_ROUNDOFF)


def is_of_text(roundoff: float) -> bool:
    return roundoff not in (0, FLOAT16_ROUNDOFF, FLOAT32_ROUNDOFF, FLOAT64_ROUNDOFF)


def printed_digits(roundoff: float) -> int:
    return round(math.log10(5 / roundoff))


def unless_exact(roundoff: float, *arrays: Entries) -> float:
    """Zero if the entries were not rounded: they are whole numbers, in some binary unit."""
    if not roundoff or is_of_text(roundoff):
        return roundoff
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

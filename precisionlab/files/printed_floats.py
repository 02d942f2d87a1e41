"""Text that prints float64 values with 17 digits or more, such as 0.10000000000000001.

Such a decimal names one float, but does not equal it. Sums that are exactly zero in the floats
need not be in the decimals, so that a singular matrix would be read as a nonsingular one.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from gmpy2 import mpq

from precisionlab.backends.entries import Entries, as_exact, as_float64
from precisionlab.errors import RangeError
from precisionlab.files.contents import Contents
from precisionlab.problems.raw import RawArray

# Entries whose digits are examined. Empirical: one program printed them all alike.
_SAMPLE = 500
# From the 17 digits that name a float64 to the 19 of numpy.savetxt, and a few more.
_PRINTED_DIGITS = range(17, 23)
# A shortcut only: if these rows sum to nearly zero, every row is then summed.
_ROWS_TRIED_FIRST = 3


def resolved(contents: Contents) -> Contents:
    """Take the floats where the decimals would lose zero sums. A's note says which was taken."""
    array, notes = contents.array, contents.notes
    is_matrix = len(array.shape) == 2 and min(array.shape) > 1
    if _is_printed(array.real):
        if _only_floats_sum_to_zero(array, is_matrix):
            array = replace(array, real=as_float64(array.real))
            sums = "every row sums" if is_matrix else "they sum"
            notes += (
                f"the numbers were read as the float64 values that they print, since then {sums} "
                "to exactly zero, and not as decimals",
            )
        elif is_matrix:
            notes += ("floats printed with 17 digits were read as decimals (see --decimals)",)
    contents = replace(contents, array=array, notes=notes)
    if contents.rhs is None:
        return contents
    rhs = resolved(Contents(contents.rhs))
    return replace(contents, rhs=rhs.array, notes=(*notes, *(f"in b, {n}" for n in rhs.notes)))


def _is_printed(values: Entries) -> bool:
    if values.dtype != object:
        return False
    entries = values.ravel()
    if values.ndim > 1:  # most may be zeros
        entries = entries[entries.astype(bool)]
    odd_stride = (entries.size // _SAMPLE) | 1
    sample = set(entries[::odd_stride].tolist())
    if not all(map(_prints_a_float, sample)):
        return False
    return any(value != float(value) and _has_17_digits(value) for value in sample)


def _has_17_digits(value: Any) -> bool:
    """For a value that prints a float. One of 15 digits or fewer comes back at 15."""
    return all(value != mpq(f"{float(value):.{places}e}") for places in (14, 15))


def _prints_a_float(value: Any) -> bool:
    if value and not 1e-300 < abs(value) < 1e300:  # safely inside float64's normal range
        return False
    nearest = float(value)
    if value.denominator == 1 and abs(value) < 2**64:
        return bool(value == nearest)  # an integer that was written in full means itself
    texts = (repr(nearest), *(f"{nearest:.{digits - 1}e}" for digits in _PRINTED_DIGITS))
    return value == nearest or any(value == mpq(text) for text in texts)


def _only_floats_sum_to_zero(array: RawArray, by_rows: bool) -> bool:
    if array.imaginary is not None:
        return False
    values = array.real.ravel()
    if not by_rows:
        rows = np.zeros(len(values), dtype=int)
    else:
        rows = array.places[0] if array.places else np.arange(len(values)) // array.shape[1]

    def sums(values: Entries, rows: Entries) -> Entries:
        totals = as_exact(np.zeros(rows.max(initial=0) + 1))
        np.add.at(totals, rows, values)
        return totals

    # Most arrays fail this quick test, since printing moves a sum by less than its last digits.
    few = rows < _ROWS_TRIED_FIRST
    largest = max(values[few].max(initial=mpq(0)), -values[few].min(initial=mpq(0)))
    if (np.abs(sums(values[few], rows[few])) > largest * int(few.sum()) / 2**52).any():
        return False
    try:
        if sums(as_exact(as_float64(values)), rows).any():
            return False
    except RangeError:
        return False
    return bool(sums(values, rows).any()) and all(map(_prints_a_float, set(values.tolist())))

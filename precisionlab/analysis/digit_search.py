"""The fewest digits that pass a test which more digits usually pass too, but not always."""

import math
from collections.abc import Callable
from functools import cache

# An answer stands only if these many digits more pass as well.
CONFIRMING_OFFSETS = (1, 2, 3, 5, 8)
SECONDS_FOR_ONE_RUN = 5.0


def fewest_digits(passes: Callable[[int], bool], start: int, most: int) -> int | None:
    """Bracket from `start`, bisect, confirm above, and begin again past any failure found there.

    One digit fewer than the answer fails. None if `most` fails, or no answer up to it is confirmed.

    >>> fewest_digits(lambda digits: digits >= 20 and digits != 22, start=8, most=100)
    23
    """
    passes = cache(passes)
    failing, passing, stride = 0, min(start, most), 2
    while True:
        while not passes(passing):
            if passing >= most:
                return None
            failing, passing, stride = passing, min(passing + stride, most), 2 * stride
        while passing - failing > 1:
            middle = (failing + passing) // 2
            failing, passing = (failing, middle) if passes(middle) else (middle, passing)
        above = (passing + offset for offset in CONFIRMING_OFFSETS)
        if (lapse := next((digits for digits in above if not passes(digits)), None)) is None:
            return passing
        if lapse >= most:
            return None
        failing, passing, stride = lapse, lapse + 1, 2


def digits_of(target: float) -> int:
    """The correct digits that an error of `target` amounts to, at least one."""
    return max(1, math.ceil(-math.log10(target) - 1e-9))

"""`numpy.finfo` for the run's arithmetic."""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np
from gmpy2 import mpq

from precisionlab.adapting.arithmetic import Arithmetic

# Where exponents have no limit, `finfo` gives a range that no run gets near.
_RANGE_PER_BIT = 20  # about float64's ratio, 1022 / 53
_LEAST_RANGE = 1022  # float64's least normal number is 2^-1022


def finfo(arithmetic: Arithmetic, dtype: Any) -> Any:
    """Of the run's arithmetic, whatever type is asked for. Exact arithmetic has an eps of 0."""
    bits = arithmetic.backend.bits
    number = arithmetic.number
    if bits is None:
        eps, tiny, largest = number(0), number(0), number(math.inf)
    else:
        reach = mpq(2) ** max(_RANGE_PER_BIT * bits, _LEAST_RANGE)
        tiny, largest = (
            number(mpq(v)) for v in arithmetic.backend.normal_range or (1 / reach, reach)
        )
        eps = number(mpq(2) ** (1 - bits))
    digits = int(((bits or 53) - 1) * math.log10(2))
    return SimpleNamespace(
        eps=eps,
        epsilon=eps,
        epsneg=eps / 2,
        tiny=tiny,
        smallest_normal=tiny,
        max=largest,
        min=-largest,
        nmant=(bits or 53) - 1,
        precision=digits,
        resolution=number(mpq(10) ** -digits) if bits else eps,
        dtype=np.dtype(float),
    )

"""Orders of summation for MPFR numbers. Each rounds to the precision of the active context."""

from collections.abc import Callable
from typing import Any

import gmpy2
import numpy as np
from numpy.typing import NDArray

Sum = Callable[[NDArray[Any]], Any]


def left_to_right(terms: NDArray[Any]) -> Any:
    return np.add.reduce(terms)


def pairwise(terms: NDArray[Any]) -> Any:
    """Neighbours are added, round after round; an odd last term waits for the next round."""
    while len(terms) > 1:
        paired = len(terms) // 2 * 2
        terms = np.concatenate([terms[0:paired:2] + terms[1:paired:2], terms[paired:]])
    return terms[0]


def exact(terms: NDArray[Any]) -> Any:
    """Rounded once, at the end."""
    return gmpy2.fsum(terms)


SUMMATIONS: dict[str, Sum] = {
    "left_to_right": left_to_right,
    "pairwise": pairwise,
    "exact": exact,
}

"""A⁻¹b in Arb's ball arithmetic, for nonsingular matrices too ill-conditioned for float64."""

import threading
from collections.abc import Callable
from functools import partial
from operator import call
from typing import Any

import numpy as np
from gmpy2 import mpq

from precisionlab.backends.entries import Entries, approximation, as_exact, objects
from precisionlab.backends.matrices import Sparse
from precisionlab.problems.budget import Budget
from precisionlab.problems.reference import cost
from precisionlab.problems.reference.results import Reference

# Guard bits, which must cover the condition number: from 1e38 to about 1e5000.
_FIRST_GUARD = 128
_LAST_GUARD = 2**14
_PRECISION_LOCK = threading.Lock()


def enclosed_reference(matrix: Sparse, b: Entries, bits: int, budget: Budget) -> Reference | None:
    """Raises the precision until the enclosure is tight, which also proves A nonsingular."""
    size, guard = matrix.size, _FIRST_GUARD
    while guard <= _LAST_GUARD:
        precision = bits + guard
        if (seconds := cost.enclosure_seconds(size, precision)) > budget.left:
            break
        budget.spend(seconds)
        if (solution := _solve(matrix, b, precision, bits)) is not None:
            return Reference(solution, np.zeros(size), True, bits)
        guard *= 4
    return None


def _solve(matrix: Sparse, b: Entries, precision: int, bits: int) -> Entries | None:
    from flint import arb_mat

    A = arb_mat(matrix.size, matrix.size)
    places = matrix.rows.tolist(), matrix.indices.tolist()
    for row, column, value in zip(*places, as_exact(matrix.values), strict=True):
        A[row, column] = _ball(value, precision)
    rhs = arb_mat(len(b), 1, [_ball(value, precision) for value in as_exact(b)])
    x = _at(precision, partial(A.solve, rhs, nonstop=True, algorithm="precond")).entries()
    if not all(value.is_finite() for value in x):
        return None
    centres = objects(_rational(value.mid()) for value in x)
    radius = sum(_rational(value.rad()) for value in x)
    return centres if radius * 2 ** (bits + 1) < np.abs(centres).max() else None


def _ball(value: Any, precision: int) -> Any:
    """A ball around an entry, built from integers so that FLINT's precision plays no part."""
    from flint import arb

    ratio = approximation(value, precision)
    exponent = ratio.numerator.bit_length() - ratio.denominator.bit_length() - precision
    scaled = ratio / mpq(2) ** exponent
    exact = type(value) is mpq and scaled.denominator == 1
    # One unit for rounding down, and one for the approximation of an irrational entry.
    mantissa = int(scaled.numerator // scaled.denominator)
    return arb((mantissa, exponent), (0 if exact else 2, exponent))


def _at(precision: int, compiled: Callable[[], Any]) -> Any:
    """Call a function of FLINT at a precision that no other thread sees.

    python-flint has one precision for the whole process. Python changes threads only between
    bytecodes, and `map` runs none between its three calls.
    """
    from flint import ctx

    with _PRECISION_LOCK:
        restore = partial(setattr, ctx, "prec", ctx.prec)
        steps: list[Any] = [partial(setattr, ctx, "prec", precision), compiled, restore]
        try:
            return list(map(call, steps))[1]
        except BaseException:
            restore()
            raise


def _rational(point: Any) -> Any:
    mantissa, exponent = point.man_exp()
    return int(mantissa) * mpq(2) ** int(exponent)

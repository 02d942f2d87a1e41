"""A⁻¹b in Arb's ball arithmetic, for nonsingular matrices too ill-conditioned for float64."""

from typing import Any

import numpy as np
from gmpy2 import mpq

from precisionlab.backends.entries import Entries, approximation, as_exact, objects
from precisionlab.backends.matrices import Sparse
from precisionlab.problems.reference import cost
from precisionlab.problems.reference.results import Reference

_FIRST_GUARD = 128
_LAST_GUARD = 2**14


def enclosed_reference(
    matrix: Sparse, b: Entries, bits: int, allowance: cost.Allowance
) -> Reference | None:
    """Raises the precision until the enclosure is tight, which also proves A nonsingular."""
    size, guard = matrix.size, _FIRST_GUARD
    while guard <= _LAST_GUARD:
        precision = bits + guard
        if (seconds := cost.enclosure_seconds(size, precision)) > allowance.left:
            break
        allowance.spend(seconds)
        if (solution := _solve(matrix, b, precision, bits)) is not None:
            return Reference(solution, np.zeros(size), True, bits)
        guard *= 4
    return None


def _solve(matrix: Sparse, b: Entries, precision: int, bits: int) -> Entries | None:
    from flint import arb, arb_mat, ctx, fmpq

    def ball(value: Any) -> Any:
        ratio = approximation(value, precision)
        centre = arb(fmpq(int(ratio.numerator), int(ratio.denominator)))
        return centre if type(value) is mpq else centre * arb(1, arb(2) ** -precision)

    with ctx.workprec(precision):
        A = arb_mat(matrix.size, matrix.size)
        places = matrix.rows.tolist(), matrix.indices.tolist()
        for row, column, value in zip(*places, as_exact(matrix.values), strict=True):
            A[row, column] = ball(value)
        rhs = arb_mat(len(b), 1, list(map(ball, as_exact(b))))
        x = A.solve(rhs, nonstop=True, algorithm="precond").entries()
        if not all(value.is_finite() for value in x):
            return None
        centres = objects(_rational(value.mid()) for value in x)
        radius = sum(_rational(value.rad()) for value in x)
    return centres if radius * 2 ** (bits + 1) < np.abs(centres).max() else None


def _rational(point: Any) -> Any:
    mantissa, exponent = point.man_exp()
    return int(mantissa) * mpq(2) ** int(exponent)

"""A⁺b in rational arithmetic, block by block, with FLINT's exact linear algebra."""

import math
from itertools import pairwise
from typing import Any

import gmpy2
import numpy as np
from gmpy2 import mpq

from precisionlab.backends.entries import Entries, as_exact, objects
from precisionlab.backends.matrices import Sparse
from precisionlab.problems.budget import Budget
from precisionlab.problems.reference import cost, modular
from precisionlab.problems.reference.blocks import Blocks
from precisionlab.problems.reference.results import Reference


def rational_reference(
    blocks: Blocks, b: Entries, seconds: float, budget: Budget | None = None
) -> Reference | None:
    """The exact reference, or None if that is expected to take more than `seconds`."""
    most = seconds = min(seconds, budget.left) if budget else seconds
    sizes = blocks.sizes[blocks.filled].tolist()
    if 3 * sum(map(cost.elimination_seconds, sizes)) + 2e-6 * len(b) > seconds:
        return None
    b = as_exact(b)
    plans = []
    for rows, block in blocks.split(blocks.matrix.values):
        if not b[rows].any():
            continue
        heights = _row_heights(block)
        rhs_height = _height(b[rows])
        basis = next(modular.column_bases(block))
        seconds -= cost.lifting_seconds(heights[basis], block.size, rhs_height)
        if seconds < 0:
            return None
        plans.append((rows, block, basis))
    if budget:
        budget.spend(most - seconds)
    solution, b_perp = np.full(len(b), mpq(0), dtype=object), b.copy()
    for rows, block, basis in plans:
        if (found := _solve(block, b[rows], basis)) is None:
            return None
        solution[rows], b_perp[rows] = found
    return Reference(solution, b_perp, not b_perp.any())


def _solve(block: Sparse, b: Entries, basis: list[int]) -> tuple[Entries, Entries] | None:
    from flint import fmpq_mat

    A, rhs = _flint_matrix(block), fmpq_mat(len(b), 1, list(map(_fraction, b)))
    other_bases = modular.column_bases(block)
    while True:
        if len(basis) == block.size:
            x = A.solve(rhs)
        else:
            # x = Cy lies in the range of A, where C's columns are those of the basis.
            selection = fmpq_mat(block.size, len(basis))
            for place, column in enumerate(basis):
                selection[column, place] = 1
            C = A * selection
            x = C * (C.transpose() * (A * C)).solve(C.transpose() * rhs)
        residual = rhs - A * x
        # With x in the range, this proves that x is A⁺b, whatever the prime did to the basis.
        if not any((A * residual).entries()):
            return _entries(x), _entries(residual)
        if (better := next((c for c in other_bases if len(c) > len(basis)), None)) is None:
            return None
        basis = better


def _fraction(value: Any) -> Any:
    from flint import fmpq

    return fmpq(int(value.numerator), int(value.denominator))


def _flint_matrix(matrix: Sparse) -> Any:
    from flint import fmpq_mat

    dense = fmpq_mat(matrix.size, matrix.size)
    places = matrix.rows.tolist(), matrix.indices.tolist()
    for row, column, value in zip(*places, as_exact(matrix.values), strict=True):
        dense[row, column] = _fraction(value)
    return dense


def _entries(column: Any) -> Entries:
    return objects(mpq(int(value.p), int(value.q)) for value in column.entries())


def _height(values: Entries) -> float:
    """The bits in the norm of a non-zero vector, once its denominators are cleared."""
    denominator = gmpy2.lcm(*{value.denominator for value in values})
    square = sum((value.numerator * (denominator // value.denominator)) ** 2 for value in values)
    return math.log2(int(square)) / 2


def _row_heights(block: Sparse) -> Entries:
    values = as_exact(block.values)
    return np.array([_height(values[start:end]) for start, end in pairwise(block.indptr)])

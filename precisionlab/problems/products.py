"""Kronecker products of the user's matrices."""

from typing import Any

from precisionlab.backends.matrices import Kronecker, Sparse
from precisionlab.errors import InputError
from precisionlab.problems.intake import is_operator
from precisionlab.problems.raw import raw_array
from precisionlab.problems.symmetric import symmetric_matrix


def kronecker(left: Any, right: Any, *more: Any) -> Kronecker:
    """left ⊗ right ⊗ …, to give `Problem` as its A. The product is never formed to be applied.

    Args:
        left, right, more: Real symmetric matrices, in any stored form that `Problem` takes.

    Returns:
        The product, in the order of `numpy.kron`. With X = x.reshape(len(left), len(right)), it
        maps X to left @ X @ right.

    Raises:
        InputError: If a factor is complex, not symmetric, or an operator.

    Examples:
        >>> import precisionlab as pl
        >>> A = pl.kronecker([[2, 1], [1, 2]], [[1, 0], [0, 0]])
        >>> list(pl.run(pl.Problem(A, [3, 1, 0, 1]), "cr_pinv", "exact").x)
        [2, 0, -1, 0]
    """
    parts: list[Sparse] = []
    notes: list[str] = []
    for place, factor in enumerate((left, right, *more), 1):
        try:
            read = factor if isinstance(factor, Kronecker) else _single(factor)
        except InputError as error:
            raise InputError(f"factor {place} of the Kronecker product: {error}") from None
        parts += read.parts
        notes += (f"Factor {place} of the Kronecker product: {note}" for note in read.notes)
    return Kronecker(tuple(parts), tuple(notes))


def _single(factor: Any) -> Kronecker:
    if is_operator(factor):
        raise InputError("it is an operator; give its entries")
    raw = raw_array(factor, "A")
    if raw.imaginary is not None:
        raise InputError("it is complex; form the product with scipy.sparse.kron instead")
    matrix, notes = symmetric_matrix(raw, embed=False)
    return Kronecker((matrix.to_sparse(),), notes)

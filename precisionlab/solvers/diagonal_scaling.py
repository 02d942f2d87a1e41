"""The preconditioners that scale A by a diagonal. Each is made once for a matrix."""

from weakref import WeakKeyDictionary

import numpy as np
from gmpy2 import mpq

from precisionlab.backends.base import Origin
from precisionlab.backends.entries import as_exact, objects
from precisionlab.backends.matrices import Diagonal, Matrix
from precisionlab.backends.scalars import LOG10_2
from precisionlab.solvers import equilibration

_inverse_diagonals: WeakKeyDictionary[Matrix, Diagonal] = WeakKeyDictionary()
_squared_scales: WeakKeyDictionary[Matrix, Diagonal] = WeakKeyDictionary()


def jacobi(origin: Origin) -> Matrix:
    """1/|a_ii|, and 1 where a_ii = 0, so that M is positive definite for any A."""
    if origin.matrix not in _inverse_diagonals:
        sparse = origin.matrix.to_sparse()
        on_diagonal = sparse.rows == sparse.indices
        values = np.full(sparse.size, mpq(1), dtype=object)
        inverses = (1 / abs(value) for value in as_exact(sparse.values[on_diagonal]))
        values[sparse.indices[on_diagonal]] = objects(inverses)
        _inverse_diagonals[origin.matrix] = Diagonal(values)
    return _inverse_diagonals[origin.matrix]


def equilibrate(origin: Origin) -> Matrix:
    """D², where the rows of DAD have a size of about 1. It needs no entry on A's diagonal.

    Its entries are powers of two, so that applying it rounds nothing.
    """
    if origin.matrix not in _squared_scales:
        exponents = np.rint(2 * equilibration.of_entries(origin.matrix.to_sparse()) / LOG10_2)
        powers = objects(mpq(2) ** int(exponent) for exponent in exponents)
        _squared_scales[origin.matrix] = Diagonal(powers)
    return _squared_scales[origin.matrix]


SCALINGS = {"jacobi": jacobi, "equilibrate": equilibrate}

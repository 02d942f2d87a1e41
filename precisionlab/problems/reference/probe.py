"""The entries of a small matrix-free operator, where they can be had without rounding."""

import numpy as np

from precisionlab.backends.base import Backend
from precisionlab.backends.entries import Entries, as_exact
from precisionlab.backends.exact import Exact
from precisionlab.backends.float64 import Float64
from precisionlab.backends.matrices import Dense, Matrix, MatrixFree
from precisionlab.problems.raw import RawArray
from precisionlab.problems.symmetric import symmetric_matrix

LARGEST_PROBED = 600


def probed(operator: MatrixFree) -> Matrix | None:
    """Columns from unit vectors, accepted if they give the product with a random vector exactly."""
    size = operator.size
    if size > LARGEST_PROBED:
        return None
    trial = np.random.RandomState(1950).randint(-(2**12), 2**12, size).astype(float)
    for backend in (Exact(), Float64()):
        try:
            wanted = _product(operator, backend, trial)
            columns = np.array([_product(operator, backend, unit) for unit in np.eye(size)]).T
            A = Exact().operator(Dense(columns))
            if np.array_equal((A @ Exact().vector(trial)).entries(), as_exact(wanted)):
                break
        except Exception:  # the user's function may fail in any way on numbers it does not expect
            continue
    else:
        return None
    matrix, mended = symmetric_matrix(RawArray((size, size), columns), embed=False)
    return None if mended else matrix


def _product(operator: MatrixFree, backend: Backend, x: Entries) -> Entries:
    return (backend.operator(operator) @ backend.vector(x)).entries()

"""The entries of a small matrix-free operator, read off column by column."""

from typing import Any

import numpy as np

from precisionlab.backends.base import Backend
from precisionlab.backends.entries import Entries, as_exact
from precisionlab.backends.exact.rationals import Exact
from precisionlab.backends.floating.float64 import Float64
from precisionlab.backends.matrices import Dense, Matrix, MatrixFree
from precisionlab.problems.raw import RawArray
from precisionlab.problems.symmetric import symmetric_matrix

LARGEST_PROBED = 600  # rows; exact columns cost their square in Python's numbers
# Of floats: n products cost about as much as a slow run does, and the entries must stay cheap.
_LARGEST_READ, _MOST_ENTRIES = 6000, 400_000
# In float64, a product differs from that with the columns by some roundoffs of its terms.
_FLOAT64_GAP = 1e-12


def probed(operator: MatrixFree, *, in_floats: bool = True) -> Matrix | None:
    """Columns from unit vectors, accepted if they give the product with a random vector exactly."""
    size = operator.size
    if size > LARGEST_PROBED:
        return None
    trial = np.random.RandomState(1950).randint(-(2**12), 2**12, size).astype(float)
    for backend in (Exact(), Float64()) if in_floats else (Exact(),):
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


def read_in_floats(operator: MatrixFree, dtype: Any) -> tuple[Any, float] | None:
    """The columns as a SciPy sparse array, and the products' noise; None if they are too many.

    Its dtype is float32 if the operator's is, or if its products are only that accurate.
    """
    from scipy.sparse import csc_array

    size, rows, values, count = operator.size, [], [], 0
    if size > _LARGEST_READ:
        return None
    for place in range(size):
        column = _product(operator, Float64(), np.eye(1, size, place)[0])
        rows.append(np.flatnonzero(column))
        values.append(column[rows[-1]])
        count += len(rows[-1])
        # Give up early if the first columns hold far more than their share.
        if count > _MOST_ENTRIES * min((place + 50) / size * 2, 1):
            return None
    starts = np.cumsum([0, *map(len, rows)])
    A = csc_array((np.concatenate(values), np.concatenate(rows), starts), (size, size))
    trial = np.random.RandomState(1950).standard_normal(size)
    with np.errstate(all="ignore"):
        gap = np.linalg.norm(A @ trial - _product(operator, Float64(), trial))
        gap /= np.linalg.norm(abs(A) @ np.abs(trial)) or 1
    return A.astype(np.float32 if gap > _FLOAT64_GAP else dtype), float(gap)


def _product(operator: MatrixFree, backend: Backend, x: Entries) -> Entries:
    return (backend.operator(operator) @ backend.vector(x)).entries()

"""‖A‖₂, as the largest Ritz value of a short Lanczos run from a random vector."""

from itertools import islice
from weakref import WeakKeyDictionary

import gmpy2

from precisionlab.backends.base import Backend
from precisionlab.backends.matrices import Matrix
from precisionlab.measure.jacobi import Jacobi
from precisionlab.solvers.equilibration import normal_vector
from precisionlab.solvers.recurrences.lanczos import LanczosRow, lanczos

# The relative error falls as 1/steps² or faster, whatever the gaps: to about 1e-4 here.
_STEPS = 100
_found: WeakKeyDictionary[Matrix, float] = WeakKeyDictionary()


def log10_matrix_norm(matrix: Matrix, backend: Backend) -> float:
    """From below. It is computed once, in `backend`, which must be a rounded one."""
    if matrix not in _found:
        start = backend.vector(normal_vector(matrix.size, 0))
        steps = islice(lanczos(backend.operator(matrix), start), min(_STEPS, matrix.size))
        rows = [LanczosRow(alpha, beta, beta) for _, alpha, beta, _ in steps]
        largest = max(map(abs, Jacobi.of(rows, 53).eigenvalues(len(rows))))
        _found[matrix] = float(gmpy2.log10(largest))
    return _found[matrix]

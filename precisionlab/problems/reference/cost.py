"""Rough seconds for the routes to a reference, from sizes alone: every machine takes one route.

The coefficients are empirical, from timings on one core of an AMD EPYC. The cost of a Krylov step
is not here, but in the fitted table of `solvers/cost.py`.
"""

import math
from typing import Any

import numpy as np

from precisionlab.backends.entries import Entries, Indices
from precisionlab.backends.floating.float64 import Float64
from precisionlab.backends.matrices import Matrix, Sparse
from precisionlab.solvers.cost import RunCost
from precisionlab.solvers.registry import METHODS

ROUTE_SECONDS = 30.0  # for each route: about as long as a user waits for one number
_FEW_UNKNOWNS = 500  # a band of these is cheap however it is ordered
# Three neighbours and the diagonal: eliminating such a row adds no more edges than it removes.
_SHORT_ROW = 4


def elimination_seconds(size: int) -> float:
    return 1e-4 + 1e-7 * size**2 + 3e-10 * size**3


def lifting_seconds(heights: Entries, size: int, rhs_height: float) -> float:
    """The cost of p-adic lifting, from Hadamard's bound on the length of the answer."""
    rank = len(heights)
    factors = 1 if rank == size else 3
    bits = factors * float(heights.sum()) + rhs_height
    words = 1 + factors * float(heights.max(initial=0)) / 60
    products = (factors - 1) * 3e-10 * size**2 * rank * words
    lifting = 1.5e-10 * bits * rank**2 * words
    fractions = 1e-9 * size * bits**1.4
    return float(3 * elimination_seconds(size) + products + lifting + fractions)


def modular_step_seconds(matrix: Matrix) -> float:
    return 4e-5 + 3e-9 * matrix.work + 4e-8 * matrix.size


def eigenvalue_seconds(size: int) -> float:
    return 1e-4 + 1.2e-10 * size**3


def eigenvector_seconds(size: int) -> float:
    return 3e-10 * size**3


def enclosure_seconds(size: int, bits: int) -> float:
    return float((size**3 * 1e-7 + size**2 * 1e-5) * (0.5 + (bits / 500) ** 1.5))


def exact_setup_seconds(matrix: Sparse) -> float:
    """Turning the entries into integers, and into equilibrated floats."""
    return 2e-3 + (5e-6 if matrix.values.dtype == object else 2e-6) * matrix.work


def exact_residual_seconds(matrix: Sparse, border_entries: int) -> float:
    return 2e-4 + 1.8e-7 * (matrix.work + 2 * border_entries) + 2.5e-6 * matrix.size


def float_step_seconds(matrix: Matrix) -> float:
    """A step of MINRES in float64."""
    return RunCost.of(matrix, METHODS["minres"], Float64()).running(1)


def factorisation_operations(A: Any) -> float:
    """Multiplications in factorising a SciPy sparse array, as a bound that a good order beats.

    Unknowns with few neighbours are eliminated first, which is all there is to a tree. The rest
    is counted as a band.
    """
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    graph, stream = (A != 0).astype(np.float32), np.random.RandomState(1967)
    while (size := graph.shape[0]) > _FEW_UNKNOWNS:
        rows, lengths = _rows_of(graph), np.diff(graph.indptr)
        priority = np.where(lengths <= _SHORT_ROW, stream.random_sample(size), -1)
        beaten = np.bincount(rows[priority[graph.indices] > priority[rows]], minlength=size)
        going = (priority >= 0) & (beaten == 0)  # no two of them are neighbours
        if going.sum() < size / 50:
            break
        staying = graph[~going]
        fill = staying[:, going] @ staying[:, going].T
        graph = (staying[:, ~going] + fill != 0).astype(np.float32)
    if not graph.nnz:
        return 0.0
    place = np.argsort(reverse_cuthill_mckee(graph, symmetric_mode=True))
    first = place.copy()
    np.minimum.at(first, _rows_of(graph), place[graph.indices])
    return float(np.square(place - first, dtype=float).sum())


def factor_seconds(matrix: Matrix, operations: float, *, dense: bool) -> float:
    if dense:
        return 2e-8 * matrix.size**2 + 3e-11 * matrix.size**3
    return float(1e-6 * matrix.work + 3e-10 * operations)


def triangular_seconds(matrix: Matrix, operations: float) -> float:
    return 5e-5 + 4e-9 * matrix.work + 3e-9 * math.sqrt(operations * matrix.size)


def _rows_of(graph: Any) -> Indices:
    return np.repeat(np.arange(graph.shape[0]), np.diff(graph.indptr))


def subspace_seconds(matrix: Sparse, vectors: int, bits: int, steps: float) -> float:
    """Refining an invariant subspace in fixed point."""
    n, k = matrix.size, vectors
    step = 4e-6 * n * k + (n * n + (n + matrix.work) * k) * 2e-8 * (1 + bits / 300)
    return steps * step + 7e-6 * matrix.work

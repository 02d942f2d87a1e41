"""Rough seconds for the routes to a reference, from sizes alone: every machine takes one route."""

from precisionlab.backends.entries import Entries
from precisionlab.backends.matrices import Sparse

BUDGET = 30.0  # for each route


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


def modular_step_seconds(matrix: Sparse) -> float:
    return 4e-5 + 3e-9 * matrix.work + 4e-8 * matrix.size


def eigenvalue_seconds(size: int) -> float:
    return 1e-4 + 1.2e-10 * size**3


def eigenvector_seconds(size: int) -> float:
    return 3e-10 * size**3


def enclosure_seconds(size: int, bits: int) -> float:
    return float((size**3 * 1e-7 + size**2 * 1e-5) * (0.5 + (bits / 500) ** 1.5))


def exact_residual_seconds(matrix: Sparse, bits: int) -> float:
    return 1e-4 + 3.5e-7 * matrix.work + (2e-6 + 2e-10 * bits) * matrix.size


def subspace_seconds(matrix: Sparse, vectors: int, bits: int, steps: float) -> float:
    """Refining an invariant subspace in fixed point."""
    n, k = matrix.size, vectors
    step = 4e-6 * n * k + (n * n + (n + matrix.work) * k) * 2e-8 * (1 + bits / 300)
    return steps * step + 7e-6 * matrix.work

"""A diagonal D that gives every row of DAD a size of about 1. It is held as log10 of its entries.

The iteration is Ruiz's (A scaling algorithm to equilibrate both rows and columns norms in matrices,
2001): divide each dᵢ by the square root of the size of row i. Every command scales by this D.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from precisionlab.backends.entries import Entries, approximation
from precisionlab.backends.matrices import Sparse
from precisionlab.backends.scalars import log10

Floats = NDArray[np.float64]
# The product of A with a vector of floats, as log10 of the size of each entry.
Log10Product = Callable[[Floats], Floats]

# Digits between the scales of the rows. So many cost CG thousands of times the steps.
BADLY_SCALED = 6
SAMPLES = 8  # give the norm of a row to within a factor of 2, in 98% of the rows
_MOST_SWEEPS = 20  # each about halves the digits of imbalance, so this levels 10⁴ of them
_LEVEL = 0.1  # digits by which a row may be off; that costs an iteration about 10% more steps


def log10_spread(log10_d: Floats) -> float:
    """The scale of the largest row over that of the smallest: (max d / min d)².

    For a semidefinite matrix it is the ratio of the largest diagonal entry to the smallest.
    """
    return float(2 * np.ptp(log10_d))


def log10_entries(entries: Entries) -> Floats:
    if entries.dtype == object:
        return np.array([log10(approximation(value, 8)) for value in entries.flat])
    with np.errstate(divide="ignore"):
        return np.asarray(np.log10(np.abs(entries.ravel())))


def normal_vector(size: int, seed: int) -> Floats:
    # RandomState, because NumPy promises that its stream never changes.
    return np.random.RandomState([size, seed]).standard_normal(size)


def of_entries(matrix: Sparse) -> Floats:
    """The largest entry of each row of DAD is 1. An empty row gets the least d."""
    rows, columns, entries = matrix.rows, matrix.indices, log10_entries(matrix.values)
    filled = np.diff(matrix.indptr) > 0
    if not filled.any():
        return np.zeros(matrix.size)

    def largest(d: Floats) -> Floats:
        found = np.maximum.reduceat(entries + d[columns], matrix.indptr[:-1][filled])
        return np.asarray(found + d[filled])

    def ruiz(d: Floats) -> Floats:
        for _ in range(_MOST_SWEEPS):
            if np.abs(excess := largest(d)).max() <= _LEVEL:
                break
            d[filled] -= excess / 2
        return d

    d, on_diagonal = np.zeros(matrix.size), rows == columns
    d[rows[on_diagonal]] = -entries[on_diagonal] / 2
    # A unit diagonal is the answer for every semidefinite matrix. Other matrices have many answers,
    # and the one with the largest determinant is the furthest from singular.
    has_zero_on_diagonal = on_diagonal.sum() < filled.sum()
    if has_zero_on_diagonal or largest(d).max() > _LEVEL:
        plain = ruiz(np.full(matrix.size, -entries.max() / 2))
        fitted = ruiz(_fitted(matrix, entries, plain))
        d = fitted if (fitted - plain)[filled].mean() > _LEVEL else plain
    return np.where(filled, d, d[filled].min())


def _fitted(matrix: Sparse, entries: Floats, start: Floats) -> Floats:
    """Curtis and Reid's least-squares fit to log|aᵢⱼ|, which undoes any earlier scaling."""
    from scipy.sparse import csr_array, diags_array
    from scipy.sparse.linalg import cg

    counts, shape = np.maximum(np.diff(matrix.indptr), 1.0), (matrix.size, matrix.size)
    normal = csr_array((np.ones(matrix.work), matrix.indices, matrix.indptr), shape)
    sums = np.bincount(matrix.rows, entries, matrix.size)
    stop = {"rtol": 0, "atol": _LEVEL, "maxiter": 5 * _MOST_SWEEPS, "M": diags_array(1 / counts)}
    return np.asarray(cg(normal + diags_array(counts), -sums, start, **stop)[0])


def of_products(product: Log10Product, start: Floats, imbalance: float) -> Floats:
    """The same for an operator whose rows differ by about `imbalance` digits, from a first D."""
    d = start.copy()
    for sweep in range(2 + math.ceil(math.log2(imbalance))):
        rows = log10_row_norms(product, d, sweep)
        filled = np.isfinite(rows)
        d -= np.where(filled, rows, 0) / 2
    return np.where(filled, d, d[filled].min(initial=d.max()))


def log10_row_norms(product: Log10Product, d: Floats, sweep: int = 0) -> Floats:
    """Those of DAD. For a normal g, (Ag)ᵢ² has the mean ‖row i‖² (Bradley and Murray)."""
    largest = d.max()
    weights = 10 ** np.maximum(d - largest, -300)
    seeds = range(sweep * SAMPLES, (sweep + 1) * SAMPLES)
    samples = [product(weights * normal_vector(len(d), seed)) for seed in seeds]
    root_of_squares = np.logaddexp.reduce(np.multiply(samples, math.log(100))) / math.log(100)
    return np.asarray(root_of_squares - math.log10(SAMPLES) / 2 + d + largest)

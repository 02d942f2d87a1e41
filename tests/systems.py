"""Small systems and independent ground truth, shared by the tests."""

from pathlib import Path

import numpy as np
import scipy.sparse
import sympy
from hypothesis import strategies as st

import precisionlab as pl

ROOT = Path(__file__).parents[1]
SAMPLES = ROOT / "tests" / "samples"


def diagonal(*eigenvalues, b=None):
    return pl.Problem(sympy.diag(*eigenvalues), b or [1] * len(eigenvalues))


def definite(size=30, seed=0):
    """A well-conditioned dense system in floats."""
    random = np.random.RandomState(seed)
    G = random.standard_normal((size, size))
    A = G @ G.T / size + np.eye(size)
    return (A + A.T) / 2, random.standard_normal(size)


@st.composite
def integer_systems(draw, semidefinite=False):
    """A = G D Gᵀ of any rank and inertia, and any b, as SymPy matrices."""
    size = draw(st.integers(1, 5))
    rank = draw(st.integers(0, size))

    def integers(count, values):
        return draw(st.lists(values, min_size=count, max_size=count))

    G = sympy.Matrix(size, rank, integers(size * rank, st.integers(-3, 3)))
    signs = integers(rank, st.just(1) if semidefinite else st.sampled_from([1, -1]))
    return G * sympy.diag(*signs) * G.T, sympy.Matrix(integers(size, st.integers(-4, 4)))


def steepest_descent(A, b):
    x, r = 0 * b, b
    while True:
        yield x
        Ar = A @ r
        alpha = (r @ r) / (r @ Ar)
        x, r = x + alpha * r, r - alpha * Ar


def laplacian(ends, weights, size=None):
    """Of the graph with these edges, its diagonal summed in the weights' own floating point."""
    i, j = np.transpose(ends)
    size = size or max(i.max(), j.max()) + 1
    W = scipy.sparse.coo_array((weights, (i, j)), (size, size)).tocsr()
    W = W + W.T
    return (scipy.sparse.diags_array(W.sum(axis=1)) - W).tocsr()


def weighted_path(*weights):
    return laplacian([(k, k + 1) for k in range(len(weights))], np.array(weights)).toarray()


def grid_edges(side):
    nodes = np.arange(side * side).reshape(side, side)
    pairs = ((nodes[:-1], nodes[1:]), (nodes[:, :-1], nodes[:, 1:]))
    return np.concatenate([np.column_stack([u.ravel(), v.ravel()]) for u, v in pairs])


def weighted_grid(side, dtype=float):
    """A Neumann problem with variable coefficients: singular, but only to rounding."""
    edges = grid_edges(side)
    return laplacian(edges, np.random.RandomState(0).uniform(0.5, 2, len(edges)).astype(dtype))


def strakos(size=48, smallest=1e-3, rho=0.8):
    k = np.arange(size)
    return pl.Problem(np.diag(smallest + k / (size - 1) * (1 - smallest) * rho ** k[::-1]))


def relative_error(x, wanted):
    return np.linalg.norm(np.asarray(x).astype(wanted.dtype) - wanted) / np.linalg.norm(wanted)

"""Small systems and independent ground truth, shared by the tests."""

from pathlib import Path

import numpy as np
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

"""The Hilbert matrix: definite, and as ill-conditioned as a small matrix gets."""

from math import comb

import numpy as np
from gmpy2 import mpq

from precisionlab.backends.entries import objects
from precisionlab.backends.matrices import Dense
from precisionlab.errors import whole_number
from precisionlab.problems.problem import Problem, system_of
from precisionlab.problems.reference import Reference

_MAX_SIZE = 3000  # Empirical: it bounds the memory of n² exact entries


def hilbert(n: int) -> Problem:
    """The n × n matrix of the exact fractions 1/(i + j − 1), with b = ones.

    Args:
        n: The number of unknowns.

    Returns:
        The problem, which is positive definite and very ill-conditioned.

    Raises:
        InputError: If `n` is not a whole number from 1 on, or is too large.

    Examples:
        >>> list(hilbert(6).solution)
        [-6, 210, -1680, 5040, -6300, 2772]
    """
    n = whole_number("n", n, 1, _MAX_SIZE)
    fractions = objects(mpq(1, k) for k in range(1, 2 * n))
    A = Dense(fractions[np.add.outer(np.arange(n), np.arange(n))])
    problem = Problem(A, np.ones(n), name=f"Hilbert matrix (n = {n})")
    row_sums_of_inverse = objects(
        mpq((-1) ** (n + i) * i * comb(n + i - 1, i - 1) * comb(n, i)) for i in range(1, n + 1)
    )
    system_of(problem).facts.adopt(Reference(row_sums_of_inverse, np.zeros(n), True))
    return problem

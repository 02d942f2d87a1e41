"""The grade, consistency and rank of a rational system, found modulo primes.

Independence modulo a prime proves independence over the rationals, so a count can only come out too
low, and does so only if the prime divides a particular non-zero minor. A count below the largest
possible is therefore the best of at least two primes.
"""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import gmpy2
import numpy as np
from numpy.typing import NDArray

from precisionlab.backends.entries import Entries
from precisionlab.backends.matrices import Sparse
from precisionlab.problems.reference import cost
from precisionlab.problems.reference.results import Krylov

Residues = NDArray[np.int64]

_ATTEMPTS = 8  # primes; each is unlucky with a chance of about the steps over 2³¹
_SHORT_TRY = 0.5  # seconds spent on a system too large to finish, in case its grade is small
_PRIME_BITS = 31


def primes() -> Iterator[int]:
    """Primes of 31 bits with no pattern to them, the same ones every time."""
    stream = np.random.RandomState(1952)
    while True:
        yield int(gmpy2.next_prime(int(stream.uniform(1.5e9, 2.1e9))))


def residues(entries: Entries, prime: int) -> Residues:
    """Raises `ZeroDivisionError` if the prime divides a denominator."""
    if entries.dtype == object:
        inverses = {q: gmpy2.invert(q, prime) for q in {value.denominator for value in entries}}
        reduced = (value.numerator * inverses[value.denominator] % prime for value in entries)
        return np.fromiter(reduced, np.int64, len(entries))
    fractions, exponents = np.frexp(entries)
    distinct, place = np.unique(exponents, return_inverse=True)
    powers = np.array([pow(2, int(exponent) - 53, prime) for exponent in distinct], np.int64)
    product: Residues = np.ldexp(fractions, 53).astype(np.int64) % prime * powers[place] % prime
    return product


def images(*arrays: Entries) -> Iterator[tuple[int, list[Residues]]]:
    """A few primes, each with the arrays modulo it."""
    usable = 0
    for prime in primes():
        try:
            reduced = [residues(array, prime) for array in arrays]
        except ZeroDivisionError:
            continue
        yield prime, reduced
        if (usable := usable + 1) == _ATTEMPTS:
            return


def krylov(matrix: Sparse, b: Entries, most: int | None = None) -> Krylov | None:
    """The grade of b and whether it lies in the range of A; None if not affordable.

    With `most`, it is None too if the grade is larger than that.
    """
    filled = int(np.count_nonzero(np.diff(matrix.indptr)))
    longest = min(filled + 1, matrix.size)
    step_seconds = cost.modular_step_seconds(matrix)
    steps = (
        longest
        if 2 * longest * step_seconds < cost.ROUTE_SECONDS
        else int(_SHORT_TRY / step_seconds)
    )
    steps = steps if most is None else min(longest, most)
    seen: list[Krylov] = []
    for prime, (values, start) in images(matrix.values, b):
        try:
            found = _lanczos(Sparse(matrix.indptr, matrix.indices, values), start, prime, steps)
        except ZeroDivisionError:
            continue
        if found is None or found == (matrix.size, True):
            return found
        seen.append(found)
        if seen.count(max(seen)) == 2:
            return max(seen)
    return None


def _lanczos(matrix: Sparse, v: Residues, prime: int, steps: int) -> Krylov | None:
    """Orthogonal vectors v = q(A)b, until v is zero and q is the minimal polynomial of b."""
    from scipy.sparse import csr_array

    A = csr_array((matrix.values, matrix.indices, matrix.indptr), shape=(len(v), len(v)))
    # v is cut into pieces so short that no row's sum overflows.
    width = 63 - _PRIME_BITS - int(np.diff(matrix.indptr).max()).bit_length()
    shifts = range(0, _PRIME_BITS, width)[::-1]

    def dot(x: Residues, y: Residues) -> int:
        terms = x * y
        return ((int((terms >> 31).sum()) << 31) + int((terms & (2**31 - 1)).sum())) % prime

    previous, previous_inverse = np.zeros_like(v), 0
    at_zero, previous_at_zero = 1, 0
    for step in range(steps + 1):
        if not v.any():
            return Krylov(step, at_zero != 0)
        Av = np.zeros_like(v)
        for shift in shifts:
            Av = ((Av << width) + A @ ((v >> shift) & (2**width - 1))) % prime
        square = dot(v, v)
        inverse = int(gmpy2.invert(square, prime))
        alpha, beta = dot(v, Av) * inverse % prime, square * previous_inverse % prime
        v, previous, previous_inverse = (Av - alpha * v - beta * previous) % prime, v, inverse
        at_zero, previous_at_zero = (-alpha * at_zero - beta * previous_at_zero) % prime, at_zero
    return None


def column_bases(matrix: Sparse) -> Iterator[list[int]]:
    """For one prime after another, independent columns that span the range modulo it."""
    for image in _flint_images(matrix):
        echelon, count = image.rref()
        columns = iter(range(matrix.size))
        yield [next(j for j in columns if int(echelon[i, j])) for i in range(count)]


def rank(matrix: Sparse) -> int:
    found = 0
    for image in islice(_flint_images(matrix), 2):
        if (found := max(found, image.rank())) == matrix.size:
            break
    return found


def _flint_images(matrix: Sparse) -> Iterator[Any]:
    from flint import nmod_mat

    places = matrix.rows.tolist(), matrix.indices.tolist()
    for prime, (values,) in images(matrix.values):
        image = nmod_mat(matrix.size, matrix.size, prime)
        for row, column, value in zip(*places, values.tolist(), strict=True):
            image[row, column] = value
        yield image

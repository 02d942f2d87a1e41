"""Moving between exact numbers of any size and float64, which guides the corrections."""

from typing import Any

import numpy as np
from gmpy2 import mpq, mpz
from numpy.typing import NDArray

from precisionlab.backends.entries import Entries, approximation, objects

Floats = NDArray[np.float64]
Integers = NDArray[Any]  # of objects, so of any length

_KEPT_BITS = 200  # below an array's largest entry; more than 53, for badly scaled systems


def normalised(entries: Entries) -> tuple[Floats, Any]:
    """Floats of magnitude about 1 at most, and the power of two that restores the entries."""
    if entries.dtype != object:
        exponent = int(np.frexp(np.abs(entries).max(initial=0))[1])
        return np.ldexp(entries, -exponent), mpq(2) ** exponent
    ratios = [approximation(value, 53) for value in entries]
    largest = max(map(abs, ratios), default=0) or mpq(1)
    unit = mpq(2) ** (largest.numerator.bit_length() - largest.denominator.bit_length())
    return np.array([float(ratio / unit) for ratio in ratios]), unit


def project_out(N: Any, v: Floats) -> Floats:
    """v without its part along the orthonormal columns N, if there are any."""
    for _ in range(0 if N is None else 2):  # once leaves an error in proportion to what it removed
        v = v - N @ (N.T @ v)
    return v


def length(integers: Integers) -> int:
    """The bits in the largest magnitude."""
    return int(max(integers.max(initial=0), -integers.min(initial=0)).bit_length())


def leading_floats(integers: Integers) -> tuple[Floats, int]:
    """Floats f of magnitude 1 at most and an exponent e, where f·2ᵉ is about the integers."""
    exponent = length(integers)
    dropped = max(exponent - _KEPT_BITS, 0)
    return np.ldexp((integers >> dropped).astype(float), dropped - exponent), exponent


def leading_integers(floats: Floats) -> tuple[Integers, int]:
    """Integers i and an exponent e, where i·2ᵉ is about the floats."""
    exponent = int(np.frexp(np.abs(floats).max(initial=0))[1]) - _KEPT_BITS
    whole = np.rint(np.ldexp(floats, -exponent))
    return objects(map(mpz, whole.ravel().tolist())).reshape(floats.shape), exponent


def shifted(integers: Integers, exponent: int) -> Integers:
    """The integers times 2ᵉ, rounded down."""
    return integers << exponent if exponent >= 0 else integers >> -exponent

"""Multiplying by powers of two, which changes no digit."""

import math

import numpy as np
from gmpy2 import mpq

from precisionlab.backends.base import Backend, Vector
from precisionlab.backends.entries import Entries, approximation
from precisionlab.backends.scalars import LOG10_2, log10


def exponent_of(size: float) -> int:
    """The power of two nearest to a number given as its log10; 0 for zero."""
    return round(size / LOG10_2) if math.isfinite(size) else 0


def largest_exponent(entries: Entries) -> int:
    if entries.dtype == object:
        sizes = (log10(approximation(value, 8)) for value in entries.flat)
        return exponent_of(max(sizes, default=0))
    return exponent_of(log10(max(entries.max(initial=0), -entries.min(initial=0))))


def shifted_entries(entries: Entries, exponent: int) -> Entries:
    if not exponent:
        return entries
    shifted: Entries
    if entries.dtype == object:
        shifted = entries * np.array(mpq(2) ** exponent, dtype=object)
    else:
        shifted = np.ldexp(entries, exponent)
    return shifted


def shifted(backend: Backend, vector: Vector, exponent: int) -> Vector:
    """2^exponent times the vector, even where the format cannot hold that factor."""
    if not exponent:
        return vector
    try:
        factor = backend.scalar(mpq(2) ** exponent)
    except OverflowError:
        factor = 0
    if math.isfinite(log10(factor)):
        scaled: Vector = vector * factor
        return scaled
    half = exponent // 2
    return shifted(backend, shifted(backend, vector, half), exponent - half)

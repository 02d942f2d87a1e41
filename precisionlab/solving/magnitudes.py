"""Norms of any size, and multiplication by powers of two, which changes no digit."""

import math

import gmpy2
import numpy as np

from precisionlab.backends.base import Backend, Vector
from precisionlab.backends.entries import Entries
from precisionlab.backends.scalars import LOG10_2, log10
from precisionlab.solvers.equilibration import log10_entries

# Held as gmpy2's floats, since a residual of 400 digits is below the range of Python's.
Magnitude = float
# An iteration aims this far below a limit, since its residual is recurred and not the true one.
OVERSHOOT = 2
# An estimate must clear a limit by this factor, since ‖A‖ and ‖A⁺‖ are known only from below.
SAFETY = 10


def magnitude(logarithm: float) -> Magnitude:
    value: Magnitude = gmpy2.exp10(logarithm)
    return value


def logarithm(value: Magnitude) -> float:
    return float(gmpy2.log10(value))


def norm(vector: Vector) -> Magnitude:
    return magnitude(vector.log10_norm())


def exponent_of(value: Magnitude) -> int:
    """The nearest power of two; 0 for zero."""
    return round(logarithm(value) / LOG10_2) if 0 < value < math.inf else 0


def largest_exponent(entries: Entries) -> int:
    if entries.dtype != object:
        entries = np.array([entries.max(initial=0), entries.min(initial=0)])
    return exponent_of(magnitude(log10_entries(entries).max(initial=-math.inf)))


def shifted_entries(entries: Entries, exponent: int) -> Entries:
    if entries.dtype == object and exponent:
        return np.asarray(entries * np.array(gmpy2.mpq(2) ** exponent, dtype=object))
    return np.ldexp(entries, exponent) if exponent else entries


def shifted(backend: Backend, vector: Vector, exponent: int) -> Vector:
    """2^exponent times the vector, even where the format cannot hold that factor."""
    if not exponent:
        return vector
    try:
        factor = backend.scalar(gmpy2.mpq(2) ** exponent)
    except OverflowError:
        factor = 0
    if math.isfinite(log10(factor)):
        scaled: Vector = vector * factor
        return scaled
    half = exponent // 2
    return shifted(backend, shifted(backend, vector, half), exponent - half)


def near_unit(backend: Backend, vector: Vector) -> Vector:
    """An exact multiple of the vector whose square can be formed."""
    return shifted(backend, vector, -exponent_of(norm(vector)))

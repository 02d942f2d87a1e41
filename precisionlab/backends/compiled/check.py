"""The engine's check of itself: every kernel beside the plain engine, in about a millisecond."""

from typing import Any

import numpy as np
from gmpy2 import mpq

from precisionlab.backends.compiled.engine import CompiledEngine
from precisionlab.backends.entries import objects
from precisionlab.backends.matrices import Dense
from precisionlab.backends.plain import PlainEngine


def checked_engine(bits: int) -> CompiledEngine:
    engine = CompiledEngine(bits)
    if _results(engine, bits) != _results(PlainEngine(bits), bits):
        raise ArithmeticError(f"its self-check at {bits} bits gave wrong results")
    return engine


def _results(engine: CompiledEngine | PlainEngine, bits: int) -> list[Any]:
    half_ulp = mpq(1, 2**bits)
    # Their sums and differences tie both ways, carry, cancel, and lose an operand altogether.
    x = engine.vector(objects([mpq(1), 1 - half_ulp, mpq(-1, 3), mpq(5, 7), mpq(0)]))
    y = engine.vector(objects([half_ulp, half_ulp / 2, mpq(1, 3), half_ulp**3, mpq(-9, 11)]))
    alpha = x @ x
    vectors = [x + y, x - y, x - alpha * y, alpha * x, x / alpha]
    band = np.eye(5) - 3 * np.eye(5, k=1) + 5 * np.eye(5, k=-2)
    for values in (band, band.astype(int) * objects([mpq(1, 7)])):
        vectors.append(engine.sparse(Dense(values).to_sparse()) @ x)
    return [x @ y, *(value for vector in vectors for value in vector.scalars())]

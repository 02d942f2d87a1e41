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
    # Their sums and differences tie, just miss a tie, carry, cancel, and lose an operand.
    pairs = [
        (1, half_ulp),
        (1, half_ulp * (1 + 2 * half_ulp)),
        (1 - half_ulp, half_ulp / 2),
        (mpq(-1, 3), mpq(1, 3)),
        (mpq(5, 7), half_ulp**3),
        (0, mpq(-9, 11)),
    ]
    x, y = (engine.vector(objects(map(mpq, column))) for column in zip(*pairs, strict=True))
    alpha = x @ x
    vectors = [x + y, x - y, x - alpha * y, alpha * x, x / alpha]
    band = np.eye(6) - 3 * np.eye(6, k=1) + 5 * np.eye(6, k=-2)
    for values in (band, band.astype(int) * objects([mpq(1, 7)])):
        vectors.append(engine.sparse(Dense(values).to_sparse()) @ x)
    long = engine.vector(objects(mpq(1, k) for k in range(3, 28)))
    return [x @ y, long @ long, *(value for vector in vectors for value in vector.scalars())]

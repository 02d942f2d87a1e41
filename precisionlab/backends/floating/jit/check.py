"""The engine's self-check: its kernels beside the reference engine, in about a millisecond."""

from functools import partial
from typing import Any

import numpy as np
from gmpy2 import mpq

from precisionlab.backends.entries import objects
from precisionlab.backends.floating.jit.engine import CompiledEngine
from precisionlab.backends.floating.jit.layouts import Layout, layouts_for
from precisionlab.backends.floating.reference_engine import ReferenceEngine
from precisionlab.backends.floating.rounded_scalars import raw_of
from precisionlab.backends.floating.rounding_model import Engine, Model
from precisionlab.backends.floating.rounding_rules import for_mpmath
from precisionlab.backends.matrices import Dense


def checked_engine(model: Model, layouts: list[Layout] | None = None) -> CompiledEngine:
    first, *later = layouts or layouts_for(model)
    make_wider = partial(checked_engine, model, later) if later else None
    engine = CompiledEngine(model, first, make_wider)
    if _results(engine) != _results(ReferenceEngine(model)):
        raise ArithmeticError(f"its self-check at {model.held_bits} bits gave wrong results")
    return engine


def _results(engine: Engine) -> list[Any]:
    model = engine.model
    half_ulp = mpq(1, 2**model.update.bits)
    # Their sums and differences tie, just miss a tie, carry, cancel, and lose an operand.
    pairs = [
        (1, half_ulp),
        (1, half_ulp * (1 + 2 * half_ulp)),
        (1 - half_ulp, half_ulp / 2),
        (mpq(-1, 3), mpq(1, 3)),
        (mpq(5, 7), half_ulp**3),
        (0, mpq(-9, 11)),
    ]
    columns = [*zip(*pairs, strict=True), [mpq(1, k) for k in range(3, 28)]]
    x, y, long = (engine.rounded(objects(map(mpq, column)), model.input) for column in columns)
    alpha = mpq(11, 7)
    vectors = [x + y, x - y, x - y * alpha, x * alpha, x / alpha, x.elementwise(y, divides=False)]
    band = np.eye(6) - 0.75 * np.eye(6, k=1) + 1.25 * np.eye(6, k=-2)
    for values in (band, (4 * band).astype(int) * objects([mpq(1, 7)])):
        vectors.append(engine.sparse(Dense(values).to_sparse()) @ x)
    sums = [raw_of(x @ y), raw_of(long @ long)]
    return [*map(for_mpmath, sums), *(for_mpmath(raw) for v in vectors for raw in v.raws())]

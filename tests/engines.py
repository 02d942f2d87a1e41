"""A back end as other engines and processors run it, and numbers that are hard to round."""

import copy
import random
from dataclasses import replace

from gmpy2 import mpq

from precisionlab.backends.floating.jit.check import checked_engine
from precisionlab.backends.floating.jit.layouts import (
    MOST_REGISTER_LIMBS,
    RecordLayout,
    layouts_for,
    needed_bits,
)
from precisionlab.backends.floating.jit.records import LIMB, limbs_for
from precisionlab.backends.floating.mpf import to_rational
from precisionlab.backends.floating.reference_engine import ReferenceEngine


def running_on(backend, engine):
    twin = copy.copy(backend)
    object.__setattr__(twin, "__class__", type("Twin", (type(backend),), {"_engine": engine}))
    return twin


def on_reference_engine(backend):
    return running_on(backend, ReferenceEngine(backend.model))


def on_mpfr(backend):
    limbs = limbs_for(needed_bits(backend.model) + 32 * backend.model.is_stochastic)
    layout = RecordLayout("mpfr", limbs, 1, LIMB * limbs)
    return running_on(backend, checked_engine(backend.model, [layout]))


def on_other_processors(backend):
    """With four lanes of doubles, one or four of records, and records in place of doubles."""
    *doubles, records = layouts_for(backend.model)
    chains = [[replace(doubles[0], lanes=4), records], [records]] if doubles else []
    for lanes in {1, 4} - {records.lanes}:
        if records.arithmetic == "registers" and records.limbs <= MOST_REGISTER_LIMBS[lanes]:
            chains.append([replace(records, lanes=lanes)])
    return [running_on(backend, checked_engine(backend.model, chain)) for chain in chains]


def every_engine(backend):
    return [backend, on_reference_engine(backend), on_mpfr(backend), *on_other_processors(backend)]


def exactly(values):
    """A vector, or scalars, as rationals."""
    listed = values.scalars() if hasattr(values, "scalars") else values
    return [to_rational(v._mpf_) if hasattr(v, "_mpf_") else mpq(float(v)) for v in listed]


def hard_numbers(bits, count, seed, zeros=True):
    """Of that many bits, with significands and gaps that make ties, carries and cancellations."""
    generator, top = random.Random(f"{bits} {seed}"), 1 << bits - 1

    def number():
        short = generator.getrandbits(bits) >> bits // 2 << bits // 2
        anything = generator.getrandbits(bits)
        significand = top | generator.choice([0, 1, top - 1, top >> 1, short, anything, anything])
        gap = generator.choice([0, 0, 0, bits, bits + 32, 53, generator.randrange(2 * bits + 40)])
        size = mpq(significand, top) * mpq(2) ** (generator.randint(-2, 2) - gap)
        return size * generator.choice([1, -1] * 10 + [0] * zeros)

    return [number() for _ in range(count)]

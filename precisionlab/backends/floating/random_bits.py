"""The random bits of stochastic rounding, from a counter-based generator, which has no state.

Every vector and scalar of a stochastic run has a *key*: a hash of the operation that made it and of
its operands' keys. The bits for one rounding are a hash of the seed, that key and a *counter*,
which numbers the roundings within the operation. So a run's bits depend neither on the engine nor
on what else is computed beside it.

In other runs every key is zero, and `key and derived_key(...)` skips the hashing.
"""

from enum import IntEnum

from precisionlab.backends.entries import Entries, approximation

RANDOM_BITS = 32
# The constants of SplitMix64 (Steele, Lea and Flood, 2014, with Stafford's mixer 13).
STRIDE = 0x9E3779B97F4A7C15
MIXER = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB))
LAST_SHIFT = 31
_WORD = (1 << 64) - 1
# The most entries that an input's key reads: a judgement, to keep it cheap. Like every constant
# here, it is part of what a seed means, so changing it changes the results of stochastic runs.
_SAMPLE = 16


class Source(IntEnum):
    """What made a value."""

    INPUT, ELEMENT, SUM, DIFFERENCE, PRODUCT, QUOTIENT, INNER, MATRIX, POWER = range(1, 10)


def mix(word: int) -> int:
    word &= _WORD
    for shift, factor in MIXER:
        word = ((word ^ (word >> shift)) * factor) & _WORD
    return word ^ (word >> LAST_SHIFT)


def bits_at(key: int, counter: int) -> int:
    """A uniform integer of `DRAW_BITS` bits."""
    return mix(key + counter * STRIDE) >> (64 - RANDOM_BITS)


def derived_key(source: int, *keys: int) -> int:
    """The key of a result. It is never zero."""
    for key in keys:
        source = mix(source * STRIDE + key)
    return source | 1


def input_key(entries: Entries) -> int:
    """From a sample of the values. Python's hash of a number does not depend on its type."""
    sample = entries[:: 1 + len(entries) // _SAMPLE].tolist()
    exact = (v if isinstance(v, int | float) else approximation(v, 64) for v in sample)
    return derived_key(Source.INPUT, len(entries), *map(hash, exact))

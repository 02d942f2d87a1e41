"""What tells one set of kernels from another, and the settings that a kernel reads as it runs."""

import math
import struct
import sys
from enum import IntEnum
from typing import NamedTuple

from precisionlab.backends.floating.jit.records import ZERO_EXPONENT
from precisionlab.backends.floating.rounding_rules import Rule, to_float


class Variant(NamedTuple):
    """The choices that are made while compiling.

    Attributes:
        arithmetic: "doubles", "registers" or "mpfr".
        limbs: Of a number in registers; else 0.
        multiply, add: How each rounds: "nearest", "directed" or "stochastic".
        general: False if every number has one length, rounds to nearest and has no range.
    """

    arithmetic: str
    limbs: int
    lanes: int
    multiply: str = "nearest"
    add: str = "nearest"
    general: bool = False
    summation: str = "left_to_right"


class RuleWord(IntEnum):
    """The words that describe a rule. Those from SHIFT on are doubles, for `doubles` alone."""

    BITS = 0
    AWAY = 1  # bit s is set if numbers of sign s are rounded away from zero
    SALT = 2
    LEAST_EXPONENT = 3  # of a normal number, as records count it
    MOST_EXPONENT = 4
    SHIFT = 5  # from a number's power of two to the one whose last place is the rule's
    ULP = 6  # from that power of two to the rule's last place
    LEAST_NORMAL = 7
    LARGEST = 8
    OVERFLOW = 9


def mode_of(rule: Rule) -> str:
    return rule.rounding if rule.rounding in ("nearest", "stochastic") else "directed"


def settings(limbs: int, multiply: Rule, add: Rule) -> bytes:
    return struct.pack("<q", limbs) + _packed(multiply) + _packed(add)


def _packed(rule: Rule) -> bytes:
    """The words of `RuleWord`, in order."""
    bits = rule.bits
    away = rule.moves_away(0) + 2 * rule.moves_away(1)
    if rule.emax is None:
        least, most = ZERO_EXPONENT + 1, -ZERO_EXPONENT
        largest = math.inf
    else:
        least, most = rule.emin + 1, rule.emax + 1  # a record's significand lies in [1/2, 1)
        largest = to_float(rule.largest)
    shift = math.ldexp(1, 53 - bits) if bits < 53 else 0.0
    ulp = math.ldexp(1, 1 - bits)
    # It is 0 where stored doubles cannot come near it.
    least_normal = math.ldexp(1, least - 1) if least > -1000 else 0.0
    largest = min(largest, sys.float_info.max)
    overflow = math.inf if rule.infinities else math.nan
    integers = struct.pack("<2qQ2q", bits, away, rule.salt, least, most)
    return integers + struct.pack("<5d", shift, ulp, least_normal, largest, overflow)

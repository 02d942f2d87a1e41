"""Long significands, by calls to the MPFR library that gmpy2 has already loaded.

Exponents stay outside MPFR, which sees only numbers near 1. So its exponent range, which is global
state, neither limits a run nor has to be changed, and it may be as short as it is on Windows.
"""

import ctypes
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gmpy2

from precisionlab.backends.floating.jit.codegen.arithmetic import (
    RecordParts,
    RecordWriter,
    Rounder,
    Running,
)
from precisionlab.backends.floating.jit.codegen.ir import (
    PREFIX,
    WORD,
    FunctionWriter,
    Int,
    LocalVariable,
    Pointer,
)
from precisionlab.backends.floating.jit.records import LIMB, ZERO_EXPONENT
from precisionlab.backends.floating.jit.variants import RuleWord, Variant
from precisionlab.backends.floating.random_bits import RANDOM_BITS

LONG = 8 * ctypes.sizeof(ctypes.c_long)  # the bits of a precision and an exponent in an mpfr_t
_FUNCTIONS = ("mpfr_add", "mpfr_mul", "mpfr_div", "mpfr_set")
_TO_NEAREST, _TOWARD_ZERO = 0, 1  # up and down follow, in the order of RuleWord.AWAY


def symbols() -> dict[str, Any]:
    """The functions that this arithmetic calls."""
    module = Path(gmpy2.gmpy2.__file__)
    # Windows does not search a module's own libraries. A wheel has them in a folder beside it.
    for path in (module, *sorted(module.parent.parent.glob("gmpy2.libs/*mpfr*"))):
        library = ctypes.CDLL(str(path))
        if all(hasattr(library, name) for name in _FUNCTIONS):
            return {name: library[name] for name in _FUNCTIONS}
    raise OSError("the MPFR library of gmpy2 was not found")


@dataclass(frozen=True)
class Limbs:
    array: Pointer
    precision: Int


class Mpfr(RecordWriter):
    def __init__(
        self, code: FunctionWriter, variant: Variant, settings: Pointer, keys: Sequence[Int]
    ) -> None:
        super().__init__(code, variant, settings, keys)
        with code.builder.goto_entry_block():
            self.limbs = settings[0]
            self.words = self.limbs + 1
            # MPFR is faster where the operands are as long as the result.
            self.precision = self.limbs * LIMB if self.general else self.multiplying.bits
        self.marks_zero = 1 - (1 << (LONG - 1))  # the exponent of zero in an mpfr_t

    def read(self, located: Sequence[Pointer], words: Any, adjacent: bool = True) -> RecordParts:
        (record,) = located
        if words is None:
            return RecordParts.of(Limbs(record, self.precision), record[self.limbs])
        limbs = self.code.integer(words) - 1
        return RecordParts.of(Limbs(record, limbs * LIMB), record[limbs])

    def write(self, located: Sequence[Pointer], number: RecordParts, adjacent: bool = True) -> None:
        (record,) = located
        self.code.call("memmove", record, number.significand.array, self.limbs * 8)
        record[self.limbs] = number.head

    def zero(self, lanes: int) -> RecordParts:
        limbs = Limbs(self.code.scratch(self.limbs), self.precision)
        self._clear(limbs.array, self.limbs)
        return RecordParts(self.code.integer(0), self.code.integer(ZERO_EXPONENT), limbs)

    def running(self, initial: RecordParts) -> Running[RecordParts]:
        stored = _Stored(self, self.code.scratch(self.words))
        stored.set(initial)
        return stored

    def significands_differ(self, a: RecordParts, b: RecordParts) -> Int:
        difference = LocalVariable(self.code.integer(0))
        with self.code.loop(0, self.limbs) as limb:
            (so_far,) = difference.get()
            difference.set(so_far | (a.significand.array[limb] ^ b.significand.array[limb]))
        return difference.get()[0].differs(0)

    def rounded(self, record: Pointer, limbs: Int, counter: Int) -> RecordParts:
        number = self.read([record], limbs + 1)
        operand = self._operand(number, 0)
        return self._rounding(self.multiplying, counter, "mpfr_set", number.exponent, operand)

    def add(self, a: RecordParts, b: RecordParts, counter: Int) -> RecordParts:
        scale = a.exponent.at_least(b.exponent)
        negligible = -self.limbs * LIMB - 4  # anything smaller rounds the same way
        operands = (self._operand(x, (x.exponent - scale).at_least(negligible)) for x in (a, b))
        return self._rounding(self.adding, counter, "mpfr_add", scale, *operands)

    def multiply(self, a: RecordParts, b: RecordParts, counter: Int) -> RecordParts:
        scale = a.exponent + b.exponent
        operands = (self._operand(a, 0), self._operand(b, 0))
        return self._rounding(self.multiplying, counter, "mpfr_mul", scale, *operands)

    def divide(self, a: RecordParts, divisor: RecordParts, counter: Int) -> RecordParts:
        scale = a.exponent - divisor.exponent
        operands = (self._operand(x, 0) for x in (a, divisor))
        return self._rounding(self.multiplying, counter, "mpfr_div", scale, *operands)

    def _rounding(
        self, rounder: Rounder, counter: Int, name: str, scale: Int, *operands: Pointer
    ) -> RecordParts:
        bits = rounder.bits
        if rounder.mode != "stochastic":
            directed = rounder.words[RuleWord.AWAY] + _TOWARD_ZERO
            mode = _TO_NEAREST if rounder.mode == "nearest" else directed
            return self.within(rounder, self._call(name, bits, mode, scale, *operands))
        # Cut short a little later, add the random bits below the last place, and cut short again.
        long = self._call(name, bits + RANDOM_BITS, _TOWARD_ZERO, scale, *operands)
        random_bits = rounder.random_bits(counter)
        limb = self.code.scratch(1)
        zeros = (random_bits | 1).leading_zeros()
        limb[0] = random_bits << zeros
        exponent = random_bits.equals(0).choose(ZERO_EXPONENT, long.exponent)
        noise = RecordParts(long.sign, exponent, Limbs(limb, bits.like(LIMB)))
        operands = (
            self._operand(long, 0),
            self._operand(noise, -bits - zeros + (WORD - RANDOM_BITS)),
        )
        rounded = self._call("mpfr_add", bits, _TOWARD_ZERO, long.exponent, *operands)
        return self.within(rounder, rounded)

    def _call(
        self, name: str, bits: Int, mode: Int | int, scale: Int, *operands: Pointer
    ) -> RecordParts:
        """The result of an MPFR function, times 2^scale, in the top limbs of a full significand."""
        array = self.code.scratch(self.limbs)
        unused = self.limbs - ((bits + (LIMB - 1)) >> 6)
        if self.general:
            self._clear(array, unused)
        result = self._struct(Limbs(array + unused, bits), bits.like(1), bits.like(0))
        self.code.call(PREFIX + name, result, *operands, self.code.integer(mode, 32))
        unused_bits = WORD - LONG
        exponent = (result.viewed(LONG)[2] << unused_bits).signed_shift_right(unused_bits)
        nonzero = exponent.differs(self.marks_zero)
        with self.code.rarely(~nonzero):
            self._clear(array, self.limbs)  # MPFR leaves the limbs of zero undefined
        sign = result.viewed(32)[LONG // 32] >> 31
        significand = Limbs(array, self.precision)
        return RecordParts(sign, nonzero.choose(exponent + scale, ZERO_EXPONENT), significand)

    def _operand(self, number: RecordParts, exponent: Int | int) -> Pointer:
        marked = number.exponent.differs(ZERO_EXPONENT).choose(exponent, self.marks_zero)
        return self._struct(number.significand, -number.sign | 1, marked)

    def _struct(self, limbs: Limbs, sign: Int, exponent: Int) -> Pointer:
        """An mpfr_t, as mpfr.h lays it out: a long, an int, a long and a pointer."""
        struct = self.code.scratch(4)
        for index, field in enumerate((limbs.precision, sign, exponent)):
            struct.viewed(LONG)[index] = field.resized(LONG)
        struct[-(-3 * LONG // WORD)] = limbs.array.address()
        return struct

    def _clear(self, array: Pointer, limbs: Int) -> None:
        self.code.call("memset", array, self.code.integer(0, 32), limbs * 8)


@dataclass(frozen=True)
class _Stored(Running[RecordParts]):
    arithmetic: Mpfr
    record: Pointer

    def get(self) -> RecordParts:
        return self.arithmetic.read([self.record], None)

    def set(self, number: RecordParts) -> None:
        self.arithmetic.write([self.record], number)

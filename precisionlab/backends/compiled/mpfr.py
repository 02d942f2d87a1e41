"""Long significands, by calls to the MPFR library that gmpy2 has already loaded.

Exponents stay outside MPFR, which sees only numbers near 1. So its exponent range, which is global
state, neither limits a run nor has to be changed.
"""

import ctypes
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import gmpy2

from precisionlab.backends.compiled.arithmetic import Arithmetic, Number, Running
from precisionlab.backends.compiled.ir import Array, Code, Int
from precisionlab.backends.compiled.records import LIMB, ZERO_EXPONENT

_PREFIX = "precisionlab_"  # LLVM's table of symbols is shared with the whole process
_MPFR_ZERO = 1 - (1 << 63)  # the exponent that marks zero in an mpfr_t
_TO_NEAREST = 0


def symbols() -> dict[str, int]:
    """The address of each function that this arithmetic calls."""
    if ctypes.sizeof(ctypes.c_long) != 8:
        raise OSError("MPFR has 32-bit exponents on this platform")
    library = ctypes.CDLL(gmpy2.gmpy2.__file__)
    return {
        _PREFIX + name: ctypes.cast(getattr(library, name), ctypes.c_void_p).value or 0
        for name in ("mpfr_add", "mpfr_mul", "mpfr_set")
    }


@dataclass(frozen=True)
class Limbs:
    array: Array
    precision: Int


class Mpfr(Arithmetic):
    def __init__(self, code: Code, bits: Int) -> None:
        super().__init__(code, bits)
        with code.builder.goto_entry_block():
            self.limbs = bits + (LIMB - 1) >> 6
            self.record_words = self.limbs + 1

    def read(self, records: Sequence[Array], limbs: Any, adjacent: bool = True) -> Number:
        (record,) = records
        if limbs is None:
            return Number.of(Limbs(record, self.bits), record[self.limbs])
        return Number.of(Limbs(record, self.code.integer(limbs) * LIMB), record[limbs])

    def write(self, records: Sequence[Array], number: Number, adjacent: bool = True) -> None:
        (record,) = records
        self.code.call("memcpy", record, number.significand.array, self.limbs * 8)
        record[self.limbs] = number.head

    def buffer(self) -> Array:
        return self.code.scratch(self.record_words)

    def running(self, lanes: int) -> Running:
        record = self.buffer()
        self._clear(record)
        record[self.limbs] = 2 * ZERO_EXPONENT
        return _Stored(self, record)

    def rounded(self, record: Array, limbs: Int) -> Number:
        number = self.read([record], limbs)
        return self._call("mpfr_set", number.exponent, self._operand(number, 0))

    def add(self, a: Number, b: Number) -> Number:
        scale = a.exponent.at_least(b.exponent)
        negligible = -self.bits - 4  # anything smaller rounds the same way
        left, right = ((x.exponent - scale).at_least(negligible) for x in (a, b))
        return self._call("mpfr_add", scale, self._operand(a, left), self._operand(b, right))

    def multiply(self, a: Number, b: Number) -> Number:
        scale = a.exponent + b.exponent
        return self._call("mpfr_mul", scale, self._operand(a, 0), self._operand(b, 0))

    def _call(self, name: str, scale: Int, *operands: Array) -> Number:
        """The result of an MPFR function, times 2^scale."""
        limbs = Limbs(self.code.scratch(self.limbs), self.bits)
        result = self._struct(limbs, self.code.integer(1), self.code.integer(0))
        rounding = self.code.integer(_TO_NEAREST, 32)
        self.code.call(_PREFIX + name, result, *operands, rounding)
        nonzero = result[2].differs(_MPFR_ZERO)
        with self.code.rarely(~nonzero):
            self._clear(limbs.array)  # MPFR leaves the limbs of zero undefined
        sign = (result + 1).viewed(32)[0] >> 31
        return Number(sign, nonzero.choose(result[2] + scale, ZERO_EXPONENT), limbs)

    def _operand(self, number: Number, exponent: Int | int) -> Array:
        nonzero = number.exponent.differs(ZERO_EXPONENT)
        marked = nonzero.choose(exponent, _MPFR_ZERO)
        return self._struct(number.significand, -number.sign | 1, marked)

    def _struct(self, limbs: Limbs, sign: Int, exponent: Int) -> Array:
        """An mpfr_t, as mpfr.h lays it out."""
        struct = self.code.scratch(4)
        for place, word in enumerate((limbs.precision, sign, exponent, limbs.array.address())):
            struct[place] = word
        return struct

    def _clear(self, limbs: Array) -> None:
        self.code.call("memset", limbs, self.code.integer(0, 32), self.limbs * 8)


@dataclass(frozen=True)
class _Stored(Running):
    arithmetic: Mpfr
    record: Array

    def get(self) -> Number:
        return self.arithmetic.read([self.record], None)

    def set(self, number: Number) -> None:
        self.arithmetic.write([self.record], number)

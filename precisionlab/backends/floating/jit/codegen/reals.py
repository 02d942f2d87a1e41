"""Doubles for `ir`. No operation is fused or reordered unless it says so."""

import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from llvmlite import ir

from precisionlab.backends.floating.jit.codegen.ir import WORD, FunctionWriter, Int

Operand: TypeAlias = "Real | float"
SIGN = 1 << (WORD - 1)


def _type(element: Any, lanes: int) -> Any:
    return element if lanes == 1 else ir.VectorType(element, lanes)


def _operation(name: str) -> Callable[["Real", Operand], "Real"]:
    def emit(left: "Real", right: Operand) -> "Real":
        return Real(left.code, getattr(left.code.builder, name)(left.value, left.like(right).value))

    return emit


def _comparison(relation: str) -> Callable[["Real", Operand], Int]:
    """False if either side is NaN."""

    def emit(left: "Real", right: Operand) -> Int:
        compare = left.code.builder.fcmp_ordered
        return Int(left.code, compare(relation, left.value, left.like(right).value))

    return emit


@dataclass(frozen=True, eq=False)
class Real:
    """A double of the program being written, or one in each lane. The left operand sets those."""

    code: FunctionWriter
    value: Any

    __add__, __sub__ = _operation("fadd"), _operation("fsub")
    __mul__, __truediv__ = _operation("fmul"), _operation("fdiv")
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))
    equals, differs = _comparison("=="), _comparison("!=")

    @classmethod
    def with_bits(cls, bits: Int) -> "Real":
        kind = _type(ir.DoubleType(), bits.lanes)
        return cls(bits.code, bits.code.builder.bitcast(bits.value, kind))

    @classmethod
    def of(cls, whole: Int) -> "Real":
        """An integer from 0 to 2^52, by the bits alone: AVX2 has no conversion for it."""
        return cls.with_bits(whole | (0x433 << 52)) - 2.0**52

    @property
    def lanes(self) -> int:
        return int(getattr(self.value.type, "count", 1))

    @property
    def bits(self) -> Int:
        kind = _type(ir.IntType(WORD), self.lanes)
        return Int(self.code, self.code.builder.bitcast(self.value, kind))

    def like(self, other: Operand) -> "Real":
        if isinstance(other, Real) and other.lanes == self.lanes:
            return other
        bits = other.bits if isinstance(other, Real) else _bits_of(other)
        return Real.with_bits(self.code.integer(bits, WORD, self.lanes))

    def __neg__(self) -> "Real":
        return Real(self.code, self.code.builder.fneg(self.value))

    def __abs__(self) -> "Real":
        return self._intrinsic("fabs")

    def flipped(self, sign: Int) -> "Real":
        """Negated where `sign`, which has no other bit, has its top one."""
        return Real.with_bits(self.bits ^ sign)

    def with_sign_of(self, other: "Real") -> "Real":
        return self._intrinsic("copysign", other)

    def fused(self, factor: "Real", addend: "Real") -> "Real":
        """self · factor + addend, rounded once."""
        return self._intrinsic("fma", factor, addend)

    def power_of_two(self) -> "Real":
        """The greatest that is not above the magnitude of this normal number; 0 for zero."""
        return Real.with_bits(self.bits & (0x7FF << 52))

    def where(self, condition: Int, otherwise: Operand) -> "Real":
        select = self.code.builder.select
        return Real(self.code, select(condition.value, self.value, self.like(otherwise).value))

    def at_least(self, bound: Operand) -> "Real":
        return self.where(self > bound, bound)

    def at_most(self, bound: Operand) -> "Real":
        return self.where(self < bound, bound)

    def _intrinsic(self, name: str, *others: "Real") -> "Real":
        suffix = f"v{self.lanes}f64" if self.lanes > 1 else "f64"
        call = self.code.call(f"llvm.{name}.{suffix}", self, *others, returns=self.value.type)
        return Real(self.code, call.value)


def _bits_of(value: float) -> int:
    return int.from_bytes(struct.pack("<d", value), "little")

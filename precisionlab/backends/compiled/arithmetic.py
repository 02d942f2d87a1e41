"""What the kernels ask of an arithmetic on records."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

from precisionlab.backends.compiled.ir import Array, Code, Int, Variable
from precisionlab.backends.compiled.records import EXPONENT_LIMIT, ZERO_EXPONENT


@dataclass(frozen=True)
class Number:
    sign: Int  # 0 or 1
    exponent: Int
    significand: Any  # in the form that the arithmetic keeps it

    def flipped(self, flip: Int) -> Self:
        return replace(self, sign=self.sign ^ flip)


class Arithmetic(ABC):
    """Writes the code for operations that each round once, to nearest even, at `bits` bits."""

    limbs: Any  # in each result: an int, or an Int if one kernel serves every length

    def __init__(self, code: Code, bits: Int) -> None:
        self.code, self.bits = code, bits
        self.out_of_range = Variable(code.integer(0, 1))

    def load(self, records: Array, index: Int | int, limbs: Any = None) -> Number:
        """A number at this precision, or one of any precision that fills `limbs`."""
        length = self.limbs if limbs is None else limbs
        record = records + self.code.integer(index) * (length + 1)
        head = record[length]
        return Number(head & 1, head.signed_shift_right(1), self.read(record, limbs))

    def store(self, records: Array, index: Int | int, number: Number) -> None:
        record, exponent = records + self.code.integer(index) * (self.limbs + 1), number.exponent
        self.write(record, number.significand)
        record[self.limbs] = exponent * 2 + number.sign
        inside = (exponent + EXPONENT_LIMIT).unsigned_below(2 * EXPONENT_LIMIT)
        with self.code.when(~inside, likely=False):
            self.out_of_range.set(self.out_of_range.get() | exponent.differs(ZERO_EXPONENT))

    @abstractmethod
    def read(self, record: Array, limbs: Any) -> Any:
        """The significand of a record."""

    @abstractmethod
    def write(self, record: Array, significand: Any) -> None: ...

    @abstractmethod
    def cell(self) -> Array:
        """Room for one record, holding zero."""

    @abstractmethod
    def rounded(self, records: Array, index: Int, limbs: Int) -> Number:
        """A number from records of any length."""

    @abstractmethod
    def add(self, a: Number, b: Number) -> Number: ...

    @abstractmethod
    def multiply(self, a: Number, b: Number) -> Number:
        """The first factor may have any number of limbs."""

"""What the kernels ask of an arithmetic on records."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from precisionlab.backends.compiled.ir import Array, Code, Int, Variable
from precisionlab.backends.compiled.records import EXPONENT_LIMIT, ZERO_EXPONENT

# The index of a record for each lane, or the first of adjacent ones.
Places = Sequence[Int | int] | Int


@dataclass(frozen=True)
class Number:
    sign: Int  # 0 or 1
    exponent: Int
    significand: Any  # in the form that the arithmetic keeps it

    @classmethod
    def of(cls, significand: Any, head: Int) -> Self:
        return cls(head & 1, head.signed_shift_right(1), significand)

    @property
    def head(self) -> Int:
        """The last word of its record."""
        return self.exponent * 2 + self.sign

    def flipped(self, flip: Int) -> Self:
        return replace(self, sign=self.sign ^ flip)


class Arithmetic(ABC):
    """Writes the code for operations that each round once, to nearest even, at `bits` bits."""

    limbs: Any  # in each result: an int, or an Int if one kernel serves every length
    lanes = 1  # the numbers that one operation handles

    def __init__(self, code: Code, bits: Int) -> None:
        self.code, self.bits = code, bits
        self.out_of_range = Variable(code.integer(0, 1))

    def load(self, records: Array, places: Places, limbs: Any = None) -> Number:
        """Numbers at this precision, or of any precision that fills `limbs`."""
        return self.read(self._records(records, places, limbs), limbs, isinstance(places, Int))

    def store(self, records: Array, places: Places, number: Number) -> None:
        self.write(self._records(records, places, None), number, isinstance(places, Int))
        outside = ~(number.exponent + EXPONENT_LIMIT).unsigned_below(2 * EXPONENT_LIMIT)
        with self.code.rarely(outside):
            outside &= number.exponent.differs(ZERO_EXPONENT)
            self.out_of_range.set(self.out_of_range.get()[0] | outside.in_any_lane())

    def quick_sum(self, total: Number, terms: Number) -> tuple[Number, Int]:
        """A guess at `total` plus each lane's term in turn, and whether the guess is right."""
        return total, self.code.integer(0, 1)

    @abstractmethod
    def read(self, records: Sequence[Array], limbs: Any, adjacent: bool) -> Number: ...

    @abstractmethod
    def write(self, records: Sequence[Array], number: Number, adjacent: bool) -> None: ...

    @abstractmethod
    def buffer(self) -> Array:
        """Room for a record from each lane."""

    @abstractmethod
    def running(self, lanes: int) -> "Running":
        """A place for a sum in that many lanes, holding zero."""

    @abstractmethod
    def rounded(self, record: Array, limbs: Int) -> Number:
        """One number from a record of any length."""

    @abstractmethod
    def add(self, a: Number, b: Number) -> Number: ...

    @abstractmethod
    def multiply(self, a: Number, b: Number) -> Number:
        """The first factor may have any number of limbs."""

    def _records(self, records: Array, places: Places, limbs: Any) -> list[Array]:
        words = (self.limbs if limbs is None else limbs) + 1
        if isinstance(places, Int):
            places = [places + lane for lane in range(self.lanes)]
        return [records + self.code.integer(place) * words for place in places]


class Running(ABC):
    """A number that changes from one pass of a loop to the next."""

    @abstractmethod
    def get(self) -> Number: ...

    @abstractmethod
    def set(self, number: Number) -> None: ...

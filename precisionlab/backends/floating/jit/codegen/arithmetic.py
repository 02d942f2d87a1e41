"""What the kernels ask of an arithmetic, and the part that those on records share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import or_
from typing import Any, Generic, Self, TypeVar

from precisionlab.backends.floating.jit.codegen.ir import (
    WORD,
    FunctionWriter,
    Int,
    LocalVariable,
    Pointer,
)
from precisionlab.backends.floating.jit.records import EXPONENT_LIMIT, ZERO_EXPONENT
from precisionlab.backends.floating.jit.variants import RuleWord, Variant
from precisionlab.backends.floating.random_bits import LAST_SHIFT, MIXER, RANDOM_BITS, STRIDE

# The index of a number for each lane, or the first of adjacent ones.
Positions = Sequence[Int | int] | Int
N = TypeVar("N")


class Rounder:
    """A rule, as a kernel sees it."""

    def __init__(self, mode: str, words: Pointer, key: Int) -> None:
        self.mode = mode
        self.words = [words[index] for index in RuleWord]
        self.bits = self.words[RuleWord.BITS]
        self.salted_key = self.words[RuleWord.SALT] + key

    def random_bits(self, counter: Int) -> Int:
        """`random_bits.bits_at`, for the counter in each lane."""
        word = counter * STRIDE + self.salted_key
        for shift, factor in MIXER:
            word = (word ^ (word >> shift)) * factor
        return (word ^ (word >> LAST_SHIFT)) >> (WORD - RANDOM_BITS)

    def moves_away(self, sign: Int) -> Int:
        return ((sign.like(self.words[RuleWord.AWAY]) >> sign) & 1).differs(0)


class Running(ABC, Generic[N]):
    """A number that changes from one pass of a loop to the next."""

    @abstractmethod
    def get(self) -> N: ...

    @abstractmethod
    def set(self, number: N) -> None: ...


class ArithmeticWriter(ABC, Generic[N]):
    """Writes the code for operations that each round once.

    An operation's `counter` selects its random bits, which only stochastic rounding reads.

    Attributes:
        must_fall_back: Set if a result is beyond this arithmetic. A wider one then redoes the work.
        words: In each stored number: an int, or an Int if one kernel serves every length.
    """

    words: Any

    def __init__(
        self, code: FunctionWriter, variant: Variant, settings: Pointer, keys: Sequence[Int]
    ) -> None:
        self.code = code
        self.lanes = variant.lanes
        self.general = variant.general
        with code.builder.goto_entry_block():
            self.multiplying = Rounder(variant.multiply, settings + 1, keys[0])
            self.adding = Rounder(variant.add, settings + 1 + len(RuleWord), keys[1])
        self.must_fall_back = LocalVariable(code.integer(0, 1))

    def load(self, array: Pointer, positions: Positions, words: Any = None) -> N:
        """Numbers of this arithmetic's length, or of another that fills `words`."""
        return self.read(self._located(array, positions, words), words, isinstance(positions, Int))

    def keep(self, array: Pointer, positions: Positions, number: N) -> None:
        """Write a number that is no operand of a later multiplication."""
        self.write(self._located(array, positions, None), number, isinstance(positions, Int))

    def store(self, array: Pointer, positions: Positions, number: N) -> None:
        self.keep(array, positions, number)
        self.check_range(number)

    def fall_back_if(self, condition: Int) -> None:
        with self.code.rarely(condition):
            self.must_fall_back.set(self.code.integer(1, 1))

    def indices(self, first: Int) -> Int:
        """first, first + 1, …, one in each lane."""
        return self.code.counting(self.lanes) + first

    def neutral(self) -> N:
        """The zero that changes no sum."""
        return self.zero(1)

    def term(self, entry: N, x: N, counter: Int) -> N:
        """A product with a matrix entry, or with the padding among those."""
        return self.multiply(entry, x, counter)

    def quick_sum(self, total: N, terms: N, counters: Int) -> tuple[N, Int]:
        """A guess at `total` plus each lane's term in turn, and whether the guess is right."""
        return total, self.code.integer(0, 1)

    def divisor(self, array: Pointer) -> N:
        """A scalar for `divide`, as the layout's `encode_divisor` wrote it."""
        return self.load(array, [0] * self.lanes)

    @abstractmethod
    def read(self, located: Sequence[Pointer], words: Any, adjacent: bool) -> N: ...

    @abstractmethod
    def write(self, located: Sequence[Pointer], number: N, adjacent: bool) -> None: ...

    @abstractmethod
    def check_range(self, number: N) -> None:
        """Fall back unless products of such numbers are safe."""

    @abstractmethod
    def zero(self, lanes: int) -> N: ...

    @abstractmethod
    def running(self, initial: N) -> Running[N]: ...

    @abstractmethod
    def flipped(self, number: N, flip: Int) -> N:
        """Negated if `flip` is 1."""

    @abstractmethod
    def differ(self, a: N, b: N) -> Int: ...

    @abstractmethod
    def rounded(self, record: Pointer, limbs: Int, counter: Int) -> N:
        """One number from a record of any length, rounded as a product is."""

    @abstractmethod
    def add(self, a: N, b: N, counter: Int) -> N: ...

    @abstractmethod
    def multiply(self, a: N, b: N, counter: Int) -> N:
        """The first factor may have any length."""

    @abstractmethod
    def divide(self, a: N, divisor: N, counter: Int) -> N: ...

    def _located(self, array: Pointer, positions: Positions, words: Any) -> list[Pointer]:
        if isinstance(positions, Int):
            positions = [positions + lane for lane in range(self.lanes)]
        length = self.words if words is None else words
        return [array + self.code.integer(index) * length for index in positions]


@dataclass(frozen=True)
class RecordParts:
    """The parts of a record."""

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


class RecordWriter(ArithmeticWriter[RecordParts]):
    """It has neither subnormal numbers nor infinities, and falls back where a format needs them."""

    def check_range(self, number: RecordParts) -> None:
        self._fall_back_outside(number, -EXPONENT_LIMIT, EXPONENT_LIMIT - 1)

    def flipped(self, number: RecordParts, flip: Int) -> RecordParts:
        return replace(number, sign=number.sign ^ flip)

    def differ(self, a: RecordParts, b: RecordParts) -> Int:
        signs = a.sign.differs(b.sign) & a.exponent.differs(ZERO_EXPONENT)
        return reduce(or_, [signs, a.exponent.differs(b.exponent), self.significands_differ(a, b)])

    @abstractmethod
    def significands_differ(self, a: RecordParts, b: RecordParts) -> Int: ...

    def within(self, rounder: Rounder, number: RecordParts) -> RecordParts:
        """The number, once it is known to be a normal one of the rule's format."""
        if self.general:
            least = rounder.words[RuleWord.LEAST_EXPONENT]
            most = rounder.words[RuleWord.MOST_EXPONENT]
            self._fall_back_outside(number, least, most)
        return number

    def _fall_back_outside(self, number: RecordParts, least: Int | int, most: Int | int) -> None:
        exponent = number.exponent
        outside = (exponent < least) | (exponent > most)
        self.fall_back_if(outside & exponent.differs(ZERO_EXPONENT))

"""Short significands as wide integers in registers, with no calls and almost no branches.

Bits that fall off the low end of an intermediate result are jammed into its last bit, which then
records only that the result is inexact. That is enough to round correctly while the jammed bit
stays below the rounding bit, which `SPARE_BITS` ensures.
"""

from itertools import pairwise
from typing import Any

from precisionlab.backends.compiled.arithmetic import Arithmetic, Number
from precisionlab.backends.compiled.ir import Array, Code, Int, Variable, concatenate
from precisionlab.backends.compiled.records import LIMB, ZERO_EXPONENT

# One each for a sum's carry, the one bit that an inexact sum can cancel, rounding and jamming.
SPARE_BITS = 4


class Registers(Arithmetic):
    def __init__(self, code: Code, bits: Int, limbs: int) -> None:
        super().__init__(code, bits)
        self.limbs, self.width = limbs, LIMB * limbs
        # Fewer than LIMB + SPARE_BITS bits are unused, so rounding looks at two limbs at most.
        self.ulp = code.integer(1, min(self.width, 2 * LIMB)) << (-bits + self.width)

    def read(self, record: Array, limbs: Any) -> Int:
        return concatenate([record[place] for place in range(limbs or self.limbs)])

    def write(self, record: Array, significand: Int) -> None:
        for place, word in enumerate(significand.words()):
            record[place] = word

    def cell(self) -> Array:
        record = self.code.scratch(self.limbs + 1)
        for place, word in enumerate([0] * self.limbs + [2 * ZERO_EXPONENT]):
            record[place] = word
        return record

    def rounded(self, records: Array, index: Int, limbs: Int) -> Number:
        record, surplus = records + index * (limbs + 1), limbs - self.limbs
        places = [surplus + place for place in range(self.limbs)]
        kept = [(place > -1).choose(record[(place > 0).choose(place, 0)], 0) for place in places]
        lost = Variable(self.code.integer(0))
        with self.code.loop(0, surplus) as place:
            lost.set(lost.get() | record[place])
        head = record[limbs]
        significand = concatenate(kept) | lost.get().differs(0)
        return self._round(head & 1, head.signed_shift_right(1), significand)

    def add(self, a: Number, b: Number) -> Number:
        swap = _magnitude(a) < _magnitude(b)
        larger = swap.choose(b.significand, a.significand)
        smaller = swap.choose(a.significand, b.significand)
        exponent = swap.choose(b.exponent, a.exponent)
        gap = exponent - swap.choose(a.exponent, b.exponent)
        # Both move one place down, to make room for a carry.
        negate = a.sign.differs(b.sign).spread(self.width)
        total = (larger >> 1) + ((self._jam_right(smaller, gap + 1) ^ negate) - negate)
        total, zeros = self._normalise(total)
        return self._round(swap.choose(b.sign, a.sign), exponent + 1 - zeros, total)

    def multiply(self, a: Number, b: Number) -> Number:
        row = b.significand.resized(self.width + LIMB)
        product, lost = row.like(0), self.code.integer(0)
        for word in a.significand.words():
            product += row * word
            lost |= product.resized(LIMB)
            product >>= LIMB
        product = product.resized(self.width) | lost.differs(0)
        full = product < 0  # the top bit is set; otherwise the next one is
        exponent = a.exponent + b.exponent - ~full
        return self._round(a.sign ^ b.sign, exponent, full.choose(product, product << 1))

    def _round(self, sign: Int, exponent: Int, significand: Int) -> Number:
        """Round a significand that is zero or has its top bit set."""
        odd = (self.ulp & significand).differs(0)
        raised = significand + ((self.ulp >> 1) - 1 + odd)
        kept, power = Variable(raised & ~raised.like(self.ulp - 1)), Variable(exponent)
        with self.code.when(raised > -1, likely=False):  # zero, or carried to a power of two
            carried = significand < 0
            kept.set(raised.like(carried) << self.width - 1)
            power.set(carried.choose(exponent + 1, ZERO_EXPONENT))
        return Number(sign, power.get(), kept.get())

    def _jam_right(self, value: Int, distance: Int) -> Int:
        """`value` moved down by a positive distance, with the lost bits jammed."""
        if self.limbs == 1:
            distance = (distance < LIMB).choose(distance, LIMB - 1)
            return value >> distance | (value << -distance + LIMB).differs(0)
        moved = Variable(value)
        with self.code.when(distance > LIMB - 1, likely=False):
            whole_limbs = distance >> 6
            with self.code.loop(0, (whole_limbs < self.limbs).choose(whole_limbs, self.limbs)):
                moved.set(moved.get() >> LIMB | moved.get().resized(LIMB).differs(0))
        zero = self.code.integer(0)
        lost, *words = (
            self.code.call("llvm.fshr.i64", high, low, distance)
            for low, high in pairwise([zero, *moved.get().words(), zero])
        )
        return concatenate(words) | lost.differs(0)

    def _normalise(self, value: Int) -> tuple[Int, Int]:
        """`value` moved up until its top bit is set, and the distance."""
        moved, skipped = Variable(value), Variable(self.code.integer(0))
        if self.limbs > 1:
            with self.code.when(value.words()[-1].equals(0), likely=False):
                for _ in range(self.limbs - 1):
                    empty = moved.get().words()[-1].equals(0)
                    moved.set(empty.choose(moved.get() << LIMB, moved.get()))
                    skipped.set(empty.choose(skipped.get() + LIMB, skipped.get()))
        words = moved.get().words()
        zeros = words[-1].leading_zeros()
        shifted = [
            self.code.call("llvm.fshl.i64", high, low, zeros)
            for low, high in pairwise([self.code.integer(0), *words])
        ]
        return concatenate(shifted), skipped.get() + zeros


def _magnitude(number: Number) -> Int:
    """A signed integer that orders numbers by their absolute value."""
    return concatenate([*number.significand.words(), number.exponent])

"""Up to 53 bits, on the processor's own doubles, in code that suits any vector unit.

An operation finds the double nearest to its result and what that lacks, exactly: by Knuth's
two-sum, or by a fused multiply-add. The pair then decides the rounding in any mode.

Stored numbers lie within 2^±`SAFE_EXPONENT`, so no product, error term or sum of products over- or
underflows as a double.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any

from precisionlab.backends.floating.jit import processor
from precisionlab.backends.floating.jit.codegen.arithmetic import ArithmeticWriter, Rounder, Running
from precisionlab.backends.floating.jit.codegen.ir import WORD, Int, LocalVariable, Pointer
from precisionlab.backends.floating.jit.codegen.lanes import gather_words, scatter_words
from precisionlab.backends.floating.jit.codegen.reals import SIGN, Real
from precisionlab.backends.floating.jit.layouts import SAFE_EXPONENT
from precisionlab.backends.floating.jit.variants import RuleWord
from precisionlab.backends.floating.random_bits import RANDOM_BITS


class Doubles(ArithmeticWriter[Real]):
    words = 1

    def read(self, located: Sequence[Pointer], words: Any, adjacent: bool) -> Real:
        return Real.with_bits(gather_words(located, adjacent=adjacent))

    def write(self, located: Sequence[Pointer], number: Real, adjacent: bool) -> None:
        scatter_words(located, number.bits, adjacent=adjacent)

    def check_range(self, number: Real) -> None:
        size = abs(number)
        small = (size < 2.0**-SAFE_EXPONENT) & size.differs(0)
        large = size > 2.0**SAFE_EXPONENT
        self.fall_back_if(small | (large & (size < math.inf) if self.general else large))

    def zero(self, lanes: int) -> Real:
        return Real.with_bits(self.code.integer(0, lanes=lanes))

    def neutral(self) -> Real:
        return Real.with_bits(self._down_sign() ^ SIGN)

    def running(self, initial: Real) -> Running[Real]:
        return _Held(initial)

    def flipped(self, number: Real, flip: Int) -> Real:
        return number.flipped(flip << (WORD - 1))

    def differ(self, a: Real, b: Real) -> Int:
        return ~a.equals(b)

    def rounded(self, record: Pointer, limbs: Int, counter: Int) -> Real:
        top = record[limbs - 1]
        head = record[limbs]
        second = (limbs > 1).choose(record[(limbs - 2).at_least(0)], 0)
        lost = LocalVariable(second & ((1 << 22) - 1))
        with self.code.loop(0, limbs - 2) as limb:
            lost.set(lost.get()[0] | record[limb])
        # The first 54 bits, and the next 52 with a sticky bit for the rest.
        high = Real.of(top >> 12) * 2.0**-52
        middle = Real.of((top >> 10) & 3) * 2.0**-54
        low_bits = ((top & 1023) << 42) | (second >> 22) | lost.get()[0].differs(0)
        low = Real.of(low_bits) * 2.0**-106
        high, error = _two_sum(high, middle)
        high, error = _two_sum(high, error + low)
        # Past these bounds a narrow format over- or underflows all the same, and others fall back.
        bound = SAFE_EXPONENT + 50
        exponent = head.signed_shift_right(1).at_least(-bound).at_most(bound)
        scale = Real.with_bits(((exponent + 1023) << 52) | ((head << (WORD - 1)) & top))
        return self._round(self.multiplying, high * scale, error * scale, counter)

    def add(self, a: Real, b: Real, counter: Int) -> Real:
        if self.adding.mode != "directed":
            return self._round(self.adding, *_two_sum(a, b), counter)
        sign = self._down_sign()
        high, low = _two_sum(a.flipped(sign), b.flipped(sign))
        return self._round(self.adding, high.flipped(sign), low.flipped(sign), counter)

    def multiply(self, a: Real, b: Real, counter: Int) -> Real:
        return self._round(self.multiplying, *_two_product(a, b), counter)

    def term(self, entry: Real, x: Real, counter: Int) -> Real:
        if not self.general:
            return self.multiply(entry, x, counter)
        real = entry.equals(entry)  # a format's padding is NaN, since zero times x may not be zero
        return self.multiply(entry.where(real, 0), x.where(real, 0), counter)

    def divide(self, a: Real, divisor: Real, counter: Int) -> Real:
        high, remainder = _quotient(a, divisor)
        low, remainder = _quotient(remainder, divisor)
        if self.multiplying.mode == "stochastic":  # the other modes need only its sign
            low = _odd(low, remainder.flipped(divisor.bits & SIGN))
        return self._round(self.multiplying, high, low, counter)

    def quick_sum(self, total: Real, terms: Real, counters: Int) -> tuple[Real, Int]:
        """While a sum keeps its power of two, one shift makes the processor round it correctly."""
        setting = _settings(self.adding, total)
        sign = total.bits & SIGN
        own = total.power_of_two()
        power = own.at_least(setting[RuleWord.LEAST_NORMAL])
        shift = power * setting[RuleWord.SHIFT]
        largest = setting[RuleWord.LARGEST]
        sums = [abs(total) + shift]
        steps = terms.flipped(sign)
        right = abs(total) <= largest
        if self.adding.mode != "nearest":
            ulp = steps.like(power * setting[RuleWord.ULP])
            right &= ~(~(abs(steps) < ulp * 2.0**51)).in_any_lane()
            signs = counters.like(sign >> (WORD - 1))
            steps = _whole_steps(self.adding, steps, ulp, signs, counters)
        for lane in range(self.lanes):
            sums.append(sums[-1] + Real.with_bits(steps.bits.lane(lane)))
        least, most = reduce(Real.at_most, sums[1:]), reduce(Real.at_least, sums[1:])
        right &= least > shift + power.where(own.equals(power), 0)
        right &= most < shift + (power * 2).at_most(largest)
        return (sums[-1] - shift).flipped(sign), right & sums[-1].equals(sums[-1])

    def _round(self, rounder: Rounder, high: Real, low: Real, counter: Int) -> Real:
        """high + low, where `high` is the nearest double."""
        if self.general:
            return _round_in_any_way(rounder, high, low, counter)
        return _round_to_nearest(rounder, high, low)

    def _down_sign(self) -> Int:
        """A sign bit if sums round down, where x − x is −0."""
        return (self.adding.words[RuleWord.AWAY] >> 1) << (WORD - 1)


class _Held(Running[Real]):
    def __init__(self, initial: Real) -> None:
        self.variable = LocalVariable(initial.bits)

    def get(self) -> Real:
        return Real.with_bits(*self.variable.get())

    def set(self, number: Real) -> None:
        self.variable.set(number.bits)


def _two_sum(a: Real, b: Real) -> tuple[Real, Real]:
    total = a + b
    b_part = total - a
    return total, (a - (total - b_part)) + (b - b_part)


def _two_product(a: Real, b: Real) -> tuple[Real, Real]:
    product = a * b
    if processor.has_fma():
        return product, a.fused(b, -product)
    (a1, a2), (b1, b2) = _halves(a), _halves(b)  # Dekker's product
    return product, a1 * b1 - product + a1 * b2 + a2 * b1 + a2 * b2


def _halves(a: Real) -> tuple[Real, Real]:
    scaled = a * (2.0**27 + 1)
    high = scaled - (scaled - a)
    return high, a - high


def _quotient(a: Real, b: Real) -> tuple[Real, Real]:
    """The double nearest to a/b, and the exact remainder."""
    quotient = a / b
    product, error = _two_product(quotient, b)
    return quotient, (a - product) - error


def _odd(high: Real, low: Real) -> Real:
    """The sum cut short, with a sticky bit: rounding to odd."""
    inward = low.flipped(high.bits & SIGN) < 0
    return Real.with_bits((high.bits - inward) | low.differs(0))


def _settings(rounder: Rounder, like: Real) -> list[Real]:
    return [like.like(Real.with_bits(word)) for word in rounder.words]


def _round_to_nearest(rounder: Rounder, high: Real, low: Real) -> Real:
    """With no range, on the bit pattern. A tie goes to even, unless the low part breaks it."""
    count = -rounder.bits + 53
    dropped = ~(count.like(-1) << count)
    last = high.bits.like(dropped + 1)
    falls = low.equals(0).choose((high.bits & last) - 1, low.bits ^ high.bits) >> (WORD - 1)
    return Real.with_bits((high.bits + (last >> 1) - (falls & dropped)) & ~dropped)


def _round_in_any_way(rounder: Rounder, high: Real, low: Real, counter: Int) -> Real:
    setting = _settings(rounder, high)
    sign = high.bits & SIGN
    size = abs(high)
    low = low.flipped(sign)
    away = rounder.moves_away(high.bits >> (WORD - 1))
    below = size if rounder.mode == "nearest" else Real.with_bits(size.bits - (low < 0))
    power = below.power_of_two().at_least(setting[RuleWord.LEAST_NORMAL])
    # Beside this number, the processor itself rounds at the right place, ties to even.
    shift = power * setting[RuleWord.SHIFT]
    ulp = power * setting[RuleWord.ULP]
    near = (below + shift) - shift
    if rounder.mode == "nearest":
        result = _past_false_ties(near, size, low, ulp * 0.5)
    else:
        floor = (near - ulp).where(near > below, near)
        if rounder.mode == "stochastic":
            rises = (size - floor) - _needed(rounder, ulp, counter) + low >= 0
        else:
            rises = away & ((size - floor) + low > 0)
        result = (floor + ulp).where(rises, floor)
    held = _Held(result)
    largest = setting[RuleWord.LARGEST]
    overflow = setting[RuleWord.OVERFLOW]
    with high.code.rarely(~(result <= largest)):
        beyond = overflow
        if rounder.mode == "directed":
            beyond = overflow.where(away | ~(size < math.inf), largest)
        held.set(result.where(result <= largest, beyond.where(size.equals(size), size)))
    return Real.with_bits(held.get().bits | sign)


def _needed(rounder: Rounder, ulp: Real, counter: Int) -> Real:
    """The least remainder that the random bits carry to the next number."""
    return ulp * Real.of(-rounder.random_bits(counter) + (1 << RANDOM_BITS)) * 2.0**-RANDOM_BITS


def _whole_steps(rounder: Rounder, terms: Real, ulp: Real, sign: Int, counters: Int) -> Real:
    """The multiples of `ulp` that the terms add to the size of a sum with that sign."""
    shift = ulp * (1.5 * 2.0**52)
    near = (terms + shift) - shift
    floor = (near - ulp).where(near > terms, near)
    if rounder.mode == "directed":
        rises = rounder.moves_away(sign) & (terms > floor)
    else:  # of the two differences, the one that is exact
        needed = _needed(rounder, ulp, counters)
        small = abs(terms) < ulp
        rises = small.choose(terms >= floor + needed, terms - floor >= needed)
    return (floor + ulp).where(rises, floor)


def _past_false_ties(near: Real, size: Real, low: Real, half: Real) -> Real:
    """Where `size` is a midpoint but the result is not, the low part chooses."""
    false_tie = abs(size - near).equals(half) & low.differs(0)
    chosen = size + half.with_sign_of(low)
    if near.lanes > 1:
        return chosen.where(false_tie, near)
    held = _Held(near)
    with near.code.rarely(false_tie):  # a branch keeps this out of a running sum's chain
        near.code.barrier()
        held.set(chosen)
    return held.get()

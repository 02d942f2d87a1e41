"""Short significands in registers, with no library and almost no branches.

Comparisons are signed, so `word < 0` asks whether the top bit is set.

The last bit of an intermediate result is a sticky bit: it is set if any bit fell off the low end,
and so records only that the result is inexact. That is enough to round correctly while it stays
below the rounding bit, or below those that random bits are added to. `layouts` leaves room for it.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from precisionlab.backends.floating.jit.codegen import wide
from precisionlab.backends.floating.jit.codegen.arithmetic import (
    RecordParts,
    RecordWriter,
    Rounder,
    Running,
)
from precisionlab.backends.floating.jit.codegen.ir import (
    FunctionWriter,
    Int,
    LocalVariable,
    Pointer,
)
from precisionlab.backends.floating.jit.codegen.lanes import gather, scatter
from precisionlab.backends.floating.jit.codegen.wide import Wide
from precisionlab.backends.floating.jit.layouts import LENGTHS, reciprocal_limbs
from precisionlab.backends.floating.jit.records import LIMB, ZERO_EXPONENT
from precisionlab.backends.floating.jit.variants import RuleWord, Variant
from precisionlab.backends.floating.random_bits import RANDOM_BITS

# For each number of lanes. A judgement: longer operations are called, to keep compiling quick.
_MOST_INLINED_LIMBS = {1: 5, 4: 2, 8: 2, 16: 2}


class Rounding(NamedTuple):
    """How one result is rounded.

    Attributes:
        lean: In each lane, the random bits if the mode is stochastic, else `RuleWord.AWAY`.
        general: Whether `bits` may be far fewer than the limbs hold.
    """

    bits: Int
    lean: Int
    mode: str
    general: bool


class Registers(RecordWriter):
    def __init__(
        self, code: FunctionWriter, variant: Variant, settings: Pointer, keys: Sequence[Int]
    ) -> None:
        super().__init__(code, variant, settings, keys)
        self.limbs = variant.limbs
        self.words = variant.limbs + 1

    def read(self, located: Sequence[Pointer], words: Any, adjacent: bool) -> RecordParts:
        *significand, head = gather(located, words or self.words, adjacent=adjacent)
        return RecordParts.of(significand, head)

    def write(self, located: Sequence[Pointer], number: RecordParts, adjacent: bool) -> None:
        scatter(located, [*number.significand, number.head], adjacent=adjacent)

    def zero(self, lanes: int) -> RecordParts:
        zero = self.code.integer(0, lanes=lanes)
        return RecordParts(zero, zero.like(ZERO_EXPONENT), [zero] * self.limbs)

    def running(self, initial: RecordParts) -> Running[RecordParts]:
        return _Held(initial)

    def significands_differ(self, a: RecordParts, b: RecordParts) -> Int:
        return wide.nonzero([x ^ y for x, y in zip(a.significand, b.significand, strict=True)])

    def rounded(self, record: Pointer, limbs: Int, counter: Int) -> RecordParts:
        surplus = limbs - self.limbs
        indices = [surplus + limb for limb in range(self.limbs)]
        kept = [(index < 0).choose(0, record[index.at_least(0)]) for index in indices]
        lost = LocalVariable(self.code.integer(0))
        with self.code.loop(0, surplus) as limb:
            lost.set(lost.get()[0] | record[limb])
        number = RecordParts.of(wide.with_sticky_bit(kept, lost.get()), record[limbs])
        return self.within(self.multiplying, _round(self._how(self.multiplying, counter), number))

    def add(self, a: RecordParts, b: RecordParts, counter: Int) -> RecordParts:
        return self._call(_add, self.adding, a, b, counter)

    def multiply(self, a: RecordParts, b: RecordParts, counter: Int) -> RecordParts:
        return self._call(_multiply, self.multiplying, a, b, counter)

    def divisor(self, array: Pointer) -> RecordParts:
        return self.load(array, [0] * self.lanes, reciprocal_limbs(self.limbs) + 1)

    def divide(self, a: RecordParts, divisor: RecordParts, counter: Int) -> RecordParts:
        # With one length and rounding to nearest, no quotient lies on a boundary.
        operation = _divide if self.general else _multiply
        return self._call(operation, self.multiplying, divisor, a, counter)

    def quick_sum(
        self, total: RecordParts, terms: RecordParts, counters: Int
    ) -> tuple[RecordParts, Int]:
        """Round each term to the total's last place, and add them all exactly.

        That is the same as rounding each sum, unless one of them ties or has another exponent.
        """
        spread = terms.sign.like
        how = self._how(self.adding, counters)
        gap = spread(total.exponent) - terms.exponent
        opposed = terms.sign.differs(total.sign)
        dropped, half = ([*map(spread, mask)] for mask in _rounding_masks(how, self.limbs))
        aligned = _lowered(terms.significand, gap.at_least(0))
        push = half if how.mode == "nearest" else _push(how, spread(total.sign), dropped)
        raised = wide.add(wide.inverted(aligned, opposed), push, opposed)
        steps = [word & ~mask for word, mask in zip(raised, dropped, strict=True)]
        sums = wide.add([*map(spread, total.significand)], wide.running_sums(steps))
        # Leaving the exponent either way clears the top bit. A sum with only that bit set may
        # have been rounded up from the exponent below.
        wrong = (sums[-1] - 1 > -1) | (sums[-1] > -1) | (gap < 1)
        if how.mode == "nearest":
            remainders = [word & mask for word, mask in zip(raised, dropped, strict=True)]
            wrong |= ~wide.nonzero(remainders)  # a tie
        guess = RecordParts(total.sign, total.exponent, [word.lane(-1) for word in sums])
        return guess, ~wrong.in_any_lane()

    def _how(self, rounder: Rounder, counter: Int) -> Rounding:
        if rounder.mode == "stochastic":
            lean = rounder.random_bits(counter)
        else:
            lean = counter.like(rounder.words[RuleWord.AWAY])
        return Rounding(rounder.bits, lean, rounder.mode, self.general)

    def _call(
        self,
        operation: Callable[[Rounding, RecordParts, RecordParts], RecordParts],
        rounder: Rounder,
        a: RecordParts,
        b: RecordParts,
        counter: Int,
    ) -> RecordParts:
        """Share one copy of a long operation's code, which keeps compiling quick."""
        split = len(_parts(a))
        how = self._how(rounder, counter)

        def body(bits: Int, lean: Int, *parts: Int) -> list[Int]:
            own = how._replace(bits=bits, lean=lean)
            return _parts(operation(own, _number(parts[:split]), _number(parts[split:])))

        name = f"{operation.__name__}.{split}.{a.sign.lanes}"
        arguments = [how.bits, how.lean, *_parts(a), *_parts(b)]
        inline = self.limbs <= _MOST_INLINED_LIMBS[self.lanes]
        result = self.code.subroutine(name, body, arguments, _parts(b), inline=inline)
        return self.within(rounder, _number(result))


class _Held(Running[RecordParts]):
    def __init__(self, number: RecordParts) -> None:
        self.variable = LocalVariable(*_parts(number))

    def get(self) -> RecordParts:
        return _number(self.variable.get())

    def set(self, number: RecordParts) -> None:
        self.variable.set(*_parts(number))


def _parts(number: RecordParts) -> list[Int]:
    return [number.sign, number.exponent, *number.significand]


def _number(parts: Sequence[Int]) -> RecordParts:
    return RecordParts(parts[0], parts[1], list(parts[2:]))


def _add(how: Rounding, a: RecordParts, b: RecordParts) -> RecordParts:
    swap = _is_smaller(a, b)
    larger = _number(wide.choose(swap, _parts(b), _parts(a)))
    smaller = _number(wide.choose(swap, _parts(a), _parts(b)))
    # Both move one place down, to make room for a carry.
    opposed = a.sign.differs(b.sign)
    gap = larger.exponent - smaller.exponent
    halved = wide.shift_right(larger.significand, gap.like(1), exact=True)
    aligned = wide.inverted(_lowered(smaller.significand, gap + 1), opposed)
    total, zeros = _normalised(wide.add(halved, aligned, opposed))
    return _round(how, RecordParts(larger.sign, larger.exponent + 1 - zeros, total))


def _multiply(how: Rounding, a: RecordParts, b: RecordParts) -> RecordParts:
    return _round_product(how, a, b, wide.high_product(a.significand, b.significand))


def _divide(how: Rounding, reciprocal: RecordParts, b: RecordParts) -> RecordParts:
    """The reciprocal is a little too large. Only that excess lies past twice the length."""
    length = len(b.significand)
    longer = wide.high_product(reciprocal.significand, [b.sign.like(0)] * length + b.significand)
    product = wide.with_sticky_bit(longer[length:], [longer[0] >> 1, *longer[1:length]])
    return _round_product(how, reciprocal, b, product)


def _round_product(how: Rounding, a: RecordParts, b: RecordParts, product: Wide) -> RecordParts:
    top = product[-1]
    zeros = (top >> (LIMB - 1)) ^ wide.one(top)  # one at most, unless the product is zero
    exponent = a.exponent + b.exponent - zeros
    return _round(how, RecordParts(a.sign ^ b.sign, exponent, wide.shift_left(product, zeros)))


def _is_smaller(a: RecordParts, b: RecordParts) -> Int:
    """In absolute value."""
    level = a.exponent.equals(b.exponent)
    a_top, b_top = a.significand[-1], b.significand[-1]
    smaller = LocalVariable((a.exponent < b.exponent) | (level & a_top.unsigned_below(b_top)))
    if len(a.significand) > 1:
        with level.code.rarely(level & a_top.equals(b_top)):
            smaller.set(smaller.get()[0] | (level & wide.below(a.significand, b.significand)))
    return smaller.get()[0]


def _round(how: Rounding, number: RecordParts) -> RecordParts:
    """Round a significand that is zero or has its top bit set."""
    significand = number.significand
    top = number.significand[-1]
    dropped, half = _rounding_masks(how, len(significand))
    if how.mode == "nearest":
        ulp = wide.shift_left(half, how.bits.like(1))
        odd = wide.nonzero([word & bit for word, bit in zip(significand, ulp, strict=True)])
        nearly_half = [top.like(mask ^ bit) for mask, bit in zip(dropped, half, strict=True)]
        # Setting the last bit of an odd number turns its tie into more than half.
        raised = wide.add(wide.marked(significand, odd), nearly_half)
    else:
        raised = wide.add(significand, _push(how, number.sign, [*map(top.like, dropped)]))
    *low, high = (word & ~mask for word, mask in zip(raised, dropped, strict=True))
    ending = LocalVariable(high, number.exponent)
    with top.code.rarely(high > -1):  # zero, or carried to the next power of two
        exponent = (top < 0).choose(number.exponent + (high > -1), ZERO_EXPONENT)
        ending.set(high | (top & (1 << (LIMB - 1))), exponent)
    high, exponent = ending.get()
    return RecordParts(number.sign, exponent, [*low, high])


def _push(how: Rounding, sign: Int, dropped: Wide) -> Wide:
    """What a directed or stochastic mode adds to a significand before it is cut short."""
    if how.mode == "directed":
        away = -((how.lean >> sign) & 1)
        return [away & mask for mask in dropped]
    pushes = []
    for limb in range(len(dropped), 0, -1):
        # It puts the random bits just below the last place, and is negative for a move down.
        shift = -how.bits + (LIMB * limb - RANDOM_BITS)
        raised = how.lean << shift.at_least(0).at_most(LIMB - 1)
        moved = raised >> (-shift).at_least(0).at_most(LIMB - 1)
        pushes.append(moved & (shift < LIMB).choose(-1, 0))
    return pushes


def _rounding_masks(how: Rounding, limbs: int) -> tuple[Wide, Wide]:
    """The bits that rounding drops, and the highest of them."""
    # Limbs that the next shorter length would keep whole are known to need no mask.
    reach = limbs + 1 - max((length for length in LENGTHS if length < limbs), default=1)
    if how.general:
        reach = limbs
    bits = how.bits
    counts = (-bits + LIMB * (limbs - limb) for limb in range(reach))
    dropped = [(count < LIMB).choose(~(bits.like(-1) << count.at_least(0)), -1) for count in counts]
    dropped += [bits.like(0)] * (limbs - reach)
    lower = wide.shift_right(dropped, bits.like(1), exact=True)
    return dropped, [a ^ b for a, b in zip(dropped, lower, strict=True)]


def _lowered(value: Wide, distance: Int) -> Wide:
    """`value` moved down by any distance, with a sticky bit."""
    distance, zero = distance.at_most(LIMB * len(value) - 1), distance.like(0)
    moved = LocalVariable(*value)
    with distance.code.rarely(distance > LIMB - 1):
        for step in _halving_steps(len(value)):
            words = moved.get()
            lower = wide.with_sticky_bit([*words[step:], *[zero] * step], words[:step])
            moved.set(*wide.choose((distance & (LIMB * step)).differs(0), lower, words))
    return wide.shift_right(moved.get(), distance)


def _normalised(value: Wide) -> tuple[Wide, Int]:
    """`value` moved up until its top bit is set, and the distance."""
    zero = value[0].like(0)
    state = LocalVariable(zero, *value)
    with zero.code.rarely(value[-1].equals(0)):
        for step in _halving_steps(len(value)):
            skipped, *words = state.get()
            higher = [skipped + LIMB * step, *[zero] * step, *words[:-step]]
            state.set(*wide.choose(wide.nonzero(words[-step:]), state.get(), higher))
    skipped, *words = state.get()
    zeros = words[-1].leading_zeros()
    return wide.shift_left(words, zeros), skipped + zeros


def _halving_steps(limbs: int) -> list[int]:
    """Powers of two that add up to any move by fewer than `limbs` limbs."""
    return [1 << power for power in reversed(range((limbs - 1).bit_length()))]

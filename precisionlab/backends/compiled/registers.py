"""Short significands in registers, with no library and almost no branches.

Comparisons are signed, so `word < 0` asks whether the top bit is set.

Bits that fall off the low end of an intermediate result are jammed into its last bit, which then
records only that the result is inexact. That is enough to round correctly while the jammed bit
stays below the rounding bit, which `SPARE_BITS` ensures.
"""

from collections.abc import Callable, Sequence
from typing import Any

from precisionlab.backends.compiled import wide
from precisionlab.backends.compiled.arithmetic import Arithmetic, Number, Running
from precisionlab.backends.compiled.ir import Array, Code, Int, Variable
from precisionlab.backends.compiled.lanes import gather, scatter
from precisionlab.backends.compiled.records import LIMB, ZERO_EXPONENT
from precisionlab.backends.compiled.wide import Wide

# One each for a sum's carry, the one bit that an inexact sum can cancel, rounding and jamming.
SPARE_BITS = 4
# Each length is compiled on its own, so the longer ones are shared among more precisions.
LENGTHS = (1, 2, 3, 4, 5, 7, 9, 13, 17)
_MOST_INLINED_LIMBS = {1: 5, 8: 2}  # for each number of lanes


class Registers(Arithmetic):
    def __init__(self, code: Code, bits: Int, limbs: int, lanes: int) -> None:
        super().__init__(code, bits)
        self.limbs, self.lanes = limbs, lanes

    def read(self, records: Sequence[Array], limbs: Any, adjacent: bool) -> Number:
        *significand, head = gather(records, (limbs or self.limbs) + 1, adjacent=adjacent)
        return Number.of(significand, head)

    def write(self, records: Sequence[Array], number: Number, adjacent: bool) -> None:
        scatter(records, [*number.significand, number.head], adjacent=adjacent)

    def buffer(self) -> Array:
        return self.code.scratch(self.lanes * (self.limbs + 1))

    def running(self, lanes: int) -> Running:
        zero = self.code.integer(0, lanes=lanes)
        return _Held(Number(zero, zero.like(ZERO_EXPONENT), [zero] * self.limbs))

    def rounded(self, record: Array, limbs: Int) -> Number:
        surplus = limbs - self.limbs
        places = [surplus + place for place in range(self.limbs)]
        kept = [(place < 0).choose(0, record[place.at_least(0)]) for place in places]
        lost = Variable(self.code.integer(0))
        with self.code.loop(0, surplus) as place:
            lost.set(lost.get()[0] | record[place])
        return _round(self.bits, Number.of(wide.jammed(kept, lost.get()), record[limbs]))

    def add(self, a: Number, b: Number) -> Number:
        return self._call(_add, a, b)

    def multiply(self, a: Number, b: Number) -> Number:
        return self._call(_multiply, a, b)

    def quick_sum(self, total: Number, terms: Number) -> tuple[Number, Int]:
        """Round each term to the total's last place, and add them all exactly.

        That is the same as rounding each sum, unless one of them ties or has another exponent.
        """
        spread = terms.sign.like
        gap, opposed = spread(total.exponent) - terms.exponent, terms.sign.differs(total.sign)
        dropped, half = ([*map(spread, mask)] for mask in _rounding_masks(self.bits, self.limbs))
        aligned = _lowered(terms.significand, gap.at_least(0))
        raised = wide.add(wide.inverted(aligned, opposed), half, opposed)
        tied = ~wide.nonzero([word & mask for word, mask in zip(raised, dropped, strict=True)])
        steps = [word & ~mask for word, mask in zip(raised, dropped, strict=True)]
        sums = wide.add([*map(spread, total.significand)], wide.running_sums(steps))
        # Leaving the exponent either way clears the top bit. A sum with only that bit set may
        # have been rounded up from the exponent below.
        escaped = (sums[-1] - 1 > -1) | (sums[-1] > -1)
        guess = Number(total.sign, total.exponent, [word.last_lane() for word in sums])
        return guess, ~((gap < 1) | tied | escaped).in_any_lane()

    def _call(
        self, operation: Callable[[Int, Number, Number], Number], a: Number, b: Number
    ) -> Number:
        """Share one copy of a long operation's code, which keeps compiling quick."""
        split = len(_parts(a))

        def body(bits: Int, *parts: Int) -> list[Int]:
            return _parts(operation(bits, _number(parts[:split]), _number(parts[split:])))

        name = f"{operation.__name__}.{split}.{a.sign.lanes}"
        arguments = [self.bits, *_parts(a), *_parts(b)]
        inline = self.limbs <= _MOST_INLINED_LIMBS[self.lanes]
        return _number(self.code.subroutine(name, body, arguments, _parts(b), inline=inline))


class _Held(Running):
    def __init__(self, number: Number) -> None:
        self.variable = Variable(*_parts(number))

    def get(self) -> Number:
        return _number(self.variable.get())

    def set(self, number: Number) -> None:
        self.variable.set(*_parts(number))


def _parts(number: Number) -> list[Int]:
    return [number.sign, number.exponent, *number.significand]


def _number(parts: Sequence[Int]) -> Number:
    return Number(parts[0], parts[1], list(parts[2:]))


def _add(bits: Int, a: Number, b: Number) -> Number:
    swap = wide.below(_magnitude(a), _magnitude(b))
    larger = _number(wide.choose(swap, _parts(b), _parts(a)))
    smaller = _number(wide.choose(swap, _parts(a), _parts(b)))
    # Both move one place down, to make room for a carry.
    opposed, gap = a.sign.differs(b.sign), larger.exponent - smaller.exponent
    halved = wide.shift_right(larger.significand, gap.like(1), exact=True)
    aligned = wide.inverted(_lowered(smaller.significand, gap + 1), opposed)
    total, zeros = _normalised(wide.add(halved, aligned, opposed))
    return _round(bits, Number(larger.sign, larger.exponent + 1 - zeros, total))


def _multiply(bits: Int, a: Number, b: Number) -> Number:
    product = wide.high_product(a.significand, b.significand)
    zeros = ~product[-1] >> LIMB - 1  # one at most, unless the product is zero
    exponent = a.exponent + b.exponent - zeros
    return _round(bits, Number(a.sign ^ b.sign, exponent, wide.shift_left(product, zeros)))


def _magnitude(number: Number) -> Wide:
    """An unsigned integer that orders numbers by their absolute value."""
    return [*number.significand, number.exponent - ZERO_EXPONENT]


def _round(bits: Int, number: Number) -> Number:
    """Round a significand that is zero or has its top bit set."""
    significand, top = number.significand, number.significand[-1]
    dropped, half = _rounding_masks(bits, len(significand))
    ulp = wide.shift_left(half, bits.like(1))
    odd = wide.nonzero([word & bit for word, bit in zip(significand, ulp, strict=True)])
    nearly_half = [top.like(mask ^ bit) for mask, bit in zip(dropped, half, strict=True)]
    raised = wide.add(significand, nearly_half, odd)
    *low, high = (word & ~mask for word, mask in zip(raised, dropped, strict=True))
    ending = Variable(high, number.exponent)
    with bits.code.rarely(high > -1):  # zero, or carried to the next power of two
        exponent = (top < 0).choose(number.exponent + (high > -1), ZERO_EXPONENT)
        ending.set(high | top & 1 << LIMB - 1, exponent)
    high, exponent = ending.get()
    return Number(number.sign, exponent, [*low, high])


def _rounding_masks(bits: Int, limbs: int) -> tuple[Wide, Wide]:
    """The bits that rounding drops, and the highest of them."""
    # Limbs that the next shorter length would keep whole are known to need no mask.
    reach = limbs + 1 - max((length for length in LENGTHS if length < limbs), default=1)
    counts = (-bits + LIMB * (limbs - place) for place in range(reach))
    dropped = [(count < LIMB).choose(~(bits.like(-1) << count.at_least(0)), -1) for count in counts]
    dropped += [bits.like(0)] * (limbs - reach)
    lower = wide.shift_right(dropped, bits.like(1), exact=True)
    return dropped, [a ^ b for a, b in zip(dropped, lower, strict=True)]


def _lowered(value: Wide, distance: Int) -> Wide:
    """`value` moved down by any distance, with the lost bits jammed."""
    distance, zero = distance.at_most(LIMB * len(value) - 1), distance.like(0)
    moved = Variable(*value)
    with distance.code.rarely(distance > LIMB - 1):
        for step in _halving_steps(len(value)):
            words = moved.get()
            lower = wide.jammed([*words[step:], *[zero] * step], words[:step])
            moved.set(*wide.choose((distance & LIMB * step).differs(0), lower, words))
    return wide.shift_right(moved.get(), distance)


def _normalised(value: Wide) -> tuple[Wide, Int]:
    """`value` moved up until its top bit is set, and the distance."""
    zero = value[0].like(0)
    state = Variable(zero, *value)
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

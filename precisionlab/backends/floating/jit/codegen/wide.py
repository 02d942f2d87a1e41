"""Unsigned integers of several words, as lists with the least word first.

With one lane, LLVM's own wide integers give the processor's carry chains. Vector registers have no
carry flag and multiply only 32 or 52 bits, so with several lanes sums and products are spelt out.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from operator import or_

from precisionlab.backends.floating.jit import processor
from precisionlab.backends.floating.jit.codegen.ir import WORD, Int, LocalVariable

Wide = list[Int]

DIGIT = 52  # the bits that AVX-512 IFMA multiplies
_REGISTER_LANES = 8  # the words in one AVX-512 register
# A judgement: a multiplication with more partial products is a loop, to keep compiling quick.
_MOST_UNROLLED_PRODUCTS = 50


def choose(condition: Int, if_true: Wide, if_false: Wide) -> Wide:
    return [condition.choose(a, b) for a, b in zip(if_true, if_false, strict=True)]


def inverted(a: Wide, condition: Int) -> Wide:
    """With the condition as a carry into a sum, this negates."""
    return [condition.choose(~word, word) for word in a]


def nonzero(words: Sequence[Int]) -> Int:
    return reduce(or_, words).differs(0)


def with_sticky_bit(kept: Wide, lost: Sequence[Int]) -> Wide:
    """`kept`, with its last bit set if any bit of `lost` is."""
    return marked(kept, nonzero(lost))


def marked(a: Wide, condition: Int) -> Wide:
    """With its last bit set if the condition holds."""
    low = a[0] | condition if a[0].lanes == 1 else condition.choose(a[0] | one(a[0]), a[0])
    return [low, *a[1:]]


def one(like: Int) -> Int:
    """A 1 that LLVM cannot see. It would replace a masked instruction on a plain 1 by three."""
    return like.like(1 if like.lanes == 1 else like.code.unknown(1))


def shift_left(a: Wide, distance: Int) -> Wide:
    """By the distance modulo 64."""
    return [high.intrinsic("fshl", low, distance) for low, high in pairwise([a[0].like(0), *a])]


def shift_right(a: Wide, distance: Int, *, exact: bool = False) -> Wide:
    """By the distance modulo 64. Unless it is known to be exact, it gets a sticky bit."""
    pairs = pairwise([a[0].like(0), *a, a[0].like(0)])
    lost, *kept = (high.intrinsic("fshr", low, distance) for low, high in pairs)
    return kept if exact else with_sticky_bit(kept, [lost])


def below(a: Wide, b: Wide) -> Int:
    if a[0].lanes == 1:
        return _joined(a).unsigned_below(_joined(b))
    result = a[0].unsigned_below(b[0])
    for x, y in zip(a[1:], b[1:], strict=True):
        result = x.unsigned_below(y) | (x.equals(y) & result)
    return result


def add(a: Wide, b: Wide, carry: Int | None = None) -> Wide:
    """a + b + carry, without the carry out."""
    if a[0].lanes == 1:
        return _split(_joined(a) + _joined(b) + (0 if carry is None else carry))
    total = []
    for x, y in zip(a, b, strict=True):
        word = x + y
        total.append(word if carry is None else carry.choose(word + one(word), word))
        wrapped = word.unsigned_below(y)
        carry = wrapped if carry is None else wrapped | (word.equals(-1) & carry)
    return total


def running_sums(a: Wide) -> Wide:
    """In each lane, the sum of the lanes up to it."""
    lanes = a[0].lanes
    zero = a[0].like(0)
    for power in range(lanes.bit_length() - 1):
        picks = range(lanes - (1 << power), 2 * lanes - (1 << power))
        a = add(a, [zero.shuffled(word, picks) for word in a])
    return a


def high_product(a: Wide, b: Wide) -> Wide:
    """The top of a·b, as long as b, with a sticky bit for the rest."""
    if a[0].lanes >= _REGISTER_LANES and processor.has_ifma():
        return _high_product_by_digits(a, b)
    if a[0].lanes > 1:
        return _high_product_by_halves(a, b)
    row = _joined(b).resized(WORD * (len(b) + 1))
    product = row.like(0)
    lost = []
    for word in a:
        product += row * word
        lost.append(product.resized(WORD))
        product >>= WORD
    return with_sticky_bit(_split(product)[:-1], lost)


def _high_product_by_halves(a: Wide, b: Wide) -> Wide:
    """Without IFMA, a vector unit multiplies 32 bits. A product and two such halves fit a word."""
    half = WORD // 2
    zero = a[0].like(0)
    mask = (1 << half) - 1
    rows, row = ([part for word in x for part in (word & mask, word >> half)] for x in (a, b))
    state = LocalVariable(zero, *[zero] * len(row))
    for x in zero.code.each(rows, unrolled=len(rows) * len(row) <= _MOST_UNROLLED_PRODUCTS):
        lost, *columns = state.get()
        carry = zero
        sums = []
        for column, y in zip(columns, row, strict=True):
            total = (x & mask) * y + column + carry
            carry = total >> half
            sums.append(total & mask)
        state.set(lost | sums[0], *sums[1:], carry)
    lost, *columns = state.get()
    kept = [low | (high << half) for low, high in zip(columns[::2], columns[1::2], strict=True)]
    return with_sticky_bit(kept, [lost])


def _high_product_by_digits(a: Wide, b: Wide) -> Wide:
    code = a[0].code
    zero = a[0].like(0)
    rows = _digits(a)
    row = _digits(b)

    def plus_half_product(half: str, total: Int, x: Int, y: Int) -> Int:
        if total.lanes > _REGISTER_LANES:
            parts = range(_REGISTER_LANES), range(_REGISTER_LANES, total.lanes)
            low, high = (
                plus_half_product(half, *(word.shuffled(word, part) for word in (total, x, y)))
                for part in parts
            )
            return low.shuffled(high, range(total.lanes))
        name = f"llvm.x86.avx512.vpmadd52{half}.uq.512"
        return code.call(name, total, x, y, returns=total.value.type)

    # A column's 12 unused bits hold its carries until the end.
    state = LocalVariable(zero, *[zero] * len(row))
    for x in code.each(rows, unrolled=len(rows) * len(row) <= _MOST_UNROLLED_PRODUCTS):
        lost, *columns = state.get()
        last, *columns = (
            plus_half_product("l", c, x, y) for c, y in zip(columns, row, strict=True)
        )
        columns = [
            plus_half_product("h", c, x, y) for c, y in zip([*columns, zero], row, strict=True)
        ]
        state.set(lost | last, columns[0] + (last >> DIGIT), *columns[1:])
    lost, *columns = state.get()
    for place in range(1, len(columns)):
        columns[place] += columns[place - 1] >> DIGIT
    digits = [column & ((1 << DIGIT) - 1) for column in columns]
    surplus = DIGIT * len(digits) - WORD * len(b)
    kept = [_window(digits, DIGIT, surplus + WORD * place) for place in range(len(b))]
    return with_sticky_bit(kept, [lost & ((1 << DIGIT) - 1), digits[0] & ((1 << surplus) - 1)])


def _digits(a: Wide) -> list[Int]:
    """Digits counted from the top. The multiplier ignores the bits left above each."""
    ends = range(WORD * len(a), 0, -DIGIT)
    return [_window(a, WORD, end - DIGIT, DIGIT) for end in reversed(ends)]


def _window(pieces: Sequence[Int], size: int, start: int, length: int = WORD) -> Int:
    """At least `length` bits, from `start` up, of the number made of `size`-bit pieces."""
    offsets = ((piece, size * place - start) for place, piece in enumerate(pieces))
    return reduce(or_, (x << k if k >= 0 else x >> -k for x, k in offsets if -size < k < length))


def _joined(a: Wide) -> Int:
    return reduce(or_, (word.resized(WORD * len(a)) << (WORD * k) for k, word in enumerate(a)))


def _split(whole: Int) -> Wide:
    return [(whole >> low).resized(WORD) for low in range(0, whole.width, WORD)]

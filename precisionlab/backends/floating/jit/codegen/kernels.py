"""The loops, written once for every arithmetic and any number of lanes.

Zeros pad each vector to a whole number of lanes, so that no loop has a ragged end. The counters of
the random bits are those of the reference engine.

Each kernel takes `f`, the writer of its arithmetic. Its other parameters, which `write_module`
finds by their annotations, are those of the compiled function.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from llvmlite import ir

from precisionlab.backends.floating.jit.codegen import calling
from precisionlab.backends.floating.jit.codegen.arithmetic import ArithmeticWriter
from precisionlab.backends.floating.jit.codegen.doubles import Doubles
from precisionlab.backends.floating.jit.codegen.ir import WORD, FunctionWriter, Int, Pointer
from precisionlab.backends.floating.jit.codegen.mpfr import Mpfr
from precisionlab.backends.floating.jit.codegen.registers import Registers
from precisionlab.backends.floating.jit.records import ZERO_EXPONENT
from precisionlab.backends.floating.jit.variants import Variant
from precisionlab.backends.floating.rounding_model import COUNTERS_PER_ROW

F = ArithmeticWriter[Any]
_ARITHMETICS: dict[str, Callable[..., F]] = {
    "doubles": Doubles,
    "registers": Registers,
    "mpfr": Mpfr,
}


def convert(f: F, size: Int, out: Pointer, x: Pointer, x_limbs: Int, counters: Pointer) -> None:
    """From records, or from normal doubles if `x_limbs` is 0."""
    record = f.code.scratch(2)
    with f.code.loop(0, size) as i:
        word = x[i]
        field = (word >> 52) & 0x7FF  # a double's biased exponent
        record[0] = field.equals(0).choose(0, (word << 11) | (1 << (WORD - 1)))
        exponent = field.equals(0).choose(ZERO_EXPONENT, field - 1022)
        record[1] = exponent * 2 + (word >> (WORD - 1))
        source = record.where(x_limbs.equals(0), x + i * (x_limbs + 1))
        counter = counters[i] if f.multiplying.mode == "stochastic" else i
        f.store(out, [i], f.rounded(source, x_limbs.at_least(1), counter))
    _clear(f, out, size, _padded(f, size))


def add(f: F, size: Int, out: Pointer, x: Pointer, subtract: Int, y: Pointer) -> None:
    with f.code.loop(0, size, f.lanes) as i:
        f.store(out, i, f.add(f.load(x, i), f.flipped(f.load(y, i), subtract), f.indices(i)))


def add_scaled(
    f: F, size: Int, out: Pointer, x: Pointer, subtract: Int, alpha: Pointer, y: Pointer
) -> None:
    factor = f.load(alpha, [0] * f.lanes)
    with f.code.loop(0, size, f.lanes) as i:
        term = f.flipped(f.multiply(factor, f.load(y, i), f.indices(i)), subtract)
        f.store(out, i, f.add(f.load(x, i), term, f.indices(i)))


def scale(f: F, size: Int, out: Pointer, alpha: Pointer, x: Pointer) -> None:
    factor = f.load(alpha, [0] * f.lanes)
    with f.code.loop(0, size, f.lanes) as i:
        f.store(out, i, f.multiply(factor, f.load(x, i), f.indices(i)))


def divide(f: F, size: Int, out: Pointer, alpha: Pointer, x: Pointer) -> None:
    divisor = f.divisor(alpha)
    with f.code.loop(0, size, f.lanes) as i:
        f.store(out, i, f.divide(f.load(x, i), divisor, f.indices(i)))


def elementwise(f: F, size: Int, out: Pointer, x: Pointer, y: Pointer, *, divides: bool) -> None:
    operation = f.divide if divides else f.multiply
    with f.code.loop(0, size, f.lanes) as i:
        f.store(out, i, operation(f.load(x, i), f.load(y, i), f.indices(i)))


def settle(f: F, size: Int, out: Pointer, lower: Pointer, upper: Pointer) -> None:
    """Round sums that are known to lie between two bounds, or fall back if that is not enough."""
    zero = f.zero(f.lanes)
    with f.code.loop(0, size, f.lanes) as i:
        low, high = (f.add(zero, f.load(bound, i), f.indices(i)) for bound in (lower, upper))
        f.fall_back_if(f.differ(low, high))
        f.store(out, i, high)


def dot(f: F, size: Int, out: Pointer, x: Pointer, y: Pointer) -> None:
    total = f.running(f.neutral())
    buffer = f.code.scratch(f.words if f.lanes == 1 else f.words * f.lanes)
    with f.code.loop(0, size, f.lanes) as i:
        terms = f.multiply(f.load(x, i), f.load(y, i), f.indices(i) * 2)
        guess, right = f.quick_sum(total.get(), terms, f.indices(i) * 2 + 1)
        with f.code.either(right) as (together, one_by_one):
            with together:
                total.set(guess)
            with one_by_one:
                f.keep(buffer, f.code.integer(0), terms)
                with f.code.loop(0, (size - i).at_most(f.lanes)) as lane:
                    total.set(f.add(total.get(), f.load(buffer, [lane]), (i + lane) * 2 + 1))
    f.keep(out, [0], total.get())


def pairwise_dot(f: F, size: Int, out: Pointer, x: Pointer, y: Pointer) -> None:
    """`out` has room for the terms and three lanes more. Each round packs its sums at the start."""
    with f.code.loop(0, size, f.lanes) as i:
        f.keep(out, i, f.multiply(f.load(x, i), f.load(y, i), f.indices(i) * 2))
    with f.code.loop(0, _rounds(size)) as level:
        count = ((size - 1) >> level) + 1
        _clear(f, out, count, count + 2 * f.lanes)
        with f.code.loop(0, (count + 1) >> 1, f.lanes) as i:
            lefts = [(i + lane) * 2 for lane in range(f.lanes)]
            left, right = f.load(out, lefts), f.load(out, [index + 1 for index in lefts])
            f.keep(out, i, f.add(left, right, ((f.indices(i) * 2 + 1) << level) * 2 + 1))


class Slice:
    """A row for each lane, from a `SellMatrix`."""

    def __init__(
        self, f: F, i: Int, matrix: list[Pointer], x: Pointer, value_words: int | None
    ) -> None:
        rows, starts, self.columns, self.values = matrix
        self.f, self.x, self.value_words = f, x, value_words
        lane_bits = f.lanes.bit_length() - 1
        self.start, stop = (starts[(i >> lane_bits) + step] for step in (0, 1))
        self.width = (stop - self.start) >> lane_bits
        self.rows = [rows.viewed(32)[i + lane] for lane in range(f.lanes)]
        self.first_counter = (rows.viewed(32) + i).read(f.lanes) * COUNTERS_PER_ROW

    def term(self, j: Int) -> Any:
        f = self.f
        k = self.start + j * self.f.lanes
        x = f.load(self.x, [self.columns.viewed(32)[k + lane] for lane in range(f.lanes)])
        return f.term(f.load(self.values, k, self.value_words), x, self.first_counter + j * 2)

    def add(self, left: Any, right: Any, j: Int) -> Any:
        return self.f.add(left, right, self.first_counter + j * 2 + 1)


def product(
    f: F,
    size: Int,
    out: Pointer,
    rows: Pointer,
    starts: Pointer,
    columns: Pointer,
    values: Pointer,
    x: Pointer,
    *,
    value_words: int | None,
    pairwise: bool,
) -> None:
    """If `pairwise`, `out` has room after the result for a slice and one more term."""
    with f.code.loop(0, size, f.lanes) as i:
        part = Slice(f, i, [rows, starts, columns, values], x, value_words)
        if pairwise:
            total = _pairwise_sum(f, part, out + _padded(f, size) * f.words)
        else:
            total = _running_sum(f, part)
        f.store(out, part.rows, total)


def _running_sum(f: F, part: Slice) -> Any:
    total = f.running(f.zero(f.lanes))
    with f.code.loop(0, part.width) as j:
        term = part.term(j)
        with _unless_first(f, j, lambda: total.set(term)):
            total.set(part.add(total.get(), term, j))
    return total.get()


@contextmanager
def _unless_first(f: F, j: Int, begin: Callable[[], None]) -> Iterator[None]:
    """Adding the first term to zero can be left out where that changes nothing."""
    if f.general:
        yield
        return
    with f.code.either(j.equals(0)) as (first, later):
        with first:
            begin()
        with later:
            yield


def _pairwise_sum(f: F, part: Slice, terms: Pointer) -> Any:
    with f.code.loop(0, part.width) as j:
        f.keep(terms, j * f.lanes, part.term(j))
    f.keep(terms, part.width * f.lanes, f.zero(f.lanes))
    with f.code.loop(0, _rounds(part.width)) as level:
        stride = level.like(1) << level
        with f.code.loop(stride, (part.width + 1) & -2, stride * 2) as j:
            left, right = (j - stride) * f.lanes, j * f.lanes
            f.keep(terms, left, part.add(f.load(terms, left), f.load(terms, right), j))
    return f.load(terms, f.code.integer(0))


def _rounds(count: Int) -> Int:
    """Those of a pairwise sum. Even a lone term is added once, to zero."""
    return -((count - 1) | 1).leading_zeros() + WORD


def _padded(f: F, size: Int) -> Int:
    """Rounded up to a multiple of the lanes, which are a power of two."""
    return (size + (f.lanes - 1)) & -f.lanes


def _clear(f: F, out: Pointer, start: Int, stop: Int) -> None:
    zero = f.zero(1)
    with f.code.loop(start, stop) as i:
        f.keep(out, [i], zero)


def kernels_of(variant: Variant) -> dict[str, Callable[..., None]]:
    pairwise = variant.summation == "pairwise"
    kernels: dict[str, Callable[..., None]] = {
        "convert": convert,
        "add": add,
        "add_scaled": add_scaled,
        "scale": scale,
        "divide": divide,
        "dot": pairwise_dot if pairwise else dot,
        "product": partial(product, value_words=None, pairwise=pairwise),
        "multiply_each": partial(elementwise, divides=False),
    }
    if variant.arithmetic != "doubles":
        kernels["short_product"] = partial(product, value_words=2, pairwise=pairwise)
    if variant.arithmetic != "registers":  # which divides only by way of a reciprocal
        kernels["divide_each"] = partial(elementwise, divides=True)
    if variant.summation == "exact":
        kernels["settle"] = settle
    return kernels


def write_module(variant: Variant) -> str:
    """The LLVM text of a variant's kernels, each with the entry that `calling` describes."""
    module = ir.Module(context=ir.Context())
    for name, kernel in kernels_of(variant).items():
        annotations = getattr(kernel, "func", kernel).__annotations__.values()
        parameters = [Pointer, Int, Int, *(kind for kind in annotations if kind in (Int, Pointer))]
        code = FunctionWriter.function(module, f"{name}.loop", parameters, exported=False)
        settings, multiply_key, add_key, *arguments = code.arguments
        f = _ARITHMETICS[variant.arithmetic](code, variant, settings, (multiply_key, add_key))
        kernel(f, *arguments)
        code.finish(*f.must_fall_back.get())
        calling.write_entry(module, name, f"{name}.loop", parameters)
    return str(module)

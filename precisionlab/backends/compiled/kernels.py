"""The loops, written once for both arithmetics and any number of lanes.

Each compiled kernel takes the precision in bits and then the arguments named here. It returns
nonzero if an exponent left the range. Zeros pad each vector to a whole number of lanes, so that no
loop has a ragged end.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir

from precisionlab.backends.compiled.arithmetic import Arithmetic
from precisionlab.backends.compiled.ir import Array, Code, Int
from precisionlab.backends.compiled.mpfr import Mpfr
from precisionlab.backends.compiled.registers import Registers


def convert(f: Arithmetic, size: Int, out: Array, x: Array, x_limbs: Int) -> None:
    with f.code.loop(0, size) as i:
        f.store(out, [i], f.rounded(x + i * (x_limbs + 1), x_limbs))
    zero = f.running(1).get()
    with f.code.loop(size, size + (f.lanes - 1) & -f.lanes) as i:
        f.store(out, [i], zero)


def add(f: Arithmetic, size: Int, out: Array, x: Array, subtract: Int, y: Array) -> None:
    with f.code.loop(0, size, f.lanes) as i:
        f.store(out, i, f.add(f.load(x, i), f.load(y, i).flipped(subtract)))


def add_scaled(
    f: Arithmetic, size: Int, out: Array, x: Array, subtract: Int, alpha: Array, y: Array
) -> None:
    factor = f.load(alpha, [0] * f.lanes).flipped(subtract)
    with f.code.loop(0, size, f.lanes) as i:
        term = f.multiply(factor, f.load(y, i))
        f.store(out, i, f.add(f.load(x, i), term))


def scale(f: Arithmetic, size: Int, out: Array, alpha: Array, x: Array, *, long: bool) -> None:
    factor = f.load(alpha, [0] * f.lanes, reciprocal_limbs(f.limbs) if long else None)
    with f.code.loop(0, size, f.lanes) as i:
        f.store(out, i, f.multiply(factor, f.load(x, i)))


def dot(f: Arithmetic, size: Int, out: Array, x: Array, y: Array) -> None:
    total, buffer = f.running(1), f.buffer()
    with f.code.loop(0, size, f.lanes) as i:
        terms = f.multiply(f.load(x, i), f.load(y, i))
        guess, right = f.quick_sum(total.get(), terms)
        with f.code.either(right) as (together, one_by_one):
            with together:
                total.set(guess)
            with one_by_one:
                f.store(buffer, f.code.integer(0), terms)
                with f.code.loop(0, f.lanes) as lane:
                    total.set(f.add(total.get(), f.load(buffer, [lane])))
    f.store(out, [0], total.get())


def product(
    f: Arithmetic,
    size: Int,
    out: Array,
    rows: Array,
    starts: Array,
    columns: Array,
    values: Array,
    x: Array,
    *,
    value_limbs: int | None,
) -> None:
    """A row for each lane, from a matrix laid out by `slices.sliced`."""
    total, lanes = f.running(f.lanes), range(f.lanes)
    with f.code.loop(0, size, f.lanes) as i:
        start, stop = (starts[(i >> f.lanes.bit_length() - 1) + step] for step in (0, 1))
        with f.code.loop(start, stop, f.lanes) as k:
            entry = f.load(values, k, value_limbs)
            term = f.multiply(entry, f.load(x, [columns.viewed(32)[k + lane] for lane in lanes]))
            with f.code.either(k.equals(start)) as (begin, carry_on):
                with begin:
                    total.set(term)
                with carry_on:
                    total.set(f.add(total.get(), term))
        f.store(out, [rows.viewed(32)[i + lane] for lane in lanes], total.get())


def reciprocal_limbs(limbs: Any) -> Any:
    """The length at which a product with 1/y rounds as the quotient by y does.

    A quotient of two p-bit numbers is never within 2^−(2p + 1), relatively, of a midpoint.
    """
    return limbs * 2 + 1


KERNELS: dict[str, Callable[..., None]] = {
    "convert": convert,
    "add": add,
    "add_scaled": add_scaled,
    "scale": partial(scale, long=False),
    "scale_by_reciprocal": partial(scale, long=True),
    "dot": dot,
    "product": partial(product, value_limbs=None),
    "short_product": partial(product, value_limbs=1),
}


def parameters(name: str) -> list[type]:
    """`Int` or `Array` for each argument of a compiled kernel."""
    kernel = KERNELS[name]
    annotations = getattr(kernel, "func", kernel).__annotations__.values()
    return [Int, *(kind for kind in annotations if kind in (Int, Array))]


def write_module(limbs: int | None, lanes: int) -> str:
    """The LLVM text of every kernel: in registers for that many limbs, or else over MPFR."""
    module = ir.Module(context=ir.Context())
    for name, kernel in KERNELS.items():
        code = Code.exported(module, name, parameters(name))
        bits, *arguments = code.arguments
        arithmetic = Registers(code, bits, limbs, lanes) if limbs else Mpfr(code, bits)
        kernel(arithmetic, *arguments)
        code.finish(*arithmetic.out_of_range.get())
    return str(module)

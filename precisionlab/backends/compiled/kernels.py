"""The loops, written once for both arithmetics.

Each compiled kernel takes the precision in bits and then the arguments named here. It returns
nonzero if an exponent left the range.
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
        f.store(out, i, f.rounded(x, i, x_limbs))


def add(f: Arithmetic, size: Int, out: Array, x: Array, subtract: Int, y: Array) -> None:
    with f.code.loop(0, size) as i:
        f.store(out, i, f.add(f.load(x, i), f.load(y, i).flipped(subtract)))


def add_scaled(
    f: Arithmetic, size: Int, out: Array, x: Array, subtract: Int, alpha: Array, y: Array
) -> None:
    factor = f.load(alpha, 0).flipped(subtract)
    with f.code.loop(0, size) as i:
        f.store(out, i, f.add(f.load(x, i), f.multiply(factor, f.load(y, i))))


def scale(f: Arithmetic, size: Int, out: Array, alpha: Array, x: Array, *, long: bool) -> None:
    factor = f.load(alpha, 0, reciprocal_limbs(f.limbs) if long else None)
    with f.code.loop(0, size) as i:
        f.store(out, i, f.multiply(factor, f.load(x, i)))


def dot(f: Arithmetic, size: Int, out: Array, x: Array, y: Array) -> None:
    total = f.cell()
    with f.code.loop(0, size) as i:
        f.store(total, 0, f.add(f.load(total, 0), f.multiply(f.load(x, i), f.load(y, i))))
    f.store(out, 0, f.load(total, 0))


def product(
    f: Arithmetic,
    size: Int,
    out: Array,
    starts: Array,
    columns: Array,
    values: Array,
    x: Array,
    *,
    value_limbs: int | None,
) -> None:
    zero, total = f.cell(), f.cell()
    with f.code.loop(0, size) as row:
        first = starts[row]
        f.store(total, 0, f.load(zero, 0))
        with f.code.loop(first, starts[row + 1]) as k:
            term = f.multiply(f.load(values, k, value_limbs), f.load(x, columns.viewed(32)[k]))
            with f.code.either(k.equals(first)) as (begin, carry_on):
                with begin:
                    f.store(total, 0, term)
                with carry_on:
                    f.store(total, 0, f.add(f.load(total, 0), term))
        f.store(out, row, f.load(total, 0))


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


def write_module(limbs: int | None) -> str:
    """The LLVM text of every kernel: in registers for that many limbs, or else over MPFR."""
    module = ir.Module(context=ir.Context())
    for name, kernel in KERNELS.items():
        code = Code(module, name, parameters(name))
        bits, *arguments = code.arguments
        arithmetic = Registers(code, bits, limbs) if limbs else Mpfr(code, bits)
        kernel(arithmetic, *arguments)
        code.finish(arithmetic.out_of_range.get())
    return str(module)

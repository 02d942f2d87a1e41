"""NumPy's and math's functions that work element by element, and their tests of closeness."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from gmpy2 import mpq

from precisionlab.adapting.arithmetic import Arithmetic, Unrepresentable
from precisionlab.adapting.arrays import Array, elementwise, operand, wrapped
from precisionlab.adapting.constants import is_finite
from precisionlab.adapting.finfo import finfo
from precisionlab.adapting.numbers import Number
from precisionlab.adapting.scalar_base import UFUNCS, is_scalar
from precisionlab.adapting.views import cells_of

_OPERATIONS = {ufunc: operation for operation, ufunc in UFUNCS.items()}
_MPMATH_NAMES = {"arcsin": "asin", "arccos": "acos", "arctan": "atan", "arctan2": "atan2"}
_MPMATH_NAMES |= {"arccosh": "acosh", "arcsinh": "asinh", "arctanh": "atanh"}


def each(arithmetic: Arithmetic, function: Callable[..., Any], *arguments: Any) -> Any:
    """A function of scalars, applied to each element."""
    if all(map(is_scalar, arguments)):
        return function(*map(arithmetic.constant, arguments))
    cells = (cells_of(arithmetic, argument) for argument in arguments)
    results = np.frompyfunc(function, len(arguments), 1)(*cells)
    if isinstance(results, np.ndarray) and all(
        isinstance(v, bool | np.bool_) for v in results.flat
    ):
        return results.astype(bool) if results.size else wrapped(arithmetic, results)
    return wrapped(arithmetic, results)


def basic(function: Any, arithmetic: Arithmetic, x: Any, y: Any) -> Any:
    if is_scalar(x) and is_scalar(y) and (y or function is not np.divide):
        return each(arithmetic, _OPERATIONS[function], x, y)
    return elementwise(
        arithmetic, _OPERATIONS[function], operand(arithmetic, x), operand(arithmetic, y)
    )


def comparison(function: Any, arithmetic: Arithmetic, x: Any, y: Any) -> Any:
    return np.asarray(function(cells_of(arithmetic, x), cells_of(arithmetic, y)), bool)[()]


def power(arithmetic: Arithmetic, x: Any, y: Any) -> Any:
    if isinstance(x, Array) and is_scalar(y) and y == 2:
        return elementwise(x.arithmetic, operator.mul, x, x)
    return each(arithmetic, arithmetic.power, x, y)


def _sign(x: Any) -> Any:
    return x if not x or x != x else x.arithmetic.constant(1 if x > 0 else -1)


def _to_integer(rounding: Callable[[Any], int]) -> Callable[[Any], Any]:
    return lambda x: x.arithmetic.constant(rounding(x)) if is_finite(x) else x


def _hypot(*sides: Any) -> Any:
    arithmetic = sides[0].arithmetic
    if arithmetic.bits and len(sides) == 2:
        return arithmetic.function("hypot", *sides)
    return arithmetic.sqrt(sum(side * side for side in sides))


def _spacing(x: Any) -> Any:
    eps = finfo(x.arithmetic, float).eps
    if not x:
        return finfo(x.arithmetic, float).tiny * eps
    size = abs(x.exact)
    exponent = size.numerator.bit_length() - size.denominator.bit_length()
    if size < mpq(2) ** exponent:
        exponent -= 1
    return eps * _sign(x) * mpq(2) ** exponent


OF_SCALARS: dict[str, Callable[..., Any]] = {
    "sqrt": lambda x: x.arithmetic.sqrt(x),
    "absolute": abs,
    "fabs": abs,
    "sign": _sign,
    "copysign": lambda x, y: -abs(x) if y < 0 else abs(x),
    "hypot": _hypot,
    "maximum": lambda x, y: x if x >= y or x != x else y,
    "minimum": lambda x, y: x if x <= y or x != x else y,
    "floor": _to_integer(math.floor),
    "ceil": _to_integer(math.ceil),
    "remainder": operator.mod,
    "floor_divide": operator.floordiv,
    "spacing": _spacing,
    "isnan": lambda x: np.bool_(x != x),
    "isinf": lambda x: np.bool_(not is_finite(x) and x == x),
    "isfinite": lambda x: np.bool_(is_finite(x)),
    "log": lambda x, *base: x.arithmetic.function("log", x, *base),
    "log2": lambda x: x.arithmetic.function("log", x, 2),
}


def scalarwise(function: Any, arithmetic: Arithmetic, *arguments: Any) -> Any:
    name = _MPMATH_NAMES.get(function.__name__, function.__name__)
    if name in ("isnan", "isinf", "isfinite") and is_surely_finite(arguments[0]):
        return np.full(arguments[0].shape, name == "isfinite")
    own = OF_SCALARS.get(name, lambda *values: arithmetic.function(name, *values))
    return each(arithmetic, own, *arguments)


def is_surely_finite(x: Any) -> bool:
    try:
        return isinstance(x, Array) and x.line is not None and x.vector().is_finite()
    except Unrepresentable:
        return False


def of_math(function: Any, arithmetic: Arithmetic, *arguments: Any) -> Any:
    """Unlike NumPy's, these take an array of one element, and raise outside their domain."""
    values = [value.item() if isinstance(value, Array) else value for value in arguments]
    if function is math.pow:
        return arithmetic.power(*values)
    result = scalarwise(function, arithmetic, *values)
    if isinstance(result, Number) and not result.is_finite and all(map(math.isfinite, values)):
        function(*map(float, values))  # for math's own error
    return result


def math_fsum(arithmetic: Arithmetic, terms: Any) -> Any:
    values = [arithmetic.constant(term) for term in terms]
    if not arithmetic.bits or any(not is_finite(value) or value.inexact for value in values):
        return sum(values)
    return arithmetic.number(sum(value.exact for value in values))


def unary(function: Any, arithmetic: Arithmetic, x: Any) -> Any:
    x = operand(arithmetic, x)
    return {
        np.negative: lambda: -x,
        np.square: lambda: x * x,
        np.reciprocal: lambda: 1 / x,
        np.real: lambda: x,
        np.real_if_close: lambda: x,
        np.imag: lambda: x.imag,
    }.get(function, x.copy)()


def rounded(arithmetic: Arithmetic, a: Any, decimals: int = 0) -> Any:
    return each(arithmetic, lambda x: round(arithmetic.number(x), decimals), a)


def nan_to_num(arithmetic: Arithmetic, x: Any, nan: Any = 0) -> Any:
    largest = finfo(arithmetic, float).max
    return each(
        arithmetic, lambda v, zero: zero if v != v else max(-largest, min(v, largest)), x, nan
    )


def isclose(arithmetic: Arithmetic, a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    def close(x: Any, y: Any) -> Any:
        return x == y or (is_finite(y) and abs(x - y) <= atol + rtol * abs(y))

    return each(arithmetic, close, a, b)


def allclose(arithmetic: Arithmetic, a: Any, b: Any, *more: Any, **options: Any) -> bool:
    return _is_own_transpose(a, b) or bool(np.all(isclose(arithmetic, a, b, *more, **options)))


def array_equal(arithmetic: Arithmetic, a: Any, b: Any) -> bool:
    a, b = operand(arithmetic, a), operand(arithmetic, b)
    return _is_own_transpose(a, b) or (a.shape == b.shape and bool(np.all(a == b)))


def _is_own_transpose(a: Any, b: Any) -> bool:
    """Spares the usual check that A is symmetric from writing A out."""
    matrices = [getattr(m, "compressed", None) for m in (a, b)]
    products = {product for m in matrices if m for product in (m.product, m.transposed)}
    return all(matrices) and len(products) == 1


def math_isclose(
    arithmetic: Arithmetic, a: Any, b: Any, rel_tol: Any = 1e-9, abs_tol: Any = 0
) -> bool:
    a, b = arithmetic.constant(a), arithmetic.constant(b)
    near = is_finite(a - b) and abs(a - b) <= max(rel_tol * max(abs(a), abs(b)), abs_tol)
    return bool(a == b or near)

"""Sums, norms, extremes and tests of truth, over a whole array or along an axis."""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from precisionlab.adapting.arithmetic import Arithmetic
from precisionlab.adapting.arrays import Array, as_array, operand
from precisionlab.adapting.numbers import Number
from precisionlab.adapting.products import inner
from precisionlab.adapting.scalar_base import is_scalar
from precisionlab.adapting.sparse import triplets_of
from precisionlab.adapting.spectra import singular_values
from precisionlab.adapting.ufuncs import OF_SCALARS, is_surely_finite
from precisionlab.adapting.views import cells_of


def _reduced(
    arithmetic: Arithmetic, reduction: Callable[[Array], Any], a: Any, axis: Any, keepdims: bool
) -> Any:
    a = as_array(arithmetic, a).viewed_as(Array)
    shape = np.broadcast_to(False, a.shape).any(axis, keepdims=keepdims).shape
    if math.prod(shape) == 1:
        result = reduction(a)
        return as_array(arithmetic, result).reshape(shape) if shape else result
    if a.ndim != 2 or not is_scalar(axis):
        raise arithmetic.refuse("a reduction along an axis of an array of three dimensions")
    return operand(arithmetic, [reduction(v) for v in (a if axis % 2 else a.T)]).reshape(shape)


def _total(a: Array) -> Number:
    arithmetic = a.arithmetic
    if not a.size:
        return arithmetic.zero
    return inner(a, Array.of_vector(arithmetic, arithmetic.filled(1, a.size), a.shape))


def total(
    function: Any, arithmetic: Arithmetic, a: Any, axis: Any = None, keepdims: bool = False
) -> Any:
    if not isinstance(a, Array | np.ndarray | list | tuple) and not is_scalar(a):
        a = list(a)
    reduction = _total if function is np.sum else lambda v: _total(v) / v.size
    return _reduced(arithmetic, reduction, a, axis, keepdims)


def norm(
    arithmetic: Arithmetic,
    x: Any,
    ord: Any = None,
    axis: Any = None,
    keepdims: bool = False,
    **_: Any,
) -> Any:
    has_defaults = ord is None and axis is None and not keepdims
    if type(x) is list and has_defaults and all(map(is_scalar, x)):
        return arithmetic.sqrt(sum((v * v for v in map(arithmetic.number, x)), arithmetic.zero))
    return _reduced(arithmetic, lambda v: _norm(v, ord, axis is None), x, axis, keepdims)


def vector_norm(arithmetic: Arithmetic, x: Any, *, axis: Any = None, ord: Any = 2) -> Any:
    x = as_array(arithmetic, x)
    return norm(arithmetic, x.ravel() if axis is None else x, ord, axis)


def _norm(x: Array, order: Any, as_matrix: bool) -> Any:
    arithmetic = x.arithmetic
    if order is None or order == "fro" or (order == 2 and x.size in x.shape):
        x = Array.of_cells(arithmetic, triplets_of(x)[2]) if x.compressed else x
        return arithmetic.sqrt(inner(x, x))
    if x.ndim == 2 and as_matrix:
        if order == 2:
            return singular_values(arithmetic, x)[0]
        if order not in (1, math.inf):
            raise arithmetic.refuse(f"the matrix norm of order {order}")
        return abs(x).sum(axis=0 if order == 1 else 1).max()
    if abs(order) == math.inf:
        return abs(x).max() if order > 0 else abs(x).min()
    if order == 0:
        return arithmetic.number(int(np.count_nonzero(x.cells())))
    return _total(abs(x) ** order) ** (1 / arithmetic.constant(order))


def extreme(function: Any, arithmetic: Arithmetic, a: Any, *more: Any, **options: Any) -> Any:
    """NumPy's own maximum of objects would pass over a NaN."""
    if function in (np.argmax, np.argmin):
        return function(cells_of(arithmetic, a), *more, **options)
    choose = OF_SCALARS["minimum" if "min" in function.__name__ else "maximum"]
    axis = options.pop("axis", None)
    if more:
        axis = more[0]
    keepdims = options.pop("keepdims", False)
    first = [arithmetic.constant(options.pop("initial"))] if "initial" in options else []
    if options:
        raise arithmetic.refuse(f"numpy.{function.__name__} with {', '.join(options)}")

    def reduction(v: Array) -> Any:
        if not (values := [*first, *v.cells().flat]):
            raise ValueError("zero-size array to reduction operation which has no identity")
        return reduce(choose, values)

    return _reduced(arithmetic, reduction, a, axis, keepdims)


def truth(function: Any, arithmetic: Arithmetic, a: Any, *more: Any, **options: Any) -> Any:
    if function is np.any and not (more or options) and is_surely_finite(a):
        return np.bool_(not a.vector().is_zero())
    return function(cells_of(arithmetic, a).astype(bool), *more, **options)

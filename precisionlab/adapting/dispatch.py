"""Calling a function of the table: what all of them share, such as `out` and `dtype`."""

import inspect
import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from precisionlab.adapting import creation, numpy_matrix, sparse
from precisionlab.adapting.arithmetic import Arithmetic, full_name
from precisionlab.adapting.arrays import Array
from precisionlab.adapting.numbers import Number
from precisionlab.adapting.table import TABLE
from precisionlab.adapting.views import holds_floats


@cache
def _by_identity() -> dict[int, tuple[partial[Any], bool]]:
    found = {}
    for row in (row for rows in TABLE.values() for row in rows):
        first = next(iter(inspect.signature(row.implementation).parameters))
        for function in row.functions().values():
            family = [function] * (first == "function")
            found[id(function)] = partial(row.implementation, *family), row.keeps_whole
    return found


def _direct_inner(arithmetic: Arithmetic, *operands: Any) -> Any:
    vectors = [v.held() for v in operands if type(v) is Array and v.ndim == 1]
    if len(vectors) == len(operands) == 2 and operands[0].shape == operands[1].shape:
        x, y = vectors
        return None if x is None or y is None else arithmetic.inner(x, y)
    return None


def _direct_norm(arithmetic: Arithmetic, *operands: Any) -> Any:
    square = _direct_inner(arithmetic, *operands, *operands)
    return None if square is None else arithmetic.sqrt(square)


def _direct_root(arithmetic: Arithmetic, *operands: Any) -> Any:
    is_plain = len(operands) == 1 and type(x := operands[0]) is Number and x >= 0
    return arithmetic.sqrt(x) if is_plain else None


# What every step of a solver does, spared the general checks. Each gives None if it does not apply.
_DIRECT: dict[Any, Callable[..., Any]] = {
    **dict.fromkeys((np.dot, np.matmul, np.inner, np.vdot), _direct_inner),
    **dict.fromkeys((np.sqrt, math.sqrt), _direct_root),
    np.linalg.norm: _direct_norm,
}


def replacement(function: Any, arithmetic: Arithmetic) -> Callable[..., Any] | None:
    """A function of the table in the run's arithmetic; None for any other."""
    if (found := _by_identity().get(id(function))) is None:
        return None
    implementation, keeps_whole = found
    direct = _DIRECT.get(function)
    is_ufunc = isinstance(function, np.ufunc)
    takes_dtype = implementation.func.__module__ == creation.__name__ or function is np.finfo

    def call(*arguments: Any, **options: Any) -> Any:
        if direct and not options and (result := direct(arithmetic, *arguments)) is not None:
            return result
        if keeps_whole and not _computes_with_floats(arguments, options):
            return function(*arguments, **options)
        if is_ufunc and len(arguments) > function.nin:
            arguments, options["out"] = arguments[:-1], arguments[-1]
        out, where = options.pop("out", None), options.pop("where", True) if is_ufunc else True
        dtype = None if takes_dtype else options.pop("dtype", None)
        if dtype is not None and not creation.is_float_type(arithmetic, dtype):
            raise arithmetic.refuse(f"{full_name(function)} with an integer dtype")
        try:
            result = implementation(arithmetic, *map(numpy_matrix.plain, arguments), **options)
        except TypeError as error:
            if error.__traceback__ and error.__traceback__.tb_next is None:  # they did not fit
                given = ", ".join([f"{len(arguments)} arguments", *options])
                raise arithmetic.refuse(f"{full_name(function)} with {given}") from None
            raise
        if function not in numpy_matrix.STRIPPING and any(map(_holds_a_matrix, arguments)):
            result = numpy_matrix.as_matrix(result)
        return result if out is None else _written(arithmetic, result, out, where)

    call.__name__ = getattr(function, "__name__", "routine")
    for method in ("reduce", "accumulate", "outer", "at") if is_ufunc else ():
        setattr(call, method, partial(arithmetic.call_ufunc, function, method))
    return call


def _holds_a_matrix(value: Any) -> bool:
    return (
        type(value[0] if type(value) in (list, tuple) and value else value)
        is numpy_matrix.NumpyMatrix
    )


def _computes_with_floats(arguments: tuple[Any, ...], options: dict[str, Any]) -> bool:
    lazy = any(inspect.isgenerator(v) or isinstance(v, sparse.LinearMap) for v in arguments)
    return lazy or holds_floats(arguments) or holds_floats(list(options.values()))


def _written(arithmetic: Arithmetic, result: Any, out: Any, where: Any) -> Any:
    out = out[0] if isinstance(out, tuple) else out
    if not isinstance(out, Array) and holds_floats(result):
        raise arithmetic.refuse(
            "an update in place of an array that NumPy made",
            "make that array with np.zeros or np.array(..., dtype=float), or write x = x + y",
        )
    out[...] = result if where is True else arithmetic.call(np.where, where, result, out)
    return out

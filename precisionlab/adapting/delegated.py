"""Functions that NumPy itself can do, given an array's cells, its places or only its shape."""

from typing import Any

import numpy as np

from precisionlab.adapting.arithmetic import Arithmetic
from precisionlab.adapting.arrays import Array, as_array, wrapped
from precisionlab.adapting.constants import Constant
from precisionlab.adapting.numbers import Number
from precisionlab.adapting.sparse import LinearMap
from precisionlab.adapting.views import cells_of, holds_floats


def on_cells(function: Any, arithmetic: Arithmetic, *arguments: Any, **options: Any) -> Any:
    """NumPy's own function, which moves, compares and combines objects as it does floats."""

    def converted(value: Any) -> Any:
        if function is np.block and isinstance(value, list):
            return list(map(converted, value))
        return cells_of(arithmetic, value) if holds_floats(value) else value

    options = {name: converted(value) for name, value in options.items()}
    return wrapped(arithmetic, function(*map(converted, arguments), **options))


def rearranging(function: Any, arithmetic: Arithmetic, a: Any, *more: Any, **options: Any) -> Any:
    a = as_array(arithmetic, a)
    if function is np.transpose and not (more or options):
        return a.T
    if function is np.broadcast_to:  # read-only in NumPy, so a copy does as well
        return a.rearranged(lambda places: function(places, *more, **options).copy())
    if (function is np.ravel and a.ndim == 1) or (function is np.atleast_2d and a.ndim == 2):
        return a
    return a.rearranged(lambda places: function(places, *more, **options))


def describing(function: Any, arithmetic: Arithmetic, *arguments: Any, **options: Any) -> Any:
    """A function that looks only at types and shapes."""

    def plain(value: Any) -> Any:
        if isinstance(value, Array | LinearMap):
            return np.broadcast_to(0.0, value.shape)
        if isinstance(value, list | tuple):
            return [plain(part) for part in value]
        return np.float64(0) if isinstance(value, Number | Constant) else value

    return function(*map(plain, arguments), **options)


def showing(function: Any, arithmetic: Arithmetic, a: Any, *more: Any, **options: Any) -> Any:
    return function(cells_of(arithmetic, a).astype(float)[()], *more, **options)


def copyto(arithmetic: Arithmetic, dst: Any, src: Any) -> None:
    if not isinstance(dst, Array):
        raise arithmetic.refuse("numpy.copyto into an array that NumPy made")
    dst[...] = src

"""MATLAB's version 7.3: HDF5 behind a header of 512 bytes, with every array transposed."""

import io
import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from precisionlab.errors import InputError
from precisionlab.files.contents import Contents, Request, refusing_damage
from precisionlab.files.limits import DEEPEST_STRUCT, check_shape, check_unpacked
from precisionlab.files.variables import Variable, choose, from_array

_INTEGERS = (f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))
_NUMERIC_CLASSES = {"double", "single", "logical", *_INTEGERS}


def read(data: bytes, request: Request) -> Contents:
    try:
        import h5py
    except ImportError:
        raise InputError(
            "MATLAB's version 7.3 needs h5py; install it with pip install h5py, "
            "or save the file again with -v7"
        ) from None
    with refusing_damage(".mat", RuntimeError), h5py.File(io.BytesIO(data), "r") as file:
        return choose(dict(_variables(file, "", len(data), set())), request)


def _variables(
    group: Any, prefix: str, packed: int, seen: set[Any]
) -> Iterator[tuple[str, Variable]]:
    seen.add(group.id)
    for key in group:
        if (item := _member(group, key)) is None:
            continue
        name = f"{prefix}{key}"
        kind = item.attrs.get("MATLAB_class", "")
        kind = kind.decode() if isinstance(kind, bytes) else str(kind)
        if kind == "struct" and hasattr(item, "keys"):
            if name.count(".") < DEEPEST_STRUCT and item.id not in seen:
                yield from _variables(item, f"{name}.", packed, seen)
        elif kind not in _NUMERIC_CLASSES or item.attrs.get("MATLAB_empty"):
            continue
        elif "MATLAB_sparse" in item.attrs:
            shape = int(item.attrs["MATLAB_sparse"]), len(_member(item, "jc")) - 1
            yield name, Variable(shape, partial(_sparse, item, shape, name, packed))
        elif hasattr(item, "shape"):
            yield name, Variable(item.shape[::-1], partial(_full, item, name, packed))


def _member(group: Any, key: str) -> Any:
    """None for a link, which MATLAB never writes and which could lead to another file."""
    import h5py

    return group[key] if isinstance(group.get(key, getlink=True), h5py.HardLink) else None


def _values(dataset: Any, packed: int) -> NDArray[Any]:
    if dataset is None:  # MATLAB leaves out the entries of a sparse matrix that has none
        return np.zeros(0, dtype=int)
    if dataset.external or dataset.is_virtual:
        raise InputError("its arrays are kept in other files; save it again from MATLAB")
    check_shape(dataset.shape)
    largest = max(math.prod(dataset.shape), math.prod(dataset.chunks or ()))
    check_unpacked(largest * dataset.dtype.itemsize, packed)
    array = np.asarray(dataset[()])
    if array.dtype.names == ("real", "imag"):
        with np.errstate(invalid="ignore"):  # an infinite entry is refused later, by its place
            return np.asarray(array["real"] + 1j * array["imag"])
    if array.dtype.kind not in "biufc":
        raise ValueError("an array does not hold numbers")
    return array


def _full(dataset: Any, name: str, packed: int) -> Contents:
    return from_array(_values(dataset, packed).T, name)


def _sparse(group: Any, shape: tuple[int, int], name: str, packed: int) -> Contents:
    from scipy.sparse import csc_array

    values, rows, starts = (_values(_member(group, key), packed) for key in ("data", "ir", "jc"))
    check_shape(shape, values.size)
    return from_array(
        csc_array((values, rows.astype(np.int64), starts.astype(np.int64)), shape), name
    )

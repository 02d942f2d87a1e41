"""NumPy's .npy and .npz, and SciPy's sparse .npz. Nothing is ever unpickled."""

import io
import math
import re
import tokenize
import zipfile
import zlib
from functools import partial
from typing import IO, Any

import numpy as np

from precisionlab.errors import InputError
from precisionlab.files.contents import Contents, Request, refusing_damage
from precisionlab.files.limits import check_shape
from precisionlab.files.variables import Variable, choose, from_array

NPY_SIGNATURE = re.compile(rb"\x93NUMPY")
NPZ_SIGNATURE = re.compile(rb"PK\x03\x04|PK\x05\x06")
# Bytes. NumPy itself refuses a header of over 10,000 characters by default.
_MAX_HEADER = 2**14
_DAMAGE = (zipfile.BadZipFile, zlib.error, tokenize.TokenError, SyntaxError, RuntimeError)


def read_npy(data: bytes, request: Request) -> Contents:
    with refusing_damage(".npy", *_DAMAGE):
        return _array(io.BytesIO(data), len(data), request.role or "array")


def read_npz(data: bytes, request: Request) -> Contents:
    if not NPZ_SIGNATURE.match(data):  # if it does, archives.py has checked the members' sizes
        raise InputError("the .npz file is damaged at its start; copy or save it again")
    with refusing_damage(".npz", *_DAMAGE), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {
            member.filename.removesuffix(".npy"): member
            for member in archive.infolist()
            if member.filename.endswith(".npy")
        }
        headers = {name: _header(archive.open(m), m.file_size) for name, m in members.items()}
        if {"format", "shape", "data"} <= members.keys():
            return choose({"A": _sparse(data, headers)}, request)

        def read(name: str) -> Contents:
            return _array(archive.open(members[name]), members[name].file_size, name)

        return choose(
            {
                name: Variable(shape, partial(read, name))
                for name, (shape, dtype) in headers.items()
                if dtype.kind in "biufcO"
            },
            request,
        )


def _header(stream: IO[bytes], size: int) -> tuple[tuple[int, ...], np.dtype[Any]]:
    """The shape and type of an array, once it is known that `size` bytes hold it."""
    start = io.BytesIO(stream.read(_MAX_HEADER))
    formats = np.lib.format
    short = formats.read_magic(start) == (1, 0)
    read_header = formats.read_array_header_1_0 if short else formats.read_array_header_2_0
    shape, _, dtype = read_header(start)
    check_shape(shape)
    declared = math.prod(shape) * dtype.itemsize
    if min(shape, default=0) < 0 or (not dtype.hasobject and start.tell() + declared > size):
        raise InputError(
            f"it is cut off: an array declares {declared:,} bytes and has {size - start.tell():,}; "
            "copy the file again"
        )
    if not dtype.hasobject and start.tell() + declared < size:
        raise InputError("more data follows an array; save one array to a file, or use numpy.savez")
    return shape, dtype


def _array(stream: IO[bytes], size: int, name: str) -> Contents:
    _check_numeric(_header(stream, size)[1], name)
    stream.seek(0)
    return from_array(np.lib.format.read_array(stream, allow_pickle=False), name)


def _check_numeric(dtype: np.dtype[Any], name: str) -> None:
    if dtype.hasobject:
        raise InputError(
            f"{name} holds pickled objects, which are never loaded because they can run code; "
            "save numbers with numpy.save, scipy.sparse.save_npz, or as text"
        )
    if dtype.kind not in "biufc":
        raise InputError(f"{name} holds {dtype.name}, not numbers; save an array of numbers")


def _sparse(data: bytes, headers: dict[str, tuple[tuple[int, ...], np.dtype[Any]]]) -> Variable:
    from scipy.sparse import load_npz

    _check_numeric(headers["data"][1], "the matrix")
    if headers["shape"][0] not in ((1,), (2,)):
        raise InputError("its sparse array is not a matrix or a vector; save one that is")
    with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
        shape = tuple(map(int, arrays["shape"]))
    check_shape(shape, math.prod(headers["data"][0]))
    return Variable(shape, lambda: from_array(load_npz(io.BytesIO(data)), "A"))

"""MATLAB's .mat files, versions 4 to 7. Version 7.3 is passed on to matlab_hdf5.py.

SciPy decodes the arrays, but it trusts the sizes and type codes in a file: a wrong one can exhaust
memory or crash Python. So the elements are walked here first, and SciPy sees one checked array.
"""

import io
import math
import re
import struct
import threading
import warnings
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from precisionlab.files.contents import Contents, Request, refusing_damage
from precisionlab.files.formats import matlab_hdf5
from precisionlab.files.limits import DEEPEST_STRUCT, check_shape, check_unpacked
from precisionlab.files.variables import Variable, choose, from_array

# Version 4 has no signature, but starts with a small type code and has a flag that is 0 or 1.
_VERSION_4 = re.compile(rb"[\0-\x34]\0\0\0.{8}[\0\1]\0{3}|\0\0[\3\4].{9}\0{3}[\0\1]", re.DOTALL)
SIGNATURE = re.compile(
    rb"MATLAB [57]\..{115}(\0[\1\2]IM|[\1\2]\0MI)|.{124}(\0\1IM|\1\0MI)|" + _VERSION_4.pattern,
    re.DOTALL,
)
# From the MAT-file format: the header's bytes, type codes, bytes by type, array classes and flags.
_HEADER = 128
_INT8, _MATRIX, _COMPRESSED = 1, 14, 15
_ITEM_SIZES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8}
_STRUCT, _SPARSE, _FULL = 2, 5, range(6, 16)
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
# Two threads that overlap would each restore the other's filters, and leave them changed.
_WARNING_FILTERS = threading.Lock()

Element = tuple[int, memoryview]  # a type code and the bytes that follow it


def read(data: bytes, request: Request) -> Contents:
    from scipy.io.matlab import MatReadError

    if data[_HEADER - 4 : _HEADER] in (b"\0\2IM", b"\2\0MI"):
        return matlab_hdf5.read(data, request)
    with refusing_damage(".mat", struct.error, zlib.error, MatReadError, RuntimeError, UserWarning):
        if _VERSION_4.match(data):
            return choose(_version_4(data), request)
        return choose(dict(_File(data).variables()), request)


def _loaded(data: bytes) -> dict[str, Any]:
    from scipy.io import loadmat

    strict = warnings.catch_warnings(action="error", category=UserWarning)
    with _WARNING_FILTERS, strict, np.errstate(all="raise"):
        arrays = loadmat(io.BytesIO(data), spmatrix=False)  # it only warns of what it misreads
    return {name: array for name, array in arrays.items() if not name.startswith("__")}


def _version_4(data: bytes) -> dict[str, Variable]:
    """SciPy reads this version in Python, and allocates no more than the file holds."""
    arrays = {name: array for name, array in _loaded(data).items() if array.dtype.kind in "biufc"}
    for array in arrays.values():
        check_shape(array.shape, array.size)
    return {name: Variable(a.shape, partial(from_array, a, name)) for name, a in arrays.items()}


class _File:
    """A file of versions 5 to 7: a header, then tagged elements that may nest."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.order = "<" if data[_HEADER - 2 : _HEADER] == b"IM" else ">"

    def variables(self) -> Iterator[tuple[str, Variable]]:
        elements = list(self._elements(memoryview(self.data)[_HEADER:]))
        sizes = [self._unpacked_size(body) if kind == _COMPRESSED else 0 for kind, body in elements]
        check_unpacked(sum(sizes), len(self.data))
        for (kind, body), size in zip(elements, sizes, strict=True):
            if kind == _COMPRESSED:
                stream = zlib.decompressobj()
                whole = stream.decompress(body, size + 8)
                if not stream.eof:
                    raise ValueError("a compressed variable is not of the size it declares")
                kind, body = next(self._elements(memoryview(whole)))
            if kind != _MATRIX:
                raise ValueError("an element is not a variable")
            yield from self._arrays(body, None)

    def _unpacked_size(self, packed: memoryview) -> int:
        tag = zlib.decompressobj().decompress(packed[:4096], 8)
        return int(struct.unpack(self.order + "II", tag)[1]) + 8

    def _elements(self, data: memoryview) -> Iterator[Element]:
        at = 0
        while at < len(data):
            kind, size = struct.unpack_from(self.order + "II", data, at)
            if kind >> 16:  # up to four bytes, kept inside the tag
                size, kind = divmod(kind, 2**16)
                start = at + 4
                room = 4
            else:
                start = at + 8
                padding = 0 if kind == _COMPRESSED else -size % 8
                room = size + padding
            if size > room or start + size > len(data) or kind == 0:
                raise ValueError("an element runs past its end")
            yield kind, data[start : start + size]
            at = start + room

    def _integers(self, element: Element) -> tuple[int, ...]:
        return struct.unpack(f"{self.order}{len(element[1]) // 4}i", element[1][:256])

    def _arrays(self, body: memoryview, name: str | None) -> Iterator[tuple[str, Variable]]:
        """The numeric arrays in one variable, or in the field `name` of a struct."""
        if not body:
            return
        elements = self._elements(body)
        flags = next(elements)
        kind = self._integers(flags)[0] & 0xFF
        if kind not in (_STRUCT, _SPARSE, *_FULL):
            return
        dimensions, label = next(elements), next(elements)
        shape = self._integers(dimensions)
        name = name or _text(label[1])
        if kind != _STRUCT and name:
            yield name, Variable(shape, partial(self._array, name, flags, dimensions, elements))
        elif kind == _STRUCT and math.prod(shape) == 1 and name.count(".") < DEEPEST_STRUCT:
            (width,) = self._integers(next(elements))  # of each field's name
            _, fields = next(elements)
            for start, (_, field) in zip(range(0, len(fields), width), elements, strict=True):
                yield from self._arrays(field, f"{name}.{_text(fields[start : start + width])}")

    def _array(
        self, name: str, flags: Element, dimensions: Element, rest: Iterator[Element]
    ) -> Contents:
        bits, _ = self._integers(flags)
        shape = self._integers(dimensions)
        stored = list(rest)
        if bits & _LOGICAL_FLAG and len(stored) == 3:  # Octave does not mark these as sparse
            bits = bits & ~0xFF | _SPARSE
            flags = flags[0], memoryview(struct.pack(self.order + "i", bits) + flags[1][4:])
        sparse = bits & 0xFF == _SPARSE
        counts = [len(body) // _ITEM_SIZES[kind] for kind, body in stored]
        check_shape(shape, counts[0] if sparse else None)
        index_parts = 2 if sparse else 0
        value_parts = 2 if bits & _COMPLEX_FLAG else 1
        if len(stored) != index_parts + value_parts or min(shape) < 0:
            raise ValueError(f"{name} lacks a part")
        if not sparse and set(counts) != {math.prod(shape)}:
            raise ValueError(f"{name} is not of the size it declares")
        parts = [flags, dimensions, (_INT8, memoryview(b"x")), *stored]
        variable = self._packed(_MATRIX, b"".join(self._packed(*part) for part in parts))
        header = b"MATLAB 5.0".ljust(_HEADER - 4) + self.data[_HEADER - 4 : _HEADER]
        return from_array(_loaded(header + variable)["x"], name)

    def _packed(self, kind: int, body: bytes | memoryview) -> bytes:
        tag = struct.pack(self.order + "II", kind, len(body))
        return b"".join([tag, body, bytes(-len(body) % 8)])


def _text(name: memoryview) -> str:
    return bytes(name).partition(b"\0")[0].decode("latin-1")

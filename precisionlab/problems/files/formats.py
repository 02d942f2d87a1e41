"""The table of formats. A file is known by its contents; its name matters only if they are bad."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import AnyStr, Generic

from precisionlab.errors import InputError
from precisionlab.problems.files import (
    delimited,
    harwell_boeing,
    matlab,
    matrix_market,
    numpy_files,
    octave,
)
from precisionlab.problems.files.contents import Contents, Request
from precisionlab.problems.files.source import decode, read_bytes


@dataclass(frozen=True)
class Format(Generic[AnyStr]):
    read: Callable[[AnyStr, Request], Contents]
    signature: re.Pattern[AnyStr]
    suffixes: str = ""  # a pattern of the names that promise this format
    has_variables: bool = False


BINARY_FORMATS = (
    Format(numpy_files.read_npy, numpy_files.NPY_SIGNATURE, "npy"),
    Format(numpy_files.read_npz, numpy_files.NPZ_SIGNATURE, "npz", has_variables=True),
    Format(matlab.read, matlab.SIGNATURE, has_variables=True),
)
TEXT_FORMATS = (
    Format(matrix_market.read, matrix_market.SIGNATURE, "mtx|mm"),
    Format(harwell_boeing.read, harwell_boeing.SIGNATURE, "hb|rb|[rcpi][suhzr][ae]"),
    Format(octave.read, octave.SIGNATURE, has_variables=True),
)
_TABLE = Format(delimited.read, re.compile(""))
_NOT_READ = {
    rb"(?s).{257}ustar": "it is a tar archive; unpack it and name the matrix file inside",
    rb"\x89HDF": "HDF5 is not read; save the arrays as .npz, .mtx, or .mat with -v7",
    rb"\xd0\xcf\x11\xe0": "it is a spreadsheet; save it as CSV",
    rb"\x80[\2-\5]": "it is a pickle, which could run code; save it as .npy, .npz or text",
    rb"(?s)MATLAB [57]\.. MAT-file": "the .mat file is cut off or damaged; copy it again",
}


def read(path: Path, request: Request) -> Contents:
    data = read_bytes(path)
    suffix = re.sub(r"\.(gz|bz2|xz)$", "", path.name.lower()).rpartition(".")[2]
    if binary := next((one for one in BINARY_FORMATS if one.signature.match(data)), None):
        return _read_as(binary, data, request)
    for signature, refusal in _NOT_READ.items():
        if re.match(signature, data):
            raise InputError(refusal)
    if binary := _promised(BINARY_FORMATS, suffix):
        return _read_as(binary, data, request)
    text = decode(data)
    del data
    known = next((one for one in TEXT_FORMATS if one.signature.match(text)), None)
    return _read_as(known or _promised(TEXT_FORMATS, suffix) or _TABLE, text, request)


def _promised(formats: tuple[Format[AnyStr], ...], suffix: str) -> Format[AnyStr] | None:
    return next((one for one in formats if suffix and re.fullmatch(one.suffixes, suffix)), None)


def _read_as(format: Format[AnyStr], data: AnyStr, request: Request) -> Contents:
    if request.variable is not None and not format.has_variables:
        raise InputError(f"it has no named variables; leave out {':' + request.variable!r}")
    return format.read(data, request)

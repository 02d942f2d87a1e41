"""What PETSc's MatView and VecView write: binary, as MatLoad documents it, and two kinds of text.

A binary file is a series of big-endian objects. It does not say how wide its integers and scalars
are. The first class id shows the one, and only the right scalars end where the file does.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from precisionlab.backends.entries import Entries, Indices
from precisionlab.errors import InputError
from precisionlab.files.columns import line_at, read_columns, sections
from precisionlab.files.contents import Contents, Request, at_line, refusing_damage
from precisionlab.files.limits import check_shape
from precisionlab.files.triplets import assemble_listed
from precisionlab.files.values import Numerals
from precisionlab.files.variables import Variable, choose, from_array, with_own_rhs
from precisionlab.problems.raw import RawArray

_VECTOR, _MATRIX, _INDEX_SET = 1211214, 1211216, 1211218  # PETSc's class ids
_DENSE = -1  # in place of the number of stored entries
SIGNATURE = re.compile(rb"(\0{4})?\0\x12\x7b[\x4e\x50\x52]")
# In the order of how common they are. complex64 is as long as float64, so it has to be asked for.
_SCALARS = ("float64", "complex128", "float32")

_HEADING = re.compile(r"^%?(Mat|Vec) Object:.*MPI process.*", re.MULTILINE)
TEXT_SIGNATURE = re.compile(r"\s*+%?(?:Mat|Vec) Object:.*MPI process")
_NOT_DATA = re.compile(r"^[^\S\n]*+(?:%|type:|Process \[|\w++ = |\];).*", re.MULTILINE)
_ROW = re.compile(r"[^\S\n]*+row ([0-9]{1,18}):((?:\s*+\([0-9]++, *+[^\s(),]++\))*+)\s*+")


def read(data: bytes, request: Request, scalars: tuple[str, ...] = _SCALARS) -> Contents:
    if not SIGNATURE.match(data):
        raise InputError("it does not start with a PETSc matrix or vector; check the format")
    bits = 32 if any(data[:4]) else 64
    for scalar in scalars:
        with suppress(EOFError):
            objects = list(_Objects(data, bits, scalar))
            break
    else:
        raise InputError(
            "this PETSc binary file is cut off, or holds objects other than matrices, vectors "
            "and index sets; copy or save it again"
        )
    with refusing_damage("PETSc"):
        contents = _chosen(objects, request)
    note = f"PETSc's binary format was read, with {bits}-bit indices and {scalar} values"
    return replace(contents, notes=(note, *contents.notes))


def read_text(text: str, request: Request) -> Contents:
    headings = list(_HEADING.finditer(text))
    if not headings:
        raise InputError("it has no line 'Mat Object:' or 'Vec Object:'; check the format")
    objects = []
    for heading, end in sections(text, headings):
        body = text[heading.end() : end]
        line = line_at(text, heading.start())
        if re.search(r"[0-9.] ?i\b", body):
            raise at_line(line, "PETSc's complex text is not read; use its binary viewer")
        if heading[0].startswith("%") and "];" not in body:
            raise at_line(line, "this object is cut off; copy the file again")
        parse = _text_matrix if heading[1] == "Mat" else _text_vector
        contents = parse(body, line, Numerals(request.float64))
        objects.append((heading[1], Variable(contents.array.shape, partial(replace, contents))))
    return _chosen(objects, request)


def _chosen(objects: list[tuple[str, Variable]], request: Request) -> Contents:
    """The objects are called Mat1, Vec1, Vec2 and so on. The first of each kind are A and b."""
    variables = {}
    counts = {"Mat": 0, "Vec": 0}
    for kind, variable in objects:
        counts[kind] += 1
        variables[f"{kind}{counts[kind]}"] = variable
    kind = "Vec" if not counts["Mat"] or (request.role == "b" and counts["Vec"]) else "Mat"
    name = request.variable or (f"{kind}1" if variables else None)
    contents = choose(variables, replace(request, variable=name, with_rhs=False))
    if request.variable is None and counts[kind] > 1:
        note = (
            f"the first of its {counts[kind]} objects of type {kind} was taken (:{kind}2 is next)"
        )
        contents = replace(contents, notes=(*contents.notes, note))
    if request.with_rhs and counts["Vec"] and counts["Mat"]:
        which = "the vector" if counts["Vec"] == 1 else f"the first of the {counts['Vec']} vectors"
        return with_own_rhs(contents, variables["Vec1"], which)
    return contents


class _Objects:
    """Walks a binary file. Raises EOFError unless the widths are the right ones."""

    def __init__(self, data: bytes, bits: int, scalar: str) -> None:
        self.data = data
        self.position = 0
        self.index = np.dtype(f">i{bits // 8}")
        self.scalar = np.dtype(scalar).newbyteorder(">")

    def __iter__(self) -> Iterator[tuple[str, Variable]]:
        while self.position < len(self.data):
            kind, rows = self._take(self.index, 2).tolist()
            if kind == _INDEX_SET:
                self._take(self.index, rows)
            elif kind == _VECTOR:
                yield "Vec", _dense(self._take(self.scalar, rows).reshape(rows, 1), "b")
            elif kind == _MATRIX:
                yield "Mat", self._matrix(rows)
            else:
                raise EOFError

    def _matrix(self, rows: int) -> Variable:
        columns, stored = self._take(self.index, 2).tolist()
        if min(rows, columns) < 0:
            raise EOFError
        check_shape((rows, columns), None if stored == _DENSE else stored)
        if stored == _DENSE:
            return _dense(self._take(self.scalar, rows * columns).reshape(rows, columns), "A")
        lengths, indices = self._take(self.index, rows), self._take(self.index, stored)
        values = self._take(self.scalar, stored)
        return Variable((rows, columns), partial(_sparse, columns, lengths, indices, values))

    def _take(self, dtype: np.dtype[Any], count: int) -> NDArray[Any]:
        start = self.position
        self.position += count * dtype.itemsize
        if count < 0 or self.position > len(self.data):
            raise EOFError
        return np.frombuffer(self.data, dtype, count, start)


def _native(array: NDArray[Any]) -> NDArray[Any]:
    return array.astype(array.dtype.newbyteorder("="))


def _dense(array: NDArray[Any], name: str) -> Variable:
    return Variable(array.shape, lambda: from_array(_native(array), name))


def _sparse(
    columns: int, lengths: NDArray[Any], indices: NDArray[Any], values: NDArray[Any]
) -> Contents:
    from scipy.sparse import csr_array

    pointers = np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])
    if pointers[-1] != len(values):
        raise ValueError("the lengths of its rows do not add up")
    parts = _native(values), _native(indices), pointers
    contents = from_array(csr_array(parts, shape=(len(lengths), columns)), "A")
    array = contents.array
    assert array.places is not None
    rows, across = array.places
    if len(lengths) != columns or not (rows < across).any():
        return contents
    # A matrix of type SBAIJ is written as it is stored, with only its upper triangle.
    stored = [part for part in (array.real, array.imaginary) if part is not None]
    whole = contents if (rows > across).any() else assemble_listed(columns, rows, across, stored)
    return replace(whole, array=replace(whole.array, roundoff=array.roundoff))


def _text_vector(body: str, line: int, numerals: Numerals) -> Contents:
    (values,) = read_columns(_NOT_DATA.sub("", body), line, 0, 1, numerals).parts
    return Contents(RawArray((len(values), 1), values.reshape(-1, 1)))


def _text_matrix(body: str, line: int, numerals: Numerals) -> Contents:
    """The triplets of the format ascii_matlab, which declares a size, or else the default view."""
    declared = re.search(r"% Size = ([0-9]{1,18}) \1\b", body)
    body = _NOT_DATA.sub("", body)
    notes: tuple[str, ...] = ()
    if declared:
        size = int(declared[1])
        _, (rows, columns), parts = read_columns(body, line, 2, 1, numerals)
        rows, columns = rows - 1, columns - 1
    else:
        size, rows, columns, parts = _default_view(body, line, numerals)
        notes = ("PETSc's default view keeps only 6 digits; its binary viewer keeps them all",)
    places = np.concatenate([rows, columns])
    if ((places < 0) | (places >= size)).any():
        raise at_line(line, "this matrix is cut off, or is not square; save it again")
    contents = assemble_listed(size, rows, columns, parts)
    return replace(contents, notes=(*notes, *contents.notes))


def _default_view(
    body: str, line: int, numerals: Numerals
) -> tuple[int, Indices, Indices, list[Entries]]:
    """The size, rows, columns and values in lines such as "row 0: (0, 2.) (1, -1.)"."""
    size = 0
    entries: list[tuple[int, int, str]] = []
    lines: list[int] = []
    for number, text in enumerate(body.split("\n"), line):
        if not text.strip():
            continue
        row = _ROW.fullmatch(text)
        if not row or int(row[1]) != size:
            raise at_line(
                number, f"this is not row {size} of a sparse matrix; use PETSc's binary viewer"
            )
        pairs = re.findall(r"\(([0-9]{1,18}), *+([^)]++)\)", row[2])
        entries += [(size, int(column), value) for column, value in pairs]
        lines += [number] * len(pairs)
        size += 1
    rows, columns = np.array([entry[:2] for entry in entries], np.int64).reshape(-1, 2).T
    values = numerals.read([entry[2] for entry in entries], lines.__getitem__)
    return size, rows, columns, [values]

"""The text that Octave's `save` writes by default, even to a file named .mat."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from precisionlab.backends.entries import Entries, as_float64
from precisionlab.errors import InputError
from precisionlab.files.columns import sections
from precisionlab.files.contents import Contents, Request, at_line
from precisionlab.files.limits import DEEPEST_STRUCT, check_shape, check_unpacked
from precisionlab.files.triplets import assemble, whole_numbers
from precisionlab.files.values import Numerals, dense_array
from precisionlab.files.variables import Variable, choose
from precisionlab.problems import data_precision
from precisionlab.problems.raw import RawArray

SIGNATURE = re.compile(r"(?:#.*\n){0,3}# name: .*\n# type: ")
_START = re.compile(r"^# name: (.*)\n# type: (?:global )?(.*)", re.MULTILINE)
_NUMERIC = re.compile(
    r"(?:(?:sparse|float|complex|diagonal|bool|permutation|u?int[0-9]+) )*+(?:matrix|scalar)|bool"
)
# Octave's keywords, as they stand after "# type:".
_SCALAR_STRUCT = "scalar struct"
_RANGES = ("range", "double_range")
_HOLDERS = (_SCALAR_STRUCT, "struct", "class", "function handle")  # `length` counts what they hold
_BY_COLUMNS = "orient: c"  # the header line of a permutation matrix that permutes columns
_FLOAT32_ROUNDOFF = 2.0**-24
# Entries whose digits are counted. Empirical: one save_precision printed them all.
_SAMPLE = 2000
_RANGE_TOLERANCE = 3 * 2.0**-52  # Octave's, so that 0:0.1:0.3 reaches its end


@dataclass(frozen=True)
class _Record:
    """One value: its header lines and its numbers, up to the next name."""

    name: str
    kind: str
    text: str
    line: int  # of its type

    def is_a(self, word: str) -> bool:
        """Whether the type, such as "sparse complex matrix", has this word in it."""
        return word in self.kind.split()

    @property
    def is_full(self) -> bool:
        """Whether every entry is stored."""
        return not any(map(self.is_a, ("sparse", "diagonal", "permutation")))

    def count(self, key: str) -> int | None:
        found = re.search(rf"^# {key}: ([0-9]{{1,99}})$", self.text, re.MULTILINE)
        return None if found is None else int(found[1])

    def layout(self) -> tuple[tuple[int, ...], str, int]:
        """The shape, the numbers, and the line where they start."""
        header = re.match(
            r"\n?(?:#.*+\n?)*+(?:(?<=ndims: .\n)( [ 0-9]{1,200})(?:\n|\Z))?", self.text
        )
        assert header is not None
        if header[1]:
            shape = tuple(map(int, header[1].split()))
        elif self.kind.endswith(("scalar", "bool", *_RANGES)):
            shape = (1, 1)
        else:
            sizes = [self.count(key) or self.count("size") or 0 for key in ("rows", "columns")]
            shape = tuple(sizes)
        return shape, self.text[header.end() :], self.line + header[0].count("\n")

    def children(self) -> int:
        if self.kind == "cell":
            return math.prod(self.layout()[0])
        return (self.count("length") or 0) if self.kind in _HOLDERS else 0


@dataclass(frozen=True)
class _Stored:
    """The numbers of one array, still as text."""

    shape: tuple[int, ...]
    indices: list[list[str]]  # the rows and the columns, if it is sparse
    values: list[list[str]]  # the real parts, and perhaps the imaginary ones
    by_rows: bool  # a row on each line, and not one entry
    first_line: int

    def line_of(self, entry: int) -> int:
        return self.first_line + entry // (self.shape[1] if self.by_rows else 1)


def read(text: str, request: Request) -> Contents:
    variables: dict[str, Variable] = {}
    for name, record in _visible(_records("\n".join(map(str.rstrip, text.split("\n"))))):
        if record.kind in _RANGES:
            variable = _range(record)
        elif _NUMERIC.fullmatch(record.kind):
            variable = Variable(record.layout()[0], partial(_array, record, request))
        else:
            continue
        if name in variables:
            raise InputError(f"it has two arrays named {name}; save it again with -v7")
        variables[name] = variable
    return choose(variables, request)


def _records(text: str) -> Iterator[_Record]:
    line, position = 1, 0
    for start, end in sections(text, list(_START.finditer(text))):
        line += text.count("\n", position, start.end())
        position = start.end()
        yield _Record(start[1], start[2], text[start.end() : end], line)


def _visible(records: Iterator[_Record]) -> Iterator[tuple[str, _Record]]:
    """Variables and the fields of their structs, but not what cells and functions hold."""
    # For each record that is still to come inside another, the start of its name, or None.
    holders: list[tuple[str | None, int]] = []
    for record in records:
        prefix: str | None = ""
        if holders:
            prefix, left = holders.pop()
            if left > 1:
                holders.append((prefix, left - 1))
        if prefix is not None:
            yield prefix + record.name, record
        if count := record.children():
            within_reach = prefix is not None and prefix.count(".") < DEEPEST_STRUCT
            shown = within_reach and record.kind == _SCALAR_STRUCT
            holders.append((f"{prefix}{record.name}." if shown else None, count))
    if holders:
        raise InputError("it is cut off inside a struct, a cell or a function; copy it again")


def _range(record: _Record) -> Variable:
    _, body, line = record.layout()
    try:
        base, limit, step = map(float, body.split()[:3])
        steps = (limit - base) / step
        length = max(0, math.floor(steps + _RANGE_TOLERANCE * max(1, abs(steps))) + 1)
        if math.isclose(base + length * step, limit, rel_tol=_RANGE_TOLERANCE):
            length += 1
    except (ValueError, ArithmeticError):
        base = limit = step = length = 0

    def read() -> Contents:
        if not length or body.split()[3:] not in ([], ["0"]):
            raise at_line(
                line, f"{record.name} is not a plain range with entries; save it with -v7"
            )
        check_unpacked(8 * length, len(body))
        values = np.clip(base + step * np.arange(length), min(base, limit), max(base, limit))
        return Contents(RawArray((1, length), values.reshape(1, length)))

    return Variable((1, length), read)


def _array(record: _Record, request: Request) -> Contents:
    stored = _stored(record)
    if record.is_a("permutation"):
        return _permutation(record, stored)
    # Octave saved floats, unless the type is an integer one, whose 64 bits are kept.
    rounded = request.float64 is not False and "int" not in record.kind
    numerals = Numerals(rounded)
    parts = [numerals.read(tokens, stored.line_of) for tokens in stored.values]
    single = rounded and record.is_a("float")
    if single:
        parts = [_as_float32(part) for part in parts]
    contents = _placed(record, stored, parts)
    # With a low save_precision, the digits say more about the rounding than the type does.
    printed = Numerals(False).read(stored.values[0][:_SAMPLE], stored.line_of)
    roundoff = max(data_precision.of_text(printed), _FLOAT32_ROUNDOFF if single else 0.0)
    return replace(contents, array=replace(contents.array, roundoff=roundoff))


def _stored(record: _Record) -> _Stored:
    shape, body, first_line = record.layout()
    if record.is_a("sparse"):
        entries = record.count("nnz") or 0
    else:
        entries = math.prod(shape) if record.is_full else min(shape)
    check_shape(shape, entries)
    indices = 2 if record.is_a("sparse") else 0
    width = indices + (2 if record.is_a("complex") else 1)
    tokens = re.sub(r"#.*|[(,)]", " ", body).split()
    has_valid_shape = record.is_full or len(shape) == 2
    if len(tokens) != entries * width or not has_valid_shape:
        cause = f"{record.name} does not have the {entries:,} entries it declares"
        raise at_line(first_line, f"{cause}; the file may be cut off, so copy it again")
    by_rows = record.is_full and record.count("ndims") is None
    columns = [tokens[k::width] for k in range(width)]
    return _Stored(shape, columns[:indices], columns[indices:], by_rows, first_line)


def _permutation(record: _Record, stored: _Stored) -> Contents:
    size = len(stored.values[0])
    permuted = whole_numbers(stored.values[0], size, "index", stored.line_of) - 1
    in_order = np.arange(size)
    rows, columns = (permuted, in_order) if _BY_COLUMNS in record.text else (in_order, permuted)
    return assemble((size, size), rows, columns, [np.ones(size)])


def _placed(record: _Record, stored: _Stored, parts: list[Entries]) -> Contents:
    """The values in their places, in a full, a sparse or a diagonal matrix."""
    shape = stored.shape
    if record.is_full:
        return Contents(dense_array(shape, parts, by_columns=not stored.by_rows))
    if record.is_a("sparse"):
        rows, columns = (
            whole_numbers(tokens, size, "index", stored.line_of) - 1
            for tokens, size in zip(stored.indices, shape, strict=True)
        )
    else:
        rows = columns = np.arange(min(shape))
    return assemble((shape[0], shape[1]), rows, columns, parts)


def _as_float32(values: Entries) -> Entries:
    with np.errstate(over="ignore"):
        rounded = as_float64(values).astype(np.float32).astype(float)
    return rounded if np.isfinite(rounded).all() else values

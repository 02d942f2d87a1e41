"""The text that Octave's `save` writes by default, even to a file named .mat."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from precisionlab.backends.entries import Entries, Indices, as_float64
from precisionlab.errors import InputError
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
_RANGES = ("range", "double_range")
_HOLDERS = ("scalar struct", "struct", "class", "function handle")  # `length` counts what they hold
_FLOAT32_ROUNDOFF = 2.0**-24
_SAMPLE = 2000
_RANGE_TOLERANCE = 3 * 2.0**-52  # Octave's, so that 0:0.1:0.3 reaches its end


@dataclass(frozen=True)
class _Record:
    """One value: its header lines and its numbers, up to the next name."""

    name: str
    kind: str
    text: str
    line: int  # of its type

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
    starts, line, position = list(_START.finditer(text)), 1, 0
    for start, end in zip(starts, [*(s.start() for s in starts[1:]), len(text)], strict=False):
        line, position = line + text.count("\n", position, start.end()), start.end()
        yield _Record(start[1], start[2], text[start.end() : end], line)


def _visible(records: Iterator[_Record]) -> Iterator[tuple[str, _Record]]:
    """Variables and the fields of their structs, but not what cells and functions hold."""
    # For each record that is still to come inside another, the start of its name, or None.
    holders: list[tuple[str | None, int]] = []
    for record in records:
        prefix: str | None = ""
        if holders:
            prefix, left = holders.pop()
            holders += [(prefix, left - 1)] * (left > 1)
        if prefix is not None:
            yield prefix + record.name, record
        if count := record.children():
            shown = record.kind == "scalar struct" and prefix is not None
            shown = shown and str(prefix).count(".") < DEEPEST_STRUCT
            holders.append((f"{prefix}{record.name}." if shown else None, count))
    if holders:
        raise InputError("it is cut off inside a struct, a cell or a function; copy it again")


def _range(record: _Record) -> Variable:
    _, body, line = record.layout()
    try:
        base, limit, step = map(float, body.split()[:3])
        steps = (limit - base) / step
        length = max(0, math.floor(steps + _RANGE_TOLERANCE * max(1, abs(steps))) + 1)
        length += math.isclose(base + length * step, limit, rel_tol=_RANGE_TOLERANCE)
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
    (shape, body, first), kind = record.layout(), record.kind.split()
    indices, numbers = 2 * ("sparse" in kind), 1 + ("complex" in kind)
    listed = bool(indices or {"diagonal", "permutation"} & set(kind))
    entries = (record.count("nnz") or 0) if indices else min(shape) if listed else math.prod(shape)
    by_rows = not listed and record.count("ndims") is None
    check_shape(shape, entries)
    tokens, width = re.sub(r"#.*|[(,)]", " ", body).split(), indices + numbers
    if len(tokens) != entries * width or (listed and len(shape) != 2):
        cause = f"{record.name} does not have the {entries:,} entries it declares"
        raise at_line(first, f"{cause}; the file may be cut off, so copy it again")

    def line_of(entry: int) -> int:
        return first + entry // (shape[1] if by_rows else 1)

    places: list[Indices] = [np.arange(entries)] * 2
    if "permutation" in kind:
        places[0] = whole_numbers(tokens, entries, "index", line_of) - 1
        rows, columns = places if "orient: c" in record.text else places[::-1]
        return assemble((entries, entries), rows, columns, [np.ones(entries)])
    # Octave saved floats, unless the type is an integer one, whose 64 bits are kept.
    rounded = request.float64 is not False and "int" not in record.kind
    numerals = Numerals(rounded)
    parts = [numerals.read(tokens[k::width], line_of) for k in range(indices, width)]
    if indices:
        places = [whole_numbers(tokens[k::width], shape[k], "index", line_of) - 1 for k in (0, 1)]
    single = rounded and "float" in kind
    parts = [_as_float32(part) for part in parts] if single else parts
    if listed:
        contents = assemble((shape[0], shape[1]), places[0], places[1], parts)
    else:
        contents = Contents(dense_array(shape, parts, by_columns=not by_rows))
    # With a low save_precision, the digits say more about the rounding than the type does.
    printed = Numerals(False).read(tokens[indices : width * _SAMPLE : width], line_of)
    roundoff = max(data_precision.of_text(printed), _FLOAT32_ROUNDOFF * single)
    return replace(contents, array=replace(contents.array, roundoff=roundoff))


def _as_float32(values: Entries) -> Entries:
    with np.errstate(over="ignore"):
        rounded = as_float64(values).astype(np.float32).astype(float)
    return rounded if np.isfinite(rounded).all() else values

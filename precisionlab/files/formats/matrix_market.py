"""Matrix Market files. SciPy's reader rounds decimals, so it serves only as a shortcut."""

import io
import re
from dataclasses import dataclass, replace
from itertools import islice
from typing import cast

import numpy as np

from precisionlab.backends.entries import Entries, Indices
from precisionlab.errors import InputError
from precisionlab.files.columns import line_at, pieces
from precisionlab.files.contents import Contents, Request, at_line, quoted
from precisionlab.files.formats import amgx
from precisionlab.files.limits import check_shape
from precisionlab.files.triplets import Symmetry, assemble, whole_numbers
from precisionlab.files.values import Numerals, dense_array, joined

# Loose, so that a file with a damaged banner, or a title above it, is never taken for a table.
SIGNATURE = re.compile(
    r"(?:.*\n){0,50}?[^\S\n]*+(%%? ?Matrix ?Market\s+(?:matrix|vector)\s.*)", re.I
)
# How many numbers make a value. The rational fields are ours: see writing.py.
_FIELDS = {
    **dict.fromkeys(["real", "double", "integer", "unsigned-integer", "rational"], 1),
    **dict.fromkeys(["complex", "rational-complex"], 2),
    "pattern": 0,
}
_BANNER_WORDS = {
    "object": ("matrix", "vector"),
    "format": ("coordinate", "array"),
    "field": tuple(_FIELDS),
    "symmetry": ("general", "symmetric", "skew-symmetric", "hermitian"),
}
_FIRST_LINE = re.compile(r"(\S.*)")
_UNCOMMENTED_LINE = re.compile(r"^[^\S\n]*+[^%\s].*", re.MULTILINE)
# Entries. Empirical: a shorter file is read quickly enough without importing scipy.io.
_WORTH_SCIPY = 100_000
_SHORT_INTEGER = r"-?[0-9]{1,15}+(?:\.0*+)?+(?:[eE]\+?0++)?+"
_DECIMAL_IN_RANGE = r"-?[0-9]{1,99}+(?:\.[0-9]{0,99}+)?+(?:[eE][+-]?[0-9]{1,2}+)?+"

# Each entry's line, its indices counted from 0, and the parts of its value.
_Body = tuple[Indices, list[Indices], list[Entries]]


@dataclass(frozen=True)
class _Header:
    shape: tuple[int, int]
    entries: int
    indices: int  # on each line
    numbers: int  # on each line, after the indices
    symmetry: Symmetry
    line: int  # where the size stands
    end: int
    extras: amgx.Extras


def read(text: str, request: Request) -> Contents:
    header = _header(text)
    extras, end = _appended(text, header)
    contents = _array(text[:end], header, request)
    if extras.follow:
        line = line_at(text, end)
        numbers = header.numbers or 1
        contents = amgx.with_extras(contents, extras, text[end:], line, numbers, request)
    if text[-1].isspace():
        return contents
    doubt = "the last line has no line break, so check that its last number is not cut off"
    return replace(contents, notes=(*contents.notes, doubt))


def _appended(text: str, header: _Header) -> tuple[amgx.Extras, int]:
    """What follows the entries, and where it starts. A lone b may come with no line to say so."""
    extras = header.extras
    last = text[-200:].rstrip().rpartition("\n")[2]
    lone_number = (header.indices, header.numbers) == (2, 1) and len(last.split()) == 1
    if extras.follow or lone_number:
        after = islice(_UNCOMMENTED_LINE.finditer(text, header.end), header.entries, None)
        if first := next(after, None):
            lines = 1 + sum(1 for _ in after)
            if extras.follow:
                return extras, first.start()
            if lines - header.shape[0] in (0, 1) and len(first[0].split()) == 1:
                return replace(extras, rhs=True), first.start()
    return extras, len(text)


def _array(text: str, header: _Header, request: Request) -> Contents:
    body = _body_by_scipy(text, header, bool(request.float64))
    lines, places, parts = body or _body(text, header, Numerals(request.float64))
    if header.indices:
        places = [*places, np.zeros(header.entries, dtype=int)]
    elif header.symmetry == "general":
        return Contents(dense_array(header.shape, parts, by_columns=True))
    else:
        first_diagonal = 1 if header.symmetry == "skew-symmetric" else 0
        across, down = np.triu_indices(header.shape[0], first_diagonal)
        places = [down, across]
    contents = assemble(
        header.shape,
        places[0],
        places[1],
        parts or [np.ones(header.entries)],
        header.symmetry,
        lambda entry: f"line {lines[entry]}",
    )
    return contents if header.indices else Contents(contents.array.dense())


def _header(text: str) -> _Header:
    banner = SIGNATURE.match(text) or _FIRST_LINE.search(text)
    assert banner is not None  # blank files are refused on decoding
    kind, layout, field, symmetry = _banner_words(banner[1], line_at(text, banner.start(1)))
    size = _UNCOMMENTED_LINE.search(text, banner.end())
    if size is None:
        raise at_line(_last_line(text), "the file is cut off before its size line; copy it again")
    line = line_at(text, size.start())
    rows, columns, listed = _size(size[0], line, kind, layout)
    if symmetry != "general" and rows != columns:
        raise at_line(line, f"a {symmetry} matrix cannot be {rows} × {columns}; correct the size")
    try:
        check_shape((rows, columns), listed)
    except InputError as error:
        raise at_line(line, error) from None
    if listed is None:
        entries = _array_entries(rows, columns, symmetry)
        indices = 0
    else:
        entries = listed
        indices = 2 if kind == "matrix" else 1
    return _Header(
        (rows, columns),
        entries,
        indices,
        _FIELDS[field],
        cast(Symmetry, symmetry),
        line,
        size.end(),
        amgx.declared(text[: size.start()]) if indices == 2 else amgx.Extras(),
    )


def _size(text: str, line: int, kind: str, layout: str) -> tuple[int, int, int | None]:
    """The rows, the columns and, in the coordinate layout, the entries on the size line."""
    names = ["rows", "columns"] if kind == "matrix" else ["length"]
    if layout == "coordinate":
        names.append("entries")
    words = text.partition("%")[0].split()
    if len(words) != len(names) or not all(re.fullmatch(r"\+?[0-9]{1,99}", w) for w in words):
        expected = f"{', '.join(names)} as whole numbers, none negative"
        raise at_line(line, f"the size is {quoted(text)}; give {expected}")
    sizes = dict(zip(names, map(int, words), strict=True))
    return sizes[names[0]], sizes.get("columns", 1), sizes.get("entries")


def _array_entries(rows: int, columns: int, symmetry: str) -> int:
    """How many values the array layout stores: all, or a triangle with or without the diagonal."""
    if symmetry == "general":
        return rows * columns
    if symmetry == "skew-symmetric":
        return rows * (rows - 1) // 2
    return rows * (rows + 1) // 2


def _banner_words(banner: str, line: int) -> list[str]:
    # AMGX looks for each word on its own, so its users also write "general symmetric".
    start, *words = re.sub(r"general\s+(?=symmetric)", "", banner.lower()).split()
    if start not in ("%%matrixmarket", "%matrixmarket") or len(words) != len(_BANNER_WORDS):
        example = "%%MatrixMarket matrix coordinate real general"
        raise at_line(line, f"{quoted(banner)} is not a valid banner; write one like {example!r}")
    for word, (name, known) in zip(words, _BANNER_WORDS.items(), strict=True):
        if word not in known:
            raise at_line(line, f"unknown {name} {quoted(word)}; choose from {', '.join(known)}")
    kind, layout, field, symmetry = words
    if kind == "vector" and symmetry != "general":
        raise at_line(line, f"a vector cannot be {symmetry}; write 'general'")
    if (layout, field) == ("array", "pattern"):
        raise at_line(line, "an array cannot be a pattern; write 'coordinate', or give values")
    return words


def _body_by_scipy(text: str, header: _Header, float64: bool) -> _Body | None:
    """The quick route for a long real file, once it is certain that SciPy loses nothing of it."""
    layout = header.indices, header.numbers, header.extras.base
    if header.entries < _WORTH_SCIPY or layout != (2, 1, 1):
        return None
    value = _DECIMAL_IN_RANGE if float64 else _SHORT_INTEGER
    body = re.compile(rf"(?:\n *+[0-9]{{1,9}}+ ++[0-9]{{1,9}}+ ++{value} *+)++\s*+")
    if not body.fullmatch(text, header.end):
        return None
    entries = text[header.end :].rstrip()
    if entries.count("\n") != header.entries:
        return None
    from scipy.io import mmread

    size = f"{header.shape[0]} {header.shape[1]} {header.entries}"
    general = f"%%MatrixMarket matrix coordinate real general\n{size}{entries}\n"
    try:
        stored = mmread(io.BytesIO(general.encode()), spmatrix=False)
    except ValueError:
        return None  # the slow route words the refusal
    return header.line + 1 + np.arange(header.entries), list(stored.coords), [stored.data]


def _body(text: str, header: _Header, numerals: Numerals) -> _Body:
    width = header.indices + header.numbers
    base = header.extras.base
    empty: Indices = np.zeros(0, dtype=np.int64)
    all_lines = [empty]
    places: list[list[Indices]] = [[empty] for _ in range(header.indices)]
    parts: list[list[Entries]] = [[] for _ in range(header.numbers)]
    found = 0
    for tokens, lines, counts in pieces(text, header.end, header.line):
        if (counts != width).any():
            wrong = np.argmax(counts != width)
            cause = "cut off" if counts[wrong] < width else "too long"
            raise at_line(
                lines[wrong],
                f"the entry is {cause}: the banner calls for {width} numbers on a line, and it has "
                f"{counts[wrong]}; correct one of them",
            )
        if found + len(lines) > header.entries:
            raise at_line(
                lines[header.entries - found],
                f"there are more entries than the {header.entries:,} that line {header.line} "
                "declares; correct the size",
            )
        found += len(lines)
        all_lines.append(lines)
        for axis, place in enumerate(places):
            name = ("row index", "column index")[axis]
            last = header.shape[axis] - 1 + base
            written = whole_numbers(tokens[axis::width], last, name, lines.__getitem__, base)
            place.append(written - base)
        for column, part in enumerate(parts, header.indices):
            part.append(numerals.read(tokens[column::width], lines.__getitem__))
    if found < header.entries:
        raise at_line(
            _last_line(text),
            f"the file is cut off after {found:,} of its {header.entries:,} entries; "
            "copy it again, or correct the size",
        )
    return np.concatenate(all_lines), list(map(np.concatenate, places)), list(map(joined, parts))


def _last_line(text: str) -> int:
    return text.removesuffix("\n").count("\n") + 1

"""Harwell–Boeing and Rutherford–Boeing files. SciPy reads only real unsymmetric ones, rounded."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import chain, cycle, pairwise

import numpy as np

from precisionlab.backends.entries import Entries, Indices
from precisionlab.errors import InputError
from precisionlab.files import fortran
from precisionlab.files.contents import Contents, Request, at_line, quoted
from precisionlab.files.limits import check_shape
from precisionlab.files.triplets import Symmetry, assemble, whole_numbers
from precisionlab.files.values import Numerals
from precisionlab.problems.raw import RawArray

_TYPE_LINE = r" *([RCPIQ][SUHZR][AE])((?: +[0-9]{1,99}){3,4}) *"
SIGNATURE = re.compile(rf".*\n[ 0-9]+\n{_TYPE_LINE}\n", re.IGNORECASE)
_NUMBERS_PER_VALUE = {"R": 1, "I": 1, "C": 2, "P": 0}
_SYMMETRIES: dict[str, Symmetry] = {"S": "symmetric", "H": "hermitian", "Z": "skew-symmetric"}
_BRACKETS = re.compile(r"\((?:[^()]|\((?:[^()]|\([^()]*+\))*+\))*+\)")
_EXPLICIT_REALS = re.compile(r"(?:[+-]?[0-9]*+\.[0-9]*+[EeDd][+-]?[0-9]++ )*+")
_SIGN_AFTER_EXPONENT = re.compile(r"([EeDd][+-][0-9]++)-")
_TOUCHING = re.compile(r"[EeDd] |\.[0-9EeDd+-]*+\.")


def read(text: str, request: Request) -> Contents:
    cards = _Cards(text, Numerals(request.float64))
    kind, shape, entries = _type_line(cards.header(3))
    counts = cards.header(2).split()
    has_rhs = len(counts) > 4 and counts[4].strip("0") != ""
    per_value = _NUMBERS_PER_VALUE[kind[0]]
    formats = _formats(cards.header(4), 3 if per_value else 2)
    cards.next = 5 if has_rhs else 4
    rows, columns, line_of = cards.places(shape, entries, formats)
    parts = cards.values(entries, per_value, formats[2]) if per_value else [np.ones(entries)]
    symmetry = _SYMMETRIES.get(kind[1], "general")
    contents = assemble(shape, rows, columns, parts, symmetry, lambda k: f"line {line_of(k)}")
    if not has_rhs:
        cards.check_finished()
    elif request.with_rhs or request.role == "b":
        rhs, note = _rhs(cards, shape[0], per_value or 1)
        if request.role == "b":
            return Contents(rhs, notes=(note, *cards.notes))
        contents = replace(contents, rhs=rhs, notes=(*contents.notes, note))
    return replace(contents, notes=(*contents.notes, *cards.notes))


def _type_line(line: str) -> tuple[str, tuple[int, int], int]:
    match = re.fullmatch(_TYPE_LINE, line.upper())
    if not match:
        raise at_line(3, f"{quoted(line)} is not a type and size; write one like 'RSA 48 48 224 0'")
    kind = match[1]
    rows, columns, entries = map(int, match[2].split()[:3])
    if kind[2] == "E":
        raise at_line(3, f"type {kind} holds unassembled elements; assemble the matrix first")
    if kind[0] == "Q":
        raise at_line(3, f"type {kind} keeps its values in another file; save them together")
    if kind[1] in _SYMMETRIES and rows != columns:
        raise at_line(3, f"a matrix of type {kind} cannot be {rows} × {columns}; correct the size")
    try:
        check_shape((rows, columns), entries)
    except InputError as error:
        raise at_line(3, error) from None
    return kind, (rows, columns), entries


def _formats(line: str, needed: int) -> list[fortran.RowFormat]:
    """The first `needed` formats on the line."""
    written = _BRACKETS.findall(line[:200].upper().replace(" ", ""))
    formats = list(filter(None, map(fortran.parse, written[:needed])))
    if len(formats) < needed:
        shown = quoted(" ".join(line.split()))
        raise at_line(4, f"{shown} lacks {needed} known formats; write them like (16I5) (4E20.12)")
    return formats


def _rhs(cards: "_Cards", size: int, per_value: int) -> tuple[RawArray, str]:
    """The first right-hand side, and a note that says so."""
    match = re.match(
        r" *([FM])[A-Z ]{0,2} +([1-9][0-9]{0,8})\b *([0-9]{0,9})", cards.header(5).upper()
    )
    if not match:
        raise at_line(5, "the right-hand sides are not described; write a line like 'F 1 0'")
    count = int(match[2])
    written = len(_BRACKETS.findall(cards.header(4)[:200]))
    formats = _formats(cards.header(4), max(3, min(written, 4)))
    rows: Indices
    if match[1] == "F":
        rows = np.arange(size)
        parts = cards.values(size, per_value, formats[-1], count * size)
    else:
        entries = int(match[3] or 0)
        rows, columns, _ = cards.places((size, count), entries, formats)
        parts = [part[columns == 0] for part in cards.values(entries, per_value, formats[-1])]
        rows = rows[columns == 0]
    which = "the right-hand side" if count == 1 else f"the first of the {count} right-hand sides"
    return assemble((size, 1), rows, np.zeros_like(rows), parts).array, f"{which} was taken as b"


class _Cards:
    """The lines of a file, read one block of numbers after another."""

    def __init__(self, text: str, numerals: Numerals) -> None:
        self.lines = text.rstrip("\n").split("\n")
        self.ends_in_line_break = text.rstrip(" ").endswith("\n")
        self.last_filled = text.rstrip().count("\n") + 1
        self.numerals = numerals
        self.next = 0
        self.notes: list[str] = []
        self._noted_scaling = False

    def header(self, line: int) -> str:
        if line > len(self.lines):
            raise at_line(len(self.lines), "the file is cut off in its header; copy it again")
        return self.lines[line - 1]

    def check_finished(self) -> None:
        if any(line.strip() for line in self.lines[self.next :]):
            raise at_line(
                self.next + 1, "there is more data than line 3 declares; correct the size"
            )

    def places(
        self, shape: tuple[int, int], entries: int, formats: list[fortran.RowFormat]
    ) -> tuple[Indices, Indices, Callable[[int], int]]:
        """The rows and columns of the entries, from 0, and the line of each."""
        tokens, line_of = self._block(shape[1] + 1, formats[0])
        pointers = whole_numbers(tokens, entries + 1, "column pointer", line_of)
        wrong = np.diff(pointers, prepend=1) < 0
        wrong[0] |= pointers[0] != 1
        wrong[-1] |= pointers[-1] != entries + 1
        if wrong.any():
            cause = f"the column pointers do not rise from 1 to {entries + 1}; correct them"
            raise at_line(line_of(int(np.argmax(wrong))), cause)
        tokens, line_of = self._block(entries, formats[1])
        rows = whole_numbers(tokens, shape[0], "row index", line_of) - 1
        return rows, np.repeat(np.arange(shape[1]), np.diff(pointers)), line_of

    def values(
        self, count: int, per_value: int, format: fortran.RowFormat, stored: int | None = None
    ) -> list[Entries]:
        """The real and perhaps imaginary parts of the first `count` of the `stored` values."""
        tokens, line_of = self._block(count * per_value, format, more=(stored or count) > count)
        if "" in tokens:
            line = line_of(tokens.index(""))
            self.notes.append(f"blank fields were read as zeros, as Fortran does (line {line})")
            tokens = [token or "0.0E0" for token in tokens]
        if not _EXPLICIT_REALS.fullmatch(" ".join(tokens) + " "):
            tokens = self._explicit(tokens, format)
        values = self.numerals.read(tokens, line_of)
        return [values[part::per_value] for part in range(per_value)]

    def _block(
        self, count: int, format: fortran.RowFormat, more: bool = False
    ) -> tuple[list[str], Callable[[int], int]]:
        """The next `count` fields. With `more`, others may follow them on their last line."""
        first = self.next
        last, place = format.place(count - 1)
        if count:
            self.next += last + 1
        lines = self.lines[first : self.next]
        ends_early = self.next == len(self.lines) and not self.ends_in_line_break
        cut_in_a_line = ends_early and lines and len(lines[-1]) < format.fields(last)[place].end
        if self.next > len(self.lines) or cut_in_a_line:
            raise at_line(len(self.lines), "the file is cut off; copy it again")
        # Some writers miscount their widths, so spaces decide wherever they set every field apart.
        text = _SIGN_AFTER_EXPONENT.sub(r"\1 -", " ".join(lines))
        tokens = text.split()
        if len(tokens) != count or _TOUCHING.search(text):
            tokens = []
            for index, line in enumerate(lines):
                fields = format.fields(index)
                expected = place + 1 if index == last else len(fields)
                tokens += self._by_widths(line, first + 1 + index, fields, expected, more)
        return tokens, lambda index: first + 1 + format.place(index)[0]

    def _by_widths(
        self, line: str, number: int, fields: list[fortran.FixedField], expected: int, more: bool
    ) -> list[str]:
        """The first `expected` fields of one line, cut at the columns that its format gives."""
        # An editor may have trimmed blank fields. At the very end, they look like a cut.
        if number < self.last_filled:
            line = line.ljust(fields[expected - 1].end)
        found = _fields(line, fields, expected, number)
        if len(found) < expected or (len(found) > expected and not more):
            cause = f"it has {len(found)} numbers where the header calls for {expected}"
            raise at_line(number, f"{cause}; check for a cut-off file or a wrong format")
        return found[:expected]

    def _explicit(self, tokens: list[str], format: fortran.RowFormat) -> list[str]:
        fields = chain(format.first, cycle(format.later))
        read = [field.explicit(token) for field, token in zip(fields, tokens, strict=False)]
        moved = next((k for k, (_, shifted) in enumerate(read) if shifted), None)
        if moved is not None and not self._noted_scaling:
            self._noted_scaling = True
            self.notes.append(
                "numbers with no point or no exponent were scaled by their Fortran format, "
                f"so {tokens[moved]} is {read[moved][0]}"
            )
        return [number for number, _ in read]


def _fields(line: str, fields: list[fortran.FixedField], expected: int, number: int) -> list[str]:
    """The text of each field that the line reaches. Blank ones past the expected are left out."""
    ends = [0, *(field.end for field in fields)]
    filled = len(line[: ends[-1]].rstrip())
    if filled not in ends:
        cause = (
            f"its numbers are not the {ends[-1] - ends[-2]} characters wide that line 4 declares"
        )
        raise at_line(number, f"{cause}; check for a cut-off file or a wrong format")
    reach = max(filled, min(len(line), ends[expected]))
    return [line[start:end].strip() for start, end in pairwise(ends) if end <= reach]

"""Harwell–Boeing and Rutherford–Boeing files. SciPy reads only real unsymmetric ones, rounded."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from precisionlab.backends.entries import Entries, Indices
from precisionlab.errors import InputError
from precisionlab.problems.files.contents import Contents, Request, at_line, quoted
from precisionlab.problems.files.limits import check_shape
from precisionlab.problems.files.triplets import Symmetry, assemble, whole_numbers
from precisionlab.problems.files.values import Numerals
from precisionlab.problems.raw import RawArray

_TYPE_LINE = r" *([RCPIQ][SUHZR][AE])((?: +[0-9]{1,99}){3,4}) *"
SIGNATURE = re.compile(rf".*\n[ 0-9]+\n{_TYPE_LINE}\n", re.IGNORECASE)
_NUMBERS_PER_VALUE = {"R": 1, "I": 1, "C": 2, "P": 0}
_SYMMETRIES: dict[str, Symmetry] = {"S": "symmetric", "H": "hermitian", "Z": "skew-symmetric"}
_BRACKETS = re.compile(r"\((?:[^()]|\([^()]*+\))*+\)")
_FORMAT = re.compile(
    r"\((?:(?P<scale>-?\d)P,?)?(?P<repeat>[1-9]\d{0,3})?\(?(?:(?P<gap>\d)X,)?(?:(?P<inner>-?\d)P,?)?"
    r"(?P<kind>I|E[SN]?|[DFG])(?P<width>[1-9]\d{0,3})(?:\.(?P<decimals>\d{1,4})(?:E\d)?)?\)?\)",
    re.ASCII,
)
_FORTRAN_REAL = re.compile(
    r"([+-]?[0-9]*+(\.)?[0-9]*+)(?:[EDQ]?([+-][0-9]{1,9})|[EDQ]([0-9]{1,9}))?"
)
_EXPLICIT_REALS = re.compile(r"(?:[+-]?[0-9]*+\.[0-9]*+[EeDd][+-]?[0-9]++ )*+")
_SIGN_AFTER_EXPONENT = re.compile(r"([EeDd][+-][0-9]++)-")
_TOUCHING = re.compile(r"[EeDd] |\.[0-9EeDd+-]*+\.")


@dataclass(frozen=True)
class _Format:
    """A Fortran format such as (1P,4E20.12)."""

    repeat: int
    width: int
    decimals: int  # implied, in a number written with no point
    scale: int  # the power of ten that divides a number written with no exponent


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
    kind, (rows, columns, entries) = match[1], map(int, match[2].split()[:3])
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


def _formats(line: str, needed: int) -> list[_Format]:
    """The first `needed` formats on the line."""
    written = _BRACKETS.findall(line[:200].upper().replace(" ", ""))
    matches = [_FORMAT.fullmatch(text) for text in written[:needed]]
    formats = [
        _Format(
            repeat=int(match["repeat"] or 1),
            width=int(match["width"]) + int(match["gap"] or 0),
            decimals=0 if match["kind"] == "I" else int(match["decimals"] or 0),
            scale=int(match["scale"] or match["inner"] or 0),
        )
        for match in matches
        if match
    ]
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
        rows, parts = np.arange(size), cards.values(size, per_value, formats[-1], count * size)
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
        self.lines = text.rstrip().split("\n")
        self.ends_in_line_break = text.rstrip(" ").endswith("\n")
        self.numerals = numerals
        self.next = 0
        self.notes: list[str] = []

    def header(self, line: int) -> str:
        if line > len(self.lines):
            raise at_line(len(self.lines), "the file is cut off in its header; copy it again")
        return self.lines[line - 1]

    def check_finished(self) -> None:
        if self.next < len(self.lines):
            raise at_line(
                self.next + 1, "there is more data than line 3 declares; correct the size"
            )

    def places(
        self, shape: tuple[int, int], entries: int, formats: list[_Format]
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
        self, count: int, per_value: int, format: _Format, stored: int | None = None
    ) -> list[Entries]:
        """The real and perhaps imaginary parts of the first `count` of the `stored` values."""
        tokens, line_of = self._block(count * per_value, format, more=(stored or count) > count)
        if not _EXPLICIT_REALS.fullmatch(" ".join(tokens) + " "):
            tokens = [self._explicit(token, format) for token in tokens]
        values = self.numerals.read(tokens, line_of)
        return [values[part::per_value] for part in range(per_value)]

    def _block(
        self, count: int, format: _Format, more: bool = False
    ) -> tuple[list[str], Callable[[int], int]]:
        """The next `count` fields. With `more`, others may follow them on their last line."""
        first, self.next = self.next, self.next - (-count // format.repeat)
        lines = self.lines[first : self.next]
        on_last = (count - 1) % format.repeat + 1
        ends_early = self.next == len(self.lines) and not self.ends_in_line_break
        if self.next > len(self.lines) or (
            ends_early and lines and len(lines[-1]) < on_last * format.width
        ):
            raise at_line(len(self.lines), "the file is cut off; copy it again")
        # Some writers miscount their widths, so spaces decide wherever they set every field apart.
        text = _SIGN_AFTER_EXPONENT.sub(r"\1 -", " ".join(lines))
        tokens = text.split()
        if len(tokens) != count or _TOUCHING.search(text):
            tokens = []
            for number, line in enumerate(lines, first + 1):
                expected = on_last if number == self.next else format.repeat
                fields = _fields(line[: format.repeat * format.width], format.width, number)
                if len(fields) < expected or (len(fields) > expected and not more):
                    cause = f"it has {len(fields)} numbers where the header calls for {expected}"
                    raise at_line(number, f"{cause}; check for a cut-off file or a wrong format")
                tokens += fields[:expected]
        return tokens, lambda index: first + 1 + index // format.repeat

    def _explicit(self, token: str, format: _Format) -> str:
        """As Fortran reads it: 1.5-100 has an exponent, and a format can move the point."""
        match = _FORTRAN_REAL.fullmatch(token.upper().replace(" ", ""))
        if not match or not match[1].strip("+-."):
            return token
        exponent = match[3] or match[4]
        shift = (0 if match[2] else format.decimals) + (0 if exponent else format.scale)
        if shift and match[1].strip("+-.0") and not self.notes:
            self.notes.append(
                f"numbers with no point or no exponent were scaled by their Fortran format, "
                f"so {token} is {match[1]}e{int(exponent or 0) - shift}"
            )
        return f"{match[1]}e{int(exponent or 0) - shift}"


def _fields(line: str, width: int, number: int) -> list[str]:
    line = line.rstrip()
    if len(line) % width:
        cause = f"its numbers are not the {width} characters wide that line 4 declares"
        raise at_line(number, f"{cause}; check for a cut-off file or a wrong format")
    return [line[start : start + width].strip() for start in range(0, len(line), width)]

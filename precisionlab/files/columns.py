"""Long text with one entry on each line, read a stretch at a time."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from precisionlab.backends.entries import Entries, Indices
from precisionlab.files.contents import at_line, quoted
from precisionlab.files.values import Numerals, alike, joined

# Characters split at a time. Empirical: it bounds the memory that the list of words takes.
_PIECE = 2**20
_NONE: Indices = np.zeros(0, dtype=np.int64)


class Columns(NamedTuple):
    lines: Indices  # where each entry stands
    indices: list[Indices]  # as written
    parts: list[Entries]  # real, and perhaps imaginary


def read_columns(text: str, line: int, indices: int, numbers: int, numerals: Numerals) -> Columns:
    """Lines of some whole numbers and then some values. `line` is where the text starts."""
    width = indices + numbers
    all_lines = [_NONE]
    columns = [[_NONE] for _ in range(indices)]
    parts: list[list[Entries]] = [[] for _ in range(numbers)]
    for tokens, lines, counts in pieces(text, 0, line):
        if (counts != width).any():
            wrong = np.argmax(counts != width)
            raise at_line(
                lines[wrong],
                f"it has {counts[wrong]} numbers where an entry has {width}; "
                "check for a missing value or a cut-off file",
            )
        all_lines.append(lines)
        for place, column in enumerate(columns):
            column.append(_integers(tokens[place::width], lines))
        for place, part in enumerate(parts, indices):
            part.append(numerals.read(tokens[place::width], lines.__getitem__))
    return Columns(
        np.concatenate(all_lines),
        list(map(np.concatenate, columns)),
        alike(list(map(joined, parts))),
    )


def pieces(text: str, start: int, line: int) -> Iterator[tuple[list[str], Indices, Indices]]:
    """A stretch at a time: its words, the lines that have any, and how many each has."""
    while start < len(text):
        end = text.find("\n", start + _PIECE) + 1 or len(text)
        piece = text[start:end]
        if "%" in piece:
            piece = re.sub(r"%.*", "", piece)
        if not piece.isascii():
            piece = re.sub(r"[^\S\n]", " ", piece)
        codes = np.frombuffer(f" {piece}\n".encode(), np.uint8)
        blank = ((codes >= 9) & (codes <= 13)) | ((codes >= 28) & (codes <= 32))  # as str.split
        word_starts = np.flatnonzero(blank[:-1] & ~blank[1:])
        counts = np.diff(np.searchsorted(word_starts, np.flatnonzero(codes == 10)), prepend=0)
        filled = np.flatnonzero(counts)
        yield piece.split(), filled + line, counts[filled]
        start = end
        line += len(counts) - 1


def sections(text: str, headings: list[re.Match[str]]) -> Iterator[tuple[re.Match[str], int]]:
    """Each heading, and where the text under it ends."""
    ends = [*(heading.start() for heading in headings[1:]), len(text)]
    return zip(headings, ends, strict=False)


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _integers(tokens: list[str], lines: Indices) -> Indices:
    if not tokens:
        return _NONE
    text = " ".join(tokens) + " "
    valid = re.match(r"(?:[+-]?[0-9]{1,18}+ )*+", text)
    assert valid is not None
    if valid.end() < len(text):
        wrong = valid[0].count(" ")
        raise at_line(lines[wrong], f"{quoted(tokens[wrong])} is not an index; give a whole number")
    return np.fromstring(text, dtype=np.int64, sep=" ")

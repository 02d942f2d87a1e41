"""Splitting text that people and spreadsheets saved into rows of cells."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass

from precisionlab.files.contents import at_line

# "#N/A", "#DIV/0!" and "50 %" are bad values, not comments.
_COMMENT = re.compile(
    r"(?:^|(?<=\s))#(?!N/A|[A-Z/0]+[!?]|##+[,;]).*|^[ \t]*+(?:%|//|!|```).*|(?<=\s)% *+[^\W\d].*",
    re.MULTILINE,
)
# A first line such as "sep=;", as Excel reads it.
_DECLARED = re.compile(r'\s*+"?sep=(.)"?[,;]*+\n', re.IGNORECASE)
_SPACED_COMPLEX = re.compile(r"(?<=[0-9.]) ([+-]) ++(?=[0-9.][0-9.eE+/-]*+[ij])")
_GROUPED = re.compile(r"(?<![0-9.,])[0-9]{1,3}(?:[\u00a0\u202f\u2009'’][0-9]{3})++(?![0-9])")
# Such as "[1 2; 3 4]" or "A = np.array([[1, 2], [3, 4]])".
_BRACKETED = re.compile(r"\s*+(?:\w++\s*+=\s*+)?(?:[\w.]++\()?\[(.*)\]\)?;?\s*+", re.DOTALL)
_BLANK = " \t\f\v\u00a0,;|\"'"


@dataclass
class CellGrid:
    rows: list[list[str]]  # none is blank or ends in a blank cell
    lines: list[int]  # where each row stands
    separator: str | None  # None for spaces and tabs
    declared: bool = False  # the file itself says what separates cells
    had_row_labels: bool = False  # a first column of labels has been removed

    def drop_rows(self, count: int) -> None:
        del self.rows[:count], self.lines[:count]


def split(text: str) -> CellGrid:
    text = _tidied(text)
    if bracketed := _BRACKETED.fullmatch(text):
        return _bracketed(bracketed[1], text.count("\n", 0, bracketed.start(1)) + 1)
    if declared := _DECLARED.match(text):
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    all_lines = text.split("\n")
    numbers = [number for number, line in enumerate(all_lines, 1) if line.strip(_BLANK).strip()]
    lines = [all_lines[number - 1] for number in numbers]
    separator = (declared[1].strip() or None) if declared else _separator(lines[-2:])
    if '"' in text:
        rows = list(_quoted_rows(lines, numbers, separator))
    elif separator is None:
        rows = [line.rstrip(_BLANK).split() for line in lines]
    else:
        rows = [line.rstrip(_BLANK).split(separator) for line in lines]
        if re.search(r"[^\S\n]", text):
            rows = [[cell.strip() for cell in row] for row in rows]
    return CellGrid(rows, numbers, separator, bool(declared))


def _tidied(text: str) -> str:
    """Without comments, and without the gaps inside numbers such as 1 + 2i and 1'000."""
    # Each test is far quicker than the pattern that it spares.
    if any(mark in text for mark in ("#", "%", "//", "!", "```")):
        text = _COMMENT.sub("", text)
    if " + " in text or " - " in text:
        text = _SPACED_COMPLEX.sub(r"\1", text)
    if "'" in text or not text.isascii():
        text = _GROUPED.sub(lambda match: re.sub(r"\D", "", match[0]), text)
    return text


def _separator(last_lines: list[str]) -> str | None:
    """Judged from the end of the file, where no title can mislead."""
    if len(last_lines) == 2 and re.search(r"[^\W\d]{2}", last_lines[0]):
        last_lines = last_lines[1:]
    sample = "\n".join(re.sub(r'"[^"]*+"', "x", line).rstrip(_BLANK) for line in last_lines)
    if mark := re.search(r"[;|]", sample):
        return mark[0]
    if re.search(r"(?<![, ]) *+\t", sample) and re.search(r"^[^\W\d]", sample, re.MULTILINE):
        return "\t"  # row labels may have spaces in them
    if re.search(r"[0-9.] *+\t[^\W\d]{2}[^\t\n]*+$", sample) and "\t" in last_lines[0]:
        return "\t"  # and so may remarks
    labelled = re.search(r"^\s*+[^\W\d][^,\n]*+(?<![0-9]),|^[^\W\d]\w*+ [0-9]++,", sample, re.M)
    spaced_numbers = re.search(r"[0-9.x][^\S\n]++[-+0-9.x]", sample)
    return "," if "," in sample and (labelled or not spaced_numbers) else None


def _quoted_rows(
    lines: list[str], numbers: list[int], separator: str | None
) -> Iterator[list[str]]:
    for line, number in zip(lines, numbers, strict=True):
        line = line if separator else " ".join(line.split()).rstrip(",;")
        try:
            row = next(csv.reader([line], delimiter=separator or " ", skipinitialspace=True))
        except csv.Error:
            raise at_line(number, "a cell is too long to be quoted; remove the quotes") from None
        row = [cell.strip() for cell in row]
        while not row[-1] and len(row) > 1:
            row.pop()
        yield row


def _bracketed(inside: str, line: int) -> CellGrid:
    """An array as Python, JSON, Julia or MATLAB spells it, without its outer brackets."""
    if "[" in inside:
        pieces = re.split(r"(?<=\])", inside)
    elif ";" not in inside and _is_wrapped(inside):
        pieces = [inside]
    else:
        pieces = re.split(r"(?<=[;\n])", inside)
    grid = CellGrid([], [], None, declared=True)
    for piece in pieces:
        if cells := piece.strip(_BLANK + "\n[]"):
            grid.rows.append([cell.strip("\"'") for cell in re.split(r"\s*+,\s*+|\s++", cells)])
            grid.lines.append(line + piece.count("\n", 0, piece.index(cells)))
        line += piece.count("\n")
    return grid


def _is_wrapped(inside: str) -> bool:
    """Whether line breaks only fold one long row."""
    widths = {len(line.split()) for line in inside.strip().split("\n")}
    return len(widths) > 1 or ",\n" in inside

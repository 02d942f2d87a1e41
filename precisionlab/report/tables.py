"""Tables as text, HTML and LaTeX, and numbers as CSV and for pandas.

User text stays text in each.
"""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from html import escape
from itertools import groupby
from types import NoneType
from typing import TYPE_CHECKING, NamedTuple

from precisionlab.output import StrPath, write_text
from precisionlab.printing import wrapped
from precisionlab.report.latex import Formula, latex_text, latex_with_markup, typeset_length

if TYPE_CHECKING:
    from pandas import DataFrame

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_CODE_INDENT = "    "
_CODE_BLOCK = '<pre><code style="font-family:monospace">{}</code></pre>'
# In LaTeX, a column of longer text is wrapped, so that the table fits a page. A judgement: at 5
# points a letter, this is about half a line.
_LONGEST_UNWRAPPED = 36
# In points, for the class "article".
_LINE_POINTS = 345
_LETTER_POINTS = 5  # the width of a digit
_PADDING = 6  # on each side of a cell
_TIGHT_PADDING = 3  # the same, in a table that would be too wide
# Smaller types, and about how wide their letters are beside the usual ones.
_SIZES = {r"\small": 0.93, r"\footnotesize": 0.85, r"\scriptsize": 0.8}
# Left to itself, pandas makes floats or objects of such columns.
_TYPES_WITH_GAPS = {
    frozenset({int, NoneType}): "Int64",
    frozenset({bool, NoneType}): "boolean",
    frozenset({NoneType}): "float64",
}


@dataclass(frozen=True)
class Table:
    """Cells of text, aligned right except in the columns `left`.

    `above` holds headings over the header, each with the number of columns that it spans.
    `caption` stands before the table and `note` after it, in every form. In text, `gap` spaces
    part the columns.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: Sequence[int] = (0,)
    above: Sequence[tuple[str, int]] = ()
    caption: str = ""
    note: str = ""
    gap: int = 2

    def __str__(self) -> str:
        widths = [max(map(len, column)) for column in zip(self.header, *self.rows, strict=True)]
        headings, gap = [], " " * self.gap
        start = 0
        for heading, span in self.above:
            room = sum(widths[start : start + span]) + self.gap * (span - 1)
            widths[start] += max(len(heading) - room, 0)
            headings.append(heading.center(room))
            start += span
        lines = (
            gap.join(
                cell.ljust(width) if self._is_left(place) else cell.rjust(width)
                for place, (cell, width) in enumerate(zip(row, widths, strict=True))
            ).rstrip()
            for row in (self.header, ["-" * width for width in widths], *self.rows)
        )
        grid = "\n".join(lines)
        if headings:
            grid = gap.join(headings).rstrip() + "\n" + grid
        return "\n\n".join(filter(None, [self.caption, grid, self.note]))

    def wrapped(self) -> str:
        """The text, with the caption and the note wrapped to the terminal."""
        return str(replace(self, caption=wrapped(self.caption), note=wrapped(self.note)))

    def html(self) -> str:
        def line(tag: str, row: Sequence[str]) -> str:
            sides = ("left" if self._is_left(place) else "right" for place in range(len(row)))
            cells = (
                f'<{tag} style="text-align:{side}">{escape(cell)}</{tag}>'
                for cell, side in zip(row, sides, strict=True)
            )
            return f"<tr>{''.join(cells)}</tr>"

        body = "\n".join(line("td", row) for row in self.rows)
        spanning = (
            f'<th colspan="{span}" style="text-align:center">{escape(text)}</th>'
            for text, span in self.above
        )
        head = (f"<tr>{''.join(spanning)}</tr>" if self.above else "") + line("th", self.header)
        grid = f"<table><thead>{head}</thead><tbody>\n{body}\n</tbody></table>"
        return f"{_paragraphs(self.caption)}{grid}{_paragraphs(self.note)}"

    def latex(self, *, escape: bool = True) -> str:
        """A `tabular` environment with the rules of booktabs."""
        typeset = latex_text if escape else latex_with_markup

        def line(cells: Iterable[str]) -> str:
            return " & ".join(cells) + r" \\"

        lines = [rf"\begin{{tabular}}{{{self._latex_columns()}}}", r"\toprule"]
        if self.above:
            headings, rules = [], []
            start = 1
            for text, span in self.above:
                headings.append(rf"\multicolumn{{{span}}}{{c}}{{{typeset(text)}}}")
                if text:
                    rules.append(rf"\cmidrule(lr){{{start}-{start + span - 1}}}")
                start += span
            lines += [line(headings), " ".join(rules)]
        lines += [line(map(typeset, self.header)), r"\midrule"]
        lines += [line(map(typeset, row)) for row in self.rows]
        grid = "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])
        if size := self._latex_size():
            grid = f"{{{size}\\setlength{{\\tabcolsep}}{{{_TIGHT_PADDING}pt}}\n{grid}}}"
        parts = filter(None, [typeset(self.caption), grid, typeset(self.note)])
        return "\n\n\\smallskip\n".join(parts)

    def _latex_size(self) -> str:
        """The largest type in which the table is likely to fit a page; empty for the usual one."""
        columns = list(zip(self.header, *self.rows, strict=True))
        letters = sum(min(max(map(typeset_length, c)), _LONGEST_UNWRAPPED) for c in columns)
        if letters * _LETTER_POINTS + len(columns) * 2 * _PADDING <= _LINE_POINTS:
            return ""
        room = _LINE_POINTS - len(columns) * 2 * _TIGHT_PADDING
        fitting = (s for s, scale in _SIZES.items() if letters * _LETTER_POINTS * scale <= room)
        return next(fitting, list(_SIZES)[-1])

    def _latex_columns(self) -> str:
        widths = [
            max(0 if isinstance(cell, Formula) else len(cell) for cell in column)
            for column in zip(self.header, *self.rows, strict=True)
        ]
        long = sum(width > _LONGEST_UNWRAPPED for width in widths)
        columns = []
        for place, width in enumerate(widths):
            if width > _LONGEST_UNWRAPPED:  # such columns share half of the line
                columns.append(rf"p{{{0.5 / long:.2f}\linewidth}}")
            else:
                columns.append("l" if self._is_left(place) else "r")
        return "".join(columns)

    def _is_left(self, place: int) -> bool:
        return place in self.left or place - len(self.header) in self.left


class Records(NamedTuple):
    """Unrounded values under the names of their columns. None marks one that is not known."""

    columns: Sequence[str]
    rows: Iterable[Sequence[object]]

    def to_pandas(self) -> "DataFrame":
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_pandas needs pandas: pip install pandas") from error

        rows = [[c.value if isinstance(c, Enum) else c for c in row] for row in self.rows]
        series = {}
        for place, name in enumerate(self.columns):
            values = [row[place] for row in rows]
            kinds = frozenset(map(type, values))
            series[name] = pandas.Series(values, dtype=_TYPES_WITH_GAPS.get(kinds))
        return pandas.DataFrame(series)


def html_page_part(*parts: str | Table) -> str:
    """Paragraphs and tables, for a notebook. Lines that are indented by four spaces are code."""
    return "\n".join(p.html() if isinstance(p, Table) else _paragraphs(p) for p in parts)


def _paragraphs(text: str) -> str:
    blocks = []
    for is_code, lines in groupby(text.splitlines(), lambda line: line.startswith(_CODE_INDENT)):
        escaped = [escape(line.removeprefix(_CODE_INDENT)) for line in lines]
        if is_code:
            blocks.append(_CODE_BLOCK.format("\n".join(escaped)))
        else:
            blocks.append(f"<p>{'<br>'.join(escaped)}</p>")
    return "".join(blocks)


def write_csv(path: StrPath, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """None becomes an empty cell. Text that a spreadsheet would run as a formula gets a ' first."""
    text = io.StringIO()
    csv.writer(text).writerows([_inert(cell) for cell in row] for row in (header, *rows))
    write_text(path, text.getvalue())


def _inert(cell: object) -> object:
    risky = isinstance(cell, str) and (cell.startswith(_FORMULA_STARTS) or cell.lstrip()[:1] == "=")
    return f"'{cell}" if risky else cell

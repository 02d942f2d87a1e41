"""Tables as text, HTML and CSV. User text stays text in each."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape

from precisionlab.output import StrPath, write_text

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True)
class Table:
    """Cells of text, aligned right except in the columns `left`.

    `above` holds headings over the header, each with the number of columns that it spans.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: Sequence[int] = (0,)
    above: Sequence[tuple[str, int]] = ()

    def __str__(self) -> str:
        widths = [max(map(len, column)) for column in zip(self.header, *self.rows, strict=True)]
        start, headings = 0, []
        for heading, span in self.above:
            room = sum(widths[start : start + span]) + 2 * (span - 1)
            widths[start] += max(len(heading) - room, 0)
            headings.append(heading.center(room))
            start += span
        lines = (
            "  ".join(
                cell.ljust(width) if self._is_left(place) else cell.rjust(width)
                for place, (cell, width) in enumerate(zip(row, widths, strict=True))
            ).rstrip()
            for row in (self.header, ["-" * width for width in widths], *self.rows)
        )
        return "\n".join([*(["  ".join(headings).rstrip()] if headings else []), *lines])

    def html(self) -> str:
        def line(tag: str, row: Sequence[str]) -> str:
            sides = ("left" if self._is_left(place) else "right" for place in range(len(row)))
            cells = (
                f'<{tag} style="text-align:{side}">{escape(cell)}</{tag}>'
                for cell, side in zip(row, sides, strict=True)
            )
            return f"<tr>{''.join(cells)}</tr>"

        body = "\n".join(line("td", row) for row in self.rows)
        spanning = (f'<th colspan="{span}">{escape(text)}</th>' for text, span in self.above)
        head = (f"<tr>{''.join(spanning)}</tr>" if self.above else "") + line("th", self.header)
        return f"<table><thead>{head}</thead><tbody>\n{body}\n</tbody></table>"

    def _is_left(self, place: int) -> bool:
        return place in self.left or place - len(self.header) in self.left


def html_page_part(*parts: str | Table) -> str:
    """Paragraphs and tables, for a notebook."""
    return "\n".join(p.html() if isinstance(p, Table) else f"<p>{escape(p)}</p>" for p in parts)


def write_csv(path: StrPath, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """None becomes an empty cell. Text that a spreadsheet would run as a formula gets a ' first."""
    text = io.StringIO()
    csv.writer(text).writerows([_inert(cell) for cell in row] for row in (header, *rows))
    write_text(path, text.getvalue())


def _inert(cell: object) -> object:
    risky = isinstance(cell, str) and (cell.startswith(_FORMULA_STARTS) or cell.lstrip()[:1] == "=")
    return f"'{cell}" if risky else cell

"""CSV and plain text: a dense matrix or a vector, a row on each line."""

import re
from collections.abc import Sequence
from itertools import chain

from precisionlab.errors import InputError
from precisionlab.files import margins, spelling
from precisionlab.files.cells import CellGrid, split
from precisionlab.files.contents import Contents, Request, at_line, quoted
from precisionlab.files.limits import SPARE_LINES
from precisionlab.files.values import Numerals, dense_array
from precisionlab.problems.raw import RawArray

_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]++(?:,[0-9]++)?(?:[eEdD][+-]?[0-9]++)?")
_BARE_COLUMN = re.compile(r"(?: *+-?[0-9][0-9.eE+-]*+ *+\n)++")
_NO_PAIR_OF_INTEGERS = re.compile(r"^-0,|,0[0-9]")


def read(text: str, request: Request) -> tuple[Contents, Sequence[int]]:
    """The table, and the line of each of its rows."""
    _check_height(text.count("\n"), request)
    if column := _bare_column(text, request):
        return column, range(1, column.array.shape[0] + 1)
    grid = split(text)
    remarks = margins.drop_remarks(grid, request)
    header, notes = margins.drop_headings(grid)
    notes += remarks
    _rejoin_decimal_commas(grid, header, request)
    notes += margins.drop_numbering(grid, header, request)
    shape = (len(grid.rows), len(grid.rows[0]))

    def line_of(index: int) -> int:
        return grid.lines[index // shape[1]]

    cells = list(chain.from_iterable(grid.rows))
    if "" in cells:
        index = cells.index("")
        raise at_line(line_of(index), f"entry {index % shape[1] + 1} is blank; write 0 for a zero")
    commas = None
    if "," in text:
        cells, commas = spelling.with_decimal_points(
            cells, grid.separator, _had_decimal_commas(request), line_of
        )
    if commas:
        notes.append(f"commas were read as {commas} separators")
    elif grid.separator == ";" and spelling.points_could_group(cells):
        notes.append("points were read as decimal separators, not as thousands separators")
    numerals = Numerals(request.float64)
    parts = [numerals.read(part, line_of) for part in spelling.complex_parts(cells)]
    _check_likely_slips(grid, request)
    contents = Contents(
        dense_array(shape, parts),
        notes=tuple(notes),
        decimal_commas=commas is spelling.CommaUse.DECIMAL,
        had_row_labels=grid.had_row_labels,
    )
    return contents, grid.lines


def _had_decimal_commas(request: Request) -> bool:
    return request.matrix is not None and request.matrix.decimal_commas


def _bare_column(text: str, request: Request) -> Contents | None:
    """The quick route for the commonest long file: b, with one decimal on each line."""
    if request.role != "b" or not _BARE_COLUMN.fullmatch(text):
        return None
    cells = text.split()
    if len(cells) != request.length:
        return None
    values = Numerals(request.float64).read(cells, lambda index: index + 1)
    return Contents(RawArray((len(cells), 1), values.reshape(-1, 1)))


def _check_height(lines: int, request: Request) -> None:
    """Spare the memory of splitting a file that is far too long to be what was asked for."""
    if request.role and lines > 3 * (request.length or 0) + SPARE_LINES:
        wanted = f"b of {request.length} entries" if request.length else "square table"
        raise InputError(
            f"its {lines:,} lines are too many for a {wanted}; check the order of the files, "
            "and give a list of entries the format triplets"
        )


def _rejoin_decimal_commas(grid: CellGrid, header: list[str], request: Request) -> None:
    """Settle whether lines such as "1,5" hold one number or two."""
    if not _could_be_one_column(grid, header, request):
        return
    lines = [",".join(row) for row in grid.rows]
    # A last line with no comma could also be a row that is cut off, unless it is of b.
    judged = lines if request.role == "b" else lines[:-1]
    has_whole_number = any("," not in line for line in judged)
    has_evident_decimal = any(map(_NO_PAIR_OF_INTEGERS.search, lines))
    if has_whole_number or has_evident_decimal or _had_decimal_commas(request):
        grid.rows = [[line] for line in lines]
        grid.separator = None
    elif request.role == "b":
        raise at_line(
            grid.lines[0],
            f"{quoted(lines[0])} is ambiguous: it could have a decimal comma or be two columns; "
            "add 'sep=;' as the first line for decimal commas, or 'sep=,' for an index column",
        )


def _could_be_one_column(grid: CellGrid, header: list[str], request: Request) -> bool:
    """Whether each line could be one number with a decimal comma, in an array that would fit."""
    names_two_columns = len(header) == 2 and len(grid.rows[-1]) == 2
    if grid.separator != "," or grid.declared or names_two_columns:
        return False
    height = len(grid.rows)
    if (request.role == "A" and height > 1) or request.length not in (None, height):
        return False
    return all(_DECIMAL_COMMA.fullmatch(",".join(row)) for row in grid.rows)


def _check_likely_slips(grid: CellGrid, request: Request) -> None:
    """Name the likely cause of a b that is one entry too long."""
    height, width = len(grid.rows), len(grid.rows[0])
    corner = grid.rows[0][0]
    length = request.length
    if length and (height, width) == (length + 1, 1) and corner in ("0", str(length)):
        raise at_line(
            grid.lines[0],
            f"b has the wrong length: {height} entries, but A has {length} rows; "
            f"if this {corner} is a header or a count, remove it",
        )

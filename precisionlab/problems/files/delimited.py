"""CSV and plain text: a dense matrix or a vector, a row on each line."""

import re
from itertools import chain

from precisionlab.errors import InputError
from precisionlab.problems.files import margins, spelling
from precisionlab.problems.files.cells import Grid, split
from precisionlab.problems.files.contents import Contents, Request, at_line, quoted
from precisionlab.problems.files.limits import SPARE_LINES
from precisionlab.problems.files.values import Numerals, alike
from precisionlab.problems.raw import RawArray

_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]++(?:,[0-9]++)?(?:[eEdD][+-]?[0-9]++)?")
_BARE_COLUMN = re.compile(r"(?: *+-?[0-9][0-9.eE+-]*+ *+\n)++")
_NO_PAIR_OF_INTEGERS = re.compile(r"^-0,|,0[0-9]")


def read(text: str, request: Request) -> Contents:
    _check_height(text.count("\n"), request)
    if column := _bare_column(text, request):
        return column
    grid = split(text)
    header, notes = margins.drop_headings(grid)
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
            cells, grid.separator, request.decimal_commas, line_of
        )
    if commas:
        notes.append(f"commas were read as {commas} separators")
    elif grid.separator == ";" and spelling.points_could_group(cells):
        notes.append("points were read as decimal separators, not as thousands separators")
    numerals = Numerals(request.float64)
    parts = alike([numerals.read(part, line_of) for part in spelling.complex_parts(cells)])
    _check_likely_slips(grid, request)
    imaginary = parts[1].reshape(shape) if len(parts) > 1 else None
    array = RawArray(shape, parts[0].reshape(shape), imaginary)
    return Contents(array, notes=tuple(notes), decimal_commas=commas == "decimal")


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
            "and give a sparse matrix a Matrix Market header"
        )


def _rejoin_decimal_commas(grid: Grid, header: list[str], request: Request) -> None:
    """Settle whether lines such as "1,5" hold one number or two."""
    if grid.separator != "," or grid.declared or len(header) == 2 == len(grid.rows[-1]):
        return
    if not all(_DECIMAL_COMMA.fullmatch(",".join(row)) for row in grid.rows):
        return
    if (request.role == "A" and len(grid.rows) > 1) or request.length not in (None, len(grid.rows)):
        return
    lines = [",".join(row) for row in grid.rows]
    evident = any("," not in line for line in lines[:-1]) or any(
        map(_NO_PAIR_OF_INTEGERS.search, lines)
    )
    if evident or request.decimal_commas or ("," not in lines[-1] and request.role == "b"):
        grid.rows, grid.separator = [[line] for line in lines], None
    elif request.role == "b":
        raise at_line(
            grid.lines[0],
            f"{quoted(lines[0])} is ambiguous: it could have a decimal comma or be two columns; "
            "add 'sep=;' as the first line for decimal commas, or 'sep=,' for an index column",
        )


def _check_likely_slips(grid: Grid, request: Request) -> None:
    """Name the likely cause of two common wrong shapes."""
    height, width, corner = len(grid.rows), len(grid.rows[0]), grid.rows[0][0]
    length = request.length
    if length and (height, width) == (length + 1, 1) and corner in ("0", str(length)):
        raise at_line(
            grid.lines[0],
            f"b has the wrong length: {height} entries, but A has {length} rows; "
            f"if this {corner} is a header or a count, remove it",
        )
    if request.role == "A" and width == 3 < height:
        raise InputError(
            f"A is not square: it is {height} × 3; if these are rows, columns and values, "
            "give the file a Matrix Market header"
        )

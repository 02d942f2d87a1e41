"""How the cells of a table spell their numbers: decimal commas, grouped digits, complex values."""

import re
from collections.abc import Callable
from enum import StrEnum

from precisionlab.files.contents import at_line, quoted

_GROUPED = {
    ",": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:,[0-9]{3})++(?:\.[0-9]*+)?"),
    ".": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:\.[0-9]{3})++(?:,[0-9]*+)?"),
}
_UNSIGNED = r"[0-9.][0-9./]*+(?:[eEdD][+-]?[0-9]++)?"
_COMPLEX = re.compile(rf"(?:([+-]?{_UNSIGNED})(?=[+-]))?\+?([+-]?{_UNSIGNED})\*?(?:[ijIJ]|im)")


class CommaUse(StrEnum):
    DECIMAL = "decimal"
    THOUSANDS = "thousands"


def with_decimal_points(
    cells: list[str], separator: str | None, commas_are_decimal: bool, line_of: Callable[[int], int]
) -> tuple[list[str], CommaUse | None]:
    """The cells in plain spelling, and what their commas were for."""
    with_comma = [index for index, cell in enumerate(cells) if "," in cell]
    if not with_comma:
        return cells, None
    if _comma_use(cells, with_comma, separator, commas_are_decimal, line_of) is CommaUse.THOUSANDS:
        return [cell.replace(",", "") for cell in cells], CommaUse.THOUSANDS
    return [cell.replace(".", "").replace(",", ".") for cell in cells], CommaUse.DECIMAL


def _comma_use(
    cells: list[str],
    with_comma: list[int],
    separator: str | None,
    commas_are_decimal: bool,
    line_of: Callable[[int], int],
) -> CommaUse:
    """Refuses cells that could be read in either way, or in neither."""
    with_point = [index for index, cell in enumerate(cells) if "." in cell]
    commas_could_group = _could_group(",", cells, with_comma)
    points_are_decimal = not _could_group(".", cells, with_point)
    # Only a number with two marks in it proves that digits are grouped.
    proven = any(cells[index].count(",") + cells[index].count(".") > 1 for index in with_comma)
    if commas_could_group:
        if proven or (separator == "," and points_are_decimal):
            return CommaUse.THOUSANDS
        if not (commas_are_decimal or separator == ";"):
            cell = cells[with_comma[0]]
            raise at_line(
                line_of(with_comma[0]),
                f"{quoted(cell)} is ambiguous: it could be {cell.replace(',', '.')} or "
                f"{cell.replace(',', '')}; write decimal points and no thousands separators",
            )
    if with_point and (points_are_decimal or not proven):
        comma, point = with_comma[0], with_point[0]
        raise at_line(
            line_of(comma),
            f"{quoted(cells[comma])} has a comma, and {quoted(cells[point])} on line "
            f"{line_of(point)} a point; use one decimal mark, and one separator between entries",
        )
    return CommaUse.DECIMAL


def _could_group(mark: str, cells: list[str], places: list[int]) -> bool:
    return all(_GROUPED[mark].fullmatch(cells[index]) for index in places)


def points_could_group(cells: list[str]) -> bool:
    """Whether there are points, and every one could be the 1.234 that means 1234."""
    with_point = [cell for cell in cells if "." in cell]
    return bool(with_point) and all(map(_GROUPED["."].fullmatch, with_point))


def complex_parts(cells: list[str]) -> list[list[str]]:
    """The real parts, followed by the imaginary parts if any cell is like 1+2j or (1-2i)."""
    text = "".join(cells)
    if not any(unit in text for unit in "ijIJ"):
        return [cells]
    pairs = [_pair(cell) for cell in cells]
    return [[real for real, _ in pairs], [imaginary for _, imaginary in pairs]]


def is_complex(cell: str) -> bool:
    return _pair(cell)[0] != cell


def _pair(cell: str) -> tuple[str, str]:
    bare = cell[1:-1] if cell.startswith("(") and cell.endswith(")") else cell
    match = _COMPLEX.fullmatch(bare)
    return (match[1] or "0", match[2]) if match else (cell, "0")

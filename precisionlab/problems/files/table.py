"""Plain text."""

from precisionlab.problems.files.contents import Contents, Request, at_line
from precisionlab.problems.files.values import Numerals
from precisionlab.problems.raw import RawArray


def read(text: str, request: Request) -> Contents:
    split = (line.partition("#")[0].split() for line in text.split("\n"))
    rows = [(number, cells) for number, cells in enumerate(split, 1) if cells]
    width = len(rows[0][1]) if rows else 1
    for number, cells in rows:
        if len(cells) != width:
            raise at_line(number, f"it has {len(cells)} entries, not {width}; correct it")
    tokens = [cell for _, cells in rows for cell in cells]
    values = Numerals(request.float64).read(tokens, lambda index: rows[index // width][0])
    return Contents(RawArray((len(rows), width), values.reshape(-1, width)))

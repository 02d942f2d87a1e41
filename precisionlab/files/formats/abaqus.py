"""What Abaqus writes for *MATRIX OUTPUT: JOB_STIF1.mtx and JOB_LOAD1.mtx.

In its default format, MATRIX INPUT, a line holds a node and a degree of freedom for the row, the
same for the column, and the value. FORMAT=COORDINATE gives plain triplets, which lists.py reads.
"""

import re
from dataclasses import replace

import numpy as np

from precisionlab.backends.entries import Entries, Indices
from precisionlab.errors import InputError
from precisionlab.files.columns import Columns, line_at, read_columns, sections
from precisionlab.files.contents import Contents, Request, at_line
from precisionlab.files.triplets import assemble, assemble_listed
from precisionlab.files.values import Numerals, joined

_COMMENTS = r"(?:\s*+\*\*.*+)*+\s*+"
_UNKNOWN = r"-?[0-9]++ *+, *+[0-9]++ *+, *+"
_LINE_END = r",?[^\S\n]*+(?:\n|\Z)\s*+"
_ENTRY = rf"{_UNKNOWN}{_UNKNOWN}[^\s,]++{_LINE_END}"
_REAL_ENTRY = rf"{_UNKNOWN}{_UNKNOWN}[+-]?[0-9]*+\.[^\s,]*+{_LINE_END}"
SIGNATURE = re.compile(rf"{_COMMENTS}\*(?:CLOAD|MATRIX INPUT)", re.IGNORECASE)
# Five lines could be a dense matrix, but not one with points in its last column only.
BARE_MATRIX = re.compile(rf"{_COMMENTS}(?:(?:{_ENTRY}){{7}}|(?:{_REAL_ENTRY})++\Z)")
_KEYWORD = re.compile(r"^[^\S\n]*+\*(?!\*)(.*)", re.MULTILINE)
_SEPARATORS = str.maketrans(',;"', "   ")
_DEGREES = 2**20  # more than any node has, so that one integer names an unknown
_MOST_NODES = 2**40  # so that this integer fits in int64


def read(text: str, request: Request) -> Contents:
    text = re.sub(r"\*\*.*", "", text)
    keywords = list(_KEYWORD.finditer(text))
    if keywords and keywords[0][1].upper().startswith("CLOAD"):
        return _load(text, keywords, request)
    for keyword in keywords:
        plain = re.fullmatch(r"MATRIX INPUT(?!.*SCALE).*", keyword[1], re.IGNORECASE)
        if not plain or keyword is not keywords[0]:
            cause = "only the data lines of one matrix are read; remove this keyword"
            raise at_line(line_at(text, keyword.start()), cause)
    body = _KEYWORD.sub("", text).translate(_SEPARATORS)
    columns = read_columns(body, 1, 4, 1, Numerals(request.float64))
    keys = np.concatenate([_keys(columns, 0), _keys(columns, 2)])
    if not len(keys):
        raise InputError("it has no entries; check that it was saved in full")
    unknowns, places = np.unique(keys, return_inverse=True)
    rows, across = places.reshape(2, -1)
    contents = assemble_listed(len(unknowns), rows, across, columns.parts)
    note = (
        f"Abaqus's matrix input format was read, and its {len(unknowns):,} unknowns were "
        "ordered by node and then by degree of freedom"
    )
    return replace(contents, notes=(note, *contents.notes), unknowns=unknowns)


def _keys(columns: Columns, first: int) -> Indices:
    """Internal nodes have negative numbers, and are unknowns like any other."""
    nodes, degrees = columns.indices[first : first + 2]
    if (wrong := (abs(nodes) >= _MOST_NODES) | (degrees < 0) | (degrees >= _DEGREES)).any():
        cause = "this is not a node and a degree of freedom; correct it"
        raise at_line(columns.lines[np.argmax(wrong)], cause)
    return nodes * _DEGREES + degrees


def _load(text: str, keywords: list[re.Match[str]], request: Request) -> Contents:
    if request.role != "b" or request.length is None:
        raise InputError("it holds Abaqus's loads; give the stiffness matrix first, and this as b")
    blocks: dict[bool, tuple[Indices, Entries]] = {}  # by whether the loads are imaginary
    for keyword, end in sections(text, keywords):
        line = line_at(text, keyword.start())
        imaginary = "IMAGINARY" in keyword[1].upper()
        if imaginary in blocks or not keyword[1].upper().startswith("CLOAD"):
            raise at_line(line, "only the loads of one load case are read; remove the others")
        body = text[keyword.end() : end].translate(_SEPARATORS)
        by_node = len(body.lstrip().partition("\n")[0].split()) == 3
        columns = read_columns(body, line, 2 if by_node else 1, 1, Numerals(request.float64))
        blocks[imaginary] = _rows(columns, request), columns.parts[0]
    rows = np.concatenate([rows for rows, _ in blocks.values()])
    # Each block's values go into its own part, real or imaginary, and zeros into the other.
    parts = [
        joined([values if kind == part else 0 * values for kind, (_, values) in blocks.items()])
        for part in sorted({False, *blocks})
    ]
    array = assemble((request.length, 1), rows, np.zeros_like(rows), parts).array
    return Contents(array, notes=("Abaqus's nodal loads were taken as b, with zeros elsewhere",))


def _rows(columns: Columns, request: Request) -> Indices:
    unknowns = request.matrix.unknowns if request.matrix else None
    has_loads = len(columns.lines) > 0
    matrix_by_node, loads_by_node = unknowns is not None, len(columns.indices) == 2
    if has_loads and matrix_by_node != loads_by_node:
        raise InputError("A and the loads are numbered differently; write both with one FORMAT")
    if unknowns is None or not has_loads:
        rows = columns.indices[0] - 1
        wrong = (rows < 0) | (rows >= (request.length or 0))
    else:
        keys = _keys(columns, 0)
        rows = np.searchsorted(unknowns, keys)
        wrong = ~np.isin(keys, unknowns)
    if wrong.any():
        cause = "A has no such unknown; give the matrix and the loads of the same step"
        raise at_line(columns.lines[np.argmax(wrong)], cause)
    return rows

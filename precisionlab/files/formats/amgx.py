"""What AMGX puts after the entries of a Matrix Market file: a diagonal, b and a first guess.

A line such as "%%AMGX 1 1 sorted diagonal rhs solution" names them. AMGX writes the length before
each vector, but reads them without it, so files of both kinds exist.
"""

import re
from dataclasses import dataclass, replace

import numpy as np

from precisionlab.backends.entries import Entries
from precisionlab.files.columns import pieces
from precisionlab.files.contents import Contents, Request, at_line
from precisionlab.files.triplets import assemble
from precisionlab.files.values import Numerals, dense_array, joined

TAG = re.compile(r"^[^\S\n]*+%%(?:AMGX|NVAMG)\b(.*)", re.IGNORECASE | re.MULTILINE)


@dataclass(frozen=True)
class Extras:
    diagonal_block: int = 0  # the size of the diagonal's blocks, if they are kept apart
    rhs: bool = False
    solution: bool = False
    base: int = 1

    @property
    def follow(self) -> bool:
        return bool(self.diagonal_block or self.rhs or self.solution)


def declared(header: str) -> Extras:
    words = " ".join(TAG.findall(header)).lower().split()
    block = next((int(word) for word in words if re.fullmatch(r"[1-9][0-9]{0,3}", word)), 1)
    base = int("base0" not in words)
    return Extras(block * ("diagonal" in words), "rhs" in words, "solution" in words, base)


def with_extras(
    matrix: Contents, extras: Extras, tail: str, line: int, numbers: int, request: Request
) -> Contents:
    """`tail` is the text after the entries, from `line` on. `numbers` of it make one value."""
    size, tokens, lines = matrix.array.shape[0], list[str](), list[int]()
    for words, filled, counts in pieces(tail, 0, line):
        tokens += words
        lines += np.repeat(filled, counts).tolist()
    start, vectors = size * extras.diagonal_block * numbers, extras.rhs + extras.solution
    spare = len(tokens) - start - vectors * size * numbers
    step = size * numbers + 1
    counted = (
        len(tokens) > start and bool(vectors) and all(t == str(size) for t in tokens[start::step])
    )
    # A length in front of a vector that lacks one value would make the count come out right.
    spelled = size > 1 and all("." in token for token in tokens[start + 1 : start + step - 1])
    counted = counted and (spare == vectors or (spelled and "e" in tokens[-1]))
    if spare != vectors * counted or size % (extras.diagonal_block or 1):
        raise at_line(
            lines[-1] if lines else line - 1,
            f"{len(tokens):,} numbers follow the matrix, where its AMGX line calls for "
            f"{len(tokens) - spare + vectors * counted:,}; check for a cut-off file",
        )

    def parts(first: int, count: int) -> list[Entries]:
        words = tokens[first : first + count * numbers]
        values = Numerals(request.float64).read(words, lambda index: lines[first + index])
        return [values[part::numbers] for part in range(numbers)]

    if block := extras.diagonal_block:
        matrix = _with_diagonal(matrix, block, parts(0, size * block))
    if not (extras.rhs and (request.with_rhs or request.role == "b")):
        return matrix
    rhs = dense_array((size,), parts(start + counted, size))
    note = "the vector after the matrix was taken as b"
    if request.role == "b":
        return Contents(rhs, notes=(note,))
    return replace(matrix, rhs=rhs, notes=(*matrix.notes, note))


def _with_diagonal(matrix: Contents, block: int, diagonal: list[Entries]) -> Contents:
    """The blocks follow one another, each by rows."""
    array = matrix.array
    assert array.places is not None
    rows, across = np.divmod(np.arange(array.shape[0] * block), block)
    places = rows, rows - rows % block + across
    rows, columns = (np.concatenate(pair) for pair in zip(array.places, places, strict=True))
    stored = [part for part in (array.real, array.imaginary) if part is not None]
    parts = list(map(joined, zip(stored, diagonal, strict=True)))
    whole = assemble((array.shape[0], array.shape[1]), rows, columns, parts)
    return replace(whole, notes=(*matrix.notes, *whole.notes))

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
    return Extras(
        diagonal_block=block if "diagonal" in words else 0,
        rhs="rhs" in words,
        solution="solution" in words,
        base=0 if "base0" in words else 1,
    )


def with_extras(
    matrix: Contents, extras: Extras, tail: str, line: int, numbers: int, request: Request
) -> Contents:
    """`tail` is the text after the entries, from `line` on. `numbers` of it make one value."""
    size = matrix.array.shape[0]
    tokens: list[str] = []
    lines: list[int] = []
    for words, filled, counts in pieces(tail, 0, line):
        tokens += words
        lines += np.repeat(filled, counts).tolist()
    rhs_start = _rhs_start(tokens, extras, size, numbers, lines[-1] if lines else line - 1)

    def parts(first: int, count: int) -> list[Entries]:
        words = tokens[first : first + count * numbers]
        values = Numerals(request.float64).read(words, lambda index: lines[first + index])
        return [values[part::numbers] for part in range(numbers)]

    if block := extras.diagonal_block:
        matrix = _with_diagonal(matrix, block, parts(0, size * block))
    wants_rhs = request.with_rhs or request.role == "b"
    if not (extras.rhs and wants_rhs):
        return matrix
    rhs = dense_array((size,), parts(rhs_start, size))
    note = "the vector after the matrix was taken as b"
    if request.role == "b":
        return Contents(rhs, notes=(note,))
    return replace(matrix, rhs=rhs, notes=(*matrix.notes, note))


def _rhs_start(tokens: list[str], extras: Extras, size: int, numbers: int, last_line: int) -> int:
    """Where the values of b start. Refuses a count of tokens that the extras do not call for."""
    diagonal_tokens = size * extras.diagonal_block * numbers
    vectors = int(extras.rhs) + int(extras.solution)
    has_lengths = _has_lengths(tokens[diagonal_tokens:], vectors, size, numbers)
    length_tokens = 1 if has_lengths else 0
    expected = diagonal_tokens + vectors * (length_tokens + size * numbers)
    blocks_fit = size % (extras.diagonal_block or 1) == 0
    if len(tokens) != expected or not blocks_fit:
        raise at_line(
            last_line,
            f"{len(tokens):,} numbers follow the matrix, where its AMGX line calls for "
            f"{expected:,}; check for a cut-off file",
        )
    return diagonal_tokens + length_tokens


def _has_lengths(tokens: list[str], vectors: int, size: int, numbers: int) -> bool:
    """Whether each of the vectors in `tokens` has its length in front of it."""
    if not (tokens and vectors):
        return False
    stride = 1 + size * numbers
    if any(token != str(size) for token in tokens[::stride]):
        return False
    if len(tokens) == vectors * stride:
        return True
    # A length in front of a vector that lacks one value would make the count come out right.
    # Such a length still stands out among values that have points and exponents.
    have_points = size > 1 and all("." in token for token in tokens[1 : stride - 1])
    return have_points and "e" in tokens[-1]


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

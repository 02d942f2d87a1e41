"""Moving records between memory and lanes: one register for each word, one lane for each record."""

from collections.abc import Sequence

from precisionlab.backends.compiled.ir import Array, Int


def gather(records: Sequence[Array], length: int) -> list[Int]:
    words: list[Int] = []
    for start in range(0, length, lanes := len(records)):
        start, count = _piece(start, length, lanes)
        rows = [_fitted((record + start).read(count), lanes) for record in records]
        words[start:] = _transposed(rows)[:count]
    return words


def scatter(records: Sequence[Array], words: Sequence[Int]) -> None:
    """Where several lanes share a record, the first of them is kept."""
    for start in range(0, len(words), lanes := len(records)):
        start, count = _piece(start, len(words), lanes)
        square = [words[start + place % count] for place in range(lanes)]
        rows = _transposed(square, backwards=True)
        for lane in reversed(range(lanes)):
            records[lane][start] = _fitted(rows[lane], count)


def _piece(start: int, length: int, lanes: int) -> tuple[int, int]:
    """The words moved together. A lone last word takes the one before, to make a vector."""
    start = min(start, length - min(lanes, 2))
    return start, min(lanes, length - start)


def _fitted(row: Int, lanes: int) -> Int:
    return row if row.lanes == lanes else row.shuffled(row, [k % row.lanes for k in range(lanes)])


def _transposed(rows: list[Int], *, backwards: bool = False) -> list[Int]:
    """By exchanging ever smaller blocks, in the order that wastes least on short records."""
    size = len(rows)
    blocks = [1 << power for power in range(size.bit_length() - 1)]
    for block in blocks if backwards else reversed(blocks):
        low = [k + size - block if k & block else k for k in range(size)]
        high = [k + block for k in low]
        rows = [
            rows[k & ~block].shuffled(rows[k | block], high if k & block else low)
            for k in range(size)
        ]
    return rows

"""Moving records between memory and lanes: one register for each word, one lane for each record."""

from collections.abc import Sequence

from precisionlab.backends.floating.jit.codegen.ir import Int, Pointer

# Empirical: past this many words a record, picking from one vector costs more than transposing.
_MOST_INTERLEAVED = 3


def gather_words(places: Sequence[Pointer], *, adjacent: bool) -> Int:
    """For numbers of one word."""
    if adjacent or len(places) == 1:
        return places[0].read(len(places))
    words = places[0].code.integer(0, lanes=len(places))
    for lane, place in enumerate(places):
        words = words.with_lane(lane, place[0])
    return words


def scatter_words(places: Sequence[Pointer], words: Int, *, adjacent: bool) -> None:
    if adjacent:
        places[0].write(words)
        return
    for lane, place in enumerate(places):
        place[0] = words.lane(lane)


def gather(records: Sequence[Pointer], length: int, *, adjacent: bool) -> list[Int]:
    lanes = len(records)
    if adjacent and lanes > 1 and length <= _MOST_INTERLEAVED:
        block = records[0].read(lanes * length)
        return [block.shuffled(block, range(k, block.lanes, length)) for k in range(length)]
    words: list[Int] = []
    for start in range(0, length, lanes):
        start, count = _piece(start, length, lanes)
        rows = [_fitted((record + start).read(count), lanes) for record in records]
        words[start:] = _transposed(rows)[:count]
    return words


def scatter(records: Sequence[Pointer], words: Sequence[Int], *, adjacent: bool) -> None:
    lanes = len(records)
    length = len(words)
    if adjacent and lanes > 1 and length <= _MOST_INTERLEAVED:
        left, right = (a.shuffled(b, range(2 * lanes)) for a, b in (words[:2], [words[-1]] * 2))
        picks = [k * lanes + lane for lane in range(lanes) for k in range(length)]
        records[0].write(left.shuffled(right, picks))
        return
    for start in range(0, length, lanes):
        start, count = _piece(start, length, lanes)
        square = [words[start + place % count] for place in range(lanes)]
        for record, row in zip(records, _transposed(square, backwards=True), strict=True):
            record[start] = _fitted(row, count)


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

"""Turning many numerals into entries, exactly and quickly."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
from gmpy2 import mpq

from precisionlab.backends.entries import Entries, as_exact, objects
from precisionlab.errors import InputError, TooLargeError
from precisionlab.files.contents import at_line
from precisionlab.files.limits import MAX_IMPLIED_DIGITS
from precisionlab.problems.numbers import MAX_EXPONENT, parse_number
from precisionlab.problems.raw import RawArray

# Numerals that GMP and float() read alike, and whose values are short. Matched a batch at a time.
_SHORT_INTEGERS = re.compile(r"(?:-?[0-9]{1,15}+ )*+")
_PLAIN_DECIMALS = re.compile(r"(?:-?[0-9]{1,999}+(?:\.[0-9]{1,999}+)?+(?:e[+-]?[0-9]{1,3}+)?+ )*+")
_BARE_POINT_BEFORE = re.compile(r"\.(?<![0-9]\.)(?=[0-9])")
_BARE_POINT_AFTER = re.compile(r"\.(?<=[0-9]\.)(?![0-9])")
_LONG_EXPONENT = re.compile(r"[edq][+-]?0*+([0-9]{4,6})(?![0-9])")
# Numerals at a time. Empirical: an unusual one sends only its own batch down the slow route.
_BATCH = 2**16
_SAMPLE = 2000  # numerals, whose longest stands for all
_SIGNIFICANT = re.compile(r"(?<![^ ])[+\-−]?[0.]*([0-9][0-9.]*)")
_ONLY_INTEGERS = re.compile(r"[-+0-9 ]*")
# For each list of numerals that has been read: how many, and the digits of the longest.
_LENGTHS: ContextVar[list[tuple[int, int]] | None] = ContextVar("lengths", default=None)


@contextmanager
def printed_lengths() -> Iterator[Callable[[], int]]:
    """Gives a function for the digits of the longest decimal in the largest list that was read.

    That list holds a file's matrix. Trailing zeros count, which the values themselves do not show.
    """
    lengths: list[tuple[int, int]] = []
    token = _LENGTHS.set(lengths)
    try:
        yield lambda: max((pair for pair in lengths if pair[1]), default=(0, 0))[1]
    finally:
        _LENGTHS.reset(token)


def _longest_printed(tokens: Sequence[str]) -> int:
    """0 if all are plain integers, which are exact."""
    text = " ".join(tokens[:: (len(tokens) // _SAMPLE) | 1])
    if _ONLY_INTEGERS.fullmatch(text):
        return 0
    return max((len(found.replace(".", "")) for found in _SIGNIFICANT.findall(text)), default=0)


class Numerals:
    """Reads the numbers of one file. With `float64`, decimals in its range are rounded to it."""

    def __init__(self, float64: bool | None) -> None:
        self.float64 = float64
        self.implied_digits = 0

    def read(self, tokens: Sequence[str], line_of: Callable[[int], object]) -> Entries:
        """The values of `tokens`: floats if all are exactly floats. `line_of` places a refusal."""
        if (lengths := _LENGTHS.get()) is not None:
            lengths.append((len(tokens), _longest_printed(tokens)))
        return joined(
            [
                self._batch(tokens[start : start + _BATCH], start, line_of)
                for start in range(0, len(tokens), _BATCH)
            ]
        )

    def _batch(
        self, tokens: Sequence[str], start: int, line_of: Callable[[int], object]
    ) -> Entries:
        distinct = list(dict.fromkeys(tokens))
        values = self._plain(distinct)
        if values is None:
            self._count_implied_digits(tokens, line_of(start))
            values = np.empty(len(distinct), dtype=object)
            for index, token in enumerate(distinct):
                try:
                    values[index] = parse_number(token)
                except InputError as error:
                    line = line_of(start + tokens.index(token))
                    raise at_line(line, f"{error}; correct that entry") from None
        values = narrowed(values)
        if len(distinct) == len(tokens):
            return values
        place = dict(zip(distinct, range(len(distinct)), strict=True))
        return values[np.fromiter(map(place.__getitem__, tokens), np.intp, len(tokens))]

    def _plain(self, tokens: list[str]) -> Entries | None:
        """The quick route, for a batch of ordinary decimals."""
        text = " ".join(tokens) + " "
        if not text.isascii() or text.count(" ") != len(tokens):
            return None
        if _SHORT_INTEGERS.fullmatch(text):
            return np.fromiter(map(int, tokens), float)
        if not _PLAIN_DECIMALS.fullmatch(text):
            text = re.sub(r"\+(?<![^ ]\+)(?=[0-9.])", "", text.lower().replace("d", "e"))
            text = _BARE_POINT_AFTER.sub("", _BARE_POINT_BEFORE.sub("0.", text))
            if not _PLAIN_DECIMALS.fullmatch(text):
                return None
            tokens = text.split()
        if self.float64:
            rounded = np.fromiter(map(float, tokens), float)
            underflow = any(mpq(tokens[index]) for index in np.flatnonzero(rounded == 0))
            if np.isfinite(rounded).all() and not underflow:
                return rounded
        return objects(map(mpq, tokens))

    def _count_implied_digits(self, tokens: Sequence[str], line: object) -> None:
        """1e99999 takes seven bytes of a file, and 40,000 of memory."""
        text = " ".join(tokens).lower()
        exponents = (int(digits) for digits in _LONG_EXPONENT.findall(text))
        self.implied_digits += sum(size for size in exponents if size <= MAX_EXPONENT) - len(text)
        if self.implied_digits > MAX_IMPLIED_DIGITS:
            cause = f"the exponents from here on add up beyond the limit of {MAX_IMPLIED_DIGITS:,}"
            raise at_line(line, TooLargeError(f"{cause}; rescale the numbers"))


def narrowed(values: Entries) -> Entries:
    """A vector of rationals as float64 if that changes none of them, since floats cost far less."""
    if values.dtype != object:
        return values
    try:
        exact = all(float(value) == value for value in values)
    except OverflowError:
        return values
    return values.astype(float) if exact else values


def alike(parts: Sequence[Entries]) -> list[Entries]:
    """The same arrays with one dtype."""
    mixed = any(part.dtype == object for part in parts)
    return [as_exact(part) if mixed else part for part in parts]


def dense_array(
    shape: tuple[int, ...], parts: Sequence[Entries], by_columns: bool = False
) -> RawArray:
    """From the real and perhaps the imaginary parts of all its entries."""
    real, *imaginary = (
        np.ascontiguousarray(part.reshape(shape, order="F" if by_columns else "C"))
        for part in alike(parts)
    )
    return RawArray(shape, real, imaginary[0] if imaginary else None)


def joined(parts: Sequence[Entries]) -> Entries:
    return np.concatenate(alike(parts)) if parts else np.zeros(0)

"""Lists and ranges in the text of an argument."""

from collections.abc import Sequence
from typing import Any

import click

from precisionlab.errors import InputError

_MOST_PRECISIONS = 10_000  # a judgement: a longer range is taken for a typing mistake
_TYPED = f"{__name__}.typed"


def split_names(given: Sequence[str]) -> list[str]:
    return [name.strip() for text in given for name in text.split(",") if name.strip()]


def parse_digits(text: str | None) -> list[int] | None:
    """Numbers and inclusive ranges, separated by commas.

    >>> parse_digits("4:12:4,50")
    [4, 8, 12, 50]
    """
    if text is None:
        return None
    try:
        return [digits for part in text.split(",") for digits in _span(*map(int, part.split(":")))]
    except (OverflowError, TypeError, ValueError):
        raise InputError(
            f"cannot read the digits {text!r}; write FIRST:LAST:STEP or 8,16,32"
        ) from None


def _span(first: int, last: int | None = None, stride: int = 1) -> range:
    span = range(first, (first if last is None else last) + 1, stride)
    if stride < 0 or not 0 < len(span) <= _MOST_PRECISIONS:
        raise ValueError
    return span


def remember_typed(context: click.Context, option: click.Parameter, names: list[str]) -> None:
    """Keep the names of solvers for `as_typed`, before the option turns them into solvers."""
    context.meta[_TYPED] = {option.name: names}


def as_typed(context: click.Context) -> dict[str, Any]:
    """The command's parameters, with the text that named a solver in place of the solver."""
    return {**context.params, **context.meta.get(_TYPED, {})}

"""The errors that bad input raises, and checks on plain arguments."""

import math
from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral, Real


class InputError(ValueError):
    """Bad input. The message is one line that names the cause and the remedy.

    Examples:
        >>> import precisionlab as pl
        >>> try:
        ...     pl.Problem([[1, 2, 3]])
        ... except pl.InputError as error:
        ...     print(error)
        A is not square: it is 1 × 3; give a square symmetric matrix
    """


class RangeError(InputError):
    """A value lies outside the range of the arithmetic that was asked to hold it."""


class TooLargeError(InputError):
    """What was asked for is not affordable for a problem of this size."""


class FloatsOnlyError(InputError):
    """A user's operator failed on the numbers of an arithmetic other than float64."""


class WrongLengthError(InputError):
    """A vector does not have one entry for each row of A."""


class MissingKeyError(InputError, KeyError):
    """A result was asked for a name that it does not hold."""

    __str__ = InputError.__str__  # KeyError's would put the message in quotes


class WorkerError(RuntimeError):
    """A worker process died, and its work could not be done again."""

    def __str__(self) -> str:
        return (
            "a worker process died, perhaps for lack of memory; with a checkpoint, "
            "run the same command again to resume"
        )


def did_you_mean(name: object, names: Iterable[str]) -> str:
    """A hint in brackets to follow an unknown name; empty if none of `names` is close."""
    close = get_close_matches(str(name).lower(), list(names), n=1)
    return f" (did you mean {close[0]!r}?)" if close else ""


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is missing from a table."""
    names = list(known)
    hint = did_you_mean(name, names)
    return InputError(f"unknown {kind} {name!r}{hint}; choose from {', '.join(names)}")


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    """Return `value` as an int, or refuse it."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, at least {least}; got {value!r}")
    if most is not None and int(value) > most:
        raise InputError(f"{name} must be at most {most:,}; got {int(value):,}")
    return int(value)


def finite_number(name: str, value: object, *, zero_allowed: bool = True) -> float:
    """Return a non-negative `value` as a float, or refuse it."""
    number = math.nan
    if isinstance(value, Real) and not isinstance(value, bool):
        try:
            number = float(value)
        except OverflowError:
            raise InputError(f"{name} is too large for a float; give at most 1e308") from None
    if not 0 <= number < math.inf or (number == 0 and not zero_allowed):
        bound = "at least 0" if zero_allowed else "above 0"
        raise InputError(f"{name} must be a finite number {bound}; got {value!r}")
    return number

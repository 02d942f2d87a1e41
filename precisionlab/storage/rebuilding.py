"""Rebuilding a result from stored JSON, with every value checked against its field's type."""

import dataclasses
import reprlib
from enum import Enum
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

T = TypeVar("T")
# Every whole number in a result is a count, a seed or a user's value. None comes near this.
_LARGEST_WHOLE = 2**1000


def rebuilt(kind: type[T], stored: Any, name: str) -> T:
    """A dataclass or named tuple, from the dictionaries and lists that JSON made of it.

    Raises:
        ValueError: If a value is missing or of another type. It says which.
    """
    result: T = _value(kind, stored, name)
    return result


def _value(kind: Any, stored: Any, name: str) -> Any:
    origin, parts = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        if len(choices := [part for part in parts if part is not NoneType]) > 1:
            choices = [part for part in choices if part is type(stored)] or choices
        return None if stored is None and NoneType in parts else _value(choices[0], stored, name)
    if origin is tuple and isinstance(stored, list):
        kinds = parts[:1] * len(stored) if parts[-1] is Ellipsis else parts
        if len(kinds) == len(stored):
            return tuple(_value(*pair, name) for pair in zip(kinds, stored, strict=True))
    elif origin is dict and isinstance(stored, dict):
        return {key: _value(parts[1], value, name) for key, value in stored.items()}
    elif dataclasses.is_dataclass(kind) or hasattr(kind, "_fields"):
        return _record(kind, stored, name)
    elif (origin is None and issubclass(kind, Enum)) or (
        type(stored) is int and kind in (int, float) and abs(stored) < _LARGEST_WHOLE
    ):
        return kind(stored)
    elif type(stored) is kind and kind is not int:
        return stored
    raise ValueError(f"{name} cannot be {reprlib.repr(stored)}")


def _record(kind: Any, stored: Any, name: str) -> Any:
    hints = _hints(kind)
    if isinstance(stored, list) and len(stored) <= len(hints):
        stored = dict(zip(hints, stored, strict=False))
    if not isinstance(stored, dict) or not stored.keys() <= hints.keys():
        raise ValueError(f"{name} cannot be {reprlib.repr(stored)}")
    return kind(**{key: _value(hints[key], value, key) for key, value in stored.items()})


@cache
def _hints(kind: Any) -> dict[str, Any]:
    return get_type_hints(kind)

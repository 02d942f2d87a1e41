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
        return _one_of(parts, stored, name)
    if origin is tuple and isinstance(stored, list):
        return _tuple(parts, stored, name)
    if origin is dict and isinstance(stored, dict):
        return {key: _value(parts[1], value, name) for key, value in stored.items()}
    if dataclasses.is_dataclass(kind) or hasattr(kind, "_fields"):
        return _record(kind, stored, name)
    if origin is None and issubclass(kind, Enum):
        return kind(stored)
    return _scalar(kind, stored, name)


def _one_of(kinds: tuple[Any, ...], stored: Any, name: str) -> Any:
    """As the stored value's own type if the union has it, and else as the union's first."""
    if stored is None and NoneType in kinds:
        return None
    choices = [kind for kind in kinds if kind is not NoneType]
    return _value(type(stored) if type(stored) in choices else choices[0], stored, name)


def _tuple(parts: tuple[Any, ...], stored: list[Any], name: str) -> tuple[Any, ...]:
    kinds = parts[:1] * len(stored) if parts[-1] is Ellipsis else parts
    if len(kinds) != len(stored):
        raise _misfit(name, stored)
    return tuple(_value(kind, item, name) for kind, item in zip(kinds, stored, strict=True))


def _scalar(kind: Any, stored: Any, name: str) -> Any:
    if type(stored) is int:  # which may stand for a float
        if kind in (int, float) and abs(stored) < _LARGEST_WHOLE:
            return kind(stored)
    elif type(stored) is kind:
        return stored
    raise _misfit(name, stored)


def _record(kind: Any, stored: Any, name: str) -> Any:
    hints = _hints(kind)
    if isinstance(stored, list) and len(stored) <= len(hints):
        stored = dict(zip(hints, stored, strict=False))
    if not isinstance(stored, dict) or not stored.keys() <= hints.keys():
        raise _misfit(name, stored)
    return kind(**{key: _value(hints[key], value, key) for key, value in stored.items()})


def _misfit(name: str, stored: Any) -> ValueError:
    return ValueError(f"{name} cannot be {reprlib.repr(stored)}")


@cache
def _hints(kind: Any) -> dict[str, Any]:
    return get_type_hints(kind)

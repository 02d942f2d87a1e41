"""Telling whether a solver is the one that a checkpoint was made with."""

import dataclasses
import hashlib
import inspect
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from precisionlab.solvers.table import METHODS, Method


def method_identity(method: Method) -> str:
    """A built-in solver's name; for any other, a digest of its code and of what that refers to."""
    if METHODS.get(method.name) is method:
        return method.name
    return hashlib.sha256(repr(_described(method.rounded, set())).encode()).hexdigest()


def _described(value: Any, seen: set[int]) -> Any:
    if isinstance(value, ModuleType | type):
        return value.__name__
    if isinstance(value, np.ndarray):
        exact = value.dtype == object
        return str(value.tolist()) if exact else hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, _described(value.co_consts, seen)
    if (parts := _parts(value)) is None:
        return type(value).__name__ if " at 0x" in repr(value) else repr(value)
    if id(value) in seen:
        return "recursion"
    return [_described(part, seen | {id(value)}) for part in parts]


def _parts(value: Any) -> list[Any] | None:
    """What a compound value is made of; None for a plain one."""
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, FunctionType):
        if str(value.__module__).startswith("precisionlab."):
            return [value.__name__]  # by name, so that a checkpoint outlives an upgrade
        used = inspect.getclosurevars(value)
        defaults = (value.__defaults__, value.__kwdefaults__)
        return [value.__code__, defaults, sorted({**used.globals, **used.nonlocals}.items())]
    if dataclasses.is_dataclass(value):
        return [getattr(value, field.name) for field in dataclasses.fields(value)]
    if hasattr(value, "tocoo"):
        triplets = value.tocoo()
        return [triplets.row, triplets.col, triplets.data]
    if callable(value) and hasattr(value, "__dict__") and not inspect.isbuiltin(value):
        return [type(value).__call__, vars(value)]
    return None

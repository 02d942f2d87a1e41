"""Telling whether a solver is the one that a checkpoint was made with."""

import dataclasses
import hashlib
import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from precisionlab.adapting import source
from precisionlab.adapting.rebinding import package_of
from precisionlab.output import StrPath
from precisionlab.parallel.checkpoint import stored_setting
from precisionlab.parallel.released_keys import released_is_users, released_shape
from precisionlab.solvers.method import Method
from precisionlab.solvers.registry import METHODS

# Whether a top-level package is the user's own code, whose changes make another solver.
IsUsers = Callable[[str], bool]


def solver_settings(methods: Mapping[str, Method], checkpoint: StrPath) -> list[list[str]]:
    """Each solver's name and identity, in the form in which this checkpoint was begun."""

    def listed(is_users: IsUsers) -> list[list[str]]:
        return [[name, method_identity(method, is_users)] for name, method in methods.items()]

    current, stored = listed(source.is_users), stored_setting(checkpoint, "solvers")
    return current if stored in (None, current) else listed(released_is_users)


def method_identity(method: Method, is_users: IsUsers = source.is_users) -> str:
    """A built-in solver's name; for any other, a digest of its code and of what that refers to."""
    if METHODS.get(method.name) is method:
        return method.name
    return hashlib.sha256(
        repr(_described(released_shape(method), set(), is_users)).encode()
    ).hexdigest()


def _described(value: Any, seen: set[int], is_users: IsUsers) -> Any:
    """Plain data whose repr is the same in every process. Released digests depend on its form."""
    if isinstance(value, ModuleType) or (
        isinstance(value, type) and not is_users(package_of(value))
    ):
        return value.__name__
    if hasattr(value, "_mpf_"):
        return tuple(map(int, value._mpf_))  # its repr depends on mpmath's global precision
    if isinstance(value, np.ndarray):
        exact = value.dtype == object
        return str(value.tolist()) if exact else hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, _described(value.co_consts, seen, is_users)
    if (parts := _parts(value, is_users)) is None:
        return type(value).__name__ if " at 0x" in repr(value) else repr(value)
    if id(value) in seen:
        return "recursion"
    return [_described(part, seen | {id(value)}, is_users) for part in parts]


def _parts(value: Any, is_users: IsUsers) -> list[Any] | None:
    """What a compound value is made of; None for a plain one."""
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, dict):
        return list(value.items())
    parts = _parts_of_code(value, is_users)
    return _parts_of_instance(value, is_users) if parts is None else parts


def _parts_of_code(value: Any, is_users: IsUsers) -> list[Any] | None:
    """For a function, a class, or what wraps a function."""
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, FunctionType):
        if str(value.__module__).startswith("precisionlab."):
            return [value.__name__]  # by name, so that a checkpoint outlives an upgrade
        defaults = (value.__defaults__, value.__kwdefaults__)
        return [value.__code__, defaults, sorted(_referred_to(value, is_users).items())]
    if isinstance(value, type):
        own = [(k, v) for k, v in vars(value).items() if not k.startswith("__") or callable(v)]
        return [value.__name__, value.__bases__, own]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, property):
        return [value.fget]
    return None


def _parts_of_instance(value: Any, is_users: IsUsers) -> list[Any] | None:
    if is_users(package_of(type(value))):
        return [type(value), object.__getstate__(value)]
    if dataclasses.is_dataclass(value):
        return [getattr(value, field.name) for field in dataclasses.fields(value)]
    if hasattr(value, "tocoo"):
        triplets = value.tocoo()
        return [triplets.row, triplets.col, triplets.data]
    if callable(value) and hasattr(value, "__dict__") and not inspect.isbuiltin(value):
        return [type(value).__call__, vars(value)]
    return None


def _referred_to(function: FunctionType, is_users: IsUsers) -> dict[str, Any]:
    """What a function, or one within it, reads from outside: from the user's modules too."""
    code = list(source.instructions(function.__code__))
    names = {i.argval for i in code if i.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    used = {name: function.__globals__[name] for name in names & function.__globals__.keys()}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not assigned yet
            used[name] = cell.cell_contents
    attributes = {i.argval for i in code if i.opname in ("LOAD_ATTR", "LOAD_METHOD")}
    for name, module in list(used.items()):
        if isinstance(module, ModuleType) and is_users(package_of(module)):
            used |= {f"{name}.{k}": v for k, v in vars(module).items() if k in attributes}
    return used

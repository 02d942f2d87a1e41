"""Solvers that the command line names by their file."""

import ast
import importlib
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

from precisionlab.adapting.adapt import Adapted, adapt
from precisionlab.errors import InputError, unknown


def solver_from_text(text: str) -> str | Adapted:
    """Leave a solver's name alone, and adapt FILE.py:FUNCTION or MODULE:FUNCTION.

    Keywords may follow, each after a colon.

    >>> solver_from_text("scipy.sparse.linalg:minres:rtol=1e-30"), solver_from_text("cg")
    (adapt(minres, rtol=1e-30), 'cg')
    """
    parts = text.split(":")
    keywords: dict[str, Any] = {}
    while len(parts) > 2 and "=" in parts[-1]:
        key, _, value = parts.pop().partition("=")
        keywords = {key: _value(value), **keywords}
    source = ":".join(parts[:-1])  # a Windows path holds a colon
    name = parts[-1]
    if name.endswith(".py"):
        raise InputError(f"name the function too, as in {text}:my_cg")
    if not source:
        return text
    names = _run_file(Path(source).expanduser()) if source.endswith(".py") else _module(source)
    if name not in names:
        functions = [key for key, value in names.items() if callable(value) and key[0] != "_"]
        raise unknown(f"function of {source}", name, functions)
    return adapt(names[name], **keywords)


def _value(text: str) -> Any:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text


def _module(name: str) -> dict[str, Any]:
    try:
        return vars(importlib.import_module(name))
    except (ImportError, TypeError) as error:
        raise InputError(
            f"cannot import {name!r} ({error}); for a file, write FILE.py:NAME"
        ) from None


def _run_file(path: Path) -> dict[str, Any]:
    """The module is not registered, so its functions travel to workers by value."""
    try:
        text = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)  # for the modules beside it
    module = ModuleType(f"{path.stem} as a solver")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses look for it while they are defined
    try:
        exec(compile(text, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        lines = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)
        ]
        place = f" at line {lines[-1]}" if lines else ""
        raise InputError(f"{path} failed{place}: {type(error).__name__}: {error}") from None
    finally:
        del sys.modules[module.__name__]
    return vars(module)

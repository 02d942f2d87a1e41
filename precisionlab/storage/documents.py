"""Versioned, strict JSON for results."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from precisionlab.errors import InputError
from precisionlab.output import StrPath

# JSON has no infinities, and the log10 of an exact zero is one.
_INFINITY_KEY = "$float"


def to_json(
    kind: str, version: int, content: dict[str, Any], *, indent: int | None = 1, ascii: bool = True
) -> str:
    """A whole file: the content under its format and version."""
    document = {"format": f"precisionlab.{kind}", "version": version, **content}
    return json_text(document, indent=indent, ascii=ascii) + "\n"


def json_text(content: dict[str, Any], *, indent: int | None = None, ascii: bool = True) -> str:
    return json.dumps(_encoded(content), indent=indent, ensure_ascii=ascii, allow_nan=False)


@contextmanager
def reading(path: StrPath, kind: str, newest: int) -> Iterator[dict[str, Any]]:
    """Give a file's content, its "version" included. Faults met in using it name the file."""
    try:
        document = json.loads(Path(path).read_bytes(), object_hook=_decoded)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is cut off, damaged or not JSON ({error}); save it again"
        ) from None
    found = document.pop("format", None) if isinstance(document, dict) else None
    if found != f"precisionlab.{kind}":
        raise InputError(f"{path} is not a precisionlab {kind}: its format is {found!r}")
    if document.get("version") not in range(1, newest + 1):
        raise InputError(
            f"{path} has format version {document.get('version')!r}, and this precisionlab reads "
            f"up to {newest}; upgrade precisionlab"
        )
    try:
        yield document
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        fault = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is a damaged {kind} ({fault}); save it again") from None


def _encoded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _encoded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_encoded(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {_INFINITY_KEY: str(value)}
    return value


def _decoded(mapping: dict[str, Any]) -> Any:
    if mapping.keys() != {_INFINITY_KEY}:
        return mapping
    if mapping[_INFINITY_KEY] not in ("inf", "-inf", "nan"):
        raise ValueError(f"a {_INFINITY_KEY} is not inf, -inf or nan")
    return float(mapping[_INFINITY_KEY])

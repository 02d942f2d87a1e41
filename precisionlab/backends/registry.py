"""The back ends that can be named by a string."""

import re
from typing import Any

from precisionlab.backends.base import Backend
from precisionlab.backends.exact import Exact
from precisionlab.backends.float64 import Float64
from precisionlab.backends.formats import BFLOAT16, FLOAT16, FLOAT32
from precisionlab.backends.mixed import Mixed
from precisionlab.backends.multiprecision import Mpmath
from precisionlab.errors import InputError, unknown

BACKENDS: dict[str, Backend] = {
    backend.label: backend for backend in (Float64(), Exact(), FLOAT32, FLOAT16, BFLOAT16)
}
_PRECISION = re.compile(r"([0-9]{1,9}) ?(digits|bits)?")


def resolve_backend(backend: Backend | str) -> Backend:
    """A back end, or its name: "float32", "50digits", "113bits", "mixed:16/inner=32"."""
    if isinstance(backend, Backend):
        return backend
    if isinstance(backend, str):
        if backend in BACKENDS:
            return BACKENDS[backend]
        if backend.startswith("mixed:"):
            return _mixed(backend)
        if _PRECISION.fullmatch(backend):
            return _precision(backend)
    raise unknown("back end", backend, [*BACKENDS, "50digits", "113bits", "mixed:16/inner=32"])


def _precision(text: str) -> Mpmath:
    if not (match := _PRECISION.fullmatch(text)):
        raise InputError(f"cannot read the precision {text!r}; write 50 for digits, or 113bits")
    return Mpmath(bits=int(match[1])) if match[2] == "bits" else Mpmath(digits=int(match[1]))


def _mixed(text: str) -> Mixed:
    base, *settings = text.removeprefix("mixed:").split("/")
    options: dict[str, Any] = {}
    for name, _, value in (setting.partition("=") for setting in settings):
        if name in ("product", "inner", "update"):
            options[name] = _precision(value)
        elif name == "summation":
            options[name] = value
        elif name == "input" and value in ("exact", "rounded"):
            options["round_input"] = value == "rounded"
        else:
            known = ["product=N", "inner=N", "update=N", "summation=ORDER", "input=exact"]
            raise unknown("setting", f"{name}={value}", known)
    return Mixed(_precision(base), **options)

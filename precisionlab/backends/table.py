"""The back ends that can be named by a string."""

from precisionlab.backends.base import Backend
from precisionlab.backends.exact import Exact
from precisionlab.backends.float64 import Float64
from precisionlab.errors import unknown

BACKENDS: dict[str, Backend] = {
    "float64": Float64(),
    "exact": Exact(),
}


def resolve_backend(backend: Backend | str) -> Backend:
    if isinstance(backend, Backend):
        return backend
    if isinstance(backend, str) and backend in BACKENDS:
        return BACKENDS[backend]
    raise unknown("back end", backend, [*BACKENDS, "Mpmath(digits=...)"])

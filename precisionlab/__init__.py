"""Precision analysis of Krylov solvers, in float64, at any precision and in exact arithmetic."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Each public name and its module. They load on first use, which keeps the command line quick.
_HOMES = {
    "Exact": "backends.exact",
    "Float64": "backends.float64",
    "History": "analysis.history",
    "InputError": "errors",
    "Mpmath": "backends.multiprecision",
    "Problem": "problems.problem",
    "Run": "analysis.run",
    "State": "solvers.state",
    "Status": "solvers.stopping",
    "Sweep": "analysis.sweep_result",
    "gallery": "problems",
    "load": "problems.files",
    "run": "analysis.run",
    "sweep": "analysis.sweep",
}
__all__ = list(_HOMES)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        home = f"{__name__}.{_HOMES[name]}"
        if name == "gallery":
            return import_module(f"{home}.gallery")
        return getattr(import_module(home), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]

"""Where the names that released pickles hold have moved to.

A pickle names the module of each class and function. A module listed here that no longer exists is
imported as a stand-in, which hands out those names and no others.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Old module, within the package: its names, each with its new module.
MOVED: dict[str, dict[str, str]] = {
    "analysis.cell": {"Row": "measure.records"},
    "analysis.diagnosis.investigation": {"diagnose": "analysis.diagnosis.diagnose"},
    "analysis.diagnosis.remedy": {"Advice": "analysis.diagnosis.advice"},
    "analysis.history": {"History": "measure.history"},
    "analysis.maps.chart": {"CatastropheMap": "analysis.maps.result"},
    "analysis.maps.survey": {"catastrophe_map": "analysis.maps.compute"},
    "analysis.remedy": {"remedy": "measure.remedy", "_OwnPreconditioner": "measure.remedy"},
    "analysis.run": {"run": "measure.run", "Run": "measure.run", "Stop": "measure.stop"},
    "analysis.solving": {},
    "analysis.solving.solution": {
        "Solution": "solving.solution",
        "SolveStatus": "solving.solution",
    },
    "analysis.solving.solve": {"solve": "solving.solve"},
    "analysis.sweep": {"sweep": "analysis.sweeps.compute"},
    "analysis.sweep_result": {"Sweep": "analysis.sweeps.result"},
    "analysis.trial": {"Trial": "measure.records"},
    "solvers.mending": {"Keeps": "solvers.hooks"},
}
_PREFIX = "precisionlab."


class _StandIns:
    """The last finder that Python asks, so it never hides a module that exists."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if not name.startswith(_PREFIX) or name.removeprefix(_PREFIX) not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        homes = MOVED[module.__name__.removeprefix(_PREFIX)]

        def moved(name: str) -> Any:
            if name not in homes:
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            return getattr(import_module(_PREFIX + homes[name]), name)

        vars(module)["__getattr__"] = moved


def install() -> None:
    sys.meta_path.append(_StandIns())

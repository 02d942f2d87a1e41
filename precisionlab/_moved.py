"""Where the names that released pickles hold have moved to.

A pickle names the module of each class and function. A module listed here that no longer exists is
imported as a stand-in. One that still exists calls `forward_released_names(__name__)`.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PREFIX = "precisionlab."

# A released module that moved whole, and its new name. Both are within the package.
MODULES = {
    "analysis.cell": "measure.records",
    "analysis.diagnosis.investigation": "analysis.diagnosis.diagnose",
    "analysis.diagnosis.preconditioner": "problems.examination.preconditioner",
    "analysis.diagnosis.structure": "problems.examination.structure",
    "analysis.history": "measure.history",
    "analysis.maps.chart": "analysis.maps.result",
    "analysis.maps.survey": "analysis.maps.compute",
    "analysis.remedy": "measure.remedy",
    "analysis.run": "measure.run",
    "analysis.solving": "solving",
    "analysis.solving.solution": "solving.solution",
    "analysis.solving.solve": "solving.solve",
    "analysis.sweep": "analysis.sweeps.compute",
    "analysis.sweep_result": "analysis.sweeps.result",
    "analysis.trial": "measure.records",
    "backends.float64": "backends.floating.float64",
    "backends.formats": "backends.floating.formats",
    "backends.mixed": "backends.floating.mixed",
    "backends.multiprecision": "backends.floating.multiprecision",
    "problems.files": "files",
    "problems.files.loading": "files.loading",
    "problems.gallery": "gallery",
    "problems.gallery.diagonals": "gallery.diagonals",
    "problems.gallery.graphs": "gallery.graphs",
    "problems.gallery.hilberts": "gallery.hilberts",
    "problems.gallery.images": "gallery.images",
    "problems.gallery.kernels": "gallery.kernels",
    "problems.gallery.poisson": "gallery.poisson",
    "problems.gallery.rotation": "gallery.rotation",
    "problems.reference.reading": "problems.reference.null_space",
    "solvers.arnoldi": "solvers.recurrences.arnoldi",
    "solvers.cg": "solvers.recurrences.cg",
    "solvers.cg_variants": "solvers.recurrences.cg_variants",
    "solvers.conjugate_directions": "solvers.recurrences.conjugate_directions",
    "solvers.cr": "solvers.recurrences.cr",
    "solvers.lanczos_cg": "solvers.recurrences.lanczos_cg",
    "solvers.lsmr": "solvers.recurrences.lsmr",
    "solvers.minares": "solvers.recurrences.minares",
    "solvers.minres": "solvers.recurrences.minres",
    "solvers.minres_qlp": "solvers.recurrences.minres_qlp",
    "solvers.mr2": "solvers.recurrences.mr2",
    "solvers.mending": "solvers.hooks",
}
# A released name that moved alone, or was renamed. This goes before `MODULES`.
NAMES = {
    "analysis.diagnosis.remedy.Advice": "analysis.diagnosis.advice.Advice",
    "analysis.blame.Trial": "analysis.blame.RaisedRun",
    "analysis.run.Stop": "measure.stop.Stop",
    "backends.exact.Exact": "backends.exact.rationals.Exact",
    "analysis.remedy._OwnPreconditioner": "problems.preconditioner.GivenPreconditioner",
    "measure.remedy._OwnPreconditioner": "problems.preconditioner.GivenPreconditioner",
    "problems.problem._RealForm": "problems.intake.RealForm",
    "problems.reference.reading.Reading": "problems.reference.null_space.NumericalNullSpace",
    "solvers.remedies.jacobi": "solvers.diagonal_scaling.jacobi",
    "solvers.remedies._mended": "solvers.released._mended",
    "solvers.remedies._preconditioned": "solvers.released._preconditioned",
}


def forward_released_names(released_module: str) -> None:
    """Make a module that is being imported hand out the released names that it has lost."""
    module = released_module.removeprefix(_PREFIX)

    def moved(name: str) -> Any:
        if f"{module}.{name}" in NAMES:
            home, _, name = NAMES[f"{module}.{name}"].rpartition(".")
        elif module in MODULES and not name.startswith("__"):
            home = MODULES[module]
        else:
            raise AttributeError(f"module {released_module!r} has no attribute {name!r}")
        return getattr(import_module(_PREFIX + home), name)

    vars(sys.modules[released_module])["__getattr__"] = moved


class _StandIns:
    """The last finder that Python asks, so it never hides a module that exists."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if not name.startswith(_PREFIX) or name.removeprefix(_PREFIX) not in MODULES:
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        forward_released_names(module.__name__)


def install() -> None:
    sys.meta_path.append(_StandIns())

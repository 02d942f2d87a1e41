"""What a sweep can judge its runs by, and the meter of each."""

from functools import cached_property
from typing import Literal, get_args

from precisionlab.backends.base import Vector
from precisionlab.errors import unknown
from precisionlab.measure.energy import Energy
from precisionlab.measure.meter import Meter

Metric = Literal["error", "energy_error", "backward_error", "residual"]
# These are found from b − Ax, and so need no A⁺b.
OF_THE_RESIDUAL = ("backward_error", "residual")
METRIC_NAMES = {
    "error": "error",
    "energy_error": "A-norm error",
    "backward_error": "backward error",
    "residual": "residual",
}


def check_metric(metric: Metric) -> Metric:
    if metric not in get_args(Metric):
        raise unknown("metric", metric, get_args(Metric))
    return metric


class _ProductMeter(Meter):
    """One whose measure takes a product with A, and so does not see the null space."""

    products = 1

    def errs_along_b_perp(self, x: Vector) -> bool:
        return False


class _EnergyMeter(_ProductMeter):
    def error(self, x: Vector) -> float | None:
        size = self._energy.error(x)
        return None if size is None else max(size, self.floor)

    @cached_property
    def _energy(self) -> Energy:
        return Energy(self)


class _ResidualMeter(_ProductMeter):
    @property
    def has_errors(self) -> bool:
        return True

    def error(self, x: Vector) -> float:
        return self.over_b(self.residual(x))


class _BackwardErrorMeter(_ResidualMeter):
    def error(self, x: Vector) -> float:
        return self.backward_error(x)


METERS: dict[str, type[Meter]] = {
    "error": Meter,
    "energy_error": _EnergyMeter,
    "backward_error": _BackwardErrorMeter,
    "residual": _ResidualMeter,
}

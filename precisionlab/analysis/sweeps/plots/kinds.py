"""Choosing the figure for each `kind` of `Sweep.plot`."""

from typing import get_args

from matplotlib.axes import Axes

from precisionlab.analysis.sweeps.plots.convergence import plot_convergence
from precisionlab.analysis.sweeps.plots.panels import plot_panels
from precisionlab.analysis.sweeps.plots.points import points_of
from precisionlab.analysis.sweeps.plots.steps import plot_steps
from precisionlab.analysis.sweeps.roundings import Medians
from precisionlab.analysis.sweeps.rows import Kind
from precisionlab.errors import InputError, unknown
from precisionlab.report.figure import GivenAxes, first_axes


def plot_sweep(
    sweep: Medians, ax: GivenAxes, kind: str, drift: bool, target: float, label: str | None
) -> Axes:
    if kind not in get_args(Kind):
        raise unknown("kind of plot", kind, get_args(Kind))
    if kind != "errors" and not any(sweep.curves):
        cause = "has no A⁺b" if sweep.reference is None else "was stored without errors by step"
        raise InputError(f'this sweep {cause}, so it can draw only kind="errors"')
    if kind == "convergence":
        return plot_convergence(sweep, ax, label)
    # Without A⁺b there are no errors, and the drift is all that can be drawn.
    points = points_of(sweep, target, with_drift=drift or sweep.reference is None)
    if kind == "steps":
        return plot_steps(points, sweep.problem, target, first_axes(ax), label)
    return plot_panels(sweep, points, target if any(sweep.curves) else None, ax, label)

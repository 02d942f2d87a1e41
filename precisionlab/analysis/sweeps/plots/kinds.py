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
from precisionlab.report.error_plot import ErrorData
from precisionlab.report.figure import GivenAxes, first_axes
from precisionlab.report.look import Look


def plot_sweep(
    sweep: Medians, ax: GivenAxes, kind: str, drift: bool, target: float, look: Look
) -> Axes:
    if kind not in get_args(Kind):
        raise unknown("kind of plot", kind, get_args(Kind))
    if kind != "errors" and not any(sweep.curves):
        cause = "was stored without errors by step" if sweep._has_errors else "has no A⁺b"
        raise InputError(f'this sweep {cause}, so it can draw only kind="errors"')
    if kind == "convergence" and set(sweep.solvers) <= set(sweep.unobserved):
        raise InputError("this sweep's solvers show no iterates; give them a callback")
    if kind == "convergence":
        return plot_convergence(sweep, ax, target, look)
    # Without A⁺b there are no errors, and the drift is all that can be drawn.
    points = points_of(sweep, target, with_drift=drift or not sweep._has_errors)
    errors = ErrorData(
        points, target if sweep._has_errors else 0.0, sweep.log10_floor, sweep.metric
    )
    if kind == "steps":
        return plot_steps(errors, sweep.problem, look, first_axes(ax))
    return plot_panels(sweep, errors, ax, look)

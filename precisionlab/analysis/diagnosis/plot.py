"""The figures of a diagnosis."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from precisionlab.analysis.diagnosis.findings import Findings
from precisionlab.analysis.diagnosis.verdict import has_null_part, run_name
from precisionlab.backends.floating.mpf import bits_for
from precisionlab.measure.records import Curve
from precisionlab.report.error_axis import ErrorAxis
from precisionlab.report.error_plot import ErrorData, plot_errors
from precisionlab.report.figure import (
    GREY,
    colour,
    ink,
    label_axes,
    label_steps,
    marker_size,
    new_figure,
    spaced_markers,
)
from precisionlab.report.legend import REFERENCE_ZORDER, add_legend
from precisionlab.report.look import Look, Name
from precisionlab.report.overlay import Layer, overlaid
from precisionlab.report.precision_axis import Point

_TINY = 1e-300  # stands for a goal of zero, which has no logarithm

_StyledCurve = tuple[Curve, dict[str, Any]]


def plot_departure(found: Findings, look: Look, ax: Axes | None = None) -> Axes:
    """Draw the curves. One that is far below a run's own leaves through the foot.

    Several runs on one axes show only their errors and residuals.
    """
    ax = ax or new_figure(7.4, 4.4).add_subplot()
    layer = Layer(found, f"{run_name(found)} on {found.problem}", look)
    with overlaid(ax, "a diagnosis", layer) as (heading, layers):
        runs = [run for _, run in layers]
        alone = len(runs) == 1
        curves = []
        for place, (name, run) in enumerate(layers):
            curves += _styled(ax, run, name, place, alone=alone)
        low = _lowest_shown(runs)
        high = max([0.0, *(size for curve, _ in curves for _, size in curve)]) + 1
        errors = ErrorAxis(ax, look.scale, low, high)
        _draw_curves(errors, curves, below_view=2 * low - high)
        for goal, value in sorted(set(map(_goal, runs))):
            errors.mark_level(math.log10(value), look.text(goal), at_left=True)
        if alone and found.departure is not None:
            leaves = f"leaves the exact run: step {found.departure}"
            style: dict[str, Any] = {
                "color": GREY,
                "lw": 0.9,
                "ls": ":",
                "zorder": REFERENCE_ZORDER,
            }
            ax.axvline(found.departure, label=leaves, **style)
        label_steps(ax.xaxis)
        label_axes(ax, look.heading(heading), "step", "relative size")
        add_legend(ax, ax.get_legend_handles_labels()[0], look)
    return ax


def _goal(run: Findings) -> tuple[str, float]:
    """The name of the level that the run must reach, and that level."""
    if run.tolerance is None:
        return "target", run.target or _TINY
    return "tolerance", run.tolerance or _TINY


def _lowest_shown(runs: Sequence[Findings]) -> float:
    """The foot of the axis: below the goals and the rounded curves, but not far below the goals."""
    goal = min(math.log10(value) for _, value in map(_goal, runs))
    curves = [curve for run in runs for curve in (run.judged_errors, run.residuals)]
    if len(runs) == 1:
        curves.append(runs[0].drifts)
    sizes = [size for curve in curves for _, size in curve if math.isfinite(size)]
    return max(min([goal, *sizes]), 3 * goal - 10) - 1


def _draw_curves(errors: ErrorAxis, curves: Sequence[_StyledCurve], below_view: float) -> None:
    hollow: dict[str, Any] = {"markerfacecolor": "none", "markersize": marker_size(0.8)}
    for place, (curve, style) in enumerate(curves):
        steps, sizes = np.array(curve).T
        marked = spaced_markers(steps, place / len(curves))
        errors.ax.plot(
            steps, errors.y(np.maximum(sizes, below_view)), markevery=marked, **hollow | style
        )


def _styled(ax: Axes, run: Findings, name: Name, place: int, *, alone: bool) -> list[_StyledCurve]:
    """The curves that the run has, in the order of drawing."""
    own = colour(ax, place)
    error = "error up to a null vector" if has_null_part(run) else "error"
    residual_style = {"color": colour(ax, 1)} if alone else {"color": own, "ls": ":"}
    styled: list[tuple[Curve, str, dict[str, Any]]] = [
        (run.residuals, "true residual", {**residual_style, "marker": "^"}),
        (run.judged_errors, error, {"color": own, "marker": "o"}),
    ]
    if alone:
        exact = "error in exact arithmetic"
        if not run.exact:
            exact += ", as far as known"
        exact_style = {"color": colour(ax, 2), "marker": "s", "markersize": marker_size(1.3)}
        styled.insert(0, (run.exact_errors, exact, exact_style))
        drift_style = {"color": ink(), "ls": "--", "marker": "+"}
        styled.append((run.drifts, "drift from exact arithmetic", drift_style))
    return [(curve, {"label": name.of(text), **style}) for curve, text, style in styled if curve]


def plot_search(
    title: str, solver: str, trials: Sequence[tuple[int, float | None, bool]], target: float
) -> Axes:
    """Draw the log10 error, and whether the run failed, at each number of digits tried."""
    points = [Point(solver, None, bits_for(d), error, None, failed) for d, error, failed in trials]
    return plot_errors(ErrorData(points, target), title, Look())

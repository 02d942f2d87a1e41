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
from precisionlab.report.error_plot import plot_errors
from precisionlab.report.figure import (
    COLOURS,
    GREY,
    LEGEND_OUTSIDE,
    label_powers_of_ten,
    label_steps,
    literal,
    new_figure,
    tidy,
)
from precisionlab.report.overlay import Layer, entry, overlaid
from precisionlab.report.precision_axis import Point

_MOST_MARKED_STEPS = 40  # by eye: more dots than this run together
_TINY = 1e-300  # stands for a goal of zero, which has no logarithm
_RUN_COLOURS = (COLOURS[0], COLOURS[3], COLOURS[1], COLOURS[4])

_StyledCurve = tuple[Curve, dict[str, Any]]


def plot_departure(found: Findings, label: str | None, ax: Axes | None = None) -> Axes:
    """Draw the curves. One that is far below a run's own leaves through the foot.

    Several runs on one axes show only their errors and residuals.
    """
    legend_place = {} if ax else LEGEND_OUTSIDE
    ax = ax or new_figure(8.2, 4.0).add_subplot()
    layer = Layer(found, f"{run_name(found)} on {found.problem}", label)
    with overlaid(ax, "a diagnosis", layer) as (heading, layers):
        runs = [run for _, run in layers]
        alone = len(runs) == 1
        curves = []
        for place, (name, run) in enumerate(layers):
            curves += _styled(run, name, place, alone=alone)
        low = _lowest_shown(runs)
        high = max([0.0, *(size for curve, _ in curves for _, size in curve)]) + 1
        _draw_curves(ax, curves, below_view=2 * low - high)
        for name, value in sorted(set(map(_goal, runs))):
            ax.axhline(math.log10(value), color=COLOURS[2], linewidth=1, label=name)
        if alone and found.departure is not None:
            leaves = f"leaves the exact run: step {found.departure}"
            ax.axvline(found.departure, color=GREY, linewidth=0.9, linestyle=":", label=leaves)
        ax.set_ylim(low, high)
        label_powers_of_ten(ax.yaxis)
        label_steps(ax.xaxis)
        tidy(ax, heading, "step", "relative size")
        ax.legend(fontsize=8.5, edgecolor="none", **legend_place)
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


def _draw_curves(ax: Axes, curves: Sequence[_StyledCurve], below_view: float) -> None:
    few_steps = all(len(curve) <= _MOST_MARKED_STEPS for curve, _ in curves)
    for curve, style in curves:
        steps, sizes = np.array(curve).T
        ax.plot(steps, np.maximum(sizes, below_view), marker="o" if few_steps else "none", **style)


def _styled(run: Findings, name: str, place: int, *, alone: bool) -> list[_StyledCurve]:
    """The curves that the run has, in the order of drawing."""
    colour = _RUN_COLOURS[place % len(_RUN_COLOURS)]
    error = "error up to a null vector" if has_null_part(run) else "error"
    residual_style = {"color": COLOURS[1]} if alone else {"color": colour, "ls": ":"}
    styled: list[tuple[Curve, str, dict[str, Any]]] = [
        (run.residuals, entry(name, "true residual"), {**residual_style, "lw": 1, "ms": 3}),
        (run.judged_errors, entry(name, error), {"color": colour, "lw": 1.4, "ms": 3}),
    ]
    if alone:
        exact = "error in exact arithmetic"
        if not run.exact:
            exact += ",\nas far as established"
        styled.insert(0, (run.exact_errors, exact, {"color": COLOURS[5], "lw": 4, "ms": 7}))
        drift_style = {"color": COLOURS[6], "lw": 0.9, "ls": "--", "ms": 2}
        styled.append((run.drifts, "drift from exact arithmetic", drift_style))
    return [(curve, {"label": literal(text), **style}) for curve, text, style in styled if curve]


def plot_search(
    title: str, solver: str, trials: Sequence[tuple[int, float | None, bool]], target: float
) -> Axes:
    """Draw the log10 error, and whether the run failed, at each number of digits tried."""
    points = [Point(solver, None, bits_for(d), error, None, failed) for d, error, failed in trials]
    ax = plot_errors(points, title)
    ax.axhline(math.log10(target), color=COLOURS[2], linewidth=1)
    ax.set_ylim(bottom=min(ax.get_ylim()[0], math.log10(target) - 1))
    ax.annotate(
        "target",
        (1, math.log10(target)),
        xycoords=("axes fraction", "data"),
        ha="right",
        va="bottom",
        fontsize=8.5,
        color=COLOURS[2],
    )
    return ax

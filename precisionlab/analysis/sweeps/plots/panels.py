"""The three effects of rounding: the best and the last error, and the steps to a target."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes

from precisionlab.analysis.sweeps.plots.errors import plot_errors
from precisionlab.report.figure import (
    GREY,
    GivenAxes,
    label_steps,
    listed_axes,
    literal,
    new_figure,
    tidy,
)
from precisionlab.report.overlay import Layer, entry, overlaid, shared_value
from precisionlab.report.precision_axis import Point, PrecisionAxis, band_key, renamed
from precisionlab.report.words import plain_number

_INCHES_A_LETTER = 0.04  # of the names of formats, which stand aslant below the axis
# On the first axes of a row that was made here: its second one, and the height of its legend.
_OWN_ROW = "_precisionlab_row"


def plot_effects(
    panels: Mapping[str, Sequence[Point]],
    title: str,
    target: float | None,
    floor: float | None,
    given: GivenAxes,
    label: str | None,
) -> Axes:
    """The errors against digits, and beside them the steps to the target, if there is one.

    A new figure has a row for each of the `panels`. Given axes show them all.
    """
    points, axes = [point for own in panels.values() for point in own], listed_axes(given)
    if axes and hasattr(axes[0], _OWN_ROW):
        return _fill_row(axes[0], points, title, target, floor, label)
    if axes or target is None:
        if len(axes) > 1 and target is not None:
            _without_legend(plot_steps(points, title, target, axes[1], label), "")
        return plot_errors(points, title, next(iter(axes), None), floor, label)
    names = max(len(point.backend or "") for point in points) * all(p.backend for p in points)
    figure = new_figure(10.8, 0.6 + (3.8 + _INCHES_A_LETTER * names) * len(panels))
    rows = figure.subplots(len(panels), 2, width_ratios=(3, 2), squeeze=False)
    for place, ((errors, delay), own) in enumerate(zip(rows, panels.values(), strict=True)):
        setattr(errors, _OWN_ROW, (delay, 1 - (place + 0.5) / len(panels)))
        _fill_row(errors, own, title, target, floor, label)
    first: Axes = rows[0, 0]
    return first


def plot_steps(
    points: Sequence[Point], title: str, target: float, given: GivenAxes, label: str | None
) -> Axes:
    ax = next(iter(listed_axes(given)), None) or new_figure().add_subplot()
    with overlaid(ax, "steps", Layer((points, target), title, label)) as (heading, layers):
        handles = ax.get_legend_handles_labels()[0]
        shared = shared_value(goal for _, (_, goal) in layers)
        points = [
            point
            for name, (own, goal) in layers
            for point in renamed(own, entry(name, f"to {plain_number(goal)}" * (shared is None)))
        ]
        counts = [n for p in points for n in (p.steps, *(p.spread.steps if p.spread else ()))]
        most = max((n for n in counts if n is not None and n < math.inf), default=None)
        top = 1.1 * (most or 1)
        axis = PrecisionAxis(ax, points)
        for solver in axis.solvers:
            own = [point for point in points if point.solver == solver]
            style = axis.style(solver)
            steps = [(p, math.nan if p.steps is None else p.steps) for p in own]
            handles.append(axis.draw(steps, style))
            handles[-1].set_label(literal(solver))
            # A band that leaves through the top has a seed that never gets there.
            ranges = [(p, p.spread.steps) for p in own if p.spread]
            axis.draw_band(ranges, (0, 2 * top), style["color"])
        goal = "the target" if shared is None else f"an error of {plain_number(shared)}"
        ax.set_ylim(0, top)
        label_steps(ax.yaxis)
        if most is None:
            middle: dict[str, Any] = {"ha": "center", "color": GREY, "transform": ax.transAxes}
            ax.text(0.5, 0.5, f"no run reaches {goal}", **middle)
            ax.set_yticks([])
        tidy(ax, heading, axis.label, f"steps to {goal}")
        handles += [*axis.keys(), *band_key(p.spread.seeds for p in points if p.spread)]
        ax.legend(handles=handles, fontsize=8.5, edgecolor="none")
    return ax


def _fill_row(
    errors: Axes,
    points: Sequence[Point],
    title: str,
    target: float | None,
    floor: float | None,
    label: str | None,
) -> Axes:
    (delay, height), figure = getattr(errors, _OWN_ROW), errors.figure.figure
    plot_errors(points, title, errors, floor, label)
    if target is not None:
        _without_legend(plot_steps(points, title, target, delay, label), "Delay")
    figure.suptitle(errors.get_title("left"), x=0.01, ha="left", fontsize=12, wrap=True)
    errors.set_title("Accuracy", loc="left", fontsize=11)
    # The legend stays that of the first axes, but stands in a margin of the figure.
    if legend := errors.get_legend():
        legend.set(in_layout=False, loc="center right")
        legend.set_bbox_to_anchor((1, height), figure.transFigure)
        legends = (key for ax in figure.axes if (key := ax.get_legend()))
        margin = max(key.get_window_extent().width for key in legends) / figure.bbox.width
        figure.set_layout_engine("constrained", rect=(0, 0, max(0.99 - margin, 0.5), 1))
    return errors


def _without_legend(ax: Axes, title: str) -> None:
    ax.set_title(title, loc="left", fontsize=11)
    if legend := ax.get_legend():
        legend.remove()

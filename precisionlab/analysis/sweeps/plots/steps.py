"""The steps to a target, against digits."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from precisionlab.report.figure import GREY, label_steps, literal, new_figure, tidy
from precisionlab.report.overlay import Layer, entry, overlaid, shared_value
from precisionlab.report.precision_axis import Point, PrecisionAxis, band_key, renamed
from precisionlab.report.words import plain_number


def plot_steps(
    points: Sequence[Point], title: str, target: float, ax: Axes | None, label: str | None
) -> Axes:
    ax = ax or new_figure().add_subplot()
    with overlaid(ax, "steps", Layer((points, target), title, label)) as (heading, layers):
        handles = ax.get_legend_handles_labels()[0]
        shared_target = shared_value(own_target for _, (_, own_target) in layers)
        every = []
        for name, (own, own_target) in layers:
            detail = f"to {plain_number(own_target)}" if shared_target is None else ""
            every += renamed(own, entry(name, detail))
        most = _most_steps(every)
        top = 1.1 * (most or 1)
        axis = PrecisionAxis(ax, every)
        handles += [_draw_solver(axis, every, solver, top) for solver in axis.solvers]
        ax.set_ylim(0, top)
        label_steps(ax.yaxis)
        goal = "the target"
        if shared_target is not None:
            goal = f"an error of {plain_number(shared_target)}"
        if most is None:
            middle: dict[str, Any] = {"ha": "center", "color": GREY, "transform": ax.transAxes}
            ax.text(0.5, 0.5, f"no run reaches {goal}", **middle)
            ax.set_yticks([])
        tidy(ax, heading, axis.label, f"steps to {goal}")
        handles += [*axis.keys(), *band_key(p.spread.seeds for p in every if p.spread)]
        ax.legend(handles=handles, fontsize=8.5, edgecolor="none")
    return ax


def _most_steps(points: Sequence[Point]) -> float | None:
    """Of any run or seed that reaches its target; None if none does."""
    counts: list[float] = [point.steps for point in points if point.steps is not None]
    counts += [end for point in points if point.spread for end in point.spread.steps]
    return max(filter(math.isfinite, counts), default=None)


def _draw_solver(axis: PrecisionAxis, points: Sequence[Point], solver: str, top: float) -> Line2D:
    own = [point for point in points if point.solver == solver]
    style = axis.style(solver)
    line = axis.draw([(p, math.nan if p.steps is None else p.steps) for p in own], style)
    line.set_label(literal(solver))
    # A band that leaves through the top has a seed that never gets there.
    ranges = [(p, p.spread.steps) for p in own if p.spread]
    axis.draw_band(ranges, (0, 2 * top), style["color"])
    return line

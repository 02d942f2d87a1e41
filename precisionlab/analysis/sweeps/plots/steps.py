"""The steps to a target, against digits."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from precisionlab.report.error_plot import ErrorData
from precisionlab.report.figure import GREY, ink, label_axes, label_steps, new_figure
from precisionlab.report.legend import add_legend
from precisionlab.report.look import Look
from precisionlab.report.overlay import Layer, overlaid, shared_value
from precisionlab.report.precision_axis import Point, PrecisionAxis, band_key, named
from precisionlab.report.words import plain_number

_VISIBLE_DELAY = 1.05  # by eye: steps that differ by less make a flat line


def has_delay(points: Sequence[Point]) -> bool:
    """Whether the steps of some solver depend on its precision or its seed."""
    for solver in dict.fromkeys(point.solver for point in points):
        counts = _counts([point for point in points if point.solver == solver])
        if counts and max(counts) > _VISIBLE_DELAY * min(counts):
            return True
    return False


def plot_steps(errors: ErrorData, title: str, look: Look, ax: Axes | None) -> Axes:
    ax = ax or new_figure(6.8, 4.4).add_subplot()
    with overlaid(ax, "steps", Layer(errors, title, look)) as (heading, layers):
        handles = ax.get_legend_handles_labels()[0]
        target = shared_value(own.target for _, own in layers)
        every = []
        for name, own in layers:
            points = named(own.points, name)
            detail = f", to {plain_number(own.target)}" if target is None else ""
            every += [point._replace(label=point.label + detail) for point in points]
        counts = _counts(every)
        top = 1.1 * max([*counts, 1])
        axis = PrecisionAxis(ax, every)
        handles += [
            key for solver in axis.solvers for key in _draw_solver(axis, every, solver, top)
        ]
        ax.set_ylim(0, top)
        label_steps(ax.yaxis)
        goal = "the target" if target is None else _typeset(target)
        if not counts:
            middle: dict[str, Any] = {"ha": "center", "color": GREY, "transform": ax.transAxes}
            ax.text(0.5, 0.5, f"no step was seen\nto reach {goal}", **middle)
            ax.set_yticks([])
        label_axes(ax, look.heading(heading), axis.label, f"steps to {goal}")
        drawn = [point for point in every if point.steps is not None]
        handles += [*axis.keys(drawn), *band_key(p.spread.seeds for p in drawn if p.spread)]
        if any(point.bits is None for point in drawn):
            handles.append(Line2D([], [], color=ink(), linestyle="-.", label="exact arithmetic"))
        add_legend(ax, handles, look)
    return ax


def _typeset(number: float) -> str:
    mantissa, _, exponent = plain_number(number).partition("e")
    if not exponent:
        return mantissa
    factor = "" if mantissa == "1" else rf"{mantissa}\times"
    return rf"$\mathdefault{{{factor}10^{{{exponent}}}}}$"


def _counts(points: Sequence[Point]) -> list[float]:
    """Of the runs and seeds that reach their target."""
    counts: list[float] = [point.steps for point in points if point.steps is not None]
    counts += [end for point in points if point.spread for end in point.spread.steps]
    return list(filter(math.isfinite, counts))


def _draw_solver(
    axis: PrecisionAxis, points: Sequence[Point], solver: str, top: float
) -> list[Any]:
    """Returns its entry in the legend, unless nothing was drawn."""
    own = [point for point in points if point.solver == solver]
    style = axis.style(solver)
    # A run that missed the target breaks the line. One that was cut off tells nothing.
    known = [point for point in own if point.steps is not None or not point.is_cut_off]
    line = axis.draw([(p, math.nan if p.steps is None else p.steps) for p in known], style)
    # A band that leaves through the top has a seed that never gets there.
    ranges = [(p, p.spread.steps) for p in own if p.spread]
    axis.draw_band(ranges, (0, 2 * top), style["color"])
    if not _counts(own):
        return []
    line.set_label(own[0].label)
    return [line]

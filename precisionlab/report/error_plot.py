"""Error against digits, as a sweep and a diagnosis draw it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from precisionlab.report.figure import (
    LEGEND_OUTSIDE,
    label_powers_of_ten,
    literal,
    mark_zero_level,
    new_figure,
    tidy,
)
from precisionlab.report.overlay import Layer, overlaid, shared_value
from precisionlab.report.precision_axis import Point, PrecisionAxis, band_key, renamed

ERROR_LABEL = r"error  $\Vert x - A^+b\Vert\;/\;\Vert A^+b\Vert$"
# A stroke down from the point: the error would have gone lower.
_UNFINISHED: dict[str, Any] = {
    "marker": 3,
    "ms": 13,
    "mew": 1.2,
    "color": "black",
    "ls": "",
    "zorder": 5,
}


class _Errors(NamedTuple):
    """What the axes keep of one result, to draw it again under a later one."""

    points: Sequence[Point]
    floor: float | None
    legend_outside: bool


def plot_errors(
    points: Sequence[Point],
    title: str,
    ax: Axes | None = None,
    floor: float | None = None,
    label: str | None = None,
) -> Axes:
    """`floor` is the log10 of the error below which the data do not determine the answer."""
    layer = Layer(_Errors(points, floor, legend_outside=ax is None), title, label)
    ax = ax or new_figure(7.4, 4.4).add_subplot()
    with overlaid(ax, "errors", layer) as (heading, layers):
        every = [point for name, errors in layers for point in renamed(errors.points, name)]
        handles = ax.get_legend_handles_labels()[0]
        axis = PrecisionAxis(ax, every)
        handles += _draw_errors(axis, every, shared_value(errors.floor for _, errors in layers))
        has_errors = any(point.log10_error is not None for point in every)
        tidy(ax, heading, axis.label, ERROR_LABEL if has_errors else "drift")
        _, first = layers[0]
        where = LEGEND_OUTSIDE if first.legend_outside else {}
        ax.legend(handles=handles, fontsize=8.5, edgecolor="none", **where)
    return ax


def _draw_errors(axis: PrecisionAxis, points: Sequence[Point], floor: float | None) -> list[Any]:
    ax = axis.ax
    sizes: list[Sequence[float | None]] = [
        (p.log10_error, p.log10_drift, p.log10_best_error) for p in points
    ]
    sizes += [(*p.spread.log10_best_error, *p.spread.log10_error) for p in points if p.spread]
    values = [value for some in sizes for value in some if value is not None]
    finite = [value for value in (*values, floor) if value is not None and math.isfinite(value)]
    low, high = min([*finite, -1.0]), max([*finite, 0.0])
    zero_level = low - 0.1 * (high - low)
    has_zeros = -math.inf in values
    foot = (zero_level if has_zeros else low) - 0.06 * (high - low)
    ax.set_ylim(foot, high + 0.08 * (high - low))

    handles: list[Any] = [*_draw_solvers(axis, points, zero_level), *axis.draw_roundoff()]
    top = ax.get_ylim()[1]
    handles.append(ax.axhspan(0, top, color="#EFEBE4", zorder=0, label="no correct digit"))
    handles += mark_floor(ax, floor)

    label_powers_of_ten(ax.yaxis)
    if has_zeros:
        mark_zero_level(ax, zero_level, low)
    return handles


def mark_floor(ax: Axes, floor: float | None) -> list[Any]:
    """Hatch the errors that are finer than the data, and return the legend's entry."""
    foot = ax.get_ylim()[0]
    if floor is None or floor <= foot:
        return []
    style: dict[str, Any] = {"fc": "none", "ec": "#BDBDBD", "hatch": "////", "lw": 0, "zorder": 0}
    return [ax.axhspan(foot, floor, label="floor set by the\ndata's own precision", **style)]


def _draw_solvers(axis: PrecisionAxis, points: Sequence[Point], zero_level: float) -> list[Line2D]:
    """Draw every point, and return the legend's entries."""
    with_best = any(point.log10_best_error is not None for point in points)
    handles = []
    for solver in axis.solvers:
        own = [point for point in points if point.solver == solver]
        line = _draw_solver(axis, own, axis.style(solver), zero_level, with_best=with_best)
        line.set_label(literal(solver))
        handles.append(line)
    return [
        *handles,
        *axis.keys(),
        *band_key(point.spread.seeds for point in points if point.spread),
        *_style_keys(points, with_best=with_best),
    ]


def _draw_solver(
    axis: PrecisionAxis,
    points: Sequence[Point],
    solid: dict[str, Any],
    zero_level: float,
    *,
    with_best: bool,
) -> Line2D:
    """Returns the solid line: that of the best errors, or of the last if no others are known."""

    def height(value: float | None) -> float:
        return math.nan if value is None else max(value, zero_level)

    hollow = solid | {"linewidth": 1, "markerfacecolor": "none", "zorder": 1.8}
    last = [(point, height(point.log10_error)) for point in points]
    best = last
    if with_best:
        best = [(point, height(point.log10_best_error)) for point in points]
        axis.draw(last, hollow | {"linestyle": "--"})
    line = axis.draw(best, solid)

    limits = zero_level, axis.ax.get_ylim()[1]
    spreads = [(point, point.spread) for point in points if point.spread]
    axis.draw_band([(p, spread.log10_best_error) for p, spread in spreads], limits, solid["color"])
    axis.draw_band([(p, spread.log10_error) for p, spread in spreads], limits, solid["color"])

    joined = [point for point in points if axis.by_name or not point.backend]
    if any(point.log10_drift is not None for point in joined):
        drifts = [(point, height(point.log10_drift)) for point in joined]
        axis.draw(drifts, hollow | {"linestyle": ":", "marker": "+"})

    for (point, last_height), (_, best_height) in zip(last, best, strict=True):
        _mark_ending(axis, point, last_height, best_height)
    return line


def _mark_ending(axis: PrecisionAxis, point: Point, last_height: float, best_height: float) -> None:
    """Mark a rounded run that failed, or that the budget ended."""
    ax = axis.ax
    if point.bits and point.failed:
        y = ax.get_ylim()[1] if math.isnan(last_height) else last_height
        ax.plot(axis.place(point), y, "x", color="black", markersize=8, zorder=5, clip_on=False)
    elif point.bits and point.unfinished:
        ax.plot(axis.place(point), best_height, **_UNFINISHED)


def _style_keys(points: Sequence[Point], *, with_best: bool) -> list[Line2D]:
    """The legend's entries for the kinds of line and mark that occur."""
    keys: dict[str, dict[str, Any]] = {}
    if with_best:
        keys["at the best step\n(attainable accuracy)"] = {"marker": "o", "ms": 4, "lw": 1.5}
        keys["at the last step"] = {"marker": "o", "mfc": "none", "ls": "--"}
    if any(point.log10_drift is not None for point in points):
        keys["drift"] = {"marker": "+", "ls": ":"}
    if any(point.bits is None for point in points):
        keys["exact arithmetic"] = {"ls": "-."}
    if any(point.failed for point in points):
        keys["breakdown or overflow"] = {"marker": "x", "ls": ""}
    if any(point.unfinished for point in points):
        keys["still converging"] = _UNFINISHED
    plain: dict[str, Any] = {"color": "black", "lw": 1}
    return [Line2D([], [], label=name, **plain | style) for name, style in keys.items()]

"""Error against digits."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from precisionlab.measure.history_plot import mark_zero_level
from precisionlab.report.figure import (
    label_powers_of_ten,
    literal,
    new_figure,
    tidy,
)
from precisionlab.report.overlay import Layer, overlaid, shared_value
from precisionlab.report.precision_axis import Point, PrecisionAxis, band_key, renamed

__all__ = ["ERROR_LABEL", "Point", "mark_floor", "plot_errors"]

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


def plot_errors(
    points: Sequence[Point],
    title: str,
    ax: Axes | None = None,
    floor: float | None = None,
    label: str | None = None,
) -> Axes:
    outside: dict[str, Any] = {} if ax else {"loc": "upper left", "bbox_to_anchor": (1.0, 1.0)}
    ax = ax or new_figure(7.4, 4.4).add_subplot()
    with overlaid(ax, "errors", Layer((points, floor, outside), title, label)) as (heading, layers):
        every = [point for name, (own, *_) in layers for point in renamed(own, name)]
        handles = ax.get_legend_handles_labels()[0]
        axis = PrecisionAxis(ax, every)
        handles += _draw_errors(axis, every, shared_value(data[1] for _, data in layers))
        has_errors = any(point.log10_error is not None for point in every)
        tidy(ax, heading, axis.label, ERROR_LABEL if has_errors else "drift")
        ax.legend(handles=handles, fontsize=8.5, edgecolor="none", **layers[0][1][2])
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
    zero_level, has_zeros = low - 0.1 * (high - low), -math.inf in values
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
    if floor is None or floor <= (foot := ax.get_ylim()[0]):
        return []
    style: dict[str, Any] = {"fc": "none", "ec": "#BDBDBD", "hatch": "////", "lw": 0, "zorder": 0}
    return [ax.axhspan(foot, floor, label="floor set by the\ndata's own precision", **style)]


def _draw_solvers(axis: PrecisionAxis, points: Sequence[Point], zero_level: float) -> list[Line2D]:
    """Draw every point, and return the legend's entries."""

    def height(value: float | None) -> float:
        return math.nan if value is None else max(value, zero_level)

    ax, handles = axis.ax, []
    with_best = any(point.log10_best_error is not None for point in points)
    for solver in axis.solvers:
        own = [point for point in points if point.solver == solver]
        solid = axis.style(solver)
        hollow = solid | {"linewidth": 1, "markerfacecolor": "none", "zorder": 1.8}
        last = [(point, height(point.log10_error)) for point in own]
        best = [(point, height(point.log10_best_error)) for point in own] if with_best else last
        if with_best:
            axis.draw(last, hollow | {"linestyle": "--"})
        handles.append(axis.draw(best, solid))
        handles[-1].set_label(literal(solver))
        limits = zero_level, ax.get_ylim()[1]
        for ends in ("log10_best_error", "log10_error"):
            ranges = [(p, getattr(p.spread, ends)) for p in own if p.spread]
            axis.draw_band(ranges, limits, solid["color"])
        drifts = [
            (point, height(point.log10_drift)) for point in own if axis.by_name or not point.backend
        ]
        if any(point.log10_drift is not None for point, _ in drifts):
            axis.draw(drifts, hollow | {"linestyle": ":", "marker": "+"})
        for (point, y), (_, least) in zip(last, best, strict=True):
            if point.bits and point.failed:
                y, x = ax.get_ylim()[1] if math.isnan(y) else y, axis.place(point)
                ax.plot(x, y, "x", color="black", markersize=8, zorder=5, clip_on=False)
            elif point.bits and point.unfinished:
                ax.plot(axis.place(point), least, **_UNFINISHED)

    keys: list[tuple[str, dict[str, Any]]] = []
    if with_best:
        keys.append(
            ("at the best step\n(attainable accuracy)", {"marker": "o", "ms": 4, "lw": 1.5})
        )
        keys.append(("at the last step", {"marker": "o", "mfc": "none", "ls": "--"}))
    conditional = (
        ("drift", {"marker": "+", "ls": ":"}, any(p.log10_drift is not None for p in points)),
        ("exact arithmetic", {"ls": "-."}, any(p.bits is None for p in points)),
        ("breakdown or overflow", {"marker": "x", "ls": ""}, any(p.failed for p in points)),
        ("still converging", _UNFINISHED, any(p.unfinished for p in points)),
    )
    keys += [(name, style) for name, style, present in conditional if present]
    plain: dict[str, Any] = {"color": "black", "lw": 1}
    return [
        *handles,
        *axis.keys(),
        *band_key(point.spread.seeds for point in points if point.spread),
        *(Line2D([], [], label=name, **plain | style) for name, style in keys),
    ]

"""Error against digits."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from precisionlab.report.convergence import mark_zero_level
from precisionlab.report.figure import (
    GREY,
    digits_position,
    label_powers_of_ten,
    literal,
    new_figure,
    series_style,
    tidy,
)

HARDWARE_BITS = {"float32": 24, "float64": 53}
_FORMAT_MARKERS = ("*", "p", "H", "d", "8", "X")


class Point(NamedTuple):
    """One run. `backend` is None for a graded precision, and `bits` None for exact arithmetic."""

    solver: str
    backend: str | None
    bits: int | None
    log10_error: float | None
    log10_drift: float | None
    failed: bool


def plot_errors(points: Sequence[Point], title: str, ax: Axes | None = None) -> Axes:
    own_figure = ax is None
    ax = ax or new_figure(7.4, 4.4).add_subplot()
    positions = [digits_position(point.bits) for point in points if point.bits] or [15.0]
    left, right = min(*positions, digits_position(24)), max(*positions, digits_position(53))
    margin = 0.04 * (right - left)
    left, right = left - margin, right + margin

    values = [v for p in points for v in (p.log10_error, p.log10_drift) if v is not None]
    finite = [value for value in values if math.isfinite(value)]
    low, high = min([*finite, -max(positions) - 1]), max([*finite, 0.0])
    zero_level = low - 0.1 * (high - low)
    has_zeros = -math.inf in values
    ax.set_xlim(left, right)
    ax.set_ylim(
        (zero_level if has_zeros else low) - 0.05 * (high - low), high + 0.12 * (high - low)
    )

    handles = _draw_solvers(ax, points, zero_level)
    (roundoff,) = ax.plot(
        [left, right], [-left - 1, -right - 1], ":", color=GREY, label="unit roundoff", zorder=1
    )
    shade = ax.axhspan(0, ax.get_ylim()[1], color="#EFEBE4", zorder=0, label="no correct digit")
    for name, bits in HARDWARE_BITS.items():
        _mark_format(ax, name, digits_position(bits), crowded=right - left > 250)

    label_powers_of_ten(ax.yaxis)
    if has_zeros:
        mark_zero_level(ax, zero_level, low)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 4, 5, 10]))
    has_errors = any(point.log10_error is not None for point in points)
    ylabel = r"error  $\Vert x - A^+b\Vert\;/\;\Vert A^+b\Vert$" if has_errors else "drift"
    tidy(ax, title, "working precision (decimal digits)", ylabel)
    outside: dict[str, Any] = (
        {"loc": "upper left", "bbox_to_anchor": (1.0, 1.0)} if own_figure else {}
    )
    ax.legend(handles=[*handles, roundoff, shade], fontsize=8.5, edgecolor="none", **outside)
    return ax


def _draw_solvers(ax: Axes, points: Sequence[Point], zero_level: float) -> list[Line2D]:
    """Draw every point, and return the legend's entries."""

    def height(value: float | None) -> float:
        return math.nan if value is None else max(value, zero_level)

    formats = list(dict.fromkeys(p.backend for p in points if p.backend and p.bits))
    format_marker = {n: _FORMAT_MARKERS[i % len(_FORMAT_MARKERS)] for i, n in enumerate(formats)}
    handles = []
    for place, solver in enumerate(dict.fromkeys(point.solver for point in points)):
        own = [point for point in points if point.solver == solver]
        style = series_style(place)
        colour = style["color"]
        graded = [(digits_position(p.bits), p) for p in own if p.bits and p.backend is None]
        x = [position for position, _ in graded]
        errors = [height(point.log10_error) for _, point in graded]
        handles += ax.plot(x, errors, markersize=4.5, linewidth=1.5, label=literal(solver), **style)
        drifts = [height(point.log10_drift) for _, point in graded]
        if not all(map(math.isnan, drifts)):
            ax.plot(x, drifts, "--", markersize=7, linewidth=1, markerfacecolor="none", **style)
        for point in own:
            y = height(point.log10_error)
            if point.bits is None:
                ax.axhline(y, color=colour, linestyle="-.", linewidth=1)
                continue
            position = digits_position(point.bits)
            if point.backend:
                marker = format_marker[point.backend]
                ax.plot(
                    position, y, marker=marker, ms=9, color=colour, mec="black", mew=0.6, zorder=4
                )
            if point.failed:
                y = ax.get_ylim()[1] if math.isnan(y) else y
                ax.plot(position, y, "x", color="black", markersize=8, zorder=5, clip_on=False)

    keys = [(name, marker, "none") for name, marker in format_marker.items()]
    if any(point.log10_drift is not None for point in points):
        keys.append(("drift", "o", "--"))
    if any(point.bits is None for point in points):
        keys.append(("exact arithmetic", "none", "-."))
    if any(point.failed for point in points):
        keys.append(("breakdown or overflow", "x", "none"))
    return handles + [
        Line2D([], [], color="black", lw=1, marker=marker, mfc="none", ls=line, label=literal(name))
        for name, marker, line in keys
    ]


def _mark_format(ax: Axes, name: str, position: float, *, crowded: bool) -> None:
    ax.axvline(position, color="#A6A6A6", linewidth=0.8, zorder=1)
    stacked = crowded and name == "float64"
    ax.annotate(
        name,
        (position, 0.3 if stacked else 0.14),
        xycoords=("data", "axes fraction"),
        xytext=(2, 0),
        textcoords="offset points",
        rotation=90,
        fontsize=8,
        color=GREY,
    )

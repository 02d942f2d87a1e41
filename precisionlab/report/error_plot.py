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
ERROR_LABEL = r"error  $\Vert x - A^+b\Vert\;/\;\Vert A^+b\Vert$"
DIGITS_LABEL = "working precision (decimal digits)"
# A stroke down from the point: the error would have gone lower.
_UNFINISHED: dict[str, Any] = {
    "marker": 3,
    "ms": 13,
    "mew": 1.2,
    "color": "black",
    "ls": "",
    "zorder": 5,
}
_FORMAT_MARKERS = ("*", "p", "H", "d", "8", "X")


class Point(NamedTuple):
    """One run. `backend` is None for a graded precision, and `bits` None for exact arithmetic.

    `steps` is the first step at the target.
    """

    solver: str
    backend: str | None
    bits: int | None
    log10_error: float | None
    log10_drift: float | None
    failed: bool
    log10_best_error: float | None = None
    unfinished: bool = False
    steps: int | None = None


def plot_errors(
    points: Sequence[Point], title: str, ax: Axes | None = None, floor: float | None = None
) -> Axes:
    own_figure = ax is None
    ax = ax or new_figure(7.4, 4.4).add_subplot()
    sizes = ((p.log10_error, p.log10_drift, p.log10_best_error) for p in points)
    values = [value for three in sizes for value in three if value is not None]
    finite = [value for value in (*values, floor) if value is not None and math.isfinite(value)]
    low, high = min([*finite, -1.0]), max([*finite, 0.0])
    zero_level, has_zeros = low - 0.1 * (high - low), -math.inf in values
    foot = (zero_level if has_zeros else low) - 0.06 * (high - low)
    ax.set_ylim(foot, high + 0.08 * (high - low))

    handles: list[Any] = _draw_solvers(ax, points, zero_level)
    left, right = ax.get_xlim()
    handles += ax.plot(
        [left, right], [-left - 1, -right - 1], ":", color=GREY, label="unit roundoff", zorder=1
    )
    top = ax.get_ylim()[1]
    handles.append(ax.axhspan(0, top, color="#EFEBE4", zorder=0, label="no correct digit"))
    handles += mark_floor(ax, floor)
    for name, bits in HARDWARE_BITS.items():
        _mark_format(ax, name, digits_position(bits), crowded=right - left > 250)

    label_powers_of_ten(ax.yaxis)
    if has_zeros:
        mark_zero_level(ax, zero_level, low)
    has_errors = any(point.log10_error is not None for point in points)
    tidy(ax, title, DIGITS_LABEL, ERROR_LABEL if has_errors else "drift")
    outside: dict[str, Any] = (
        {"loc": "upper left", "bbox_to_anchor": (1.0, 1.0)} if own_figure else {}
    )
    ax.legend(handles=handles, fontsize=8.5, edgecolor="none", **outside)
    return ax


def mark_floor(ax: Axes, floor: float | None) -> list[Any]:
    """Hatch the errors that are finer than the data, and return the legend's entry."""
    if floor is None or floor <= (foot := ax.get_ylim()[0]):
        return []
    style: dict[str, Any] = {"fc": "none", "ec": "#BDBDBD", "hatch": "////", "lw": 0, "zorder": 0}
    return [ax.axhspan(foot, floor, label="floor set by the\ndata's own precision", **style)]


def nested_style(place: int, count: int) -> dict[str, Any]:
    """Each solver is drawn narrower than the one before, so that equal curves all show."""
    depth = (count - 1 - place) / max(count - 1, 2)
    return series_style(place) | {"linewidth": 1.2 + 2.6 * depth, "markersize": 4 + 5.5 * depth}


def draw_by_digits(
    ax: Axes, own: Sequence[tuple[Point, float]], every: Sequence[Point], style: dict[str, Any]
) -> Line2D:
    """One solver's values: a line over the graded precisions, and a mark for each other one."""
    positions = [digits_position(point.bits) for point in every if point.bits] or [15.0]
    left, right = min(*positions, digits_position(24)), max(*positions, digits_position(53))
    ax.set_xlim(left - 0.04 * (right - left), right + 0.04 * (right - left))
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 4, 5, 10]))
    graded = [(digits_position(p.bits), y) for p, y in own if p.bits and p.backend is None]
    (line,) = ax.plot([x for x, _ in graded], [y for _, y in graded], **style)
    markers, colour = _format_markers(every), style["color"]
    for point, y in own:
        if point.bits is None and not math.isnan(y):
            ax.axhline(y, color=colour, linestyle="-.", linewidth=1)
        elif point.bits and point.backend:
            face, size = style.get("markerfacecolor", colour), style["markersize"] + 4
            edge = "black" if face == colour else colour
            mark: dict[str, Any] = {"ms": size, "mfc": face, "mec": edge, "mew": 0.6, "zorder": 4}
            ax.plot(digits_position(point.bits), y, marker=markers[point.backend], **mark)
    return line


def _format_markers(points: Sequence[Point]) -> dict[str, str]:
    formats = dict.fromkeys(p.backend for p in points if p.backend and p.bits)
    return {name: _FORMAT_MARKERS[i % len(_FORMAT_MARKERS)] for i, name in enumerate(formats)}


def _draw_solvers(ax: Axes, points: Sequence[Point], zero_level: float) -> list[Line2D]:
    """Draw every point, and return the legend's entries."""

    def height(value: float | None) -> float:
        return math.nan if value is None else max(value, zero_level)

    solvers, handles = list(dict.fromkeys(point.solver for point in points)), []
    with_best = any(point.log10_best_error is not None for point in points)
    for place, solver in enumerate(solvers):
        own = [point for point in points if point.solver == solver]
        solid = nested_style(place, len(solvers))
        hollow = solid | {"linewidth": 1, "markerfacecolor": "none", "zorder": 1.8}
        last = [(point, height(point.log10_error)) for point in own]
        best = [(point, height(point.log10_best_error)) for point in own] if with_best else last
        if with_best:
            draw_by_digits(ax, last, points, hollow | {"linestyle": "--"})
        handles.append(draw_by_digits(ax, best, points, solid))
        handles[-1].set_label(literal(solver))
        drifts = [(point, height(point.log10_drift)) for point in own if point.backend is None]
        if any(point.log10_drift is not None for point, _ in drifts):
            draw_by_digits(ax, drifts, points, hollow | {"linestyle": ":", "marker": "+"})
        for (point, y), (_, least) in zip(last, best, strict=True):
            if point.bits and point.failed:
                y, x = ax.get_ylim()[1] if math.isnan(y) else y, digits_position(point.bits)
                ax.plot(x, y, "x", color="black", markersize=8, zorder=5, clip_on=False)
            elif point.bits and point.unfinished:
                ax.plot(digits_position(point.bits), least, **_UNFINISHED)

    keys: list[tuple[str, dict[str, Any]]] = []
    if with_best:
        keys.append(
            ("at the best step\n(attainable accuracy)", {"marker": "o", "ms": 4, "lw": 1.5})
        )
        keys.append(("at the last step", {"marker": "o", "mfc": "none", "ls": "--"}))
    keys += [
        (name, {"marker": m, "mfc": "none", "ls": ""})
        for name, m in _format_markers(points).items()
    ]
    conditional = (
        ("drift", {"marker": "+", "ls": ":"}, any(p.log10_drift is not None for p in points)),
        ("exact arithmetic", {"ls": "-."}, any(p.bits is None for p in points)),
        ("breakdown or overflow", {"marker": "x", "ls": ""}, any(p.failed for p in points)),
        ("still converging", _UNFINISHED, any(p.unfinished for p in points)),
    )
    keys += [(name, style) for name, style, present in conditional if present]
    plain: dict[str, Any] = {"color": "black", "lw": 1}
    return handles + [
        Line2D([], [], label=literal(n) if "\n" not in n else n, **plain | s) for n, s in keys
    ]


def _mark_format(ax: Axes, name: str, position: float, *, crowded: bool) -> None:
    ax.axvline(position, color="#A6A6A6", linewidth=0.8, zorder=1)
    stacked = crowded and name == "float64"
    ax.annotate(
        name,
        (position, 0.2 if stacked else 0.03),
        xycoords=("data", "axes fraction"),
        xytext=(2, 0),
        textcoords="offset points",
        rotation=90,
        fontsize=8,
        color=GREY,
    )

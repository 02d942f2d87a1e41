"""Error against digits, as a sweep and a diagnosis draw it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from precisionlab.report.error_axis import ErrorAxis
from precisionlab.report.figure import GREY, ink, label_axes, marker_size, new_figure
from precisionlab.report.legend import add_legend
from precisionlab.report.look import Look
from precisionlab.report.overlay import Layer, overlaid, shared_value
from precisionlab.report.precision_axis import Point, PrecisionAxis, band_key, named

METRIC_LABELS = {
    "error": r"$\Vert x - A^+b\Vert\,/\,\Vert A^+b\Vert$",
    "energy_error": r"$\Vert x - A^+b\Vert_A\,/\,\Vert A^+b\Vert_A$",
    "backward_error": r"$\Vert r\Vert\,/\,(\Vert A\Vert\Vert x\Vert + \Vert b\Vert)$",
    "residual": r"$\Vert r\Vert\,/\,\Vert b\Vert$",
}
_APART = 0.3  # digits; a last error that is nearer to the best one needs no line of its own
_CUT_OFF = "v"


class ErrorData(NamedTuple):
    """What the axes keep of one result, to draw it again under a later one.

    Attributes:
        floor: The log10 of the error below which the data do not determine the answer.
    """

    points: Sequence[Point]
    target: float
    floor: float | None = None
    metric: str = "error"


def plot_errors(
    errors: ErrorData, title: str, look: Look, ax: Axes | None = None, beside: Sequence[Axes] = ()
) -> Axes:
    """`beside` are panels of the same solvers, which the legend explains too."""
    ax = ax or new_figure(6.8, 4.4).add_subplot()
    with overlaid(ax, "errors", Layer(errors, title, look)) as (heading, layers):
        every = [point for name, own in layers for point in named(own.points, name)]
        handles = ax.get_legend_handles_labels()[0]
        axis = PrecisionAxis(ax, every)
        results = [own for _, own in layers]
        handles += _draw_errors(axis, every, results, look)
        metrics = {own.metric for own in results}
        ylabel = METRIC_LABELS[errors.metric] if len(metrics) == 1 else "relative size"
        is_drift_alone = all(p.log10_error is None for p in every) and _has_drift(every)
        label_axes(ax, look.heading(heading), axis.label, "drift" if is_drift_alone else ylabel)
        add_legend(ax, handles, look, beside)
    return ax


def _draw_errors(
    axis: PrecisionAxis, points: Sequence[Point], results: Sequence[ErrorData], look: Look
) -> list[Any]:
    sizes: list[Sequence[float | None]] = [
        (p.log10_error, p.log10_drift, p.log10_best_error) for p in points
    ]
    sizes += [(*p.spread.log10_best_error, *p.spread.log10_error) for p in points if p.spread]
    values = [value for some in sizes for value in some if value is not None]
    targets = sorted({math.log10(own.target) for own in results if own.target})
    floor = shared_value(own.floor for own in results)
    finite = [v for v in (*values, *targets, floor) if v is not None and math.isfinite(v)]
    low, high = min([*finite, -1.0]), max([*finite, 0.0])
    zero_level = low - 0.1 * (high - low)
    has_zeros = -math.inf in values
    foot = (zero_level if has_zeros else low) - 0.06 * (high - low)
    errors = ErrorAxis(axis.ax, look.scale, foot, high + 0.06 * (high - low))

    handles: list[Any] = _draw_solvers(axis, errors, points, zero_level)
    handles += axis.draw_roundoff(errors)
    for target in targets:
        errors.mark_level(target, look.text("target"))
    if high > 0:
        span = errors.y([0, errors.top])
        shade: dict[str, Any] = {"color": GREY, "alpha": 0.12, "lw": 0, "zorder": 0}
        handles.append(axis.ax.axhspan(*span, label="no correct digit", **shade))
    if has_zeros:
        errors.mark_zero_level(zero_level, low)
    return handles + mark_floor(errors, floor)


def mark_floor(errors: ErrorAxis, floor: float | None) -> list[Any]:
    """Hatch the errors that are finer than the data, and return the legend's entry."""
    if floor is None or floor <= errors.foot:
        return []
    style: dict[str, Any] = {"fc": "none", "ec": "#BDBDBD", "hatch": "////", "lw": 0, "zorder": 0}
    span = errors.y([errors.foot, floor])
    return [errors.ax.axhspan(*span, label="finer than the data", **style)]


def _draw_solvers(
    axis: PrecisionAxis, errors: ErrorAxis, points: Sequence[Point], zero_level: float
) -> list[Any]:
    """Draw every point, and return the legend's entries."""
    handles = []
    for solver in axis.solvers:
        own = [point for point in points if point.solver == solver]
        line = _draw_solver(axis, errors, own, zero_level)
        _mark_endings(axis, errors, own, zero_level)
        if any(map(_is_drawn, own)):
            line.set_label(own[0].label)
            handles.append(line)
    seeds = (point.spread.seeds for point in points if point.spread)
    return [
        *handles,
        *axis.keys([p for p in points if _is_drawn(p) and not p.is_cut_off]),
        *band_key(seeds),
        *_style_keys(axis, points),
    ]


def _draw_solver(
    axis: PrecisionAxis, errors: ErrorAxis, points: Sequence[Point], zero_level: float
) -> Line2D:
    """Returns the line that stands for the solver: that of its best errors, if it has any."""

    def heights(field: str, among: Sequence[Point] = points) -> list[tuple[Point, float]]:
        known = ((point, getattr(point, field)) for point in among)
        return [(p, errors.y(max(size, zero_level))) for p, size in known if size is not None]

    solid = axis.style(points[0].solver)
    best = heights("log10_best_error")
    if _ends_apart(points):
        last = axis.draw(heights("log10_error"), solid | _last_step_style(solid["color"]))
        line = axis.draw(best, solid) if best else last
    else:
        line = axis.draw(best or heights("log10_error"), solid)

    spreads = [(point, point.spread) for point in points if point.spread]
    limits = zero_level, errors.top
    for ranges in (
        [(p, s.log10_best_error) for p, s in spreads],
        [(p, s.log10_error) for p, s in spreads],
    ):
        axis.draw_band(ranges, limits, solid["color"], errors.y)
    joined = list(filter(axis.joins, points))
    if _has_drift(joined):
        axis.draw(heights("log10_drift", joined), solid | {"linestyle": ":", "marker": "+"})
    return line


def _mark_endings(
    axis: PrecisionAxis, errors: ErrorAxis, points: Sequence[Point], zero_level: float
) -> None:
    """Mark the rounded runs that failed. One that was cut off has no height, so is on the frame."""
    ax = axis.ax
    for point in points:
        if point.bits and point.failed:
            size = errors.top if point.log10_error is None else max(point.log10_error, zero_level)
            ax.plot(axis.place(point), errors.y(size), **_failed_style(), zorder=5, clip_on=False)
        elif point.bits and point.is_cut_off:
            on_frame: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False}
            colour = axis.style(point.solver)["color"]
            ax.scatter(axis.place(point), 1, marker=_CUT_OFF, color=colour, zorder=5, **on_frame)


def _is_drawn(point: Point) -> bool:
    sizes = point.log10_error, point.log10_best_error, point.log10_drift
    return point.is_cut_off or any(size is not None for size in sizes)


def _has_drift(points: Sequence[Point]) -> bool:
    return any(point.log10_drift is not None for point in points)


def _ends_apart(points: Sequence[Point]) -> bool:
    """Whether some last error is not, to the eye, the best error of its run."""
    for point in points:
        last, best = point.log10_error, point.log10_best_error
        if last is not None and (point.is_capped or (best is not None and last > best + _APART)):
            return True
    return False


def _last_step_style(colour: Any) -> dict[str, Any]:
    return {
        "linestyle": "--",
        "markerfacecolor": colour,
        "markersize": marker_size(0.4),
        "zorder": 1.8,
    }


def _failed_style() -> dict[str, Any]:
    return {"marker": "x", "color": ink(), "markersize": marker_size(1.3), "linestyle": ""}


def _style_keys(axis: PrecisionAxis, points: Sequence[Point]) -> list[Line2D]:
    """The legend's entries for the kinds of line and mark that are drawn."""
    keys: dict[str, dict[str, Any]] = {}
    if _ends_apart(points):
        if any(point.log10_best_error is not None for point in points):
            keys["best step"] = {"marker": "o", "markerfacecolor": "none"}
        keys["last step"] = {"marker": "o", **_last_step_style(ink())}
    for point in points:
        if point.log10_drift is not None and axis.joins(point):
            keys["drift"] = {"marker": "+", "linestyle": ":"}
        if point.bits is None and point.log10_error is not None:
            keys["exact arithmetic"] = {"linestyle": "-."}
        if point.bits and point.failed:
            keys["breakdown or overflow"] = _failed_style()
        if point.is_cut_off:
            keys["cut off: no result"] = {"marker": _CUT_OFF, "linestyle": ""}
    return [Line2D([], [], label=name, **{"color": ink()} | style) for name, style in keys.items()]

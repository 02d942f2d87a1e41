"""A sweep's error against the step, with a colour for each precision."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps, rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from precisionlab.analysis.sweeps.roundings import Medians, by_step
from precisionlab.analysis.sweeps.rows import curve_of, precision_name, rows_of
from precisionlab.errors import InputError
from precisionlab.measure.records import Curve, Row
from precisionlab.report.error_axis import ErrorAxis
from precisionlab.report.error_plot import METRIC_LABELS, mark_floor
from precisionlab.report.figure import (
    GREY,
    LINE_STYLES,
    MARKERS,
    GivenAxes,
    ink,
    label_axes,
    label_steps,
    listed_axes,
    marker_size,
    new_figure,
    spaced_markers,
)
from precisionlab.report.legend import add_legend, legend_texts
from precisionlab.report.look import Look, Name, literal
from precisionlab.report.overlay import Layer, overlaid, shared_value
from precisionlab.report.precision_axis import BAND, band_key

_MOST_IN_A_LEGEND = 12  # precisions; a judgement of what fits beside one panel
_MARKERS_ON_A_CURVE = 4  # by eye; there are many curves
_FAR_OUTSIDE = 1e4  # powers of ten: where zeros and infinities are drawn
_EXACT_KEYS = {False: "exact, as far as known", True: "exact, simulated"}
_EXACT_DASHES = {False: (0, (4, 1.5)), True: (0, (1.5, 1))}
# Set on the first axes of a figure that was made here, whose legend stands beside all its panels.
_OWN_FIGURE = "_precisionlab_legend_outside"

# The least and the greatest log10 error over the seeds, at each step.
_Band = tuple[NDArray[np.float64], NDArray[np.float64]]
# For each sweep on a panel: its name, the sweep, and the solvers that are shown.
_Layers = Sequence[tuple[Name, tuple[Medians, Sequence[str]]]]


class _Line(NamedTuple):
    curve: Curve
    style: dict[str, Any]
    band: _Band | None = None
    is_cut_off: bool = False

    @property
    def finite_errors(self) -> list[float]:
        errors = [*(error for _, error in self.curve), *np.ravel(self.band or ())]
        return list(filter(math.isfinite, errors))


def plot_convergence(sweep: Medians, given: GivenAxes, target: float, look: Look) -> Axes:
    """Each solver has a panel. On one axes, each has a style of line."""
    solvers = sweep.solvers
    axes = _new_axes(len(solvers)) if given is None else listed_axes(given)
    if len(axes) not in (1, len(solvers)):
        raise InputError(f"this sweep has {len(solvers)} solvers; give one axes, or one for each")
    handles: dict[str, Any] = {}
    for ax, solver in zip(axes, solvers, strict=False):
        shown = solvers if len(axes) == 1 else (solver,)
        layer = Layer((sweep, shown), sweep.problem, look)
        with overlaid(ax, "convergence of a sweep", layer) as (heading, layers):
            keys = [*ax.get_legend_handles_labels()[0], *_draw_panel(ax, layers, target, look)]
            handles |= {str(key.get_label()): key for key in keys}
            if len(solvers) == len(layers) == 1:
                heading = f"{solver} on {heading}"
            title = look.text(solver) if len(axes) > 1 else look.heading(heading)
            label_axes(ax, title, "step", METRIC_LABELS[sweep.metric] if ax is axes[0] else "")
    if hasattr(axes[0], _OWN_FIGURE):
        title = look.heading(heading) if len(axes) > 1 else ""
        _label_figure(axes[0].figure.figure, list(handles.values()), title, look)
    else:
        add_legend(axes[0], list(handles.values()), look, axes[1:])
    return axes[0]


def _new_axes(count: int) -> list[Axes]:
    across = count if count <= 3 else math.ceil(math.sqrt(count))
    down = math.ceil(count / across)
    figure = new_figure(2.4 + 3.8 * across, 0.8 + 3.4 * down)
    axes = [figure.add_subplot(down, across, place + 1) for place in range(count)]
    setattr(axes[0], _OWN_FIGURE, True)
    return axes


def _label_figure(figure: Figure, handles: list[Any], title: str, look: Look) -> None:
    figure.legends.clear()
    if look.legend:
        texts = legend_texts(handles, look)
        figure.legend(handles, texts, loc="outside right center", frameon=False)
    if title:
        figure.suptitle(title, wrap=True)


def _draw_panel(ax: Axes, layers: _Layers, target: float, look: Look) -> list[Any]:
    """Draw the runs of every layer, and return the legend's entries."""
    sweeps = [sweep for _, (sweep, _) in layers]
    styles = _precision_styles(sweeps)
    rounded, exact, keys, seeds = [], [], {}, []
    for place, (name, sweep, solver) in enumerate(_series(layers)):
        dashes = LINE_STYLES[place % len(LINE_STYLES)]
        if name:
            keys[name] = Line2D([], [], color=GREY, ls=dashes, label=name)
        for row in _rounded(rows_of(sweep, solver)):
            curve, band = _median_curve(sweep, row)
            style = styles[precision_name(row)] | {"linestyle": dashes}
            rounded.append(_Line(curve, style, band, not row.finished))
            seeds.append(len(sweep.seeded[row].rows) if row in sweep.seeded else 1)
        for curve, simulated in _exact_curves(sweep, solver):
            text = _EXACT_KEYS[simulated]
            exact.append(_Line(curve, {"color": ink(), "linestyle": _EXACT_DASHES[simulated]}))
            keys[text] = Line2D([], [], label=text, **exact[-1].style)
    if any(line.is_cut_off for line in rounded):
        keys["cut off"] = Line2D([], [], label="cut off", color=ink(), **_cut_off_style())

    errors = _error_axis(ax, rounded, exact, target, look)
    for place, line in enumerate([*rounded, *exact]):
        _draw(errors, line, share=place / max(len(rounded), 1))
    label_steps(ax.xaxis)
    floor = mark_floor(errors, shared_value(sweep.log10_floor for sweep in sweeps))
    return [*_precision_keys(styles), *keys.values(), *band_key(seeds), *floor]


def _error_axis(
    ax: Axes, rounded: list[_Line], exact: list[_Line], target: float, look: Look
) -> ErrorAxis:
    """An exact run goes on falling, so beside rounded ones it may leave through the foot."""
    in_view = [0.0, *(error for line in rounded for error in line.finite_errors)]
    for line in exact:
        in_view += [max(line.finite_errors, default=0)] if rounded else line.finite_errors
    in_view += [math.log10(target)] if target else []
    margin = max(0.04 * (max(in_view) - min(in_view)), 0.5)
    errors = ErrorAxis(ax, look.scale, min(in_view) - margin, max(in_view) + margin)
    if target:
        errors.mark_level(math.log10(target), look.text("target"), at_left=True)
    return errors


def _series(layers: _Layers) -> Iterator[tuple[str, Medians, str]]:
    """What has a style of line to itself: its text in the legend, its sweep and its solver."""
    for name, (sweep, shown) in layers:
        rows = _coarsest_first(row for row in sweep.rows if row.solver in shown)
        rows = [row for row in rows if row.solver not in sweep.unobserved]
        for solver in dict.fromkeys(row.solver for row in rows):
            yield name.of(solver) if len(shown) > 1 else literal(name.words), sweep, solver


def _coarsest_first(rows: Iterable[Row]) -> list[Row]:
    return sorted(rows, key=lambda row: row.bits or math.inf)


def _rounded(rows: Iterable[Row]) -> list[Row]:
    return _coarsest_first(row for row in rows if row.bits)


def _precision_styles(sweeps: Sequence[Medians]) -> dict[str, dict[str, Any]]:
    """By the precision's name. All solvers count, so that the panels of a figure agree."""
    rows = _rounded(row for sweep in sweeps for row in sweep.rows)
    names = list(dict.fromkeys(map(precision_name, rows)))
    colours = colormaps[rcParams["image.cmap"]](np.linspace(0.88, 0.05, len(names)))
    hollow = {"markerfacecolor": "none", "markersize": marker_size(0.8)}
    return {
        name: {"color": colours[place], "marker": MARKERS[place % len(MARKERS)], **hollow}
        for place, name in enumerate(names)
    }


def _precision_keys(styles: dict[str, dict[str, Any]]) -> list[Line2D]:
    stride = max(1, math.ceil(len(styles) / _MOST_IN_A_LEGEND))
    return [Line2D([], [], label=literal(name), **styles[name]) for name in list(styles)[::stride]]


def _median_curve(sweep: Medians, row: Row) -> tuple[Curve, _Band | None]:
    """A row's errors by step. With several seeds they are the median, inside a band."""
    if row not in sweep.seeded:
        return curve_of(sweep, row), None
    steps, errors = by_step(sweep.seeded[row].curves)
    median = tuple(zip(steps, errors[len(errors) // 2].tolist(), strict=True))
    return median, (errors[0], errors[-1])


def _exact_curves(sweep: Medians, solver: str) -> list[tuple[Curve, bool]]:
    """Each with whether it was simulated. A swept exact run goes before the sweep's own curve."""
    swept = [(curve_of(sweep, row), False) for row in rows_of(sweep, solver) if not row.bits]
    if swept:
        return swept
    simulated = solver in sweep.simulated
    return [(curve, simulated) for name, curve in sweep.exact_curves if name == solver and curve]


def _cut_off_style() -> dict[str, Any]:
    return {"marker": ">", "linestyle": "", "markersize": marker_size(1.2)}


def _draw(errors: ErrorAxis, line: _Line, share: float) -> None:
    """An exact zero leaves through the foot. Each line has its markers at other steps."""
    if not line.curve:
        return
    ax, colour = errors.ax, line.style["color"]
    steps, sizes = np.array(line.curve, dtype=float).T
    bounds = errors.foot - _FAR_OUTSIDE, errors.top + _FAR_OUTSIDE
    heights = errors.y(np.clip(sizes, *bounds))
    ax.plot(
        steps, heights, markevery=spaced_markers(steps, share, _MARKERS_ON_A_CURVE), **line.style
    )
    if line.band:
        ax.fill_between(steps, *errors.y(np.clip(line.band, *bounds)), color=colour, **BAND)
    if line.is_cut_off:
        ax.plot(steps[-1], heights[-1], color=colour, **_cut_off_style())

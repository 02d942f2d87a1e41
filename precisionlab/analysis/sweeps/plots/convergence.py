"""A sweep's error against the step, with a colour for each precision."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from precisionlab.analysis.sweeps.roundings import Medians, by_step
from precisionlab.analysis.sweeps.rows import curve_of, precision_name, rows_of
from precisionlab.errors import InputError
from precisionlab.measure.records import Curve, Row
from precisionlab.report.error_plot import ERROR_LABEL, mark_floor
from precisionlab.report.figure import (
    GREY,
    LINE_STYLES,
    GivenAxes,
    label_powers_of_ten,
    listed_axes,
    literal,
    new_figure,
    tidy,
)
from precisionlab.report.overlay import Layer, entry, overlaid, shared_value
from precisionlab.report.precision_axis import BAND, band_key

_MOST_IN_A_LEGEND = 12  # precisions; a judgement of what fits beside one panel
_FAR_OUTSIDE = 1e4  # powers of ten: where zeros and infinities are drawn
_EXACT: dict[str, Any] = {"color": "#D55E00", "lw": 1.3, "ls": (0, (4, 1.5))}
_SIMULATED = _EXACT | {"ls": (0, (1.5, 1))}
_EXACT_KEY = "exact arithmetic,\nas far as established"
_SIMULATED_KEY = "exact arithmetic, simulated\nby reorthogonalisation"
# Set on the first axes of a figure that was made here, whose legend stands beside all its panels.
_OWN_FIGURE = "_precisionlab_legend_outside"

# The least and the greatest log10 error over the seeds, at each step.
_Band = tuple[NDArray[np.float64], NDArray[np.float64]]
# For each sweep on a panel: its name in the legend, the sweep, and the solvers that are shown.
_Layers = Sequence[tuple[str, tuple[Medians, Sequence[str]]]]


def plot_convergence(sweep: Medians, given: GivenAxes, label: str | None) -> Axes:
    """Each solver has a panel. On one axes, each has a style of line."""
    solvers = sweep.solvers
    axes = _new_axes(len(solvers)) if given is None else listed_axes(given)
    if len(axes) not in (1, len(solvers)):
        raise InputError(f"this sweep has {len(solvers)} solvers; give one axes, or one for each")
    handles: dict[str, Any] = {}
    for ax, solver in zip(axes, solvers, strict=False):
        shown = solvers if len(axes) == 1 else (solver,)
        layer = Layer((sweep, shown), sweep.problem, label)
        with overlaid(ax, "convergence of a sweep", layer) as (heading, layers):
            keys = [*ax.get_legend_handles_labels()[0], *_draw_panel(ax, layers)]
            handles |= {str(key.get_label()): key for key in keys}
            named_by_solver = len(axes) > 1 or len(solvers) == len(layers) == 1
            ylabel = ERROR_LABEL if ax is axes[0] else ""
            tidy(ax, solver if named_by_solver else heading, "step", ylabel)
    _add_legend(axes[0], list(handles.values()), heading)
    return axes[0]


def _new_axes(count: int) -> list[Axes]:
    across = count if count <= 3 else math.ceil(math.sqrt(count))
    down = math.ceil(count / across)
    figure = new_figure(2.2 + 3.8 * across, 0.8 + 3.4 * down)
    axes = [figure.add_subplot(down, across, place + 1) for place in range(count)]
    setattr(axes[0], _OWN_FIGURE, True)
    return axes


def _add_legend(first: Axes, handles: list[Any], heading: str) -> None:
    if not hasattr(first, _OWN_FIGURE):
        first.legend(handles=handles, fontsize=8, framealpha=0.85, edgecolor="none")
        return
    figure = first.figure.figure
    figure.legends.clear()
    place: dict[str, Any] = {"loc": "outside right center", "frameon": False}
    figure.legend(handles=handles, fontsize=8.5, **place)
    figure.suptitle(literal(heading), x=0.01, ha="left", fontsize=12, wrap=True)


def _draw_panel(ax: Axes, layers: _Layers) -> list[Any]:
    """Draw the runs of every layer, and return the legend's entries."""
    sweeps = [sweep for _, (sweep, _) in layers]
    styles = _precision_styles(sweeps)
    log10_errors = [0.0]  # those that must be in view
    exact_keys: dict[str, Line2D] = {}
    solver_keys = []
    seeds = []
    for place, (name, sweep, solver) in enumerate(_series(layers)):
        dashes = LINE_STYLES[place % len(LINE_STYLES)]
        if name:
            solver_keys.append(Line2D([], [], color=GREY, ls=dashes, label=literal(name)))
        for row in _rounded(rows_of(sweep, solver)):
            curve, band = _median_curve(sweep, row)
            log10_errors += _draw(ax, curve, band, ls=dashes, **styles[precision_name(row)])
            if row in sweep.seeded:
                seeds.append(len(sweep.seeded[row].rows))
        for curve, simulated in _exact_curves(sweep, solver):
            text, style = (_SIMULATED_KEY, _SIMULATED) if simulated else (_EXACT_KEY, _EXACT)
            exact_keys[text] = Line2D([], [], label=text, **style)
            drawn = sorted(_draw(ax, curve, None, **style))
            # An exact run goes on falling, so beside rounded ones it may leave through the foot.
            log10_errors += drawn[-1:] if styles else drawn
    _scale(ax, min(log10_errors), max(log10_errors))
    return [
        *_precision_keys(styles),
        *exact_keys.values(),
        *solver_keys,
        *band_key(seeds),
        *mark_floor(ax, shared_value(sweep.log10_floor for sweep in sweeps)),
    ]


def _series(layers: _Layers) -> Iterator[tuple[str, Medians, str]]:
    """What has a style of line to itself: its name in the legend, its sweep and its solver."""
    for name, (sweep, shown) in layers:
        rows = _coarsest_first(row for row in sweep.rows if row.solver in shown)
        for solver in dict.fromkeys(row.solver for row in rows):
            yield entry(name, solver if len(shown) > 1 else ""), sweep, solver


def _coarsest_first(rows: Iterable[Row]) -> list[Row]:
    return sorted(rows, key=lambda row: row.bits or math.inf)


def _rounded(rows: Iterable[Row]) -> list[Row]:
    return _coarsest_first(row for row in rows if row.bits)


def _precision_styles(sweeps: Sequence[Medians]) -> dict[str, dict[str, Any]]:
    """By the precision's name. All solvers count, so that the panels of a figure agree."""
    rows = _rounded(row for sweep in sweeps for row in sweep.rows)
    names = list(dict.fromkeys(map(precision_name, rows)))
    colours = colormaps["viridis"](np.linspace(0.88, 0.05, len(names)))
    # Coarser runs are drawn wider, so that they show beside the finer ones that follow them.
    widths = np.linspace(3.4, 1.0, len(names))
    dot_at_end = {"marker": "o", "markevery": [-1]}
    return {
        name: {"color": colour, "lw": width, "markersize": 1.5 + 2.2 * width, **dot_at_end}
        for name, colour, width in zip(names, colours, widths, strict=True)
    }


def _precision_keys(styles: dict[str, dict[str, Any]]) -> list[Line2D]:
    stride = max(1, math.ceil(len(styles) / _MOST_IN_A_LEGEND))
    shown = list(styles)[::stride]
    return [
        Line2D([], [], color=styles[name]["color"], lw=2, label=literal(name)) for name in shown
    ]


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


def _scale(ax: Axes, low: float, high: float) -> None:
    margin = max(0.04 * (high - low), 0.5)
    ax.set_ylim(low - margin, high + margin)
    label_powers_of_ten(ax.yaxis)
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))


def _draw(ax: Axes, curve: Curve, band: _Band | None, **style: Any) -> list[float]:
    """An exact zero leaves through the foot. Returns the finite log10 errors."""
    if not curve:
        return []
    steps, errors = np.array(curve, dtype=float).T
    every = np.concatenate([errors, *(band or ())])
    finite = every[np.isfinite(every)]
    bounds = finite.min(initial=0) - _FAR_OUTSIDE, finite.max(initial=0) + _FAR_OUTSIDE
    ax.plot(steps, np.clip(errors, *bounds), **style)
    if band:
        ax.fill_between(steps, *np.clip(band, *bounds), color=style["color"], **BAND)
    return list(finite)

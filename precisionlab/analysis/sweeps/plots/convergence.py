"""A sweep's error against the step, with a colour for each precision."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from precisionlab.analysis.sweeps.plots.errors import ERROR_LABEL, mark_floor
from precisionlab.errors import InputError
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

_MOST_IN_A_LEGEND = 12
_FAR_OUTSIDE = 1e4  # powers of ten: where zeros and infinities are drawn
_EXACT: dict[str, Any] = {"color": "#D55E00", "lw": 1.3, "ls": (0, (4, 1.5))}
_SIMULATED = _EXACT | {"ls": (0, (1.5, 1))}


class Run(NamedTuple):
    """Pairs of a step and a log10 error. With several seeds it is their median, inside `band`."""

    solver: str
    precision: str
    bits: float
    curve: Sequence[tuple[int, float]]
    band: tuple[NDArray[np.float64], NDArray[np.float64]] | None = None
    seeds: int = 1
    simulated: bool = False


def plot_runs(
    runs: Sequence[Run], title: str, floor: float | None, given: GivenAxes, label: str | None
) -> Axes:
    """Each solver has a panel. On one axes, each has a style of line."""
    solvers, axes = list(dict.fromkeys(run.solver for run in runs)), listed_axes(given)
    if given is None:
        across = len(solvers) if len(solvers) <= 3 else math.ceil(math.sqrt(len(solvers)))
        down = math.ceil(len(solvers) / across)
        figure = new_figure(2.2 + 3.8 * across, 0.8 + 3.4 * down)
        axes = [figure.add_subplot(down, across, place + 1) for place in range(len(solvers))]
    if len(axes) not in (1, len(solvers)):
        raise InputError(f"this sweep has {len(solvers)} solvers; give one axes, or one for each")
    handles: dict[str, Any] = {}
    for ax, solver in zip(axes, solvers, strict=False):
        own = [run for run in runs if run.solver == solver or len(axes) == 1]
        layer = Layer((own, runs, floor), title, label)
        with overlaid(ax, "convergence of a sweep", layer) as (heading, layers):
            keys = [*ax.get_legend_handles_labels()[0], *_draw_panel(ax, layers)]
            handles |= {str(key.get_label()): key for key in keys}
            named = solver if len(own) < len(runs) or len(solvers) == len(layers) == 1 else heading
            tidy(ax, named, "step", ERROR_LABEL if ax is axes[0] else "")
    figure = axes[0].figure.figure
    if given is None or getattr(axes[0], "_legend_outside", False):
        axes[0]._legend_outside = True  # type: ignore[attr-defined]
        figure.legends.clear()
        place: dict[str, Any] = {"loc": "outside right center", "frameon": False}
        figure.legend(handles=list(handles.values()), fontsize=8.5, **place)
        figure.suptitle(literal(heading), x=0.01, ha="left", fontsize=12, wrap=True)
    else:
        axes[0].legend(
            handles=list(handles.values()), fontsize=8, framealpha=0.85, edgecolor="none"
        )
    return axes[0]


def _draw_panel(ax: Axes, layers: Sequence[tuple[str, Any]]) -> list[Any]:
    """Draw the runs of every layer, and return the legend's entries."""
    every = sorted((run for _, (_, runs, _) in layers for run in runs), key=lambda run: run.bits)
    names = list(dict.fromkeys(run.precision for run in every if run.bits < math.inf))
    colours = dict(
        zip(names, colormaps["viridis"](np.linspace(0.88, 0.05, len(names))), strict=True)
    )
    # Coarser runs are drawn wider, so that they show beside the finer ones that follow them.
    widths = dict(zip(names, np.linspace(3.4, 1.0, len(names)), strict=True))
    series: dict[str, list[Run]] = {}
    for name, (own, _, _) in layers:
        for run in sorted(own, key=lambda run: run.bits):
            several = len({other.solver for other in own}) > 1
            series.setdefault(entry(name, run.solver * several), []).append(run)
    sizes, exact_keys, dashes = [0.0], {}, {}
    for place, (name, runs) in enumerate(series.items()):
        dashes[name] = LINE_STYLES[place % len(LINE_STYLES)]
        for run in runs:
            if run.bits < math.inf:
                width = widths[run.precision]
                end = {"marker": "o", "markevery": [-1], "markersize": 1.5 + 2.2 * width}
                sizes += _draw(
                    ax, run, color=colours[run.precision], lw=width, ls=dashes[name], **end
                )
                continue
            style = _SIMULATED if run.simulated else _EXACT
            how = (
                ", simulated\nby reorthogonalisation"
                if run.simulated
                else ",\nas far as established"
            )
            exact_keys[f"exact arithmetic{how}"] = style
            # An exact run goes on falling, so it may leave through the foot.
            sizes += sorted(_draw(ax, run, **style))[-1 if names else 0 :]
    margin = max(0.04 * (max(sizes) - min(sizes)), 0.5)
    ax.set_ylim(min(sizes) - margin, max(sizes) + margin)
    label_powers_of_ten(ax.yaxis)
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    shown = names[:: 1 + (len(names) - 1) // _MOST_IN_A_LEGEND] if names else []
    return [
        *(Line2D([], [], color=colours[name], lw=2, label=literal(name)) for name in shown),
        *(Line2D([], [], label=text, **style) for text, style in exact_keys.items()),
        *(Line2D([], [], color=GREY, ls=ls, label=literal(n)) for n, ls in dashes.items() if n),
        *band_key(run.seeds for runs in series.values() for run in runs),
        *mark_floor(ax, shared_value(floor for _, (_, _, floor) in layers)),
    ]


def _draw(ax: Axes, run: Run, **style: Any) -> list[float]:
    """An exact zero leaves through the foot. Returns the finite sizes."""
    if not run.curve:
        return []
    steps, sizes = np.array(run.curve, dtype=float).T
    every = np.concatenate([sizes, *(run.band or ())])
    finite = every[np.isfinite(every)]
    bounds = finite.min(initial=0) - _FAR_OUTSIDE, finite.max(initial=0) + _FAR_OUTSIDE
    ax.plot(steps, np.clip(sizes, *bounds), **style)
    if run.band:
        ax.fill_between(steps, *np.clip(run.band, *bounds), color=style["color"], **BAND)
    return list(finite)

"""Correct digits over precision and a family of problems, one panel for each solver."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from precisionlab.errors import InputError
from precisionlab.report.figure import (
    GREY,
    GivenAxes,
    digits_position,
    listed_axes,
    literal,
    new_figure,
    series_style,
)
from precisionlab.report.overlay import Layer, drawn_on, entry, overlaid
from precisionlab.report.precision_axis import HARDWARE_BITS

Floats = NDArray[np.float64]

_NO_DIGIT = "#D9603B"
_MEASURED: dict[str, Any] = {"color": "black", "linewidth": 1.2, "marker": "o", "markersize": 3.2}
_PREDICTED: dict[str, Any] = {"color": "#FFCF33", "linewidth": 5.5, "solid_capstyle": "round"}
_BEST: dict[str, Any] = {
    "color": "#007A5A",
    "linewidth": 1.6,
    "marker": "s",
    "markersize": 5,
    "mfc": "white",
}
_MOST_PANELS_ACROSS = 3
_LETTERS_ACROSS = 52
_MOST_CLEAR_ROWS = 16


class Panel(NamedTuple):
    """One solver: medians and failures by [row, value], and its boundaries by [value, seed]."""

    name: str
    correct: Floats
    failed: NDArray[np.bool_]
    measured: Floats
    predicted: Floats
    best: Floats | None = None


class Layout(NamedTuple):
    """What the panels share. Their rows are the `digits`, then the named `formats`."""

    title: str
    xlabel: str
    columns: Sequence[str]
    digits: Sequence[float]
    formats: Sequence[str]
    target: str


def plot_heat_maps(
    panels: Sequence[Panel], layout: Layout, ax: GivenAxes = None, label: str | None = None
) -> Figure:
    axes: list[Any] = listed_axes(ax) or _new_axes(len(panels), layout)
    if len(axes) != len(panels):
        raise InputError(f"this map has {len(panels)} solvers; give one axes for each")
    for own in axes:
        if any(earlier.columns != layout.columns for _, earlier, _ in drawn_on(own, "map")):
            raise InputError("these axes show a map of other values; give other axes")
    figure = axes[0].figure
    finite = [value for panel in panels for value in panel.correct.flat if value < math.inf]
    colours = ListedColormap(colormaps["Blues"](np.linspace(0.04, 0.92, 256)))
    norm, cmap = Normalize(1, max([*finite, 2])), colours.with_extremes(under=_NO_DIGIT)

    added = []
    for panel, own in zip(panels, axes, strict=True):
        with overlaid(own, "map", Layer((panel, layout, norm), panel.name, label)) as (_, layers):
            (name, (first, its_layout, its_norm)), *later = layers
            heading = first.name if name == first.name else entry(name, first.name)
            _draw_panel(own, first._replace(name=heading), its_layout, its_norm, cmap)
            added = [_add_boundary(own, *layer, place) for place, layer in enumerate(later)]
            if added:
                own.legend(
                    handles=[*_legend_entries([first], its_layout) * (not figure.legends), *added],
                    fontsize=8,
                    edgecolor="none",
                )
    root: Figure = figure.figure
    if added:
        return root
    seeds = panels[0].measured.shape[1]
    scale = "correct digits at the last step" + (f" (median of {seeds} seeds)" if seeds > 1 else "")
    bar = figure.colorbar(
        ScalarMappable(norm, cmap), ax=axes, label=scale, extend="min", pad=0.02, aspect=28
    )
    bar.outline.set_visible(False)
    handles = _legend_entries(panels, layout)
    if ax is None:
        for own in axes:
            own.tick_params(labelleft=own.get_subplotspec().is_first_col())
            own.yaxis.label.set_visible(own.get_subplotspec().is_first_col())
        columns = min(len(handles), 2 * len(panels))
        figure.legend(
            handles=handles, loc="outside lower center", ncols=columns, frameon=False, fontsize=9
        )
    else:
        axes[0].legend(handles=handles, fontsize=8, framealpha=0.85, edgecolor="none")
    return root


def _add_boundary(ax: Axes, name: str, data: tuple[Panel, Layout, Normalize], place: int) -> Line2D:
    panel, layout, _ = data
    median = np.median(panel.measured, axis=1)
    style: dict[str, Any] = _MEASURED | series_style(place + 3) | {"linewidth": 2, "markersize": 5}
    text = literal(entry(name, f"digits for {layout.target} at the last step"))
    return ax.plot(np.where(median < math.inf, median, np.nan), label=text, **style)[0]


def _new_axes(count: int, layout: Layout) -> list[Any]:
    down = math.ceil(count / _MOST_PANELS_ACROSS)
    across = math.ceil(count / down)
    height = (3.9 if layout.digits else 1.0) + 0.25 * len(layout.formats)
    figure = new_figure(max(1.5 + 4.1 * across, 6.4), 0.8 + height * down)
    figure.suptitle(literal(layout.title), x=0.01, ha="left", fontsize=9.5, color=GREY, wrap=True)
    return [figure.add_subplot(down, across, place + 1) for place in range(count)]


def _draw_panel(ax: Axes, panel: Panel, layout: Layout, norm: Normalize, cmap: Colormap) -> None:
    graded, named = len(layout.digits), len(layout.formats)
    x = np.arange(len(layout.columns) + 1) - 0.5
    edges = _edges(layout.digits) if graded else np.array([0.0])
    # The named formats are strips of their own, below the axis of digits.
    strip = (edges[-1] - edges[0]) / _MOST_CLEAR_ROWS or 1.0
    strips = edges[0] - strip * (0.4 * bool(graded) + np.arange(named + 1))
    middles = (strips[1:] + strips[:-1]) / 2
    correct = np.minimum(panel.correct, norm.vmax or 0)
    for y, rows in ((edges, correct[:graded]), (strips, correct[graded:])):
        if len(rows):
            ax.pcolormesh(x, y, rows, cmap=cmap, norm=norm, rasterized=True)
    rows, columns = np.nonzero(panel.failed)
    heights = np.concatenate([layout.digits, middles])[rows]
    ax.plot(columns, heights, "x", color="black", markersize=4, markeredgewidth=0.8)

    ticks: list[float] = []
    if graded:
        _draw_boundaries(ax, panel, edges)
        _mark_formats(ax, edges, x[-1])
        spaced = MaxNLocator(8, integer=True, steps=[1, 2, 4, 5, 10]).tick_values(*edges[[0, -1]])
        ticks = (
            list(layout.digits) if graded < 4 else [t for t in spaced if edges[0] < t < edges[-1]]
        )
        ax.set_ylabel("working precision (decimal digits)")
    labels = [*(f"{tick:.4g}" for tick in ticks), *map(literal, layout.formats)]
    ax.set_yticks([*ticks, *middles], labels)
    stride = math.ceil(
        len(layout.columns) * (max(map(len, layout.columns)) + 1.6) / _LETTERS_ACROSS
    )
    ax.set_xticks(x[:-1:stride] + 0.5, map(literal, layout.columns[::stride]))
    ax.set(xlim=x[[0, -1]], ylim=(strips[-1] if named else edges[0], edges[-1]))
    ax.set_xlabel(literal(layout.xlabel))
    ax.set_title(literal(panel.name), loc="left", fontsize=11, fontweight="bold")
    ax.tick_params(labelsize=9, length=2)
    ax.spines[:].set_visible(False)


def _edges(digits: Sequence[float]) -> Floats:
    centres = np.array(digits, dtype=float)
    halves = np.diff(centres) / 2 if len(centres) > 1 else np.array([0.5])
    first = max(centres[0] - halves[0], 0)
    return np.array([first, *(centres[:-1] + halves[: len(centres) - 1]), centres[-1] + halves[-1]])


def _draw_boundaries(ax: Axes, panel: Panel, edges: Floats) -> None:
    places = np.arange(len(panel.measured))
    median = np.median(panel.measured, axis=1)
    if panel.measured.shape[1] > 1:
        ends = np.minimum([panel.measured.min(axis=1), panel.measured.max(axis=1)], edges[-1])
        ax.vlines(places, *ends, color="black", linewidth=0.9)
    ax.plot(places, np.where(median < math.inf, median, np.nan), **_MEASURED)
    if panel.best is not None:
        best = np.median(panel.best, axis=1)
        ax.plot(places, np.where(best < math.inf, best, np.nan), zorder=1.95, **_BEST)
    predicted = np.median(panel.predicted, axis=1)
    shown = np.where((edges[0] <= predicted) & (predicted < math.inf), predicted, np.nan)
    ax.plot(places, shown, marker="o", markersize=4.5, zorder=1.9, **_PREDICTED)


def _mark_formats(ax: Axes, edges: Floats, right: float) -> None:
    span = edges[-1] - edges[0]
    for name, bits in HARDWARE_BITS.items():
        height = digits_position(bits)
        if edges[0] <= height <= edges[-1]:
            ax.axhline(height, color="#333333", linewidth=0.7, linestyle=":", zorder=1.5)
            # On a long axis the two lines are close, so their names stand side by side.
            aside = 44 if span > 180 and name == "float64" else 0
            ax.annotate(
                name,
                (right, height),
                xytext=(-3 - aside, 0),
                textcoords="offset points",
                ha="right",
                va="center",
                fontsize=7.5,
                bbox={"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.9},
                zorder=1.6,
            )


def _legend_entries(panels: Sequence[Panel], layout: Layout) -> list[Any]:
    entries: list[Any] = [Patch(color=_NO_DIGIT, label="no correct digit")]
    if any(np.isfinite(panel.measured).any() for panel in panels):
        bars = " (bars: all seeds)" if panels[0].measured.shape[1] > 1 else ""
        entries.append(
            Line2D([], [], label=f"digits for {layout.target} at the last step{bars}", **_MEASURED)
        )
    if any(panel.best is not None and np.isfinite(panel.best).any() for panel in panels):
        entries.append(
            Line2D([], [], label=f"digits for {layout.target} at the best step", **_BEST)
        )
    if layout.digits and any(np.isfinite(panel.predicted).any() for panel in panels):
        label = "predicted from one run"
        entries.append(Line2D([], [], label=label, **_PREDICTED))
    if any(panel.failed.any() for panel in panels):
        entries.append(Line2D([], [], ls="", marker="x", c="black", label="breakdown or overflow"))
    return entries

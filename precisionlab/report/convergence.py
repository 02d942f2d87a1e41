"""Quantities against steps."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from precisionlab.report.figure import label_powers_of_ten, literal, new_figure, series_style, tidy

_MARKERS_ON_A_CURVE = 14


def plot_convergence(
    curves: Mapping[str, NDArray[np.float64]], title: str, ax: Axes | None = None
) -> Axes:
    """Draw log10 values from step 0. Exact zeros are drawn on a level of their own, at the foot."""
    ax = ax or new_figure().add_subplot()
    every = np.concatenate(list(curves.values()))
    finite = every[np.isfinite(every)]
    low, high = (finite.min(), finite.max()) if finite.size else (-1.0, 0.0)
    zero_level = low - max(0.12 * (high - low), 0.5)
    drawn_before = sum(not str(line.get_label()).startswith("_") for line in ax.lines)
    for place, (label, values) in enumerate(curves.items(), drawn_before):
        if np.isnan(values).all():
            continue
        stride = max(1, len(values) // _MARKERS_ON_A_CURVE)
        ax.plot(
            np.where(values == -np.inf, zero_level, values),
            label=literal(label),
            linewidth=1.3,
            markersize=4,
            markevery=(place * stride // len(curves) % stride, stride),
            **series_style(place),
        )
    label_powers_of_ten(ax.yaxis)
    if (every == -np.inf).any():
        mark_zero_level(ax, zero_level, low)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    tidy(ax, title, "step", "")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize=8.5, framealpha=0.85, edgecolor="none")
    return ax


def mark_zero_level(ax: Axes, level: float, lowest_value: float) -> None:
    """Give the level at which zeros are drawn a tick "0" in place of a power of ten."""
    bottom, top = ax.get_ylim()
    ticks = [t for t in ax.get_yticks() if (level + 2 * lowest_value) / 3 <= t <= top]
    labels = [f"$10^{{{tick + 0.0:g}}}$" for tick in ticks]
    ax.set_yticks([level, *ticks], ["exactly 0", *labels])
    ax.set_ylim(bottom, top)

"""Quantities against steps."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from precisionlab.report.figure import (
    LINE_STYLES,
    label_powers_of_ten,
    label_steps,
    literal,
    mark_zero_level,
    new_figure,
    series_style,
    tidy,
)
from precisionlab.report.overlay import Layer, entry, overlaid

_MARKERS_ON_A_CURVE = 14  # by eye: enough to tell curves apart without hiding them


def plot_convergence(
    curves: Mapping[str, NDArray[np.float64]],
    title: str,
    ax: Axes | None = None,
    label: str | None = None,
) -> Axes:
    """Draw log10 values from step 0. Exact zeros are drawn on a level of their own, at the foot."""
    ax = ax or new_figure().add_subplot()
    with overlaid(ax, "a history", Layer(curves, title, label)) as (heading, layers):
        quantities = list(dict.fromkeys(quantity for _, own in layers for quantity in own))
        every = np.concatenate([values for _, own in layers for values in own.values()])
        finite = every[np.isfinite(every)]
        low, high = (finite.min(), finite.max()) if finite.size else (-1.0, 0.0)
        zero_level = low - max(0.12 * (high - low), 0.5)
        _draw_curves(ax, layers, quantities, zero_level)
        label_powers_of_ten(ax.yaxis)
        if (every == -np.inf).any():
            mark_zero_level(ax, zero_level, low)
        label_steps(ax.xaxis)
        tidy(ax, heading, "step", literal(quantities[0]) if len(quantities) == 1 else "")
        if ax.get_legend_handles_labels()[0]:
            ax.legend(fontsize=8.5, framealpha=0.85, edgecolor="none")
    return ax


def _draw_curves(
    ax: Axes,
    layers: Sequence[tuple[str, Mapping[str, NDArray[np.float64]]]],
    quantities: Sequence[str],
    zero_level: float,
) -> None:
    """Colours tell the runs apart, or the quantities where there is one run."""
    one_run = len(layers) == 1
    one_quantity = len(quantities) == 1
    for place, (name, curves) in enumerate(layers):
        for quantity, values in curves.items():
            if np.isnan(values).all():
                continue
            kind = quantities.index(quantity)
            # Each curve starts its markers elsewhere, so that equal curves all show.
            stride = max(1, len(values) // _MARKERS_ON_A_CURVE)
            share = (place * len(quantities) + kind) / (len(layers) * len(quantities))
            ax.plot(
                np.where(values == -np.inf, zero_level, values),
                label=literal(name if name and one_quantity else entry(name, quantity)),
                linestyle="-" if one_run else LINE_STYLES[kind % len(LINE_STYLES)],
                linewidth=1.3,
                markersize=4,
                markevery=(int(share * stride), stride),
                color=series_style(kind if one_run else place)["color"],
                marker=series_style(place if one_quantity else kind)["marker"],
            )

"""Quantities against steps."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from precisionlab.report.error_axis import ErrorAxis
from precisionlab.report.figure import (
    LINE_STYLES,
    MARKERS,
    colour,
    label_axes,
    label_steps,
    marker_size,
    new_figure,
    spaced_markers,
)
from precisionlab.report.legend import add_legend
from precisionlab.report.look import Look, Name
from precisionlab.report.overlay import Layer, overlaid


class Quantity(NamedTuple):
    """Its name in a figure, and its log10 at each step from 0."""

    words: str
    log10_values: NDArray[np.float64]


# By their names in `history=`, which are also those in `labels=`.
Quantities = Mapping[str, Quantity]


def plot_convergence(curves: Quantities, title: str, look: Look, ax: Axes | None) -> Axes:
    """Exact zeros are drawn on a level of their own, at the foot."""
    ax = ax or new_figure(6.8, 4.4).add_subplot()
    with overlaid(ax, "a history", Layer(curves, title, look)) as (heading, layers):
        words = {key: quantity.words for _, own in layers for key, quantity in own.items()}
        every = np.concatenate([values for _, own in layers for _, values in own.values()])
        finite = every[np.isfinite(every)]
        low, high = (finite.min(), finite.max()) if finite.size else (-1.0, 0.0)
        zero_level, has_zeros = low - max(0.12 * (high - low), 0.5), (every == -np.inf).any()
        foot = zero_level if has_zeros else low
        margin = max(0.05 * (high - foot), 0.1)
        errors = ErrorAxis(ax, look.scale, foot - margin, high + margin)
        _draw_curves(errors, layers, list(words), zero_level)
        if has_zeros:
            errors.mark_zero_level(zero_level, low)
        label_steps(ax.xaxis)
        (key, first), *others = words.items()
        ylabel = "" if others else look.given_text(key) or first
        label_axes(ax, look.heading(heading), "step", ylabel)
        add_legend(ax, ax.get_legend_handles_labels()[0], look)
    return ax


def _draw_curves(
    errors: ErrorAxis, layers: Sequence[tuple[Name, Quantities]], keys: list[str], zero_level: float
) -> None:
    """Colours tell the runs apart, or the quantities where there is one run."""
    one_run, one_quantity = len(layers) == 1, len(keys) == 1
    for place, (name, curves) in enumerate(layers):
        for key, (words, values) in curves.items():
            if np.isnan(values).all():
                continue
            kind = keys.index(key)
            share = (place * len(keys) + kind) / (len(layers) * len(keys))
            is_relabelled = name.look.given_text(key) is not None
            errors.ax.plot(
                errors.y(np.where(values == -np.inf, zero_level, values)),
                label=name.of(key if is_relabelled else words, is_only=one_quantity),
                linestyle="-" if one_run else LINE_STYLES[kind % len(LINE_STYLES)],
                markersize=marker_size(0.7),
                markevery=spaced_markers(range(len(values)), share),
                color=colour(errors.ax, kind if one_run else place),
                marker=MARKERS[(place if one_quantity else kind) % len(MARKERS)],
            )

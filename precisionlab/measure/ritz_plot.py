"""Ritz values against the step. Copies of a value would hide each other, so they are marked."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from precisionlab.report.figure import GREY, colour, ink, label_axes, label_steps, new_figure
from precisionlab.report.legend import add_legend
from precisionlab.report.look import Look, Name
from precisionlab.report.overlay import Layer, overlaid

_COPY_COLOURS = ("#E69F00", "#D55E00", "#7A1F5C")
# These are set by eye.
_WIDE_SPECTRUM = 30  # from this ratio on, a linear axis would crowd the small values
_FAR_BELOW = 1e-6  # a value this far below the usual small ones is drawn as if near zero
_COUNTS_DOWN_THE_AXIS = 45  # that fit without overlapping
_VECTOR_DOTS = 5000  # more are rasterised, to keep an SVG or a PDF small

# For each step, the distinct values and the copies of each.
_ByStep = Mapping[int, tuple[NDArray[np.float64], NDArray[np.intp]]]


def plot_ritz(spectra: _ByStep, digits: int, title: str, look: Look, ax: Axes | None) -> Axes:
    """`digits` is how many digits the copies of a value share."""
    ax = ax or new_figure(7.4, 4.8).add_subplot()
    with overlaid(ax, "Ritz values", Layer((spectra, digits), title, look)) as (heading, layers):
        runs = [own for _, (own, _) in layers]
        alone = len(runs) == 1
        _choose_scale(ax, np.concatenate([_dots(own)[1] for own in runs]))
        handles = []
        for place, (name, (own, own_digits)) in enumerate(layers):
            shade = None if alone else colour(ax, place)
            # The dots of one step stand side by side, so that no run hides another.
            handles += _draw(ax, own, own_digits, name, shade, shift=place / len(runs))
        last = max(max(own, default=1) for own in runs)
        room_for_shifts = 0 if alone else 1
        ax.set_xlim(0, (1.02 + 0.045 * len(runs)) * last + room_for_shifts)
        for place, own in enumerate(runs):
            _count_last(ax, own, ink() if alone else colour(ax, place), place)
        label_steps(ax.xaxis)
        label_axes(ax, look.heading(heading), "step", "Ritz value")
        add_legend(ax, handles, look)
    return ax


def _dots(spectra: _ByStep) -> NDArray[np.float64]:
    """Three rows: the steps, the values and their copies."""
    parts = [[np.full(len(v), step), v, copies] for step, (v, copies) in spectra.items()]
    return np.hstack([np.empty((3, 0)), *parts])


def _choose_scale(ax: Axes, values: NDArray[np.float64]) -> None:
    values = values[np.isfinite(values)]
    sizes = np.abs(values[values != 0])
    if not sizes.size or sizes.max() < _WIDE_SPECTRUM * sizes.min():
        ax.set_yscale("linear")
        return
    # A few values may pass through zero, or settle on it. They must not stretch the axis.
    usual = np.quantile(sizes, 0.1)
    if values.min() > _FAR_BELOW * usual:
        ax.set_yscale("log")
    else:
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(usual)))


def _draw(
    ax: Axes, spectra: _ByStep, digits: int, name: Name, colour: Any, shift: float
) -> list[Line2D]:
    """Each number of copies has its own size, and a colour too where the run is alone."""
    steps, values, copies = _dots(spectra)
    handles = []
    for count, shade in enumerate((GREY, *_COPY_COLOURS), 1):
        last = count > len(_COPY_COLOURS)
        chosen = copies >= count if last else copies == count
        if count > 1 and not chosen.any():
            continue
        size = 1.4 if count == 1 else 1.2 * count + 0.6
        style: dict[str, Any] = {"ls": "", "marker": "o", "ms": size, "mew": 0}
        if count == 1:
            words = "once"
        elif count == 2:
            words = f"2 copies (equal to {digits} digits)"
        else:
            words = f"{count} or more copies" if last else f"{count} copies"
        lines = ax.plot(
            steps[chosen] + shift,
            values[chosen],
            color=colour or shade,
            label=name.of(words),
            rasterized=len(steps) > _VECTOR_DOTS,
            **style,
        )
        if colour is None or count <= 2:
            handles += lines
    return handles


def _count_last(ax: Axes, spectra: _ByStep, colour: str, place: int) -> None:
    """Write the number of copies after the last step, from the top, where there is room."""
    if not spectra:
        return
    last = max(spectra)
    values, copies = spectra[last]
    ax.autoscale_view()
    to_share = ax.transData + ax.transAxes.inverted()
    above = np.inf  # the height of the latest count, as a share of the axis
    for value, count in zip(values[copies > 1][::-1], copies[copies > 1][::-1], strict=True):
        height = to_share.transform((last, value))[1]
        if height < above - 1 / _COUNTS_DOWN_THE_AXIS:
            where: dict[str, Any] = {"xytext": (7 + 17 * place, 0), "textcoords": "offset points"}
            ax.annotate(
                f"×{count}", (last, value), va="center", size="x-small", color=colour, **where
            )
            above = height

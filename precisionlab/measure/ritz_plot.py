"""Ritz values against the step. Copies of a value would hide each other, so they are marked."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from precisionlab.report.figure import GREY, label_steps, literal, new_figure, series_style, tidy
from precisionlab.report.overlay import Layer, entry, overlaid

_WIDE_SPECTRUM = 30  # from this ratio on, a linear axis would crowd the small values
_FAR_BELOW = 1e-6
_COPY_COLOURS = ("#E69F00", "#D55E00", "#7A1F5C")
_COUNTS_DOWN_THE_AXIS = 45
_VECTOR_DOTS = 5000


class Spectra(NamedTuple):
    """For each step, the distinct values and the copies of each, which agree to `digits` digits."""

    steps: Mapping[int, tuple[NDArray[np.float64], NDArray[np.intp]]]
    digits: int

    def points(self) -> NDArray[np.float64]:
        """Three rows: the steps, the values and their copies."""
        parts = [[np.full(len(v), step), v, copies] for step, (v, copies) in self.steps.items()]
        return np.hstack([np.empty((3, 0)), *parts])


def plot_ritz(spectra: Spectra, title: str, label: str | None, ax: Axes | None) -> Axes:
    ax = ax or new_figure(7.4, 4.8).add_subplot()
    with overlaid(ax, "Ritz values", Layer(spectra, title, label)) as (heading, layers):
        _choose_scale(ax, np.concatenate([own.points()[1] for _, own in layers]))
        handles, alone = [], len(layers) == 1
        for place, (name, own) in enumerate(layers):
            # The dots of one step stand side by side, so that no run hides another.
            colour = None if alone else series_style(place)["color"]
            handles += _draw(ax, own, name, colour, place / len(layers))
        last = max(max(own.steps, default=1) for _, own in layers)
        ax.set_xlim(0, (1.02 + 0.045 * len(layers)) * last + (not alone))
        for place, (_, own) in enumerate(layers):
            _count_last(ax, own, "black" if alone else series_style(place)["color"], place)
        label_steps(ax.xaxis)
        tidy(ax, heading, "step", "Ritz value")
        ax.legend(
            handles=handles,
            loc="upper center",
            bbox_to_anchor=(0.5, -0.13),
            ncols=min(len(handles), 4 if alone else 2),
            fontsize=8.5,
            frameon=False,
        )
    return ax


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


def _draw(ax: Axes, spectra: Spectra, name: str, colour: str | None, shift: float) -> list[Line2D]:
    """Each number of copies has its own size, and a colour too where the run is alone."""
    steps, values, copies = spectra.points()
    handles = []
    for count, shade in enumerate((GREY, *_COPY_COLOURS), 1):
        last = count > len(_COPY_COLOURS)
        chosen = copies >= count if last else copies == count
        if count > 1 and not chosen.any():
            continue
        size = 1.4 if count == 1 else 1.2 * count + 0.6
        style: dict[str, Any] = {"ls": "", "marker": "o", "ms": size, "mew": 0}
        words = "once" if count == 1 else f"{count}{' or more' * last} copies"
        words += f" (equal to {spectra.digits} digits)" * (count == 2)
        lines = ax.plot(
            steps[chosen] + shift,
            values[chosen],
            color=colour or shade,
            label=literal(entry(name, words)),
            rasterized=len(steps) > _VECTOR_DOTS,
            **style,
        )
        handles += lines if colour is None or count <= 2 else []
    return handles


def _count_last(ax: Axes, spectra: Spectra, colour: str, place: int) -> None:
    """Write the number of copies after the last step, from the top, where there is room."""
    if not spectra.steps:
        return
    last, above = max(spectra.steps), np.inf
    values, copies = spectra.steps[last]
    ax.autoscale_view()
    to_share = ax.transData + ax.transAxes.inverted()
    for value, count in zip(values[copies > 1][::-1], copies[copies > 1][::-1], strict=True):
        if (height := to_share.transform((last, value))[1]) < above - 1 / _COUNTS_DOWN_THE_AXIS:
            where: dict[str, Any] = {"xytext": (7 + 17 * place, 0), "textcoords": "offset points"}
            ax.annotate(f"×{count}", (last, value), va="center", size=7, color=colour, **where)
            above = height

"""The defects of equalities, against digits and against steps."""

from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from precisionlab.errors import InputError
from precisionlab.report.figure import (
    GREY,
    label_powers_of_ten,
    listed_axes,
    literal,
    new_figure,
    series_style,
    tidy,
)
from precisionlab.report.overlay import Layer, Overlay, entry, overlaid
from precisionlab.report.words import listed
from precisionlab.theory.defects import Defects

_HEADING = "Equalities under rounding"
_FLOAT64_DIGITS = 15
_MARKERS_ON_A_CURVE = 12  # by eye: enough to tell curves apart without hiding them
# On a figure that was made here: the title that it was last given. The user may have set another.
_OWN_TITLE = "_precisionlab_title"


def plot_decay(
    title: str, curves: Sequence[Defects], axes: Sequence[Axes] | None, label: str | None
) -> Figure:
    """Defects that are exactly zero, or infinite, leave gaps."""
    pair = None if axes is None else listed_axes(axes)
    if pair is not None and (len(pair) != 2 or not all(isinstance(ax, Axes) for ax in pair)):
        raise InputError("ax must be two axes, for digits and for steps, such as figure.axes")
    by_digits, by_steps = pair or new_figure(10.5, 4.6).subplots(1, 2)
    layer = Layer(curves, title, label)
    with overlaid(by_digits, "defects against digits", layer) as overlay:
        _against_digits(by_digits, overlay)
    with overlaid(by_steps, "defects against steps", layer) as overlay:
        _against_steps(by_steps, overlay)
    for ax in (by_digits, by_steps):
        label_powers_of_ten(ax.yaxis)
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 4, 5, 10]))
    figure = by_digits.get_figure(root=True)
    assert isinstance(figure, Figure)
    has_own_title = figure.get_suptitle() == getattr(figure, _OWN_TITLE, None)
    if pair is None or has_own_title:
        heading = literal(entry(_HEADING, overlay.title))
        figure.suptitle(heading, x=0.01, ha="left", fontsize=12)
        setattr(figure, _OWN_TITLE, heading)
    return figure


def _against_digits(ax: Axes, overlay: Overlay) -> None:
    places = count()
    for name, curves in overlay.layers:
        for statement in dict.fromkeys(curve.statement for curve in curves):
            own = [curve for curve in curves if curve.statement == statement]
            worst = [curve.log10_worst for curve in own]
            _draw(ax, [curve.digits for curve in own], worst, entry(name, statement), next(places))
    digits = np.unique([curve.digits for _, curves in overlay.layers for curve in curves])
    ax.plot(digits, -digits, ":", color=GREY, linewidth=1, label="$10^{-digits}$")
    tidy(ax, "Worst over the run", "digits", "relative defect")
    ax.legend(fontsize=8.5, framealpha=0.85, edgecolor="none")


def _against_steps(ax: Axes, overlay: Overlay) -> None:
    every = [curve for _, curves in overlay.layers for curve in curves]
    places = count()
    single = len({curve.statement for curve in every}) == 1
    backends: dict[str, None] = {}
    for name, curves in overlay.layers:
        shown = min(curves, key=lambda curve: abs(curve.digits - _FLOAT64_DIGITS)).backend
        backends[shown] = None
        for curve in curves:
            if single or curve.backend == shown:
                label = entry(name, curve.backend if single else curve.statement)
                _draw(ax, curve.steps, curve.log10_defects, label, next(places))
    heading = f"Step by step, in {listed(list(backends))}"
    tidy(ax, f"{every[0].statement}, step by step" if single else heading, "step", "")
    if single:  # otherwise the curves are those of the other panel
        ax.legend(fontsize=8.5, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)


def _draw(
    ax: Axes, x: Sequence[Any], log10_values: Sequence[float], label: str, place: int
) -> None:
    values = np.array(log10_values)
    values[~np.isfinite(values)] = np.nan
    gaps = np.isnan(values[1:]).any()
    ax.plot(
        x,
        values,
        label=literal(label),
        linewidth=1.3,
        markersize=4,
        markevery=1 if gaps else max(1, len(values) // _MARKERS_ON_A_CURVE),
        **series_style(place),
    )

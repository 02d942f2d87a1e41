"""The defects of equalities, against digits and against steps."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from precisionlab.errors import InputError
from precisionlab.report.error_axis import ErrorAxis
from precisionlab.report.figure import (
    GREY,
    label_axes,
    listed_axes,
    marker_size,
    new_figure,
    series_style,
    share_colours,
    spaced_markers,
)
from precisionlab.report.legend import REFERENCE_ZORDER, add_legend
from precisionlab.report.look import Look, entry, literal
from precisionlab.report.overlay import Layer, Overlay, overlaid
from precisionlab.report.words import listed
from precisionlab.theory.defects import Defects

_HEADING = "Equalities under rounding"
_FLOAT64_DIGITS = 15
# On a figure that was made here: the title that it was last given. The user may have set another.
_OWN_TITLE = "_precisionlab_title"


def plot_decay(
    title: str, curves: Sequence[Defects], axes: Sequence[Axes] | None, look: Look
) -> Figure:
    """Defects that are exactly zero, or infinite, leave gaps."""
    pair = None if axes is None else listed_axes(axes)
    if pair is not None and (len(pair) != 2 or not all(isinstance(ax, Axes) for ax in pair)):
        raise InputError("ax must be two axes, for digits and for steps, such as figure.axes")
    by_digits, by_steps = pair or new_figure(10.5, 5.2).subplots(1, 2)
    layer = Layer(curves, title, look)
    share_colours(by_steps, by_digits)
    with overlaid(by_digits, "defects against digits", layer) as overlay:
        _against_digits(by_digits, overlay, look)
    with overlaid(by_steps, "defects against steps", layer) as overlay:
        _against_steps(by_steps, overlay, look)
    for ax in (by_digits, by_steps):
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 4, 5, 10]))
    figure = by_digits.get_figure(root=True)
    assert isinstance(figure, Figure)
    has_own_title = figure.get_suptitle() == getattr(figure, _OWN_TITLE, None)
    if pair is None or has_own_title:
        heading = look.heading(entry(_HEADING, overlay.title))
        figure.suptitle(heading)
        setattr(figure, _OWN_TITLE, heading)
    return figure


class _Line(NamedTuple):
    x: Sequence[Any]
    log10_values: Sequence[float]
    label: str


def _against_digits(ax: Axes, overlay: Overlay, look: Look) -> None:
    lines = []
    for name, curves in overlay.layers:
        for statement in dict.fromkeys(curve.statement for curve in curves):
            own = [curve for curve in curves if curve.statement == statement]
            worst = [curve.log10_worst for curve in own]
            lines.append(_Line([curve.digits for curve in own], worst, name.of(statement)))
    digits = np.unique([curve.digits for _, curves in overlay.layers for curve in curves])
    errors = _draw(ax, lines, look, also=-digits)
    style: dict[str, Any] = {"color": GREY, "linewidth": 1, "zorder": REFERENCE_ZORDER}
    ax.plot(digits, errors.y(-digits), ":", label="$10^{-digits}$", **style)
    label_axes(ax, "Worst over the run", "digits", "relative defect")
    add_legend(ax, ax.get_legend_handles_labels()[0], look)


def _against_steps(ax: Axes, overlay: Overlay, look: Look) -> None:
    every = [curve for _, curves in overlay.layers for curve in curves]
    single = len({curve.statement for curve in every}) == 1
    backends: dict[str, None] = {}
    lines = []
    for name, curves in overlay.layers:
        shown = min(curves, key=lambda curve: abs(curve.digits - _FLOAT64_DIGITS)).backend
        backends[shown] = None
        for curve in curves:
            if single or curve.backend == shown:
                label = name.of(curve.backend if single else curve.statement)
                lines.append(_Line(curve.steps, curve.log10_defects, label))
    _draw(ax, lines, look)
    heading = f"Step by step, in {listed(list(backends))}"
    label_axes(
        ax, literal(f"{every[0].statement}, step by step" if single else heading), "step", ""
    )
    if single:  # otherwise the curves are those of the other panel
        add_legend(ax, ax.get_legend_handles_labels()[0], look)


def _draw(ax: Axes, lines: Sequence[_Line], look: Look, also: Iterable[float] = ()) -> ErrorAxis:
    """`also` are log10 values that must be in view."""
    every = np.concatenate([list(also), *(line.log10_values for line in lines)])
    finite = every[np.isfinite(every)]
    low, high = (finite.min(), finite.max()) if finite.size else (-1.0, 0.0)
    margin = max(0.05 * (high - low), 0.5)
    errors = ErrorAxis(ax, look.scale, low - margin, high + margin)
    for place, (x, log10_values, label) in enumerate(lines):
        values = np.where(np.isfinite(log10_values), log10_values, np.nan)
        has_gaps = np.isnan(values[1:]).any()
        marked = None if has_gaps else spaced_markers(x, place / len(lines))
        style: dict[str, Any] = series_style(ax, place) | {
            "markersize": marker_size(0.7),
            "markevery": marked,
        }
        ax.plot(x, errors.y(values), label=label, **style)
    return errors

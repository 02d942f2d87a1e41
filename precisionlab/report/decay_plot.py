"""The defects of equalities, against digits and against steps."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from precisionlab.report.figure import (
    GREY,
    label_powers_of_ten,
    literal,
    new_figure,
    series_style,
    tidy,
)

_FLOAT64_DIGITS = 15
_MARKERS_ON_A_CURVE = 12


class Curve(Protocol):
    @property
    def statement(self) -> str: ...
    @property
    def backend(self) -> str: ...
    @property
    def digits(self) -> float: ...
    @property
    def steps(self) -> Sequence[int]: ...
    @property
    def log10_defects(self) -> Sequence[float]: ...


def plot_decay(title: str, curves: Sequence[Curve]) -> Figure:
    """Defects that are exactly zero, or infinite, leave gaps."""
    figure = new_figure(10.5, 4.6)
    by_digits, by_steps = figure.subplots(1, 2)
    statements = list(dict.fromkeys(curve.statement for curve in curves))
    for place, statement in enumerate(statements):
        own = [curve for curve in curves if curve.statement == statement]
        worst = [max(curve.log10_defects) for curve in own]
        _draw(by_digits, [curve.digits for curve in own], worst, statement, place)
    digits = np.unique([curve.digits for curve in curves])
    by_digits.plot(digits, -digits, ":", color=GREY, linewidth=1, label="$10^{-digits}$")
    tidy(by_digits, "Worst over the run", "digits", "relative defect")

    if len(statements) == 1:
        for place, curve in enumerate(curves):
            _draw(by_steps, curve.steps, curve.log10_defects, curve.backend, place)
        tidy(by_steps, f"{statements[0]}, step by step", "step", "")
    else:
        shown = min(curves, key=lambda curve: abs(curve.digits - _FLOAT64_DIGITS)).backend
        for place, curve in enumerate(curve for curve in curves if curve.backend == shown):
            _draw(by_steps, curve.steps, curve.log10_defects, curve.statement, place)
        tidy(by_steps, f"Step by step, in {shown}", "step", "")
    for ax in (by_digits, by_steps):
        label_powers_of_ten(ax.yaxis)
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 4, 5, 10]))
    legend = (by_steps if len(statements) == 1 else by_digits).get_legend_handles_labels()
    figure.legend(*legend, loc="outside right center", fontsize=8.5, frameon=False)
    if len(statements) == 1:
        by_digits.legend(fontsize=8.5, frameon=False)
    figure.suptitle(literal(f"Equalities under rounding: {title}"), x=0.01, ha="left", fontsize=12)
    return figure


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

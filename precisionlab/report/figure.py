"""What all figures share: colours, labels and axes of powers of ten. None touches pyplot."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from precisionlab.backends.floating.mpf import bits_for, digits_for
from precisionlab.backends.scalars import LOG10_2

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

GivenAxes: TypeAlias = "Axes | Sequence[Axes] | None"

# Okabe and Ito's palette, which stays distinct under colour blindness. Markers differ as well.
COLOURS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "<", ">", "h")
LINE_STYLES = ("-", "--", ":", "-.")
GREY = "#595959"
# For `legend`: to the right of the axes, level with their top.
LEGEND_OUTSIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.0, 1.0)}


def new_figure(width: float = 6.8, height: float = 4.4) -> "Figure":
    from precisionlab.report.notebook_figure import NotebookFigure

    return NotebookFigure(figsize=(width, height), layout="constrained")


def listed_axes(given: GivenAxes) -> list["Axes"]:
    """One axes, or a list or array of them, as a flat list."""
    return [] if given is None else list(np.array(given, dtype=object).ravel())


def first_axes(given: GivenAxes) -> "Axes | None":
    return next(iter(listed_axes(given)), None)


def digits_position(bits: int) -> float:
    """Where a precision lies on an axis of digits: d digits have a unit roundoff of 10^−(d+1)."""
    digits = digits_for(bits)
    return digits if bits_for(digits) == bits else bits * LOG10_2 - 1


def series_style(place: int) -> dict[str, Any]:
    return {"color": COLOURS[place % len(COLOURS)], "marker": MARKERS[place % len(MARKERS)]}


def literal(text: str) -> str:
    """User text, safe from Matplotlib's mathematics and from its hiding of `_labels`."""
    printable = "".join(c if c.isprintable() else " " for c in text)
    escaped = printable.replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def label_powers_of_ten(axis: "Axis") -> None:
    """Tick an axis whose data are log10 values, which no range of exponents can overflow."""
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    axis.set_major_locator(MaxNLocator(nbins="auto", integer=True, steps=[1, 2, 4, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda power, _: f"$10^{{{power + 0.0:g}}}$"))


def label_steps(axis: "Axis") -> None:
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def tidy(ax: "Axes", title: str, xlabel: str, ylabel: str) -> None:
    ax.set_title(literal(title), loc="left", fontsize=11, wrap=True)
    ax.set(xlabel=xlabel, ylabel=ylabel, axisbelow=True)
    ax.grid(axis="y", color="#E6E6E6", linewidth=0.6)
    ax.spines[["top", "right"]].set_visible(False)


def mark_zero_level(ax: "Axes", level: float, lowest_value: float) -> None:
    """Give the level at which zeros are drawn a tick "0" in place of a power of ten."""
    bottom, top = ax.get_ylim()
    ticks = [t for t in ax.get_yticks() if (level + 2 * lowest_value) / 3 <= t <= top]
    labels = [f"$10^{{{tick + 0.0:g}}}$" for tick in ticks]
    ax.set_yticks([level, *ticks], ["exactly 0", *labels])
    ax.set_ylim(bottom, top)

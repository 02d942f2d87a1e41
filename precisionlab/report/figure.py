"""What all figures share. Sizes, fonts and colours follow rcParams, and none touches pyplot."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from precisionlab.backends.floating.mpf import bits_for, digits_for
from precisionlab.backends.scalars import LOG10_2
from precisionlab.report.look import GivenTitle

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure
    from matplotlib.text import Text

GivenAxes: TypeAlias = "Axes | Sequence[Axes] | None"

MARKERS = ("o", "s", "^", "D", "v", "P", "<", ">", "h")
LINE_STYLES = ("-", "--", ":", "-.")
GREY = "#777777"  # for what is no data; it shows on white and on black
_COLOURS = "_precisionlab_colours"  # on an axes: those that were taken from its cycle
_COLOURS_FROM = "_precisionlab_colours_from"  # on an axes: the panel whose colours it repeats
_TITLE = "_precisionlab_title"  # on an axes: its default title, if it has ours
_TITLE_PLACES: tuple[Any, ...] = ("left", "center", "right")


def new_figure(width: float, height: float) -> "Figure":
    """Of this size in inches, unless the user has set `figure.figsize`."""
    from matplotlib import rcParams, rcParamsDefault

    from precisionlab.report.notebook_figure import NotebookFigure

    is_set = list(rcParams["figure.figsize"]) != list(rcParamsDefault["figure.figsize"])
    return NotebookFigure(figsize=None if is_set else (width, height), layout="constrained")


def listed_axes(given: GivenAxes) -> list["Axes"]:
    """One axes, or a list or array of them, as a flat list."""
    return [] if given is None else list(np.array(given, dtype=object).ravel())


def first_axes(given: GivenAxes) -> "Axes | None":
    return next(iter(listed_axes(given)), None)


def digits_position(bits: int) -> float:
    """Where a precision lies on an axis of digits: d digits have a unit roundoff of 10^−(d+1)."""
    digits = digits_for(bits)
    return digits if bits_for(digits) == bits else bits * LOG10_2 - 1


def colour(ax: "Axes", place: int) -> Any:
    """From the cycle of the axes, which moves on, so that the user's next line has another."""
    taken = vars(ax).setdefault(_COLOURS, [])
    while len(taken) <= place:
        (probe,) = ax.plot([], [])
        taken.append(probe.get_color())
        probe.remove()
    source = getattr(ax, _COLOURS_FROM, None)
    return taken[place] if source is None else colour(source, place)


def share_colours(ax: "Axes", source: "Axes") -> None:
    if ax is not source:
        setattr(ax, _COLOURS_FROM, source)


def series_style(ax: "Axes", place: int) -> dict[str, Any]:
    return {"color": colour(ax, place), "marker": MARKERS[place % len(MARKERS)]}


def spaced_markers(steps: ArrayLike, share: float, count: int = 12) -> list[int]:
    """The places of about `count` markers, and of the last point.

    They are shifted by `share` of their spacing, so that curves which coincide all show.
    """
    steps = np.asarray(steps)
    if len(steps) <= count:
        return list(range(len(steps)))
    wanted = steps[0] + (np.arange(count) + share % 1) * (steps[-1] - steps[0]) / count
    return sorted({*np.searchsorted(steps, wanted).tolist(), len(steps) - 1})


def ink() -> Any:
    return _setting("text.color")


def marker_size(factor: float) -> float:
    return factor * float(_setting("lines.markersize"))


def annotation_style(right: float, up: float) -> dict[str, Any]:
    """For a small name beside a line, so many points from its place."""
    offset = {"xytext": (right, up), "textcoords": "offset points"}
    return {**offset, "fontsize": "small", "color": GREY, "in_layout": False}


def _setting(name: Any) -> Any:
    from matplotlib import rcParams

    return rcParams[name]


def label_steps(axis: "Axis") -> None:
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def label_axes(ax: "Axes", title: str, xlabel: str, ylabel: str) -> None:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    set_title(ax, title)


def set_title(ax: "Axes", title: str) -> None:
    """Where `ax.set_title` puts one. Unless it was asked for, it gives way to the user's own."""
    place, earlier = _setting("axes.titlelocation"), getattr(ax, _TITLE, None)
    titles = {side: ax.get_title(side) for side in _TITLE_PLACES}
    is_given = isinstance(title, GivenTitle) and bool(title)
    has_users_title = any(
        text and (side, text) != (place, earlier) for side, text in titles.items()
    )
    if has_users_title and not is_given:
        return
    ours = ax.set_title(title, wrap=True)
    setattr(ax, _TITLE, "" if is_given else title)
    for side in (side for side, text in titles.items() if side != place and not text):
        ax.set_title("", loc=side).add_callback(partial(_give_way, ax, ours))


def _give_way(ax: "Axes", ours: "Text", other: Any) -> None:
    """A title at another place would run into the default one."""
    if other.get_text() and ours.get_text() == getattr(ax, _TITLE):
        ours.set_text("")

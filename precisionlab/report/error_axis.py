"""A vertical axis of errors, which are given to it as log10."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator, NullLocator
from numpy.typing import ArrayLike

from precisionlab.errors import InputError
from precisionlab.report.figure import GREY, annotation_style
from precisionlab.report.look import Scale

# Powers of ten. The limits stay short of float64's range, so that a curve can leave the axes.
_WIDEST_LIMIT, _FARTHEST_VALUE = 290, 307
_MOST_DECADES_WITH_MINOR_TICKS = 6  # by eye
_LIMITS = "_precisionlab_limits"  # on an axes: those that its own data need, as log10


class ErrorAxis:
    """A true log axis, or one whose data are the exponents. Only that holds every size."""

    def __init__(self, ax: Axes, scale: Scale | None, foot: float, top: float) -> None:
        users = [] if scale == "log10" else _log10_of_lines(ax)  # which stay in view
        foot, top = min([foot, *users]), max([top, *users])
        setattr(ax, _LIMITS, (foot, top))
        sharing = ax.get_shared_y_axes().get_siblings(ax)
        feet, tops = zip(*(getattr(other, _LIMITS, (foot, top)) for other in sharing), strict=True)
        self.ax, self.foot, self.top = ax, min(feet), max(tops)
        fits = max(-self.foot, self.top) <= _WIDEST_LIMIT
        if scale == "log" and not fits:
            raise InputError('these sizes lie beyond the range of a log axis; use scale="log10"')
        self.is_log = fits and scale != "log10"
        ax.set_ylim(1, 10)  # which either scale can take
        ax.set_yscale("log" if self.is_log else "linear")
        ax.set_ylim(self.y(self.foot), self.y(self.top))
        self._tick()

    def y(self, log10: ArrayLike) -> Any:
        """Where sizes are drawn."""
        if not self.is_log:
            return log10
        return 10.0 ** np.clip(log10, -_FARTHEST_VALUE, _FARTHEST_VALUE)

    def mark_zero_level(self, level: float, lowest_value: float) -> None:
        """Give the level at which zeros are drawn a tick "0" in place of a power of ten."""
        above = (level + 2 * lowest_value) / 3
        powers = [power for power in _exponents(self.ax, self.foot, self.top) if power >= above]
        self.ax.set_yticks(self.y([level, *powers]), ["exactly 0", *map(_power_of_ten, powers)])
        self.ax.yaxis.set_minor_locator(NullLocator())

    def mark_level(self, log10: float, name: str, *, at_left: bool = False) -> None:
        """A line across, such as the target, with its name at the end where curves are far off."""
        self.ax.axhline(self.y(log10), color=GREY, linewidth=0.8, linestyle=(0, (5, 3)), zorder=1)
        end, side, inwards = (0, "left", 2) if at_left else (1, "right", -2)
        place: dict[str, Any] = {"xycoords": ("axes fraction", "data"), "ha": side}
        self.ax.annotate(name, (end, self.y(log10)), **place, **annotation_style(inwards, 2))

    def _tick(self) -> None:
        axis = self.ax.yaxis
        if not self.is_log:
            axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 4, 5, 10]))
            axis.set_major_formatter(FuncFormatter(lambda power, _: _power_of_ten(power)))
        elif self.top - self.foot > _MOST_DECADES_WITH_MINOR_TICKS:
            axis.set_major_locator(_RoundPowers(self.ax))
            axis.set_minor_locator(NullLocator())


class _RoundPowers(Locator):
    """Matplotlib's own locator takes any exponents, and steps past the range of float64."""

    def __init__(self, ax: Axes) -> None:
        self.ax = ax

    def __call__(self) -> list[float]:
        return self.tick_values(*self.ax.get_ylim())

    def tick_values(self, vmin: float, vmax: float) -> list[float]:
        if min(vmin, vmax) <= 0:
            return []
        return [
            10.0**power for power in _exponents(self.ax, *sorted(map(math.log10, (vmin, vmax))))
        ]


def _log10_of_lines(ax: Axes) -> list[float]:
    """Of the heights that are drawn already, as far as a log axis can hold them."""
    in_data = (line for line in ax.lines if line.get_transform() == ax.transData)
    heights = (y for line in in_data for y in np.asarray(line.get_xydata())[:, 1])
    sizes = [math.log10(y) for y in heights if 0 < y < math.inf]
    return [max(-_WIDEST_LIMIT, min(size, _WIDEST_LIMIT)) for size in sizes]


def _exponents(ax: Axes, foot: float, top: float) -> list[float]:
    """Round ones, as many as have room."""
    room = int(np.clip(ax.yaxis.get_tick_space(), 2, 9))
    locator = MaxNLocator(room, integer=True, min_n_ticks=1, steps=[1, 2, 4, 5, 10])
    return [float(power) for power in locator.tick_values(foot, top) if foot <= power <= top]


def _power_of_ten(power: float) -> str:
    return rf"$\mathdefault{{10^{{{power + 0.0:g}}}}}$"

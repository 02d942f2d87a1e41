"""A horizontal axis of precisions, and drawing a solver's values along it."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from precisionlab.report.figure import GREY, digits_position, literal, series_style
from precisionlab.report.overlay import entry

HARDWARE_BITS = {"float32": 24, "float64": 53}
BAND: dict[str, Any] = {"alpha": 0.22, "lw": 0, "zorder": 1.5}
_FORMAT_MARKERS = ("*", "p", "H", "d", "8", "X", "<", ">", "P", "h", "v", "D")
_SOLVERS_SHARE = 0.55  # of a format's place; the rest keeps neighbouring formats apart
_CROWDED_DIGITS = 250  # by eye: on a longer axis, the names float32 and float64 would overlap


class Spread(NamedTuple):
    """The least and the greatest over some seeds. Infinity marks a seed that has no value."""

    seeds: int
    log10_best_error: tuple[float, float]
    log10_error: tuple[float, float]
    steps: tuple[float, float]


class Point(NamedTuple):
    """One run. `backend` is None for a graded precision, and `bits` None for exact arithmetic.

    `steps` is the first step at the target. A point with a `spread` is the median of its seeds.
    """

    solver: str
    backend: str | None
    bits: int | None
    log10_error: float | None
    log10_drift: float | None
    failed: bool
    log10_best_error: float | None = None
    unfinished: bool = False
    steps: int | None = None
    spread: Spread | None = None


class PrecisionAxis:
    """Digits, with a mark for each named format. If there are only formats, each has a place.

    Formats often share their digits, as float16 and tf32 do, and would hide each other.
    """

    def __init__(self, ax: Axes, points: Sequence[Point]) -> None:
        self.ax = ax
        self.solvers = list(dict.fromkeys(point.solver for point in points))
        rounded = [point for point in points if point.bits]
        self.formats = {point.backend: point.bits for point in rounded if point.backend}
        self.by_name = len(self.formats) > 1 and all(point.backend for point in rounded)
        self.label = "" if self.by_name else "working precision (decimal digits)"
        if self.by_name:
            self.formats = dict(sorted(self.formats.items(), key=lambda item: item[1] or 0))
            self._tick_formats()
        else:
            self._tick_digits(rounded)

    def _tick_formats(self) -> None:
        ax = self.ax
        names = list(map(literal, self.formats))
        ax.set_xticks(range(len(names)), names, rotation=45, ha="right", rotation_mode="anchor")
        ax.set_xlim(-0.5, len(names) - 0.5)

    def _tick_digits(self, rounded: Sequence[Point]) -> None:
        """The axis always holds float32, and float64 too unless every point is below float32."""
        ax = self.ax
        single, double = map(digits_position, HARDWARE_BITS.values())
        places = [self.place(point) for point in rounded] or [double]
        left = min(*places, single)
        right = single if max(places) < single else max(*places, double)
        ax.set_xlim(left - 0.04 * (right - left), right + 0.04 * (right - left))
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 4, 5, 10]))
        ax.xaxis.set_major_formatter(ScalarFormatter())

    def place(self, point: Point) -> float:
        if not (self.by_name and point.backend):
            return digits_position(point.bits or 0)
        share = (self.solvers.index(point.solver) + 0.5) / len(self.solvers)
        return list(self.formats).index(point.backend) + _SOLVERS_SHARE * (share - 0.5)

    def style(self, solver: str) -> dict[str, Any]:
        """Each solver is drawn narrower than the one before, so that equal curves all show."""
        place = self.solvers.index(solver)
        count = len(self.solvers)
        depth = 0.4 if self.by_name else (count - 1 - place) / max(count - 1, 2)
        return series_style(place) | {"linewidth": 1.2 + 2.6 * depth, "markersize": 4 + 5.5 * depth}

    def draw(self, own: Sequence[tuple[Point, float]], style: dict[str, Any]) -> Line2D:
        """One solver's values: a line over the graded precisions, and a mark for each other one."""
        joined = [(self.place(p), y) for p, y in own if p.bits and (self.by_name or not p.backend)]
        apart: dict[str, Any] = {"linestyle": ""} if self.by_name else {}
        (line,) = self.ax.plot([x for x, _ in joined], [y for _, y in joined], **style | apart)
        markers = self._markers()
        colour = style["color"]
        for point, y in own:
            if point.bits is None and not math.isnan(y):
                self.ax.axhline(y, color=colour, linestyle="-.", linewidth=1)
            elif point.backend in markers:
                face = style.get("markerfacecolor", colour)
                size = style["markersize"] + 4
                edge = "black" if face == colour else colour
                mark: dict[str, Any] = {"ms": size, "mfc": face, "mec": edge, "mew": 0.6}
                self.ax.plot(self.place(point), y, marker=markers[point.backend], zorder=4, **mark)
        return line

    def draw_band(
        self,
        ranges: Sequence[tuple[Point, tuple[float, float]]],
        limits: tuple[float, float],
        colour: str,
    ) -> None:
        """The range over the seeds: a band along the graded precisions, and a bar at each point."""
        places = [
            (point.backend is None, self.place(point), *np.clip(ends, *limits))
            for point, ends in ranges
            if ends[0] < math.inf
        ]
        if places:
            graded, x, low, high = map(np.array, zip(*places, strict=True))
            self.ax.fill_between(x[graded], low[graded], high[graded], color=colour, **BAND)
            widths = np.where(graded & (graded.sum() > 1), 1, 9)
            self.ax.vlines(x, low, high, color=colour, linewidth=widths, alpha=0.3, zorder=1.5)

    def draw_roundoff(self) -> list[Line2D]:
        """The unit roundoff, and on an axis of digits the places of float32 and float64."""
        left, right = self.ax.get_xlim()
        x: list[float] = []
        y: list[float] = []
        if self.by_name:
            for place, bits in enumerate(self.formats.values()):
                x += [place - 0.4, place + 0.4, math.nan]  # NaN lifts the pen between formats
                y += [-digits_position(bits or 0) - 1] * 3
        else:
            x += [left, right]
            y += [-left - 1, -right - 1]
            for name, bits in HARDWARE_BITS.items():
                if digits_position(bits) < right:
                    self._mark(name, digits_position(bits), crowded=right - left > _CROWDED_DIGITS)
        return self.ax.plot(x, y, ":", color=GREY, label="unit roundoff", zorder=1)

    def keys(self) -> list[Line2D]:
        """The legend's entries for the marks of formats."""
        style: dict[str, Any] = {"color": "black", "mfc": "none", "ls": ""}
        markers = self._markers().items()
        return [Line2D([], [], label=literal(str(name)), marker=m, **style) for name, m in markers]

    def _markers(self) -> dict[str | None, str]:
        named = enumerate(() if self.by_name else self.formats)
        return {name: _FORMAT_MARKERS[place % len(_FORMAT_MARKERS)] for place, name in named}

    def _mark(self, name: str, position: float, *, crowded: bool) -> None:
        self.ax.axvline(position, color="#A6A6A6", linewidth=0.8, zorder=1)
        self.ax.annotate(
            name,
            (position, 0.2 if crowded and name == "float64" else 0.03),
            xycoords=("data", "axes fraction"),
            xytext=(2, 0),
            textcoords="offset points",
            rotation=90,
            fontsize=8,
            color=GREY,
        )


def renamed(points: Sequence[Point], name: str) -> list[Point]:
    """The points of a named result. If it has one solver, the name alone stands for it."""
    single = name and len({point.solver for point in points}) == 1
    return [p._replace(solver=name if single else entry(name, p.solver)) for p in points]


def band_key(seeds: Iterable[int]) -> list[Any]:
    """The legend's entry for bands, if some curve has several seeds."""
    counts = sorted({count for count in seeds if count > 1})
    if not counts:
        return []
    how_many = f"{counts[0]} to {counts[-1]}" if len(counts) > 1 else str(counts[0])
    return [Patch(color=GREY, label=f"range of {how_many} seeds,\naround their median", **BAND)]

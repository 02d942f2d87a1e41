"""A horizontal axis of precisions, and drawing a solver's values along it."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from precisionlab.report.error_axis import ErrorAxis
from precisionlab.report.figure import (
    GREY,
    annotation_style,
    digits_position,
    ink,
    marker_size,
    series_style,
)
from precisionlab.report.legend import REFERENCE_ZORDER
from precisionlab.report.look import Name, entry, literal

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
    A run that `is_cut_off` has no errors, and one that `is_capped` only its last.
    """

    solver: str
    backend: str | None
    bits: int | None
    log10_error: float | None
    log10_drift: float | None
    failed: bool
    log10_best_error: float | None = None
    is_cut_off: bool = False
    is_capped: bool = False
    steps: int | None = None
    spread: Spread | None = None
    label: str = ""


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
        self.label = "" if self.by_name else "precision (digits)"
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

    def joins(self, point: Point) -> bool:
        """Whether a point is on its solver's line, and has no mark of its own."""
        return self.by_name or not point.backend

    def style(self, solver: str) -> dict[str, Any]:
        """The markers are hollow, and each is smaller than the last, so equal curves all show."""
        place = self.solvers.index(solver)
        count = len(self.solvers)
        depth = 0.4 if self.by_name else (count - 1 - place) / max(count - 1, 2)
        hollow = {"markerfacecolor": "none", "markersize": marker_size(0.6 + 0.7 * depth)}
        return series_style(self.ax, place) | hollow

    def draw(self, own: Sequence[tuple[Point, float]], style: dict[str, Any]) -> Line2D:
        """One solver's values: a line over the graded precisions, and a mark for each other one."""
        joined = [(self.place(p), y) for p, y in own if p.bits and self.joins(p)]
        apart: dict[str, Any] = {"linestyle": ""} if self.by_name else {}
        (line,) = self.ax.plot([x for x, _ in joined], [y for _, y in joined], **style | apart)
        markers = self._markers()
        colour = style["color"]
        for point, y in own:
            if point.bits is None and not math.isnan(y):
                self.ax.axhline(y, color=colour, linestyle="-.")
            elif point.backend in markers:
                size, face = style["markersize"] + marker_size(0.6), style["markerfacecolor"]
                mark: dict[str, Any] = {"ms": size, "mfc": face, "color": colour, "ls": ""}
                self.ax.plot(self.place(point), y, marker=markers[point.backend], zorder=4, **mark)
        return line

    def draw_band(
        self,
        ranges: Sequence[tuple[Point, tuple[float, float]]],
        limits: tuple[float, float],
        colour: Any,
        to_y: Callable[[Any], Any] = np.asarray,
    ) -> None:
        """The range over the seeds: a band along the graded precisions, and a bar at each point."""
        places = [
            (point.backend is None, self.place(point), *to_y(np.clip(ends, *limits)))
            for point, ends in ranges
            if ends[0] < math.inf
        ]
        if places:
            graded, x, low, high = map(np.array, zip(*places, strict=True))
            self.ax.fill_between(x[graded], low[graded], high[graded], color=colour, **BAND)
            widths = np.where(graded & (graded.sum() > 1), 1, 9)
            self.ax.vlines(x, low, high, color=colour, linewidth=widths, alpha=0.3, zorder=1.5)

    def draw_roundoff(self, errors: ErrorAxis) -> list[Line2D]:
        """With the places of float32 and float64. Returns its entry in the legend, if it shows."""
        style: dict[str, Any] = {"ls": ":", "color": GREY, "lw": 1, "zorder": REFERENCE_ZORDER}
        left, right = self.ax.get_xlim()
        if self.by_name:
            levels = [-digits_position(bits or 0) - 1 for bits in self.formats.values()]
            pieces = [((k - 0.4, k + 0.4), (level, level)) for k, level in enumerate(levels)]
        else:
            end = min(right, -errors.foot - 1)
            pieces = [((left, end), (-left - 1, -end - 1))] if end > left else []
            for name, bits in HARDWARE_BITS.items():
                if digits_position(bits) < right:
                    self._mark(name, digits_position(bits), crowded=right - left > _CROWDED_DIGITS)
        shown = [(x, y) for x, y in pieces if y[0] > errors.foot]
        lines = [self.ax.plot(x, errors.y(y), **style)[0] for x, y in shown]
        for line in lines[:1]:
            line.set_label("unit roundoff")
        return lines[:1]

    def keys(self, drawn: Sequence[Point]) -> list[Line2D]:
        """The legend's entries for the marks of those formats that are drawn."""
        style: dict[str, Any] = {"color": ink(), "mfc": "none", "ls": ""}
        names = {point.backend for point in drawn}
        markers = ((name, m) for name, m in self._markers().items() if name in names)
        return [Line2D([], [], label=literal(str(name)), marker=m, **style) for name, m in markers]

    def _markers(self) -> dict[str | None, str]:
        named = enumerate(() if self.by_name else self.formats)
        return {name: _FORMAT_MARKERS[place % len(_FORMAT_MARKERS)] for place, name in named}

    def _mark(self, name: str, position: float, *, crowded: bool) -> None:
        self.ax.axvline(position, color=GREY, alpha=0.5, linewidth=0.8, zorder=REFERENCE_ZORDER)
        height = 0.2 if crowded and name == "float64" else 0.03
        upright: dict[str, Any] = {"xycoords": ("data", "axes fraction"), "rotation": 90}
        self.ax.annotate(name, (position, height), **upright, **annotation_style(2, 0))


def named(points: Sequence[Point], name: Name) -> list[Point]:
    """The points of one result among several, each with its text in the legend."""
    is_only = len({point.solver for point in points}) == 1
    return [
        p._replace(solver=entry(name.words, p.solver), label=name.of(p.solver, is_only=is_only))
        for p in points
    ]


def band_key(seeds: Iterable[int]) -> list[Any]:
    """The legend's entry for bands, if some curve has several seeds."""
    counts = sorted({count for count in seeds if count > 1})
    if not counts:
        return []
    how_many = f"{counts[0]} to {counts[-1]}" if len(counts) > 1 else str(counts[0])
    return [Patch(color=GREY, label=f"range of {how_many} seeds", **BAND)]

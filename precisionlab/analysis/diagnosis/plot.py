"""The figures of a diagnosis."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from precisionlab.analysis.sweeps.plots.errors import Point, plot_errors
from precisionlab.backends.floating.mpf import bits_for
from precisionlab.report.figure import (
    COLOURS,
    GREY,
    label_powers_of_ten,
    label_steps,
    literal,
    new_figure,
    tidy,
)
from precisionlab.report.overlay import Layer, entry, overlaid

Curve = Sequence[tuple[int, float]]

_MOST_MARKED_STEPS = 40


class Diagnosed(NamedTuple):
    """log10 sizes by step, and what marks them.

    Attributes:
        goal: The name of the level to reach, and that level.
    """

    errors: Curve
    residuals: Curve
    exact_errors: Curve
    drifts: Curve
    goal: tuple[str, float]
    departure: int | None
    exact_is_whole: bool
    up_to_null: bool


def plot_departure(run: Diagnosed, title: str, label: str | None, ax: Axes | None = None) -> Axes:
    """Draw the curves. One that is far below a run's own leaves through the foot.

    Several runs on one axes show only their errors and residuals.
    """
    outside: dict[str, Any] = {} if ax else {"loc": "upper left", "bbox_to_anchor": (1.0, 1.0)}
    ax = ax or new_figure(8.2, 4.0).add_subplot()
    with overlaid(ax, "a diagnosis", Layer(run, title, label)) as (heading, layers):
        alone = len(layers) == 1
        curves = [
            styled
            for place, (name, data) in enumerate(layers)
            for styled in _styled(data, name, place, alone=alone)
        ]
        goals = sorted({data.goal for _, data in layers})
        level = min(math.log10(value or 1e-300) for _, value in goals)
        own = [
            size
            for _, data in layers
            for _, size in (*data.errors, *data.residuals, *(data.drifts if alone else ()))
            if math.isfinite(size)
        ]
        low = max(min([level, *own]), 3 * level - 10) - 1
        high = max([0.0, *(size for curve, _ in curves for _, size in curve)]) + 1
        few = max((len(curve) for curve, _ in curves), default=0) <= _MOST_MARKED_STEPS
        for curve, style in curves:
            steps, sizes = np.array(curve).T
            ax.plot(
                steps, np.maximum(sizes, 2 * low - high), marker="o" if few else "none", **style
            )
        for name, value in goals:
            ax.axhline(math.log10(value or 1e-300), color=COLOURS[2], linewidth=1, label=name)
        if alone and run.departure is not None:
            leaves = f"leaves the exact run: step {run.departure}"
            ax.axvline(run.departure, color=GREY, linewidth=0.9, linestyle=":", label=leaves)
        ax.set_ylim(low, high)
        label_powers_of_ten(ax.yaxis)
        label_steps(ax.xaxis)
        tidy(ax, heading, "step", "relative size")
        ax.legend(fontsize=8.5, edgecolor="none", **outside)
    return ax


def _styled(run: Diagnosed, name: str, place: int, *, alone: bool) -> list[tuple[Curve, Any]]:
    exact = "error in exact arithmetic" + ",\nas far as established" * (not run.exact_is_whole)
    error, own = "error" + " up to a null vector" * run.up_to_null, COLOURS[(0, 3, 1, 4)[place % 4]]
    dotted = {"color": COLOURS[1]} if alone else {"color": own, "ls": ":"}
    styled = [
        (run.exact_errors if alone else (), exact, {"color": COLOURS[5], "lw": 4, "ms": 7}),
        (run.residuals, entry(name, "true residual"), {**dotted, "lw": 1, "ms": 3}),
        (run.errors, entry(name, error), {"color": own, "lw": 1.4, "ms": 3}),
        (
            run.drifts if alone else (),
            "drift from exact arithmetic",
            {"color": COLOURS[6], "lw": 0.9, "ls": "--", "ms": 2},
        ),
    ]
    return [(curve, {"label": literal(text), **style}) for curve, text, style in styled if curve]


def plot_search(
    title: str, solver: str, trials: Sequence[tuple[int, float | None, bool]], target: float
) -> Axes:
    """Draw the log10 error, and whether the run failed, at each number of digits tried."""
    points = [Point(solver, None, bits_for(d), error, None, failed) for d, error, failed in trials]
    ax = plot_errors(points, title)
    ax.axhline(math.log10(target), color=COLOURS[2], linewidth=1)
    ax.set_ylim(bottom=min(ax.get_ylim()[0], math.log10(target) - 1))
    ax.annotate(
        "target",
        (1, math.log10(target)),
        xycoords=("axes fraction", "data"),
        ha="right",
        va="bottom",
        fontsize=8.5,
        color=COLOURS[2],
    )
    return ax

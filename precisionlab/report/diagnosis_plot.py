"""The figures of a diagnosis."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from precisionlab.backends.mpf import bits_for
from precisionlab.report.error_plot import Point, plot_errors
from precisionlab.report.figure import COLOURS, GREY, label_powers_of_ten, literal, new_figure, tidy

Curve = Sequence[tuple[int, float]]

_MOST_MARKED_STEPS = 40


def plot_departure(
    title: str,
    run: str,
    errors: Curve,
    exact_errors: Curve,
    drifts: Curve,
    target: float,
    departure: int | None,
    exact_is_whole: bool,
    ax: Axes | None = None,
) -> Axes:
    """Draw log10 sizes by step. One that is far below the run's own leaves through the foot."""
    outside: dict[str, Any] = {} if ax else {"loc": "upper left", "bbox_to_anchor": (1.0, 1.0)}
    ax = ax or new_figure(8.2, 4.0).add_subplot()
    level = math.log10(target)
    own = [size for _, size in (*errors, *drifts) if math.isfinite(size)]
    low = max(min([level, *own]), 3 * level - 10) - 1
    high = max([0.0, *own, *(size for _, size in exact_errors)]) + 1
    curves = (
        (
            exact_errors,
            "error in exact arithmetic" + ",\nas far as established" * (not exact_is_whole),
            COLOURS[5],
            {"linewidth": 4, "markersize": 7},
        ),
        (errors, literal(f"error of {run}"), COLOURS[0], {"linewidth": 1.4, "markersize": 3}),
        (drifts, "drift between the two", COLOURS[6], {"linewidth": 0.9, "ls": "--", "ms": 2}),
    )
    marker = "o" if max(len(errors), len(drifts)) <= _MOST_MARKED_STEPS else "none"
    for curve, label, colour, style in curves:
        if curve:
            steps, sizes = np.array(curve).T
            sizes = np.maximum(sizes, 2 * low - high)
            ax.plot(steps, sizes, color=colour, marker=marker, label=label, **style)
    ax.axhline(level, color=COLOURS[2], linewidth=1, label="target")
    if departure is not None:
        label = f"leaves the exact run: step {departure}"
        ax.axvline(departure, color=GREY, linewidth=0.9, linestyle=":", label=label)
    ax.set_ylim(low, high)
    label_powers_of_ten(ax.yaxis)
    ax.xaxis.set_major_locator(
        MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
    )
    tidy(ax, title, "step", "relative size")
    ax.legend(fontsize=8.5, edgecolor="none", **outside)
    return ax


def plot_search(
    title: str, solver: str, trials: Sequence[tuple[int, float | None, bool]], target: float
) -> Axes:
    """Draw the log10 error, and whether the run failed, at each number of digits tried."""
    points = [Point(solver, None, bits_for(d), error, None, failed) for d, error, failed in trials]
    ax = plot_errors(points, title)
    ax.axhline(math.log10(target), color=COLOURS[2], linewidth=1)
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

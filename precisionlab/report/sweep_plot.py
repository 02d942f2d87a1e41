"""The figures of a sweep: the three effects of rounding, and convergence step by step."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from precisionlab.errors import InputError
from precisionlab.report.error_plot import (
    DIGITS_LABEL,
    ERROR_LABEL,
    Point,
    draw_by_digits,
    mark_floor,
    nested_style,
    plot_errors,
)
from precisionlab.report.figure import GREY, label_powers_of_ten, literal, new_figure, tidy
from precisionlab.report.words import plain_number

Curve = Sequence[tuple[int, float]]
Given = Axes | Sequence[Axes] | None

_PANELS_SHARE = 0.83
_MOST_IN_A_LEGEND = 12
_EXACT: tuple[str, dict[str, Any]] = (
    "exact arithmetic,\nas far as established",
    {"color": "#D55E00", "lw": 1.3, "ls": (0, (4, 1.5))},
)
_SIMULATED = (
    "exact arithmetic, simulated\nby reorthogonalisation",
    _EXACT[1] | {"ls": (0, (1.5, 1))},
)
_LINE_STYLES = ("-", "--", ":", "-.")


def plot_effects(
    points: Sequence[Point], title: str, target: float, floor: float | None, steps: bool, ax: Given
) -> Axes:
    """The best and the last error against digits, and beside them the steps to the target."""
    if ax is not None or not steps:
        errors, *others = _listed(ax) or [None]
        drawn = plot_errors(points, title, errors, floor)
        if others and steps:
            plot_steps(points, "", target, others[0]).get_legend().remove()  # type: ignore[union-attr]
        return drawn
    figure = new_figure(10.6, 4.4)
    errors, delay = figure.subplots(1, 2, width_ratios=(3, 2))
    plot_errors(points, "Accuracy", errors, floor)
    plot_steps(points, "Delay", target, delay).get_legend().remove()  # type: ignore[union-attr]
    # The legend stays that of the first axes, but stands in a margin of the figure.
    legend = errors.get_legend()
    legend.set(in_layout=False, loc="center left")
    legend.set_bbox_to_anchor((_PANELS_SHARE, 0.5), figure.transFigure)
    figure.set_layout_engine("constrained", rect=(0, 0, _PANELS_SHARE, 1))
    figure.suptitle(literal(title), x=0.01, ha="left", fontsize=12, wrap=True)
    return errors  # type: ignore[no-any-return]


def plot_steps(points: Sequence[Point], title: str, target: float, given: Given) -> Axes:
    ax = _listed(given)[0] if given is not None else new_figure().add_subplot()
    solvers = list(dict.fromkeys(point.solver for point in points))
    for place, solver in enumerate(solvers):
        own = [(p, math.nan if p.steps is None else p.steps) for p in points if p.solver == solver]
        style = nested_style(place, len(solvers))
        draw_by_digits(ax, own, points, style).set_label(literal(solver))
    if all(point.steps is None for point in points):
        middle: dict[str, Any] = {"ha": "center", "color": GREY, "transform": ax.transAxes}
        ax.text(0.5, 0.5, f"no run reaches {plain_number(target)}", **middle)
        ax.set_yticks([])
    else:
        ax.set_ylim(0, 1.1 * max(point.steps or 1 for point in points))
        ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    tidy(ax, title, DIGITS_LABEL, f"steps to an error of {plain_number(target)}")
    ax.legend(fontsize=8.5, edgecolor="none")
    return ax


def plot_overlay(
    runs: Mapping[str, Mapping[str, Curve]],
    exact: Mapping[str, Curve],
    simulated: Sequence[str],
    title: str,
    floor: float | None,
    given: Given,
) -> Axes:
    """Error against step, with a colour for each precision and a panel for each solver."""
    axes = _listed(given)
    if given is None:
        across = len(runs) if len(runs) <= 3 else math.ceil(math.sqrt(len(runs)))
        down = math.ceil(len(runs) / across)
        figure = new_figure(2.2 + 3.8 * across, 0.8 + 3.4 * down)
        axes = [figure.add_subplot(down, across, place + 1) for place in range(len(runs))]
        figure.suptitle(literal(title), x=0.01, ha="left", fontsize=12, wrap=True)
    if len(axes) not in (1, len(runs)):
        raise InputError(f"this sweep has {len(runs)} solvers; give one axes, or one for each")
    names = list(dict.fromkeys(name for own in runs.values() for name in own if name != "exact"))
    colours = dict(
        zip(names, colormaps["viridis"](np.linspace(0.88, 0.05, len(names))), strict=True)
    )
    shared, spans = len(axes) < len(runs), {ax: [0.0] for ax in axes}
    exact_keys: dict[str, Any] = {}
    for place, (solver, own) in enumerate(runs.items()):
        ax, dashes = axes[place % len(axes)], _LINE_STYLES[place % 4 if shared else 0]
        # Coarser runs are drawn wider, so that they show beside the finer ones that follow them.
        for name, width in zip(names, np.linspace(3.4, 1.0, len(names)), strict=True):
            end = {"marker": "o", "markevery": [-1], "markersize": 1.5 + 2.2 * width}
            spans[ax] += _draw(ax, own.get(name, ()), c=colours[name], lw=width, ls=dashes, **end)
        if curve := own.get("exact") or exact.get(solver, ()):
            label, line = _SIMULATED if solver in simulated and "exact" not in own else _EXACT
            exact_keys[label] = line
            _draw(ax, curve, **line)
            spans[ax] += [max(size for _, size in curve)] if names else [s for _, s in curve]
        tidy(ax, title if shared else solver, "step", ERROR_LABEL if ax is axes[0] else "")
    shown = names[:: 1 + (len(names) - 1) // _MOST_IN_A_LEGEND] if names else []
    handles: list[Any] = [Line2D([], [], color=colours[n], lw=2, label=literal(n)) for n in shown]
    handles += [Line2D([], [], label=label, **line) for label, line in exact_keys.items()]
    for place, solver in enumerate(runs if shared else ()):
        handles.append(
            Line2D([], [], color=GREY, ls=_LINE_STYLES[place % 4], label=literal(solver))
        )
    for ax, sizes in spans.items():
        low, high = min(s for s in sizes if s > -math.inf), max(sizes)
        margin = max(0.04 * (high - low), 0.5)
        ax.set_ylim(low - margin, high + margin)
        label_powers_of_ten(ax.yaxis)
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        marks = mark_floor(ax, floor)
    if given is None:
        figure.legend(
            handles=handles + marks, loc="outside right center", fontsize=8.5, frameon=False
        )
    else:
        axes[0].legend(handles=handles + marks, fontsize=8, framealpha=0.85, edgecolor="none")
    first: Axes = axes[0]
    return first


def _draw(ax: Axes, curve: Curve, **style: Any) -> list[float]:
    """An exact zero leaves through the foot. Returns the finite sizes."""
    if not curve:
        return []
    steps, sizes = np.array(curve).T
    finite = sizes[np.isfinite(sizes)]
    ax.plot(steps, np.maximum(sizes, finite.min(initial=0) - 1e4), **style)
    return list(finite)


def _listed(given: Given) -> list[Any]:
    return [] if given is None else list(np.array(given, dtype=object).ravel())

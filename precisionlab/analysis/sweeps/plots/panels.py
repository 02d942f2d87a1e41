"""The three effects of rounding: the best and the last error, and the steps to a target."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from precisionlab.analysis.sweeps.plots.steps import plot_steps
from precisionlab.analysis.sweeps.roundings import Medians
from precisionlab.report.error_plot import plot_errors
from precisionlab.report.figure import GivenAxes, first_axes, listed_axes, new_figure
from precisionlab.report.precision_axis import Point

_INCHES_A_LETTER = 0.04  # by eye, for the names of formats, which stand aslant below the axis
# On the first axes of a row that was made here: its second one, and the height of its legend.
_OWN_ROW = "_precisionlab_row"


def plot_panels(
    sweep: Medians,
    points: Sequence[Point],
    target: float | None,
    given: GivenAxes,
    label: str | None,
) -> Axes:
    """The errors against digits, and beside them the steps to the target, if there is one."""
    axes = listed_axes(given)
    if axes and hasattr(axes[0], _OWN_ROW):
        return _fill_row(axes[0], sweep, points, target, label)
    if not axes and target is not None:
        return _plot_in_new_figure(sweep, points, target, label)
    if len(axes) > 1 and target is not None:
        _without_legend(plot_steps(points, sweep.problem, target, axes[1], label), "")
    return plot_errors(points, sweep.problem, first_axes(axes), sweep.log10_floor, label)


def _plot_in_new_figure(
    sweep: Medians, points: Sequence[Point], target: float, label: str | None
) -> Axes:
    groups = _points_by_row(sweep, points)
    only_formats = all(point.backend for point in points)
    letters = max(len(point.backend or "") for point in points) if only_formats else 0
    figure = new_figure(10.8, 0.6 + (3.8 + _INCHES_A_LETTER * letters) * len(groups))
    rows = figure.subplots(len(groups), 2, width_ratios=(3, 2), squeeze=False)
    for place, ((errors, delay), own) in enumerate(zip(rows, groups, strict=True)):
        setattr(errors, _OWN_ROW, (delay, 1 - (place + 0.5) / len(groups)))
        _fill_row(errors, sweep, own, target, label)
    first: Axes = rows[0, 0]
    return first


def _points_by_row(sweep: Medians, points: Sequence[Point]) -> list[Sequence[Point]]:
    """Colours cannot tell several solvers in several roundings apart, so each then has a row."""
    solvers, roundings = map(set, zip(*sweep.series.values(), strict=True))
    if len(solvers) == 1 or len(roundings) == 1:
        return [points]
    by_solver: dict[str, list[Point]] = {}
    for point in points:
        solver, _ = sweep.series[point.solver]
        by_solver.setdefault(solver, []).append(point)
    return list(by_solver.values())


def _fill_row(
    errors: Axes, sweep: Medians, points: Sequence[Point], target: float | None, label: str | None
) -> Axes:
    delay, height = getattr(errors, _OWN_ROW)
    figure = errors.figure.figure
    plot_errors(points, sweep.problem, errors, sweep.log10_floor, label)
    if target is not None:
        _without_legend(plot_steps(points, sweep.problem, target, delay, label), "Delay")
    figure.suptitle(errors.get_title("left"), x=0.01, ha="left", fontsize=12, wrap=True)
    errors.set_title("Accuracy", loc="left", fontsize=11)
    # The legend stays that of the first axes, but stands in a margin of the figure.
    if legend := errors.get_legend():
        legend.set(in_layout=False, loc="center right")
        legend.set_bbox_to_anchor((1, height), figure.transFigure)
        legends = filter(None, (ax.get_legend() for ax in figure.axes))
        margin = max(key.get_window_extent().width for key in legends) / figure.bbox.width
        figure.set_layout_engine("constrained", rect=(0, 0, max(0.99 - margin, 0.5), 1))
    return errors


def _without_legend(ax: Axes, title: str) -> None:
    ax.set_title(title, loc="left", fontsize=11)
    if legend := ax.get_legend():
        legend.remove()

"""The three effects of rounding: the best and the last error, and the steps to a target."""

from collections.abc import Sequence
from dataclasses import replace

from matplotlib.axes import Axes

from precisionlab.analysis.sweeps.plots.steps import has_delay, plot_steps
from precisionlab.analysis.sweeps.roundings import Medians
from precisionlab.report.error_plot import ErrorData, plot_errors
from precisionlab.report.figure import GivenAxes, listed_axes, new_figure, share_colours
from precisionlab.report.look import Look
from precisionlab.report.precision_axis import Point

_INCHES_A_LETTER = 0.04  # by eye, for the names of formats, which stand aslant below the axis
_BESIDE = "_precisionlab_beside"  # on the first axes of a row that was made here: the others


def plot_panels(sweep: Medians, errors: ErrorData, given: GivenAxes, look: Look) -> Axes:
    """The errors against digits, and on a second axes the steps to the target."""
    if axes := listed_axes(given):
        first, *beside = axes
        _fill_row(first, beside[:1] or getattr(first, _BESIDE, []), sweep, errors, look)
        return first
    groups = _points_by_row(sweep, errors.points)
    rows = _new_rows(errors.points, len(groups))
    for (first, *beside), points in zip(rows, groups, strict=True):
        setattr(first, _BESIDE, beside)
        _fill_row(first, beside, sweep, errors._replace(points=points), look)
        look = replace(look, title="")
    return rows[0][0]


def _new_rows(points: Sequence[Point], count: int) -> list[list[Axes]]:
    """With a panel for the steps only if they differ between precisions."""
    only_formats = all(point.backend for point in points)
    letters = max(len(point.backend or "") for point in points) if only_formats else 0
    widths = (3, 2) if has_delay(points) else (3,)
    figure = new_figure(0.8 + 2 * sum(widths), 0.8 + (4 + _INCHES_A_LETTER * letters) * count)
    return [
        list(row) for row in figure.subplots(count, len(widths), width_ratios=widths, squeeze=False)
    ]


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
    first: Axes, beside: list[Axes], sweep: Medians, errors: ErrorData, look: Look
) -> None:
    """The legend and the title are those of the first axes."""
    for ax in beside if any(sweep.curves) else ():
        share_colours(ax, first)
        plot_steps(errors, sweep.problem, replace(look, legend=False, title=""), ax)
    plot_errors(errors, sweep.problem, look, first, beside)

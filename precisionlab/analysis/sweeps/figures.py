"""What the figures of a sweep are drawn from."""

import math
from collections.abc import Iterable
from typing import get_args

from matplotlib.axes import Axes

from precisionlab.analysis.sweeps.plots import convergence as sweep_convergence
from precisionlab.analysis.sweeps.plots import panels as sweep_plot
from precisionlab.analysis.sweeps.plots.convergence import Run
from precisionlab.analysis.sweeps.roundings import Medians, by_step
from precisionlab.analysis.sweeps.rows import (
    Kind,
    curve_of,
    first_step,
    is_unfinished,
    precision_name,
)
from precisionlab.errors import InputError, unknown
from precisionlab.measure.records import GRADED, Row
from precisionlab.report.figure import GivenAxes
from precisionlab.report.precision_axis import Point, Spread
from precisionlab.solvers.stopping import FAILURES


def plot(
    sweep: Medians, ax: GivenAxes, kind: str, drift: bool, target: float, label: str | None
) -> Axes:
    if kind not in get_args(Kind):
        raise unknown("kind of plot", kind, get_args(Kind))
    if kind != "errors" and not any(sweep.curves):
        cause = "has no A⁺b" if sweep.reference is None else "was stored without errors by step"
        raise InputError(f'this sweep {cause}, so it can draw only kind="errors"')
    if kind == "convergence":
        runs = [_run(sweep, row) for row in sweep.rows]
        runs += [
            Run(name, "exact", math.inf, curve, simulated=name in sweep.simulated)
            for name, curve in sweep.exact_curves
            if curve and not any(row.solver == name and row.bits is None for row in sweep.rows)
        ]
        return sweep_convergence.plot_runs(runs, sweep.problem, sweep.log10_floor, ax, label)
    points = [_point(sweep, row, drift or sweep.reference is None, target) for row in sweep.rows]
    if kind == "steps":
        return sweep_plot.plot_steps(points, sweep.problem, target, ax, label)
    # Colours cannot tell every solver and every rounding apart, so each solver then has a row.
    solvers, roundings = map(set, zip(*sweep.series.values(), strict=True))
    panels: dict[str, list[Point]] = {}
    for point in points:
        apart = len(solvers) > 1 and len(roundings) > 1
        panels.setdefault(sweep.series[point.solver][0] if apart else "", []).append(point)
    with_target = target if any(sweep.curves) else None
    return sweep_plot.plot_effects(panels, sweep.problem, with_target, sweep.log10_floor, ax, label)


def _point(sweep: Medians, row: Row, drift: bool, target: float) -> Point:
    spread = None
    if runs := sweep.seeded.get(row):
        spread = Spread(
            len(runs.rows),
            _ends(run.log10_best_error for run in runs.rows),
            _ends(run.log10_error for run in runs.rows),
            _ends(first_step(runs, run, target) for run in runs.rows),
        )
    return Point(
        row.solver,
        None if row.backend == GRADED else row.backend,
        row.bits,
        row.log10_error,
        row.log10_drift if drift else None,
        row.status in FAILURES,
        row.log10_best_error,
        is_unfinished(sweep, row),
        first_step(sweep, row, target),
        spread,
    )


def _ends(values: Iterable[float | None]) -> tuple[float, float]:
    known = [math.inf if value is None else value for value in values]
    return min(known), max(known)


def _run(sweep: Medians, row: Row) -> Run:
    run = Run(row.solver, precision_name(row), row.bits or math.inf, curve_of(sweep, row))
    if (runs := sweep.seeded.get(row)) is None:
        return run
    steps, errors = by_step(runs.curves)
    median = tuple(zip(steps, errors[len(errors) // 2].tolist(), strict=True))
    return run._replace(curve=median, band=(errors[0], errors[-1]), seeds=len(errors))

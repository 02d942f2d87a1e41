"""A sweep's rows as points on an axis of precisions."""

import math
from collections.abc import Iterable

from precisionlab.analysis.sweeps.roundings import Medians
from precisionlab.analysis.sweeps.rows import Rows, first_step, is_cut_off
from precisionlab.measure.records import GRADED
from precisionlab.report.precision_axis import Point, Spread
from precisionlab.solvers.stopping import FAILURES


def points_of(sweep: Medians, target: float, *, with_drift: bool) -> list[Point]:
    """A run that did not finish has no best error, and one that was cut off no error at all."""
    points = []
    for row in sweep.rows:
        has_ended = not is_cut_off(sweep, row)
        has_spread = row in sweep.seeded and row.finished
        points.append(
            Point(
                solver=row.solver,
                backend=None if row.backend == GRADED else row.backend,
                bits=row.bits,
                log10_error=row.log10_error if has_ended else None,
                log10_drift=row.log10_drift if with_drift and has_ended else None,
                failed=row.status in FAILURES,
                log10_best_error=row.log10_best_error if row.finished else None,
                is_cut_off=not has_ended,
                is_capped=has_ended and not row.finished,
                steps=first_step(sweep, row, target),
                spread=_spread(sweep.seeded[row], target) if has_spread else None,
            )
        )
    return points


def _spread(runs: Rows, target: float) -> Spread:
    return Spread(
        seeds=len(runs.rows),
        log10_best_error=_ends(run.log10_best_error for run in runs.rows),
        log10_error=_ends(run.log10_error for run in runs.rows),
        steps=_ends(first_step(runs, run, target) for run in runs.rows),
    )


def _ends(values: Iterable[float | None]) -> tuple[float, float]:
    known = [math.inf if value is None else value for value in values]
    return min(known), max(known)

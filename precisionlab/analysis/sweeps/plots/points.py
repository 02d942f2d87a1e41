"""A sweep's rows as points on an axis of precisions."""

import math
from collections.abc import Iterable

from precisionlab.analysis.sweeps.roundings import Medians
from precisionlab.analysis.sweeps.rows import Rows, first_step, is_unfinished
from precisionlab.measure.records import GRADED
from precisionlab.report.precision_axis import Point, Spread
from precisionlab.solvers.stopping import FAILURES


def points_of(sweep: Medians, target: float, *, with_drift: bool) -> list[Point]:
    return [
        Point(
            solver=row.solver,
            backend=None if row.backend == GRADED else row.backend,
            bits=row.bits,
            log10_error=row.log10_error,
            log10_drift=row.log10_drift if with_drift else None,
            failed=row.status in FAILURES,
            log10_best_error=row.log10_best_error,
            unfinished=is_unfinished(sweep, row),
            steps=first_step(sweep, row, target),
            spread=_spread(sweep.seeded[row], target) if row in sweep.seeded else None,
        )
        for row in sweep.rows
    ]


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

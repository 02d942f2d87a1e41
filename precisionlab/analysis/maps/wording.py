"""A map as a sentence and as a table."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from precisionlab.analysis.maps.records import value_labels
from precisionlab.report.tables import Table
from precisionlab.report.words import listed, plain_number

if TYPE_CHECKING:
    from precisionlab.analysis.maps.chart import CatastropheMap


def summary(chart: "CatastropheMap", target: float) -> str:
    clauses = []
    for solver in chart.solvers:
        parts = [_needs(chart, solver, target)] if chart.digits else []
        formats = [
            f"in {precision.label} for {np.count_nonzero(row >= -math.log10(target))}"
            for precision, row in zip(chart.precisions, chart.median(solver), strict=True)
            if not precision.graded
        ]
        if formats:
            parts.append(f"gets there {listed(formats)} of the {len(chart.values)} values")
        clauses.append(f"{solver} {', and '.join(parts)}")
    return f"For an error of {plain_number(target)}, {'; '.join(clauses)}."


def key(chart: "CatastropheMap") -> str:
    """How to read the table."""
    parts = ["under a solver, the digits that it needs"] if chart.digits else []
    if len(chart.precisions) > len(chart.digits):
        parts.append("under a format, the correct digits that it gives")
    seeds = len(chart.seeds)
    over = f"Medians (and ranges) over {seeds} seeds" if seeds > 1 else "One seed"
    return f"{over}: {'; '.join(parts)}."


def table(chart: "CatastropheMap") -> Table:
    columns = [[chart.label, *value_labels(chart.values)]]
    for solver in chart.solvers:
        if chart.digits:
            needed = partial(_needed, graded=chart.digits)
            columns.append([solver, *(_median(row, needed) for row in chart.boundary(solver))])
            predicted = np.median(chart.predicted(solver), axis=-1)
            whole = (str(math.ceil(digits)) if digits < math.inf else "–" for digits in predicted)
            columns.append(["predicted", *whole])
        for precision, rows in zip(chart.precisions, chart.correct_digits(solver), strict=True):
            if not precision.graded:
                heading = f"{solver} in {precision.label}"
                columns.append([heading, *(_median(row, _correct) for row in rows)])
    header, *body = zip(*columns, strict=True)
    return Table(header, body, left=())


def _needs(chart: "CatastropheMap", solver: str, target: float) -> str:
    needs = chart.digits_needed(solver, target).values()
    known = [digits for digits in needs if digits is not None]
    if not known:
        return f"misses it even with {chart.digits[-1]:.0f} digits"
    ends = dict.fromkeys(_needed(digits, chart.digits) for digits in (min(known), max(known)))
    words = f"needs {' to '.join(ends)} digits"
    if missed := len(needs) - len(known):
        words += f" (for {missed} of the {len(needs)} values, {chart.digits[-1]:.0f} are too few)"
    return words


def _median(seeds: NDArray[np.float64], written: Callable[[float], str]) -> str:
    median, least, most = (written(float(of(seeds))) for of in (np.median, np.min, np.max))
    return median if least == most else f"{median} ({least} to {most})"


def _needed(digits: float, graded: Sequence[float]) -> str:
    if digits == math.inf:
        return f">{graded[-1]:.0f}"
    return f"{'≤' if digits <= graded[0] else ''}{math.ceil(digits)}"


def _correct(digits: float) -> str:
    return "all" if digits == math.inf else f"{digits:.1f}"

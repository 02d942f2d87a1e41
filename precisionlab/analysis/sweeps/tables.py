"""A sweep as tables: short ones that fit a screen, and one with every row."""

from collections.abc import Callable, Iterator

from precisionlab.analysis.sweeps.roundings import Medians
from precisionlab.analysis.sweeps.rows import (
    Rows,
    first_step,
    is_unfinished,
    least_reaching,
    odd_bits,
    precision_name,
)
from precisionlab.measure.records import GRADED, Row
from precisionlab.report.tables import Table
from precisionlab.report.words import plain_number, power_of_ten, rough
from precisionlab.solvers.stopping import FAILURES

# Judgements of what fits a terminal.
_MOST_PRECISIONS = 16  # lines
_MOST_ACROSS = 4  # solvers, with three columns each
_MOST_RANGES_ACROSS = 3  # solvers, with two wide columns each
_MOST_DRIFTS_ACROSS = 10  # precisions
_WIDEST_LABELS = 80  # letters


def short_tables(sweep: Medians, target: float) -> Iterator[Table]:
    """A line for each precision. Then the same for the ranges over the seeds, if there are any."""
    labels = _shown(sweep, target, _MOST_PRECISIONS)
    heads = ("best", "end", "steps") if sweep.reference else ("‖r‖/‖b‖", "‖Ar‖/‖Ab‖", "steps")
    cells = {row: _cells(sweep, row, target) for row in sweep.rows}
    yield from _side_by_side(cells, labels, heads, _MOST_ACROSS, _key(sweep, target, len(labels)))
    if sweep.seeded and sweep.reference:
        cells = {row: _ranges(runs, target) for row, runs in sweep.seeded.items()}
        labels = [label for label in labels if label in map(_label, cells)]
        key = "The range over the seeds. A dash marks a seed that never gets there."
        yield from _side_by_side(cells, labels, ("best", "steps"), _MOST_RANGES_ACROSS, key)


def _side_by_side(
    cells: dict[Row, tuple[str, ...]],
    labels: list[str],
    heads: tuple[str, ...],
    most: int,
    key: str,
) -> Iterator[Table]:
    """Solvers whose columns are equal share them."""
    columns: dict[tuple[tuple[str, ...], ...], list[str]] = {}
    for solver in dict.fromkeys(row.solver for row in cells):
        own = {_label(row): texts for row, texts in cells.items() if row.solver == solver}
        column = tuple(own.get(label, ("",) * len(heads)) for label in labels)
        columns.setdefault(column, []).append(solver)
    groups = list(columns.items())
    for start in range(0, len(groups), most):
        part = groups[start : start + most]
        body = [
            [label, *(cell for column, _ in part for cell in column[line])]
            for line, label in enumerate(labels)
        ]
        above = [("", 1), *((", ".join(names), len(heads)) for _, names in part)]
        header = (_heading(labels), *heads * len(part))
        is_last = start + most >= len(groups)
        yield Table(header, body, left=(), above=above, note=key if is_last else "")


def _key(sweep: Rows, target: float, shown: int) -> str:
    if sweep.reference:
        key = [f"Errors at the best and the last step, and the steps to {plain_number(target)}."]
    else:
        key = ["True residuals at the last step, and the steps taken."]
    if any(is_unfinished(sweep, row) for row in sweep.rows):
        key.append("* The budget ended the run.")
    if any(row.status in FAILURES for row in sweep.rows):
        key.append("! Breakdown, overflow or an exception.")
    if (count := len({_label(row) for row in sweep.rows})) > shown:
        key.append(f"These are {shown} of the {count} precisions; the full text has all.")
    return " ".join(key)


def drift_table(sweep: Rows, target: float, *, narrow: bool = False) -> Table | None:
    """A column for each precision, or a line for each if it must be narrow."""
    if all(row.log10_drift is None or row.bits is None for row in sweep.rows):
        return None
    labels = _shown(sweep, target, _MOST_DRIFTS_ACROSS)
    drifts = {(row.solver, _label(row)): row.log10_drift for row in sweep.rows}
    body = [[s, *(rough(drifts.get((s, label))) for label in labels)] for s in sweep.solvers]
    if narrow or sum(len(label) + 2 for label in labels) > _WIDEST_LABELS:
        lines = list(zip(labels, *(line[1:] for line in body), strict=True))
        above = [("", 1), ("drift", len(body))]
        return Table((_heading(labels), *sweep.solvers), lines, left=(), above=above)
    return Table(("drift at digits" if _are_numbers(labels) else "drift in", *labels), body)


def full_table(sweep: Rows) -> Table:
    sizes = {"error": "log10_error", "drift": "log10_drift", "best error": "log10_best_error"}
    if sweep.reference is None:
        sizes = {
            "drift": "log10_drift",
            "‖r‖/‖b‖": "log10_residual",
            "‖Ar‖/‖Ab‖": "log10_normal_residual",
        }
    rows = [
        (
            row.solver,
            _label(row),
            str(row.steps),
            *(power_of_ten(getattr(row, name)) for name in sizes.values()),
            str(row.status),
        )
        for row in sweep.rows
    ]
    return Table(("solver", "digits", "steps", *sizes, "status"), rows, left=(0, -1))


def _heading(labels: list[str]) -> str:
    return "digits" if _are_numbers(labels) else "precision"


def _are_numbers(labels: list[str]) -> bool:
    """Graded precisions come first, so the first label tells whether there are any."""
    return labels[0][0].isdigit()


def _label(row: Row) -> str:
    """A whole number of digits stands alone, as the heading gives its unit."""
    in_whole_digits = row.backend == GRADED and row.digits is not None and not odd_bits(row)
    return f"{row.digits:,}" if in_whole_digits else precision_name(row)


def _shown(sweep: Rows, target: float, most: int) -> list[str]:
    """Every precision, or an even choice with those that the summary names."""
    graded = sorted((row for row in sweep.rows if row.backend == GRADED), key=lambda r: r.bits or 0)
    labels = list(dict.fromkeys(map(_label, graded)))
    if len(labels) > most:
        answers = (
            least_reaching(sweep, s, target, at) for s in sweep.solvers for at in ("best", "end")
        )
        named = {labels[-1], *(_label(row) for row in answers if row)}
        chosen = named | set(labels[:: 1 + len(labels) // max(most - len(named), 2)])
        labels = [label for label in labels if label in chosen]
    return labels + list(dict.fromkeys(row.backend for row in sweep.rows if row.backend != GRADED))


def _cells(sweep: Rows, row: Row, target: float) -> tuple[str, ...]:
    mark = "*" if is_unfinished(sweep, row) else ""
    if row.status in FAILURES:
        mark += "!"
    if sweep.reference is None:
        return rough(row.log10_residual), mark + rough(row.log10_normal_residual), f"{row.steps:,}"
    step = first_step(sweep, row, target)
    return (
        rough(row.log10_best_error),
        mark + rough(row.log10_error),
        "–" if step is None else f"{step:,}",
    )


def _ranges(runs: Rows, target: float) -> tuple[str, ...]:
    def between(values: list[float | None], written: Callable[[float], str]) -> str:
        known = sorted(value for value in values if value is not None)
        ends = [*map(written, known[:1]), "–" if None in values else written(known[-1])]
        return " to ".join(dict.fromkeys(ends))

    errors = between([row.log10_best_error for row in runs.rows], rough)
    return errors, between([first_step(runs, row, target) for row in runs.rows], "{:,}".format)

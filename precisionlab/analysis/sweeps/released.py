"""What a sweep that a release stored lacks. Only here is a stored sentence read."""

from typing import Any

from precisionlab.analysis.sweeps.rows import Rows, curve_of, with_finished

_RELEASED_CRITERION_OPENING = "Each run stops"
_RELEASED_NO_ITERATES = " shows no iterates"


def migrated(stored: dict[str, Any]) -> dict[str, Any]:
    """Up to version 2, only the opening words of `stopping` told whether a test ended the runs."""
    by_criterion = str(stored.get("stopping")).startswith(_RELEASED_CRITERION_OPENING)
    return {"stops_by_criterion": by_criterion, **stored}


def added_in_version_3(sweep: Rows) -> dict[str, Any]:
    """What the rows, the curves and the notes of an earlier version imply."""
    ends = sweep.until_finished, sweep.stops_by_criterion
    added: dict[str, Any] = {"rows": tuple(with_finished(row, *ends) for row in sweep.rows)}
    if any(_RELEASED_NO_ITERATES in note for note in sweep.notes):
        # The curve of such a solver has only its start and its result.
        observed = {row.solver for row in sweep.rows if len(curve_of(sweep, row)) > 2}
        added["unobserved"] = tuple(name for name in sweep.solvers if name not in observed)
    return added

"""The result of a sweep: its text, its figures and its files."""

import math
from collections.abc import Sequence
from dataclasses import asdict, astuple, dataclass, fields
from typing import TYPE_CHECKING, Any, Self

from precisionlab.adapting.resolving import Solver
from precisionlab.analysis.sweeps import tables, wording
from precisionlab.analysis.sweeps.roundings import NEAREST, BackendParts, Medians, medians
from precisionlab.analysis.sweeps.rows import (
    Kind,
    Rows,
    curve_of,
    first_step,
    least_reaching,
    odd_bits,
    precision_name,
    rows_of,
    swept_name,
)
from precisionlab.errors import InputError, unknown
from precisionlab.measure.records import GRADED, At, Row
from precisionlab.output import StrPath, write_text
from precisionlab.report.rendering import FIGURE_SUFFIXES, figure_writers
from precisionlab.report.tables import Records, Table, write_csv
from precisionlab.report.tabular import Tabular
from precisionlab.storage.documents import reading, to_json
from precisionlab.storage.rebuilding import rebuilt
from precisionlab.storage.saving import save_by_suffix

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Version 2 added the fields from `target` on, and version 3 `stops_by_criterion`.
FORMAT_VERSION = 3
_RELEASED_CRITERION_OPENING = "Each run stops"
SWEEP_SUFFIXES = (".json", ".csv", *FIGURE_SUFFIXES)


@dataclass(frozen=True, repr=False)
class Sweep(Rows, Tabular):
    """One row for each solver and precision. A method's `target` is the sweep's own by default.

    Attributes:
        problem: The problem's name.
        size: Its number of unknowns.
        rows: The outcome of each run.
        target: The error that the summary speaks of.
        reference: How A⁺b was obtained; None if it was not affordable, so that errors are absent.
        stopping: A sentence on where the runs stopped.
        notes: What else a reader must know, such as that b was random.
        versions: The software that made the sweep.
        until_finished: Whether runs went on until they had finished. If so, the status `step_limit`
            marks one that the budget ended.
        preface: The note that comes before any result: A is singular to rounding, or ill-posed.
        log10_floor: The relative error to which the data's own precision leaves A⁺b uncertain.
        cannot_succeed: The solvers that, by theory, end away from A⁺b in exact arithmetic too.
        curves: For each row, pairs of a step and a log10 error.
        exact_curves: The same for each solver in exact arithmetic, as far as it was established.
        simulated: The solvers whose exact curve is that of float64 with full reorthogonalisation.
        stops_by_criterion: Whether a test that was asked for, and not a count of steps, ended runs.

    Examples:
        >>> import precisionlab as pl
        >>> sweep = pl.sweep(pl.gallery.strakos(8), "cg", digits=[8, 16])
        >>> [(row.digits, row.reaches(1e-12)) for row in sweep.rows]
        [(8, False), (16, True)]
    """

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_migrated(state))

    def summary(self, target: float | None = None) -> str:
        """Which solver needs how many digits and steps for `target`, and which misses it.

        Examples:
            >>> import precisionlab as pl
            >>> pl.sweep(pl.gallery.strakos(8), "cg", digits=[4, 8, 16]).summary(1e-12)
            'For an error of 1e-12, cg needs 16 digits (... steps).'
        """
        return wording.summary(medians(self), self._target(target))

    def text(self, target: float | None = None, *, full: bool = False) -> str:
        """What `print` shows: the summary, then tables.

        Args:
            target: The error that the summary and the steps refer to.
            full: Whether to list every run with its status, in place of the short tables.
        """
        return "\n\n".join(map(str, self._parts(target, full)))

    def digits_needed(
        self,
        solver: Solver,
        target: float | None = None,
        *,
        at: At = "end",
        rounding: str | None = None,
    ) -> int | None:
        """The least swept digits with an error of at most `target`.

        Error is not monotone in precision, so a lucky precision below a failing one is passed over
        in favour of the last unbroken stretch that reaches the target. A run that the budget cut
        off does not break a stretch. With several seeds, most of them must reach the target.

        Args:
            solver: One of the swept solvers.
            target: A relative error.
            at: "end" judges each run at its last step, and "best" at its best.
            rounding: Which of the swept rounding modes; by default the only one, or "nearest".

        Returns:
            The digits, or None if no swept precision is enough.

        Raises:
            InputError: If the solver or the rounding was not swept.

        Examples:
            >>> import precisionlab as pl
            >>> pl.sweep(pl.gallery.strakos(8), "cg", digits=[4, 8, 16]).digits_needed("cg", 1e-12)
            16
        """
        view = medians(self)
        row = least_reaching(view, self._series(view, solver, rounding), self._target(target), at)
        if row is None or row.digits is None:
            return None
        return row.digits + 1 if odd_bits(row) > 0 else row.digits

    def steps_needed(
        self, solver: Solver, target: float | None = None, *, rounding: str | None = None
    ) -> dict[int | str, int | None]:
        """For each precision, the first step with an error of at most `target`.

        A long run is measured only at every few steps, except near the sweep's own target. With
        several seeds, the step is their median.

        Args:
            solver: One of the swept solvers.
            target: A relative error.
            rounding: Which of the swept rounding modes; by default the only one, or "nearest".

        Returns:
            The step, or None, under the digits or under the name of another back end.

        Raises:
            InputError: If the solver or the rounding was not swept, or the sweep was stored by a
                release that kept no errors by step.

        Examples:
            >>> import precisionlab as pl
            >>> pl.sweep(pl.gallery.strakos(8), "cg", digits=[4, 32]).steps_needed("cg")
            {4: None, 32: 8}
        """
        view = medians(self)
        goal = self._target(target)
        own = rows_of(view, self._series(view, solver, rounding))
        if any(row.best_step is not None and not curve_of(view, row) for row in own):
            raise InputError("this sweep was stored without its errors by step; run it again")
        steps: dict[int | str, int | None] = {}
        for row in own:
            in_whole_digits = row.backend == GRADED and not odd_bits(row)
            key = (row.digits or 0) if in_whole_digits else precision_name(row)
            steps[key] = first_step(view, row, goal)
        return steps

    def plot(
        self,
        ax: "Axes | Sequence[Axes] | None" = None,
        *,
        kind: Kind = "errors",
        drift: bool = False,
        target: float | None = None,
        label: str | None = None,
    ) -> "Axes":
        """Draw the sweep. Several seeds are drawn as their median, in a band that holds them all.

        Args:
            ax: Where to draw; sweeps that were drawn there stay. "errors" takes a second axes for
                the steps, and "convergence" one for each solver.
            kind: "errors" is the best and the last error against digits, beside the steps to the
                target. "steps" is that second panel alone. "convergence" is the error against the
                step at each precision, and in exact arithmetic.
            drift: Whether "errors" shows the drift too.
            target: The error whose steps are drawn.
            label: The name of this sweep in the legend.

        Returns:
            The first axes.

        Raises:
            InputError: If `kind` is unknown, or needs errors by step that the sweep lacks.

        Examples:
            >>> import precisionlab as pl
            >>> ax = pl.sweep(pl.gallery.strakos(12, rho=0.6), "cg").plot(label="ρ = 0.6")
            >>> ax = pl.sweep(pl.gallery.strakos(12, rho=1), "cg").plot(ax, label="ρ = 1")
        """
        from precisionlab.analysis.sweeps.plots.kinds import plot_sweep

        return plot_sweep(medians(self), ax, kind, drift, self._target(target), label)

    def to_json(self) -> str:
        """The whole sweep, as the text of the file that `load` reads."""
        content = {**vars(self), "rows": list(map(asdict, self.rows))}
        return to_json("sweep", FORMAT_VERSION, content, indent=None)

    def save(self, path: StrPath, *, drift: bool = False, kind: Kind = "errors") -> None:
        """Write the sweep (.json), its rows (.csv) or its plot (.png, .svg, .pdf).

        Args:
            path: The file, which is written whole or not at all.
            drift: As in `plot`.
            kind: As in `plot`.

        Raises:
            InputError: If the file cannot be written, or has another ending.
        """
        columns = [column.name for column in fields(Row)]
        save_by_suffix(
            path,
            {
                ".json": lambda file: write_text(file, self.to_json()),
                ".csv": lambda file: write_csv(file, columns, map(astuple, self.rows)),
                **figure_writers(lambda: self.plot(kind=kind, drift=drift)),
            },
        )

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Read a sweep that `save` wrote as JSON, in this release or an earlier one.

        Args:
            path: The file.

        Raises:
            InputError: If the file cannot be read, is no sweep, or is damaged.
        """
        with reading(path, "sweep", FORMAT_VERSION) as stored:
            stored.pop("version")
            sweep = rebuilt(cls, _migrated(stored), "the sweep")
            if not sweep.rows or sweep.size < 1:
                raise ValueError("it has no rows" if sweep.size else "it has no unknowns")
            if len(sweep.curves) not in (0, len(sweep.rows)):
                raise ValueError("its rows and their curves differ in number")
            if not (0 <= sweep.target < math.inf and (sweep.log10_floor or 0) < math.inf):
                raise ValueError("its target or its floor is no error")
            return sweep

    def _series(self, view: Medians, solver: Solver, rounding: str | None) -> str:
        name = swept_name(self, solver)
        own = {mode: series for series, (of, mode) in view.series.items() if of == name}
        if rounding is None and (len(own) == 1 or NEAREST in own):
            return next(iter(own.values()))  # nearest comes first
        if rounding is None:
            raise InputError(f"this sweep has several roundings; name one of {', '.join(own)}")
        if rounding not in own:
            raise unknown("swept rounding", rounding, own)
        return own[rounding]

    def _figure(self) -> "Figure | None":
        return self.plot().get_figure(root=True)

    def _tables(self) -> list[Table]:
        view = medians(self)
        drift = tables.drift_table(view, self.target, narrow=True)
        return [*tables.short_tables(view, self.target), *filter(None, [drift])]

    def _records(self) -> Records:
        columns = [*(column.name for column in fields(Row)), "steps_to_target", "rounding", "seed"]
        rows = []
        for row in self.rows:
            parts = BackendParts.of(row)
            steps = first_step(self, row, self.target)
            rows.append((*astuple(row), steps, parts.rounding, parts.seed))
        return Records(columns, rows)

    def _parts(self, target: float | None = None, full: bool = False) -> list[str | Table]:
        view = medians(self)
        goal = self._target(target)
        reference = f"; A⁺b is {self.reference}" if self.reference else ""
        about = [f"{self.problem}: {self.size:,} unknowns{reference}.", self.stopping]
        about += [note for note in self.notes if note != self.preface]
        shown = [tables.full_table(self)] if full else tables.short_tables(view, goal)
        drift = None if full else tables.drift_table(view, goal)
        return [wording.summary(view, goal), *shown, "\n".join(about), *filter(None, [drift])]


def _migrated(stored: dict[str, Any]) -> dict[str, Any]:
    """Up to version 2, only the opening words of `stopping` told whether a test ended the runs."""
    by_criterion = str(stored.get("stopping")).startswith(_RELEASED_CRITERION_OPENING)
    return {"stops_by_criterion": by_criterion, **stored}

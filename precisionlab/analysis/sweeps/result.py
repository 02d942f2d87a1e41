"""The result of a sweep: its rows, what they say, and its files."""

import math
from contextlib import suppress
from dataclasses import asdict, astuple, dataclass, field, fields, replace
from typing import TYPE_CHECKING, Self

from precisionlab.backends.mpf import bits_for, digits_for
from precisionlab.errors import InputError, unknown
from precisionlab.measure.cell import GRADED, Row
from precisionlab.measure.run import tolerance
from precisionlab.output import StrPath, check_destination, write_text
from precisionlab.report.figure import FIGURE_SUFFIXES, save_figure
from precisionlab.report.storage import reading, to_json
from precisionlab.report.tables import Table, html_page_part, write_csv
from precisionlab.report.words import counted, listed, plain_number, power_of_ten
from precisionlab.solvers.registry import Solver, resolve_solver
from precisionlab.solvers.stopping import FAILURES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMAT_VERSION = 1
SWEEP_SUFFIXES = (".json", ".csv", *FIGURE_SUFFIXES)
DEFAULT_TARGET = 1e-8
# How `stopping` begins where a rule, and not a count of steps, ends the runs.
BY_RULE = "Each run stops"


@dataclass(frozen=True, repr=False)
class Sweep:
    """One row for each solver and precision.

    Attributes:
        problem, size: The problem's name and its number of unknowns.
        reference: How A⁺b was obtained; None if it was not affordable, so that errors are absent.
        stopping: A sentence on where the runs stopped.
        notes: What else a reader must know, such as that b was random.
        versions: The software that made the sweep.
    """

    problem: str
    size: int
    reference: str | None
    stopping: str
    notes: tuple[str, ...]
    rows: tuple[Row, ...]
    versions: dict[str, str] = field(compare=False)

    @property
    def solvers(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(row.solver for row in self.rows))

    def digits_needed(self, solver: Solver, target: float = DEFAULT_TARGET) -> int | None:
        """The least swept digits with an error of at most `target`; None if none has one.

        Error is not monotone in precision, so a lucky precision below a failing one is passed over
        in favour of the last unbroken stretch that reaches the target.
        """
        row = self._least_reaching(solver, tolerance("target", target))
        if row is None or row.digits is None:
            return None
        return row.digits + (_odd_bits(row) > 0)

    def summary(self, target: float = DEFAULT_TARGET) -> str:
        """Which solver needs how many digits for `target`, and which never gets there."""
        if self.reference is None:
            return "A⁺b is not affordable at this size, so errors are absent."
        target = tolerance("target", target)
        goal, by_rule = plain_number(target), self.stopping.startswith(BY_RULE)
        reached, missed = [], dict[str, list[str]]()
        for solver in self.solvers:
            rows = [row for row in self.rows if row.solver == solver]
            graded = self._graded(solver)
            if least := self._least_reaching(solver, target):
                caveat = " or fewer" if least is graded[0] else ""
                caveat = caveat if graded[-1].reaches(target) else " (but misses it with more)"
                reached.append(f"{solver} needs {_precision(least)}{caveat}")
            elif formats := [row.backend for row in rows if row.reaches(target)]:
                reached.append(f"{solver} needs {listed(formats, 'or')}")
            else:
                finest = max(rows, key=lambda row: row.bits or math.inf)
                missed.setdefault(_why_missed(finest, target, by_rule), []).append(solver)
        # Rounding delays convergence, so fewer digits may do for a run that takes more steps.
        longest = max(row.steps for row in self.rows)
        within = f"within {counted(longest, 'step')}"
        sentences = [f"For an error of {goal} {within}, {listed(reached)}."] if reached else []
        clauses = [
            f"{listed(names)} never get{'s' if len(names) == 1 else ''} "
            f"{'there' if reached else f'to {goal}'}{why}"
            for why, names in missed.items()
        ]
        return " ".join([*sentences, *([f"{'; '.join(clauses)}."] if clauses else [])])

    def plot(self, ax: "Axes | None" = None, *, drift: bool = False) -> "Axes":
        """Draw error against digits, with the drift if asked, and return the axes."""
        from precisionlab.report.error_plot import Point, plot_errors

        absent = self.reference is None
        points = [
            Point(
                row.solver,
                None if row.backend == GRADED else row.backend,
                row.bits,
                row.log10_error,
                row.log10_drift if drift or absent else None,
                row.status in FAILURES,
            )
            for row in self.rows
        ]
        return plot_errors(points, self.problem, ax)

    def to_json(self) -> str:
        return to_json("sweep", FORMAT_VERSION, asdict(self))

    def save(self, path: StrPath, *, drift: bool = False) -> None:
        """Write the sweep (.json), its rows (.csv) or its plot (.png, .svg, .pdf)."""
        suffix = check_destination(path, SWEEP_SUFFIXES).suffix.lower()
        if suffix == ".json":
            write_text(path, self.to_json())
        elif suffix == ".csv":
            write_csv(path, [column.name for column in fields(Row)], map(astuple, self.rows))
        else:
            save_figure(self.plot(drift=drift), path)

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Read a sweep that `save` wrote as JSON."""
        with reading(path, "sweep", FORMAT_VERSION) as stored:
            del stored["version"]
            rows = tuple(map(Row.from_dict, stored["rows"]))
            return cls(**{**stored, "notes": tuple(stored["notes"]), "rows": rows})

    def text(self, target: float = DEFAULT_TARGET) -> str:
        """The table and the summary, as `print` shows them."""
        return "\n".join([*self._heading(), "", str(self._table()), "", self.summary(target)])

    def __repr__(self) -> str:
        return self.text()

    def _repr_html_(self) -> str:
        return html_page_part(*self._heading(), self._table(), self.summary())

    def _least_reaching(self, solver: Solver, target: float) -> Row | None:
        least = None
        for row in reversed(self._graded(solver)):
            if row.reaches(target):
                least = row
            elif least is not None:
                break
        return least

    def _graded(self, solver: Solver) -> list[Row]:
        if solver not in self.solvers:
            with suppress(InputError):
                solver = resolve_solver(solver).name
        if solver not in self.solvers:
            raise unknown("swept solver", solver, self.solvers)
        return [row for row in self.rows if row.solver == solver and row.backend == GRADED]

    def _heading(self) -> list[str]:
        reference = f"; A⁺b is {self.reference}" if self.reference else ""
        return [f"{self.problem}: {self.size:,} unknowns{reference}.", self.stopping, *self.notes]

    def _table(self) -> Table:
        sizes = {"error": "log10_error", "drift": "log10_drift", "best error": "log10_best_error"}
        if self.reference is None:
            sizes = {
                "drift": "log10_drift",
                "‖r‖/‖b‖": "log10_residual",
                "‖Ar‖/‖Ab‖": "log10_normal_residual",
            }
        rows = [
            (
                row.solver,
                _precision(row).removesuffix(" digits").removesuffix(" digit"),
                str(row.steps),
                *(power_of_ten(getattr(row, name)) for name in sizes.values()),
                str(row.status),
            )
            for row in self.rows
        ]
        return Table(("solver", "digits", "steps", *sizes, "status"), rows, left=(0, -1))


def _precision(row: Row) -> str:
    """In digits, unless a precision given in bits falls between them."""
    if row.backend != GRADED or row.digits is None:
        return row.backend
    return f"{row.bits} bits" if _odd_bits(row) else counted(row.digits, "digit")


def _odd_bits(row: Row) -> int:
    """How many more bits a row has than its digits stand for."""
    return row.bits - bits_for(digits_for(row.bits)) if row.bits else 0


def _why_missed(finest: Row, target: float, by_rule: bool) -> str:
    error, drift = finest.log10_error, finest.log10_drift
    if finest.status in FAILURES:
        return f" (status {finest.status})"
    if replace(finest, log10_error=finest.log10_best_error).reaches(target):
        return " at the last step, only on the way"
    if error is not None and drift is not None and drift < min(error, 0) - 2:
        exact_error_floor = 10 ** min(error, 300) * 0.98 - 10**drift
        if exact_error_floor > target:
            steps = counted(finest.steps, "step")
            cut_short = f" in {steps}" if finest.status == "step_limit" else ""
            cut_short = cut_short or (" under this stopping rule" if by_rule else "")
            return f"{cut_short}, and would not in exact arithmetic either"
    return " in this sweep"

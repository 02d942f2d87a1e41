"""How far the paper's equalities are from holding when the solvers round."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from precisionlab.backends.base import Backend
from precisionlab.backends.floating.multiprecision import Mpmath
from precisionlab.backends.registry import resolve_backend
from precisionlab.backends.scalars import LOG10_2
from precisionlab.errors import InputError, unknown
from precisionlab.measure import cost
from precisionlab.output import StrPath, write_text
from precisionlab.problems.problem import Problem, system_of
from precisionlab.report.look import Labels, Look, Scale
from precisionlab.report.rendering import FIGURE_SUFFIXES, figure_writers
from precisionlab.report.tables import Records, Table, write_csv
from precisionlab.report.tabular import Tabular
from precisionlab.report.words import power_of_ten
from precisionlab.storage.documents import to_json
from precisionlab.storage.saving import save_by_suffix
from precisionlab.theory.case import Case, require_entries
from precisionlab.theory.defects import Defects
from precisionlab.theory.rounded import RoundedCase
from precisionlab.theory.statements import STATEMENTS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

DECAY_SUFFIXES = (*FIGURE_SUFFIXES, ".csv", ".json")
# The statements with an equality between quantities that the solvers compute.
MEASURABLE = (
    *("fact-1", "fact-2", "property-1", "theorem-2", "theorem-3", "theorem-4", "theorem-5"),
    *(f"lemma-{number}" for number in (1, 2, 3, 4, 5, 6, 10, 11, 12, 16)),
    *("remark-p-equals-r", "cr-residual-falls", "minres-never-fails"),
    *("residual-identity", "smoothing-identity"),
)
_USUAL = ("property-1", "theorem-2", "theorem-4", "theorem-5", "lemma-1", "fact-1", "lemma-12")
_USUAL_DIGITS = range(8, 65, 8)
_FORMAT_VERSION = 1


@dataclass(frozen=True, repr=False)
class Decay(Tabular):
    """The result of `decay`. A defect of inf means that a rounded run halted before that step."""

    title: str
    rows: tuple[Defects, ...]
    notes: tuple[str, ...] = ()

    def plot(
        self,
        ax: "Sequence[Axes] | None" = None,
        *,
        label: str | None = None,
        legend: bool = True,
        title: str | None = None,
        labels: Labels | None = None,
        scale: Scale | None = None,
    ) -> "Figure":
        """Draw the defects against digits, and against steps.

        The second panel shows the precision nearest to float64's, or every precision if there is
        only one statement.

        Args:
            ax: The two axes of an earlier plot, such as `figure.axes`, or two of your own.
            label: This result's name in the legend.
            legend, title, labels, scale: As in `Sweep.plot`.

        Returns:
            The figure.

        Raises:
            InputError: If `ax` is not two axes.

        Examples:
            >>> import precisionlab as pl
            >>> one, other = (pl.decay(pl.gallery.diagonal(8, z), "lemma-10", 8) for z in (0, 2))
            >>> figure = other.plot(one.plot(label="definite").axes, label="singular")
        """
        from precisionlab.theory.decay_plot import plot_decay

        return plot_decay(self.title, self.rows, ax, Look(label, legend, title, labels, scale))

    def to_json(self) -> str:
        """Every defect, as JSON."""
        return to_json(
            "decay",
            _FORMAT_VERSION,
            {"title": self.title, "notes": self.notes, "rows": list(map(vars, self.rows))},
            ascii=False,
        )

    def save(self, path: StrPath) -> None:
        """Write the plot (.png, .svg, .pdf) or the defects (.csv, .json)."""
        save_by_suffix(
            path,
            {
                **figure_writers(self.plot),
                ".csv": lambda file: write_csv(file, *self._records()),
                ".json": lambda file: write_text(file, self.to_json()),
            },
        )

    def _records(self) -> Records:
        rows = (
            (row.statement, row.backend, row.digits, *point)
            for row in self.rows
            for point in zip(row.steps, row.log10_defects, strict=True)
        )
        return Records(("statement", "backend", "digits", "step", "log10_defect"), rows)

    def _figure(self) -> "Figure":
        return self.plot()

    def _parts(self) -> list[str | Table]:
        cells: dict[str, list[str]] = {}
        for row in self.rows:
            cells.setdefault(row.statement, []).append(power_of_ten(row.log10_worst))
        header = ("statement", *dict.fromkeys(row.backend for row in self.rows))
        table = Table(header, [(id, *worst) for id, worst in cells.items()])
        return [f"{self.title}: the worst relative defect over the run", table, *self.notes]


def decay(
    problem: Problem,
    statements: str | Iterable[str] | None = None,
    digits: int | Iterable[int] | None = None,
    *,
    backends: Backend | str | Iterable[Backend | str] = (),
    max_seconds: float = cost.VERIFYING_SECONDS,
) -> Decay:
    """Measure the defect of the paper's equalities at each step of rounded runs.

    The runs take the steps that exact arithmetic needs, and the ground truth stays exact.

    Args:
        problem: The system, whose entries must be known.
        statements: Ids, or "all". By default, a few that tell the story.
        digits: Precisions of `Mpmath`; 8, 16, …, 64 if neither they nor `backends` are given.
        backends: Other rounded arithmetics, such as "float64".
        max_seconds: Work that is estimated to take longer is refused before it starts.

    Returns:
        A table with `plot` and `save`. Its `rows` hold the defect of each statement, in each
        arithmetic, at each step.

    Raises:
        InputError: If no statement applies, an arithmetic is exact, or the work is too long.

    Examples:
        >>> import precisionlab as pl
        >>> coarse, fine = pl.decay(pl.gallery.diagonal(12, zeros=4), "theorem-5", [20, 40]).rows
        >>> round(coarse.log10_worst - fine.log10_worst, -1)
        20.0
    """
    allowed = cost.time_allowed(max_seconds)
    asked = _ids(statements)
    precisions = _precisions(digits, backends)
    work = f"measuring the decay on {require_entries(problem).name}"
    cost.refuse_beyond(allowed, work, *cost.decay_seconds(problem, precisions.values(), allowed))
    truth = Case(problem.name, system_of(problem).matrix, system_of(problem).rhs)
    notes = list(problem.notes)
    truth.grade = problem.grade  # far quicker than elimination, on a large system
    if cost.verification_seconds(problem, allowed)[0] > allowed:
        truth.breakdown = None
        notes.append("An exact search for a breakdown would take too long, so none is assumed.")
    rows, unmet = _measure(truth, asked, precisions)
    if not rows:
        raise InputError(f"{unmet[0]}, so it has no defect here; choose another statement")
    if unmet and statements is not None:
        notes.append(f"Left out: {'; '.join(unmet)}.")
    return Decay(problem.name, rows, tuple(notes))


def _measure(
    truth: Case, asked: Sequence[str], precisions: dict[Backend, int]
) -> tuple[tuple[Defects, ...], list[str]]:
    """The defects of the statements that apply, and for each other one, why it does not."""
    reasons = {id: STATEMENTS[id].unmet(truth) for id in asked}
    ids = [id for id in asked if not reasons[id]]
    measured: dict[str, list[Defects]] = {id: [] for id in ids}
    for backend, bits in precisions.items():
        rounded = RoundedCase(truth, backend, bits)
        shown = backend.digits if isinstance(backend, Mpmath) else round(bits * LOG10_2 - 1)
        for id in ids:
            if worst := sorted(rounded.defects(STATEMENTS[id]).items()):
                measured[id].append(Defects(id, backend.label, shown, *zip(*worst, strict=True)))
            else:
                reasons[id] = "needs more steps than this system has"
    rows = tuple(row for id in ids if not reasons[id] for row in measured[id])
    return rows, [f"{id} {reason}" for id, reason in reasons.items() if reason]


def _ids(statements: str | Iterable[str] | None) -> list[str]:
    if statements is None:
        return list(_USUAL)
    many = isinstance(statements, Iterable) and not isinstance(statements, str)
    given = list(map(str, statements if many else [statements]))
    if given == ["all"]:
        return list(MEASURABLE)
    for id in given or [""]:
        if id not in MEASURABLE:
            raise unknown("equality", id, MEASURABLE)
    return list(dict.fromkeys(given))


def _precisions(digits: Any, backends: Any) -> dict[Backend, int]:
    def listed(value: Any) -> list[Any]:
        return (
            list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
        )

    named = list(map(resolve_backend, listed(backends)))
    if digits is None and not named:
        digits = _USUAL_DIGITS
    counts = [] if digits is None else listed(digits)
    chosen = [*(Mpmath(digits=count) for count in counts), *named]
    bits = {backend: backend.bits for backend in chosen if backend.bits is not None}
    if not chosen or len(bits) < len(set(chosen)):
        raise InputError("decay needs rounded arithmetic: give digits, or use verify for exact")
    return dict(sorted(bits.items(), key=lambda item: item[1]))

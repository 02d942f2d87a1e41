"""What was measured at each step of a run."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from precisionlab.errors import MissingKeyError, unknown
from precisionlab.measure.gram import OffDiagonal
from precisionlab.measure.meter import Meter
from precisionlab.solvers.course import Step

if TYPE_CHECKING:
    from matplotlib.axes import Axes

QUANTITIES = {
    "residual": "‖r‖ / ‖b‖",
    "normal_residual": "‖Ar‖ / ‖Ab‖",
    "direction": "‖Ap‖ / ‖Ab‖",
    "error": "error",
    "gap": "residual gap / ‖b‖",
    "orthogonality": "loss of orthogonality",
    "conjugacy": "loss of conjugacy",
}


@dataclass(frozen=True, eq=False, repr=False)
class History(Mapping[str, NDArray[np.float64]]):
    """One value for each step from 0, for each quantity that the run was asked to measure.

    `history["error"]` gives floats, which saturate outside float64's range;
    `history.log10("error")` never does. NaN marks what the solver does not yield the vectors for.
    """

    title: str
    _log10: dict[str, tuple[float, ...]]

    def log10(self, quantity: str) -> NDArray[np.float64]:
        if quantity not in self._log10:
            raise MissingKeyError(
                f"{quantity!r} was not measured; pass run() history=True, or a list from "
                + ", ".join(QUANTITIES)
            )
        return np.array(self._log10[quantity])

    def __getitem__(self, quantity: str) -> NDArray[np.float64]:
        with np.errstate(over="ignore", under="ignore"):
            return 10.0 ** self.log10(quantity)

    def __iter__(self) -> Iterator[str]:
        return iter(self._log10)

    def __len__(self) -> int:
        return len(self._log10)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, History)
            and list(self) == list(other)
            and all(np.array_equal(self.log10(q), other.log10(q), equal_nan=True) for q in self)
        )

    def __repr__(self) -> str:
        return f"<History of {self.title}: {', '.join(self) or 'nothing was asked for'}>"

    def plot(self, ax: "Axes | None" = None, *, quantities: Iterable[str] | None = None) -> "Axes":
        """Draw quantities against steps, and return the axes."""
        from precisionlab.report.convergence import plot_convergence

        chosen = quantity_names(quantities) if quantities else list(self) or ["residual"]
        return plot_convergence({QUANTITIES[q]: self.log10(q) for q in chosen}, self.title, ax)

    def save(self, path: Any) -> None:
        """Write the plot (.png, .svg, .pdf) or the log10 values (.csv)."""
        from precisionlab.output import check_destination
        from precisionlab.report.figure import FIGURE_SUFFIXES, save_figure
        from precisionlab.report.tables import write_csv

        if check_destination(path, (*FIGURE_SUFFIXES, ".csv")).suffix.lower() == ".csv":
            self.log10(next(iter(self), "residual"))  # refuses a history that holds nothing
            rows = [(k, *row) for k, row in enumerate(zip(*self._log10.values(), strict=True))]
            write_csv(path, ["step", *(f"log10_{quantity}" for quantity in self)], rows)
        else:
            save_figure(self.plot(), path)


def quantity_names(asked: bool | str | Iterable[str] | None) -> list[str]:
    if asked is None or isinstance(asked, bool | np.bool_):
        return list(QUANTITIES) if asked else []
    names = [asked] if isinstance(asked, str) or not isinstance(asked, Iterable) else list(asked)
    for name in names:
        if not isinstance(name, str) or name not in QUANTITIES:
            raise unknown("history quantity", name, QUANTITIES)
    return list(dict.fromkeys(names))


class Recorder:
    """The observer that fills a history."""

    def __init__(self, meter: Meter, quantities: list[str]) -> None:
        self.meter = meter
        self.values: dict[str, list[float]] = {quantity: [] for quantity in quantities}
        self.orthogonality = OffDiagonal(normalise=True)
        self.conjugacy = OffDiagonal(normalise=False)

    def __call__(self, step: Step) -> None:
        measured = {**self._of_answer(step), **self._of_recurrence(step)}
        for quantity, values in self.values.items():
            value = measured.get(quantity)
            values.append(math.nan if value is None else value)

    def history(self, title: str) -> History:
        return History(title, {quantity: tuple(v) for quantity, v in self.values.items()})

    def _wants(self, *quantities: str) -> bool:
        return any(quantity in self.values for quantity in quantities)

    def _of_answer(self, step: Step) -> dict[str, float | None]:
        meter = self.meter
        if not self._wants("error", "residual", "normal_residual"):
            return {}
        if (x := meter.lift(step.answer)) is None:
            return {}
        measured = {"error": meter.error(x)}
        if self._wants("residual", "normal_residual"):
            r = meter.residual(x)
            measured["residual"] = meter.over_b(r)
            if self._wants("normal_residual"):
                measured["normal_residual"] = meter.product_over_Ab(r)
        return measured

    def _of_recurrence(self, step: Step) -> dict[str, float]:
        meter, state, A = self.meter, step.state, self.meter.A
        grams = self._wants("orthogonality", "conjugacy")
        r = meter.lift(state.r) if grams or self._wants("gap") else None
        p = meter.lift(state.p) if grams or self._wants("direction") else None
        measured = {}
        if p is not None and self._wants("direction"):
            measured["direction"] = meter.product_over_Ab(p)
        if r is not None and self._wants("gap"):
            measured["gap"] = meter.over_b(meter.residual(meter.backend.convert(state.x)) - r)
        # CG keeps its r orthogonal and its p conjugate; CR and MINRES, their Ap and their r.
        if self._wants("orthogonality") and (u := p if state.s else r) is not None:
            u = A @ u if state.s else u
            measured["orthogonality"] = self.orthogonality.extend(u, u)
        if self._wants("conjugacy") and (u := r if state.s else p) is not None:
            measured["conjugacy"] = self.conjugacy.extend(u, A @ u)
        return measured

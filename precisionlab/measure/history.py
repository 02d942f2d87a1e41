"""What was measured at each step of a run."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from precisionlab.errors import InputError, MissingKeyError, unknown
from precisionlab.measure.ritz import MOST_STEPS_ANALYSED, RitzValues, spaced_steps
from precisionlab.output import StrPath
from precisionlab.report.figure import first_axes, listed_axes, new_figure
from precisionlab.report.look import Labels, Look, Scale
from precisionlab.report.rendering import figure_writers
from precisionlab.report.tables import Records, Table, html_page_part, write_csv
from precisionlab.report.tabular import Tabular
from precisionlab.report.words import power_of_ten
from precisionlab.storage.saving import save_by_suffix

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

QUANTITIES = {
    "residual": "‖r‖ / ‖b‖",
    "normal_residual": "‖Ar‖ / ‖Ab‖",
    "direction": "‖Ap‖ / ‖Ab‖",
    "error": "error",
    "gap": "residual gap / ‖b‖",
    "orthogonality": "loss of orthogonality",
    "conjugacy": "loss of conjugacy",
    "energy_error": "A-norm error",
    "backward_error": "backward error",
    "ritz": "Ritz values",
}
# `history=True` leaves these out: they do not exist for every matrix and solver, or need ‖A‖.
_ONLY_BY_NAME = ("energy_error", "backward_error", "ritz")
_RITZ_COLUMNS = ("least_ritz", "greatest_ritz", "ritz_copies")
_MOST_ROWS = 12  # a judgement of what is read at a glance; `to_pandas` has every step


@dataclass(frozen=True, eq=False, repr=False)
class History(Mapping[str, Any], Tabular):
    """One value for each step from 0, for each quantity that the run was asked to measure.

    `history["error"]` gives floats, which saturate outside float64's range;
    `history.log10("error")` never does. NaN marks what the solver does not yield the vectors for.
    `history["ritz"][k]` gives the Ritz values at step k.

    Attributes:
        title: Which run it is.

    Examples:
        >>> import precisionlab as pl
        >>> problem = pl.Problem([[1, 0], [0, 3]], [1, 1])
        >>> history = pl.run(problem, "cg", "exact", history="energy_error").history
        >>> history["energy_error"].round(12).tolist()
        [1.0, 0.5, 0.0]
    """

    title: str
    _log10: dict[str, tuple[float, ...]]
    _ritz: RitzValues | None = None

    def log10(self, quantity: str) -> NDArray[np.float64]:
        """The log10 of a quantity at each step, with -inf for an exact zero.

        Raises:
            KeyError: If the quantity was not measured.
            InputError: For "ritz", which has several values at each step, of either sign.
        """
        if quantity not in self:
            raise MissingKeyError(
                f"{quantity!r} was not measured; pass run() history=True, or a list from "
                + ", ".join(QUANTITIES)
            )
        if quantity == "ritz":
            raise InputError('each step has several Ritz values; use history["ritz"][step]')
        return np.array(self._log10[quantity])

    def __getitem__(self, quantity: str) -> Any:
        if quantity == "ritz" and self._ritz is not None:
            return self._ritz
        with np.errstate(over="ignore", under="ignore"):
            return 10.0 ** self.log10(quantity)

    def __contains__(self, quantity: object) -> bool:
        return quantity in list(self)

    def __iter__(self) -> Iterator[str]:
        return iter([*self._log10, *(["ritz"] if self._ritz else [])])

    def __len__(self) -> int:
        return len(self._log10) + bool(self._ritz)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, History)
            and list(self) == list(other)
            and self._ritz == other._ritz
            and all(
                np.array_equal(values, other._log10[quantity], equal_nan=True)
                for quantity, values in self._log10.items()
            )
        )

    def __repr__(self) -> str:
        return f"<History of {self.title}: {', '.join(self) or 'nothing was asked for'}>"

    def plot(
        self,
        ax: "Axes | Sequence[Axes] | None" = None,
        *,
        quantities: Iterable[str] | None = None,
        label: str | None = None,
        legend: bool = True,
        title: str | None = None,
        labels: Labels | None = None,
        scale: Scale | None = None,
    ) -> "Axes":
        """Draw quantities against steps. Ritz values have a panel of their own.

        Args:
            ax: Where to draw; histories that were drawn there stay. Ritz values go on a second
                axes, or on the only one if they are the only quantity.
            quantities: Which to draw; by default, all.
            label: The name of this run in the legend.
            legend, title, labels, scale: As in `Sweep.plot`.

        Returns:
            The first axes.

        Raises:
            KeyError: If a quantity was not measured.

        Examples:
            >>> import precisionlab as pl
            >>> problem, ax = pl.gallery.strakos(24), None
            >>> for backend in ("float32", "float64"):
            ...     run = pl.run(problem, "cg", backend, history="error")
            ...     ax = run.history.plot(ax, label=backend)
            >>> [line.get_label() for line in ax.lines]
            ['float32', 'float64']
        """
        from precisionlab.measure.history_plot import Quantity, plot_convergence

        chosen = quantity_names(quantities) if quantities else list(self) or ["residual"]
        curves = {q: Quantity(QUANTITIES[q], self.log10(q)) for q in chosen if q != "ritz"}
        ritz = self["ritz"] if "ritz" in chosen else None
        axes, look = listed_axes(ax), Look(label, legend, title, labels, scale)
        if not curves:
            return self["ritz"].plot(first_axes(axes), **vars(look))  # type: ignore[no-any-return]
        if ritz and not axes:
            axes = list(new_figure(7.4, 7.6).subplots(2, height_ratios=(2, 3), sharex=True))
        if ritz and len(axes) > 1:
            ritz.plot(axes[1], **vars(look) | {"title": ""})
        elif ritz and quantities:
            raise InputError("Ritz values need axes of their own; give two axes, or none")
        first = plot_convergence(curves, self.title, look, first_axes(axes))
        if ritz and ax is None:
            first.set_xlabel("")
        return first

    def save(self, path: StrPath) -> None:
        """Write the plot (.png, .svg, .pdf), or the columns of `to_pandas` (.csv).

        Args:
            path: Its suffix chooses the format.

        Raises:
            InputError: If the file cannot be written, or has another ending.
            KeyError: If nothing was measured.
        """
        save_by_suffix(
            path,
            {**figure_writers(self.plot), ".csv": lambda file: write_csv(file, *self._records())},
        )

    @property
    def _last_step(self) -> int:
        return len(self[next(iter(self), "residual")]) - 1  # refuses a history that holds nothing

    def _records(self) -> Records:
        steps = range(self._last_step + 1)
        columns = {
            f"log10_{quantity}": list[Any](values) for quantity, values in self._log10.items()
        }
        if self._ritz:
            found = {k: self._ritz.outline(k) for k in spaced_steps(steps[-1], MOST_STEPS_ANALYSED)}
            for place, name in enumerate(_RITZ_COLUMNS):
                columns[name] = [found[k][place] if k in found else None for k in steps]
        return Records(["step", *columns], zip(steps, *columns.values(), strict=True))

    def _parts(self) -> list[str | Table]:
        last = self._last_step
        steps = spaced_steps(last, _MOST_ROWS)
        header = ["step", *(QUANTITIES[quantity] for quantity in self._log10)]
        rows = [[str(k), *(power_of_ten(v[k]) for v in self._log10.values())] for k in steps]
        if self._ritz:
            header += ["least Ritz value", "greatest", "copies"]
            for row, step in zip(rows, steps, strict=True):
                row += ["–" if v is None else f"{v:.4g}" for v in self._ritz.outline(step)]
        return [f"{self.title}, to step {last:,}.", Table(header, rows, left=())]

    def _figure(self) -> "Figure | None":
        return self.plot().get_figure(root=True)

    def _repr_html_(self) -> str:
        return super()._repr_html_() if self else html_page_part(repr(self))


def quantity_names(asked: bool | str | Iterable[str] | None) -> list[str]:
    if asked is None or isinstance(asked, bool | np.bool_):
        return [name for name in QUANTITIES if asked and name not in _ONLY_BY_NAME]
    names = [asked] if isinstance(asked, str) or not isinstance(asked, Iterable) else list(asked)
    for name in names:
        if not isinstance(name, str) or name not in QUANTITIES:
            raise unknown("history quantity", name, QUANTITIES)
    return list(dict.fromkeys(names))

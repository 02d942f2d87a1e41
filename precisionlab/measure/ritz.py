"""The Ritz values of a run."""

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from mpmath import libmp
from numpy.typing import NDArray

from precisionlab.backends.entries import objects
from precisionlab.backends.floating.mpf import public_mpf
from precisionlab.backends.scalars import LOG10_2
from precisionlab.measure.jacobi import Jacobi
from precisionlab.report.look import Labels, Look, Scale
from precisionlab.report.tables import Records, Table
from precisionlab.report.tabular import Tabular
from precisionlab.report.words import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FLOAT_BITS = 53
_MOST_AGREED_DIGITS = 10  # copies are counted in floats, and this is two thirds of their digits
# In a plot or a table. A judgement: each step costs the square of its number.
MOST_STEPS_ANALYSED = 200
_MOST_ROWS = 12  # a judgement of what is read at a glance


@dataclass(frozen=True, repr=False)
class RitzValues(Tabular):
    """`history["ritz"]`: the eigenvalues of the tridiagonal matrix of the run's own coefficients.

    `ritz[k]` holds the k values after k steps, in rising order. They are floats if the run has at
    most 53 bits. Otherwise they are `mpmath.mpf`, computed 64 bits finer than the run.

    Exact arithmetic finds each eigenvalue of A once. A rounded run finds some again and again, and
    the steps that it spends on these copies are its delay.

    Attributes:
        title: Which run it is.
        bits: The run's precision; None if it is exact.

    Examples:
        >>> import precisionlab as pl
        >>> problem = pl.Problem([[1, 0], [0, 3]], [1, 1])
        >>> ritz = pl.run(problem, history="ritz").history["ritz"]
        >>> ritz[1].tolist(), ritz[2].round(12).tolist()
        ([2.0], [1.0, 3.0])
    """

    title: str
    bits: int | None
    _matrix: Jacobi

    def __len__(self) -> int:
        return len(self._matrix.diagonal) + 1

    def __getitem__(self, step: int | slice) -> Any:
        if isinstance(step, slice):
            return [self[k] for k in range(len(self))[step]]
        if self.bits is not None and self.bits <= _FLOAT_BITS:
            return self.floats(step)
        values = self._matrix.eigenvalues(self._order(step))
        pairs = (map(int, value.as_mantissa_exp()) for value in values)
        return objects(public_mpf(libmp.from_man_exp(*pair)) for pair in pairs)

    def __iter__(self) -> Iterator[NDArray[Any]]:
        return (self[step] for step in range(len(self)))

    def floats(self, step: int = -1) -> NDArray[np.float64]:
        """The Ritz values at a step as floats, which is quicker than `ritz[step]` in a precise run.

        Raises:
            IndexError: If the run has no such step.
        """
        return self._matrix.floats(self._order(step))

    def repeated(self, step: int = -1) -> dict[float, int]:
        """Each Ritz value that occurs more than once at a step, and how often.

        Values count as one if they agree to two thirds of the working digits, or to ten digits.

        Raises:
            IndexError: If the run has no such step.

        Examples:
            >>> import precisionlab as pl
            >>> run = pl.run(pl.gallery.strakos(48), steps=48, history="ritz")
            >>> round(max(run.history["ritz"].repeated()), 8)
            1.0
        """
        values, copies = self._grouped(step)
        return {float(v): int(n) for v, n in zip(values, copies, strict=True) if n > 1}

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        label: str | None = None,
        legend: bool = True,
        title: str | None = None,
        labels: Labels | None = None,
        scale: Scale | None = None,
    ) -> "Axes":
        """Draw the Ritz values against the step. Repeated ones are larger, and are counted.

        Args:
            ax: Where to draw. Other Ritz values that were drawn there stay.
            label: The name of this run in the legend.
            legend, title, labels, scale: As in `Sweep.plot`. This axis does not depend on `scale`.

        Returns:
            The axes.
        """
        from precisionlab.measure.ritz_plot import plot_ritz

        steps = spaced_steps(len(self) - 1, MOST_STEPS_ANALYSED)
        spectra = {step: self._grouped(step) for step in steps if step}
        return plot_ritz(
            spectra, self._digits, self.title, Look(label, legend, title, labels, scale), ax
        )

    def outline(self, step: int) -> tuple[float | None, float | None, int | None]:
        """The least and the greatest value at a step, and how many values are extra copies.

        All three are None at step 0, and at a step whose coefficients overflowed.
        """
        if not 0 < step < len(self):
            return None, None, None
        values, copies = self._grouped(step)
        return float(values[0]), float(values[-1]), int(copies.sum()) - len(values)

    @property
    def _digits(self) -> int:
        # Copies settle within a few roundoffs of each other. The rest of the digits are the margin.
        working = _MOST_AGREED_DIGITS * 2 if self.bits is None else self.bits * LOG10_2
        return min(max(round(2 / 3 * working), 1), _MOST_AGREED_DIGITS)

    def _order(self, step: int) -> int:
        if not -len(self) <= operator.index(step) < len(self):
            raise IndexError(
                f"there are Ritz values for the steps 0 to {len(self) - 1}; got {step}"
            )
        return step % len(self)

    def _grouped(self, step: int) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
        """The distinct values, and the copies of each."""
        values = self.floats(step)
        with np.errstate(invalid="ignore"):  # floats saturate
            same = np.diff(values, prepend=np.nan) < 10.0**-self._digits * np.abs(values)
        starts = np.flatnonzero(~same | (self.bits is None))
        return values[starts], np.diff(starts, append=len(values))

    def _parts(self) -> list[str | Table]:
        last = len(self) - 1
        repeated = self.repeated()
        heading = f"Ritz values of {self.title}, after {counted(last, 'step')}"
        if not repeated:
            return [f"{heading}: none is repeated.", self._table()]
        extra = sum(repeated.values()) - len(repeated)
        copies = "is a copy of another" if extra == 1 else "are copies of others"
        return [f"{heading}: {extra} of the {last} {copies}.", self._table()]

    def _table(self) -> Table:
        values, copies = self._grouped(-1)
        most_repeated = np.lexsort((-np.abs(values), -copies))[: _MOST_ROWS - 2]
        shown = sorted({*most_repeated, 0, len(values) - 1}, reverse=True) if len(values) else []
        rows = [(f"{values[i]:.{min(self._digits + 1, 8)}g}", str(copies[i])) for i in shown]
        note = f"Copies agree to {counted(self._digits, 'digit')}."
        if len(shown) < len(values):
            note += f" These are {len(shown)} of the {len(values)} distinct values."
        return Table(("Ritz value", "copies"), rows, left=(), note=note)

    def _records(self) -> Records:
        rows = ((k, value) for k in range(len(self)) for value in self.floats(k).tolist())
        return Records(("step", "ritz"), rows)

    def _figure(self) -> "Figure | None":
        return self.plot().get_figure(root=True)


def spaced_steps(last: int, most: int) -> list[int]:
    """The last step, and the multiples of a round number: about `most` steps at most."""
    strides = (factor * 10**power for power in range(20) for factor in (1, 2, 5))
    stride = next(stride for stride in strides if last <= most * stride)
    return [*range(0, last, stride), last]

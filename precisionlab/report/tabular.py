"""What every result with a table can do: print, show in a notebook, and go to LaTeX and pandas."""

import base64
from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING

from precisionlab.errors import InputError
from precisionlab.printing import Printable
from precisionlab.report.latex import latex_text
from precisionlab.report.rendering import notebook_width, render
from precisionlab.report.tables import Records, Table, html_page_part

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class Tabular(Printable):
    """A base for results. Each gives `_parts` and `_records`, and `_figure` if it has one."""

    def _parts(self) -> Sequence[str | Table]:
        """The paragraphs and tables that `print` shows, the answer first."""
        raise NotImplementedError

    def _records(self) -> Records:
        """The numbers themselves, unrounded, with a row for each observation."""
        raise NotImplementedError

    def _figure(self) -> "Figure | None":
        """What a notebook shows below the answer."""
        return None

    def _tables(self, name: str | None) -> Sequence[Table]:
        """What `to_latex` writes."""
        if name is not None:
            raise InputError("only the tables of a sweep have names; leave table out")
        return [part for part in self._parts() if isinstance(part, Table)]

    def to_pandas(self) -> "DataFrame":
        """The unrounded numbers of this result.

        Returns:
            A data frame with a row for each observation. What is not known is a missing value.

        Raises:
            ImportError: If pandas, which is optional, is not installed.

        Examples:
            >>> import precisionlab as pl
            >>> sweep = pl.sweep(pl.gallery.hilbert(4), "cg", digits=[8, 16])
            >>> sweep.to_pandas()["digits"].tolist()
            [8, 16]
        """
        return self._records().to_pandas()

    def to_latex(
        self,
        *,
        caption: str | None = None,
        label: str | None = None,
        table: str | None = None,
        escape: bool = True,
    ) -> str:
        r"""The printed tables of this result, for a document that loads the package booktabs.

        Args:
            caption: Plain text. With it or `label`, the tables are put in a `table` environment.
            label: The name for `\ref`.
            table: One table of a sweep: "errors", "seeds", "drift" or "runs".
            escape: False takes the caption, and mathematics or commands in names, as LaTeX.

        Returns:
            A `tabular` environment for each table, with the sentences that explain it.

        Raises:
            InputError: If the result has no such table.

        Examples:
            >>> import precisionlab as pl
            >>> print(pl.sweep(pl.gallery.hilbert(4), "cg", digits=[8, 16]).to_latex())
            \begin{tabular}{rrrr}
            \toprule
            ...
        """
        body = "\n\n\\medskip\n".join(each.latex(escape=escape) for each in self._tables(table))
        if caption is None and label is None:
            return body + "\n"
        heading = latex_text(caption or "") if escape else caption or ""
        lines = [r"\begin{table}", r"\centering", rf"\caption{{{heading}}}"]
        if label is not None:
            lines.append(rf"\label{{{label}}}")
        return "\n".join([*lines, r"\smallskip", body, r"\end{table}", ""])

    def __repr__(self) -> str:
        return "\n\n".join(map(str, self._parts()))

    def _repr_html_(self) -> str:
        answer, *evidence = self._parts()
        figure = self._figure()
        picture = [] if figure is None else [_image(figure, str(answer))]
        return "\n".join([html_page_part(answer), *picture, html_page_part(*evidence)])


def _image(figure: "Figure", description: str) -> str:
    data = base64.b64encode(render(figure, "png")).decode()
    width = notebook_width(figure)
    return (
        f'<img src="data:image/png;base64,{data}" alt="{escape(description)}" width="{width}" '
        'style="max-width:100%;height:auto">'
    )

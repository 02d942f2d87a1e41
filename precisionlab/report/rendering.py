"""A figure as a file, or as a picture in a notebook."""

import io
import threading
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from precisionlab.output import StrPath, replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")
_PAGE_PIXELS_PER_INCH = 96  # as CSS defines them
_DOTS_PER_INCH = 200  # about twice the page's, so that a picture is sharp on a dense screen
# Two threads that overlap would each restore the other's settings, and leave them changed.
_RENDERING = threading.Lock()
_UNDATED = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def notebook_width(figure: "Figure") -> int:
    """In the pixels of a web page. The picture itself has about twice as many."""
    return round(figure.get_figwidth() * _PAGE_PIXELS_PER_INCH)


def render(figure: "Figure", kind: str) -> bytes:
    """The figure as the bytes of a "png", "svg" or "pdf" file."""
    from matplotlib import rc_context, rcParams

    buffer = io.BytesIO()
    dpi = _DOTS_PER_INCH if rcParams["savefig.dpi"] == "figure" else rcParams["savefig.dpi"]
    # Publishers refuse Type 3 fonts, and a fixed salt makes the same figure the same file.
    with (
        _RENDERING,
        rc_context({"pdf.fonttype": 42, "svg.hashsalt": "precisionlab"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=_UNDATED[kind])
    return buffer.getvalue()


def figure_writers(draw: Callable[[], "Figure | Axes"]) -> dict[str, Callable[[StrPath], None]]:
    """For each suffix of a figure, a function that draws it and writes it whole or not at all."""

    def write(path: StrPath) -> None:
        content = render(draw().figure.figure, Path(path).suffix.lower()[1:])
        with replacing(path) as scratch:
            scratch.write_bytes(content)

    return dict.fromkeys(FIGURE_SUFFIXES, write)

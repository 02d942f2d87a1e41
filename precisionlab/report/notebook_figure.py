"""A figure that a notebook shows, although pyplot never saw it."""

from typing import Any

from matplotlib.figure import Figure

from precisionlab.report.rendering import notebook_width, render


class NotebookFigure(Figure):
    """Its axes show it too, since those are what a `plot` method returns."""

    def add_subplot(self, *args: Any, **options: Any) -> Any:
        ax = super().add_subplot(*args, **options)
        ax._repr_mimebundle_ = self._repr_mimebundle_
        return ax

    def _repr_png_(self) -> bytes:
        return render(self, "png")

    def _repr_mimebundle_(self, **_: object) -> tuple[dict[str, bytes], dict[str, Any]]:
        return {"image/png": self._repr_png_()}, {"image/png": {"width": notebook_width(self)}}

"""A legend that covers no curve: inside its axes if there is room, and otherwise below them."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.transforms import ScaledTranslation

from precisionlab.report.figure import marker_size
from precisionlab.report.look import Look

REFERENCE_ZORDER = 1  # of lines that are no data, and that a legend may cover
_POINTS_AN_INCH = 72
_MOST_COLUMNS = 5  # by eye


def add_legend(ax: Axes, handles: Sequence[Any], look: Look, beside: Sequence[Axes] = ()) -> None:
    """`beside` are the other panels that it explains, which keep the same height as `ax`."""
    if earlier := ax.get_legend():
        earlier.remove()
    if not (look.legend and handles):
        return
    texts = [str(handle.get_label()) for handle in handles]
    texts = [look.given_text(text) or text for text in texts]
    if engine := ax.figure.figure.get_layout_engine():
        engine.execute(
            ax.figure.figure
        )  # so that the axes have the size that they will be drawn at
    if _covers_a_curve(ax, ax.legend(handles, texts)):
        _make_room([ax, *beside], _legend_below(ax, handles, texts))


def _covers_a_curve(ax: Axes, legend: Legend) -> bool:
    """Or the name of a line. A marker reaches beyond its point, so the legend counts as larger."""
    box = legend.get_window_extent().padded(marker_size(0.5) * ax.figure.dpi / _POINTS_AN_INCH)
    if box.width > ax.bbox.width or box.height > ax.bbox.height:
        return True
    if any(box.overlaps(text.get_window_extent()) for text in ax.texts):
        return True
    curves = (line for line in ax.lines if line.get_zorder() > REFERENCE_ZORDER)
    for line in curves:
        path = line.get_transform().transform_path(line.get_path())
        is_joined = line.get_linestyle() != "None" and len(path) > 1
        if box.count_contains(path.vertices) or (is_joined and path.intersects_bbox(box, False)):
            return True
    return False


def _legend_below(ax: Axes, handles: Sequence[Any], texts: list[str]) -> Legend:
    """In as many columns as fit under the axes and the labels on their left."""
    figure = ax.figure.figure
    labels_below, labels_left = ax.xaxis.get_tightbbox(), ax.yaxis.get_tightbbox()
    drop = (ax.bbox.y0 - (labels_below or ax.bbox).y0) / figure.dpi
    width = ax.bbox.x1 - (labels_left or ax.bbox).x0
    place: dict[str, Any] = {
        "loc": "upper right",
        "bbox_to_anchor": (1, 0),
        "bbox_transform": ax.transAxes + ScaledTranslation(0, -drop, figure.dpi_scale_trans),
        "borderaxespad": 0,
        "frameon": False,
        "columnspacing": 1,
    }
    for columns in range(min(len(handles), _MOST_COLUMNS), 0, -1):
        legend = ax.legend(handles, texts, ncols=columns, **place)
        if legend.get_window_extent().width <= width:
            break
    return legend


def _make_room(axes: Sequence[Axes], legend: Legend) -> None:
    """Without a layout engine, the legend takes its room from the axes, as a colour bar does."""
    figure = axes[0].figure.figure
    overhang = -legend.get_window_extent().y0 / figure.bbox.height
    if figure.get_layout_engine() or overhang <= 0:
        return
    for ax in axes:
        left, foot, width, height = ax.get_position().bounds
        taken = min(overhang, height / 2)
        ax.set_position((left, foot + taken, width, height - taken))
        ax.set_in_layout(True)  # for a later tight_layout

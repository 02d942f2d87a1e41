"""A legend that covers no curve: inside its axes if there is room, and otherwise below them."""

from collections.abc import Sequence
from typing import Any, cast

from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.patches import Rectangle
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from precisionlab.report.figure import marker_size
from precisionlab.report.look import Look

REFERENCE_ZORDER = 1  # of lines that are no data, and that a legend may cover
_POINTS_AN_INCH = 72
_MOST_COLUMNS = 7  # by eye
_SPACER = "room for the legend"


def add_legend(ax: Axes, handles: Sequence[Any], look: Look, beside: Sequence[Axes] = ()) -> None:
    """`beside` are the other panels that it explains, which keep the same height as `ax`."""
    for earlier in [ax.get_legend(), *(a for a in ax.patches if a.get_gid() == _SPACER)]:
        if earlier:
            earlier.remove()
    if not (look.legend and handles):
        return
    texts = legend_texts(handles, look)
    if engine := ax.figure.figure.get_layout_engine():
        engine.execute(
            ax.figure.figure
        )  # so that the axes have the size that they will be drawn at
    if _covers_a_curve(ax, ax.legend(handles, texts)):
        panels = [ax, *(other for other in beside if other.bbox.y0 == ax.bbox.y0)]
        _make_room(panels, _legend_below(panels, handles, texts))


def legend_texts(handles: Sequence[Any], look: Look) -> list[str]:
    """The label of each, or the user's text for it."""
    labels = (str(handle.get_label()) for handle in handles)
    return [look.given_text(label) or label for label in labels]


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


def _legend_below(panels: Sequence[Axes], handles: Sequence[Any], texts: list[str]) -> Legend:
    """In as many columns as fit under the panels and the labels on their left."""
    ax, figure = panels[0], panels[0].figure.figure
    left, foot = (ax.yaxis.get_tightbbox() or ax.bbox).x0, (ax.xaxis.get_tightbbox() or ax.bbox).y0
    left = max(left, 0)
    width = max(panel.bbox.x1 for panel in panels) - left
    offset = (left - ax.bbox.x0) / figure.dpi, (foot - ax.bbox.y0) / figure.dpi
    place: dict[str, Any] = {
        "loc": "upper left",
        "bbox_to_anchor": (0, 0),
        "bbox_transform": ax.transAxes + ScaledTranslation(*offset, figure.dpi_scale_trans),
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
    first, box = axes[0], legend.get_window_extent()
    figure = first.figure.figure
    if len(axes) > 1:
        # A layout engine would part the panels by the legend's width. It gets only the height.
        legend.set_in_layout(False)
        inches_up = figure.dpi_scale_trans + ScaledTranslation(0, 0, cast(Any, first.transAxes))
        depth = (first.bbox.y0 - box.y0) / figure.dpi
        place = blended_transform_factory(first.transAxes, inches_up)
        unseen: dict[str, Any] = {"fill": False, "linewidth": 0, "clip_on": False, "gid": _SPACER}
        first.add_artist(Rectangle((0, -depth), 1, depth, transform=place, **unseen))
    overhang = -box.y0 / figure.bbox.height
    if figure.get_layout_engine() or overhang <= 0:
        return
    # With no engine, the legend takes its room from the axes, as a colour bar does.
    for ax in axes:
        left, foot, width, height = ax.get_position().bounds
        taken = min(overhang, height / 2)
        ax.set_position((left, foot + taken, width, height - taken))
        ax.set_in_layout(True)  # for a later tight_layout

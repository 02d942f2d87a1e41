"""Several results on one axes.

The limits, colours and legend of a plot depend on all that it shows. So the axes keep the data of
each result, and a further result draws them all again.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes

from precisionlab.report.look import Look, Name

_KEPT = "_precisionlab_overlay"


class Layer(NamedTuple):
    """One result's data, with the title that it would have alone and the user's options for it."""

    data: Any
    title: str
    look: Look


class Overlay(NamedTuple):
    """What to draw: the data of each result under its name, which is empty if it needs none."""

    title: str
    layers: list[tuple[Name, Any]]


class _Drawn(NamedTuple):
    layers: tuple[Layer, ...]
    artists: list[Artist]


@contextmanager
def overlaid(ax: Axes, kind: str, layer: Layer) -> Iterator[Overlay]:
    """Take away what earlier results drew on the axes, and give their data with the new layer's.

    The user's own lines stay. `kind` names the plot, and plots of another kind stay too.
    """
    earlier = _still_drawn(ax, kind)
    for artist in earlier.artists:
        artist.remove()
    if earlier.layers:
        ax.relim()
        ax.set_autoscale_on(True)
    layers = (*earlier.layers, layer)
    others = set(ax.get_children())
    yield _named(layers)
    own = [artist for artist in ax.get_children() if artist not in others]
    vars(ax).setdefault(_KEPT, {})[kind] = _Drawn(layers, own)


def drawn_on(ax: Axes, kind: str) -> list[Any]:
    """The data of the results that the axes show."""
    return [layer.data for layer in _still_drawn(ax, kind).layers]


def shared_value(values: Iterable[float | None]) -> float | None:
    """The value that every layer has, or None if they differ."""
    distinct = set(values)
    return distinct.pop() if len(distinct) == 1 else None


def _still_drawn(ax: Axes, kind: str) -> _Drawn:
    """Nothing, if the user has cleared the axes since."""
    drawn = getattr(ax, _KEPT, {}).get(kind, _Drawn((), []))
    present = set(ax.get_children())
    artists = [artist for artist in drawn.artists if artist in present]
    return _Drawn(drawn.layers if artists else (), artists)


def _named(layers: Sequence[Layer]) -> Overlay:
    """The title is what the results share. One without a label is named by the rest of its own."""
    titles = [layer.title for layer in layers]
    shared = titles[0]
    if len(set(titles)) > 1:
        subjects = {title.partition(" on ")[2] for title in titles}  # as in "cg in float64 on A"
        shared = subjects.pop() if len(subjects) == 1 else ""
    seen = Counter[str]()
    named = []
    for data, title, look in layers:
        name = look.label or (title.removesuffix(f" on {shared}") if len(layers) > 1 else "")
        seen[name] += 1
        named.append((Name(name if seen[name] == 1 else f"{name} ({seen[name]})", look), data))
    return Overlay(shared, named)

"""The options that every `plot` takes, and the text that they make."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

from precisionlab.errors import InputError, unknown

Scale = Literal["log", "log10"]
Labels = Mapping[str, str]


class GivenTitle(str):
    """A title that the user asked for, which gives way to no other."""


@dataclass(frozen=True)
class Look:
    """As `Sweep.plot` describes them."""

    label: str | None = None
    legend: bool = True
    title: str | None = None
    labels: Labels | None = None
    scale: Scale | None = None

    def __post_init__(self) -> None:
        if self.scale is not None and self.scale not in get_args(Scale):
            raise unknown("scale", self.scale, get_args(Scale))
        if not isinstance(self.labels, Mapping | None):
            raise InputError(f'labels must be a dict, such as {{"cg": "CG"}}; got {self.labels!r}')
        if self.label is not None:
            object.__setattr__(self, "label", str(self.label))

    def given_text(self, name: str) -> str | None:
        """The user's own text for a solver, a quantity or another entry of the legend."""
        text = (self.labels or {}).get(name)
        return None if text is None else str(text)

    def text(self, name: str) -> str:
        given = self.given_text(name)
        return literal(name) if given is None else given

    def heading(self, default: str) -> str:
        return literal(default) if self.title is None else GivenTitle(self.title)


class Name(NamedTuple):
    """What one of the results on an axes is called; empty if it needs no name."""

    words: str
    look: Look

    def of(self, curve: str, *, is_only: bool = False) -> str:
        """The legend's text for one of its curves. The name alone can stand for its only one."""
        if (given := self.look.given_text(curve)) is not None:
            return entry(literal(self.words) if self.look.label else "", given)
        return literal(self.words if is_only and self.words else entry(self.words, curve))


def entry(name: str, detail: str) -> str:
    return ": ".join(filter(None, [name, detail]))


def literal(text: str) -> str:
    """User text, safe from Matplotlib's mathematics and from its hiding of `_labels`."""
    printable = "".join(c if c.isprintable() else " " for c in text)
    escaped = printable.replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped

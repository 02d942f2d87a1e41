"""A report as one HTML file that needs nothing else. User text stays text."""

import base64
from collections.abc import Mapping, Sequence
from importlib.resources import files
from typing import TYPE_CHECKING, NamedTuple

import jinja2

from precisionlab.output import StrPath, write_text
from precisionlab.report.rendering import render
from precisionlab.report.tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Picture(NamedTuple):
    figure: "Figure"
    description: str


class Code(NamedTuple):
    text: str


class Section(NamedTuple):
    """A heading over paragraphs, tables, pictures and code."""

    heading: str
    parts: Sequence[str | Table | Picture | Code]


def write_page(
    path: StrPath,
    title: str,
    verdict: str,
    explanation: Sequence[str],
    sections: Sequence[Section],
    versions: Mapping[str, str],
    command: str | None,
) -> None:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["data_address"] = _data_address
    environment.tests.update(
        table=lambda part: isinstance(part, Table),
        picture=lambda part: isinstance(part, Picture),
        code=lambda part: isinstance(part, Code),
    )
    template = files("precisionlab.report").joinpath("templates/page.html").read_text("utf-8")
    page = environment.from_string(template).render(
        title=title,
        verdict=verdict,
        explanation=explanation,
        sections=sections,
        versions=versions,
        command=command,
    )
    write_text(path, page)


def _data_address(figure: "Figure") -> str:
    return "data:image/png;base64," + base64.b64encode(render(figure, "png")).decode()

"""Saving and printing a command's result, so that neither it nor an input is lost."""

import os
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path

import click

from precisionlab.cli.parsing import as_typed
from precisionlab.errors import InputError
from precisionlab.output import check_destination, check_source, reserving

_DATA_SUFFIXES = (".json", ".csv")


def check_outputs(out: Sequence[str], suffixes: Collection[str]) -> None:
    """Refuse, before the work starts, a path that cannot be written or that is an input.

    An input is any file that another argument names, or that a reader opens during the command.
    """
    context = click.get_current_context()
    context.with_resource(reserving(out))
    folder = context.params.get("checkpoint")
    for path in out:
        target = check_destination(path, suffixes)
        if folder and target.resolve() == Path(folder, "checkpoint.json").resolve():
            raise InputError(f"--out {path} would overwrite the checkpoint; choose another name")
    for text in _input_texts(context):
        for file in _possible_files(text):
            check_source(os.path.expanduser(file))


def _input_texts(context: click.Context) -> Iterator[str]:
    """The text of every argument and option but --out."""
    for name, value in as_typed(context).items():
        if name != "out":
            values = value if isinstance(value, list | tuple) else [value]
            yield from (text for text in values if isinstance(text, str))


def _possible_files(text: str) -> set[str]:
    """A file's name may be a part of an argument, as in data.mat:K or cg=mine.py:my_cg."""
    return {text, text.rpartition(":")[0], *re.split("[:,=]", text)}


def deliver(
    shown: object, out: Sequence[str], save: Callable[[str], object], as_json: bool = False
) -> None:
    """Save to every path, and only then print the result. One failure loses nothing else.

    Args:
        shown: What to print, or a function that prints it.
        out: The paths.
        save: Writes the result to one path.
        as_json: Whether standard output is kept for JSON.
    """
    written, failures = [], []
    try:
        # Data first: a figure takes longer, and can be drawn again from the data.
        for path in sorted(out, key=lambda path: Path(path).suffix.lower() not in _DATA_SUFFIXES):
            try:
                save(path)
                written.append(path)
            except Exception as error:
                failures.append(error)
    finally:
        if callable(shown):
            shown()
        else:
            click.echo(str(shown).rstrip("\n"))
        for path in sorted(written, key=out.index):
            click.echo(f"Wrote {path}", err=as_json)
    if failures:
        raise failures[0]

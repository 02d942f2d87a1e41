"""The command line that gives the same result again."""

import re
import shlex
from collections.abc import Collection

import click

from precisionlab.cli.parsing import as_typed

# These change where or how fast a result is made, and would mislead on another machine.
_NOT_OF_THE_RESULT = {"workers", "executor", "checkpoint", "as_json"}


def command_line(without: Collection[str] = ()) -> str:
    """The running command, with the arguments and options that were given to it."""
    context = click.get_current_context()
    options: list[str] = []
    arguments: list[str] = []
    for parameter in context.command.params:
        name = str(parameter.name)
        source = context.get_parameter_source(name)
        was_given = source is click.core.ParameterSource.COMMANDLINE
        if not was_given or name in _NOT_OF_THE_RESULT or name in without:
            continue
        value = as_typed(context)[name]
        if isinstance(parameter, click.Argument):
            arguments.append(f"./{value}" if re.match("-[^:]", value) else value)
        elif isinstance(value, bool):
            options.append((parameter.opts if value else parameter.secondary_opts)[0])
        else:
            for item in value if isinstance(value, list | tuple) else [value]:
                options += [parameter.opts[0], str(item)]
    return shlex.join(["precisionlab", str(context.command.name), *arguments, *options])

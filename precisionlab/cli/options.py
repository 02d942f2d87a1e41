"""The options that several commands share.

A command also takes from here the functions that act on them: those of `parsing.py`,
`problem_source.py` and `delivery.py`.
"""

from collections.abc import Callable, Sequence
from typing import Any

import click

from precisionlab.cli.delivery import check_outputs as check_outputs
from precisionlab.cli.delivery import deliver as deliver
from precisionlab.cli.parsing import parse_digits as parse_digits
from precisionlab.cli.parsing import remember_typed
from precisionlab.cli.parsing import split_names as split_names
from precisionlab.cli.problem_source import read_problem as read_problem

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
# The parameters that `problem_options` gives a command.
SOURCE = (
    "matrix",
    "rhs",
    "gallery",
    "seed",
    "rank_tol",
    "null_space",
    "format",
    "rhs_format",
    "decimals",
)


class _Tolerance(click.types.FloatParamType):
    """A float, unless it is so small that it would silently become zero."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if number == 0 and float(str(value).lower().partition("e")[0]):
            self.fail(f"{value} is too small for a float; give at least 1e-308, or 0", param, ctx)
        return number


class _OrWord(click.types.StringParamType):
    """A number, or one word in its place."""

    def __init__(self, number: Any, word: str) -> None:
        self.number, self.word = number, word
        self.name = f"{number.name}|{word}"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return value if value == self.word else self.number.convert(value, param, ctx)


TOLERANCE = _Tolerance()


def _stacked(*decorators: Decorator) -> Decorator:
    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


# A command takes these as `**source` and hands them to `read_problem`.
problem_options = _stacked(
    click.argument("matrix", required=False),
    click.argument("rhs", required=False),
    click.option(
        "--gallery",
        metavar="NAME:ARGS",
        help="A gallery problem in place of files, such as diagonal:100,zeros=60 or hilbert:6.",
    ),
    click.option("--seed", type=int, default=0, help="Seed of the b used when there is no RHS."),
    click.option(
        "--rank-tol",
        type=_OrWord(TOLERANCE, "auto"),
        metavar="TOL|auto",
        help="A⁺ drops eigenvalues below TOL·‖A‖; with auto, those at the data's rounding.",
    ),
    click.option("--null-space", metavar="FILE", help="Columns that span the null space of A."),
    click.option(
        "--format",
        metavar="NAME",
        help="How to read MATRIX: dense, triplets, edges, petsc, hypre, abaqus and others. "
        "Give - as a file to read standard input.  [default: by its contents]",
    ),
    click.option("--rhs-format", metavar="NAME", help="How to read RHS."),
    click.option(
        "--decimals",
        type=click.Choice(["exact", "float64"]),
        help="Take the decimals in the files exactly, or round them.  [default: exact, unless "
        "a note says otherwise]",
    ),
)
stop_options = _stacked(
    click.option(
        "--steps",
        type=_OrWord(click.INT, "grade"),
        metavar="N|grade",
        help="Steps to take; grade takes those of exact arithmetic.  [default: until finished]",
    ),
    click.option("--rtol", type=TOLERANCE, help="Stop by the paper's rule at this tolerance."),
    click.option(
        "--max-seconds",
        type=float,
        help="The budget, in estimated CPU seconds; inf lifts it.  [default: by the work]",
    ),
)
backends_option = click.option(
    "--backends",
    "--backend",
    "backends",
    metavar="NAMES",
    multiple=True,
    help="Other arithmetics to set beside the digits, such as float16,float64,exact.",
)
# A command takes these three and hands them to `sweep` or `catastrophe_map` under the same names.
parallel_options = _stacked(
    click.option("--workers", type=int, help="Processes to use.  [default: every core]"),
    click.option("--scheduler", "executor", metavar="ADDRESS", help="Run on this Dask cluster."),
    click.option("--checkpoint", metavar="FOLDER", help="Keep finished runs here, and resume."),
)


def output_options(what: str) -> Decorator:
    """Gives a command `out`, a tuple of paths, and `as_json`."""
    return _stacked(
        click.option("--out", metavar="PATH", multiple=True, help=f"{what} May be repeated."),
        click.option("--json", "as_json", is_flag=True, help="Print JSON in place of text."),
    )


def solvers_option(default: str) -> Decorator:
    """Gives a command `solvers`: a list, or None if none was given."""
    return click.option(
        "--solvers",
        "--solver",
        "solvers",
        metavar="NAMES",
        multiple=True,
        callback=_load_solvers,
        help=f"Names or FILE.py:FUNCTION, separated by commas.  [default: {default}]",
    )


def _load_solvers(
    context: click.Context, option: click.Parameter, given: Sequence[str]
) -> list[Any] | None:
    names = split_names(given)
    remember_typed(context, option, names)
    if not given:
        return None
    from precisionlab.adapting.loading import solver_from_text

    return [solver_from_text(name) for name in names]

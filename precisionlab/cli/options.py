"""Arguments that several commands share."""

import inspect
import json
import os
import re
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

import precisionlab as pl
from precisionlab.errors import InputError, unknown
from precisionlab.output import check_destination, check_source, reserving

if TYPE_CHECKING:
    from precisionlab.problems.problem import Problem
    from precisionlab.problems.reference.facts import RankTol

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
_MOST_PRECISIONS = 10_000
_TYPED = f"{__name__}.typed"
_DATA_SUFFIXES = (".json", ".csv")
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
        self.number, self.word, self.name = number, word, f"{number.name}|{word}"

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
        help="The budget, in estimated CPU seconds; inf lifts it.  [default: by size]",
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
    context.meta[_TYPED] = {option.name: split_names(given)}
    return read_solvers(given) if given else None


def as_typed(context: click.Context) -> dict[str, Any]:
    """The command's parameters, with the text that named a solver in place of the solver."""
    return {**context.params, **context.meta.get(_TYPED, {})}


def read_solvers(given: Sequence[str]) -> list[Any]:
    from precisionlab.adapting.loading import solver_from_text

    return [solver_from_text(text) for text in split_names(given)]


def split_names(given: Sequence[str]) -> list[str]:
    return [name.strip() for text in given for name in text.split(",") if name.strip()]


def read_problem(
    matrix: str | None,
    rhs: str | None,
    gallery: str | None,
    seed: int,
    rank_tol: "RankTol",
    null_space: str | None,
    format: str | None = None,
    rhs_format: str | None = None,
    decimals: str | None = None,
    *,
    float64: bool = False,
) -> "Problem":
    """The problem that `problem_options` describe. --decimals overrules `float64`."""
    if (matrix is None) == (gallery is None):
        raise InputError("give either a MATRIX file or --gallery, such as --gallery hilbert:6")
    if matrix is not None:
        return pl.load(
            matrix,
            rhs,
            rank_tol=rank_tol,
            null_space=null_space,
            seed=seed,
            float64=(float64 or None) if decimals is None else decimals == "float64",
            format=format,
            rhs_format=rhs_format,
        )
    if format or rhs_format or decimals:
        raise InputError("--format, --rhs-format and --decimals apply to files; leave them out")
    problem = _gallery_problem(str(gallery), seed)
    if rank_tol is None and null_space is None:
        return problem
    from precisionlab.files import read_array
    from precisionlab.problems.problem import with_null_space

    return with_null_space(
        problem, rank_tol, None if null_space is None else read_array(null_space)
    )


def parse_digits(text: str | None) -> list[int] | None:
    """Numbers and inclusive ranges, separated by commas.

    >>> parse_digits("4:12:4,50")
    [4, 8, 12, 50]
    """
    if text is None:
        return None
    digits: list[int] = []
    for part in text.split(","):
        try:
            first, *rest = map(int, part.split(":"))
            last, stride = (*rest, 1)[:2] if rest else (first, 1)
            span = range(first, last + 1, stride)
            valid = len(rest) <= 2 and stride > 0 and 0 < len(span) <= _MOST_PRECISIONS
        except (ValueError, OverflowError):
            valid = False
        if not valid:
            raise InputError(f"cannot read the digits {text!r}; write FIRST:LAST:STEP or 8,16,32")
        digits += span
    return digits


def check_outputs(out: Sequence[str], suffixes: Collection[str], *_inputs: str | None) -> None:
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
    for name, value in as_typed(context).items():
        if name != "out":
            for text in value if isinstance(value, list | tuple) else [value]:
                for file in _possible_files(text) if isinstance(text, str) else ():
                    check_source(os.path.expanduser(file))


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
            say_written(path, as_json)
    if failures:
        raise failures[0]


def input_files(source: dict[str, Any]) -> list[str | None]:
    return [source[name] for name in ("matrix", "rhs", "null_space")]


def say_written(path: str, as_json: bool) -> None:
    click.echo(f"Wrote {path}", err=as_json)


def _gallery_problem(text: str, seed: int) -> "Problem":
    name, _, listed = text.partition(":")
    name = name.replace("-", "_")
    if name not in pl.gallery.__all__:
        raise unknown("gallery problem", name, pl.gallery.__all__)
    build = getattr(pl.gallery, name)
    parts = split_names([listed])
    arguments = [_value(part) for part in parts if "=" not in part]
    keywords = {
        key: _value(value) for key, _, value in (p.partition("=") for p in parts if "=" in p)
    }
    signature = inspect.signature(build)
    try:
        bound = signature.bind(*arguments, **keywords)
    except TypeError as error:
        raise InputError(f"{name}: {error}; it takes {', '.join(signature.parameters)}") from None
    for key, value in bound.arguments.items():
        if isinstance(signature.parameters[key].default, bool) and value not in (True, False):
            raise InputError(f"{name}: {key} must be true or false; got {value!r}")
    # Where the default is None, as in neumann_poisson, any seed means a random b: it must be typed.
    typed = click.get_current_context().get_parameter_source("seed") is ParameterSource.COMMANDLINE
    own = signature.parameters.get("seed")
    if own and "seed" not in bound.arguments and (typed or own.default is not None):
        keywords["seed"] = seed
    problem: Problem = build(*arguments, **keywords)
    return problem


def _value(text: str) -> Any:
    try:
        return json.loads(text.lower())
    except ValueError:
        return text

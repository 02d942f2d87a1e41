"""The problem that a command names: in files, or in the gallery."""

import inspect
import json
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

import precisionlab as pl
from precisionlab.cli.parsing import split_names
from precisionlab.errors import InputError, unknown

if TYPE_CHECKING:
    from precisionlab.problems.problem import Problem
    from precisionlab.problems.reference.facts import RankTol


def read_problem(**source: Any) -> "Problem":
    """The problem that `problem_options` describe."""
    if source["matrix"] is None or source["gallery"] is not None:
        return _from_the_gallery(**source)
    return pl.load(**load_arguments(source))


def load_arguments(source: dict[str, Any], *, float64: bool = False) -> dict[str, Any]:
    """Those of `load`, for a source that names a file. --decimals overrules `float64`."""
    arguments = {
        name: value for name, value in source.items() if name not in ("gallery", "decimals")
    }
    if source.get("decimals") is not None:
        return arguments | {"float64": source["decimals"] == "float64"}
    return arguments | {"float64": float64 or None}


def _from_the_gallery(
    matrix: str | None,
    rhs: str | None,
    gallery: str | None,
    seed: int,
    rank_tol: "RankTol",
    null_space: str | None,
    format: str | None = None,
    rhs_format: str | None = None,
    decimals: str | None = None,
) -> "Problem":
    if gallery is None or matrix is not None:
        raise InputError("give either a MATRIX file or --gallery, such as --gallery hilbert:6")
    if format or rhs_format or decimals:
        raise InputError("--format, --rhs-format and --decimals apply to files; leave them out")
    problem = _gallery_problem(gallery, seed)
    if rank_tol is None and null_space is None:
        return problem
    from precisionlab.files import read_array
    from precisionlab.problems.problem import with_null_space

    return with_null_space(
        problem, rank_tol, None if null_space is None else read_array(null_space)
    )


def _gallery_problem(text: str, seed: int) -> "Problem":
    name, _, listed = text.partition(":")
    name = name.replace("-", "_")
    if name not in pl.gallery.__all__:
        raise unknown("gallery problem", name, pl.gallery.__all__)
    build = getattr(pl.gallery, name)
    arguments, keywords = _gallery_arguments(listed)
    signature = inspect.signature(build)
    try:
        bound = signature.bind(*arguments, **keywords)
    except TypeError as error:
        raise InputError(f"{name}: {error}; it takes {', '.join(signature.parameters)}") from None
    for key, value in bound.arguments.items():
        if isinstance(signature.parameters[key].default, bool) and value not in (True, False):
            raise InputError(f"{name}: {key} must be true or false; got {value!r}")
    if "seed" not in bound.arguments and _takes_seed_option(signature):
        keywords["seed"] = seed
    problem: Problem = build(*arguments, **keywords)
    return problem


def _gallery_arguments(listed: str) -> tuple[list[Any], dict[str, Any]]:
    """The positional and the named ones in a text such as "100,zeros=60"."""
    arguments, keywords = [], {}
    for part in split_names([listed]):
        if "=" in part:
            key, _, value = part.partition("=")
            keywords[key] = _value(value)
        else:
            arguments.append(_value(part))
    return arguments, keywords


def _takes_seed_option(signature: inspect.Signature) -> bool:
    if "seed" not in signature.parameters:
        return False
    # Where the default is None, as in neumann_poisson, any seed means a random b: it must be typed.
    typed = click.get_current_context().get_parameter_source("seed") is ParameterSource.COMMANDLINE
    return typed or signature.parameters["seed"].default is not None


def _value(text: str) -> Any:
    try:
        return json.loads(text.lower())
    except ValueError:
        return text

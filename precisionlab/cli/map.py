"""precisionlab map"""

import math
import os
from collections.abc import Callable
from decimal import Decimal
from functools import cache
from typing import TYPE_CHECKING, Any

import click

import precisionlab as pl
from precisionlab.cli import options
from precisionlab.cli.rerun import command_line
from precisionlab.errors import InputError, whole_number

if TYPE_CHECKING:
    from precisionlab.problems.problem import Problem

_MOST_VALUES = 10_000  # a judgement: a longer range is taken for a typing mistake


@click.command("map")
@options.problem_options
@click.option(
    "--axis",
    metavar="NAME",
    help="grade (the default), inconsistency, smallest, negatives or poisson. "
    "For a given problem, inconsistency or shift.",
)
@click.option(
    "--values",
    metavar="FIRST:LAST:STEP",
    help="Or a list: 1e-2,1e-4. A step such as x0.1 multiplies.  [default: the axis's own]",
)
@options.solvers_option("cg_pinv,cr_pinv")
@click.option("--digits", metavar="FIRST:LAST:STEP", help="Or a list.  [default: the axis's own]")
@options.backends_option
@click.option("--seeds", type=int, help="How many, from --seed on.  [default: 5; 1 with RHS]")
@click.option("--size", type=int, help="Unknowns of the random diagonal axes.  [default: 100]")
@click.option("--rotated", is_flag=True, help="Rotate those diagonals to dense matrices.")
@options.stop_options
@click.option("--target", type=float, default=1e-8, show_default=True, help="The error aimed at.")
@options.parallel_options
@options.output_options(
    "Write the figure (.png, .svg, .pdf), a report (.html), the runs (.csv) or the map (.json)."
)
def command(
    axis: str | None,
    values: str | None,
    solvers: list[str] | None,
    digits: str | None,
    backends: tuple[str, ...],
    seeds: int | None,
    out: tuple[str, ...],
    as_json: bool,
    **settings: Any,
) -> None:
    """Map correct digits over precision and a family of problems.

    The family is a built-in axis, as in "precisionlab map grade", or the given problem with its
    inconsistency or the shift of its diagonal varied.
    """
    from precisionlab.analysis.maps.result import MAP_SUFFIXES

    options.check_outputs(out, MAP_SUFFIXES)
    source = {name: settings.pop(name) for name in options.SOURCE}
    seed = source["seed"]
    if not axis and _names_an_axis(source):
        axis = source["matrix"]
        source["matrix"] = None
    problem = None
    if source["matrix"] is None and source["gallery"] is None:
        _refuse_problem_options(source)
    else:
        problem = cache(lambda seed: options.read_problem(**source | {"seed": seed}))
        axis = axis or ("shift" if problem(seed).consistent else "inconsistency")
        if seeds is None and not _varies_with_seed(problem, seed):
            seeds = 1
    chart = pl.catastrophe_map(
        axis or "grade",
        parse_values(values),
        ["cg_pinv", "cr_pinv"] if solvers is None else solvers,
        options.parse_digits(digits),
        range(seed, seed + whole_number("--seeds", 5 if seeds is None else seeds, 1, _MOST_VALUES)),
        backends=options.split_names(backends),
        problem=problem,
        **settings,
    )
    shown = chart.to_json() if as_json else chart
    options.deliver(shown, out, lambda path: chart.save(path, command=command_line()), as_json)


def _names_an_axis(source: dict[str, Any]) -> bool:
    """Whether the word in the place of MATRIX is an axis, as in "precisionlab map grade"."""
    word = source["matrix"]
    if not word or source["rhs"]:
        return False
    return word.isalpha() and not os.path.isfile(word)


def _refuse_problem_options(source: dict[str, Any]) -> None:
    for name, value in source.items():
        if name != "seed" and value is not None:
            option = f"--{name.replace('_', '-')}"
            raise InputError(f"{option} applies to a MATRIX or --gallery problem; leave it out")


def _varies_with_seed(problem: Callable[[int], "Problem"], seed: int) -> bool:
    from precisionlab.problems.problem import system_of

    return system_of(problem(seed)).fingerprint() != system_of(problem(seed + 1)).fingerprint()


def parse_values(text: str | None) -> list[int | float] | None:
    """Numbers and inclusive ranges, separated by commas. A step after an x is a factor.

    >>> parse_values("5:15:5,0:0.3:0.1"), parse_values("1e-2:1e-6:x0.01")
    ([5, 10, 15, 0, 0.1, 0.2, 0.3], [0.01, 0.0001, 1e-06])
    """
    if text is None:
        return None
    try:
        numbers = [number for part in text.split(",") for number in _span(*part.split(":"))]
        return [int(number) if number == int(number) else float(number) for number in numbers]
    except (ArithmeticError, TypeError, ValueError):
        raise InputError(
            f"cannot read the values {text!r}; write 5,10,20 or 5:80:5 or 1e-1:1e-16:x0.1"
        ) from None


def _span(first: str, last: str | None = None, step: str = "1") -> list[Decimal]:
    start = Decimal(first)
    end = start if last is None else Decimal(last)
    stride = Decimal(step.removeprefix("x"))
    if not all(math.isfinite(number) for number in (start, end, stride)):
        raise ValueError
    multiplying = step.startswith("x")
    strides = (end / start).ln() / stride.ln() if multiplying else (end - start) / stride
    if not 0 <= strides < _MOST_VALUES:
        raise ValueError
    # The logarithms are rounded, and must not lose the last value of the range.
    counts = range(int(strides + Decimal("1e-9")) + 1)
    return [start * stride**k if multiplying else start + stride * k for k in counts]

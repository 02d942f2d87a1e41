"""precisionlab solve"""

import os
from typing import Any

import click

import precisionlab as pl
from precisionlab.cli import options
from precisionlab.errors import InputError

_MOST_ENTRIES_SHOWN = 20
_NOT_OK = 1
# Beyond this, holding decimals exactly would cost more than a float64 solve.
_MOST_BYTES_READ_EXACTLY = 5_000_000


@click.command("solve")
@options.problem_options
@click.option(
    "--backend",
    metavar="NAME",
    help="The arithmetic: float64, float32, exact, 50digits, 113bits, …  [default: float64]",
)
@click.option("--digits", type=int, help="Short for --backend with this many digits.")
@click.option("--rtol", type=float, help="The relative residual to reach.  [default: by precision]")
@click.option("--atol", type=float, default=0.0, help="The absolute residual that will also do.")
@click.option("--maxiter", type=int, help="The most steps.  [default: 5000 + 20 per unknown]")
@click.option("--solver", metavar="NAME", help="The recurrence inside the safeguards.")
@options.output_options("Write x with all its digits (.txt, .csv, .mtx, .npy).")
def command(
    backend: str | None,
    digits: int | None,
    rtol: float | None,
    atol: float,
    maxiter: int | None,
    solver: str | None,
    out: tuple[str, ...],
    as_json: bool,
    **source: Any,
) -> int:
    """Find A⁺b, the shortest least-squares solution, or say why not.

    Without RHS, b is random and seeded. The exit status is 1 if the result is not ok; the best
    iterate is written all the same.
    """
    from precisionlab.backends.registry import resolve_backend
    from precisionlab.problems.files import check_vector_destination
    from precisionlab.solving.solution import number_text

    if backend is not None and digits is not None:
        raise InputError("give either --backend or --digits, not both")
    arithmetic = resolve_backend(backend or "float64") if digits is None else pl.Mpmath(digits)
    floats = (arithmetic.finest_bits or 64) <= 53
    suffixes = [check_vector_destination(path, float64=floats).suffix.lower() for path in out]
    options.check_outputs(out, suffixes, *options.input_files(source))
    chosen: dict[str, Any] = {} if solver is None else {"solver": solver}
    matrix = source["matrix"] or ""
    long_file = os.path.isfile(matrix) and os.path.getsize(matrix) > _MOST_BYTES_READ_EXACTLY
    rounded = long_file and arithmetic == pl.Float64()
    problem = options.read_problem(**source, float64=rounded)
    if rounded:
        problem.notes += ("The file is long, so it was rounded to float64 as it was read.",)
    result = pl.solve(problem, rtol=rtol, atol=atol, maxiter=maxiter, backend=arithmetic, **chosen)
    click.echo(result.to_json() if as_json else repr(result))
    if not (as_json or out):
        for index, value in enumerate(result.x[:_MOST_ENTRIES_SHOWN].tolist()):
            click.echo(f"x[{index}] = {number_text(value, arithmetic)}")
        if len(result.x) > _MOST_ENTRIES_SHOWN:
            click.echo(f"… and {len(result.x) - _MOST_ENTRIES_SHOWN:,} more; --out writes them all")
    if result.status != result.Status.OUT_OF_RANGE:
        for path in out:
            result.save(path)
            options.say_written(path, as_json)
    return 0 if result.ok else _NOT_OK

"""precisionlab sweep"""

from typing import Any

import click

import precisionlab as pl
from precisionlab.cli import options
from precisionlab.errors import finite_number


@click.command("sweep")
@options.problem_options
@options.solvers_option("cg,cg_pinv,cr_pinv")
@click.option("--digits", metavar="FIRST:LAST:STEP", help="Or a list: 8,16,32.  [default: 8:64:8]")
@options.backends_option
@options.stop_options
@click.option(
    "--target", type=options.TOLERANCE, default=1e-8, show_default=True, help="The error aimed at."
)
@click.option(
    "--drift/--no-drift",
    default=None,
    help="Draw the drift too, or do not even measure it.  [default: in the table only]",
)
@options.parallel_options
@options.output_options("Write the plot (.png, .svg, .pdf), the rows (.csv) or the sweep (.json).")
def command(
    solvers: list[str],
    digits: str | None,
    backends: tuple[str, ...],
    steps: int | None,
    rtol: float | None,
    target: float,
    drift: bool | None,
    workers: int | None,
    executor: str | None,
    checkpoint: str | None,
    out: tuple[str, ...],
    as_json: bool,
    **source: Any,
) -> None:
    """Run solvers over a range of precisions, and report error and drift.

    Without RHS, b is random and seeded.
    """
    from precisionlab.analysis.sweeps.result import SWEEP_SUFFIXES

    options.check_outputs(out, SWEEP_SUFFIXES, source["matrix"], source["rhs"])
    finite_number("--target", target)
    result = pl.sweep(
        options.read_problem(**source),
        solvers,
        options.parse_digits(digits),
        backends=options.split_names(backends),
        steps=steps,
        rtol=rtol,
        drift=drift is not False,
        workers=workers,
        executor=executor,
        checkpoint=checkpoint,
    )
    click.echo(result.to_json().rstrip() if as_json else result.text(target))
    for path in out:
        result.save(path, drift=bool(drift))
        options.say_written(path, as_json)

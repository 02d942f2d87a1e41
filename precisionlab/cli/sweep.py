"""precisionlab sweep"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import precisionlab as pl
from precisionlab.cli import options
from precisionlab.errors import finite_number
from precisionlab.parallel.progress import Progress

if TYPE_CHECKING:
    from precisionlab.analysis.sweeps.result import Sweep
    from precisionlab.analysis.sweeps.rows import Kind


@click.command("sweep")
@options.problem_options
@options.solvers_option("cg,cg_pinv,cr_pinv")
@click.option("--digits", metavar="FIRST:LAST:STEP", help="Or a list: 8,16,32.  [default: 8:64:8]")
@options.backends_option
@click.option(
    "--rounding",
    metavar="MODES",
    help="How each precision rounds: a list from nearest, up, down, toward_zero and stochastic.  "
    "[default: nearest]",
)
@click.option(
    "--seeds",
    type=click.IntRange(min=1),
    help="Repeat each stochastic run with this many seeds, and report the median.  "
    "[default: 5 with --rounding stochastic]",
)
@options.stop_options
@click.option(
    "--rule",
    type=click.Choice(["paper", "residual"]),
    default="paper",
    show_default=True,
    help="With residual, --rtol tests the residual alone, as SciPy's cg does.",
)
@click.option("--x0", metavar="FILE", help="The first iterate.  [default: zero]")
@click.option(
    "--target", type=options.TOLERANCE, default=1e-8, show_default=True, help="The error aimed at."
)
@click.option(
    "--drift/--no-drift",
    default=None,
    help="Draw the drift too, or do not even measure it.  [default: in the table only]",
)
@click.option(
    "--kind",
    type=click.Choice(["errors", "steps", "convergence"]),
    default="errors",
    show_default=True,
    help="What the plot shows.",
)
@click.option("--full", is_flag=True, help="List every run, with its steps and status.")
@options.parallel_options
@options.output_options("Write the plot (.png, .svg, .pdf), the rows (.csv) or the sweep (.json).")
def command(
    solvers: list[str] | None,
    digits: str | None,
    backends: tuple[str, ...],
    rounding: str | None,
    drift: bool | None,
    kind: "Kind",
    full: bool,
    out: tuple[str, ...],
    as_json: bool,
    **given: Any,
) -> None:
    """Run solvers over a range of precisions, and report accuracy, delay and drift.

    Without RHS, b is random and seeded. Ctrl-C prints and writes the finished runs.
    """
    source = {name: given.pop(name) for name in options.SOURCE}
    with Progress() as shown:
        shown.stage("reading the problem")
        from precisionlab.analysis.sweeps.compute import Interrupted
        from precisionlab.analysis.sweeps.result import SWEEP_SUFFIXES

        options.check_outputs(out, SWEEP_SUFFIXES)
        finite_number("--target", given["target"])
        precisions = options.parse_digits(digits)
        problem = options.read_problem(**source)
        if given["x0"] is not None:
            from precisionlab.files import read_array

            given["x0"] = read_array(given["x0"])
    printer = _Printer(as_json, full)
    interrupted = False
    try:
        result = pl.sweep(
            problem,
            solvers,
            precisions,
            backends=options.split_names(backends),
            rounding=options.split_names([rounding or "nearest"]),
            drift=drift is not False,
            preview=printer.preview,
            **given,
        )
    except Interrupted as interruption:
        result = interruption.sweep
        interrupted = True
        out = tuple(map(_unused_name, out))
    options.deliver(
        lambda: printer.finish(result),
        out,
        lambda path: result.save(path, drift=bool(drift), kind=kind),
        as_json,
    )
    if interrupted:
        raise KeyboardInterrupt


class _Printer:
    """Prints the errors as soon as they are known, and later what drift adds to them."""

    def __init__(self, as_json: bool, full: bool) -> None:
        self.as_json, self.full = as_json, full
        self.shown: Sweep | None = None

    def preview(self, sweep: "Sweep") -> None:
        if not self.as_json:
            self.shown = sweep
            click.echo(sweep.text())

    def finish(self, sweep: "Sweep") -> None:
        from precisionlab.analysis.sweeps import tables
        from precisionlab.analysis.sweeps.roundings import medians

        if self.shown is None:
            click.echo(sweep.to_json().rstrip() if self.as_json else sweep.text(full=self.full))
            return
        table = (
            tables.full_table(sweep)
            if self.full
            else tables.drift_table(medians(sweep), sweep.target)
        )
        additions = [table, *(note for note in sweep.notes if note not in self.shown.notes)]
        if sweep.summary() != self.shown.summary():
            additions.append(sweep.summary())
        for part in additions:
            if part:
                click.echo(f"\n{part}")


def _unused_name(path: str) -> str:
    """An interrupted sweep does not take the place of a whole one."""
    place = Path(path)
    while place.exists():
        place = place.with_stem(f"{place.stem}-partial")
    return str(place)

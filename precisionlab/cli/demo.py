"""precisionlab demo"""

import click

import precisionlab as pl
from precisionlab.cli import options

_INTRODUCTION = """\
A is positive semidefinite and singular, and b is not in its range. The answer is A⁺b.
  cg       is plain conjugate gradients (the paper's Algorithm 1);
  cg_pinv  corrects CG's last iterate to A⁺b, exactly so in exact arithmetic (Algorithm 3);
  cr_pinv  is conjugate residuals with one final projection (Algorithm 4).
Error is the distance from A⁺b. Drift is the distance from the same solver run exactly:
a large error with no drift is the method's fault, and drift is rounding's.
"""


@click.command("demo")
@options.output_options("Where the plot (demo.png by default), rows or sweep go.")
def command(out: tuple[str, ...], as_json: bool) -> None:
    """Watch CG fail where CR does not, on a singular system of 100 unknowns."""
    from precisionlab.analysis.sweeps.result import SWEEP_SUFFIXES

    out = out or (() if as_json else ("demo.png",))
    options.check_outputs(out, SWEEP_SUFFIXES)
    result = pl.sweep(pl.gallery.diagonal(100, zeros=60), digits=range(8, 73, 8))
    click.echo(result.to_json().rstrip() if as_json else f"{_INTRODUCTION}\n{result}")
    for path in out:
        result.save(path)
        options.say_written(path, as_json)

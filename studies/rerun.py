"""Going past the paper: the same run with rounding out of the way, and what that shows."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from page import FLOOR, LABELS, Page, draw, power

import precisionlab as pl

SWEPT = ("cg", "cr", "cg_pinv", "cr_pinv", "cg_smoothed")
PRECISIONS = tuple(24 * 2**k for k in range(9))
AGREEMENT = 0.005  # in log10, which is about 1%
BLAME = {
    "method": "The method is to blame",
    "rounding": "Rounding is to blame",
    "both": "The method and rounding share the blame",
    "neither": "Nothing is to blame",
}


def ample(
    problem: pl.Problem, solver: str, history: Sequence[str] = ("residual",), **stop: Any
) -> pl.Run:
    """The run at the first precision whose whole history is the same with half the digits."""
    before = np.empty(0)
    for digits in PRECISIONS:
        backend = pl.Mpmath(digits)
        run = pl.run(problem, solver, backend, history=history, measure_in=backend, **stop)
        curves = np.array([run.history.log10(quantity) for quantity in history]).clip(FLOOR)
        if curves.shape == before.shape and np.abs(curves - before).max() <= AGREEMENT:
            return run
        before = curves
    raise pl.InputError(f"{digits} digits are not ample for {problem.name}; take fewer steps")


def rise(run: pl.Run, steps: int | None = None) -> float:
    """log10 of the largest factor by which ‖r‖ exceeds its least value so far."""
    residuals = run.history.log10("residual").clip(FLOOR)[: None if steps is None else steps + 1]
    return float((residuals - np.minimum.accumulate(residuals)).max())


def culprit(rounded: float, unrounded: float) -> str:
    """What a rise in float64 is due to. Rounding has a part if it makes the rise ten times more."""
    if rounded <= AGREEMENT:
        return "neither"
    if rounded <= unrounded + 1:
        return "method"
    return "both" if unrounded >= 1 else "rounding"


def verdict(rounded: pl.Run, unrounded: pl.Run) -> str:
    steps, whole, early = unrounded.steps, rise(rounded), rise(rounded, unrounded.steps)
    sentence = (
        f"{BLAME[culprit(whole, rise(unrounded))]}: in {steps} steps, CG's residual climbs back by "
        f"a factor of {power(rise(unrounded))} at {unrounded.backend.label} and of {power(early)} "
        "in float64"
    )
    if whole > early:
        sentence += (
            f", which does not stop there and reaches {power(whole)} by step {rounded.steps}"
        )
    return sentence + "."


def beside_float64(
    page: Page,
    name: str,
    problems: dict[str, pl.Problem],
    solvers: Sequence[str] = ("cg", "cr"),
    **stop: Any,
) -> dict[str, tuple[pl.Run, pl.Run]]:
    """Draw each problem's runs with and without rounding. Gives the first solver's two."""
    pairs = {}
    caption = (
        f"{LABELS['residual']} in float64 (solid) and in ample precision (dashed), which is one "
        "whose curve is within 1% of that with half the digits."
    )
    with page.figure(name, caption, 1, len(problems), 3.4) as axes:
        for place, (title, problem) in enumerate(problems.items()):
            rounded = [
                pl.run(problem, solver, history="residual", measure_in="float64", **stop)
                for solver in solvers
            ]
            unrounded = [ample(problem, solver, **stop) for solver in solvers]
            draw(axes[place], title, _residuals(rounded), _residuals(unrounded))
            for run in (*rounded, *unrounded):
                page.keep(f"{name}-{place}-{run.solver}-{run.backend.label.replace(' ', '')}", run)
            pairs[title] = rounded[0], unrounded[0]
    return pairs


def error_against_digits(
    page: Page, name: str, problem: pl.Problem, digits: Iterable[int], **stop: Any
) -> pl.Sweep:
    stop = stop or {"steps": "grade"}  # as in the paper's theorems
    sweep = pl.sweep(problem, SWEPT, digits, backends=["float64"], workers=1, **stop)
    sweep.save(page.folder / f"{name}.json")
    with page.figure(name, f"Error against digits. {sweep.stopping}", 1, 1, 4.2) as (ax,):
        ax.figure.set_figwidth(8)
        sweep.plot(ax, title="")
        legend = ax.get_legend()
        labels = [text.get_text() for text in legend.get_texts()]
        ax.legend(
            legend.legend_handles, labels, loc="upper left", bbox_to_anchor=(1, 1), fontsize=8
        )
        ax.set_title(problem.name, loc="left", fontsize=9)
    page.say(sweep.summary())
    return sweep


def _residuals(runs: Iterable[pl.Run]) -> dict[str, Any]:
    return {f"{run.solver}, {run.backend.label}": run.history.log10("residual") for run in runs}

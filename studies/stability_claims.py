"""The three claims about stability

Each of the paper's numbered claims, in float64 and with rounding out of the way. The matrices are
rotated to dense ones, since a diagonal matrix's null space is free of rounding.
"""

from itertools import product

import numpy as np
from page import Page, power
from rerun import ample, beside_float64, error_against_digits, rise, verdict

import precisionlab as pl

SPECTRA = ("psd", "indefinite", "slightly_indefinite")
RTOL = 1e-8


def study(page: Page) -> None:
    d, seeds = (20, range(2)) if page.quick else (100, range(10))
    stop = {"steps": d, "rtol": RTOL}

    def across_precisions(name: str, problem: pl.Problem, digits: range) -> str:
        (pair,) = beside_float64(page, name, {problem.name: problem}, **stop).values()
        error_against_digits(page, f"{name}-digits", problem, digits)
        return verdict(*pair)

    page.heading("1. CR is generally more stable than CG, whether or not the system is consistent")
    summary = survey(page, d, seeds)
    consistent = pl.gallery.diagonal(d, d // 5, "indefinite", rotated=True, inconsistency=0)
    page.say(across_precisions("consistent", consistent, range(8, 129, 8)))
    page.conclude(f"Claim 1. {summary}")

    page.heading("2. Unlike CR, CG is extremely unstable on inconsistent systems")
    inconsistent = pl.gallery.diagonal(d, 3 * d // 5, rotated=True)
    page.conclude(f"Claim 2. {across_precisions('inconsistent', inconsistent, range(8, 65, 8))}")

    page.heading(
        "3. Unlike CR, CG can be unstable on a definite matrix with a few small eigenvalues"
    )
    definite = pl.gallery.diagonal(d, rotated=True, smallest=1e-12, cluster=3)
    page.conclude(f"Claim 3. {across_precisions('definite', definite, range(8, 129, 8))}")


def survey(page: Page, d: int, seeds: range) -> str:
    """Two senses of stability: a residual that does not rise, and a small residual gap."""
    rows, tally = [], {}
    for kind, spectrum in product(("consistent", "inconsistent"), SPECTRA):
        measured = []
        for seed in seeds:
            options = {"inconsistency": 0 if kind == "consistent" else None, "seed": seed}
            rotated = pl.gallery.diagonal(d, d // 5, spectrum, rotated=True, **options)
            stop = {"steps": rotated.grade, "rtol": RTOL}
            cg, cr = (pl.run(rotated, s, history=["residual", "gap"], **stop) for s in ("cg", "cr"))
            # Without rounding, a rotation changes no norm, and the diagonal form is cheaper.
            exact = ample(pl.gallery.diagonal(d, d // 5, spectrum, **options), "cg", **stop)
            gaps = (run.history.log10("gap").max() for run in (cg, cr))
            measured.append((rise(cg), rise(exact), rise(cr), *gaps))
        rows.append((kind, spectrum, *map(power, np.median(measured, axis=0))))
        tally.setdefault(kind, []).extend(measured)
    page.say(f"Medians over {len(seeds)} seeds, with d = {d} and {d // 5} zeros.")
    header = ["System", "Spectrum", "CG's rise of ‖r‖", "in ample precision", "CR's rise of ‖r‖"]
    page.table("survey", [*header, "CG's residual gap", "CR's residual gap"], rows)

    clauses = []
    for kind, measured in tally.items():
        cg, exact, cr, cg_gap, cr_gap = np.transpose(measured)
        rises = cg > cr + 1
        clauses.append(
            f"{len(measured)} {kind} systems, CG's residual rises ten times more than CR's in "
            f"{rises.sum()} (the method's doing in {(rises & (exact > cg - 1)).sum()}), and "
            f"rounding makes its residual gap ten times CR's in {(cg_gap > cr_gap + 1).sum()} "
            f"and a tenth of it in {(cg_gap < cr_gap - 1).sum()}"
        )
    return f"Of {'; of '.join(clauses)}."

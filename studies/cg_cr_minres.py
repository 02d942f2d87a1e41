"""CG, CR and MINRES compared

Residuals, and the properties that hold in exact arithmetic, on diagonal matrices with d = 1000; at
most 800 steps, to a tolerance of 1e-8. The paper's m = 800 is the number of zeros in its text, but
its 80 negative entries fit a rank of 800, so both readings are run.
"""

from page import LABELS, METHODS, Page, power
from rerun import beside_float64, error_against_digits, verdict

import precisionlab as pl

SPECTRA = ("psd", "indefinite", "slightly_indefinite")
PEAKS = ("residual", "gap", "orthogonality", "conjugacy")


def study(page: Page) -> None:
    d, m = (60, 48) if page.quick else (1000, 800)
    stop = {"steps": m, "rtol": 1e-8}
    rows = []
    for zeros in (m, d - m):
        for spectrum in SPECTRA:
            problem = pl.gallery.diagonal(d, zeros, spectrum)
            runs = {s: pl.run(problem, s, history=list(LABELS), **stop) for s in METHODS}
            page.histories(f"{spectrum}-{zeros}", f"{problem.name}, in float64.", runs)
            for solver, run in runs.items():
                last = run.history["normal_residual"][-1]
                peaks = (power(run.history.log10(quantity).max()) for quantity in PEAKS)
                rows.append((spectrum, zeros, solver, run.steps, run.status, last, *peaks))
    header = ["Spectrum", "Zeros", "Solver", "Steps", "Status", "Last ‖Ar‖/‖Ab‖"]
    page.table("figures", [*header, *(f"Peak {LABELS[quantity]}" for quantity in PEAKS)], rows)

    page.heading("Across precisions")
    page.say(f"With {m} zeros, at the same size.")
    problems = {s.replace("_", " "): pl.gallery.diagonal(d, m, s) for s in SPECTRA}
    pairs = beside_float64(page, "ample", problems, **stop)
    digits = range(4, 33, 4) if page.quick else range(16, 145, 16)
    error_against_digits(page, "digits", problems["psd"], digits)
    for spectrum, pair in pairs.items():
        page.conclude(f"{verdict(*pair).removesuffix('.')} ({spectrum}).")

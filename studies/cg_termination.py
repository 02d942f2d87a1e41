"""CG at termination

On an inconsistent system, CG's last direction has Ap = 0 (Lemma 1), yet its last iterate does not
solve the normal equations (Theorem 1). Diagonal matrices with d = 10, of which m entries are zero.
"""

from page import LABELS, RESIDUALS, Page, draw, short
from rerun import error_against_digits

import precisionlab as pl

ZEROS = (5, 4, 3, 2, 1, 0)
PAPER_GRADES = (6, 7, 8, 9, 10, 10)


def study(page: Page) -> None:
    rows, inconsistent = [], []
    for spectrum in ("psd", "indefinite"):
        caption = f"CG, {spectrum} spectrum, in float64 (solid) and exact arithmetic (dashed)."
        with page.figure(spectrum, caption, 2, 3) as axes:
            for ax, zeros, paper_grade in zip(axes, ZEROS, PAPER_GRADES, strict=True):
                problem = pl.gallery.diagonal(10, zeros, spectrum)
                exact = pl.run(problem, "cg", "exact", history=RESIDUALS)
                rounded = pl.run(problem, "cg", steps=exact.steps, history=RESIDUALS)
                draw(
                    ax,
                    f"m = {zeros}, grade {problem.grade}",
                    {LABELS[q]: rounded.history.log10(q) for q in RESIDUALS},
                    {f"_{q}": exact.history.log10(q) for q in RESIDUALS},
                    legend=ax is axes[0],
                )
                page.keep(f"{spectrum}-{zeros}-float64", rounded)
                page.keep(f"{spectrum}-{zeros}-exact", exact)
                last = [
                    run.history[quantity][-1]
                    for quantity in ("direction", "normal_residual")
                    for run in (rounded, exact)
                ]
                rows.append((spectrum, zeros, paper_grade, problem.grade, *last))
                if not problem.consistent:
                    inconsistent.append(last)
    header = ["Spectrum", "Zeros", "Paper's grade", "Grade", "Last ‖Ap‖/‖Ab‖, float64", "exact"]
    page.table("figures", [*header, "Last ‖Ar‖/‖Ab‖, float64", "exact"], rows)

    page.heading("Across precisions")
    error_against_digits(page, "digits", pl.gallery.diagonal(10, 3), range(4, 33, 4))
    Ap, exact_Ap, _, exact_Ar = zip(*inconsistent, strict=True)
    page.conclude(
        f"{'The method' if min(exact_Ar) > 0 else 'Rounding'} is to blame for CG's missing the "
        f"normal equations: in exact arithmetic, {exact_Ap.count(0)} of the {len(inconsistent)} "
        f"inconsistent systems end with Ap = 0, and all with ‖Ar‖/‖Ab‖ ≥ {min(exact_Ar):.2g}; "
        f"rounding leaves ‖Ap‖/‖Ab‖ at up to {short(max(Ap))}."
    )

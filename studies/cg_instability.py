"""CG's instability

As the grade grows, CG in float64 no longer ends with Ap = 0, and its residual explodes. Diagonal
matrices with d = 100, of which m entries are zero; at most g steps, to a tolerance of 1e-8.
"""

from collections import Counter

from page import LABELS, RESIDUALS, Page, draw, power
from rerun import ample, culprit, error_against_digits, rise

import precisionlab as pl

SPECTRA = ("psd", "indefinite", "slightly_indefinite")


def study(page: Page) -> None:
    d, all_zeros = (40, (36, 32, 24, 8, 1, 0)) if page.quick else (100, (90, 80, 60, 20, 1, 0))
    rows, pairs, full_rank_steps = [], [], {}
    for spectrum in SPECTRA:
        title = spectrum.replace("_", " ")
        caption = f"CG, d = {d}, {title} spectrum, in float64 (solid) and ample precision (dashed)."
        with page.figure(spectrum, caption, 2, 3) as axes:
            for ax, zeros in zip(axes, all_zeros, strict=True):
                problem = pl.gallery.diagonal(d, zeros, spectrum)
                stop = {"steps": problem.grade, "rtol": 1e-8}
                rounded = pl.run(problem, "cg", history=RESIDUALS, **stop)
                unrounded = ample(problem, "cg", RESIDUALS, **stop)
                draw(
                    ax,
                    f"m = {zeros}, grade {problem.grade} ({unrounded.backend.label})",
                    {LABELS[q]: rounded.history.log10(q) for q in RESIDUALS},
                    {f"_{q}": unrounded.history.log10(q) for q in RESIDUALS},
                    legend=ax is axes[0],
                )
                row = [title, zeros, problem.grade]
                for name, run in (("float64", rounded), ("ample", unrounded)):
                    page.keep(f"{spectrum}-{zeros}-{name}", run)
                    row += [f"{run.status} at {run.steps}", power(rise(run))]
                rows.append((*row, culprit(rise(rounded), rise(unrounded))))
                if zeros:
                    pairs.append((rounded, unrounded))
                else:
                    full_rank_steps[spectrum] = rounded.steps
    header = ["Spectrum", "Zeros", "Grade", "float64", "Rise of ‖r‖", "Ample", "Rise of ‖r‖"]
    page.table("endings", [*header, "Rise is due to"], rows)
    page.beside_paper(
        [
            ("CG's last step, definite", 59, full_rank_steps["psd"]),
            ("CG's last step, indefinite of full rank", 100, full_rank_steps["indefinite"]),
        ]
    )

    page.heading("Across precisions")
    problem = pl.gallery.diagonal(d, all_zeros[2])
    error_against_digits(page, "digits", problem, range(8, 65, 8))
    causes = Counter(culprit(rise(rounded), rise(unrounded)) for rounded, unrounded in pairs)
    missed = sum(
        unrounded.status == pl.Status.NULL_DIRECTION != rounded.status
        for rounded, unrounded in pairs
    )
    page.conclude(
        f"Of {len(pairs)} inconsistent systems, the method alone is to blame for the rise of CG's "
        f"residual in {causes['method']} and rounding has a part in "
        f"{causes['rounding'] + causes['both']}; rounding is to blame for the {missed} in which "
        "CG reaches Ap ≈ 0 in ample precision but not in float64."
    )

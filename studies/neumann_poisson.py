"""Neumann Poisson

−Δu = f for u = sin √(x² + y²), on 513 × 513 nodes; at most 2000 steps, to a tolerance of 1e-10.
Constants span the null space, and the discretisation error makes the system inconsistent.
"""

from typing import Any

import numpy as np
from page import METHODS, RESIDUALS, Page, lifted
from rerun import beside_float64, error_against_digits, verdict

import precisionlab as pl


def study(page: Page) -> None:
    cells, steps = (41, 160) if page.quick else (512, 2000)
    problem, stop = pl.gallery.neumann_poisson(cells), {"steps": steps, "rtol": 1e-10}
    x, y = np.meshgrid(*[np.linspace(-9.999, 10.001, cells + 1)] * 2, indexing="ij")
    u = np.sin(np.hypot(x, y))

    def error(iterate: Any) -> float:
        return float(np.linalg.norm(iterate - u.ravel()) / np.linalg.norm(u))

    def paper_error(run: pl.Run) -> float:
        return error(lifted(problem, run.x))

    def surfaces(name: str, caption: str, heights: dict[str, Any]) -> None:
        with page.figure(name, caption, 1, len(heights), 3.6, projection="3d") as axes:
            for ax, (title, z) in zip(axes, heights.items(), strict=True):
                count = 24 if page.quick else 128
                shift = z.mean() if abs(z.mean()) > 100 * np.ptp(z) else 0
                z = z.reshape(u.shape) - shift
                ax.plot_surface(x, y, z, cmap="viridis", rcount=count, ccount=count, linewidth=0)
                ax.set_title(title + f", less its mean of {shift:.1e}" * bool(shift), fontsize=10)
                ax.set_box_aspect((4, 4, 1.6), zoom=0.95)
                ax.zaxis.set_major_formatter("{x:.3g}")
                ax.locator_params(nbins=4)
                ax.tick_params(labelsize=8)
                ax.tick_params(axis="z", pad=6)
                ax.view_init(elev=40)

    last = {s: pl.run(problem, s, history=RESIDUALS, measure_in="float64", **stop) for s in METHODS}
    best = int(last["cg"].history["residual"].argmin())
    early = {solver: pl.run(problem, solver, steps=best) for solver in METHODS}
    surfaces("true", "The function u.", {"u": u})
    page.histories("histories", f"{problem.name}, in float64.", last)
    for name, when, runs in (("last", "the end", last), ("best", "CG's best step", early)):
        heights = {f"{s}, step {run.steps}": lifted(problem, run.x) for s, run in runs.items()}
        surfaces(name, f"Recovered at {when}, with the residual projected out.", heights)

    cg, cr, minres = (last[solver].history for solver in METHODS)
    page.beside_paper(
        [
            ("CR's last step", 1640, last["cr"].steps),
            ("CR's last ‖r‖/‖b‖", 1.12e-3, cr["residual"][-1]),
            ("CR's last ‖Ar‖/‖Ab‖", 9.91e-11, cr["normal_residual"][-1]),
            ("CR's last error", 0.0841, paper_error(last["cr"])),
            ("MINRES's last step", 1640, last["minres"].steps),
            ("MINRES's last ‖r‖/‖b‖", 1.12e-3, minres["residual"][-1]),
            ("MINRES's last ‖Ar‖/‖Ab‖", 9.91e-11, minres["normal_residual"][-1]),
            ("MINRES's last error", 0.0841, paper_error(last["minres"])),
            ("CG's last step", 2000, last["cg"].steps),
            ("CG's last ‖r‖/‖b‖", 5.06e5, cg["residual"][-1]),
            ("CG's last ‖Ar‖/‖Ab‖", 6.43e5, cg["normal_residual"][-1]),
            ("CG's last ‖Ap‖/‖Ab‖", 4.9e5, cg["direction"][-1]),
            ("CG's last error", 8.7e13, paper_error(last["cg"])),
            ("CG's best step", 359, best),
            ("CG's ‖r‖/‖b‖ there", 1.22e-2, cg["residual"][best]),
            ("CG's ‖Ar‖/‖Ab‖ there", 1.98e-2, cg["normal_residual"][best]),
            ("CG's ‖Ap‖/‖Ab‖ there", 1.15e-2, cg["direction"][best]),
            ("CG's error there", 0.0992, paper_error(early["cg"])),
            ("CR's ‖r‖/‖b‖ there", 2.25e-3, cr["residual"][best]),
            ("CR's ‖Ar‖/‖Ab‖ there", 3.92e-4, cr["normal_residual"][best]),
            ("CR's error there", 0.1212, paper_error(early["cr"])),
        ]
    )
    page.say(
        "Errors are against u, once the residual is projected out of x. Without that, CR's is "
        f"{error(last['cr'].x):.4f} at the end and {error(early['cr'].x):.4f} at step {best}, "
        f"where CG's is {error(early['cg'].x):.4f}."
    )

    page.heading("Across precisions")
    (pair,) = beside_float64(page, "ample", {problem.name: problem}, ["cg"], **stop).values()
    small = pl.gallery.neumann_poisson(7 if page.quick else 15)
    page.say(f"Running to the grade needs a smaller grid: {small.name}.")
    error_against_digits(
        page, "digits", small, range(8, 65, 8) if page.quick else range(16, 161, 16)
    )
    page.conclude(verdict(*pair))

"""Kernel regression

A wine's alcohol from ten unscaled measurements, with the kernel exp(−1e-4‖a − a′‖²), no
regularisation and a random 80% of the rows; at most 2000 steps, to a tolerance of 1e-7. The paper's
split is not known, and the figures depend on it.
"""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from page import METHODS, RESIDUALS, Page
from rerun import beside_float64, error_against_digits, verdict

import precisionlab as pl

FILES = ("winequality-red.csv", "winequality-white.csv")
WHERE = (
    f"Get {' and '.join(FILES)} from https://archive.ics.uci.edu/dataset/186 (Wine Quality; "
    "Cortez, Cerdeira, Almeida, Matos and Reis, 2009), and name their folder with --data."
)


def wine_files(folder: Path) -> list[Path]:
    for place in (folder, folder / "wine"):
        if all((place / name).is_file() for name in FILES):
            return [place / name for name in FILES]
    raise pl.InputError(f"{folder} does not hold the wines. {WHERE}")


def synthetic_table(rows: int = 6497) -> Any:
    """Ten columns of very different scales, and a noisy smooth function of them."""
    stream = np.random.RandomState(0)
    scales = np.geomspace(50, 0.01, 10)
    standard = stream.standard_normal((rows, 10))
    target = 10 + np.sin(standard[:, 0]) + standard[:, 1:4].mean(axis=1)
    return np.column_stack([standard * scales, target + stream.standard_normal(rows) / 2])


def study(page: Page) -> None:
    if page.data is None:
        page.conclude(f"This ran on SYNTHETIC data, not on the paper's. {WHERE}")
    table = synthetic_table() if page.data is None else wine_files(page.data)
    label = "synthetic data" if page.data is None else "wines"

    def regression(rows: int | None) -> Any:
        problem = pl.gallery.kernel_regression(table, 10, features=10, rows=rows)
        problem.name = f"kernel regression on {label} ({problem.size:,} training rows)"
        return problem

    problem = regression(400 if page.quick else None)
    stop = {"steps": 300 if page.quick else 2000, "rtol": 1e-7}
    K, y = problem.held_out()

    def validate(norms: list[float], x: Any) -> None:
        norms.append(float(np.linalg.norm(K @ x - y)))

    runs, squared, per_row = {}, {}, {}
    for solver in METHODS:
        norms: list[float] = []
        watch = {"measure_in": "float64", "callback": partial(validate, norms)}
        runs[solver] = pl.run(problem, solver, history=RESIDUALS, **watch, **stop)
        squared[solver], per_row[solver] = np.square(norms) / len(y), np.array(norms) / len(y)
        lines = zip(range(len(norms)), squared[solver], per_row[solver], strict=True)
        page.write_csv(f"validation-{solver}", [("step", "mean_square", "norm_over_n"), *lines])
    panel = {f"validation mean squared error, {label}": {s: np.log10(squared[s]) for s in METHODS}}
    page.histories("histories", f"{problem.name}, in float64.", runs, **panel)

    cg, cr, minres = (runs[solver].history for solver in METHODS)
    rank = int(np.linalg.matrix_rank(problem.to_float64()[0], hermitian=True))
    figures = [
        ("Numerical rank", 438, rank),
        ("CR's last step", 211, runs["cr"].steps),
        ("CR's last ‖r‖/‖b‖", 0.0835, cr["residual"][-1]),
        ("CR's last ‖Ar‖/‖Ab‖", 7.27e-8, cr["normal_residual"][-1]),
        ("CR's validation ‖e‖/n", 0.025, per_row["cr"][-1]),
        ("MINRES's last step", 315, runs["minres"].steps),
        ("MINRES's last ‖r‖/‖b‖", 0.0835, minres["residual"][-1]),
        ("MINRES's last ‖Ar‖/‖Ab‖", 7.27e-8, minres["normal_residual"][-1]),
        ("MINRES's validation ‖e‖/n", 0.025, per_row["minres"][-1]),
        ("CG's last step", 2000, runs["cg"].steps),
        ("CG's last ‖r‖/‖b‖", 3.81, cg["residual"][-1]),
        ("CG's last ‖Ar‖/‖Ab‖", 0.976, cg["normal_residual"][-1]),
        ("CG's last ‖Ap‖/‖Ab‖", 0.596, cg["direction"][-1]),
        ("CG's validation ‖e‖/n", 1.1, per_row["cg"][-1]),
    ]
    page.beside_paper(figures, comparable=page.data is not None)
    page.say(
        "The paper's “MSE” has the size of ‖e‖/n. The mean squared error ‖e‖²/n ends at "
        + ", ".join(f"{squared[solver][-1]:.3g} for {solver}" for solver in METHODS)
        + f"; predicting the validation rows' mean gives {y.var():.3g}."
    )

    page.heading("Across precisions")
    small, tiny = (regression(rows) for rows in ((30, 15) if page.quick else (125, 40)))
    page.say(
        f"At reduced sizes: {small.size} training rows, and as many steps at most, beside float64; "
        f"{tiny.size} to the grade."
    )
    problems = {small.name: small}
    (pair,) = beside_float64(page, "ample", problems, **stop | {"steps": small.size}).values()
    error_against_digits(
        page, "digits", tiny, range(8, 65, 8) if page.quick else range(16, 177, 16)
    )
    page.conclude(f"Reduced to {small.size} rows of {label}. {verdict(*pair)}")

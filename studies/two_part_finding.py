"""The two parts of CG's catastrophe, and the maps of where it strikes.

Part one is growth that exact arithmetic has too. Part two is the digits lost to that growth.
"""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

import precisionlab as pl

AXES = ("inconsistency", "smallest", "negatives", "poisson")
SOLVERS = ("cg_pinv", "cr_pinv")
ORANGE, BLUE, GREEN, PALE = "#D55E00", "#0072B2", "#009E73", "#9FD0EE"


def draw_growth(ax, problem: pl.Problem) -> None:
    steps = problem.grade - 1
    for solver, backend, label, style in (
        ("cg", "exact", "CG, exact", {"color": PALE, "linewidth": 5}),
        ("cg", "float64", "CG, float64", {"color": ORANGE}),
        ("cr", "float64", "CR, float64", {"color": GREEN}),
    ):
        run = pl.run(problem, solver, backend, steps=steps, history="error")
        ax.semilogy(run.history["error"], label=label, **style)
        print(f"{label}: error {run.history['error'][-1]:.1e} after {steps} steps")
    ax.set(xlabel="step", ylabel="error")
    ax.set_title("1. Exact CG grows too", loc="left", fontsize=11)


def draw_loss(ax, count: int) -> None:
    families = (
        ("semidefinite", ORANGE, "o", {}),
        ("semidefinite, rotated", BLUE, "s", {"rotated": True}),
        ("one zero eigenvalue", "black", "v", {"zeros": 1}),
        ("indefinite", GREEN, "^", {"spectrum": "indefinite"}),
    )
    for place, (label, colour, marker, options) in enumerate(families):
        points = []
        for seed in range(count):
            rank = 6 + 54 * seed // count
            shape = {"zeros": 10, **options}
            problem = pl.gallery.diagonal(rank + shape["zeros"], seed=100 * place + seed, **shape)
            found = pl.least_precision(problem, "cg_pinv", steps="grade")
            points.append((found.growth, found.lost))
        ax.plot(*zip(*points, strict=True), marker, color=colour, mfc="none", ms=5, label=label)
        excess = [lost - growth for growth, lost in points]
        print(f"{label}: digits lost less growth, {min(excess):+.1f} to {max(excess):+.1f}")
    ax.axline((0, 0), slope=1, color="#999999", linewidth=0.8, zorder=0, label="lost = growth")
    ax.set(xlabel="growth: log₁₀ of CG's greatest error", ylabel="digits lost by cg_pinv")
    ax.set_title("2. Rounding loses that many digits", loc="left", fontsize=11)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path(), metavar="DIR", help="where to write")
    parser.add_argument("--quick", action="store_true", help="few systems, and one coarse map")
    arguments = parser.parse_args()
    out, quick = arguments.out, arguments.quick
    out.mkdir(parents=True, exist_ok=True)

    figure = Figure(figsize=(9.2, 4.0), layout="constrained")
    growth, loss = figure.subplots(1, 2)
    draw_growth(growth, pl.gallery.diagonal(100, zeros=60))
    draw_loss(loss, 2 if quick else 18)
    for ax in (growth, loss):
        ax.legend(fontsize=8.5, frameon=False)
        ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(out / "two_parts.png", dpi=160)

    coarse = {"values": [10, 40], "digits": [8, 32], "seeds": 2} if quick else {}
    for axis in ("grade", *(() if quick else AXES)):
        chart = pl.catastrophe_map(axis, solver=SOLVERS, **coarse)
        chart.save(out / ("map.png" if axis == "grade" else f"map_{axis}.png"))
        print(f"\n{chart}")


if __name__ == "__main__":
    main()

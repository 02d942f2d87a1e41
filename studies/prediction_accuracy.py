"""How close the digits predicted from one high-precision run come to those found by search.

The prediction was shaped on the systems of seeds below 1000. Those here start at seed 1000.
"""

import argparse
import csv
import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

import precisionlab as pl

FIRST_SEED = 1000
SOLVERS = ("cg_pinv", "cr_pinv")
SPECTRA = ("psd", "indefinite", "slightly_indefinite")
TARGET = 1e-8
CLOSE = 2


class Outcome(NamedTuple):
    family: str
    seed: int
    solver: str
    searched: int | None
    predicted: int | None
    from_growth: int | None


def diagonal(seed: int, most: int = 100, rotated: bool = False) -> pl.Problem:
    random = np.random.RandomState(seed)
    d = random.randint(20, most + 1)
    return pl.gallery.diagonal(d, random.randint(1, d - 8), SPECTRA[seed % 3], seed, rotated)


def graph(seed: int) -> pl.Problem:
    random = np.random.RandomState(seed)
    nodes = random.randint(15, 61)
    edges = np.triu(random.random_sample((nodes, nodes)) < random.uniform(3, 8) / nodes, 1) * 1
    return pl.gallery.graph_laplacian(edges + edges.T, seed=seed)


def nearly_singular(seed: int) -> pl.Problem:
    random = np.random.RandomState(seed)
    d, cluster, power = random.randint(30, 101), random.randint(1, 6), random.randint(4, 15)
    return pl.gallery.diagonal(d, seed=seed, smallest=10.0**-power, cluster=cluster)


SINGULAR: dict[str, Callable[[int], pl.Problem]] = {
    "diagonal": diagonal,
    "rotated": lambda seed: diagonal(seed, 50, rotated=True),
    "graph Laplacian": graph,
    "Poisson": lambda seed: pl.gallery.neumann_poisson(3 + seed % 8, seed=seed),
}
FAMILIES = {**SINGULAR, "nearly singular definite": nearly_singular}


def measure(count: int) -> list[Outcome]:
    outcomes = []
    for family, build in FAMILIES.items():
        for seed in range(FIRST_SEED, FIRST_SEED + count):
            problem = build(seed)
            for solver in SOLVERS:
                found = pl.least_precision(problem, solver, TARGET, steps="grade")
                law = None if found.growth is None else math.ceil(found.growth - math.log10(TARGET))
                outcomes.append(Outcome(family, seed, solver, found.digits, found.predicted, law))
    return outcomes


def misses(outcomes: list[Outcome], solver: str, by: str = "predicted") -> np.ndarray:
    """Predicted less searched digits. One that is absent is NaN, and so is never close."""
    pairs = [(getattr(o, by), o.searched) for o in outcomes if o.solver == solver]
    predicted, searched = np.array(pairs, dtype=float).T
    return predicted - searched


def table(outcomes: list[Outcome]) -> str:
    groups = {name: [o for o in outcomes if o.family == name] for name in SINGULAR}
    groups["all four"] = [o for o in outcomes if o.family in SINGULAR]
    groups |= {n: [o for o in outcomes if o.family == n] for n in FAMILIES if n not in SINGULAR}
    columns = [(solver, "predicted") for solver in SOLVERS] + [("cg_pinv", "from_growth")]
    lines = [
        "| Systems | Count | `cg_pinv` | `cr_pinv` | `cg_pinv`, from growth alone |",
        "|---|---|---|---|---|",
    ]
    for name, group in groups.items():
        cells = [
            f"{np.mean(abs(miss) <= CLOSE):.0%} ({np.nanmin(miss):+.0f} to {np.nanmax(miss):+.0f})"
            for miss in (misses(group, *column) for column in columns)
        ]
        lines.append(f"| {name} | {len(group) // len(SOLVERS)} | {' | '.join(cells)} |")
    return "\n".join(lines)


def draw(outcomes: list[Outcome]) -> Figure:
    figure = Figure(figsize=(8.6, 4.3), layout="constrained")
    colours = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#000000")
    for ax, solver in zip(figure.subplots(1, len(SOLVERS)), SOLVERS, strict=True):
        for family, colour, marker in zip(FAMILIES, colours, "os^Dx", strict=True):
            own = [o for o in outcomes if (o.family, o.solver) == (family, solver)]
            points = np.array([(o.searched, o.predicted) for o in own], dtype=float).T
            ax.plot(*points, marker, color=colour, mfc="none", ms=4.5, mew=0.8, label=family)
        ends = np.array([0, max(ax.get_xlim()[1], ax.get_ylim()[1])])
        band = f"within {CLOSE} digits"
        ax.fill_between(ends, ends - CLOSE, ends + CLOSE, color="#E6E6E6", zorder=0, label=band)
        ax.set(xlim=ends, ylim=ends, xlabel="digits found by search", ylabel="digits predicted")
        ax.set_title(solver, loc="left", fontsize=11)
        ax.spines[["top", "right"]].set_visible(False)
    figure.axes[0].legend(fontsize=8.5, frameon=False)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path(), metavar="DIR", help="where to write")
    parser.add_argument("--quick", action="store_true", help="2 systems a family instead of 60")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    outcomes = measure(2 if arguments.quick else 60)
    print(f"Share predicted within {CLOSE} digits (and the range of predicted less searched):\n")
    print(table(outcomes))
    draw(outcomes).savefig(arguments.out / "prediction.png", dpi=160)
    with (arguments.out / "prediction.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([Outcome._fields, *outcomes])


if __name__ == "__main__":
    main()

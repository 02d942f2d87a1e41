"""Stores what a user of a release could have stored, for later releases to open.

    python tests/released/make_samples.py tests/samples/NAME

Run it once for each release, with that release installed. It refuses a folder that exists.
"""

import json
import pickle
import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np
import scipy.sparse
import sympy

import precisionlab as pl

PATH = [[1, -1, 0], [-1, 2, -1], [0, -1, 1]]
WEIGHTED_PATH = [[0.1, -0.1, 0], [-0.1, 0.1 + 0.2, -0.2], [0, -0.2, 0.2]]
PRECISIONS = [8, 16, 32]


def delayed():
    """Rounding delays this system, so a run that stops at the grade is not finished."""
    return pl.gallery.diagonal(12, smallest=1e-6, cluster=3, rotated=True)


def singular():
    return pl.gallery.diagonal(20, zeros=8)


def rounded():
    return pl.Problem(np.array(WEIGHTED_PATH), [1, 0, 0])


def truncated():
    return pl.Problem(np.array(WEIGHTED_PATH), [1, 0, 0], rank_tol=1e-12)


def problems():
    return {
        "dense": pl.Problem(PATH, [1, 0, 0]),
        "sparse": pl.Problem(scipy.sparse.csr_array(PATH), seed=3),
        "diagonal": singular(),
        "rotated": delayed(),
        "rounded": rounded(),
        "truncated": truncated(),
        "complex": pl.Problem([[2, 1j], [-1j, 2]], [1, 1j]),
        "irrational": pl.Problem([[sympy.sqrt(2), 1], [1, 3]], [1, 1]),
        "kronecker": pl.Problem(pl.kronecker([[2, 1], [1, 2]], PATH), [1, 0, 0, 0, 0, 0]),
        "operator": pl.Problem(np.flip, [1, 2, 3]),
        "complex operator": pl.Problem(np.flip, [1, 2j, 3]),
        "poisson": pl.gallery.neumann_poisson(2, seed=0),
        "deblurring": pl.gallery.deblurring(np.arange(9.0).reshape(3, 3), sigma=1),
        "kernel": pl.gallery.kernel_regression(np.arange(12.0).reshape(6, 2), gamma=0.1),
    }


def results():
    small = pl.Problem(PATH, [1, 0, 0])
    return {
        "run": pl.run(singular(), "cg_pinv", pl.Mpmath(20), steps=12, history=True),
        "exact run": pl.run(small, "cr_pinv", "exact"),
        "sweep": pl.sweep(singular(), digits=PRECISIONS, backends=["float32", "exact"]),
        "map": pl.catastrophe_map("grade", [4, 9], digits=PRECISIONS, seeds=2, size=12),
        "diagnosis": pl.diagnose(singular(), "cg", "16digits"),
        "blame": pl.blame(singular(), digits=10),
        "least precision": pl.least_precision(singular()),
        "solution": pl.solve(small, backend="30digits"),
        "verification": pl.verify(small),
        "decay": pl.decay(singular(), "theorem-5", [10, 20]),
    }


def settings():
    """Solvers and arithmetics, which a user pickles to send to a worker."""
    return {
        "solvers": [
            pl.remedy("cr_pinv", reorthogonalise=True, replace_every=2),
            pl.remedy("minres_pinv", preconditioner="jacobi"),
            pl.remedy("cg_pinv", preconditioner=np.eye(3)),
            pl.remedy("minares_pinv"),
        ],
        "backends": [pl.Mpmath(20), pl.Float64(), pl.Mixed(20, inner=30)],
    }


def sweep_with(checkpoint, problem=delayed):
    return pl.sweep(problem(), checkpoint=checkpoint, workers=1)


def map_with(checkpoint):
    return pl.catastrophe_map("smallest", [1e-2, 1e-6], size=10, checkpoint=checkpoint, workers=1)


def remedied_sweep_with(checkpoint):
    """Its settings hold a digest of each solver, made from the names of the code."""
    solvers = dict(zip("abcd", settings()["solvers"], strict=True))
    return pl.sweep(pl.Problem(PATH), solvers, [8, 16], checkpoint=checkpoint, workers=1)


CHECKPOINTS = {
    "sweep": sweep_with,
    "map": map_with,
    "remedied": remedied_sweep_with,
    "truncated": lambda checkpoint: sweep_with(checkpoint, truncated),
}
STOPS = {"grade": {}, "steps": {"steps": 15}, "rtol": {"rtol": 1e-6}}
SWEPT = {problem.__name__: problem for problem in (delayed, singular, rounded, truncated)}


def main(folder):
    folder.mkdir()
    fresh, used, found = problems(), problems(), results()
    for problem in used.values():
        try:
            problem.solution, problem.grade, problem.consistent  # noqa: B018
        except pl.InputError:
            continue
    answers = {
        name: [str(value) for value in pl.run(problem, "minres", steps=2).x]
        for name, problem in fresh.items()
    }
    pickles = {"problems": fresh, "used-problems": used, "results": found, "settings": settings()}
    for name, content in pickles.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(content))
    for name in ("diagnosis", "blame", "solution"):
        (folder / f"{name}.json").write_text(found[name].to_json(), "utf-8")
    for name, call in CHECKPOINTS.items():
        call(folder / f"{name}-checkpoint").save(folder / f"{name}-finished.json")
        for cell in sorted((folder / f"{name}-checkpoint").glob("cell-*.json"))[::2]:
            cell.unlink()
    rows = {
        f"{name} {how}": [
            asdict(row) for row in pl.sweep(problem(), digits=PRECISIONS, **stop).rows
        ]
        for name, problem in SWEPT.items()
        for how, stop in STOPS.items()
    }
    (folder / "expected.json").write_text(json.dumps({"answers": answers, "rows": rows}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))

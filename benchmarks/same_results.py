"""What every command gives on about 40 varied systems, to compare two versions of the package.

    PYTHONPATH=OLD_CHECKOUT python benchmarks/same_results.py record old.json
    python benchmarks/same_results.py record new.json
    python benchmarks/same_results.py compare old.json new.json

Figures and words are compared apart. The exit status is 1 if a figure differs. Both records must
come from one machine, since float64 runs depend on its BLAS. Only public names are used.
"""

import argparse
import difflib
import json
import math
import sys
import tempfile
from dataclasses import asdict
from fractions import Fraction
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import precisionlab as pl

MATRICES = Path(__file__).resolve().parents[2] / "shared" / "data" / "matrices"
FILES = ["LFAT5.mtx", "bcsstk01.mtx", "bcsstm01.mtx", "karate.mtx", "nos4.mtx", "unit_square.mat"]
LARGEST_WITH_EVERY_COMMAND = 120


def second_difference(size):
    return sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(size, size)).tocsr()


def grid(side, weight):
    """The Laplacian of a square grid, with `weight(count)` on its edges."""
    nodes = np.arange(side * side).reshape(side, side)
    i = np.concatenate([nodes[:-1].ravel(), nodes[:, :-1].ravel()])
    j = np.concatenate([nodes[1:].ravel(), nodes[:, 1:].ravel()])
    W = sp.coo_array((weight(len(i)), (i, j)), (side * side,) * 2).tocsr()
    W = W + W.T
    return (sp.diags_array(W.sum(axis=1)) - W).tocsr()


def uniform(count):
    return np.random.RandomState(0).uniform(0.5, 2, count)


def balanced(size):
    b = np.random.RandomState(1).standard_normal(size)
    return b - b.mean()


def scaled(A, d):
    return sp.diags_array(d) @ A @ sp.diags_array(d)


def penalised():
    A = second_difference(30).tolil()
    A[0, 0] = A[29, 29] = 1e20
    return pl.Problem(A.tocsr(), [1e20, *np.ones(28), 0])


def saddle_point(scale):
    B = scale * np.random.RandomState(2).standard_normal((5, 15))
    return pl.Problem(sp.block_array([[second_difference(15), B.T], [B, None]]))


def low_rank():
    G = np.random.RandomState(3).standard_normal((20, 12))
    return pl.Problem(G @ G.T)


def stencil(x):
    y = 2 * x
    y[1:] -= x[:-1]
    y[:-1] -= x[1:]
    return y


def printed(A, digits):
    with tempfile.TemporaryDirectory() as folder:
        scipy.io.mmwrite(Path(folder, "printed.mtx"), A, precision=digits)
        return pl.load(Path(folder, "printed.mtx"))


SYSTEMS = {
    "singular diagonal": lambda: pl.gallery.diagonal(40, zeros=20),
    "indefinite diagonal": lambda: pl.gallery.diagonal(30, zeros=10, negatives=8),
    "slightly inconsistent": lambda: pl.gallery.diagonal(30, zeros=10, inconsistency=1e-9),
    "rotated": lambda: pl.gallery.diagonal(16, zeros=5, rotated=True),
    "cluster": lambda: pl.gallery.diagonal(20, smallest=1e-9, cluster=3, rotated=True),
    "strakos": lambda: pl.gallery.strakos(48),
    "hilbert": lambda: pl.gallery.hilbert(8),
    "hilbert in floats": lambda: pl.Problem(1 / (1 + np.add.outer(*[np.arange(14.0)] * 2))),
    "neumann": lambda: pl.gallery.neumann_poisson(6, seed=0),
    "deblurring": lambda: pl.gallery.deblurring(np.arange(36.0).reshape(6, 6), sigma=1),
    "fractions": lambda: pl.Problem([[Fraction(1, 3), 1], [1, 3]], [1, 0]),
    "breakdown": lambda: pl.Problem([[1, 0], [0, -1]], [1, 1]),
    "zero b": lambda: pl.Problem([[2, 1], [1, 2]], [0, 0]),
    "tiny diagonal entry": lambda: pl.Problem(np.diag([1, 1e-20]), [1, 1]),
    "hermitian": lambda: pl.Problem([[2, 1j, 0], [-1j, 2, 1], [0, 1, 3]], [1, 1j, 0]),
    "second difference": lambda: pl.Problem(second_difference(50)),
    "negative": lambda: pl.Problem(-second_difference(20)),
    "scaled": lambda: pl.Problem(scaled(second_difference(20), np.tile([1, 1e-4], 10))),
    "graded": lambda: pl.Problem(scaled(second_difference(25), np.logspace(0, -6, 25))),
    "penalty": penalised,
    "saddle point": lambda: saddle_point(1),
    "scaled saddle point": lambda: saddle_point(1e-5),
    "low rank": low_rank,
    "whole grid": lambda: pl.Problem(grid(6, np.ones)),
    "halved grid": lambda: pl.Problem(grid(5, np.ones) / 2, balanced(25)),
    "weighted grid": lambda: pl.Problem(grid(6, uniform)),
    "balanced grid": lambda: pl.Problem(grid(6, uniform), balanced(36)),
    "grid, auto": lambda: pl.Problem(grid(5, uniform), rank_tol="auto"),
    "grid, literal": lambda: pl.Problem(grid(4, uniform), rank_tol=0),
    "grid, rank_tol": lambda: pl.Problem(grid(5, uniform), rank_tol=1e-10),
    "grid, null space": lambda: pl.Problem(grid(5, uniform), null_space=np.ones(25)),
    "grid in float32": lambda: pl.Problem(grid(5, uniform).astype(np.float32)),
    "printed grid": lambda: printed(grid(6, uniform), 8),
    "two grids": lambda: pl.Problem(sp.block_diag([grid(4, uniform), grid(3, np.ones)])),
    "stencil": lambda: pl.Problem(LinearOperator((20, 20), stencil, dtype=float)),
    "sparse operator": lambda: pl.Problem(aslinearoperator(grid(5, uniform))),
    "large grid": lambda: pl.Problem(grid(26, uniform)),
    **{name: lambda name=name: pl.load(MATRICES / name) for name in FILES if MATRICES.is_dir()},
}


def of_sweep(problem, **options):
    sweep = pl.sweep(problem, workers=1, **options)
    return [asdict(row) for row in sweep.rows], sweep


def of_diagnosis(problem, *arguments, **options):
    diagnosis = pl.diagnose(problem, *arguments, **options)
    figures = json.loads(diagnosis.to_json())
    for name in ("verdict", "notes", "versions", "not_established"):
        del figures[name]
    return figures, diagnosis


def of_solve(problem, **options):
    solution = pl.solve(problem, **options)
    figures = json.loads(solution.to_json())
    del figures["message"], figures["notes"]
    return figures, solution


def of_search(problem, solver):
    found = pl.least_precision(problem, solver)
    return [found.digits, found.predicted, found.lost, found.steps, found.trials], found


def of_blame(problem):
    blame = pl.blame(problem, "cr_pinv")
    return blame.trials, blame


def of_map(problem):
    chart = pl.catastrophe_map("shift", [1e-3], digits=[8, 24], problem=problem, workers=1)
    return chart.samples, chart


def of_run(problem):
    run = pl.run(problem, "minres_pinv+reorthogonalise", history=["error", "residual"])
    curves = {name: run.history.log10(name).tolist() for name in run.history}
    return [list(map(str, run.x)), run.steps, run.status, run.matvecs, curves], run


def of_verification(problem):
    verification = pl.verify(problem, max_seconds=1)
    return {name: result.outcome for name, result in verification.items()}, verification


COMMANDS = {
    "sweep": lambda problem: of_sweep(problem, digits=[8, 16, 32]),
    "diagnose": of_diagnosis,
    "solve": lambda problem: of_solve(problem, backend="float64"),
}
MORE_COMMANDS = {
    "sweep to rtol": lambda problem: of_sweep(problem, digits=[8, 24], rtol=1e-10),
    "sweep by residual": lambda problem: of_sweep(
        problem, solvers="cg+jacobi", digits=[8, 24], rtol=1e-10, rule="residual"
    ),
    "sweep to the grade": lambda problem: of_sweep(problem, digits=[24], steps="grade"),
    "diagnose with M": lambda problem: of_diagnosis(problem, rtol=1e-8, M=sp.eye(problem.size)),
    "diagnose in float32": lambda problem: of_diagnosis(problem, "minres", "float32", maxiter=30),
    "solve at 30 digits": lambda problem: of_solve(problem, backend="30digits"),
    "solve with jacobi": lambda problem: of_solve(problem, backend="float64", M="jacobi"),
    "least_precision": lambda problem: of_search(problem, "cg_pinv"),
    "blame": of_blame,
    "map": of_map,
    "run": of_run,
    "verify": of_verification,
}


def record(names):
    results = {}
    for name in names:
        is_small = SYSTEMS[name]().size <= LARGEST_WITH_EVERY_COMMAND
        for command, call in (COMMANDS | MORE_COMMANDS if is_small else COMMANDS).items():
            try:
                figures, result = call(SYSTEMS[name]())
                words = repr(result)
            except pl.InputError as error:
                figures, words = "refused", str(error)
            results[f"{name}: {command}"] = {"figures": figures, "words": words}
        print(name, file=sys.stderr)
    return results


def differences(old, new, place=""):
    """Each figure that differs, with where it stands. A field that only `new` has is none."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old:
            yield from differences(old[key], new.get(key), f"{place}.{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{place}[{index}]")
    elif old != new and not all(isinstance(v, float) and math.isnan(v) for v in (old, new)):
        yield f"{place}: {str(old)[:60]} -> {str(new)[:60]}"


def compare(old, new, *, with_words):
    changed = 0
    for key in sorted(old.keys() & new.keys()):
        found = list(differences(old[key]["figures"], new[key]["figures"]))
        changed += bool(found)
        lines = found[:4] + ([f"… and {len(found) - 4} more"] if len(found) > 4 else [])
        if with_words:
            texts = (record[key]["words"].splitlines() for record in (old, new))
            lines += [line for line in difflib.ndiff(*texts) if line[0] in "+-"]
        if lines:
            print(key, *lines, sep="\n    ")
    print(f"Figures differ in {changed} of {len(old.keys() & new.keys())} results.")
    return changed


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("action", nargs="?", choices=["record", "compare"])
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--only", nargs="+", default=list(SYSTEMS), help="Names of systems.")
    parser.add_argument("--words", action="store_true", help="Show the lines that changed too.")
    parser.add_argument("--quick", action="store_true", help="Compare one system with itself.")
    given = parser.parse_args()
    if given.action == "record":
        given.files[0].write_text(json.dumps(record(given.only)))
        return 0
    if given.quick:
        texts = [json.dumps(record(["fractions"])) for _ in range(2)]
    else:
        texts = [path.read_text() for path in given.files]
    return int(compare(*map(json.loads, texts), with_words=given.words) > 0)


if __name__ == "__main__":
    sys.exit(main())

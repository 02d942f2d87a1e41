"""Run the default sweep on real matrices, and check what it says against LAPACK and SciPy.

    python benchmarks/real_matrices.py FOLDER [NAME ...] [--keep FOLDER]

It takes each matrix in the folder, the Laplacian of its graph, finite-element problems from
scikit-fem (pip install scikit-fem), and generated ones. Names keep only the cases that contain one
of them. The exit status is 1 if a sweep says something false or exceeds its budget. It is 1 too if
one of SciPy's solvers, plain or scaled, reaches the target in two seconds, and the sweep gives no
count of digits or finishes fewer than four precisions.
"""

import argparse
import itertools
import re
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.linalg
import scipy.sparse
from finite_elements import finite_element_cases
from generated_matrices import generated_cases
from scipy.sparse import linalg
from scipy.sparse.csgraph import reverse_cuthill_mckee

import precisionlab as pl

TARGET, BUDGET, USUAL_ENTRIES = 1e-8, 40, 200_000
SCIPY_SECONDS, FEWEST_PRECISIONS = 2, 4
LARGEST_DENSE = 3000
EPS = np.finfo(float).eps


def solver_for(A):
    """SuperLU, unless the factors would be nearly dense, as a random graph's are."""
    order = reverse_cuthill_mckee(A, symmetric_mode=True)
    rows, columns = A[order][:, order].nonzero()
    if A.shape[0] * float(np.abs(rows - columns).max(initial=0)) ** 2 < 1e11:
        return linalg.splu(A.tocsc()).solve
    return lambda r: linalg.cg(A, r, rtol=1e-12)[0]


class Truth:
    """A⁺b and the nullity, without precisionlab: from a known null space, or else from LAPACK.

    `doubt` is how far that A⁺b may be from the true one.
    """

    def __init__(self, A, b, null_space):
        self.A, self.b, self.ill_posed = scipy.sparse.csr_array(A), b, False
        N = self._null_space() if null_space is None else np.linalg.qr(null_space)[0]
        self.nullity = N.shape[1]
        self.b_perp = N @ (N.conj().T @ b)
        # Fixing one well-chosen unknown for each null vector leaves a nonsingular matrix.
        fixed = scipy.linalg.qr(N.T, pivoting=True)[2][: self.nullity] if N.size else []
        free = np.setdiff1d(np.arange(len(b)), fixed)
        solve = solver_for(self.A[free][:, free])
        wide = np.result_type(self.A.dtype, np.longdouble)
        x, step = np.zeros_like(b), np.zeros_like(b)
        for _ in range(4):
            r = ((b - self.b_perp).astype(wide) - self.A.astype(wide) @ x).astype(b.dtype)
            step[:] = 0
            step[free] = solve((r - N @ (N.conj().T @ r))[free])
            step -= N @ (N.conj().T @ step)
            x = x + step
        self.x, self.doubt = x, np.linalg.norm(step) / np.linalg.norm(x)

    def _null_space(self):
        size = self.A.shape[0]
        if size > LARGEST_DENSE:
            return np.zeros((size, 0))
        A, d = self.A.toarray(), np.ones(size)
        for _ in range(30):
            largest = np.abs(d[:, None] * A * d).max(axis=1)
            d /= np.sqrt(np.where(largest, largest, 1))
        values, vectors = np.linalg.eigh(d[:, None] * A * d)
        sizes = np.abs(values) / np.abs(values).max()
        null = sizes < 100 * EPS
        self.ill_posed = null.any() and sizes[~null].min() < 1e-11
        return np.linalg.qr(d[:, None] * vectors[:, null & ~self.ill_posed])[0]

    def error(self, x):
        return np.linalg.norm(x - self.x) / np.linalg.norm(self.x)


def scipy_seconds(truth):
    """The least CPU time in which cg, minres or lsmr, plain or scaled, reaches the target."""
    diagonal = np.abs(truth.A.diagonal())
    scales = [np.ones(len(diagonal)), 1 / np.sqrt(np.where(diagonal, diagonal, 1))]
    names = ("cg", "lsmr") if np.iscomplexobj(truth.b) else ("cg", "minres", "lsmr")
    least = np.inf
    for name, d in itertools.product(names, scales):
        least = min(least, seconds_to_target(truth, name, d, min(least, SCIPY_SECONDS)))
    return least


def seconds_to_target(truth, name, d, allowed):
    """On DAD. The run is repeated with more steps each time, so that no callback slows it."""
    D = scipy.sparse.diags_array(d)
    A, b, steps = (D @ truth.A @ D).tocsr(), d * truth.b, 20
    endless = {"atol": 0, "btol": 0, "conlim": 0} if name == "lsmr" else {"rtol": 1e-300}
    while True:
        start = time.process_time()
        with np.errstate(all="ignore"):
            x = d * getattr(linalg, name)(A, b, maxiter=steps, **endless)[0]
            seconds = time.process_time() - start
            if seconds <= allowed and truth.error(x) <= TARGET:
                return seconds
        if seconds > allowed or steps > 10**7:
            return np.inf
        steps = int(1.5 * steps)


def finished_precisions(sweep):
    """Of the solver that has the most."""
    return max(sum(r.finished for r in sweep.rows if r.solver == s) for s in sweep.solvers)


def fewest_digits(sweep):
    counts = (sweep.digits_bracket(solver, at="best")[1] for solver in sweep.solvers)
    return min(filter(None, counts), default=None)


def faults(sweep, printed, problem, truth):
    """Each sentence of a sweep that LAPACK, or a run measured against it, contradicts."""
    if ("ill-posed" in printed) != truth.ill_posed:
        yield "ill-posed or not"
    said = re.search(r"of nullity ([\d,]+)|singular to .*?: ([\d,]+) eigenvalue", printed)
    if (int((said[1] or said[2]).replace(",", "")) if said else 0) != truth.nullity:
        yield f"the nullity is {truth.nullity}"
    share = np.linalg.norm(truth.b_perp) / np.linalg.norm(truth.b)
    said = re.search(r"‖b⊥‖/‖b‖ = (\S+)\.", printed)
    if share > 1e-10 and not (said and 0.6 < float(said[1]) / share < 1.6):
        yield f"‖b⊥‖/‖b‖ is {share:.1e}"
    if sweep.reference is None:
        yield "no reference"
    for solver in () if truth.ill_posed or sweep.reference is None else sweep.solvers:
        yield from faults_of_solver(sweep, solver, problem, truth)
    if not (fewest_digits(sweep) or truth.ill_posed or "budget" in printed):
        yield "neither a count of digits nor its reason"


def faults_of_solver(sweep, solver, problem, truth):
    """Run again the precision that is said to reach the target, or else float64 for longer."""
    runs = [*zip(sweep.rows, sweep.curves, strict=True), *sweep.bisections]
    curves = {row.digits: curve for row, curve in runs if row.solver == solver}
    rows = [row for row in sweep.rows if row.solver == solver]
    if digits := sweep.digits_bracket(solver, at="best")[1]:
        steps = next(step for step, error in curves[digits] if error <= np.log10(TARGET))
        x = pl.run(problem, solver, pl.Mpmath(digits), steps=steps).x.astype(truth.x.dtype)
        if truth.error(x) > TARGET * 1.05 + 10 * truth.doubt + input_rounding(truth):
            yield f"{solver} has {truth.error(x):.1e} after {steps} steps at {digits} digits"
    elif near_float64 := [row for row in rows if row.finished and row.digits in (15, 16)]:
        # It was called finished, so as many steps again must not reach the target.
        errors = []
        steps = 2 * near_float64[0].steps + 50
        pl.run(problem, solver, steps=steps, callback=lambda x: errors.append(truth.error(x)))
        if min(errors) <= TARGET / 10:
            yield f"{solver} does reach {min(errors):.1e}, in float64"
    # The drawn line may scatter, but must not climb back towards no correct digit.
    drawn = [row.log10_best_error for row in rows if row.finished]
    if any(later > min(drawn[: k + 1]) + 2 for k, later in enumerate(drawn[1:])):
        yield f"the line of {solver} rises"


def input_rounding(truth):
    """Reading a decimal file as float64 moves A⁺b by up to the condition number times that."""
    nudged = truth.A.copy()
    nudged.data = nudged.data * (1 + EPS * np.sign(np.cos(np.abs(nudged.data) * 1e5)))
    return 0 if truth.nullity else 10 * truth.error(linalg.splu(nudged.tocsc()).solve(truth.b))


def cases(folder, scratch):
    """The name, the files, and the null space if it is known, of each case."""

    def saved(name, A, b=None):
        scipy.sparse.save_npz(scratch / f"{name}.npz", scipy.sparse.csr_array(A))
        if b is not None:
            np.save(scratch / f"{name}-b.npy", b)
        return [scratch / f"{name}.npz", *[scratch / f"{name}-b.npy"] * (b is not None)]

    paths = sorted(path for path in folder.iterdir() if path.is_file())
    for path in paths:
        yield path.name, lambda path=path: ([path], None)
    for path in {path.stem: path for path in paths}.values():
        name = f"laplacian-{path.stem}"

        def laplacian(path=path, name=name):
            return saved(name, pl.gallery.graph_laplacian(path).to_float64()[0]), None

        yield name, laplacian
    for name, make in (finite_element_cases() | generated_cases()).items():

        def assembled(name=name, make=make):
            A, b, null_space = make()
            return saved(name, A, b), null_space

        yield name, assembled


def cpu_seconds():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("names", nargs="*")
    parser.add_argument("--keep", type=Path, help="a folder for the inputs, texts and figures")
    parser.add_argument("--quick", action="store_true", help="one tiny graph, and no folder")
    given, failed = parser.parse_intermixed_args(), 0
    if not (given.folder or given.quick):
        parser.error("name a folder of matrix files")
    with tempfile.TemporaryDirectory() as temporary:
        scratch = given.keep or Path(temporary)
        scratch.mkdir(exist_ok=True)
        if given.quick:
            given.folder, given.names = scratch, ["laplacian-"]
            np.save(scratch / "path.npy", np.eye(12, k=1) + np.eye(12, k=-1))
        print(
            "| case | unknowns | entries | SciPy s | CPU s | finished | digits | added | faults |"
        )
        print("|---|---:|---:|---:|---:|---:|---:|---|---|")
        for name, make in cases(given.folder, scratch):
            if given.names and not any(part in name for part in given.names):
                continue
            files, null_space = make()
            problem = pl.load(*files)
            A, b = problem.to_float64()
            if not (entries := scipy.sparse.csr_array(A).nnz):
                continue
            outputs = [
                word for end in ("json", "png") for word in ("--out", scratch / f"{name}.{end}")
            ]
            command, before = [sys.executable, "-m", "precisionlab", "sweep"], cpu_seconds()
            printed = subprocess.check_output([*command, *files, *outputs], encoding="utf-8")
            seconds, sweep = cpu_seconds() - before, pl.Sweep.load(scratch / f"{name}.json")
            (scratch / f"{name}.txt").write_text(printed, "utf-8")
            truth = Truth(A, b, null_space)
            found = list(faults(sweep, " ".join(printed.split()), problem, truth))
            if seconds > BUDGET * max(1, entries / (2 * USUAL_ENTRIES)):
                found.append("over budget")
            truth_seconds = np.inf if truth.ill_posed else scipy_seconds(truth)
            finished, least = finished_precisions(sweep), fewest_digits(sweep)
            if truth_seconds < np.inf and not (least and finished >= FEWEST_PRECISIONS):
                found.append("too little, although SciPy gets there")
            sizes = f"{problem.size:,} | {entries:,} | {truth_seconds:.2f} | {seconds:.1f}"
            outcome = f"{finished} | {least or 'none'} | {sweep.scaled or ''}"
            print(f"| {name} | {sizes} | {outcome} | {'; '.join(found)} |", flush=True)
            failed += bool(found)
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())

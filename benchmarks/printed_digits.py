"""Print matrices of known nullity in several formats and units, and see how they are read back.

    python benchmarks/printed_digits.py [--seeds N] [--quick]

A nonsingular matrix must not be dropped where its printed digits show that it is nonsingular, and a
singular one must be dropped or called maybe singular. The exit status is 1 if either fails.
"""

import argparse
import itertools
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

import precisionlab as pl
from precisionlab.problems.problem import system_of

FORMATS = ("%g", "%.5e", "%.8e", "%.10g", "%.13e", "%r")
UNITS = (1, 1e9, 3e-7)


def laplacian(ends, weights):
    incidence = np.zeros((len(ends), np.max(ends) + 1))
    for row, (first, second) in zip(incidence, ends, strict=True):
        row[first], row[second] = 1, -1
    return incidence.T * weights @ incidence


def grid(side, weights):
    nodes = np.arange(side**2).reshape(side, side)
    pairs = ((nodes[:-1], nodes[1:]), (nodes[:, :-1], nodes[:, 1:]))
    ends = np.concatenate([np.column_stack([u.ravel(), v.ravel()]) for u, v in pairs])
    return laplacian(ends, weights(ends))


def path(weights):
    return laplacian([(k, k + 1) for k in range(len(weights))], weights)


def truss(stream, joints=9):
    """A free plane truss with every bar, which has three rigid motions."""
    points, A = stream.uniform(0, 1, (joints, 2)), np.zeros((2 * joints, 2 * joints))
    for i, j in itertools.combinations(range(joints), 2):
        stretch = np.zeros((joints, 2))
        stretch[i], stretch[j] = points[i] - points[j], points[j] - points[i]
        A += np.outer(stretch, stretch) / np.linalg.norm(stretch[i]) ** 2
    return A


def families(seed):
    """The name, the matrix and its nullity, before it is printed."""
    stream = np.random.RandomState(seed)

    def random(ends):
        return stream.uniform(0.5, 2, len(ends))

    def with_spring(A, stiffness):
        return A + np.diag([stiffness, *[0] * (len(A) - 1)])

    short = grid(5, lambda ends: stream.randint(1, 9, len(ends)))
    yield "path", path(stream.uniform(0.5, 2, 12)), 1
    yield "long path", path(stream.uniform(0.5, 2, 200)), 1
    yield "grid", grid(7, random), 1
    yield "coefficient jump", grid(6, lambda e: random(e) * np.where(e[:, 0] < 18, 1e3, 1)), 1
    yield "free truss", truss(stream), 3
    yield "grid with a spring", with_spring(grid(6, random), 1e-2), 0
    yield "typed grid with a weak spring", with_spring(short, 1e-4), 0
    yield "typed grid with a shift", short + 1e-4 * np.eye(25), 0
    yield "shifted truss", truss(stream) + 1e-3 * np.eye(18), 0
    yield "weak link", with_spring(path(np.r_[stream.uniform(0.5, 2, 5), 1e-3, np.ones(5)]), 1), 0


def outcome(A, form, folder):
    """As the analyses read the file: "nonsingular", "maybe", or the nullity."""
    file = folder / "A.txt"
    file.write_text("\n".join(" ".join(form % float(v) for v in row) for row in A))
    found = system_of(pl.load(file)).facts.numerical_null_space
    return "maybe" if found.doubtful or found.ill_posed else found.nullity or "nonsingular"


def outcomes(seeds, forms=FORMATS):
    with tempfile.TemporaryDirectory() as folder:
        for seed, form, unit in itertools.product(seeds, forms, UNITS):
            for name, A, nullity in families(seed):
                read = outcome(unit * (A + A.T) / 2, form, Path(folder))
                is_right = read == (nullity or "nonsingular")
                yield name, "right" if is_right else "maybe" if read == "maybe" else "wrong"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--quick", action="store_true", help="one seed and one format")
    given = parser.parse_args()
    counts = Counter(outcomes([0], FORMATS[:1]) if given.quick else outcomes(range(given.seeds)))
    print("| family | right | maybe singular | wrong |\n|---|---:|---:|---:|")
    for name in dict.fromkeys(name for name, _ in counts):
        cells = " | ".join(str(counts[name, kind]) for kind in ("right", "maybe", "wrong"))
        print(f"| {name} | {cells} |")
    return int(any(kind == "wrong" for _, kind in counts))


if __name__ == "__main__":
    sys.exit(main())

"""Recompute the paper's Table 3: which implementation solves which class of system.

    python studies/table3.py

Each solver runs at 100 digits on five systems of each class. A name means that it ended at a
solution of the normal equations on all of them; a star, that it also broke down on the class's
system with a direction of zero curvature; ✗, that no solver of the framework got there.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator

import precisionlab as pl

AMPLE = pl.Mpmath(100)
SEEDS = range(5)
FRAMEWORKS = {"MR": ["cr", "minres", "gmres"], "OR": ["cg", "lanczos_cg", "fom"]}


def unsymmetric(seed):
    """As an operator, because a matrix that is not symmetric is refused."""
    A = (np.random.RandomState(seed).randint(-4, 5, (8, 8)) + 12 * np.eye(8, dtype=int)).astype(
        object
    )
    return pl.Problem(LinearOperator(A.shape, A.dot, dtype=float), np.arange(1, 9))


def family(**options):
    return [pl.gallery.diagonal(8, seed=seed, rotated=True, **options) for seed in SEEDS]


def classes():
    """Each class's ordinary systems, and one with zero curvature if the class has any."""
    curved = np.diag([1, -1, 1, -1, 0])
    indefinite = {"zeros": 2, "spectrum": "indefinite"}
    return {
        "square": ([unsymmetric(seed) for seed in SEEDS], None),
        "definite": (family(), None),
        "semidefinite, consistent": (family(zeros=2, inconsistency=0), None),
        "semidefinite, inconsistent": (family(zeros=2), None),
        "indefinite, consistent": (
            family(**indefinite, inconsistency=0),
            pl.Problem(curved, [1, 1, 1, 1, 0]),
        ),
        "indefinite, inconsistent": (family(**indefinite), pl.Problem(curved, [1, 1, 1, 1, 1])),
    }


def solves(solver, problem):
    history = pl.run(problem, solver, AMPLE, steps=8, history="normal_residual").history
    return history["normal_residual"].min() < 1e-60


def entry(solvers, ordinary, curved):
    working = [s for s in solvers if all(solves(s, problem) for problem in ordinary)]
    return ", ".join(s + "*" * bool(curved and not solves(s, curved)) for s in working) or "✗"


def table():
    return {
        name: {framework: entry(solvers, *systems) for framework, solvers in FRAMEWORKS.items()}
        for name, systems in classes().items()
    }


if __name__ == "__main__":
    print("| A | MR framework | OR framework |\n|---|---|---|")
    for name, row in table().items():
        print(f"| {name} | {row['MR']} | {row['OR']} |")

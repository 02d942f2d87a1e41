"""Seeded systems whose A⁺b is known exactly from how they are built."""

from dataclasses import dataclass

import numpy as np
import pytest
from gmpy2 import mpq
from scipy.sparse.linalg import aslinearoperator

import precisionlab as pl

exact = np.vectorize(mpq, otypes=[object])


@dataclass
class Case:
    A: np.ndarray
    b: np.ndarray
    x: np.ndarray
    b_perp: np.ndarray
    options: dict


def rotation(rng, size):
    """An exactly orthogonal matrix of short binary fractions, so that floats hold Q D Qᵀ."""
    Q = np.eye(size)
    for _ in range(rng.integers(4) if size >= 4 else 0):
        v, count = np.zeros(size), min(8, 2 ** int(np.log2(size)))
        v[rng.choice(size, count, replace=False)] = rng.choice([-1, 1], count)
        Q -= np.outer(Q @ v, v) * (2 / count)
    return Q


def draw(seed, *, condition_bits, wild, sizes=(2, 25), scale_bits=400):
    """`wild` adds what misleads: lopsided b, a tiny or dominant b⊥, and poor x0 and M."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(*sizes))
    spread = rng.integers(condition_bits + 1)
    powers = rng.integers(spread + 1, size=size)
    if rng.random() < 0.5:  # a few outliers, which a residual does not betray
        powers = np.where(rng.random(size) < 0.2, powers, rng.integers(3, size=size))
    values = rng.integers(4, 8, size) * 2.0**-powers
    values *= np.where(rng.random(size) < rng.choice([0, 0.1, 0.5, 1]), -1, 1)
    null = rng.random(size) < rng.choice([0, 0.1, 0.5, 0.8])
    null[rng.integers(size)] = False
    values[null] = 0
    Q = rotation(rng, size)
    while not (exact(A := Q * values @ Q.T) == exact(Q) * exact(values) @ exact(Q.T)).all():
        Q = rotation(rng, size)

    weights = rng.integers(1, 1024, size) * rng.choice([-1.0, 1.0], size)
    weights[null] *= rng.choice([0, 1, 1, 10 ** rng.uniform(-15, 12) if wild else 1])
    if wild and rng.random() < 0.3:
        weights[~null] *= np.abs(values[~null]) ** rng.choice([0.5, 1])
    unit_A, unit_b = 2.0 ** (rng.integers(-scale_bits, scale_bits + 1, 2) * rng.integers(2))
    b = Q @ weights
    weights = exact(Q.T) @ exact(b)
    inverses = np.array([1 / mpq(value) if value else 0 for value in values])
    x = (exact(Q) @ (weights * inverses)).astype(float) * (unit_b / unit_A)
    b_perp = (exact(Q) @ np.where(null, weights, 0)).astype(float) * unit_b

    options = {}
    if rng.random() < 0.3:
        near, along_null = 10.0 ** rng.integers(-16, 1), 10.0 ** rng.integers(-12, 9 if wild else 1)
        change = near * rng.normal(size=size) + along_null * Q @ (null * rng.normal(size=size))
        options["x0"] = x + np.abs(x).max() * change
    if rng.random() < 0.3:
        scales = 10 ** rng.uniform(-rng.choice([1, 12] if wild else [1]), 0, size)
        good = Q / np.where(null, 1, np.abs(values)) @ Q.T
        options["M"] = np.diag(scales) if rng.random() < 0.5 else (good + good.T) / 2
    return Case(A * unit_A, b * unit_b, x, b_perp, options)


def distance(x, reference):
    unit = np.abs(reference).max() or 1
    return np.linalg.norm((x.astype(float) - reference) / unit) / (
        np.linalg.norm(reference / unit) or 1
    )


def with_gap(seed):
    """Eigenvalues that are not zero, far below rank_tol = 1e-10, and others far above it."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 30))
    values = 10 ** rng.uniform(-rng.choice([1, 4]), 0, size) * rng.choice([-1, 1], size)
    dropped = rng.random(size) < 0.3
    values[0], dropped[0] = 1, False
    values[dropped] *= 10 ** rng.uniform(-18, -13)
    Q, weights = np.linalg.qr(rng.normal(size=(size, size)))[0], rng.normal(size=size)
    return Q * values @ Q.T, Q @ weights, Q @ np.where(dropped, 0, weights / values), dropped.any()


@pytest.mark.parametrize("form", [np.asarray, aslinearoperator])
@pytest.mark.parametrize("rtol", [None, 1e-10])
def test_well_posed_systems_come_out_ok(form, rtol):
    for seed in range(60):
        case = draw(seed, condition_bits=12, wild=False)
        solution = pl.solve(form(case.A), case.b, rtol=rtol, **case.options)
        assert solution.ok, seed
        assert distance(solution.x, case.x) < 1e-8, seed
        unit = np.abs(case.b).max() or 1
        assert np.abs(solution.b_perp - case.b_perp).max() / unit < 1e-9, seed
        assert solution.consistent == (not case.b_perp.any()), seed


@pytest.mark.parametrize(
    "seeds", [range(120), [79, 452, 517, 601, 607, 893, 998, 1268, 12480, 13802]]
)
def test_ok_is_never_wrong(seeds):
    """The listed seeds hide an eigenvalue in b⊥ or the residual, or drive x into the null space."""
    verdicts = []
    for seed in seeds:
        case = draw(seed, condition_bits=44, wild=True)
        solution = pl.solve(case.A, case.b, maxiter=300, **case.options)
        verdicts.append(solution.ok)
        assert np.isfinite(solution.x).all(), seed
        if solution.ok:
            assert distance(solution.x, case.x) < 1e-5, seed
            residual = exact(case.b) - exact(case.b_perp) - exact(case.A) @ exact(solution.x)
            assert sum(residual**2) <= mpq(2e-8) ** 2 * sum(exact(case.b) ** 2), seed
    assert np.mean(verdicts) >= 0.5


@pytest.mark.parametrize(
    ("backend", "condition_bits", "error"),
    [("float32", 4, 1e-3), ("float16", 1, 0.1), ("bfloat16", 0, 0.2), ("40digits", 30, 1e-14)],
)
def test_other_arithmetics(backend, condition_bits, error):
    verdicts = []
    for seed in range(15):
        case = draw(seed, condition_bits=condition_bits, wild=False, sizes=(2, 9))
        solution = pl.solve(case.A, case.b, backend=backend, maxiter=100, **case.options)
        verdicts.append(solution.ok)
        assert not solution.ok or distance(solution.x, case.x) < error, seed
    assert np.mean(verdicts) >= 0.8


def test_exact_arithmetic_is_exact():
    for seed in range(20):
        case = draw(seed, condition_bits=30, wild=True, sizes=(2, 9))
        solution = pl.solve(case.A, case.b, backend="exact", **case.options)
        assert solution.ok, seed
        assert distance(solution.x, case.x) < 1e-15, seed


@pytest.mark.parametrize("solver", ["cg", "cr", "minres_qlp", "minares", "lsmr"])
def test_other_recurrences(solver):
    for seed in range(20):
        case = draw(seed, condition_bits=8, wild=False)
        solution = pl.solve(case.A, case.b, solver=solver, **case.options)
        assert solution.ok, seed
        assert distance(solution.x, case.x) < 1e-8, seed


def test_rank_tol_far_below_an_ill_conditioned_spectrum():
    values = np.logspace(0, -6, 40) * np.tile([1, -1], 20) * (np.arange(40) % 3 > 0)
    for seed in range(4):
        rng = np.random.default_rng(seed)
        Q, weights = np.linalg.qr(rng.normal(size=(40, 40)))[0], rng.normal(size=40)
        solution = pl.solve(Q * values @ Q.T, Q @ weights, rank_tol=1e-13)
        assert solution.ok, seed
        assert distance(solution.x, Q @ (np.linalg.pinv(np.diag(values)) @ weights)) < 1e-6, seed


def test_rank_tol_drops_what_is_otherwise_reported():
    for seed in range(40):
        A, b, x, singular = with_gap(seed)
        solution = pl.solve(A, b, rank_tol=1e-10)
        assert solution.ok, seed
        assert distance(solution.x, x) < 1e-6, seed
        assert pl.solve(A, b, maxiter=300).ok != singular, seed

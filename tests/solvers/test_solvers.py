from fractions import Fraction
from itertools import islice

import mpmath
import numpy as np
import pytest
import scipy.sparse.linalg
import sympy
from hypothesis import given
from sympy import Rational as R
from systems import definite, diagonal, integer_systems

import precisionlab as pl
from precisionlab.problems.problem import system_of
from precisionlab.solvers.recurrences.cg import cg
from precisionlab.solvers.recurrences.cr import cr
from precisionlab.solvers.recurrences.lanczos import lanczos

PSEUDO_INVERSE_FORMS = ["cg_pinv", "cr_pinv", "minres_pinv", "cg_smoothed"]
ROUNDED = ["float64", pl.Mpmath(30), pl.Mpmath(30, engine="python")]


def iterates(problem, solver, backend, **options):
    seen = []
    pl.run(problem, solver, backend, callback=seen.append, **options)
    return seen


@pytest.mark.parametrize(
    ("solver", "x", "status"),
    [
        ("cg", [4, -1, R(2, 3), R(47, 3)], "null_direction"),
        ("cd0", [4, -1, R(2, 3), R(47, 3)], "null_direction"),
        ("cr", [1, R(1, 2), R(1, 3), R(11, 6)], "least_squares"),
        ("cd1", [1, R(1, 2), R(1, 3), R(11, 6)], "least_squares"),
        ("minres", [1, R(1, 2), R(1, 3), R(11, 6)], "least_squares"),
        ("cg_pinv", [1, R(1, 2), R(1, 3), 0], "null_direction"),
        ("cr_pinv", [1, R(1, 2), R(1, 3), 0], "least_squares"),
        ("minres_pinv", [1, R(1, 2), R(1, 3), 0], "least_squares"),
        ("cg_smoothed", [1, R(1, 2), R(1, 3), 0], "least_squares"),
    ],
)
def test_known_ends_on_diag_1230(solver, x, status):
    exact = pl.run(diagonal(1, 2, 3, 0), solver, "exact")
    assert (list(exact.x), exact.steps, exact.status) == (x, 3, status)
    assert all(isinstance(value, sympy.Rational) for value in exact.x)
    for backend in ROUNDED:
        rounded = pl.run(diagonal(1, 2, 3, 0), solver, backend)
        assert (rounded.steps, rounded.status) == (3, status)
        assert rounded.x.astype(float) == pytest.approx([float(v) for v in x], abs=1e-12)


@pytest.mark.parametrize(("recurrence", "p"), [(cg, [0, 0, 0, 20]), (cr, [0, 0, 0, 1])])
def test_known_last_directions(recurrence, p):
    _, A, b = system_of(diagonal(1, 2, 3, 0)).rounded_to(pl.Exact())
    *_, last = islice(recurrence(A, b), 4)
    assert list(last.p.entries()) == p


@pytest.mark.parametrize("solver", PSEUDO_INVERSE_FORMS)
@given(system=integer_systems(semidefinite=True))
def test_exact_runs_give_sympys_pinv(solver, system):
    A, b = system
    assert list(pl.run(pl.Problem(A, b), solver, "exact").x) == list(A.pinv() * b)


@given(integer_systems())
def test_exact_minres_gives_pinv_at_any_inertia(system):
    A, b = system
    assert list(pl.run(pl.Problem(A, b), "minres_pinv", "exact").x) == list(A.pinv() * b)


@pytest.mark.parametrize(
    ("problem", "step", "solution"),
    [
        (diagonal(1, -1), 0, [1, -1]),
        (diagonal(-2, 1, 4, b=[1, 4, 1]), 1, [R(-1, 2), 4, R(1, 4)]),
    ],
)
def test_minres_passes_the_breakdown_that_stops_cg_and_cr(problem, step, solution):
    for solver in ("cg", "cr", "cg_pinv", "cr_pinv", "cg_smoothed"):
        result = pl.run(problem, solver, "exact")
        assert (result.status, result.steps) == ("breakdown", step)
    assert list(pl.run(problem, "minres", "exact").x) == solution
    assert pl.run(problem, "minres").x == pytest.approx([float(v) for v in solution])


@pytest.mark.parametrize("backend", ["exact", *ROUNDED])
@pytest.mark.parametrize("solver", PSEUDO_INVERSE_FORMS)
def test_a_consistent_system_is_not_projected(solver, backend):
    for steps in (None, 2, 6):
        result = pl.run(diagonal(3, 7), solver, backend, steps=steps)
        assert result.x.astype(float) == pytest.approx([1 / 3, 1 / 7], rel=1e-14)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [("cg", "cg"), ("cd0", "cg"), ("minres", "minres"), ("cr", "minres"), ("cd1", "minres")],
)
def test_float64_iterates_match_scipys(ours, theirs):
    A, b = definite()
    expected = []
    solve = getattr(scipy.sparse.linalg, theirs)
    solve(A, b, rtol=0, maxiter=12, callback=lambda x: expected.append(x.copy()))
    found = iterates(pl.Problem(A, b), ours, "float64", steps=12)[1:]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize("engine", ["compiled", "python"])
@pytest.mark.parametrize("bits", [8, 53, 113, 300])
def test_cg_has_the_bits_of_a_plain_loop_over_mpf(bits, engine):
    A, b = definite(7)
    with mpmath.workprec(bits):

        def dot(u, v):
            return sum(s * t for s, t in zip(u, v, strict=True))

        def add(u, scalar, v):
            return [s + scalar * t for s, t in zip(u, v, strict=True)]

        rows = [[mpmath.mpf(value) for value in row] for row in A]
        x = [mpmath.mpf(0)] * 7
        r = p = [mpmath.mpf(value) for value in b]
        for _ in range(6):
            Ap, rr = [dot(row, p) for row in rows], dot(r, r)
            alpha = rr / dot(p, Ap)
            x, r = add(x, alpha, p), add(r, -alpha, Ap)
            p = add(r, dot(r, r) / rr, p)
    backend = pl.Mpmath(bits=bits, engine=engine)
    assert list(pl.run(pl.Problem(A, b), "cg", backend, steps=6).x) == x


def test_lanczos_tridiagonalises():
    A, b = definite(8)
    _, operator, rhs = system_of(pl.Problem(A, b)).rounded_to(pl.Float64())
    vectors, alphas, betas, _ = zip(*islice(lanczos(operator, rhs), 5), strict=True)
    V = np.array([v.values for v in vectors]).T
    T = np.diag(alphas) + np.diag(betas[:-1], 1) + np.diag(betas[:-1], -1)
    np.testing.assert_allclose(V.T @ V, np.eye(5), atol=1e-13)
    np.testing.assert_allclose(V.T @ A @ V, T, atol=1e-13)


def test_exact_cg_solves_hilbert_in_six_steps():
    hilbert = [[Fraction(1, i + j + 1) for j in range(6)] for i in range(6)]
    result = pl.run(pl.Problem(hilbert, [1] * 6), "cg", "exact")
    assert (list(result.x), result.steps) == ([-6, 210, -1680, 5040, -6300, 2772], 6)


@pytest.mark.parametrize("rotated", [False, True])
@pytest.mark.parametrize("zeros", [80, 60])
def test_cg_pinv_loses_the_digits_by_which_exact_cg_grows(zeros, rotated):
    problem = pl.gallery.diagonal(100, zeros=zeros, rotated=rotated)
    last = sympy.Matrix(pl.run(problem, "cg", "exact").x)
    solution = sympy.Matrix(problem.solution)
    law = float(sympy.log(sympy.Float(last.dot(last) / solution.dot(solution)), 10)) / 2
    rows = pl.sweep(problem, ["cg_pinv", "cr_pinv"], [80], drift=False).rows
    lost = {row.solver: row.log10_error + 80 for row in rows}
    assert lost["cg_pinv"] == pytest.approx(law, abs=2.5)
    # The growth is 1/δ², where δ is what is left of r in the range of A at the last step. Rounding
    # in the null space, which a diagonal is spared, costs CR 1/δ.
    if rotated:
        assert lost["cr_pinv"] == pytest.approx(law / 2, abs=2.5)
    else:
        assert lost["cr_pinv"] < law / 2


@pytest.mark.parametrize(
    ("solver", "plain"), [("cr_pinv", "cr"), ("minres_pinv", "minres"), ("cg_pinv", "cg")]
)
def test_a_good_x_is_not_ruined_because_a_small_eigenvalue_looks_null(solver, plain):
    problem = pl.Problem(np.diag(np.geomspace(1e-7, 1, 8)), np.ones(8))
    ours, theirs = (
        pl.run(problem, name, steps=25, history="error").history["error"]
        for name in (solver, plain)
    )
    good = theirs < 0.1
    assert good.any()
    assert list(ours[good]) == list(theirs[good])


def test_a_null_vector_is_projected_out_however_long_x_is():
    problem = diagonal(R(1, 10**40), R(2, 10**40), 1, 2, 3, 0)
    x = pl.run(problem, "cr_pinv", pl.Mpmath(150), steps=5).x
    assert x.astype(float) / 1e40 == pytest.approx([1, 0.5, 0, 0, 0, 0], abs=1e-9)

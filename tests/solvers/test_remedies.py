import numpy as np
import pytest
import scipy.sparse.linalg
import sympy
from systems import definite, diagonal, steepest_descent

import precisionlab as pl
from precisionlab.solvers.registry import METHODS

P3 = sympy.Matrix([[1, -1, 0], [-1, 2, -1], [0, -1, 1]])
MENDABLE = [name for name, method in METHODS.items() if method.keeps]


@pytest.mark.parametrize("name", MENDABLE)
def test_reorthogonalisation_restores_finite_termination(name):
    # A few large, well separated eigenvalues make the plain method lose orthogonality at once.
    eigenvalues = np.geomspace(1, 1e3 if name in ("lsmr", "mr2") else 1e5, 24)
    problem = pl.Problem(np.diag(eigenvalues), np.ones(24))

    def error(solver):
        x = pl.run(problem, solver, steps=24).x
        return np.linalg.norm(x - 1 / eigenvalues) / np.linalg.norm(1 / eigenvalues)

    assert error(name) > 1e-3
    assert error(f"{name}+reorthogonalise") < 1e-6


@pytest.mark.parametrize("name", ["cg", "cr"])
def test_replacement_closes_the_residual_gap_where_it_is_due(name):
    A, b = definite()
    problem = pl.Problem(A, b)

    def gaps(solver):
        return pl.run(problem, solver, steps=9, history="gap", measure_in="float64").history["gap"]

    assert list(np.flatnonzero(gaps(f"{name}+replace3")[2:] == 0) + 2) == [3, 6, 9]
    assert gaps(name)[2:].all()


@pytest.mark.parametrize("name", ["cg_pinv", "cr_pinv", "cg_smoothed"])
def test_mending_changes_nothing_given_enough_digits(name):
    mended = pl.remedy(name, reorthogonalise=True, replace_every=2)
    x = pl.run(diagonal(1, 2, 3, 0), mended, pl.Mpmath(60)).x
    assert [float(value * k) for value, k in zip(x, [1, 2, 3, 1], strict=True)] == pytest.approx(
        [1, 1, 1, 0], abs=1e-50
    )


@pytest.mark.parametrize(("ours", "theirs"), [("cg", "cg"), ("minres", "minres"), ("cr", "minres")])
def test_preconditioned_iterates_match_scipys(ours, theirs):
    A, b = definite()
    scales = np.geomspace(1, 30, len(b))
    A = A * np.outer(scales, scales)
    M = np.diag(1 / A.diagonal())
    expected, _ = getattr(scipy.sparse.linalg, theirs)(A, b, M=M, rtol=0, maxiter=7)
    operator = scipy.sparse.linalg.aslinearoperator(M)
    for preconditioner in ("jacobi", M, operator):
        x = pl.run(pl.Problem(A, b), pl.remedy(ours, preconditioner=preconditioner), steps=7).x
        np.testing.assert_allclose(x, expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize("b", [[1, 0, -1], [1, 0, 0]])
@pytest.mark.parametrize("name", [n for n, method in METHODS.items() if method.gives == "A⁺b"])
def test_a_singular_system_gives_the_weighted_solution(name, b):
    C, b = sympy.diag(1, 2, 3), sympy.Matrix(b)
    expected = C * (C * P3 * C).pinv() * C * b
    assert expected != P3.pinv() * b
    solver, problem = pl.remedy(name, preconditioner=C * C), pl.Problem(P3, b)
    x = pl.run(problem, solver, pl.Mpmath(50)).x
    assert x.astype(float) == pytest.approx([float(value) for value in expected], abs=1e-14)
    if METHODS[name].exact:
        assert list(pl.run(problem, solver, "exact").x) == list(expected)


def test_a_users_solver_and_a_complex_system_take_a_preconditioner():
    solver = pl.remedy(steepest_descent, preconditioner="jacobi")
    assert list(pl.run(diagonal(2, 8), solver, steps=1).x) == [1 / 2, 1 / 8]
    hermitian = pl.Problem([[2, 1j], [-1j, 2]], [1, 0])
    x = pl.run(hermitian, pl.remedy("cg", preconditioner=np.diag([1, 5]))).x
    assert x == pytest.approx([2 / 3, 1j / 3])


def test_a_sweep_does_not_hold_a_preconditioned_solver_to_the_plain_grade():
    swept = pl.sweep(diagonal(1, 2, 3, 4), ["cg", "cg+jacobi"], [20])
    assert [(row.solver, row.steps) for row in swept.rows] == [("cg", 4), ("cg+jacobi", 1)]
    assert "stop by themselves" in str(swept)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: "cg+magic", "unknown remedy"),
        (lambda: "minres+replace", "no residual replacement"),
        (lambda: "cg+replace0", "replace_every"),
        (lambda: pl.remedy(steepest_descent, reorthogonalise=True), "cannot be reorthogonalised"),
        (lambda: pl.remedy("cg", preconditioner=np.eye(3)), "3 rows"),
        (lambda: pl.remedy("cg", preconditioner=np.diag([1, -1])), "not positive definite"),
        (lambda: pl.remedy("cg", preconditioner=[[1, 1], [0, 1]]), "not symmetric"),
    ],
)
def test_bad_remedies_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        pl.run(diagonal(1, 2), make())

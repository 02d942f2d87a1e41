import mpmath
import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg
import sympy
from sympy import I

import precisionlab as pl

G = sympy.Matrix([[1, 40 * I], [2 - 30 * I, 1], [-7 * I, 3 + 50 * I], [1 + I, -2]])
B = sympy.Matrix([1 + 9 * I, -2 * I, 3, 5 - 20 * I])


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("solver", ["cg_pinv", "cr_pinv", "minres_pinv", "cg_smoothed"])
def test_all_three_arithmetics_give_sympys_pinv(solver, sign):
    A = (G * sympy.diag(1, sign) * G.H).expand()
    expected, problem = (A.pinv() * B).expand(), pl.Problem(A, B)
    assert list(pl.run(problem, solver, "exact").x) == list(expected) == list(problem.solution)
    many = pl.run(problem, solver, pl.Mpmath(60)).x
    assert isinstance(many[0], mpmath.mpc)
    assert (
        max(abs(sympy.sympify(x) - e).evalf(70) for x, e in zip(many, expected, strict=True))
        < 1e-50
    )
    assert pl.run(problem, solver).x == pytest.approx(np.array(expected, complex).ravel(), rel=1e-6)


def test_iterates_are_those_of_scipys_complex_cg():
    random = np.random.RandomState(0)
    F = random.standard_normal((20, 20)) + 5j * random.standard_normal((20, 20))
    A = F @ F.conj().T + 300 * np.eye(20)
    A, b = (A + A.conj().T) / 2, F[0]
    expected, _ = scipy.sparse.linalg.cg(A, b, rtol=0, maxiter=6)
    for form in (A, scipy.sparse.csr_array(A), scipy.sparse.linalg.aslinearoperator(A)):
        np.testing.assert_allclose(pl.run(pl.Problem(form, b), steps=6).x, expected, atol=1e-15)


def test_complex_symmetric_is_refused():
    with pytest.raises(ValueError, match="not Hermitian"):
        pl.Problem([[2, 1j], [1j, 2]], [1, 0])


def test_mhd1280b(shared_data):
    problem = pl.load(shared_data / "matrices/mhd1280b.mtx")
    A, b = problem.to_float64()
    expected, _ = scipy.sparse.linalg.cg(A, b, rtol=0, maxiter=5)
    for backend in ("float64", pl.Mpmath(30)):
        x = pl.run(problem, "cg", backend, steps=5).x.astype(complex)
        assert np.linalg.norm(x - expected) < 1e-10 * np.linalg.norm(expected)

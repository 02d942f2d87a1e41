"""Null spaces, several right-hand sides, preconditioners, and what the result says."""

import json
import re
from fractions import Fraction

import numpy as np
import pytest
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import precisionlab as pl

P3 = np.array([[1.0, -1, 0], [-1, 2, -1], [0, -1, 1]])
PINV = np.array([[5, -1, -4], [-1, 2, -1], [-4, -1, 5]]) / 9
near = pytest.approx


def path(*weights, dtype=float):
    w = np.array(weights, dtype)
    return np.diag(np.append(w, dtype(0)) + np.append(dtype(0), w)) - np.diag(w, 1) - np.diag(w, -1)


def grid(side):
    line = sparse.csr_array(path(*np.ones(side - 1)))
    return sparse.csr_array(sparse.kronsum(line, line))


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_rounded_data_is_flagged_in_any_type_and_solved_when_asked(dtype):
    A, x = path(0.1, 0.2, dtype=dtype), near([5, -5 / 3, -10 / 3], rel=1e-6)
    flagged = pl.solve(A, [1, 0, 0])
    assert (flagged.status, flagged.x) == ("singular_to_rounding", x)
    assert 'rank_tol="auto"' in flagged.message
    for how in {"rank_tol": "auto"}, {"null_space": np.ones(3)}:
        for backend in "float64", "30digits":
            solution = pl.solve(A, [1, 0, 0], backend=backend, **how)
            assert (solution.status, solution.x.astype(float)) == ("least_squares", x)
        assert pl.solve(pl.Problem(A, [1, 0, 0], **how)).x == x


def test_rank_tol_zero_takes_float32_data_literally():
    A = path(0.1, 0.2, dtype=np.float32)
    solution = pl.solve(A, [1, 0, 0], rank_tol=0, rtol=1e-6)
    assert (solution.ok, solution.x) == (True, near(np.linalg.solve(A.astype(float), [1, 0, 0])))


def test_auto_drops_nothing_without_a_gap_or_from_exact_data():
    assert not pl.solve(linalg.hilbert(20), np.ones(20), rank_tol="auto", maxiter=300).ok
    literal = pl.solve(linalg.hilbert(7).astype(np.float32), np.ones(7))
    assert "no gap" in str(literal)
    tiny = Fraction(1, 10**30)
    assert pl.solve([[1, 1], [1, 1 + tiny]], [0, tiny], rank_tol="auto").x.tolist() == [-1, 1]
    scaled = pl.solve([[1e10, 1], [1, 1e-9]], [0, 1], rank_tol="auto")
    assert scaled.x == near([-1 / 9, 1e10 / 9])


@pytest.mark.parametrize("form", [sparse.csr_array, aslinearoperator])
def test_a_given_null_space_is_not_sought_again(form):
    A, b = grid(12), np.random.default_rng(0).normal(size=144) + 1
    consistent, told = (
        pl.solve(form(A), b - b.mean()),
        pl.solve(form(A), b, null_space=np.ones(144)),
    )
    assert told.x == near(np.linalg.pinv(A.toarray(), 1e-10) @ b)
    assert told.matvecs <= consistent.matvecs + 5


def test_a_null_space_of_many_columns():
    A, N = sparse.block_diag([P3] * 60), sparse.block_diag([np.ones((3, 1))] * 60)
    b = np.arange(180.0) ** 2
    assert pl.solve(A, b, null_space=N, M="jacobi").x == near((b.reshape(60, 3) @ PINV).ravel())


def test_a_null_space_that_leaves_a_vector_out_is_noticed():
    solution = pl.solve(np.diag([2.0, 0, 0]), [2, 1, 1], null_space=[0, 1, 0])
    assert (solution.ok, solution.x) == (True, near([1, 0, 0]))
    assert "leaves out" in str(solution)


@pytest.mark.parametrize("backend", ["float64", "exact", "20digits"])
def test_several_right_hand_sides(backend, tmp_path):
    B = np.array([[1, 1], [0, 0], [-1, 0]])
    solution = pl.solve(P3, B, np.ones((3, 2)), backend=backend)
    assert solution.x.astype(float) == near(PINV @ B)
    assert [column.status for column in solution.columns] == ["solved", "least_squares"]
    assert (solution.status, solution.consistent) == ("least_squares", False)
    assert np.shape(json.loads(solution.to_json())["b_perp"]) == (3, 2)
    solution.save(tmp_path / "x.mtx")
    assert "\n3 2\n" in (tmp_path / "x.mtx").read_text()


def test_columns_may_be_complex_and_one_failure_fails_the_whole():
    B = np.array([[1, 1j], [0, 0], [0, 2]])
    assert pl.solve(P3, B).x == near(PINV @ B)
    solution = pl.solve(np.diag([1.0, 2, 3]), [[1, 1], [0, 1], [0, 1]], maxiter=1)
    assert (solution.ok, solution.columns[0].ok) == (False, True)
    assert solution.message.startswith("in column 1")


def test_later_columns_use_the_null_vector_that_the_first_one_found():
    A, calls = grid(12), []
    operator = LinearOperator(A.shape, lambda v: calls.append(1) or A @ v, dtype=float)
    solution = pl.solve(operator, B := np.random.default_rng(0).normal(size=(144, 3)) + 1)
    assert solution.x == near(np.linalg.pinv(A.toarray(), 1e-10) @ B)
    assert solution.matvecs == len(calls)
    assert solution.columns[2].matvecs < 0.8 * solution.columns[0].matvecs


@pytest.mark.parametrize("form", [np.asarray, aslinearoperator])
def test_a_negative_definite_matrix_with_its_own_preconditioner(form):
    A = np.array([[-2.0, 1, 0], [1, -2, 1], [0, 1, -2]])
    for sign in 1, -1:
        solution = pl.solve(form(A), np.ones(3), M=form(sign * np.diag(1 / A.diagonal())))
        assert (solution.ok, solution.x, solution.notes) == (True, near([-1.5, -2, -1.5]), ())


@pytest.mark.parametrize("magnified", [1e16, -1e16, 1e9, 0])
@pytest.mark.parametrize("balanced", [False, True])
def test_M_may_do_anything_to_a_null_vector(magnified, balanced):
    B = np.random.default_rng(0).normal(size=(30, 28))
    A, N, b = B @ B.T, linalg.null_space(B.T), np.arange(30.0)
    inverse, b = np.linalg.pinv(A, 1e-10), A @ b if balanced else b
    M = LinearOperator((30, 30), lambda v: inverse @ v + magnified * N @ (N.T @ v), dtype=float)
    plain, helped = (pl.solve(A, b, M=M) for M in (None, M))
    assert (helped.status, helped.x) == (plain.status, near(inverse @ b))


def test_multigrid_on_a_singular_disc():
    skfem, pyamg = pytest.importorskip("skfem"), pytest.importorskip("pyamg")
    from skfem.models.poisson import laplace, unit_load

    basis = skfem.Basis(skfem.MeshTri.init_circle(3), skfem.ElementTriP1())
    A, b = laplace.assemble(basis), unit_load.assemble(basis) * np.exp(basis.doflocs[0])
    M = pyamg.smoothed_aggregation_solver(A).aspreconditioner()
    for backend in "float64", "24digits":
        solution = pl.solve(A, b, M=M, rank_tol="auto", backend=backend)
        assert (solution.ok, solution.steps < 50) == (True, True)
        assert solution.x.astype(float) == near(np.linalg.pinv(A.toarray(), 1e-10) @ b)
        assert "set aside" not in str(solution)


def test_M_is_set_aside_where_it_cannot_find_every_null_vector():
    B = np.random.default_rng(0).integers(-3, 4, (24, 4)).astype(float)
    solution = pl.solve(A := B @ B.T, b := np.arange(24.0), M="jacobi")
    assert (solution.ok, solution.x) == (True, near(np.linalg.pinv(A, 1e-10) @ b))
    assert "M was set aside" in str(solution)


@pytest.mark.parametrize("backend", ["float64", "exact"])
def test_each_residual_has_its_own_name(backend):
    lines = repr(pl.solve(np.diag([2, 0]), [3, 4], backend=backend)).splitlines()
    named, _, rest = lines[1].rpartition(" = ")
    assert named == "‖b − Ax‖/‖b‖ = 8.0e-01, ‖b⊥‖/‖b‖ = 8.0e-01, ‖b − b⊥ − Ax‖/‖b‖"
    # In float64 the last bit of x depends on the BLAS.
    assert float(rest.rstrip(".")) <= (0 if backend == "exact" else 2 * np.finfo(float).eps)


@pytest.mark.parametrize(
    ("A", "b", "options"),
    [
        (np.diag(np.arange(1.0, 31)), np.ones(30), {"maxiter": 2}),
        ([[1e8 + 1, 1e8], [1e8, 1e8 + 1]], [1, 0], {"rtol": 1e-12}),
        ([[0.1, 0.3], [0.3, 0.9]], [1, 0], {}),
        (np.diag([1, 2]) / 1e200, [1e200, 1e200], {}),
        (np.diag([1, 1e-300]), [1, 1], {}),
    ],
)
def test_every_piece_of_advice_works(A, b, options):
    advice = re.findall(r'(\w+)=("\w+"|\d[\de-]*)', pl.solve(A, b, **options).message)
    assert advice
    for keyword, value in advice:
        assert pl.solve(A, b, **options | {keyword: json.loads(value)}).ok, keyword


def test_progress_names_the_step(capsys):
    pl.solve(P3, [1, 0, -1])
    assert not capsys.readouterr().err
    pl.solve(np.diag([1, 2, 3]), [1, 1, 1], progress=True)
    assert "Solving: step 1, residual 0.4" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("A", "b", "options", "cause"),
    [
        (P3, [1, 0, 0], {"null_space": [1, 0, 0]}, "not a null vector"),
        (aslinearoperator(P3), [1, 0, 0], {"null_space": [1, 0, 0]}, "not a null vector"),
        (P3, [1, 0, 0], {"null_space": [1, 1, 1], "rank_tol": "auto"}, "give one of them"),
        (P3, [1, 0, 0], {"rank_tol": "best"}, '"auto"'),
        (P3, [1, 0, 0], {"M": "ilu"}, "jacobi"),
        (P3, [1, 0, 0], {"M": -np.eye(3)}, "not positive definite"),
        (P3, [1, 0, 0], {"M": aslinearoperator(np.triu(np.ones((3, 3))))}, "not symmetric"),
        (P3, np.ones((2, 3)), {}, "wrong length"),
        (P3, np.ones((3, 2)), {"x0": np.ones(3)}, "2 columns"),
    ],
)
def test_bad_input_is_refused(A, b, options, cause):
    with pytest.raises(pl.InputError, match=cause):
        pl.solve(A, b, **options)


def test_steps_that_run_out_are_named_although_the_data_is_singular_to_rounding():
    Q = np.linalg.qr(np.random.RandomState(0).standard_normal((20, 20)))[0]
    A = (Q * np.r_[0, np.linspace(1, 2, 19)]) @ Q.T
    A, b = ((A + A.T) / 2).astype(np.float32), np.cos(np.arange(20))
    wanted = np.linalg.pinv(A.astype(float), rtol=1e-4) @ b
    solutions = [pl.solve(A, b, maxiter=steps) for steps in range(20, 100, 10)]
    flagged = [s for s in solutions if "x treats it as zero" in s.message]
    assert 0 < len(flagged) < len(solutions)
    assert all(s.x == pytest.approx(wanted, abs=1e-5) for s in flagged)

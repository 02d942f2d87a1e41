"""Kinds of failure that users of CG and MINRES have met, with answers worked out by hand."""

import pickle
import subprocess
import sys
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, splu

import precisionlab as pl

P2 = [[1, -1], [-1, 1]]
P3 = [[1, -1, 0], [-1, 2, -1], [0, -1, 1]]
diag, R = np.diag, sympy.Rational


def close(x, expected, tolerance=1e-12):
    expected = np.asarray(expected)
    return np.abs(x - expected).max() <= tolerance * np.abs(expected).max()


def neumann(side):
    path = sparse.csgraph.laplacian(sparse.eye_array(side, k=1) + sparse.eye_array(side, k=-1))
    return sparse.csc_array(sparse.kronsum(path, path))


@pytest.mark.parametrize(
    ("A", "b", "options", "x", "consistent"),
    [
        (diag([2, 0]), [2, 2], {}, [1, 0], False),
        (P3, [1, 0, 0], {}, [5 / 9, -1 / 9, -4 / 9], False),
        (P3, [1, 0, 0], {"M": diag([1, 0.5, 0.1])}, [5 / 9, -1 / 9, -4 / 9], False),
        (P2, [1, 1], {}, [0, 0], False),
        (diag([0, 0]), [1, 1], {}, [0, 0], False),
        (diag([1, 2, 0]), [1, 1, 1], {}, [1, 0.5, 0], False),
        (P3, [1, 0, -1 + 1e-12], {"rtol": 1e-14}, [1, 0, -1], False),
        (P2, [1, -1], {"x0": [5, 5]}, [0.5, -0.5], True),
        (P2, [1, -1], {"x0": [5.5, 4.5]}, [0.5, -0.5], True),
        (P2, [0, 0], {"x0": [5, 5]}, [0, 0], True),
        (P2, [1, -1], {"M": diag([1, 9])}, [0.5, -0.5], True),
        (diag([1, -1]), [1, 1], {}, [1, -1], True),
        (diag([1, -1]), [1, 1], {"solver": "cg"}, [1, -1], True),
        ([[1, -1, 1], [-1, 1, 1], [1, 1, 0]], [0, 0, 1], {}, [0.5, 0.5, 0], True),
        (diag([1, 1e-14]), [1, 1], {}, [1, 1e14], True),
        (diag([1, 2]), [1, 1], {"M": diag([1, 1e-12])}, [1, 0.5], True),
        (diag([1e-20, 2e-20]), [1e-20, 1e-20], {}, [1, 0.5], True),
        (diag([1e-310, 2e-310]), [1e-310, 1e-310], {}, [1, 0.5], True),
        *((diag([1, 2]), [c, c], {}, [c, c / 2], True) for c in (1e-18, 1e6, 1e-170, 1e170)),
        (diag([1, 2]), [0, 0], {}, [0, 0], True),
        ([[2, 1j], [-1j, 2]], [1, 0], {}, [2 / 3, 1j / 3], True),
        (diag([1, 0]), [1e-20, 1], {}, [1e-20, 0], False),
        ([["0.1", "0.3"], ["0.3", "0.9"]], [1, 0], {"backend": "float64"}, [0.1, 0.3], False),
    ],
)
def test_hard_cases(A, b, options, x, consistent):
    solution = pl.solve(A, b, **options)
    assert solution.ok
    assert close(solution.x, x)
    assert solution.consistent is consistent
    assert solution.status == ("solved" if consistent else "least_squares")


@pytest.mark.parametrize(
    ("values", "b", "x"),
    [([1, 1e-14], [1, 1e-12], [1, 100]), ([1, 1e-9, 0], [1, 1e-9, 1], [1, 1, 0])],
)
def test_a_small_eigenvalue_is_found_behind_a_small_residual(values, b, x):
    solution = pl.solve(diag(values), b)
    assert solution.ok
    assert close(solution.x, x, 1e-6)


@pytest.mark.parametrize("tiny", [1e-16, 1e-20, 1e-40])
def test_an_eigenvalue_below_rounding_is_not_taken_for_zero(tiny):
    for values in [1, tiny], [1, tiny, -tiny, 0]:
        solution = pl.solve(diag(values), np.ones(len(values)))
        assert solution.ok
        assert solution.x == pytest.approx([1 / value if value else 0 for value in values])


def test_rows_that_float64_cannot_scale_are_not_ok():
    solution = pl.solve(diag([1, 1e-300]), [1, 1])
    assert solution.status == "out_of_range"
    assert 'backend="exact"' in solution.message


def test_a_residual_that_no_float_meets_is_not_ok():
    A = np.array([[1e8 + 1, 1e8], [1e8, 1e8 + 1]])
    for form in A, aslinearoperator(A):
        solution = pl.solve(form, [1, 0], rtol=1e-12)
        assert (solution.ok, solution.status) == (False, "stagnated")
        assert close(solution.x, np.array([1e8 + 1, -1e8]) / (2e8 + 1), 1e-7)
    assert pl.solve(A, [1, 0], rtol=1e-12, backend="30digits").ok


def test_the_residual_is_that_of_the_exact_problem():
    A = [[Fraction(1, i + j + 1) for j in range(6)] for i in range(6)]
    solution = pl.solve(A, [1] * 6, backend="float64")
    r = [1 - sum(a * Fraction(x) for a, x in zip(row, solution.x, strict=True)) for row in A]
    assert 10**solution.log10_residual == pytest.approx(linalg.norm(np.array(r, float)) / 6**0.5)


def test_a_tiny_residual_does_not_vouch_for_a_hilbert_system():
    A = linalg.hilbert(12)
    assert not pl.solve(A, A @ np.ones(12), maxiter=500).ok


def test_rank_tol_beside_an_eigenvalue_is_refused_as_ambiguous():
    solution = pl.solve(diag([1, 3e-12, 1e-17]), [1, 0.2, 1], rank_tol=1e-12)
    assert solution.status == "ill_conditioned"


def test_rank_tol_drops_an_eigenvalue_well_above_rounding():
    solution = pl.solve(diag([1, 1e-6]), [1, 1], rank_tol=1e-2)
    assert solution.status == "least_squares"
    assert close(solution.x, [1, 0], 1e-11)


@pytest.mark.parametrize(("backend", "tiny"), [("float16", "1e-9"), ("float64", "1e-20")])
def test_a_part_of_b_that_rounding_loses_is_not_taken_for_zero(backend, tiny):
    solution = pl.solve(P2, [1 + 4 * Fraction(tiny), 1], backend=backend)
    assert not solution.ok or close(solution.x, [float(tiny), -float(tiny)], 0.1)


@pytest.mark.parametrize("backend", ["float16", "float64"])
def test_a_start_out_of_all_scale_is_dropped(backend):
    solution = pl.solve(diag([1, 2]), [1e-100, 1e-100], [1e300, 1e300], backend=backend)
    assert solution.ok
    assert close(solution.x, [1e-100, 5e-101], 1e-2)


def test_no_steps_are_wasted():
    exact_start = pl.solve(diag([1, 2]), [1, 1], x0=[1, 0.5])
    assert (exact_start.ok, exact_start.steps, list(exact_start.x)) == (True, 0, [1, 0.5])
    multiple = pl.solve(2 * np.eye(3), [1, 0.3, 7], rtol=0)
    assert (multiple.ok, multiple.steps, list(multiple.x)) == (True, 1, [0.5, 0.15, 3.5])


@pytest.mark.parametrize(
    ("A", "b", "x"),
    [
        (P3, ["0.1", "0.2", "-0.3"], [R(1, 6), R(1, 15), R(-7, 30)]),
        (diag([3, 7]), [Fraction(1), 1], [R(1, 3), R(1, 7)]),
        ([["0.1", "0.3"], ["0.3", "0.9"]], [1, 0], [R(1, 10), R(3, 10)]),
        (sympy.diag(1, -1), [1, 1], [1, -1]),
        (sympy.diag(1, sympy.sqrt(2), 0), [1, 1, 1], [1, sympy.sqrt(2) / 2, 0]),
        (sympy.Matrix([[2, sympy.I], [-sympy.I, 2]]), [1, 0], [R(2, 3), sympy.I / 3]),
    ],
)
@pytest.mark.parametrize("solver", ["minres", "cg"])
def test_exact_input_gives_an_exact_answer(A, b, x, solver):
    solution = pl.solve(A, b, solver=solver)
    assert (solution.ok, solution.backend, list(solution.x)) == (True, pl.Exact(), x)


def test_a_problem_is_exact_only_while_that_is_quick():
    solution = pl.solve(pl.gallery.hilbert(6))
    assert (list(solution.x), solution.steps) == ([-6, 210, -1680, 5040, -6300, 2772], 6)
    large = pl.solve(pl.Problem(np.eye(60), ["0.1"] * 60))
    assert large.backend == pl.Float64()
    assert "float64" in large.notes[0]


def test_mpf_keeps_its_precision():
    with mpmath.workdps(60):
        assert pl.solve(mpmath.diag([3, 7]), [1, 1]).backend == pl.Mpmath(digits=60)
        third = mpmath.mpf(1) / 3
    solution = pl.solve(diag([3, 7]), [third, 1])
    with mpmath.workdps(80):
        assert abs(solution.x[0] * 9 - 1) + abs(solution.x[1] * 7 - 1) < 1e-55


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, aslinearoperator])
def test_hermitian_with_start_preconditioner_and_callback(form):
    rng = np.random.default_rng(0)
    B = rng.integers(-3, 4, (8, 5)) + 30j * rng.integers(-3, 4, (8, 5))
    A, b = B * [1, -1, 1, 1, -1] @ B.conj().T, rng.normal(size=8) + 1j * rng.normal(size=8)
    M = np.eye(8) + 0.4j * (np.eye(8, k=1) - np.eye(8, k=-1))
    x, seen = np.linalg.pinv(A, 1e-12) @ b, []
    x0 = 0.9 * x + linalg.null_space(A, 1e-12)[:, 0]
    solution = pl.solve(form(A), b, x0, M=form(M), callback=seen.append)
    assert solution.ok
    assert close(solution.x, x, 1e-9)
    assert close(solution.b_perp, b - A @ x, 1e-9)
    assert len(seen) == solution.steps
    assert close(A @ seen[-1], A @ x, 1e-6)


def test_a_preconditioner_speeds_an_inconsistent_neumann_problem():
    A, b = neumann(20), np.random.default_rng(0).normal(size=400) + 1
    M = LinearOperator(A.shape, splu(A + 1e-3 * sparse.eye_array(400, format="csc")).solve)
    plain, helped = pl.solve(A, b), pl.solve(A, b, M=M)
    assert (plain.ok, helped.ok) == (True, True)
    assert close(helped.x, np.linalg.pinv(A.toarray(), 1e-10, hermitian=True) @ b, 1e-9)
    assert helped.matvecs < plain.matvecs / 2


def test_without_shortest_the_result_says_so():
    solution = pl.solve(P2, [1, -1], [5.5, 4.5], shortest=False)
    assert list(solution.x) == [5.5, 4.5]
    assert "perhaps not the shortest" in solution.message


def test_every_product_is_counted():
    A, calls = neumann(6), []
    operator = LinearOperator(A.shape, lambda v: calls.append(1) or A @ v, dtype=float)
    assert pl.solve(operator, np.arange(36.0), np.ones(36)).matvecs == len(calls)


@pytest.mark.parametrize("options", [{}, {"M": diag(np.linspace(1, 2, 30))}, {"backend": "exact"}])
def test_the_step_limit_leaves_the_best_iterate(options):
    A, b = diag(np.arange(1.0, 31)), np.ones(30)
    results = [pl.solve(A, b, maxiter=limit, **options) for limit in (0, 3, 9)]
    assert [(r.status, r.steps, r.consistent) for r in results] == [
        ("step_limit", limit, None) for limit in (0, 3, 9)
    ]
    residuals = [linalg.norm(b - A @ r.x.astype(float)) / linalg.norm(b) for r in results]
    assert residuals == pytest.approx([10**r.log10_residual for r in results])
    assert residuals[0] > residuals[1] > residuals[2]


def test_a_hopeless_system_still_gets_a_small_residual():
    A, b = linalg.hilbert(60), np.linspace(1, 2, 60)
    solution = pl.solve(A, b, maxiter=300)
    assert not solution.ok
    assert linalg.norm(b - A @ solution.x) < 1e-2 * linalg.norm(b)


def test_atol_is_in_the_units_of_b():
    A, b = diag(np.arange(1.0, 31)), np.full(30, 1e9)
    solution = pl.solve(A, b, rtol=0, atol=1e6)
    assert solution.ok
    assert 1e4 < linalg.norm(b - A @ solution.x) <= 1e6


@pytest.mark.parametrize("scale", [1e200, 1e-200])
def test_an_answer_beyond_float64_is_not_ok(scale):
    assert pl.solve(diag([1, 2]) / scale, [scale, scale]).status == "out_of_range"


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        (([[2, 1], [0, 2]], [1, 1]), {}, r"A\[0, 1\] = 1"),
        ((aslinearoperator(np.array([[2.0, 1], [0, 2]])), [1, 1]), {}, "not symmetric"),
        ((diag([1, 2]), [1, 0]), {"M": diag([1, -1])}, "not positive definite"),
        ((diag([1, 2]), [1, 1]), {"M": aslinearoperator(-np.eye(2))}, "not positive definite"),
        ((P2, [1, 1]), {"M": np.eye(3)}, "M has 3 rows"),
        ((P2, [1, 1]), {"x0": [1, 2, 3]}, "x0 has the shape"),
        ((P2, [1, 1]), {"x0": [1, np.nan]}, r"x0\[1\]"),
        ((P2, [1, 1]), {"x0": [1, 1j]}, "x0 is complex"),
        ((P2, [1, 1]), {"rtol": -1}, "rtol"),
        ((P2, [1, 1]), {"maxiter": 1.5}, "maxiter"),
        ((P2, [1, 1]), {"rank_tol": 2}, "rank_tol"),
        ((P2, [1, 1]), {"rank_tol": 1e-9, "backend": "exact"}, "use Mpmath"),
        ((P2,), {}, "A and b"),
    ],
)
def test_bad_input_is_refused(arguments, options, cause):
    with pytest.raises(pl.InputError, match=cause):
        pl.solve(*arguments, **options)


def test_the_result_prints_and_pickles():
    solution = pl.solve([[2, 1 + 2e-16], [1, 2]], [3, 3])
    assert "averaged" in repr(solution)
    assert repr(pickle.loads(pickle.dumps(solution))) == repr(solution)
    assert solution._repr_html_().startswith("<p>ok (solved)")


def test_float64_needs_no_compiler_and_no_exact_numbers():
    script = """
import sys, numpy as np, scipy.sparse as sparse, precisionlab as pl
from precisionlab.backends import entries
entries.mpq = None
A = sparse.diags_array([1.0, 4.0, 1.0], offsets=[-1, 0, 1], shape=(999, 999))
assert pl.solve(A, np.ones(999)).ok and not {"llvmlite", "sympy", "flint"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_unit_square(shared_data):
    problem = pl.load(shared_data / "matrices" / "unit_square.mat")
    A, b = problem.to_float64()
    x = np.linalg.pinv(A.toarray(), 1e-12, hermitian=True) @ b
    unaided, told = pl.solve(problem), pl.solve(problem, rank_tol=1e-12)
    assert (unaided.status, told.status) == ("singular_to_rounding", "least_squares")
    assert close(unaided.x, x, 1e-9)
    assert close(told.x, x, 1e-9)


def test_an_ill_scaled_hermitian_matrix_with_jacobi(shared_data):
    A, b = pl.load(shared_data / "matrices" / "mhd1280b.mtx", float64=True).to_float64()
    solution = pl.solve(A, b * (1 + 2j), M=sparse.diags_array(1 / A.diagonal().real))
    assert solution.ok
    assert close(solution.x, splu(A.tocsc()).solve(b * (1 + 2j)), 1e-9)


def test_a_real_operator_keeps_the_imaginary_part_of_b():
    A, out = np.array([[2.0, 1], [1, 3]]), np.zeros(2)
    real = LinearOperator((2, 2), lambda v: np.matmul(A, v, out=out), dtype=float)
    inverse = LinearOperator((2, 2), splu(sparse.csc_array(A)).solve, dtype=float)
    for solution in (pl.solve(real, [5, 5j]), pl.solve(A, [5, 5j], M=inverse)):
        assert solution.status == "solved"
        assert close(solution.x, [3 - 1j, -1 + 2j])


def test_a_start_that_cannot_be_cleared_in_time_names_the_way_out():
    A, x = diag(np.arange(1.0, 31)), np.ones(30)
    solution = pl.solve(A, A @ x, x, maxiter=3)
    assert not solution
    assert "shortest=False" in solution.message
    assert pl.solve(A, A @ x, x, maxiter=3, shortest=False)
    assert "shortest" not in pl.solve(A, A @ x, x / np.arange(1, 31), maxiter=3).message


def test_only_an_operator_is_said_to_hide_eigenvalues():
    A, b = np.array(P3, float), [1, 0, 0]
    assert "as a matrix" in str(pl.solve(aslinearoperator(A), b))
    assert "as a matrix" not in str(pl.solve(A, b))


def test_an_endless_exact_solve_is_refused_unless_its_steps_are_given():
    b = [Fraction(1, 3)] * 2000
    A = sparse.diags_array(np.arange(1.0, 2001))
    with pytest.raises(ValueError, match=r"2,000 steps .* maxiter"):
        pl.solve(A, b)
    assert pl.solve(A, b, maxiter=2).status == "step_limit"
    assert list(pl.solve(2 * sparse.eye_array(2000), b).x) == [R(1, 6)] * 2000

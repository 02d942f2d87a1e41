"""Kronecker products and matrix-free operators, in every arithmetic."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
import sympy
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import precisionlab as pl
from precisionlab.errors import TooLargeError
from precisionlab.problems.problem import system_of

# Each back end, with a bound on its error after a few well-conditioned steps.
BACKENDS = [
    ("exact", 0),
    ("float64", 1e-13),
    ("float32", 1e-4),
    (pl.Mpmath(40), 1e-37),
    (pl.Mpmath(40, engine="python"), 1e-37),
    (pl.Mixed(40, inner=50), 1e-37),
]
every_backend = pytest.mark.parametrize(("backend", "bound"), BACKENDS, ids=str)
LEFT = sympy.Matrix([[3, 1], [1, 3]])
RIGHT = sympy.Matrix([[1, -1, 0], [-1, 2, -1], [0, -1, 1]]) / 3
B = [1, 0, 2, -1, 3, 5]


def distance(x, wanted):
    exact = [sympy.Rational(sympy.Float(v, 100)) if hasattr(v, "_mpf_") else v for v in x]
    return max(abs(sympy.Rational(v) - w) for v, w in zip(exact, wanted, strict=True))


def product(A, b):
    """A solver whose first step is Ab."""
    yield b
    yield A @ b


def path_laplacian(x):
    flow = x[1:] - x[:-1]
    result = 0 * x
    result[:-1] -= flow
    result[1:] += flow
    return result


@every_backend
def test_a_singular_kronecker_system(backend, bound):
    wanted = sympy.kronecker_product(LEFT, RIGHT).pinv() * sympy.Matrix(B)
    problem = pl.Problem(pl.kronecker(LEFT, RIGHT), B)
    assert distance(pl.run(problem, "cr_pinv", backend, steps=4).x, wanted) <= bound


def test_the_facts_of_a_kronecker_system():
    problem, A = pl.Problem(pl.kronecker(LEFT, RIGHT), B), sympy.kronecker_product(LEFT, RIGHT)
    assert problem.to_sympy()[0] == A
    assert list(problem.solution) == list(A.pinv() * sympy.Matrix(B))
    assert (problem.grade, problem.consistent) == (5, False)


@pytest.mark.parametrize("backend", ["float64", "exact", "20digits"])
@pytest.mark.parametrize("sides", [(1, 1), (2, 5), (150, 3), (3, 150), (2, 3, 4)])
@pytest.mark.parametrize("offset", [0, 1, 100])
def test_the_product_is_numpys(backend, sides, offset):
    # A far diagonal is too thin for BLAS, and a near one is not. Small integers round nowhere.
    stream = np.random.RandomState(0)
    factors, whole = [], np.eye(1)
    for side in sides:
        upper = np.eye(side, k=min(offset, side - 1)) * stream.randint(-9, 9, side)
        near = np.triu(np.tril(stream.randint(-9, 9, (side, side)), 8)) * (offset == 1)
        factors.append(upper + near + (upper + near).T)
        whole = np.kron(whole, factors[-1])
    b = stream.randint(1, 9, len(whole))
    x = pl.run(pl.Problem(pl.kronecker(*factors), b), product, backend, steps=1).x
    assert np.array_equal(x.astype(float), whole @ b)


def test_products_of_entries_are_not_rounded():
    A, _ = pl.Problem(pl.kronecker([[0.1]], [[0.3]])).to_sympy()
    assert A[0, 0] == sympy.Rational(0.1) * sympy.Rational(0.3) != sympy.Rational(0.1 * 0.3)
    root = sympy.sqrt(2)
    problem = pl.Problem(pl.kronecker([[root]], sympy.diag(root, 1)), [1, 1])
    assert (
        list(problem.solution) == list(pl.run(problem, "cg", "exact").x) == [sympy.S.Half, root / 2]
    )


def test_the_last_factor_is_applied_and_rounded_first():
    # With three bits, 3·3 rounds to 8 and 7·8 is 56; but 7·3 rounds to 20, and 3·20 to 64.
    for factors, wanted in ((([[7]], [[3]]), 56), (([[3]], [[7]]), 64)):
        problem = pl.Problem(pl.kronecker(*factors), [3])
        assert pl.run(problem, product, "3bits", steps=1).x[0] == wanted


def test_a_complex_b_keeps_its_imaginary_part():
    b = [1 + 2j, 0, 0, 1j]
    problem = pl.Problem(pl.kronecker(LEFT, LEFT), b)
    whole = np.kron(*[np.array(LEFT, dtype=float)] * 2)
    assert np.allclose(pl.run(problem, "cg").x, np.linalg.solve(whole, b), atol=1e-14)
    assert np.array_equal(problem.to_float64()[0] @ np.array(b), whole @ b)
    edge = pl.gallery.graph_laplacian([[0, 1], [1, 0]], b=[2j, -2j])
    assert list(edge.solution) == [sympy.I, -sympy.I]


def test_kronecker_products_nest_pickle_and_export():
    sparse = scipy.sparse.diags_array([1.0, 2.0])
    problem = pl.Problem(pl.kronecker(pl.kronecker(LEFT, sparse), [[5]]), [1, 2, 3, 4])
    A, b = pickle.loads(pickle.dumps(problem)).to_float64()
    assert list(A @ b) == [30, 100, 50, 140]
    assert list(A @ (1j * b)) == [30j, 100j, 50j, 140j]


def test_a_checkpoint_tells_apart_factors_with_equal_entries():
    first, second = (pl.Problem(pl.kronecker(M, LEFT)) for M in (np.eye(2), np.eye(2)[::-1]))
    assert system_of(first).fingerprint() != system_of(second).fingerprint()


def test_a_mended_factor_is_reported():
    nearly = [[1, 0.1], [np.nextafter(0.1, 1), 1]]
    assert "Factor 2" in pl.Problem(pl.kronecker([[1]], nearly), [1, 1]).notes[0]


def test_a_huge_kronecker_product_is_refused_outside_float64():
    problem = pl.Problem(pl.kronecker(*[np.ones((300, 300))] * 2), np.ones(90_000))
    assert np.allclose(pl.run(problem, "cg").x, 1 / 90_000)
    with pytest.raises(TooLargeError, match="measure_in"):
        pl.run(problem, "cg", history="residual")


@pytest.mark.parametrize(
    ("factor", "cause"),
    [
        ([[1, 2], [3, 4]], "factor 2 .* not symmetric"),
        ([[1, 2, 3]], "not square"),
        ([[1, 1j], [-1j, 1]], "complex"),
        (aslinearoperator(np.eye(2)), "give its entries"),
    ],
)
def test_bad_factors(factor, cause):
    with pytest.raises(pl.InputError, match=cause):
        pl.kronecker([[1]], factor)


@every_backend
@pytest.mark.parametrize(
    "A", [path_laplacian, LinearOperator((3, 3), path_laplacian, dtype=float)], ids=["def", "scipy"]
)
def test_a_matrix_free_system(A, backend, bound):
    wanted = [sympy.Rational(k, 9) for k in (5, -1, -4)]
    assert (
        distance(pl.run(pl.Problem(A, [1, 0, 0]), "cr_pinv", backend, steps=2).x, wanted) <= bound
    )


@every_backend
def test_an_operator_may_work_in_place(backend, bound):
    def scale(x):
        x[1] *= Fraction(1, 2)
        return x

    assert distance(pl.run(pl.Problem(scale, [1, 1]), "cg", backend, steps=2).x, [1, 2]) <= bound


def test_a_function_is_swept_like_its_matrix():
    free, stored = pl.Problem(path_laplacian, [1, 0, 0]), pl.Problem(3 * RIGHT, [1, 0, 0])
    errors = [pl.sweep(problem, ["cg"], [30]).rows[0].log10_error for problem in (free, stored)]
    assert errors[0] == pytest.approx(errors[1])
    assert list(free.to_float64()[0] @ np.array([1, 0, 0])) == [1, -1, 0]


@pytest.mark.parametrize("backend", ["exact", "30digits", "float32"])
@pytest.mark.parametrize(
    ("A", "cause"),
    [
        (aslinearoperator(scipy.sparse.eye_array(2)), 'measure_in="float64"'),
        (lambda x: np.fft.irfft(np.fft.rfft(x)), 'measure_in="float64"'),
        (lambda x: x.astype(float) / 3, "leak"),
    ],
    ids=["sparse", "fft", "cast"],
)
def test_an_operator_for_floats_alone_says_so(A, cause, backend):
    problem = pl.Problem(A, [1, 2])
    run = pl.run(problem, history="residual", measure_in="float64")
    assert run.history["residual"][-1] < 1e-15
    with pytest.raises(pl.InputError, match=cause):
        pl.run(problem, "cg", backend)


def test_bad_operators():
    with pytest.raises(pl.InputError, match="give b too"):
        pl.Problem(path_laplacian)
    with pytest.raises(pl.InputError, match="returned 1 entries for a vector of 2"):
        pl.run(pl.Problem(np.diff, [1, 2]))

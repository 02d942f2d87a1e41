import pickle
from itertools import islice

import flint
import mpmath
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import sympy
from gmpy2 import mpq
from hypothesis import given
from hypothesis import strategies as st

import precisionlab as pl
from precisionlab.backends.entries import approximation, as_exact, as_float64, objects
from precisionlab.backends.exact.rationals import Exact
from precisionlab.errors import TooLargeError
from precisionlab.gallery.rotation import Rotation
from precisionlab.problems.budget import Budget
from precisionlab.problems.examination import sentences
from precisionlab.problems.examination.examine import examine_as_defined
from precisionlab.problems.numbers import exact_parts
from precisionlab.problems.problem import system_of
from precisionlab.problems.reference import modular
from precisionlab.problems.reference.enclosed import enclosed_reference
from precisionlab.problems.reference.null_space import NullSpaceSearch

BITS = 300


def literal_note(problem):
    return sentences.preface(examine_as_defined(problem, 64))


def rationals(values):
    return objects(approximation(exact_parts(value)[0], 2 * BITS) for value in values)


def assert_close(found, wanted, bits=BITS, relative_to=None):
    wanted = rationals(wanted)
    error, size = (
        as_exact(found) - wanted,
        rationals(wanted if relative_to is None else relative_to),
    )
    assert error @ error * 4**bits <= size @ size


def refined(problem):
    system = system_of(problem)
    return NullSpaceSearch(system.matrix.to_sparse(), 0, None, Budget(30)).with_constants(
        system.rhs, BITS
    )


def krylov_rank(A, b):
    powers = [b]
    while len(powers) < A.rows:
        powers.append((A * powers[-1]).expand())
    return sympy.Matrix.hstack(*powers).rank(simplify=True)


def path_laplacian(size):
    links = -np.ones(size - 1)
    degrees = np.concatenate([[1], np.full(size - 2, 2), [1]])
    return scipy.sparse.diags_array([links, degrees, links], offsets=[-1, 0, 1])


@st.composite
def systems(draw):
    size = draw(st.integers(1, 6))
    small = st.integers(-2, 2)
    A = sympy.zeros(size)
    for _ in range(draw(st.integers(0, size))):
        v = sympy.Matrix(draw(st.lists(small, min_size=size, max_size=size)))
        A += sympy.Rational(draw(small), draw(st.integers(1, 3))) * v * v.T
    b = sympy.Matrix(draw(st.lists(small, min_size=size, max_size=size)))
    return A, A * b if draw(st.booleans()) else b


@given(systems())
def test_facts_agree_with_sympy(system):
    A, b = system
    problem, x = pl.Problem(A, b), A.pinv() * b
    assert problem.grade == krylov_rank(A, b)
    assert system_of(problem).facts.krylov.consistent == problem.consistent == (A * x == b)
    assert list(problem.solution) == list(x)
    assert list(as_exact(system_of(problem).facts.reference(64).b_perp)) == list(
        rationals(b - A * x)
    )
    assert system_of(problem).facts.spectrum.exact_rank == A.rank()


def test_an_unlucky_prime_changes_nothing():
    first, second = islice(modular.primes(), 2)
    for entry in (sympy.Integer(first), sympy.Integer(second), sympy.Rational(1, first)):
        A, b = sympy.Matrix([[1, 1], [1, 1 + entry]]), sympy.Matrix([1, 0])
        assert pl.Problem(A, b).consistent
        assert list(pl.Problem(A, b).solution) == list(A.inv() * b)
        assert pl.Problem([[1, entry], [entry, 1]], b).grade == 2
        assert modular.rank(system_of(pl.Problem(A, b)).matrix.to_sparse()) == 2


def test_floats_have_the_residues_of_their_binary_values():
    floats = np.array([0, 0.1, -3.5, 1e300, -5e-324])
    prime = next(modular.primes())
    wanted = [p * pow(q, -1, prime) % prime for p, q in map(float.as_integer_ratio, floats)]
    assert list(modular.residues(floats, prime)) == wanted


def test_the_grade_counts_distinct_eigenvalues_of_a_large_matrix():
    assert pl.Problem(path_laplacian(700), np.eye(700)[0]).grade == 700
    assert pl.Problem(path_laplacian(701), np.eye(701)[350]).grade == 351
    leaves = np.arange(1, 70_001)
    star = scipy.sparse.coo_array((-np.ones(70_000), (0 * leaves, leaves)), (70_001, 70_001))
    assert pl.Problem(star + star.T).grade == 3


def test_a_grade_out_of_reach_is_refused_but_inconsistency_is_still_seen():
    problem = pl.Problem(path_laplacian(100_000), np.arange(100_000))
    with pytest.raises(TooLargeError, match=r"the grade is out of reach.*smaller"):
        _ = problem.grade
    assert not problem.consistent


ROOT = sympy.sqrt(11)


@pytest.mark.parametrize(
    ("A", "b"),
    [
        (sympy.diag(1 / ROOT, ROOT / 11, 0, 2), [1, ROOT, 1, 1]),
        (sympy.diag(sympy.sqrt(3 + 2 * sympy.sqrt(2)), 1 + sympy.sqrt(2)), [1, 1]),
        ([[1 / ROOT, 1], [1, ROOT]], [1, 0]),
        ([[1 / ROOT, 1], [1, ROOT]], [1, ROOT]),
        ([[1, sympy.sqrt(2)], [sympy.sqrt(2), 3]], [sympy.sqrt(3), sympy.sqrt(6)]),
        ([[sympy.pi, 1], [1, 1 / sympy.pi]], [1, 1]),
    ],
)
def test_irrational_entries_stay_exact(A, b):
    problem, A, b = pl.Problem(A, b), sympy.Matrix(A), sympy.Matrix(b)
    x = A.pinv() * b
    assert all(found.equals(wanted) for found, wanted in zip(problem.solution, x, strict=True))
    assert problem.grade == krylov_rank(A, b)
    assert problem.consistent == all(value.equals(0) for value in A * x - b)


@pytest.mark.parametrize(
    "A",
    [
        [[sympy.sin(1), 1], [1, 3]],
        [[1, -1], [-1, 1]],
        [[sympy.sin(1), 1], [1, 1 / sympy.sin(1) + sympy.Rational(1, 10**40)]],
    ],
)
def test_entries_outside_any_number_field_are_solved_numerically(A):
    b = sympy.Matrix([sympy.log(2), 1])
    A = sympy.Matrix(A)
    reference = system_of(pl.Problem(A, b)).facts.reference(BITS)
    assert reference.description == "computed and confirmed to 90 digits"
    assert_close(reference.solution, (A.inv() if A.det() else A.pinv()) * b)


def test_refinement_agrees_with_exact_elimination():
    stream = np.random.RandomState(0)
    B = stream.standard_normal((30, 30))
    scaling = 2.0 ** stream.randint(-40, 40, 30)
    pieces = scipy.sparse.block_diag([path_laplacian(7), [[0]], path_laplacian(4), [[-3]]])
    zero_diagonal = scipy.sparse.diags_array([np.ones(299)] * 2, offsets=[-1, 1])
    scaled = scaling * (B @ B.T) * scaling[:, None]
    for A in (B + B.T, 1e300 * (B + B.T), scaled, pieces, zero_diagonal, path_laplacian(200)):
        problem = pl.Problem(A)
        exact, found = system_of(problem).facts.reference(BITS), refined(problem)
        assert exact.exact
        assert not found.exact
        assert_close(found.solution, exact.solution)
        assert list(found.b_perp) == list(exact.b_perp)


def test_refinement_is_not_fooled_by_a_null_vector_that_b_hides():
    v = np.array([1, 3, 7])
    A = (59 * np.eye(3) - np.outer(v, v)) / 64
    singular = sympy.Matrix(A.tolist()).applyfunc(sympy.Rational) / 3
    assert refined(pl.Problem(singular, singular * sympy.Matrix([1, 0, 0]))) is None


def test_a_large_laplacian_has_its_closed_form():
    # A unit flow from one end of a path to the other drops the potential by 1 along each edge.
    size = 5001
    problem = pl.Problem(path_laplacian(size), np.eye(1, size)[0] - np.eye(1, size, size - 1)[0])
    assert not system_of(problem).facts.reference(BITS).exact
    assert_close(system_of(problem).facts.reference(BITS).solution, range(2500, -2501, -1))
    assert_close(system_of(problem).facts.reference(550).solution, range(2500, -2501, -1), 550)
    solution = pickle.loads(pickle.dumps(problem)).solution
    assert (type(solution[0]), solution[0], problem.consistent) == (mpmath.mpf, 2500, True)


def test_ball_arithmetic_solves_what_float64_cannot():
    hilbert, before = pl.gallery.hilbert(40), flint.ctx.prec
    assert refined(hilbert) is None
    found = enclosed_reference(
        system_of(hilbert).matrix.to_sparse(), system_of(hilbert).rhs, BITS, Budget(30)
    )
    assert_close(found.solution, hilbert.solution)
    assert flint.ctx.prec == before
    singular = pl.Problem([["1/3", 1], [1, 3]], [1, 3])
    assert (
        enclosed_reference(
            system_of(singular).matrix.to_sparse(), system_of(singular).rhs, BITS, Budget(30)
        )
        is None
    )


TINY = ["1e-15", "-3e-16", "1e-15", "0"]


@pytest.mark.parametrize(
    ("eigenvalues", "b", "grade"),
    [
        ([1, 2, -3, 4, 5, "1e-15"], [1, 1, 1, 1, 1, 1], 6),
        ([1, 2, -3, 4, 5, "1e-15"], [1, 1, 0, 1, 1, 0], 4),
        ([1, 2, -3, 4, 5, "1e-15"], [0, 0, 0, 0, 0, 1], 1),
        ([1, 2, -3, 4, 5, "1e-15"], ["1e-200", 0, 0, 0, 0, 1], 2),
        ([1, 2, -3, 4, 5, "1e-15"], [1, 0, 0, 0, 0, "1e-200"], 2),
        ([1, 2, 2, 4, "1e-9", *TINY], [1, 2, 3, 4, 5, 6, 7, 8, 9], 5),
        ([1, 1, -2, *TINY], [1, 2, 3, 4, 5, 6, 7], 3),
        ([1, 1, -2, *TINY], [1, 2, 3, 0, 0, 0, 0], 2),
        (["1e400", "2e400", "1e380"], [1, 1, 1], 3),
        ([1, 2, 0], [1, 1, 1], 3),
    ],
)
def test_rank_tol_drops_the_small_eigenvalues(eigenvalues, b, grade):
    eigenvalues, b = rationals(eigenvalues), rationals(b)
    kept = abs(eigenvalues) > abs(eigenvalues).max() / 10**12
    x, b_perp = np.where(kept, b, 0) / np.where(kept, eigenvalues, mpq(1)), np.where(kept, 0, b)
    Q = Rotation(len(b), np.random.RandomState(0))
    for A, turn in ((np.diag(eigenvalues), rationals), (Q.matrix(eigenvalues), Q.vector)):
        problem = pl.Problem(A, turn(b), rank_tol=1e-12)
        assert (problem.grade, problem.consistent) == (grade, not b_perp.any())
        assert_close(system_of(problem).facts.reference(BITS).solution, turn(x))
        assert_close(
            system_of(problem).facts.reference(BITS).b_perp, turn(rationals(b_perp)), relative_to=b
        )
        assert literal_note(problem) is None


def test_rank_tol_on_a_hermitian_matrix():
    # The eigenvalues are 2 + δ and δ, with the eigenvectors (1, ∓i)/√2.
    delta = sympy.Rational(1, 10**20)
    A = [[1 + delta, sympy.I], [-sympy.I, 1 + delta]]
    assert literal_note(pl.Problem(A, [1, 0])) is None  # fractions are never second-guessed
    assert system_of(pl.Problem(A, [1, 0])).facts.spectrum.inertia == (1, 0, 1)
    problem, entry = pl.Problem(A, [1, 0], rank_tol=1e-12), 1 / (4 + 2 * delta)
    assert_close(system_of(problem).facts.reference(BITS).solution, [entry, 0, 0, -entry])
    assert (problem.grade, problem.consistent) == (2, False)
    assert complex(problem.solution[1]).imag == -0.25


def test_a_threshold_inside_a_cluster_is_refused_with_one_that_works():
    A = Rotation(3, np.random.RandomState(0)).matrix(rationals([1, "1.00001e-12", "0.99999e-12"]))
    with pytest.raises(pl.InputError, match=r"cannot tell.*try rank_tol=3e-12"):
        _ = pl.Problem(A, [1, 2, 3], rank_tol=1e-12).solution
    assert pl.Problem(A, [1, 2, 3], rank_tol=3e-12).grade == 2


def test_only_a_matrix_singular_to_rounding_gets_the_note():
    assert 'rank_tol="auto"' in literal_note(pl.Problem(np.array([[0.1, 0.3], [0.3, 0.9]])))
    assert literal_note(pl.Problem([["0.1", "0.3"], ["0.3", "0.9"]])) is None
    # Each entry of a diagonal is known to its own last digit, however small it is.
    assert literal_note(pl.Problem(np.diag([1, 1e-20, 0]))) is None


def test_the_spectrum_of_a_path():
    spectrum = system_of(pl.Problem(-path_laplacian(50))).facts.spectrum
    assert (spectrum.inertia, spectrum.exact_rank) == ((0, 49, 1), 49)
    assert spectrum.norm == pytest.approx(2 + 2 * np.cos(np.pi / 50), rel=1e-13)
    assert spectrum.smallest == pytest.approx(2 - 2 * np.cos(np.pi / 50), rel=1e-11)


def test_unit_square_is_singular_to_rounding(shared_data):
    A = scipy.io.loadmat(shared_data / "matrices" / "unit_square.mat")["A"]
    assert 'rank_tol="auto"' in literal_note(pl.Problem(A))
    problem = pl.Problem(A, rank_tol=1e-12)
    A, b = problem.to_float64()
    wanted = np.linalg.pinv(A.toarray(), rtol=1e-12) @ b
    assert_close(system_of(problem).facts.reference(BITS).solution, wanted, 40)
    assert (problem.grade, problem.consistent) == (191, False)


@pytest.mark.parametrize(
    ("name", "rank"), [("karate", 24), ("zenios", 266), ("1138_bus", 1138), ("mhd1280b", 1280)]
)
def test_real_matrices(shared_data, name, rank):
    problem = pl.load(shared_data / "matrices" / f"{name}.mtx")
    reference = system_of(problem).facts.reference(BITS)
    backend, A, b = system_of(problem).rounded_to(Exact())
    x, b_perp = backend.vector(reference.solution), backend.vector(reference.b_perp)
    assert (A @ b_perp).is_zero()
    assert (b - b_perp - A @ x).log10_norm() < b.log10_norm() - 90
    assert system_of(problem).facts.spectrum.exact_rank == rank
    if name == "karate":
        matrix, rhs = problem.to_float64()
        wanted = np.linalg.pinv(matrix.toarray(), rtol=1e-10) @ rhs
        assert np.allclose(as_float64(reference.solution), wanted, rtol=0, atol=1e-12)

import numpy as np
import pytest
import scipy.sparse
import sympy

import precisionlab as pl
from precisionlab import gallery
from precisionlab.problems.problem import system_of


def eigenvalues(problem):
    return problem.to_float64()[0].diagonal()


@pytest.mark.parametrize("spectrum", ["psd", "indefinite", "slightly_indefinite"])
@pytest.mark.parametrize(("d", "zeros"), [(1, 0), (1, 1), (10, 5), (100, 0), (3000, 1)])
def test_the_eigenvalues_are_distinct(spectrum, d, zeros):
    problem = gallery.diagonal(d, zeros, spectrum, seed=3)
    assert np.count_nonzero(eigenvalues(problem)) == d - zeros
    assert (problem.grade, problem.consistent) == (d - zeros + (zeros > 0), zeros == 0)


def test_the_signs_of_each_spectrum():
    def negatives(*args, **keywords):
        return np.count_nonzero(eigenvalues(gallery.diagonal(*args, **keywords)) < 0)

    # The counts in the paper's caption.
    counts = [negatives(100, m, "slightly_indefinite") for m in (90, 80, 60, 20, 1, 0)]
    assert counts == [1, 2, 4, 8, 10, 10]
    assert negatives(100) == 0
    assert negatives(100, 20, "slightly_indefinite", negatives=33) == 33
    assert {negatives(2, 0, "indefinite", seed) for seed in range(20)} == {1}


def test_a_seed_fixes_the_numbers():
    # NumPy's frozen stream for seed 0 begins 1.7641, 0.4002, 0.9787.
    assert list(gallery.diagonal(3).to_float64()[1] * 1024) == [1806, 410, 1002]
    uniform = np.random.RandomState([0, 0]).random_sample(3)
    assert list(eigenvalues(gallery.diagonal(3)) * 1024) == list(np.ceil(uniform * 1024))
    assert set(eigenvalues(gallery.diagonal(3, seed=1))) != set(eigenvalues(gallery.diagonal(3)))


@pytest.mark.parametrize("share", [0, 1e-200, 1e-8, 0.3, 0.999, 1])
def test_inconsistency(share):
    problem = gallery.diagonal(30, 10, inconsistency=share)
    b, outside = problem.to_float64()[1], eigenvalues(problem) == 0
    assert np.hypot.reduce(b[outside]) / np.linalg.norm(b) == pytest.approx(share, 1e-4, abs=0)
    assert problem.consistent == (share == 0)


@pytest.mark.parametrize("smallest", [1e-30, 1e-6, 0.25])
def test_smallest(smallest):
    problem = gallery.diagonal(40, smallest=smallest, cluster=3)
    ordered = np.sort(eigenvalues(problem))
    assert ordered[0] == smallest
    assert np.count_nonzero(ordered < 2 * smallest) == 3
    assert problem.grade == 40


@pytest.mark.parametrize("d", [2, 7, 8])
def test_a_rotation_is_exact_and_makes_every_entry_round(d):
    plain, rotated = (gallery.diagonal(d, d // 2, "indefinite", rotated=r) for r in (False, True))
    (D, c), (A, b) = plain.to_sympy(), rotated.to_sympy()
    assert A.charpoly() == D.charpoly()
    assert b.dot(b) == c.dot(c)
    assert all(entry.q % 5 == 0 for entry in A)
    assert list(rotated.solution) == list(A.pinv() * b)
    assert rotated.grade == pl.Problem(A, b).grade == plain.grade


def test_poisson_on_one_cell_by_hand():
    A, b = gallery.neumann_poisson(1, f=lambda x, y: 1, flux=lambda x, y, nx, ny: nx).to_float64()
    square = [[2, -1, -1, 0], [-1, 2, 0, -1], [-1, 0, 2, -1], [0, -1, -1, 2]]
    assert np.array_equal(2 * A.toarray(), square)
    assert list(b) == [90, 90, 110, 110]


def solution_error(cells, u, **data):
    nodes = np.linspace(-9.999, 10.001, cells + 1)
    wanted = u(*np.meshgrid(nodes, nodes, indexing="ij")).ravel()
    found = gallery.neumann_poisson(cells, **data).solution.astype(float)
    return np.linalg.norm(found - wanted + wanted.mean()) / np.linalg.norm(wanted)


def test_poisson_is_exact_for_a_quadratic():
    data = {"f": lambda x, y: -8, "flux": lambda x, y, nx, ny: 2 * x * nx + 6 * y * ny}
    assert solution_error(6, lambda x, y: x * x + 3 * y * y, **data) < 1e-13


def test_poisson_approaches_the_papers_function():
    # An odd number of cells keeps the nodes away from the cusp.
    errors = [solution_error(n, lambda x, y: np.sin(np.hypot(x, y))) for n in (41, 81)]
    assert errors[1] < 0.6 * errors[0]


def test_poisson_with_a_random_b():
    first, second = (gallery.neumann_poisson(3, seed=seed) for seed in (0, 1))
    assert "seed 1" in second.name
    assert not np.array_equal(first.to_float64()[1], second.to_float64()[1])


def test_a_laplacian_from_every_kind_of_source(tmp_path):
    path = tmp_path / "graph.mtx"
    path.write_text("%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 2\n")
    entries = [[9, -4, 0], [-4, 0, 2], [0, 2, 0]]
    hermitian = [[0, 1j, 0], [-1j, 0, 1 + 1j], [0, 1 - 1j, 0]]
    sparse = scipy.sparse.csr_array(entries)
    for graph in (path, str(path), entries, hermitian, sparse, pl.Problem(entries)):
        problem = gallery.graph_laplacian(graph)
        assert problem.to_sympy()[0].tolist() == [[1, -1, 0], [-1, 2, -1], [0, -1, 1]]
        assert "seed 0" in problem.notes[0]


def test_weights_are_summed_without_rounding():
    weights = np.array([[0, 0.1, 0.2], [0.1, 0, 0.7], [0.2, 0.7, 0]])
    A, _ = gallery.graph_laplacian(weights, weighted=True).to_sympy()
    assert A[0, 1] == -sympy.Rational(0.1)
    assert (A * sympy.ones(3, 1)).is_zero_matrix


def test_a_graph_with_no_edges():
    problem = gallery.graph_laplacian(np.eye(2), b=[1, 2])
    assert (problem.grade, problem.consistent, list(problem.solution)) == (1, False, [0, 0])
    assert system_of(problem).facts.spectrum.inertia == (0, 0, 2)


@pytest.mark.parametrize("n", [1, 2, 9])
def test_hilbert(n):
    problem, A = gallery.hilbert(n), sympy.Matrix(n, n, lambda i, j: sympy.Rational(1, i + j + 1))
    assert problem.to_sympy() == (A, sympy.ones(n, 1))
    assert list(problem.solution) == list(A.inv() * sympy.ones(n, 1))
    assert problem.grade == n


@pytest.mark.parametrize(
    ("family", "size", "keywords", "cause"),
    [
        (gallery.diagonal, 0, {}, "d must be"),
        (gallery.diagonal, 5, {"zeros": 6}, "zeros must be at most 5"),
        (gallery.diagonal, 5, {"spectrum": "indefinit"}, "did you mean 'indefinite'"),
        (gallery.diagonal, 5, {"seed": -1}, "seed must be"),
        (gallery.diagonal, 5, {"zeros": 2, "negatives": 4}, "negatives must be at most 3"),
        (gallery.diagonal, 5, {"inconsistency": 0.1}, "at least one zero"),
        (gallery.diagonal, 5, {"zeros": 5, "inconsistency": 0}, "fewer zeros"),
        (gallery.diagonal, 5, {"zeros": 1, "inconsistency": 2}, "at most 1"),
        (gallery.diagonal, 5, {"smallest": 0}, "above 0"),
        (gallery.diagonal, 5, {"cluster": 2}, "give smallest"),
        (gallery.diagonal, 10**5, {"rotated": True}, "at most 3,000"),
        (gallery.neumann_poisson, 2.5, {}, "whole number"),
        (gallery.neumann_poisson, 2, {"f": 1}, "must be a function"),
        (gallery.neumann_poisson, 2, {"f": lambda x, y: [1, 2]}, "for each point"),
        (gallery.neumann_poisson, 2, {"f": lambda x, y: np.nan}, "not finite"),
        (gallery.neumann_poisson, 2, {"f": np.hypot, "seed": 0}, "either"),
        (gallery.graph_laplacian, [[0, 1], [0, 0]], {}, "not symmetric"),
        (gallery.hilbert, 0, {}, "n must be"),
    ],
)
def test_bad_arguments_name_their_cause(family, size, keywords, cause):
    with pytest.raises(pl.InputError, match=cause):
        family(size, **keywords)


def test_numpy_numbers_serve_as_arguments():
    plain = {"d": 12, "zeros": 3, "seed": 1, "negatives": 2, "smallest": 0.01, "cluster": 2}
    from_numpy = {name: np.array([value])[0] for name, value in plain.items()}
    first, second = pl.gallery.diagonal(**plain), pl.gallery.diagonal(**from_numpy)
    assert (first.name, list(first.solution)) == (second.name, list(second.solution))

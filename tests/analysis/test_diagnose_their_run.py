"""Diagnosing the run that a user made with SciPy, on the objects that they have."""

import json
import re
from pathlib import Path

import networkx as nx
import numpy as np
import pyamg
import pytest
import scipy.sparse
from scipy.sparse import linalg
from singular_systems import multigrid

import precisionlab as pl
from precisionlab.cli import main
from precisionlab.problems.reference import operator_entries as probe


def path_laplacian(weights, dtype=float):
    w = np.array(weights, dtype)
    return np.diag(np.append(w, dtype(0)) + np.insert(w, 0, 0)) - np.diag(w, 1) - np.diag(w, -1)


def weighted_grid(side):
    grid, stream = nx.grid_2d_graph(side, side), np.random.RandomState(0)
    nx.set_edge_attributes(grid, {edge: stream.uniform(0.1, 1) for edge in grid.edges}, "weight")
    return grid


def diagnose(A, b, *arguments, **options):
    """With a short budget, which leaves out only the comparisons that follow a verdict."""
    return pl.diagnose(pl.Problem(A, b), *arguments, **{"max_seconds": 1.5, **options})


def remedied(found, **inputs):
    """The x of the first remedy's lines."""
    names = {"diagnosis": found, **inputs}
    exec(found.remedies[0].code, names)
    return names["x"]


def scipy_steps(A, b, **options):
    steps = []
    return linalg.cg(A, b, callback=steps.append, **options)[1], len(steps)


PATH = path_laplacian([0.1, 0.2, 0.7, 0.3])
GRID = nx.laplacian_matrix(weighted_grid(20))
LOAD = np.random.RandomState(1).uniform(size=400)
BALANCED = LOAD - LOAD.mean()
GRID_SOLUTION = np.linalg.pinv(GRID.toarray(), 1e-10) @ LOAD
POISSON = scipy.sparse.csc_array(pyamg.gallery.poisson((20, 20)))
POISSON_SOLUTION = linalg.spsolve(POISSON, LOAD)
SPREAD = scipy.sparse.diags_array(np.geomspace(1, 30, 400))

SYSTEMS = {
    "poisson": (POISSON, LOAD),
    "neumann": (GRID, BALANCED),
    "scaled": (SPREAD @ POISSON @ SPREAD, LOAD),
    "negative": (-POISSON, LOAD),
    "hermitian": (
        POISSON + 0.01j * (scipy.sparse.triu(POISSON, 1) - scipy.sparse.tril(POISSON, -1)),
        LOAD + 1j,
    ),
}
OPTIONS = {
    "rtol": lambda A: {"rtol": 1e-7},
    "atol": lambda A: {"rtol": 0, "atol": 1e-4},
    "x0": lambda A: {"rtol": 1e-6, "x0": np.cos(np.arange(400.0))},
    "M": lambda A: {"rtol": 1e-9, "M": scipy.sparse.diags_array(1 / A.diagonal().real)},
}


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("system", SYSTEMS)
def test_it_takes_scipys_steps(system, options):
    A, b = SYSTEMS[system]
    given = OPTIONS[options](A)
    found, (info, steps) = diagnose(A, b, **given, max_seconds=0.8), scipy_steps(A, b, **given)
    assert (found.cause, info) == ("none", 0)
    assert abs(found.run.steps - steps) <= 1 + steps / 50


def test_maxiter_brings_scipys_rtol_and_only_more_steps_are_needed():
    found = diagnose(POISSON, LOAD, maxiter=10)
    assert found.verdict.startswith("It only needed more steps")
    assert (found.run.steps, found.remedies[0].steps) == (10, scipy_steps(POISSON, LOAD)[1])


def test_an_adapted_function_is_given_the_arguments_itself():
    given = {"M": multigrid(POISSON), "x0": np.ones(400), "rtol": 1e-10}
    found = diagnose(POISSON, LOAD, pl.adapt(linalg.cg), **given)
    assert (found.cause, found.run.steps) == ("none", scipy_steps(POISSON, LOAD, **given)[1])
    lopsided = pl.adapt(linalg.cg, M=scipy.sparse.tril(abs(POISSON)), maxiter=30)
    assert diagnose(POISSON, LOAD, lopsided).verdict.startswith("M is not symmetric")


def test_an_rtol_of_zero_leaves_the_error_to_decide():
    assert diagnose(POISSON, LOAD, rtol=0, maxiter=150).verdict.startswith("The target is reached")


def test_a_run_that_scipy_finishes_has_no_fault():
    found = diagnose(np.diag([1, 1e-6]), [1, 1], rtol=1e-5)
    assert (found.cause, found.run.steps, found.remedies) == ("none", 2, ())
    by_the_paper = diagnose(np.diag([1, 1e-6]), [1, 1], rtol=1e-5, rule="paper")
    assert "test on ‖Ap‖ ended the run, although A has no null vector" in str(by_the_paper)


def test_an_unbalanced_load_is_named_before_any_digits():
    found = diagnose(PATH, np.eye(5)[0])
    assert found.verdict.startswith("Ax = b has no solution")
    assert "the null vector is constant" in found.verdict
    assert "real imbalance" in found.verdict
    assert (found.cause, found.digits_needed, found.system.nullity) == ("method", None, 1)
    assert 10**found.system.log10_inconsistency == pytest.approx(5**-0.5)
    assert abs(found.null_space) == pytest.approx(np.full((5, 1), 5**-0.5))
    # The flows are 4/5, 3/5, 2/5 and 1/5, so x falls by 8, 3, 4/7 and 2/3.
    x = -np.cumsum([0, 8, 3, 4 / 7, 2 / 3])
    assert remedied(found, A=PATH, b=np.eye(5)[0]) == pytest.approx(x - x.mean())
    assert diagnose(PATH, [1, 0, 0, 0, -1]).cause == "none"


def test_rank_tol_zero_takes_the_matrix_literally():
    found = diagnose(PATH, np.eye(5)[0], rank_tol=0)
    assert (found.system.singular, found.system.consistent, found.null_space) == (False, True, None)


@pytest.mark.parametrize(
    ("net", "imbalance"),
    [(0, "rounding"), (1e-8, "tolerance"), (1e-4, "discretisation"), (0.1, "real")],
)
def test_the_size_of_an_imbalance_suggests_its_source(net, imbalance):
    found = diagnose(GRID, BALANCED + net, rtol=1e-10, max_seconds=0.5)
    assert found.system.imbalance == imbalance
    assert found.verdict.startswith("Ax = b has no solution") == (net > 0)


@pytest.mark.parametrize("M", ["jacobi", multigrid(GRID)], ids=["jacobi", "multigrid"])
def test_preconditioned_cg_succeeds_up_to_a_null_vector(M):
    found = diagnose(GRID, BALANCED, M=M, rtol=1e-10)
    assert (found.cause, found.remedies) == ("none", ())
    assert "succeeded, up to a null vector" in found.verdict
    assert found.range_errors[-1][1] < -8 < found.run.log10_error
    assert found.advice is None or "+" in found.advice.solver


def test_a_preconditioner_that_works_is_kept():
    M = multigrid(GRID)
    found = diagnose(GRID, LOAD, M=M, rtol=1e-9)
    assert ([remedy.changes for remedy in found.remedies], found.advice) == ([("project b",)], None)
    assert "M=M" in found.remedies[0].code
    assert remedied(found, A=GRID, b=LOAD, M=M) == pytest.approx(GRID_SOLUTION, abs=1e-6)


def test_a_cycle_that_amplifies_null_vectors_is_named_and_kept():
    def inverts_zero(v):
        return v / GRID.diagonal() + 1e17 * v.mean()

    M = linalg.LinearOperator(GRID.shape, inverts_zero, dtype=float)
    found = diagnose(GRID, BALANCED, M=M, rtol=1e-10)
    # Whether such a run converges depends on the BLAS, so M is named and mended either way.
    assert "M multiplies the null vectors of A" in found.verdict
    assert ("Do not count on that success" in str(found)) == (found.cause == "none")
    assert found.remedies[0].changes[0] == "project M"
    x = remedied(found, A=GRID, b=BALANCED, M=M)
    assert x == pytest.approx(GRID_SOLUTION, abs=1e-6)
    loose = diagnose(GRID, BALANCED, M=M, rtol=1e-3)
    assert loose.cause == "none"
    assert "M multiplies" not in loose.verdict


@pytest.mark.parametrize("wrapped", [True, False])
def test_an_incomplete_lu_is_not_symmetric(wrapped):
    factors = linalg.spilu(POISSON, drop_tol=0.1)
    M = linalg.LinearOperator(POISSON.shape, factors.solve)
    solver, given = ("cg", M) if wrapped else (pl.remedy("cg", preconditioner=factors), None)
    found = diagnose(POISSON, LOAD, solver, M=given, rtol=1e-10, maxiter=200)
    dense = factors.solve(np.eye(400))
    asymmetry = np.linalg.norm(dense - dense.T) / np.linalg.norm(dense)
    assert found.verdict.startswith("M is not symmetric")
    assert asymmetry / 3 < found.preconditioning.asymmetry < 3 * asymmetry
    assert remedied(found, A=POISSON, b=LOAD, M=M) == pytest.approx(POISSON_SOLUTION, abs=1e-7)


@pytest.mark.parametrize("solver", ["cg", "minres"])
@pytest.mark.parametrize("as_operator", [True, False])
def test_an_indefinite_preconditioner_is_named(solver, as_operator):
    M = scipy.sparse.diags_array(np.where(np.arange(400) % 3, 1.0, -1.0))
    M = linalg.aslinearoperator(M) if as_operator else M
    assert diagnose(POISSON, LOAD, solver, M=M, maxiter=9).verdict.startswith("M is not definite")


def test_a_stored_preconditioner_may_have_any_fault():
    A, b = [[2, 1], [1, 3]], [1, 0]
    assert "M is not symmetric" in diagnose(A, b, M=[[1, 1], [0, 1]], maxiter=2).verdict
    assert "M is not symmetric" in diagnose(A, b, "cg", "float32", M=[[1, 0.7], [0, 1]]).verdict
    assert "M is not finite" in diagnose(A, b, M=np.diag([1, np.inf]), maxiter=2).verdict


@pytest.mark.parametrize("options", [{}, {"rtol": 1e-8}])
def test_a_penalty_hides_a_wrong_answer_from_the_residual(options):
    A, b = POISSON.tolil(), LOAD.copy()
    A[range(20), range(20)] = b[:20] = 1e20
    found = diagnose(A := A.tocsc(), b, **options)
    assert found.verdict.startswith("A is badly scaled, as by a penalty: 20 rows")
    assert "no correct digit" in found.verdict
    assert remedied(found, A=A, b=b) == pytest.approx(linalg.spsolve(A, b), abs=1e-6)


def test_a_kernel_needs_more_steps_and_not_more_digits():
    points = np.random.RandomState(0).uniform(size=(200, 2))
    A = np.exp(-((points[:, None] - points) ** 2).sum(axis=2) / 0.08) + 1e-6 * np.eye(200)
    found = diagnose(A, LOAD[:200], max_seconds=None)
    assert found.cause == "rounding"
    assert "It only needed more steps" in found.verdict
    x = np.linalg.solve(A, LOAD[:200])
    assert np.linalg.norm(remedied(found, A=A, b=LOAD[:200]) - x) < 2e-8 * np.linalg.norm(x)
    assert found.not_established == ()


def test_a_kernel_too_large_for_more_steps_is_reorthogonalised():
    points = np.random.RandomState(0).uniform(size=(1200, 2))
    A = np.exp(-((points[:, None] - points) ** 2).sum(axis=2) / 0.1) + 1e-6 * np.eye(1200)
    problem = pl.Problem(A, b := np.sin(4 * points[:, 0]))
    found = pl.diagnose(problem, "cg", rtol=1e-8, maxiter=200)
    assert (found.cause, found.evidence) == ("rounding", "reorthogonalised")
    assert np.linalg.norm(b - A @ remedied(found, pl=pl, problem=problem)) < 1e-7 * np.linalg.norm(
        b
    )


@pytest.mark.parametrize("version", [2, 3])
def test_the_json_keeps_every_key_of_its_stored_sample(version):
    def keys(content):
        inner = {k: keys(v) for k, v in content.items() if isinstance(v, dict) and k != "versions"}
        return {*content, *(f"{key}.{name}" for key, names in inner.items() for name in names)}

    stored = json.loads(
        (Path(__file__).parents[1] / f"samples/diagnosis-v{version}.json").read_text()
    )
    new = json.loads(pl.diagnose(pl.Problem([[1, -1], [-1, 1]], [1, 0]), "cg", rtol=1e-8).to_json())
    assert (new["version"], new["cause"]) == (3, stored["cause"])
    assert keys(stored) <= keys(new)


def test_an_ill_posed_problem_gets_no_digits_as_advice():
    points = np.linspace(0, 1, 40)
    found = diagnose(A := np.exp(-((points[:, None] - points) ** 2)), LOAD[:40])
    assert found.verdict.startswith("The problem is ill-posed")
    assert (found.remedies, found.advice) == ((), None)
    assert "digits reach" not in str(found)
    smooth = diagnose(A, A @ points, rtol=1e-6)
    assert (smooth.cause, smooth.system.ill_posed) == ("none", True)
    assert json.loads(smooth.to_json())["tolerance"] == 1e-6


@pytest.mark.parametrize(
    ("A", "words"),
    [
        (scipy.sparse.diags_array(np.resize([1.0, -2.0], 30_000)), "A is indefinite"),
        (pyamg.gallery.poisson((60, 60)) - 0.01 * scipy.sparse.eye(3600), "A is indefinite"),
        (-pyamg.gallery.poisson((60, 60), type="FE"), "A is negative definite"),
    ],
    ids=["diagonal", "helmholtz", "negative"],
)
def test_signs_are_found_without_the_spectrum(A, words):
    assert diagnose(A, np.ones(A.shape[0]), maxiter=1).verdict.startswith(words)


def test_a_small_operator_gets_a_whole_diagnosis():
    Q = np.linalg.qr(np.random.RandomState(0).standard_normal((30, 30)))[0]
    found = diagnose(linalg.aslinearoperator(Q * np.linspace(1, 20, 30) @ Q.T), np.ones(30))
    assert (found.cause, found.system.smallest) == ("none", pytest.approx(1 / 20))
    assert found.digits_needed in (8, 9, 10)


@pytest.mark.parametrize("scale", [np.ones(400), np.geomspace(1, 1e3, 400)], ids=["even", "uneven"])
def test_an_operator_too_large_to_read_is_judged_by_products(scale, monkeypatch):
    monkeypatch.setattr(probe, "_LARGEST_READ", 0)
    monkeypatch.setattr(probe, "LARGEST_PROBED", 0)
    A = linalg.LinearOperator(GRID.shape, lambda v: scale * (GRID @ (scale * v)), dtype=float)
    found, null = diagnose(A, LOAD, rtol=1e-8), 1 / scale / np.linalg.norm(1 / scale)
    assert (found.cause, found.system.indefinite) == ("method", False)
    assert abs(found.null_space[:, 0]) == pytest.approx(null, abs=1e-9)
    share = null @ LOAD / np.linalg.norm(LOAD)
    assert 10**found.system.log10_inconsistency == pytest.approx(share)
    assert found.reference.startswith("computed in float64")


def test_a_null_space_too_large_to_list(monkeypatch):
    monkeypatch.setattr(probe, "_LARGEST_READ", 0)
    curl = nx.incidence_matrix(nx.grid_2d_graph(20, 20), oriented=True) / 3
    A, size = linalg.aslinearoperator(curl.T @ curl), curl.shape[1]
    found = diagnose(A, A @ np.cos(np.arange(size)), rtol=1e-9, max_seconds=4)
    assert (found.cause, found.null_space) == ("none", None)
    assert found.system.rough_nullity == pytest.approx(19 * 19, rel=0.25)  # one for each cell


@pytest.mark.parametrize("size", [30, 7000])
def test_an_operator_that_is_not_symmetric_is_refused(size):
    A = linalg.LinearOperator((size, size), lambda v: 2 * v + np.roll(v, 1), dtype=float)
    with pytest.raises(pl.InputError, match="not symmetric"):
        diagnose(A, np.ones(size))


def test_an_operator_that_is_not_linear_is_refused():
    with pytest.raises(pl.InputError, match="not linear"):
        diagnose(lambda v: v + 1, [1.0, 2.0])


def test_float32_is_judged_by_its_own_precision():
    stream = np.random.RandomState(0)
    J, weights = stream.randn(60, 30).astype("f"), stream.rand(60, 1).astype("f")
    A, b = J.T @ (weights * J), np.ones(30, "f")
    assert 1e-9 < abs(A - A.T).max() / abs(A).max() < 1e-6
    assert diagnose(A, b).cause == "none"
    found = diagnose(linalg.aslinearoperator(A), b, "cg", "float32", rtol=1e-4)
    assert found.cause == "none"
    assert abs(found.run.steps - scipy_steps(A, b, rtol=1e-4)[1]) <= 1
    with pytest.raises(pl.InputError, match="not symmetric"):
        pl.Problem(A.astype(float), b)


@pytest.mark.parametrize("wrap", [lambda A: A, linalg.aslinearoperator], ids=["matrix", "operator"])
def test_a_float32_laplacian_is_singular(wrap):
    A = wrap(GRID.astype(np.float32))
    found = diagnose(A, LOAD)
    assert "singular to the rounding of its float32 entries" in found.verdict
    assert remedied(found, A=A, b=LOAD) == pytest.approx(GRID_SOLUTION, abs=1e-3)
    assert diagnose(A, BALANCED.astype(np.float32)).cause == "none"


def test_digits_that_an_operator_cannot_give_are_no_contradiction():
    A = np.diag(np.geomspace(1, 100, 20)).astype("f")
    operator = linalg.LinearOperator(A.shape, lambda v: A @ v.astype("f"), dtype="f")
    found = pl.diagnose(pl.Problem(operator, np.ones(20, "f")), backend="float32")
    assert (found.cause, found.advice) == ("rounding", None)
    assert found.digits_needed > 7
    assert "No remedy was found" not in str(found)
    assert "Your operator must compute its products with those digits too" in str(found)


def test_a_graph_stands_for_its_laplacian():
    graph = nx.disjoint_union(weighted_grid(4), nx.path_graph(3))
    problem = pl.Problem(graph, np.arange(19.0))
    assert (problem.to_float64()[0] != nx.laplacian_matrix(graph)).nnz == 0
    assert "constant on each of the 2 connected components" in pl.diagnose(problem).verdict
    with pytest.raises(pl.InputError, match="to_undirected"):
        pl.Problem(nx.DiGraph([(0, 1)]))


@pytest.mark.parametrize(
    ("A", "words"),
    [
        (np.diag([1.0, 0, 2, 0]), "A is zero in rows 1 and 3, counting from 0"),
        (scipy.linalg.block_diag(np.eye(6), [[1, 2], [2, 4]]), "confined to rows 6 and 7"),
        (scipy.linalg.block_diag(np.eye(2), PATH), "constant on rows 2, 3, 4, 5 and 6"),
        ([[1, -2], [-2, 4]], "of one sign but not constant"),
    ],
)
def test_null_vectors_are_described(A, words):
    assert words in diagnose(A, np.ones(len(A)), max_seconds=0.3).verdict


def test_a_complex_null_space_is_in_the_users_unknowns():
    A, b = np.array([[1, 1j], [-1j, 1]]), np.array([1, 0j])
    found = diagnose(A, b)
    assert found.null_space.shape == (2, 1)
    assert A @ found.null_space == pytest.approx(np.zeros((2, 1)), abs=1e-14)
    assert remedied(found, A=A, b=b) == pytest.approx(np.linalg.pinv(A) @ b)


def test_the_verdict_comes_before_the_remedies_are_sought():
    seen = []
    found = diagnose(GRID, LOAD, preview=seen.append)
    assert seen == [found.verdict]


def test_the_command_takes_the_whole_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, array in {"A": PATH, "b": np.eye(5)[0], "x0": np.ones(5), "M": np.eye(5) / 2}.items():
        np.save(name, array)
    command = "diagnose A.npy b.npy --x0 x0.npy --preconditioner M.npy --atol 1e-3 --maxiter 3"
    assert main([*command.split(), "--out", "d.json", "--out", "N.npy"]) == 0
    stored, printed = json.loads((tmp_path / "d.json").read_text("utf-8")), capsys.readouterr().out
    assert len(re.findall(re.escape(stored["verdict"]), printed)) == 1
    assert stored["stop"] == {"steps": 3, "rtol": 1e-5, "atol": 1e-3, "rule": "residual"}
    assert "x0=x0, M=M" in stored["remedies"][0]["code"]
    assert abs(np.load("N.npy")) == pytest.approx(np.full(5, 5**-0.5))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"steps": 3, "maxiter": 3}, "give one of them"),
        ({"maxiter": -1}, "maxiter"),
        ({"atol": -1}, "atol"),
        ({"x0": [1, 2]}, "x0 has the wrong length"),
        ({"x0": 1j * np.ones(5)}, "x0 is complex"),
        ({"M": np.eye(2)}, "2 rows"),
        ({"M": "ilu"}, "unknown preconditioner"),
        ({"solver": "cg+jacobi", "M": np.eye(5)}, "already"),
        ({"rule": "scipy"}, "unknown rule"),
        ({"rank_tol": 2}, "rank_tol"),
        ({"max_seconds": 0}, "max_seconds"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(pl.InputError, match=message):
        diagnose(PATH, np.ones(5), **options)

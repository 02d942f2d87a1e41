"""Every command reads a system in the same way, whatever form it comes in."""

import re

import numpy as np
import pytest
import scipy.linalg
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, spilu, splu
from systems import grid_edges, laplacian, weighted_path

import precisionlab as pl
from precisionlab.report.words import rough

COMMANDS = {
    "sweep": lambda problem: pl.sweep(problem, "cr_pinv", [24], drift=False),
    "least_precision": lambda problem: pl.least_precision(problem, "cr_pinv"),
    "blame": lambda problem: pl.blame(problem, "cr_pinv", steps=2),
    "map": lambda problem: pl.catastrophe_map(lambda *_: problem, [1], "cr_pinv", [24], 1),
    "diagnose": pl.diagnose,
    "solve": pl.solve,
}


def second_difference(size):
    return sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(size, size)).tocsr()


def path(weights):
    return sparse.csr_array(weighted_path(*weights))


def grid(side, weights):
    edges = grid_edges(side)
    return laplacian(edges, weights(*edges.T))


def words(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize("command", COMMANDS)
def test_an_operator_that_takes_only_floats_is_taken(command):
    A, b = second_difference(25), np.cos(np.arange(25))
    stored, operator = (COMMANDS[command](pl.Problem(form, b)) for form in (A, aslinearoperator(A)))
    if command == "solve":
        assert operator.x == pytest.approx(np.linalg.solve(A.toarray(), b))
    else:
        answer = {"sweep": "rows", "least_precision": "digits", "blame": "trials", "map": "samples"}
        name = answer.get(command, "cause")
        assert getattr(operator, name) == getattr(stored, name)


def one_entry_off(by):
    A = second_difference(30).toarray()
    A[3, 4] += by
    return A


@pytest.mark.parametrize("command", [*COMMANDS.values(), pl.verify])
@pytest.mark.parametrize("A", [np.array([[2.1, 1.3], [0.7, 2.3]]), one_entry_off(1e-6)])
def test_an_operator_that_is_not_symmetric_is_refused(command, A):
    with pytest.raises(pl.InputError, match="not symmetric"):
        command(pl.Problem(aslinearoperator(A), np.ones(len(A))))


@pytest.mark.parametrize("command", COMMANDS)
def test_an_asymmetry_of_rounding_is_not_refused(command):
    problem = pl.Problem(aslinearoperator(one_entry_off(2.0**-52)), np.ones(30))
    assert "not symmetric or" not in words(COMMANDS[command](problem))


def test_a_bare_run_takes_an_operator_that_is_not_symmetric():
    A = np.array([[2.1, 1.3], [0.7, 2.3]])
    x = pl.run(pl.Problem(aslinearoperator(A), [1, 1]), "gmres", steps=2).x
    assert x == pytest.approx(np.linalg.solve(A, [1, 1]))


def multigrid(A):
    A = sparse.csr_matrix(A)
    A.indices, A.indptr = A.indices.astype(np.int32), A.indptr.astype(np.int32)
    return pytest.importorskip("pyamg").smoothed_aggregation_solver(A)


@pytest.mark.parametrize(
    "make",
    [splu, spilu, lambda A: spilu(A, drop_tol=0.05), multigrid, lambda A: lambda r: r / 4],
    ids=["splu", "spilu", "coarse spilu", "pyamg", "function"],
)
def test_a_preconditioner_is_taken_in_any_form(make):
    A = sparse.csc_array(sparse.kronsum(second_difference(12), second_difference(12)))
    b, M = np.cos(np.arange(144)), make(A)
    solution = pl.solve(A, b, M=M)
    assert solution.ok
    assert solution.x == pytest.approx(np.linalg.solve(A.toarray(), b))
    assert not any("set aside" in note for note in solution.notes)
    assert pl.diagnose(pl.Problem(A, b), M=M, rtol=1e-6).preconditioning is not None
    assert pl.run(pl.Problem(A, b), pl.remedy("cg", preconditioner=M), steps=1).steps == 1


def test_an_operator_whose_products_cannot_confirm_x_is_solved_by_its_entries():
    weights = [8, 6], 2**24 * np.array([8, 2, 4, 6, 3]), [2, 7, 8, 8]
    blocks = [path(np.array(each) / 7) for each in weights]
    A, calls = sparse.block_diag(blocks, "csr"), []
    b = np.array([1.0, 4, 4, 5, 8, 7, 1, 1, 5, 7, 1, 2, 6, 2])
    operator = LinearOperator(A.shape, lambda v: calls.append(1) or A @ v, dtype=float)
    solution = pl.solve(operator, b, rank_tol="auto")
    assert solution.ok
    assert "its entries were read" in solution.notes[0]
    assert solution.x[:3] == pytest.approx(np.linalg.pinv(blocks[0].toarray(), 1e-10) @ b[:3])
    assert solution.matvecs == len(calls) + pl.solve(A, b, rank_tol="auto").matvecs


def test_a_tiny_diagonal_entry_is_not_zero():
    problem = pl.Problem(np.diag([1, 1e-20]), [1, 1])
    solution, system = pl.solve(problem), pl.diagnose(problem).system
    assert (solution.ok, solution.consistent) == (True, True)
    assert solution.x == pytest.approx([1, 1e20])
    assert (system.singular, system.consistent) == (False, True)
    assert pl.sweep(problem, "cg", [60]).digits_needed("cg") == 60


def test_the_rows_of_a_scaled_matrix_differ_by_one_figure():
    D = sparse.diags_array(np.resize([1, 1e-4], 20))
    problem = pl.Problem(D @ second_difference(20) @ D, np.ones(20))
    for result in COMMANDS["sweep"](problem), pl.diagnose(problem, steps=3), pl.solve(problem):
        assert "differ in scale by 1e8" in words(result)


def test_each_count_of_digits_names_its_stop():
    problem = pl.gallery.strakos(48)
    assert "goes on if it has not finished" in words(pl.least_precision(problem, "cg"))
    assert "when the solver stops by its own test is" in words(pl.diagnose(problem, "cg"))


def test_the_opening_sentences_say_which_solution_is_meant():
    stream = np.random.RandomState(0)
    b = stream.standard_normal(42)
    problem = pl.Problem(path(stream.uniform(0.5, 2, 41)), b - b.mean())
    literal, dropped = (
        pl.sweep(problem, "cg", [16], rtol=1e-10, rule=rule).summary().split(". ")
        for rule in ("paper", "residual")
    )
    assert "from the literal A⁺b" in literal[0]
    assert literal[1].startswith("Errors are measured from the literal A⁺b")
    assert "literal" not in dropped[0]
    assert dropped[1].startswith("A is singular to the")


def test_a_printed_grid_of_high_contrast_has_one_verdict(tmp_path):
    stream = np.random.RandomState(0)

    def weights(starts, ends):
        return stream.uniform(0.5, 2, len(starts)) * np.where(ends < 72, 1e6, 1)

    np.savetxt(tmp_path / "A.txt", grid(12, weights).toarray(), fmt="%g")
    problem = pl.load(tmp_path / "A.txt")
    for result in COMMANDS["sweep"](problem), pl.diagnose(problem), pl.solve(problem):
        assert "ill-posed" in words(result)
        assert "too expensive" not in words(result)


@st.composite
def systems(draw):
    """Disjoint weighted paths, of which those that are not grounded each have a null vector.

    Gives A, b, the nullity, whether b is in the range, and the ratio of A's diagonal entries.
    """
    stream = np.random.RandomState(draw(st.integers(0, 2**16)))
    grounded = draw(st.lists(st.booleans(), min_size=1, max_size=3))
    in_whole_numbers, balanced, stiff = (draw(st.booleans()) for _ in range(3))
    blocks, loads = [], []
    for place, is_grounded in enumerate(grounded):
        size = stream.randint(3, 7)
        weights = stream.randint(1, 9, size - 1) * 1.0
        block = path(weights if in_whole_numbers else weights / 7).toarray()
        block[0, 0] += is_grounded
        load = stream.randint(1, 9, size) * 1.0
        if balanced:
            load[-1] = -load[:-1].sum()
        scale = 2.0**24 if stiff and place == 1 else 1.0
        blocks.append(scale * block)
        loads.append(load)
    A, nullity = scipy.linalg.block_diag(*blocks), grounded.count(False)
    spread = A.diagonal().max() / A.diagonal().min()
    return A, np.concatenate(loads), nullity, balanced or not nullity, spread


def nullity_in(text):
    found = re.search(r"of nullity (\d+)|: (\d+) eigenvalues? of", text)
    return int(found[1] or found[2]) if found else 0


@settings(max_examples=25, phases=[Phase.generate])  # shrinking would take minutes
@given(systems())
def test_all_commands_find_the_same_nullity_consistency_and_scaling(system):
    A, b, nullity, consistent, spread = system
    problem = pl.Problem(A, b)
    diagnosed = pl.diagnose(problem, steps=1, max_seconds=1).system
    assert (diagnosed.nullity, diagnosed.consistent) == (nullity, consistent)
    assert diagnosed.log10_spread == pytest.approx(np.log10(spread))

    swept = words(COMMANDS["sweep"](problem))
    assert nullity_in(swept) == nullity
    assert ("b is not in the range" not in swept) == consistent

    solution = pl.solve(A, b, rank_tol="auto")
    assert (solution.ok, solution.consistent) == (True, consistent)
    # Dropping that many eigenvalues is the only way to this x.
    values, vectors = np.linalg.eigh(A)
    kept = vectors[:, nullity:]
    assert solution.x == pytest.approx(kept @ (kept.T @ b / values[nullity:]), rel=1e-4, abs=1e-5)
    if spread > 1e6:
        figure = f"differ in scale by {rough(np.log10(spread))}"
        assert figure in swept
        assert figure in words(solution) or "equilibrated" not in words(solution)


def verdicts(A, b):
    problem = pl.Problem(A, b)
    found, solution = pl.diagnose(problem, "cg", rtol=1e-8), pl.solve(A, b, rank_tol="auto")
    system, swept = found.system, pl.sweep(problem, ["cg", "cr_pinv"], [48], drift=False)
    return {
        "system": (system.nullity, system.consistent, system.indefinite, system.ill_posed),
        "spread": round(system.log10_spread, 6),
        "cause": found.cause,
        "solve": (solution.status, solution.consistent),
        "sweep": (swept.cannot_succeed, nullity_in(words(swept))),
    }


@settings(max_examples=15, phases=[Phase.generate])
@given(systems(), st.integers(-60, 60), st.integers(-60, 60), st.randoms())
def test_no_verdict_depends_on_units_numbering_or_storage(system, of_A, of_b, stream):
    A, b, *_ = system
    order = stream.sample(range(len(b)), len(b))
    expected = verdicts(A, b)
    assert verdicts(A * 2.0**of_A, b * 2.0**of_b) == expected
    assert verdicts(A[np.ix_(order, order)], b[order]) == expected
    assert verdicts(sparse.csr_array(A), b) == expected
    assert verdicts(aslinearoperator(sparse.csr_array(A)), b) == expected

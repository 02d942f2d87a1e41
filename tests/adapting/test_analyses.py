"""An adapted function wherever a solver goes, with its notes."""

import math
import sys

import adapt_solvers as solvers
import numpy as np
import pytest
import scipy.sparse.linalg as spla
from click.testing import CliRunner

import precisionlab as pl
from precisionlab.adapting.loading import solver_from_text
from precisionlab.adapting.resolving import resolve_solver
from precisionlab.cli import sweep as sweep_command
from precisionlab.parallel.identity import method_identity

PROBLEM = pl.Problem(np.diag(np.arange(1, 41)), np.ones(40, dtype=int))
MINE = pl.adapt(solvers.textbook, tol=1e-40)
FILE = """
import numpy as np
from helper_of_my_cg import inner

def my_cg(A, b, tol=1e-3):
    x, r, p = np.zeros_like(b), b, b
    while np.linalg.norm(r) > tol:
        alpha = inner(r, r) / inner(p, A @ p)
        x, r, before = x + alpha * p, r - alpha * (A @ p), r
        p = r + inner(r, r) / inner(before, before) * p
    return x

if __name__ == "__main__":
    raise SystemExit("this part must not run")
"""


def test_a_sweep_matches_the_built_in_solver_and_names_an_own_tolerance():
    given = {"mine": MINE, "cg": "cg", "scipy": pl.adapt(spla.cg)}
    sweep = pl.sweep(PROBLEM, given, [8, 16, 32], workers=1)
    assert sweep.steps_needed("mine", 1e-12) == sweep.steps_needed("cg", 1e-12)
    assert (sweep.digits_needed("mine", 1e-20), sweep.digits_needed("scipy", 1e-20)) == (32, None)
    assert "scipy stops by its own test" in sweep.summary()
    assert "set by its own tolerance (rtol=1e-05)" in str(sweep)


INCONSISTENT = pl.Problem(np.diag([0, *range(1, 30)]), np.ones(30, dtype=int))


@pytest.mark.parametrize("function", [spla.cg, spla.minres, solvers.textbook])
def test_no_tolerance_or_limit_is_blamed_for_an_inconsistent_system(function):
    solver = pl.adapt(function)
    sweep = pl.sweep(INCONSISTENT, solver, [16, 32], workers=1, drift=False)
    assert sweep.summary().endswith("misses A⁺b by a null vector, as Ax = b has no solution.")
    assert "Its own limit" not in str(sweep)
    assert "own tolerance" not in str(sweep)
    found = pl.diagnose(INCONSISTENT, solver)
    assert "It is the method" in found.verdict
    x = pl.run(INCONSISTENT, solver).x  # the null space is the first axis
    assert abs(x[0]) > np.linalg.norm(x[1:] - 1 / np.arange(1, 30))


def test_a_least_squares_solver_is_told_its_tolerance_on_an_inconsistent_system():
    sweep = pl.sweep(INCONSISTENT, pl.adapt(spla.lsmr, atol=1e-2), [32], workers=1, drift=False)
    assert "give it a smaller tolerance" in sweep.summary()


@pytest.mark.parametrize(
    ("keywords", "advice", "changes"),
    [
        ({}, "a smaller tolerance", ("smaller rtol",)),
        ({"rtol": 1e-12, "maxiter": 9}, "more steps", ("more steps",)),
        ({"maxiter": 9}, "more steps", ("more steps", "smaller rtol")),
    ],
)
def test_the_setting_that_holds_a_function_back_is_named_and_tried(keywords, advice, changes):
    solver = pl.adapt(spla.cg, **keywords)
    assert pl.sweep(PROBLEM, solver, [16, 32], workers=1).summary().endswith(f"give it {advice}.")
    remedy = pl.diagnose(PROBLEM, solver).remedies[0]
    assert remedy.changes == changes
    exec(remedy.code, names := {"pl": pl, "problem": PROBLEM, "solver": solver})
    assert np.linalg.norm(names["x"] - 1 / np.arange(1, 41)) < 1e-8


def test_workers_and_checkpoints_keep_rows_and_notes(tmp_path):
    root = math.sqrt(2)
    given = {"scipy": pl.adapt(spla.minres), "leaky": pl.adapt(lambda A, b: root * b)}
    settings = {"digits": [8, 30], "drift": False}
    alone = pl.sweep(PROBLEM, given, workers=1, **settings)
    assert any("leaks" in note for note in alone.notes)
    assert pl.sweep(PROBLEM, given, workers=2, checkpoint=tmp_path, **settings) == alone
    assert pl.sweep(PROBLEM, given, workers=1, checkpoint=tmp_path, **settings) == alone


def test_a_checkpoint_tells_functions_and_keywords_apart():
    def identity(*arguments, **keywords):
        return method_identity(resolve_solver(pl.adapt(*arguments, **keywords)))

    assert identity(spla.cg, rtol=1e-9) == identity(spla.cg, rtol=1e-9)
    others = [identity(spla.cg, rtol=1e-8), identity(spla.cgs, rtol=1e-9), identity(spla.cg)]
    assert len({identity(spla.cg, rtol=1e-9), *others}) == 4


def test_a_map_carries_the_notes():
    def family(size, seed):
        return pl.gallery.diagonal(size, seed=seed)

    solver = pl.adapt(solvers.by_star, tol=1e-12)
    chart = pl.catastrophe_map(family, [4, 6], solver=solver, digits=[8, 20], seeds=1, workers=1)
    assert "only its result is judged" in str(chart)


def test_blame_sees_the_same_operations_as_in_the_built_in_solver():
    problem = pl.gallery.hilbert(5)
    ours, theirs = (pl.blame(problem, solver, steps=5) for solver in (MINE, "cg"))
    assert [t.log10_error for t in ours.trials] == [t.log10_error for t in theirs.trials]
    assert pl.blame(PROBLEM, pl.adapt(spla.cg)).summary().startswith("cg stops by its own test")


def test_verify_sees_an_aliasing_bug():
    def buggy(A, b, callback):
        x, r = np.zeros_like(b), b.copy()
        p, rr = r, r @ r
        for _ in range(10):
            q = A @ p
            alpha = rr / (p @ q)
            x += alpha * p
            r -= alpha * q
            callback(x)
            p, rr = r + (r @ r) / rr * p, r @ r
        return x

    problem = pl.Problem(np.diag([1, 2, 3, 4]), [1, 1, 1, 1])
    assert not pl.verify(problem, solvers={"cg": pl.adapt(buggy)}).ok
    assert pl.verify(problem, solvers={"cg": pl.adapt(spla.cg)}).ok


@pytest.mark.parametrize("steps", [2, 4])
@pytest.mark.parametrize("aliased", [True, False])
def test_verify_judges_a_bare_result_by_the_iterates_it_could_be(aliased, steps):
    def mine(A, b):
        x, r = np.zeros_like(b), b.copy()
        p, rr = r if aliased else r.copy(), r @ r
        for _ in range(steps):
            q = A @ p
            alpha = rr / (p @ q)
            x += alpha * p
            r -= alpha * q
            p, rr = r + (r @ r) / rr * p, r @ r
        return x

    problem = pl.Problem(np.diag([1, 2, 3, 4]), [1, 1, 1, 1])
    report = pl.verify(problem, solvers={"cg": pl.adapt(mine)})
    assert report.ok != aliased
    assert "only the result is checked" in str(report).splitlines()[0]


def test_a_literal_tolerance_on_a_square_is_not_taken_for_a_step_limit():
    def mine(A, b):
        x, r, p = np.zeros_like(b), b, b
        while r @ r > 1e-40:
            alpha = (r @ r) / (p @ (q := A @ p))
            x, r, before = x + alpha * p, r - alpha * q, r
            p = r + (r @ r) / (before @ before) * p
        return x

    # It ends by that test after n steps, which is also what a limit of n steps would give.
    run = pl.run(pl.gallery.strakos(8), pl.adapt(mine), "30digits")
    assert (run.steps, run.status) == (8, "own_tolerance")


def test_a_diagnosis_keeps_no_note_on_where_its_other_runs_stopped():
    found = pl.diagnose(pl.gallery.hilbert(10), pl.adapt(solvers.with_checks))
    assert found.cause == "rounding"
    assert "own tolerance" not in " ".join(found.notes)
    assert "before it had converged" not in " ".join(found.notes)


def test_a_correct_cg_with_math_sqrt_is_diagnosed_as_rounding():
    def my_cg(A, b):
        x, r, p = 0 * b, b, b
        while True:
            yield x
            q, norm = A @ p, math.sqrt(r @ r)
            alpha = norm**2 / (p @ q)
            x, r = x + alpha * p, r - alpha * q
            p = r + (r @ r) / norm**2 * p

    problem = pl.gallery.hilbert(10)
    for solver in (my_cg, pl.adapt(my_cg)):
        assert pl.diagnose(problem, solver, steps=10).cause == "rounding"


def test_the_command_line_loads_a_file(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.path", [*sys.path])
    (tmp_path / "mine.py").write_text(FILE)
    (tmp_path / "helper_of_my_cg.py").write_text("from numpy import inner")
    arguments = ["--gallery", "hilbert:4", "--digits", "30", "--workers", "1", "--solvers"]
    result = CliRunner().invoke(
        sweep_command.command, [*arguments, f"{tmp_path}/mine.py:my_cg:tol=1e-20,cg"]
    )
    assert "my_cg" in result.output.splitlines()[0]
    assert "30 digits" in result.output.splitlines()[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mine.py", "name the function too"),
        ("absent.py:f", "cannot read"),
        ("mine.py:my_gc", "did you mean 'my_cg'"),
        ("mine.py:my_cg:rtol=1", "unexpected keyword"),
        ("broken.py:f", "failed at line 2: ZeroDivisionError"),
        ("no_such_module:f", "cannot import"),
    ],
)
def test_a_solver_that_cannot_be_loaded(text, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", [*sys.path])
    (tmp_path / "mine.py").write_text("def my_cg(A, b): return b")
    (tmp_path / "broken.py").write_text("\n1 / 0")
    with pytest.raises(pl.InputError, match=message):
        solver_from_text(text)

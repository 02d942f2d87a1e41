"""What a sweep and a history can measure besides the distance from A⁺b."""

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator
from systems import diagonal

import precisionlab as pl
from precisionlab.cli import main

STREAM = np.random.RandomState(0)
FACTOR = STREAM.standard_normal((12, 12))
A, B = FACTOR @ FACTOR.T + np.eye(12), STREAM.standard_normal(12)
SOLUTION = np.linalg.solve(A, B)
norm = np.linalg.norm
BY_NUMPY = {
    "error": lambda x: norm(x - SOLUTION) / norm(SOLUTION),
    "energy_error": lambda x: (
        norm(np.linalg.cholesky(A).T @ (x - SOLUTION)) / (SOLUTION @ B) ** 0.5
    ),
    "backward_error": lambda x: norm(B - A @ x) / (norm(A, 2) * norm(x) + norm(B)),
    "residual": lambda x: norm(B - A @ x) / norm(B),
}


@pytest.mark.parametrize("metric", BY_NUMPY)
@pytest.mark.parametrize("steps", [None, 5])
def test_a_sweep_measures_its_metric(metric, steps, tmp_path):
    problem, sizes = pl.Problem(A, B), []
    swept = pl.sweep(problem, "cg", [7], metric=metric, steps=steps, target=1e-3)
    (row,) = swept.rows
    watch = lambda x: sizes.append(BY_NUMPY[metric](x.astype(float)))  # noqa: E731
    pl.run(problem, "cg", pl.Mpmath(7), steps=row.steps, callback=watch)
    assert 10**row.log10_error == pytest.approx(sizes[-1], rel=1e-5)
    assert 10**row.log10_best_error == pytest.approx(min(sizes), rel=1e-5)
    first = next((step for step, size in enumerate(sizes) if size <= 1e-3), None)
    assert swept.steps_needed("cg") == {7: first}
    swept.save(tmp_path / "sweep.json")
    assert pl.Sweep.load(tmp_path / "sweep.json").metric == metric


def test_the_text_and_the_figure_name_the_metric(capsys):
    assert main(["sweep", "--gallery", "hilbert:5", "--metric", "backward_error"]) == 0
    printed = capsys.readouterr().out
    assert printed.startswith("For a backward error of 1e-8, ")
    assert "Backward errors at the best" in printed
    swept = pl.sweep(pl.Problem(A, B), "cg", [4], metric="energy_error")
    assert swept.summary() == "cg never gets to an A-norm error of 1e-8 with 4 digits."
    assert r"\Vert_A" in swept.plot().get_ylabel()


@pytest.mark.parametrize("form", [np.asarray, aslinearoperator])
def test_a_history_measures_the_backward_error(form):
    sizes = []
    options = {"steps": 6, "history": "backward_error", "measure_in": "float64"}
    watch = lambda x: sizes.append(BY_NUMPY["backward_error"](x))  # noqa: E731
    run = pl.run(pl.Problem(form(A), B), callback=watch, **options)
    assert run.history["backward_error"] == pytest.approx(sizes, rel=1e-9)


@pytest.mark.parametrize("scale", ["1", "1e-400"])
def test_the_backward_error_by_hand_at_any_scale(scale):
    # One step gives x = (1, 1)/2 and r = (1, −1)/2: (1/√2)/(3/√2 + √2) = 1/5.
    problem = pl.Problem([[scale, 0], [0, f"3{scale[1:]}"]], [scale, scale])
    sizes = pl.run(problem, "cg", "exact", history="backward_error").history["backward_error"]
    assert sizes == pytest.approx([1, 1 / 5, 0])


def test_the_norm_of_a_large_matrix_has_three_digits():
    size = 3000
    T = scipy.sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(size, size))
    run = pl.run(pl.Problem(T, np.ones(size)), steps=1, history="backward_error")
    r = 1 - T @ run.x
    wanted = norm(r) / ((2 + 2 * np.cos(np.pi / (size + 1))) * norm(run.x) + size**0.5)
    assert run.history["backward_error"][1] == pytest.approx(wanted, rel=1e-3)


def test_the_energy_norm_does_not_see_a_null_part():
    swept = pl.sweep(diagonal(1, 2, 3, 0), ["cg", "cr"], [30], metric="energy_error")
    assert (swept.digits_needed("cr"), swept.cannot_succeed) == (30, ("cg",))


def test_bad_metrics_are_refused(tmp_path):
    with pytest.raises(pl.InputError, match="indefinite"):
        pl.sweep(diagonal(1, -2), metric="energy_error")
    with pytest.raises(pl.InputError, match="unknown metric"):
        pl.sweep(diagonal(1, 2), metric="forward")
    pl.sweep(diagonal(1, 2), "cg", 8, checkpoint=tmp_path)
    with pytest.raises(pl.InputError, match="differs in metric"):
        pl.sweep(diagonal(1, 2), "cg", 8, checkpoint=tmp_path, metric="residual")

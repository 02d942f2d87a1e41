"""A budget decides how many runs are made, and a run that is cut off is never an accuracy."""

import json
import math
import shlex
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse
from generated_matrices import band
from matplotlib.figure import Figure
from scipy.sparse.linalg import cg as scipy_cg
from systems import SAMPLES, diagonal, relative_error, strakos, weighted_grid

import precisionlab as pl
from precisionlab.analysis.maps.cells import MapJob
from precisionlab.cli import main
from precisionlab.measure.plan import Plan, plan_runs
from precisionlab.problems.budget import Budget
from precisionlab.problems.reference.refined import Refinement
from precisionlab.solvers.registry import METHODS


def beam(size=220):
    """The fourth difference: CG needs many times `size` steps."""
    return pl.Problem(band(size, 6.0, -4.0, 1.0))


def badly_scaled(A):
    """By powers of two, so that the solution is that of A, scaled exactly."""
    d = 2.0 ** np.random.RandomState(0).randint(0, 24, A.shape[0])
    b = np.random.RandomState(1).standard_normal(A.shape[0])
    return pl.Problem(d[:, None] * A * d, b), np.linalg.solve(A, b / d) / d


def seconds_for(problem, digits=15):
    """What the cost model charges for CG's run, so that budgets suit every processor."""
    plan = plan_runs(problem, None, pl.Mpmath(digits).bits, 1e-8, Budget(math.inf))
    return plan.run([METHODS["cg"]], pl.Mpmath(digits), math.inf).seconds


@pytest.fixture(scope="module")
def short():
    return pl.sweep(beam(), max_seconds=8 * seconds_for(beam()), workers=1, drift=False)


@pytest.fixture(scope="module")
def cut():
    """Only its 16-digit run has finished."""
    seconds = 2.4 * seconds_for(beam(), 16)
    return pl.sweep(beam(), "cg", [16, 200, 400], max_seconds=seconds, workers=1, drift=False)


def test_a_short_ladder_has_only_finished_runs_of_the_solver_that_counts(short):
    digits = [row.digits for row in short.rows]
    assert short.solvers == ("cg",)
    assert len([count for count in digits if count <= 15]) == 4
    assert all(row.finished for row in short.rows)
    assert ("cg", 64) in short.left_out
    errors = [row.log10_best_error for row in short.rows]
    assert errors == sorted(errors, reverse=True)
    for row in short.rows[:2]:  # each is the run that its steps give, judged by LAPACK
        x = pl.run(beam(), "cg", pl.Mpmath(row.digits), steps=row.steps).x.astype(float)
        A, b = beam().to_float64()
        error = relative_error(x, np.linalg.solve(A.toarray(), b))
        assert error == pytest.approx(10**row.log10_error, rel=0.05, abs=1e-8)


def test_what_was_left_out_is_named_and_can_still_be_asked_about(short, tmp_path):
    assert "The budget left out cg at " in short.summary()
    assert "digits=range(8, 65, 8)" in short.summary()
    assert short.digits_needed("cr_pinv") is None
    assert short.digits_bracket("cr_pinv") == (None, None)
    assert short.steps_needed("cg")[64] is None
    short.save(tmp_path / "short.json")
    assert vars(pl.Sweep.load(tmp_path / "short.json")) == vars(short)


def test_the_printed_command_adds_what_was_left_out(tmp_path, capsys):
    problem = beam(60)
    scipy.sparse.save_npz(tmp_path / "A.npz", problem.to_float64()[0])
    budget = str(8 * seconds_for(problem))
    given = ["sweep", str(tmp_path / "A.npz"), "--solvers", "cg", "--no-drift"]
    assert main([*given, "--max-seconds", budget]) == 0
    (command,) = (line for line in capsys.readouterr().out.splitlines() if "precisionlab s" in line)
    assert main([*shlex.split(command)[1:], "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)["rows"]
    assert [(row["digits"], row["finished"]) for row in rows] == [
        (d, True) for d in range(8, 65, 8)
    ]


def test_a_sweep_that_can_afford_the_usual_precisions_has_just_their_rows():
    problem = pl.Problem(band(250, 2.5, -1.0))
    default, named = (pl.sweep(problem, digits=d, workers=1) for d in (None, range(8, 65, 8)))
    assert (default.rows, default.curves, default.left_out) == (named.rows, named.curves, ())


def test_the_solution_is_refined_only_as_far_as_the_ladder_climbs(monkeypatch):
    solves, solve = [], Refinement._approximate
    monkeypatch.setattr(Refinement, "_approximate", lambda *a: solves.append(1) or solve(*a))
    problem = pl.Problem(band(1200, 2.01, -1.0))
    counts = {}
    for name, options in {
        "named": {"digits": 64},
        "usual": {},
        "short": {"max_seconds": 0.25},
    }.items():
        solves.clear()
        swept = pl.sweep(pl.Problem(*problem.to_float64()), "cg", drift=False, workers=1, **options)
        counts[name] = len(solves), max(row.digits for row in swept.rows)
    assert counts["usual"] == counts["named"]  # refining in two stages repeats nothing
    assert counts["short"][0] < counts["usual"][0]


def test_scaling_is_added_where_the_default_solvers_cannot_finish():
    problem, x = badly_scaled(band(250, 2.5, -1.0).toarray())
    swept = pl.sweep(problem, max_seconds=1.5, workers=1, drift=False)
    assert swept.scaled == "cg+jacobi"
    assert swept.summary().startswith("For an error of 1e-8, cg+jacobi needs")
    assert "scales A by its diagonal; it was added because cg could not finish" in swept.summary()
    digits = swept.digits_needed("cg+jacobi")
    run = pl.run(
        problem, "cg+jacobi", pl.Mpmath(digits), steps=swept.steps_needed("cg+jacobi")[digits]
    )
    assert relative_error(run.x.astype(float), x) <= 1e-8
    assert pl.sweep(problem, "cg", max_seconds=0.2, workers=1, drift=False).scaled is None


def test_a_badly_scaled_saddle_point_is_equilibrated_and_called_indefinite():
    B = np.eye(70, 210) - np.eye(70, 210, 70)
    problem, x = badly_scaled(
        np.block([[band(210, 3.0, -1.0).toarray(), B.T], [B, np.zeros((70, 70))]])
    )
    swept = pl.sweep(problem, digits=[12, 16], max_seconds=1, workers=1, drift=False)
    assert swept.digits_needed("minres+equilibrate") in (12, 16)
    assert "indefinite" in swept.summary()
    run = pl.run(problem, "minres+equilibrate", rtol=1e-14, rule="residual")
    assert relative_error(run.x, x) < 1e-10


def test_scaling_is_not_added_where_it_would_change_the_answer():
    d = 2.0 ** np.random.RandomState(0).randint(0, 12, 250)
    L = band(250, 2.0, -1.0).toarray()
    L[0, 0] = L[-1, -1] = 1
    assert (
        pl.sweep(pl.Problem(d[:, None] * L * d), max_seconds=0.5, workers=1, drift=False).scaled
        is None
    )


def test_named_precisions_are_finished_although_a_default_sweep_would_not_be(monkeypatch):
    monkeypatch.setattr("precisionlab.measure.sharing.DEFAULT_SECONDS", 0.01)
    swept = pl.sweep(beam(60), "cg", [12, 16, 40], workers=1, drift=False)
    assert [row.finished for row in swept.rows] == [True] * 3


def test_a_larger_budget_repeats_only_the_runs_that_were_cut_off(tmp_path, monkeypatch):
    problem, settings = beam(60), {"digits": [16, 400, 800], "workers": 1}
    seconds = 2.4 * seconds_for(problem, 16)
    first = pl.sweep(problem, "cg", checkpoint=tmp_path, max_seconds=seconds, **settings)
    unfinished = [row.digits for row in first.rows if not row.finished]
    assert 0 < len(unfinished) < 3
    whole = pl.sweep(problem, "cg", **settings)
    made, run = [], Plan.run
    monkeypatch.setattr(Plan, "run", lambda *a: made.append(a[2].digits) or run(*a))
    assert pl.sweep(problem, "cg", checkpoint=tmp_path, **settings) == whole
    assert pl.sweep(problem, "cg", checkpoint=tmp_path, **settings) == whole
    assert sorted(made) == unfinished


def test_a_budget_with_no_room_for_the_solution_does_not_spoil_a_checkpoint(tmp_path, monkeypatch):
    problem = pl.Problem(band(700, 5.0, -1.0))
    with monkeypatch.context() as patch:
        patch.setattr("precisionlab.measure.plan._REFERENCE_SHARE", 1e-9)
        assert pl.sweep(problem, "cg", [8, 15], checkpoint=tmp_path).reference is None
    assert pl.sweep(problem, "cg", [8, 15], checkpoint=tmp_path) == pl.sweep(problem, "cg", [8, 15])


def test_a_larger_budget_that_finds_the_null_space_makes_the_runs_again(tmp_path):
    problem = pl.Problem(weighted_grid(5))
    pl.sweep(problem, digits=[8], max_seconds=1e-3, checkpoint=tmp_path)
    assert pl.sweep(problem, digits=[8], checkpoint=tmp_path) == pl.sweep(problem, digits=[8])


@pytest.mark.parametrize("first", [None, "grade"])
def test_a_checkpoint_tells_runs_to_the_grade_from_finished_ones(first, tmp_path):
    def chart(folder, steps):
        return pl.catastrophe_map(
            "grade", [3], digits=[8], seeds=1, size=5, steps=steps, checkpoint=folder
        )

    def swept(folder, steps):
        return pl.sweep(diagonal(1, 2), "cg", [8], steps=steps, checkpoint=folder)

    for make in chart, swept:
        make(tmp_path / make.__name__, first)
        with pytest.raises(pl.InputError, match="where runs stop"):
            make(tmp_path / make.__name__, None if first else "grade")


def test_a_run_whose_error_has_grown_is_not_said_to_converge():
    def too_bold(A, b):
        x = 0 * b
        while True:
            yield x
            x = x + (b - A @ x) * 101 / 200

    swept = pl.sweep(
        pl.Problem(band(300, 2.0, -1.0)), too_bold, [32], max_seconds=0.06, drift=False
    )
    assert swept.rows[0].log10_error > 1
    assert swept.summary().startswith("too_bold is not finished when the budget ends.")


def test_blame_gives_no_gain_for_a_run_that_was_cut_off():
    found = pl.blame(beam(), "cg", max_seconds=0.1)
    assert all(math.isnan(trial.recovered) and trial.log10_error is None for trial in found.trials)
    assert (found.culprit, found.summary()[:40]) == (
        None,
        "The gains of 7 of the 7 runs are not kno",
    )


def test_the_pilot_serves_as_a_bisection():
    (best,) = (row.log10_best_error for row in pl.sweep(strakos(12), "cg", [15]).rows)
    assert pl.sweep(strakos(12), "cg", target=1.01 * 10**best).digits_bracket("cg", at="best") == (
        14,
        15,
    )


def test_a_run_that_was_cut_off_is_in_no_table_summary_or_line(cut):
    finished, *others = cut.rows
    assert [row.finished for row in cut.rows] == [True, False, False]
    assert str(cut).splitlines()[6:8] == [f"   {d}      *      *      *" for d in (200, 400)]
    assert [line.split()[5] for line in cut.text(full=True).splitlines()[5:7]] == ["*", "*"]
    assert "cut off 2 runs; raise max_seconds" in cut.summary()
    assert cut.digits_bracket("cg", 1e-40, at="best") == (16, None)
    ax = cut.plot(Figure().add_subplot(), scale="log10", drift=True)
    heights = {y for line in ax.lines for y in line.get_ydata()}
    assert finished.log10_best_error in heights
    assert not heights & {e for row in others for e in (row.log10_error, row.log10_best_error)} - {
        0
    }
    assert "cut off: no result" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_run_that_was_cut_off_can_show_the_target_on_its_way_but_not_at_its_end(cut):
    passed = replace(cut, rows=(replace(cut.rows[0], finished=False),), curves=cut.curves[:1])
    assert passed.digits_bracket("cg", 1e-6, at="best") == (None, 16)
    assert passed.digits_bracket("cg", 1e-6) == (None, None)


def test_steps_are_a_cap_only_beside_a_test():
    told, capped = (pl.sweep(strakos(), "cg", 16, steps=5, rtol=rtol) for rtol in (None, 1e-12))
    assert (told.rows[0].finished, capped.rows[0].finished) == (True, False)
    best, end, _ = str(capped).splitlines()[5].split()[1:]
    assert (best, end) == ("*", str(told).splitlines()[5].split()[2])


def test_a_released_sweep_learns_which_of_its_rows_were_cut_off(cut, tmp_path):
    stored = json.loads(cut.to_json()) | {"version": 2}
    for name in list(stored)[list(stored).index("stops_by_criterion") :]:
        del stored[name]
    for row in stored["rows"]:
        del row["finished"]
    (tmp_path / "old.json").write_text(json.dumps(stored))
    assert pl.Sweep.load(tmp_path / "old.json").rows == cut.rows


def test_format_version_3_opens_whole():
    stored = pl.Sweep.load(SAMPLES / "sweep-v3-short.json")
    assert (stored.scaled, stored.rows[0].finished) == ("cg+jacobi", False)
    assert ("cr_pinv", 8) in stored.left_out
    assert stored.digits_bracket("cg+jacobi")[1] in [row.digits for row, _ in stored.bisections]
    assert np.isnan(pl.CatastropheMap.load(SAMPLES / "map-v3.json").median()).any()


def test_a_map_gives_no_colour_and_no_count_to_a_run_that_was_cut_off(tmp_path, monkeypatch):
    def chart(**options):
        family = lambda size, seed: beam(size)  # noqa: E731
        return pl.catastrophe_map(family, [6, 220], "cg", [16, 24], 1, workers=1, **options)

    cut = chart(max_seconds=0.2, checkpoint=tmp_path)
    assert np.isnan(cut.median(at="best")).tolist() == [[False, True]] * 2
    assert cut.digits_needed() == {6: 16, 220: None}
    assert "for 1 of the 2 values, its runs were cut off" in cut.summary()
    assert "too few" not in str(cut)
    (mesh,) = cut.plot().axes[0].collections
    assert mesh.get_array().mask.tolist() == [[False, True]] * 2
    made, call = [], MapJob.__call__
    monkeypatch.setattr(MapJob, "__call__", lambda *a: made.append(a[2]) or call(*a))
    assert not np.isnan(chart(checkpoint=tmp_path).median()).any()
    assert set(made) == {1}


def test_the_bracket_is_narrowed_to_a_digit_by_runs_that_bear_it_out():
    problem = strakos(30, 1e-2)
    swept = pl.sweep(problem, "cg", target=1e-10)
    failed, reached = swept.digits_bracket("cg", at="best")
    assert (failed + 1, swept.digits_needed("cg", at="best")) == (reached, 16)
    assert f"cg needs {reached} digits" in swept.summary()
    A, b = problem.to_float64()
    for digits in failed, reached:
        iterates = []
        pl.run(problem, "cg", pl.Mpmath(digits), steps=200, callback=iterates.append)
        errors = [relative_error(x, b / A.diagonal()) for x in iterates]
        assert (min(errors) <= 1e-10) == (digits == reached)


def test_named_precisions_give_their_own_bracket():
    swept = pl.sweep(strakos(30, 1e-2), "cg", [8, 16], backends=["60bits"], target=1e-10)
    assert swept.digits_bracket("cg") == (8, 16)
    assert "needs more than 8 and at most 16 digits" in swept.summary()
    assert swept.digits_bracket("cg", 1e-2) == (None, 8)
    assert "needs at most 8 digits" in swept.summary(1e-2)
    in_bits = pl.sweep(strakos(30, 1e-2), "cg", backends=["31bits", "54bits"], target=1e-10)
    assert in_bits.digits_bracket("cg") == (8, 16)  # 8 digits are 30 bits, and 15 are 53
    assert "more than 31 and at most 54 bits" in in_bits.summary()


def test_steps_that_were_not_observed_are_not_reported(tmp_path):
    def silent(A, b):
        return scipy_cg(A, b, rtol=1e-30, maxiter=40)[0]

    problem = diagonal(*range(1, 10))
    solvers = {"silent": pl.adapt(silent), "seen": pl.adapt(scipy_cg, rtol=1e-30, maxiter=40)}
    swept = pl.sweep(problem, solvers, [16, 24, 32], drift=False)
    assert set(swept.steps_needed("seen").values()) == {9}
    assert set(swept.steps_needed("silent").values()) == {None}
    assert "silent needs at most 16 digits;" in swept.summary()
    assert [line.split()[3] for line in str(swept).splitlines()[5:8]] == ["?"] * 3
    assert pl.least_precision(problem, solvers["silent"]).steps is None
    stored = json.loads(swept.to_json())
    del stored["unobserved"]  # as a release wrote it
    (tmp_path / "old.json").write_text(json.dumps(stored))
    assert pl.Sweep.load(tmp_path / "old.json").unobserved == ("silent",)


def test_the_answer_is_printed_once_and_wrapped_to_the_terminal(monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "80")
    assert main(["sweep", "--gallery", "diagonal:30,zeros=5"]) == 0
    answer, *rest = capsys.readouterr().out.split("\n\n")
    lines = "\n\n".join(rest).splitlines()
    assert answer.startswith("For an error of 1e-8")
    assert "For an error" not in "".join(rest)
    assert max(map(len, [*answer.splitlines(), *lines])) <= 80
    assert len(lines) <= 24


def test_what_drift_adds_to_the_answer_does_not_repeat_it(capsys):
    assert main(["sweep", "--gallery", "strakos:20", "--solvers", "cg", "--steps", "3"]) == 0
    printed = capsys.readouterr().out
    assert printed.count("does not get to 1e-8") == 1
    assert "In exact arithmetic too, cg would miss it." in printed


def test_drift_is_shown_only_where_it_is_not_the_error_again():
    assert "drift" not in str(pl.sweep(strakos(8), digits=[8, 16]))
    lines = str(pl.sweep(diagonal(1, 2, 3, 0), digits=[8, 16])).split("drift at")[1].splitlines()
    assert [line.split()[0] for line in lines[2:]] == ["cg"]


def test_nos2_falls_through_finished_runs(shared_data):
    swept = pl.sweep(pl.load(shared_data / "matrices/nos2.mtx"), max_seconds=12, drift=False)
    errors = [row.log10_best_error for row in swept.rows if row.finished]
    assert len(errors) >= 4
    assert errors == sorted(errors, reverse=True)


def test_nos5_needs_nine_digits(shared_data):
    problem = pl.load(shared_data / "matrices/nos5.mtx")
    assert pl.sweep(problem, "cg", drift=False).digits_bracket("cg", at="best") == (8, 9)

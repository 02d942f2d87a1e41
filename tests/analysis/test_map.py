import csv
import json
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse.linalg
from matplotlib.figure import Figure
from systems import SAMPLES, diagonal

import precisionlab as pl
from precisionlab.adapting.adapt import adapt
from precisionlab.analysis.maps.axes import AXES, built_in_axis
from precisionlab.cli import main
from precisionlab.measure.plan import Plan
from precisionlab.problems.problem import system_of

SAMPLE = SAMPLES / "map-v1.json"
SETTINGS = {"solver": ["cg_pinv", "cr_pinv"], "digits": [8, 16, 24], "seeds": [3, 7]}


def family(grade, seed):
    return pl.gallery.diagonal(20, zeros=21 - grade, seed=seed)


@pytest.fixture(scope="module")
def chart():
    return pl.catastrophe_map(family, np.array([4, 16]), backends="float32", **SETTINGS)


def with_errors(chart, *errors):
    """The first solver and value of `chart`, with a seed for each list of log10 errors."""
    first = chart.samples[0]
    trials = [tuple(first.trials[0]._replace(log10_error=e) for e in row) for row in errors]
    samples = tuple(first._replace(seed=seed, trials=row) for seed, row in enumerate(trials))
    return replace(chart, precisions=chart.precisions[:3], samples=samples)


def test_each_cell_is_what_a_sweep_measures(chart):
    rows = pl.sweep(family(16, 7), "cg_pinv", [8, 16, 24], backends="float32", drift=False).rows
    expected = [max(0, -row.log10_error) for row in rows]
    assert chart.correct_digits("cg_pinv")[:, 1, 1] == pytest.approx(expected)
    assert (chart.values, chart.seeds, chart.label) == ((4, 16), (3, 7), "grade")


def test_medians_spreads_and_boundaries_by_hand(chart):
    made = with_errors(chart, [5, -4, -12], [-9, -2, -10], [None, -1, -7], [-8, -math.inf, -20])
    assert made.median()[:, 0].tolist() == [4, 3, 11]
    assert made.spread()[2, 0] == 13
    assert made.boundary()[0].tolist() == [20, 22, math.inf, 8]
    assert made.digits_needed() == {4: 21}
    assert made.digits_needed(target=1e-15) == {4: None}
    assert "21 (≤8 to >24)" in str(made)


def test_the_prediction_follows_the_measured_boundary(chart):
    predicted, measured = chart.predicted("cg_pinv"), chart.boundary("cg_pinv")
    on_the_map = np.isfinite(measured)
    assert predicted[on_the_map] == pytest.approx(measured[on_the_map], abs=2)
    assert (predicted > chart.digits[-1]).tolist() == (~on_the_map).tolist()


def test_plain_cg_has_no_boundary_and_no_prediction():
    made = pl.catastrophe_map(family, [6], "cg", [8, 64], 1)
    assert (made.boundary().item(), made.predicted().item()) == (math.inf, math.inf)
    assert "misses it even with 64 digits" in made.summary()


def test_formats_alone_with_remedied_solvers(tmp_path):
    formats = ["float16", "exact", "mixed:8/inner=16"]
    made = pl.catastrophe_map(
        lambda size, seed: diagonal(1, size), [3, 10**6], "cg+jacobi", seeds=1, backends=formats
    )
    assert made.median()[0, 1] == 0  # a million is beyond float16
    assert made.median()[1].tolist() == [math.inf, math.inf]
    assert "does not fit its format" in str(made)
    assert [label.get_text() for label in made.plot().axes[0].get_yticklabels()] == formats


def member(axis, value, base=None):
    size = None if base or axis == "poisson" else 20
    A, b = built_in_axis(axis, size, False, base).family(value, 0).to_float64()
    return A.toarray() if hasattr(A, "toarray") else A, b


def inconsistency(A, b):
    return np.linalg.norm(b - A @ np.linalg.pinv(A) @ b) / np.linalg.norm(b)


def test_the_axes_vary_what_they_name():
    assert len(set(np.diag(member("grade", 7)[0]))) == 7
    assert inconsistency(*member("inconsistency", 1e-5)) == pytest.approx(1e-5, rel=1e-3)
    assert np.linalg.eigvalsh(member("smallest", 1e-6)[0])[0] == 1e-6
    assert np.sign(np.diag(member("negatives", 0.25)[0])).sum() == 6 - 2
    assert member("poisson", 3)[0].shape == (16, 16)


@pytest.mark.parametrize("axis", AXES)
def test_every_default_value_gives_a_problem(axis):
    found = built_in_axis(axis, None, False, None)
    assert len({system_of(found.family(value, 0)).fingerprint() for value in found.values}) >= 12


def test_the_axes_of_a_given_problem():
    path = pl.Problem([[0, 1, 0], [1, 0, 1], [0, 1, 0]], [1, 2, 4])
    A, b = member("shift", -0.5, lambda seed: path)
    assert (A.tolist(), b.tolist()) == ([[-0.5, 1, 0], [1, -0.5, 1], [0, 1, -0.5]], [1, 2, 4])
    A, b = member("inconsistency", 1e-3, lambda seed: path)
    assert inconsistency(A, b) == pytest.approx(1e-3, rel=1e-4)
    assert np.linalg.pinv(A) @ b == pytest.approx([1, 2.5, 1])
    assert pl.catastrophe_map("shift", [0.5], digits=9, problem=path).seeds == (0,)


def test_a_map_survives_files_and_pickling(chart, tmp_path):
    chart.save(tmp_path / "map.json")
    assert (
        pl.CatastropheMap.load(tmp_path / "map.json") == chart == pickle.loads(pickle.dumps(chart))
    )


def test_the_stored_sample_still_loads():
    chart = pl.catastrophe_map(family, [4, 16], steps="grade", **SETTINGS)
    stored = pl.CatastropheMap.load(SAMPLE)
    assert stored.median("cg_pinv")[:3] == pytest.approx(chart.median("cg_pinv")[:3])
    assert stored.predicted("cr_pinv") == pytest.approx(chart.predicted("cr_pinv"))


@pytest.mark.parametrize(
    "damage",
    [
        lambda stored: stored["samples"].pop(),
        lambda stored: stored["samples"].clear(),
        lambda stored: stored["samples"][0][3].pop(),
        lambda stored: stored["samples"][0][3][0].__setitem__(2, "large"),
        lambda stored: stored.pop("label"),
    ],
)
def test_a_damaged_file_is_named(damage, tmp_path):
    stored = json.loads(SAMPLE.read_text())
    damage(stored)
    (tmp_path / "map.json").write_text(json.dumps(stored))
    with pytest.raises(pl.InputError, match=r"map\.json is a damaged map"):
        pl.CatastropheMap.load(tmp_path / "map.json")


def test_user_text_stays_text(tmp_path):
    values = ["=1+1", r"$\nope_$", Fraction(1, 2)]
    made = pl.catastrophe_map(
        lambda v, seed: diagonal(1, 3), values, {"<i>_$x^$": "cg"}, 8, 1, label="<b>$a__$"
    )
    for name in ("map.csv", "map.html"):
        made.save(tmp_path / name)
    with (tmp_path / "map.csv").open() as file:
        assert [row["value"] for row in csv.DictReader(file)] == ["'=1+1", r"$\nope_$", "0.5"]
    page = (tmp_path / "map.html").read_text("utf-8")
    assert "&lt;b&gt;$a__$" in page
    assert "<b>" not in page
    assert "<i>" not in page


def test_solvers_share_one_colour_scale(chart):
    figure = Figure()
    axes = figure.subplots(1, 2)
    assert chart.plot(axes) is figure
    left, right = (ax.collections[0] for ax in axes)
    assert left.get_clim() == right.get_clim()
    assert left.get_array().tolist() == chart.median("cg_pinv")[:3].tolist()
    assert [text.get_text() for text in axes[0].texts] == ["float32", "float64"]
    with pytest.raises(pl.InputError, match="one axes for each"):
        chart.plot(axes[0])


def test_workers_and_executors_give_the_serial_result(chart):
    settings = {"backends": "float32", "label": "grade", **SETTINGS}
    assert pl.catastrophe_map(lambda g, s: family(g, s), [4, 16], workers=2, **settings) == chart
    with ThreadPoolExecutor(2) as threads:
        assert pl.catastrophe_map(family, [4, 16], executor=threads, **settings) == chart


def test_an_interrupted_map_resumes_without_repeating_a_run(chart, tmp_path, monkeypatch):
    runs, attempt = [], Plan.run

    def interrupted_once(*arguments):
        runs.append(arguments)
        if len(runs) == 13:
            raise KeyboardInterrupt
        return attempt(*arguments)

    monkeypatch.setattr(Plan, "run", interrupted_once)
    settings = {"backends": "float32", "checkpoint": tmp_path / "kept", "workers": 1, **SETTINGS}
    with pytest.raises(KeyboardInterrupt):
        pl.catastrophe_map(family, [4, 16], **settings)
    assert pl.catastrophe_map(family, [4, 16], **settings) == chart
    assert len(runs) == 2 * 2 * 2 * 4 + 1


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"family": lambda grade, seed: family(grade, seed + (grade == 5))}, "problems"),
        ({"digits": 9}, "precisions"),
        ({"solver": "cr"}, "solvers"),
        ({"steps": 2}, "steps"),
        ({"rtol": 0.1}, "rtol"),
    ],
)
def test_a_checkpoint_of_other_work_is_refused(change, named, tmp_path):
    settings = {"family": family, "values": [4, 5], "digits": 8, "checkpoint": tmp_path / "kept"}
    pl.catastrophe_map(**settings, seeds=1)
    with pytest.raises(pl.InputError, match=f"differs in {named}(, max_seconds)?\\)"):
        pl.catastrophe_map(**settings | change, seeds=1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"family": "grad"}, "did you mean 'grade'"),
        ({"family": diagonal(1)}, "family must be a function"),
        ({"family": family}, "values must be a list"),
        ({"family": lambda v, seed: np.eye(2), "values": [1]}, "expected a Problem"),
        ({"values": [3, 3]}, "twice"),
        ({"values": [500]}, "at the value 500"),
        ({"seeds": 0}, "seeds"),
        ({"family": "shift"}, "problem of your own"),
        ({"family": "poisson", "rotated": True}, "diagonal axes only"),
        ({"family": "inconsistency", "problem": diagonal(1, 2)}, "shift axis"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(pl.InputError, match=cause):
        pl.catastrophe_map(**arguments)


def test_the_command_makes_the_same_map(chart, tmp_path, capsys):
    command = "map grade --size 20 --values 4:16:12 --digits 8:24:8 --seed 7 --seeds 1 --out"
    assert main([*command.split(), str(tmp_path / "map.json")]) == 0
    assert capsys.readouterr().out.startswith("For an error of 1e-8 at the best step, cg_pinv")
    made = pl.CatastropheMap.load(tmp_path / "map.json")
    assert (made.median("cr_pinv") == chart.correct_digits("cr_pinv")[:3, :, 1]).all()


def test_the_command_varies_a_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("A.txt").write_text("1 -1\n-1 1\n")
    Path("b.txt").write_text("1\n0\n")
    command = "map A.txt b.txt --values 1e-1:1e-3:x0.1 --digits 9 --json"
    assert main(command.split()) == 0
    stored = json.loads(capsys.readouterr().out)
    assert stored["label"].startswith("inconsistency")
    assert [sample[1:3] for sample in stored["samples"][:3]] == [[0.1, 0], [0.01, 0], [0.001, 0]]


@pytest.mark.parametrize(
    "values", ["", "a", "1:", "5:1", "1:2:0", "1:2:x1", "0:1:x2", "nan", "1:1e9"]
)
def test_unreadable_values_cost_one_line(values, capsys):
    assert main(["map", "--values", values]) == 2
    assert "cannot read the values" in capsys.readouterr().err


def test_a_family_without_a_seed_is_refused():
    with pytest.raises(ValueError, match=r"family\(value, seed\); it takes \(grade\)"):
        pl.catastrophe_map(lambda grade: family(grade, 0), [3])


def test_a_solver_that_stops_by_its_own_test_is_not_said_to_lack_digits():
    solver = adapt(scipy.sparse.linalg.cg, rtol=1e-3)
    chart = pl.catastrophe_map(lambda n, seed: pl.gallery.strakos(n), [30], solver, [16, 24], 1)
    assert "stops by its own test" in chart.summary()
    assert any("rtol" in note for note in chart.notes)
    assert "stops by its own test" in pl.sweep(pl.gallery.strakos(30), solver, [16, 24]).summary()

"""What release ddafbad stored opens whole. `make_samples.py` made the samples with it."""

import json
import pickle
import shutil
from dataclasses import asdict, fields, is_dataclass

import numpy as np
import pytest
from released import make_samples
from systems import SAMPLES

import precisionlab as pl

FOLDER = SAMPLES / "ddafbad"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
BY_GRADE = {"steps": "grade"}


def unpickled(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("kind", ["problems", "used-problems"])
@pytest.mark.parametrize("name", EXPECTED["answers"])
def test_a_pickled_problem_is_the_same_system(kind, name):
    stored, fresh = unpickled(kind)[name], make_samples.problems()[name]
    assert (type(stored), stored.name, stored.notes) == (type(fresh), fresh.name, fresh.notes)
    x = pl.run(stored, "minres", steps=2).x
    assert x == pytest.approx(np.array(EXPECTED["answers"][name], complex), rel=1e-9)
    if name != "complex operator":
        assert stored.solution.astype(complex) == pytest.approx(fresh.solution.astype(complex))
        assert (stored.grade, stored.consistent) == (fresh.grade, fresh.consistent)
        sweeps = [pl.sweep(problem, "cr_pinv", [20], steps=2) for problem in (stored, fresh)]
        if name == "deblurring":  # its b is a float64 product, whose last bits depend on the BLAS
            assert sweeps[0].rows[0].log10_error == pytest.approx(sweeps[1].rows[0].log10_error)
        else:
            assert sweeps[0] == sweeps[1]


@pytest.mark.parametrize("name", unpickled("results"))
def test_a_pickled_result_is_whole(name, tmp_path):
    stored = unpickled("results")[name]
    assert is_dataclass(stored)
    assert all(hasattr(stored, field.name) for field in fields(stored))
    assert str(pickle.loads(pickle.dumps(stored))) == str(stored)
    if hasattr(stored, "plot"):
        stored.save(tmp_path / "figure.png")
        assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")


def test_pickled_results_keep_their_values():
    stored = unpickled("results")
    assert [str(value) for value in stored["exact run"].x] == ["5/9", "-1/9", "-4/9"]
    assert stored["solution"].x.astype(float) == pytest.approx([5 / 9, -1 / 9, -4 / 9])
    verified = pl.verify(pl.Problem(make_samples.PATH, [1, 0, 0]))  # which has more statements now
    assert dict(stored["verification"]).items() <= dict(verified).items()
    singular, digits = make_samples.singular(), make_samples.PRECISIONS
    again = pl.run(singular, "cg_pinv", pl.Mpmath(20), steps=12, history=["error"])
    assert list(stored["run"].history["error"]) == list(again.history["error"])
    swept = pl.sweep(singular, digits=digits, backends=["float32", "exact"], **BY_GRADE)
    assert stored["sweep"].rows == swept.rows
    chart = pl.catastrophe_map("grade", [4, 9], digits=digits, seeds=2, size=12, **BY_GRADE)
    assert stored["map"].samples == chart.samples
    assert stored["blame"].trials == pl.blame(singular, digits=10, **BY_GRADE).trials
    assert stored["least precision"].trials == pl.least_precision(singular, **BY_GRADE).trials
    assert stored["decay"] == pl.decay(singular, "theorem-5", [10, 20])


@pytest.mark.parametrize("name", ["blame", "solution"])
def test_a_result_writes_the_json_that_it_wrote_in_the_release(name):
    assert unpickled("results")[name].to_json() == (FOLDER / f"{name}.json").read_text("utf-8")


def test_a_pickled_diagnosis_writes_every_finding_that_it_wrote_in_the_release():
    def within(old, new):
        if isinstance(old, dict):
            return all(within(value, new[key]) for key, value in old.items())
        return old == new

    old = json.loads((FOLDER / "diagnosis.json").read_text("utf-8"))
    new = json.loads(unpickled("results")["diagnosis"].to_json())
    assert new["verdict"].endswith(old.pop("verdict"))
    assert (old.pop("version"), new["version"]) == (1, 3)
    assert within(old, new)


def test_pickled_solvers_and_back_ends_run():
    stored, fresh = unpickled("settings"), make_samples.settings()
    assert stored["backends"] == fresh["backends"]
    problem = pl.Problem(make_samples.PATH, [1, 0, 0])
    for old, new in zip(stored["solvers"], fresh["solvers"], strict=True):
        assert list(pl.run(problem, old, "20digits").x) == list(pl.run(problem, new, "20digits").x)


@pytest.mark.parametrize("name", make_samples.CHECKPOINTS)
def test_a_half_finished_checkpoint_resumes_by_the_rule_that_began_it(name, tmp_path):
    folder = shutil.copytree(FOLDER / f"{name}-checkpoint", tmp_path / "kept")
    before = {path: path.stat().st_mtime_ns for path in folder.iterdir()}
    resumed = make_samples.CHECKPOINTS[name](folder)
    finished = type(resumed).load(FOLDER / f"{name}-finished.json")
    cells = "samples" if name == "map" else "rows"
    assert getattr(resumed, cells) == getattr(finished, cells)
    assert resumed.stopping == finished.stopping
    assert before == {path: path.stat().st_mtime_ns for path in before}  # none was run again
    assert len(list(folder.iterdir())) > len(before)


@pytest.mark.parametrize("case", EXPECTED["rows"])
def test_a_sweep_told_where_to_stop_gives_the_released_rows(case):
    name, how = case.split()
    stop = make_samples.STOPS[how] or BY_GRADE
    swept = pl.sweep(make_samples.SWEPT[name](), digits=make_samples.PRECISIONS, **stop)
    for row, released in zip(swept.rows, EXPECTED["rows"][case], strict=True):
        assert asdict(row) == released | {"finished": row.finished}

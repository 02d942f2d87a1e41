"""What release 988da9a stored opens whole. `make_samples_988da9a.py` made the samples with it."""

import json
import pickle
import re
import shutil
import sys
from dataclasses import asdict, fields, is_dataclass

import numpy as np
import pytest
from released import make_samples_988da9a as samples
from systems import SAMPLES

import precisionlab as pl
from precisionlab.parallel.identity import method_identity

FOLDER = SAMPLES / "988da9a"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


def unpickled(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


def key(cell):
    return json.loads(cell.read_text())["key"]


def assert_same_rows(swept, released):
    """Bit for bit, but for errors from an inexact A⁺b, which agree to the digits confirmed."""
    digits = re.search(r"confirmed to (\d+) digits", swept.reference or "")
    for row, wanted in zip(map(asdict, swept.rows), map(dict, released), strict=True):
        for name in ("log10_error", "log10_best_error") if digits else ():
            now, then = 10 ** row.pop(name), 10 ** wanted.pop(name)
            assert now == pytest.approx(then, rel=1e-13, abs=10.0 ** -int(digits[1]))
        assert row == {"finished": row["finished"]} | wanted


def assert_prints_as_it_did(result, released):
    """The sentences of a sweep have been rewritten, but its table holds the same figures."""
    if not isinstance(result, pl.Sweep):
        assert repr(result) == released
        return
    then, now = (text.split("\n\n")[1].split() for text in (released, repr(result)))
    assert len(now) > 10
    figures = {word for word in then if word[0].isdigit()}
    assert figures >= {word for word in now if word[0].isdigit()}
    assert figures <= set(now) or "*" in now
    assert ("*" in now) == (not all(row.finished for row in result.rows))


def test_a_pickled_function_or_class_is_the_public_one():
    assert unpickled("names").items() <= samples.public_objects().items()


@pytest.mark.parametrize("kind", ["problems", "used-problems"])
@pytest.mark.parametrize("name", EXPECTED["answers"])
def test_a_pickled_problem_is_the_same_system(kind, name):
    stored, fresh = unpickled(kind)[name], samples.problems()[name]
    assert (type(stored), stored.name, stored.notes) == (type(fresh), fresh.name, fresh.notes)
    assert stored.rank_tol == fresh.rank_tol
    x = pl.run(stored, "minres", steps=2).x
    assert x == pytest.approx(np.array(EXPECTED["answers"][name], complex), rel=1e-9)
    if name != "complex operator":
        assert stored.solution.astype(complex) == pytest.approx(fresh.solution.astype(complex))
        verdicts = [pl.diagnose(problem, steps=1).verdict for problem in (stored, fresh)]
        assert verdicts[0] == verdicts[1]


@pytest.mark.parametrize("name", EXPECTED["texts"])
def test_a_pickled_result_prints_and_draws_as_it_did(name, tmp_path):
    stored = unpickled("results")[name]
    assert_prints_as_it_did(stored, EXPECTED["texts"][name])
    assert repr(pickle.loads(pickle.dumps(stored))) == repr(stored)
    assert not is_dataclass(stored) or all(hasattr(stored, f.name) for f in fields(stored))
    if hasattr(stored, "plot"):
        stored.save(tmp_path / "figure.png")
        assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["sweep by rtol", "sweep by steps"])
def test_a_saved_sweep_prints_as_it_did(name):
    loaded = pl.Sweep.load(FOLDER / f"{name.replace(' ', '-')}.json")
    assert_prints_as_it_did(loaded, EXPECTED["texts"][name])


@pytest.mark.parametrize("name", EXPECTED["solved"])
def test_a_pickled_solver_gives_the_released_digits(name):
    for solver in (unpickled("solvers")[name], samples.solvers()[name]):
        run = pl.run(samples.definite(), solver, "20digits", steps=2)
        assert [str(value) for value in run.x] == EXPECTED["solved"][name]


def test_pickled_back_ends_are_the_same_arithmetics():
    for stored, fresh in zip(unpickled("backends"), samples.backends(), strict=True):
        assert stored == fresh
        runs = [pl.run(samples.definite(), "cg", backend) for backend in (stored, fresh)]
        assert list(runs[0].x) == list(runs[1].x)


def test_remedied_solvers_keep_the_digests_that_checkpoints_hold():
    methods = samples.remedied_built_ins()
    now = {name: method_identity(methods[name]) for name in EXPECTED["digests"]}
    assert now == EXPECTED["digests"]


@pytest.mark.parametrize("name", samples.CHECKPOINTS)
def test_a_half_finished_checkpoint_resumes(name, tmp_path):
    if name == "adapted" and list(sys.version_info[:2]) != EXPECTED["python"]:
        pytest.skip("the digest of a user's function holds the bytecode of another Python")
    stem = name.replace(" ", "-")
    folder = shutil.copytree(FOLDER / f"{stem}-checkpoint", tmp_path / "kept")
    before = {path: path.stat().st_mtime_ns for path in folder.iterdir()}
    resumed = samples.CHECKPOINTS[name](folder)
    finished = type(resumed).load(FOLDER / f"{stem}-finished.json")
    if isinstance(resumed, pl.CatastropheMap):
        assert resumed.samples == finished.samples
    else:
        assert_same_rows(resumed, map(asdict, finished.rows))
    assert before == {path: path.stat().st_mtime_ns for path in before}  # none was run again
    # Those that narrow a count of digits are new, and are named by their precision.
    added = [path for path in folder.iterdir() if path not in before and " in " not in key(path)]
    assert 0 < len(added) <= len(before)  # only every other cell was missing


@pytest.mark.parametrize("name", EXPECTED["rows"])
def test_a_default_sweep_gives_the_released_rows(name):
    swept = pl.sweep(samples.first.SWEPT[name](), digits=samples.PRECISIONS)
    assert_same_rows(swept, EXPECTED["rows"][name])

"""The command that reproduces the paper, and the judgements that its sentences rest on."""

import ast
import csv
import re
from importlib import import_module

import numpy as np
import pytest
from systems import ROOT

import precisionlab as pl

FOLDER = ROOT / "studies"


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    return import_module


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))[1:]


def test_two_commands_share_one_index(script, tmp_path, capsys):
    for name in ("kernel_regression", "cg_termination"):
        assert script("run_all").main(["--quick", "--out", str(tmp_path), name]) == 0
    index = (tmp_path / "index.html").read_text("utf-8")
    assert re.findall('<h2 id="(.*?)"', index) == ["cg_termination", "kernel_regression"]
    links = re.findall('(?:src|href)="([^#"]+)"', index)
    assert len(links) > 10
    assert all((tmp_path / link).exists() for link in links)

    # Without the wines nothing is set beside the paper's figures, and the reader is told why.
    assert "SYNTHETIC" in index
    assert "--data" in capsys.readouterr().out
    assert "Matches" not in index

    # Lemma 1 and Theorem 1, on the grades in the paper's captions.
    rows = rows_of(tmp_path / "cg_termination" / "figures.csv")
    assert [int(row[3]) for row in rows] == [6, 7, 8, 9, 10, 10] * 2
    assert all(float(row[5]) == 0 and (float(row[7]) > 0) == (row[1] != "0") for row in rows)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["poisson"], "choose from"),
        (["--data", "."], "Wine Quality"),
        (["--image", "x"], "no such"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(script, tmp_path, capsys, arguments, cause):
    assert script("run_all").main([*arguments, "--out", str(tmp_path)]) == 2
    assert cause in capsys.readouterr().err
    assert not any(tmp_path.iterdir())


def test_ample_precision_gives_the_exact_history(script):
    problem, stop = pl.gallery.hilbert(16), {"steps": 15}
    exact, short = (
        pl.run(problem, "cg", b, history="residual", **stop) for b in ("exact", "48digits")
    )
    found = script("rerun").ample(problem, "cg", **stop)
    wanted = exact.history.log10("residual")
    assert np.allclose(found.history.log10("residual"), wanted)
    assert not np.allclose(short.history.log10("residual"), wanted, atol=1)


def test_the_rise_of_a_residual_by_hand(script):
    # CG's residuals on diag(1, 0) are (3, 4) and then (−16/3, 4), of norms 5 and 20/3.
    run = pl.run(pl.Problem([[1, 0], [0, 0]], [3, 4]), "cg", "exact", history="residual")
    assert 10 ** script("rerun").rise(run) == pytest.approx(4 / 3)
    assert script("rerun").rise(run, steps=0) == 0


@pytest.mark.parametrize(
    ("rounded", "unrounded", "cause"),
    [
        (0, 9, "neither"),
        (0.9, 0.9, "method"),
        (33, 55, "method"),
        (5, 0.1, "rounding"),
        (60, 4, "both"),
    ],
)
def test_the_blame_follows_the_data(script, rounded, unrounded, cause):
    assert script("rerun").culprit(rounded, unrounded) == cause


def test_a_figure_that_differs_is_not_said_to_match(script, tmp_path):
    script("page").Page(tmp_path).beside_paper([("near", 1640, 1645), ("far", 30, 31)])
    assert [row[-1] for row in rows_of(tmp_path / "figures.csv")] == ["yes", "no"]


def test_poisson_at_full_size_matches_the_paper_at_cgs_best_step():
    problem = pl.gallery.neumann_poisson(512)
    run = pl.run(problem, "cg", steps=400, history="residual", measure_in="float64")
    assert run.history["residual"].argmin() == 359
    assert run.history["residual"][359] == pytest.approx(1.22e-2, abs=5e-5)


def test_the_studies_use_the_public_interface_alone(script):
    for name in (*script("run_all").STUDIES, "page", "rerun", "run_all"):
        for node in ast.walk(ast.parse((FOLDER / f"{name}.py").read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert "precisionlab." not in ast.unparse(node), name
            if isinstance(node, ast.Attribute):
                assert not re.match("_[a-z]", node.attr), name

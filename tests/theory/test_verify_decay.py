"""The defects of equalities under rounding."""

import json
import math
import pickle
from pathlib import Path

import mpmath
import pytest
import sympy
from systems import SAMPLES, diagonal

import precisionlab as pl
from precisionlab.cli import main
from precisionlab.theory.decay import MEASURABLE


def last_direction(eigenvalues, s):
    """‖p_g‖/‖b‖ of CG or CR for b = ones, in plain mpmath."""

    def dot(u, v):
        return sum(one * other for one, other in zip(u, v, strict=True))

    def plus(u, factor, v):
        return [one + factor * other for one, other in zip(u, v, strict=True)]

    def times_A(v):
        return [value * one for value, one in zip(eigenvalues, v, strict=True)]

    r = p = [mpmath.mpf(1)] * len(eigenvalues)
    Ap = times_A(p)
    for _ in eigenvalues:
        before = dot(r, times_A(r) if s else r)
        r = plus(r, -before / dot(Ap if s else p, Ap), Ap)
        beta = dot(r, times_A(r) if s else r) / before
        p = plus(r, beta, p)
        Ap = plus(times_A(r), beta, Ap) if s else times_A(p)
    return math.hypot(*p) / math.sqrt(len(p))


def test_a_defect_is_that_of_a_plain_mpmath_loop():
    with mpmath.workdps(6):
        worse = max(last_direction([1, 2, 7], s) for s in (0, 1))
    (row,) = pl.decay(diagonal(1, 2, 7), "fact-2", 6).rows
    assert row.steps == (3,)
    assert row.log10_worst == pytest.approx(math.log10(worse))


def test_every_defect_is_rounding_alone():
    """Forty more digits must take about forty from each defect, in either kind of system."""
    measured = set()
    for problem in (
        pl.gallery.diagonal(7, zeros=2, rotated=True),
        pl.gallery.diagonal(6, spectrum="indefinite"),
        pl.Problem([[1, sympy.sqrt(2), 0], [sympy.sqrt(2), 2, 0], [0, 0, 5]], [1, 3, 1]),
    ):
        rows = pl.decay(problem, "all", [20, 60]).rows
        measured |= {row.statement for row in rows if row.log10_worst > -math.inf}
        assert [row for row in rows if row.log10_worst > 9 - row.digits] == []
    assert measured == set(MEASURABLE)


def test_algorithm_3_decays_and_algorithm_4_does_not():
    problem = pl.gallery.diagonal(40, zeros=15)
    result = pl.decay(problem, ["theorem-2", "theorem-4"], backends="float64")
    for row, solver in zip(result.rows, ["cg_pinv", "cr_pinv"], strict=True):
        run = pl.run(problem, solver, steps=25, history="error")
        assert row.log10_worst == pytest.approx(math.log10(run.history["error"][-1]))
    assert result.rows[0].log10_worst > result.rows[1].log10_worst + 6
    assert pickle.loads(pickle.dumps(result)) == result


def test_the_plot_shows_the_rows():
    result = pl.decay(pl.gallery.diagonal(8, zeros=2), "lemma-10", [8, 16])
    by_digits, by_steps = result.plot().axes
    drawn = list(by_digits.lines[0].get_ydata())
    assert drawn == pytest.approx([10**row.log10_worst for row in result.rows], rel=1e-12, abs=0)
    assert [tuple(line.get_xdata()) for line in by_steps.lines] == [(1, 2, 3, 4, 5, 6)] * 2


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"statements": "lemma-13"}, "unknown equality"),
        ({"statements": "lemma-1"}, "needs b outside the range of A"),
        ({"backends": "exact"}, "needs rounded arithmetic"),
        ({"digits": []}, "needs rounded arithmetic"),
        ({"max_seconds": 1e-9}, "raise max_seconds"),
    ],
)
def test_refusals(keywords, cause):
    with pytest.raises(pl.InputError, match=cause):
        pl.decay(diagonal(1, 2), **keywords)


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    arguments = "verify --gallery hilbert:3 --decay --digits 8,16 --statements fact-1,theorem-5"
    assert main([*arguments.split(), "--out", "d.svg", "--out", "d.json", "--out", "d.csv"]) == 0
    assert "16 digits" in capsys.readouterr().out
    assert "theorem-5" in Path("d.svg").read_text("utf-8")
    assert Path("d.csv").read_text("utf-8").startswith("statement,backend,digits,step")
    sample = SAMPLES / "decay-v1.json"
    saved, kept = (json.loads(path.read_text("utf-8")) for path in (Path("d.json"), sample))
    assert saved.keys() == kept.keys()
    assert [(*row, row["steps"]) for row in saved["rows"]] == [
        (*row, row["steps"]) for row in kept["rows"]
    ]


def test_rounding_can_break_what_an_exact_run_cannot():
    problem = pl.gallery.diagonal(8, zeros=2, inconsistency=0, rotated=True)
    assert pl.verify(problem)["lemma-12"].outcome == "not_applicable"
    assert pl.decay(problem, "lemma-12", 8).rows[0].log10_worst > -20


def test_two_results_share_one_figure():
    one, other = (pl.decay(pl.gallery.diagonal(6, z), "lemma-10", [8, 16]) for z in (0, 2))
    axes = other.plot(one.plot(label="definite").axes, label="singular", scale="log10").axes
    drawn = {line.get_label(): list(line.get_ydata()) for line in axes[0].lines}
    assert drawn["definite: lemma-10"] == [row.log10_worst for row in one.rows]
    assert drawn["singular: lemma-10"] == [row.log10_worst for row in other.rows]
    with pytest.raises(pl.InputError, match="two axes"):
        one.plot(axes[0])

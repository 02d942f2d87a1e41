import json
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
from systems import definite, diagonal

import precisionlab as pl
from precisionlab.backends.registry import resolve_backend
from precisionlab.cli import main
from precisionlab.problems.problem import system_of

LOW, HIGH = pl.Mpmath(bits=4), pl.Mpmath(bits=30)


@pytest.mark.parametrize("solver", ["cg_pinv", "cr", "minres", "cg_smoothed"])
@pytest.mark.parametrize("bits", [7, 53, 130])
def test_one_precision_throughout_is_mpmath(bits, solver):
    problem, backend = pl.Problem(*definite(9)), pl.Mpmath(bits=bits)
    mixed = pl.run(problem, solver, pl.Mixed(backend), steps=6)
    assert list(mixed.x) == list(pl.run(problem, solver, backend, steps=6).x)


@pytest.mark.parametrize("raised", ["product", "inner", "update"])
def test_only_the_named_operation_is_raised(raised):
    # 15 · 15 = 225 needs eight bits, and rounds to 224 in four.
    _, A, b = system_of(pl.Problem([[15]], [15])).rounded_to(pl.Mixed(LOW, **{raised: HIGH}))
    found = {"product": (A @ b).entries()[0], "inner": b @ b, "update": (15 * b).entries()[0]}
    assert found == {"product": 224, "inner": 224, "update": 224, raised: 225}


@pytest.mark.parametrize(
    ("summation", "total"), [("left_to_right", 16), ("pairwise", 22), ("exact", 24)]
)
def test_summation_orders_by_hand(summation, total):
    # In four bits 16 + 1 is a tie that falls back to 16, and 23 one that rises to 24.
    backend = pl.Mixed(LOW, summation=summation)
    terms, ones = backend.vector(np.array([16.0] + [1] * 7)), backend.vector(np.ones(8))
    assert terms @ ones == total
    _, A, _ = system_of(pl.Problem(np.ones((8, 8)))).rounded_to(backend)
    assert list((A @ terms).entries()) == [total] * 8


def test_input_may_stay_unrounded():
    for round_input, product in ((True, 48), (False, 52)):  # 3 · 16, or 3 · 17 = 51
        _, A, b = system_of(pl.Problem([[17]], [3])).rounded_to(
            pl.Mixed(LOW, round_input=round_input)
        )
        assert (A @ b).entries()[0] == product


def test_a_label_selects_the_same_arithmetic():
    backend = pl.Mixed(16, product=pl.Mpmath(bits=100), summation="exact", round_input=False)
    assert resolve_backend(backend.label) == backend
    with pytest.raises(ValueError, match="unknown setting"):
        resolve_backend("mixed:16/dot=32")


def test_blame_names_no_culprit_where_two_are_needed():
    # Ab = 1e-8 b comes from a cancellation that magnifies the rounding of 1 − 1e-8. Unrounded, the
    # entry still passes through a rounded product, so nothing but both together can help.
    tiny = Fraction(1, 10**8)
    result = pl.blame(pl.Problem([[1, 1 - tiny], [1 - tiny, 1]], [1, -1]), "cg", 9)
    assert result.culprit is None
    assert result.trials[-1].recovered > 6


def test_blame_finds_a_loss_that_lies_in_the_sums():
    # Adding ones stalls at 2¹⁰ in two digits (ten bits), so b·b and b·Ab both come out wrong.
    problem = pl.Problem(3 * scipy.sparse.eye(2000), np.ones(2000))
    result = pl.blame(problem, "cg", 2, raised=8, steps="grade")
    assert result.culprit in ("inner products", "summation")
    assert "recovers the most" in result.summary()


def test_blame_on_the_command_line(capsys):
    assert main(["blame", "--gallery", "diagonal:12,zeros=4", "--digits", "10", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["trials"][-1]["recovered"] == pytest.approx(10, abs=2)
    with pytest.raises(ValueError, match="raised must be more"):
        pl.blame(diagonal(1), digits=10, raised=10)


def test_blame_says_when_runs_differ_by_more_than_rounding():
    broken = pl.blame(pl.Problem([[1, 0], [0, -1]], [1, 1]))
    assert "7 of the 7 runs broke down" in str(broken)
    uneven = pl.blame(pl.gallery.diagonal(12, zeros=4, rotated=True), rtol=1e-6)
    assert "took from 8 to 120 steps" in str(uneven)


def test_blame_words_a_drift_that_vanishes():
    # 2^60 + 1 needs 61 bits: 15 digits round it, and 30 hold it.
    assert "everything recovers every digit" in pl.blame(pl.Problem([[1]], [2**60 + 1])).summary()

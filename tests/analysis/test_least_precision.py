import math
import pickle
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st
from systems import ROOT, diagonal

import precisionlab as pl
from precisionlab.analysis.digit_search import fewest_digits
from precisionlab.analysis.prediction import Forecast


@given(st.integers(1, 60), st.sets(st.integers(1, 70), max_size=8), st.integers(1, 30))
def test_the_search_ends_on_a_confirmed_edge(threshold, lapses, start):
    def passes(digits):
        return digits >= threshold and digits not in lapses

    found = fewest_digits(passes, start, most=100)
    assert all(passes(found + more) for more in (0, 1, 2, 3, 5, 8))
    assert not passes(found - 1)


def test_the_search_passes_over_a_lucky_precision():
    assert fewest_digits(lambda digits: digits == 8 or digits >= 30, 8, 100) == 30
    assert fewest_digits(lambda digits: digits == 8, 8, 100) is None
    assert fewest_digits(lambda digits: digits > 100, 8, 100) is None


def test_the_search_is_far_cheaper_than_a_grid():
    tried = []
    assert fewest_digits(lambda digits: tried.append(digits) or digits >= 700, 8, 1000) == 700
    assert len(tried) == len(set(tried)) < 25


@pytest.mark.parametrize(
    "problem",
    [
        pl.gallery.diagonal(30, zeros=12),
        pl.gallery.diagonal(16, zeros=4, rotated=True),
        pl.gallery.diagonal(30, zeros=12, spectrum="indefinite"),
        pl.gallery.neumann_poisson(4, seed=0),
    ],
    ids=lambda problem: problem.name,
)
def test_search_and_prediction_agree_with_a_full_grid(problem):
    grid = pl.sweep(problem, "cg_pinv", range(1, 50), drift=False).digits_needed("cg_pinv", 1e-10)
    found = pl.least_precision(problem, "cg_pinv", 1e-10)
    assert found.digits == grid
    assert abs(found.predicted - grid) <= 2


def test_growth_is_that_of_exact_cg():
    # CG ends at (4, −1, 2/3, 47/3), and A⁺b is (1, 1/2, 1/3, 0).
    by_hand = math.dist((4, -1, 2 / 3, 47 / 3), (1, 1 / 2, 1 / 3, 0)) / math.hypot(1, 1 / 2, 1 / 3)
    assert pl.least_precision(diagonal(1, 2, 3, 0)).growth == pytest.approx(math.log10(by_hand))


def test_a_run_that_converges_early_without_growth_needs_about_twice_the_digits():
    assert Forecast(lost=40, growth=0.5, early=20).digits_for(1e-8) == 18
    assert Forecast(lost=40, growth=0.5, early=5).digits_for(1e-8) == 48
    assert Forecast(lost=40, growth=41, early=20).digits_for(1e-8) == 48


def test_no_precision_rescues_plain_cg():
    found = pl.least_precision(diagonal(1, 2, 3, 0), "cg")
    assert (found.digits, found.predicted) == (None, None)
    assert "does not settle at an error of 1e-8" in str(found)
    assert pickle.loads(pickle.dumps(found)) == found


@pytest.mark.parametrize("stop", [{"rtol": 1e-14}, {"steps": 29}])
def test_a_stop_of_its_own_is_not_taken_for_rounding(stop):
    found = pl.least_precision(pl.gallery.diagonal(30), "cg", 1e-6, max_digits=20, **stop)
    assert found.digits is not None
    assert found.predicted is None


@pytest.mark.parametrize("bad", [{"target": 0}, {"target": 8}, {"max_digits": 0}, {"solver": "x"}])
def test_bad_arguments_are_named(bad):
    with pytest.raises(pl.InputError, match=next(iter(bad))):
        pl.least_precision(diagonal(1, 2), **bad)


@pytest.mark.parametrize(
    ("study", "said", "drawn"),
    [
        ("prediction_accuracy", "| all four | 8 |", "prediction.png"),
        ("two_part_finding", "CG, exact: error 4.4e+30", "map.png"),
    ],
)
def test_the_studies_run(study, said, drawn, tmp_path):
    script = ROOT / "studies" / f"{study}.py"
    command = [sys.executable, "-X", "utf8", script, "--quick", "--out", tmp_path / "new"]
    assert said in subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout
    assert (tmp_path / "new" / drawn).read_bytes().startswith(b"\x89PNG")


def test_a_preconditioned_search_does_not_claim_the_steps_of_the_grade():
    found = pl.least_precision(diagonal(1, 2, 3), "cg+jacobi")
    assert dict(found.trials)[found.max_digits].steps == 1
    assert "stops by itself" in found.stopping

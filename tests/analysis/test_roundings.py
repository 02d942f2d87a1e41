"""Sweeps over rounding modes and seeds, against separate runs."""

import math
from dataclasses import replace
from statistics import median_high

import numpy as np
import pytest

import precisionlab as pl
from precisionlab.cli import main

PROBLEM = pl.gallery.strakos(12, rotated=True)
DIGITS, SEEDS, STEPS, TARGET = (4, 6, 8), (3, 5, 8, 9), 40, 1e-3


@pytest.fixture(scope="module")
def swept():
    modes = ["stochastic", "nearest", "up"]
    options = {"steps": STEPS, "target": TARGET, "drift": False, "workers": 1}
    return pl.sweep(PROBLEM, "cg", DIGITS, rounding=modes, seeds=SEEDS, **options)


@pytest.fixture(scope="module")
def errors():
    """log10 errors by [digits][seed, step], from runs outside any sweep."""

    def of(digits, seed):
        backend = pl.Mpmath(digits, rounding="stochastic", seed=seed)
        return pl.run(PROBLEM, "cg", backend, steps=STEPS, history="error").history.log10("error")

    return {digits: np.array([of(digits, seed) for seed in SEEDS]) for digits in DIGITS}


def first_step(errors, target):
    return min(np.flatnonzero(errors <= math.log10(target)), default=math.inf)


def test_each_mode_and_seed_has_its_own_row(swept, errors, tmp_path):
    frame = swept.to_pandas()
    assert frame.groupby("rounding").size().to_dict() == {"nearest": 3, "stochastic": 12, "up": 3}
    own = frame[(frame.rounding == "stochastic") & (frame.digits == 6)]
    assert own.seed.tolist() == list(SEEDS)
    assert own.log10_error.tolist() == pytest.approx(errors[6][:, -1])
    assert own.log10_error.nunique() == len(SEEDS)
    swept.save(tmp_path / "sweep.json")
    assert repr(pl.Sweep.load(tmp_path / "sweep.json")) == repr(swept)


@pytest.mark.parametrize("target", [1e-1, 1e-3, 1e-5, 1e-7])
def test_the_steps_needed_are_the_median_over_the_seeds(swept, errors, target):
    steps = {d: median_high(first_step(run, target) for run in errors[d]) for d in DIGITS}
    expected = {digits: None if step == math.inf else step for digits, step in steps.items()}
    assert swept.steps_needed("cg", target, rounding="stochastic") == expected


def test_most_seeds_must_reach_the_target(swept, errors):
    second, third = 10 ** np.sort(errors[6].min(axis=1))[1:3]
    needed = [
        swept.digits_needed("cg", 1.0001 * target, at="best", rounding="stochastic")
        for target in (second, third)
    ]
    assert needed == [8, 6]
    assert "with 3 of 4 seeds" in swept.summary(1.0001 * third)
    assert "median of 4 seeds" in swept.summary()


def test_nearest_is_the_default_and_an_absent_mode_is_refused(swept):
    plain = pl.sweep(PROBLEM, "cg", DIGITS, steps=STEPS, target=TARGET, drift=False)
    assert swept.steps_needed("cg") == plain.steps_needed("cg")
    with pytest.raises(pl.InputError, match="swept rounding"):
        swept.digits_needed("cg", rounding="down")
    others = replace(swept, rows=swept.rows[len(DIGITS) :], curves=swept.curves[len(DIGITS) :])
    with pytest.raises(pl.InputError, match="several roundings"):
        others.digits_needed("cg")


def test_the_plot_draws_the_median_in_a_band_of_all_seeds(swept, errors):
    ax = swept.plot(scale="log10")
    (line,) = (line for line in ax.lines if line.get_label() == "cg (stochastic)")
    bests = [errors[digits].min(axis=1) for digits in DIGITS]
    assert list(line.get_xdata()) == list(DIGITS)
    assert list(line.get_ydata()) == pytest.approx([median_high(best) for best in bests])
    corners = ax.collections[0].get_paths()[0].vertices
    for digits, best in zip(DIGITS, bests, strict=True):
        heights = corners[corners[:, 0] == digits, 1]
        assert (heights.min(), heights.max()) == pytest.approx((best.min(), best.max()))


def test_convergence_is_the_median_at_each_step(swept, errors):
    ax = swept.plot(kind="convergence", scale="log10").figure.axes[-1]
    assert ax.get_title() == "cg (stochastic)"
    for line, digits in zip(ax.lines[1:], DIGITS, strict=True):
        assert line.get_ydata() == pytest.approx(np.sort(errors[digits], axis=0)[2], abs=1e-3)
    assert len(ax.collections) == len(DIGITS)


def test_back_ends_that_differ_in_their_seed_are_grouped_unasked():
    backends = [pl.Format(11, 5, rounding="stochastic", seed=seed) for seed in range(3)]
    backends += ["tf32", "float16", "mixed:float16/sums=float32+up"]
    swept = pl.sweep(pl.gallery.strakos(6, smallest=0.1), "cg", backends=backends, target=0.1)
    assert list(swept.steps_needed("cg", rounding="stochastic")) == ["float16"]
    assert list(swept.steps_needed("cg")) == backends[3:]
    ticks = [tick.get_text() for tick in swept.plot().get_xticklabels()]
    assert ticks[:2] == ["tf32", "float16"]  # which have the same digits


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rounding": "sideways"}, "unknown rounding"),
        ({"rounding": []}, "unknown rounding"),
        ({"seeds": 3}, 'give rounding="stochastic"'),
        ({"rounding": "stochastic", "seeds": 0}, "seeds must"),
        ({"rounding": "stochastic", "seeds": [1, 1]}, "twice"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(pl.InputError, match=message):
        pl.sweep(PROBLEM, **options)


def test_the_command_takes_modes_and_seeds(capsys):
    line = "sweep --gallery strakos:6 --solvers cg --digits 12 --rounding down,stochastic --seeds 2"
    assert main(line.split()) == 0
    printed = capsys.readouterr().out
    assert "cg (rounded down)" in printed
    assert "median of 2 seeds" in printed


def test_formats_are_not_spoken_of_as_if_they_were_ordered():
    sweep = pl.sweep(pl.gallery.strakos(8), "cg", backends=["float16", "tf32"])
    assert sweep.summary() == "cg never gets to 1e-8 in any of these arithmetics."

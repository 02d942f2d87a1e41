import csv
import json
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
import sympy
from systems import SAMPLES, diagonal, steepest_descent

import precisionlab as pl
from precisionlab.measure import drift


@pytest.fixture(scope="module")
def problem():
    return pl.gallery.diagonal(30, zeros=12)


@pytest.fixture(scope="module")
def swept(problem):
    return pl.sweep(problem, digits=[8, 24, 48], backends=["float64", "exact"])


def log10_distance(x, target):
    x = sympy.Matrix([sympy.Rational(sympy.Float(value, 99)) for value in x])
    target = sympy.Matrix(target)
    return float(sympy.log(sympy.Float((x - target).dot(x - target) / target.dot(target)), 10)) / 2


@pytest.mark.parametrize("solver", ["cg", "cg_pinv", "cr_pinv"])
def test_error_and_drift_match_sympy(problem, swept, solver):
    A, b = problem.to_sympy()
    exact = pl.run(problem, solver, "exact").x
    for row in swept.rows:
        if row.solver == solver and row.backend == "mpmath":
            x = pl.run(problem, solver, pl.Mpmath(row.digits), steps=18).x
            assert row.steps == 18
            assert row.log10_error == pytest.approx(log10_distance(x, A.pinv() * b), abs=1e-9)
            assert row.log10_drift == pytest.approx(log10_distance(x, exact), abs=1e-9)
            assert row.log10_best_error <= row.log10_error


@pytest.mark.parametrize("stop", [{}, {"rtol": 1e-3}, {"steps": 25}])
def test_shadow_runs_give_the_drift_of_exact_ones(problem, stop, monkeypatch):
    exact = pl.sweep(problem, digits=[6, 30], workers=1, **stop)
    monkeypatch.setattr(drift, "_EXACT_SECONDS", -1)
    shadowed = pl.sweep(problem, digits=[6, 30], workers=1, **stop)
    expected = [row.log10_drift for row in exact.rows]
    assert [row.log10_drift for row in shadowed.rows] == pytest.approx(expected, abs=1e-5)


def test_shadows_that_rounding_has_spoilt_too_are_not_trusted(monkeypatch):
    """Exact cg_pinv ends at A⁺b, so its drift is its error. The first shadows are far from it."""
    monkeypatch.setattr(drift, "_EXACT_SECONDS", -1)
    (row,) = pl.sweep(pl.gallery.diagonal(200, zeros=100), "cg_pinv", [8], workers=1).rows
    assert row.steps == 100
    assert row.log10_drift == pytest.approx(row.log10_error, abs=1e-5)


def test_digits_needed_passes_over_a_lucky_precision(swept):
    def with_errors(*errors):
        rows = [replace(swept.rows[0], digits=d, log10_error=e) for d, e in enumerate(errors, 1)]
        return replace(swept, rows=tuple(rows))

    assert with_errors(-1, -9, -7, -9, -12).digits_needed("cg", 1e-8) == 4
    assert with_errors(-1, -2).digits_needed("cg", 1e-8) is None
    assert "misses it with more" in with_errors(-9, -2).summary()
    with pytest.raises(ValueError, match="unknown swept solver"):
        swept.digits_needed("minres", 1e-8)


def test_summary_blames_the_method_only_when_exact_arithmetic_fails_too(problem, swept):
    assert "cg never gets there, and would not in exact arithmetic" in swept.summary()
    assert pl.sweep(problem, "cg_pinv", 4).summary() == "cg_pinv never gets to 1e-8 with 4 digits."


def test_failures_are_rows():
    broken = pl.sweep(diagonal(1, -1), ["cg", "minres"], [10])
    assert [row.status for row in broken.rows] == ["breakdown", "solved"]
    huge = pl.sweep(pl.Problem([["1e400"]], [1]), "cg", [10], backends="float64")
    assert [row.status for row in huge.rows] == ["solved", "non_finite"]


def test_processes_give_the_serial_rows(problem):
    def local_solver(A, b):
        yield from steepest_descent(A, b)

    solvers = ["cg_pinv", local_solver]
    serial = pl.sweep(problem, solvers, [8, 40], workers=1)
    assert pl.sweep(problem, solvers, [8, 40], workers=2) == serial
    assert None not in [row.log10_drift for row in serial.rows]


def test_json_is_strict_and_loads_back_equal(swept, tmp_path):
    swept.save(tmp_path / "sweep.json")
    json.loads((tmp_path / "sweep.json").read_text(), parse_constant=pytest.fail)
    assert -math.inf in [row.log10_error for row in swept.rows]
    assert pl.Sweep.load(tmp_path / "sweep.json") == swept == pickle.loads(pickle.dumps(swept))


def test_format_version_1_opens():
    stored = pl.Sweep.load(SAMPLES / "sweep-v1.json")
    assert (
        stored.rows
        == pl.sweep(diagonal(1, 2, 3, 0), digits=[5, 20], backends="exact", steps="grade").rows
    )


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[:200], "cut off"),
        (lambda text: text.replace('"version": 3', '"version": 99'), "upgrade"),
        (lambda text: text.replace('"steps"', '"stops"'), "damaged"),
        (lambda text: "[]", "not a precisionlab sweep"),
    ],
)
def test_a_spoilt_file_is_refused(swept, tmp_path, spoil, message):
    (tmp_path / "sweep.json").write_text(spoil(swept.to_json()))
    with pytest.raises(ValueError, match=message):
        pl.Sweep.load(tmp_path / "sweep.json")


def test_csv_keeps_numbers_and_disarms_formulas(tmp_path):
    result = pl.sweep(diagonal(1, 3), {"=1+1": "cg"}, [10])
    result.save(tmp_path / "rows.csv")
    (row,) = csv.DictReader((tmp_path / "rows.csv").read_text().splitlines())
    assert row["solver"] == "'=1+1"
    assert float(row["log10_error"]) == result.rows[0].log10_error


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"digits": [0]}, "digits must"),
        ({"digits": []}, "no precision"),
        ({"digits": "8:64"}, "digits must"),
        ({"solvers": []}, "no solver"),
        ({"solvers": [lambda A, b: None, lambda A, b: None]}, "two solvers"),
        ({"workers": 0}, "workers must"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        pl.sweep(diagonal(1, 2), **options)


def test_an_exact_run_has_no_drift_even_with_irrational_entries():
    problem = pl.Problem([[sympy.sqrt(2), 1], [1, 3]], [1, 1])
    rounded, exact = pl.sweep(problem, "cg", [20], backends="exact").rows
    assert exact.log10_error == exact.log10_drift == -math.inf
    assert rounded.log10_drift == pytest.approx(rounded.log10_error)


def test_rank_tol_stops_runs_only_where_it_drops_a_true_eigenvalue():
    def errors(smallest):
        eigenvalues = [*(1 + sympy.Rational(k, 30) for k in range(30)), smallest]
        problem = pl.Problem(sympy.diag(*eigenvalues), [1] * 31, rank_tol=1e-6)
        return pl.sweep(problem, "cr_pinv", [60], drift=False).rows[0].log10_error

    assert errors(0) < -50
    assert errors(sympy.Rational(1, 10**17)) < -6.5  # and not the √1e-6 of rank_tol itself


def test_unit_square_is_singular_to_rounding_and_sweeps_with_rank_tol(shared_data):
    path = shared_data / "matrices/unit_square.mat"
    assert "rank_tol" in pl.sweep(pl.load(path), "cr_pinv", [8], steps=2).preface
    swept = pl.sweep(pl.load(path, rank_tol=1e-12), "minares_pinv", [8, 24])
    assert swept.digits_needed("minares_pinv", 1e-12) == 24


def test_a_root_that_exact_arithmetic_lacks_does_not_lose_the_sweep():
    def normalised(A, b):
        yield 0 * b
        yield b / np.sqrt(b @ b)

    (row,) = pl.sweep(pl.Problem([[1, 0], [0, 1]], [1, 2]), normalised, 15).rows
    rounded = sympy.Rational(1 / math.sqrt(5))  # and its double, so both drift alike
    assert row.log10_drift == pytest.approx(float(sympy.log(abs(rounded * sympy.sqrt(5) - 1), 10)))


def test_a_solver_is_found_as_it_was_given(problem):
    solvers = ["cr_pinv+replace", pl.remedy("cr_pinv", reorthogonalise=True)]
    result = pl.sweep(problem, solvers, 40, drift=False)
    assert [result.digits_needed(solver) for solver in solvers] == [40, 40]


def test_precisions_between_whole_digits_are_told_apart():
    # At p bits 1/3 is off by 2^-(p + 1) of itself. 29 digits are 100 bits, and 30 are 103.
    result = pl.sweep(pl.Problem([[3]], [1]), "cg", backends=["100bits", "101bits"])
    target = 2.0**-101.5
    assert [row.reaches(target) for row in result.rows] == [False, True]
    assert result.digits_needed("cg", target) == 30
    assert "needs 101 bits" in result.summary(target)
    assert "\n101 bits" in result.text()


def test_the_summary_does_not_blame_the_method_for_where_it_was_stopped():
    early = pl.sweep(pl.gallery.diagonal(30), "cg", 30, rtol=0.1)
    assert "under this stopping rule" in early.summary()
    late = pl.sweep(pl.gallery.diagonal(12, zeros=4, rotated=True), "cr_pinv", 30, steps=40)
    assert late.summary().endswith("if stopped at its best step, but misses it at the last step.")


def test_input_out_of_range_is_explained():
    (note,) = pl.sweep(pl.Problem([[10**6]], [1]), "cg", backends="float16").notes
    assert "beyond the range of float16" in note

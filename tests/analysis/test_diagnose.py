import csv
import html
import json
import math
import pickle
import re
import shlex
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import sympy
from scipy.sparse.linalg import LinearOperator
from systems import definite, diagonal, steepest_descent

import precisionlab as pl
from precisionlab.analysis.diagnosis import inquiry
from precisionlab.cli import main
from precisionlab.measure import drift_by_step as exact_run
from precisionlab.problems.reference import Facts
from precisionlab.solvers.recurrences.cg import cg_pinv
from precisionlab.solvers.recurrences.cr import cr_pinv

GRADE_41 = pl.gallery.diagonal(100, zeros=60)
KNOWN = {
    "cg, inconsistent": (diagonal(1, 2, 3, 0), "cg", {}, "method"),
    "cr keeps a null part": (diagonal(1, 2, 3, 0), "cr", {}, "method"),
    "stopped too soon": (diagonal(1, 2, 3), "cg", {"steps": 2}, "method"),
    "exact cg, inconsistent": (diagonal(1, 2, 0), "cg", {"backend": "exact"}, "method"),
    "cg_pinv at grade 41": (GRADE_41, "cg_pinv", {}, "rounding"),
    "Hilbert": (pl.gallery.hilbert(10), "cg", {}, "rounding"),
    "overflow": (diagonal(1, 3, b=[1e170, 1e170]), "cg", {}, "rounding"),
    "beyond float16": (diagonal(3, 10**6), "cg", {"backend": "float16"}, "rounding"),
    "curvature rounds to 0": (diagonal(1, sympy.Rational(1, 10**20) - 1), "cg", {}, "rounding"),
    "diag(1, -1)": (diagonal(1, -1), "cg", {}, "breakdown"),
    "second step": (diagonal(-2, 1, 4, b=[1, 4, 1]), "cr", {}, "breakdown"),
    "definite": (pl.Problem(*definite(12)), "cg", {}, "none"),
    "cr_pinv at grade 41": (GRADE_41, "cr_pinv", {}, "none"),
    "b = 0": (diagonal(1, 2, b=[0, 0]), "cg", {}, "none"),
    "own solver": (diagonal(2, 3), steepest_descent, {}, "none"),
    "preconditioned": (diagonal(1, 10**6), "cg+jacobi", {}, "none"),
}


def error(problem, x):
    solution = sympy.Matrix(problem.solution)
    difference = sympy.Matrix([sympy.Rational(sympy.Float(v, 80)) for v in x]) - solution
    return float(difference.norm() / (solution.norm() or 1))


@pytest.mark.parametrize("case", KNOWN)
def test_known_causes_and_advice_that_works(case):
    problem, solver, options, cause = KNOWN[case]
    found = pl.diagnose(problem, solver, **options)
    assert found.cause == cause
    assert (found.digits_needed is None) == (cause in ("method", "breakdown"))
    assert error(problem, eval(found.advice.call, {"pl": pl, "problem": problem}).x) <= 1e-8
    assert str(found).startswith(found.verdict)
    assert json.loads(found.to_json())["cause"] == cause
    assert pickle.loads(pickle.dumps(found)) == found


def test_the_digits_needed_reach_the_target_and_one_fewer_do_not():
    digits = pl.diagnose(GRADE_41, "cg_pinv").digits_needed
    enough, fewer = (
        pl.run(GRADE_41, "cg_pinv", pl.Mpmath(digits=count)).x for count in (digits, digits - 1)
    )
    assert error(GRADE_41, enough) <= 1e-8 < error(GRADE_41, fewer)


def test_a_run_that_needs_its_steps_says_so():
    def projected(A, b):  # with no `finish`, it is stopped as plain CR is
        return (state._replace(x=state.finish(), finish=None) for state in cr_pinv(A, b))

    found = pl.diagnose(GRADE_41, projected)
    assert "It must be given steps=40" in str(found)
    assert 10**found.unaided.log10_error == pytest.approx(
        error(GRADE_41, pl.run(GRADE_41, projected).x)
    )


def test_advice_takes_the_shortest_format_that_serves():
    problem = pl.Problem(*definite(12))
    labels = [pl.diagnose(problem, target=t).advice.backend.label for t in (1e-3, 1e-10, 1e-30)]
    assert labels[:2] == ["float32", "float64"]
    assert labels[2] in ("29 digits", "30 digits", "31 digits", "32 digits")


def rational_cg(A, b):
    x, r, p = 0 * b, b, b
    while r @ r:
        alpha = (r @ r) / (p @ A @ p)
        x, r, before = x + alpha * p, r - alpha * (A @ p), r
        p = r + (r @ r) / (before @ before) * p
        yield x.astype(float)


@pytest.mark.parametrize("exact_is_affordable", [True, False])
def test_the_departure_is_that_from_rational_cg(exact_is_affordable, monkeypatch):
    monkeypatch.setattr(exact_run, "exact_is_affordable", lambda *_: exact_is_affordable)
    problem, iterates = pl.gallery.hilbert(8), []
    pl.run(problem, "cg", callback=iterates.append)
    A = np.array([[Fraction(1, i + j + 1) for i in range(8)] for j in range(8)])
    pairs = zip(iterates[1:], rational_cg(A, np.full(8, Fraction(1))), strict=False)
    far = [np.linalg.norm(x - ideal) > 1e-8 * np.linalg.norm(ideal) for x, ideal in pairs]
    found = pl.diagnose(problem)
    assert found.departure == far.index(True) + 1
    assert (found.exact.steps, found.exact_bits is None) == (8, exact_is_affordable)


def test_the_null_part_of_exact_cg_by_hand():
    # CG's last iterate has the null part 47/3, and ‖A⁺b‖ = 7/6.
    found = pl.diagnose(diagonal(1, 2, 3, 0))
    assert 10**found.log10_lasting_error == pytest.approx((47 / 3) / (7 / 6))


@pytest.fixture
def only_short_runs(monkeypatch):
    monkeypatch.setattr(exact_run, "exact_is_affordable", lambda _problem, _method, k, _: k <= 5)
    monkeypatch.setattr(exact_run, "shadows", lambda *_: ())
    monkeypatch.setattr(inquiry, "_SEARCH_SHARE", 0)
    monkeypatch.setattr(inquiry.Inquiry, "_search_digits", lambda _: None)


def test_a_growing_null_part_settles_the_cause_early(only_short_runs):
    found = pl.diagnose(pl.gallery.neumann_poisson(5, seed=0))
    assert (found.cause, found.exact) == ("method", None)


def test_what_is_too_expensive_is_not_guessed(only_short_runs):
    found = pl.diagnose(GRADE_41, lambda A, b: cg_pinv(A, b))
    assert (found.cause, found.digits_needed) == ("unknown", None)
    assert f"only as far as step {found.exact_errors[-1][0]}." in found.not_established[0]
    assert "no solution" in found.verdict


def test_theory_blames_cg_on_an_inconsistent_indefinite_system(only_short_runs):
    found = pl.diagnose(pl.gallery.diagonal(30, 9, "indefinite"))
    assert (found.cause, found.evidence, found.exact) == ("method", "theory", None)


def test_theory_blames_rounding_on_a_definite_system(only_short_runs):
    found = pl.diagnose(pl.gallery.diagonal(30), backend="float32", target=1e-12)
    assert (found.cause, found.exact, found.digits_needed) == ("rounding", None, None)
    assert "but exact arithmetic reaches" in found.verdict
    assert "from theory" in str(found)
    assert "only needed more steps" in pl.diagnose(pl.gallery.diagonal(30), steps=10).verdict
    assert "too soon" in pl.diagnose(pl.gallery.diagonal(30), target=1e-8, rtol=1e-3).verdict


def test_without_a_reference_there_are_residuals_but_no_verdict(monkeypatch, tmp_path):
    monkeypatch.setattr(Facts, "reference", lambda self, bits: None)
    found = pl.diagnose(diagonal(1, 3), steps=1, rank_tol=0)
    assert (found.cause, found.advice, found.run.log10_error) == ("unknown", None, None)
    assert 10**found.log10_residual == pytest.approx(0.5)  # r = (1/2, −1/2)
    found.save(tmp_path / "report.html")
    assert "too expensive" in (tmp_path / "report.html").read_text("utf-8")


def test_an_operator_that_works_in_float64_alone():
    operator = LinearOperator((2, 2), lambda v: np.array([1, 3]) * np.asarray(v, float))
    found = pl.diagnose(pl.Problem(operator, [0.3, 0.7]))
    assert (found.cause, found.departure, found.not_established) == ("none", None, ())


def test_the_structure_by_hand():
    tiny = sympy.Rational(1, 10**10)
    system = pl.diagnose(diagonal(4, -2, 4 * tiny, 0, b=[2, 2, 2, 2])).system
    assert (system.singular, system.nullity, system.grade) == (True, 1, 4)
    assert (system.nearly_singular, system.smallest) == (True, pytest.approx(1e-10))
    assert (system.indefinite, system.negatives, system.most_negative) == (True, 1, -0.5)
    assert (system.consistent, system.log10_inconsistency) == (
        False,
        pytest.approx(math.log10(0.5)),
    )
    benign = pl.diagnose(diagonal(-1, -2)).system
    assert (benign.singular, benign.nearly_singular, benign.indefinite) == (False, False, False)


def test_a_sign_below_rounding_is_left_open():
    found = pl.diagnose(pl.Problem([[0.1, 0.3], [0.3, 0.9]], [1, 0], rank_tol=0))
    assert (found.system.singular, found.system.nearly_singular) == (False, True)
    assert found.system.indefinite is None


def test_a_laplacian_is_known_semidefinite_without_its_spectrum(monkeypatch):
    monkeypatch.setattr(Facts, "spectrum", None)
    system = pl.diagnose(pl.gallery.neumann_poisson(2, seed=0)).system
    assert (system.singular, system.indefinite, system.nearly_singular) == (True, False, None)


def test_a_real_matrix_is_let_run_past_its_grade(shared_data):
    found = pl.diagnose(pl.load(shared_data / "matrices/bcsstk01.mtx"))
    assert found.cause == "none"
    assert found.run.steps > 2 * found.system.grade
    assert "Rounding delays it" in str(found)


def test_the_report_stands_alone_and_its_command_reruns(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    name = "<img src=x> $a__$ 'b'.txt"
    Path(name).write_text("1 0\n0 3\n")
    arguments = ["diagnose", name, "--target", "1e-20", "--seed", "4", "--out", "report.html"]
    assert main(arguments) == 0
    printed = capsys.readouterr().out
    assert printed.startswith("It is rounding, not the method")
    page = Path("report.html").read_text("utf-8")
    assert html.unescape(re.search("<h1>(.*)</h1>", page)[1]) == printed.splitlines()[0]
    assert re.findall(r"<img [^>]*src=.(.{5})", page) == ["data:", "data:"]
    assert not re.search("<script|<link|href=", page)
    assert f"numpy {np.__version__}" in page
    command = shlex.split(html.unescape(re.findall("<pre>(.*)</pre>", page)[-1]))
    Path("report.html").unlink()
    assert main(command[1:]) == 0
    assert Path("report.html").read_text("utf-8") == page


def test_the_curves_as_csv(tmp_path):
    pl.diagnose(diagonal(1, 3)).save(tmp_path / "curves.csv")
    with (tmp_path / "curves.csv").open() as file:
        rows = list(csv.DictReader(file))
    # x₁ = (1/2, 1/2), and the solution is (1, 1/3).
    assert 10 ** float(rows[1]["log10_error"]) == pytest.approx(0.5)
    assert [row["step"] for row in rows] == ["0", "1", "2"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--target 0", "target"),
        ("--target 8", "below 1"),
        ("--backend float65", "unknown back end"),
        ("--solver lsmr --backend exact", "square roots"),
        ("--out report.doc", "must end in"),
    ],
)
def test_bad_input_costs_one_line(arguments, cause, capsys):
    assert main(["diagnose", "--gallery", "hilbert:3", *arguments.split()]) == 2
    assert cause in capsys.readouterr().err


def test_a_loose_rtol_is_not_blamed_on_a_trace_of_inconsistency():
    problem = diagonal(*range(1, 21), 0, b=[1] * 20 + [1e-17])
    text = str(pl.diagnose(problem, target=1e-8, rtol=1e-2))
    assert "too soon" in text
    assert "no solution" not in text
    text = str(pl.diagnose(diagonal(1, 2, 3, 0), steps=2))
    assert "too soon" not in text
    assert "no solution" in text


def test_a_preconditioner_that_leaves_a_null_part_is_explained():
    # Jacobi's CG gives (1/2, 1/4), and the shortest solution is (1/5, 2/5).
    found = pl.diagnose(pl.Problem([[1, 2], [2, 4]], [1, 2]), "cg+jacobi", rtol=1e-12)
    assert found.run.log10_error == pytest.approx(math.log10(0.75))
    assert "not the minimum-norm solution" in str(found)
    assert "too soon" not in str(found)


def test_a_problem_that_knows_its_solution_has_null_vectors_too():
    problem = pl.gallery.diagonal(12, zeros=3, rotated=True)
    N = pl.diagnose(problem).null_space
    assert N.shape == (12, 3)
    assert problem.to_float64()[0] @ N == pytest.approx(0 * N, abs=1e-14)


def test_a_rank_tol_that_ends_the_run_is_named():
    entries = np.diag([*np.linspace(0.5, 1, 30), 1e-30])
    loose, tight = (
        pl.diagnose(pl.Problem(entries, np.ones(31), rank_tol=tol), "cr_pinv", target=1e-5)
        for tol in (1e-3, 1e-14)
    )
    assert "rank_tol also ends the run" in str(loose)
    assert tight.cause == "none"


def test_an_exact_answer_has_no_residual():
    found = pl.diagnose(diagonal(3, 7), backend="exact")
    assert found.log10_residual == found.log10_normal_residual == -math.inf
    found = pl.diagnose(diagonal(3, 7, 0), "cr_pinv", "exact")
    assert found.log10_residual == pytest.approx(math.log10(1 / math.sqrt(3)))
    assert found.log10_normal_residual == -math.inf


def test_a_stand_in_for_the_exact_run_is_not_said_to_run_out_of_steps(monkeypatch):
    monkeypatch.setattr(exact_run, "exact_is_affordable", lambda *_: False)
    lines = str(pl.diagnose(pl.gallery.hilbert(8))).splitlines()
    assert next(line for line in lines if line.startswith("no rounding")).endswith("the grade")


def test_an_endless_exact_run_is_refused_at_once():
    with pytest.raises(ValueError, match=r"could take .* give steps"):
        pl.diagnose(pl.gallery.diagonal(2000), backend="exact")


def test_unresolved_eigenvalues_are_not_overstated():
    scaled = pl.diagnose(pl.Problem(np.array([[1e10, 1], [1, 1e-9]]), [1, 1]), steps=1)
    assert "badly scaled" in str(scaled)
    assert "rank_tol" not in str(scaled)
    hilbert = np.array([[1 / (i + j + 1) for i in range(14)] for j in range(14)])
    assert re.search(
        r"at least \d+ eigenvalues are negative", str(pl.diagnose(pl.Problem(-hilbert)))
    )

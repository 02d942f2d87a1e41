"""A text file is nonsingular, maybe singular, or singular to its printed digits."""

import numpy as np
import printed_digits as families
import pytest
import scipy.io
import scipy.sparse
from systems import relative_error, weighted_path

import precisionlab as pl

COMMANDS = {
    "sweep": lambda problem: pl.sweep(problem, "minares_pinv", [16], drift=False),
    "least_precision": lambda problem: pl.least_precision(problem, "minares_pinv", 1e-3),
    "diagnose": pl.diagnose,
    "solve": pl.solve,
    "solve in float64": lambda problem: pl.solve(problem, backend="float64"),
}


@pytest.fixture
def printed(tmp_path):
    def load(A, form, **options):
        np.savetxt(tmp_path / "A.txt", A, fmt=form)
        np.savetxt(tmp_path / "b.txt", np.eye(len(A))[0])
        return pl.load(tmp_path / "A.txt", tmp_path / "b.txt", **options)

    return load


def doubtful():
    """Its weights are short, and its diagonal has a unit too many: a weak spring, or rounding."""
    A = weighted_path(2.12345, *[3.0, 2.0] * 3)
    A[1, 1] += 1e-5
    A[-2:, -2:] += 0.33333 * np.array([[1, -1], [-1, 1]])
    return A


def test_trailing_zeros_show_that_a_small_shift_is_real(printed):
    A = np.array([[1.0001, -1, 0], [-1, 3.0001, -2], [0, -2, 2.0001]])
    problem = printed(A, "%.13e")
    assert pl.diagnose(problem).system.singular is False
    assert pl.solve(problem, backend="float64").x == pytest.approx(
        [3333.8, 3333.2, 3333.0], abs=0.1
    )
    assert "singular" not in str(COMMANDS["sweep"](problem))


def test_a_shift_that_was_saved_without_loss_stays_one(tmp_path):
    A = weighted_path(*np.ones(20)) + 1e-6 * np.eye(21)
    scipy.io.mmwrite(tmp_path / "A.mtx", scipy.sparse.coo_array(A))
    system = pl.diagnose(pl.load(tmp_path / "A.mtx")).system
    assert (system.singular, system.maybe_singular) == (False, 0)


@pytest.mark.parametrize("unit", [1, 1e9, 1e-7])
@pytest.mark.parametrize("command", COMMANDS)
def test_rounded_weights_are_singular_in_any_units_and_that_is_an_assumption(
    printed, command, unit
):
    A = unit * weighted_path(2 / 3, 5 / 7)
    result = COMMANDS[command](printed(A, "%g"))
    assert "singular to the 6 digits of its entries" in str(result)
    assert "That is an assumption; to take A as stored, give rank_tol=0" in str(result)
    if command.startswith("solve"):
        assert result.status == "singular_to_rounding"
        assert relative_error(result.x, np.linalg.pinv(A)[0]) < 1e-4


@pytest.mark.parametrize("command", COMMANDS)
def test_without_evidence_both_readings_are_given_and_the_numbers_are_as_stored(printed, command):
    result = COMMANDS[command](printed(doubtful(), "%g"))
    opening = " ".join(str(result).split(". ")[:3])
    assert "A may be singular" in opening
    assert 'give rank_tol="auto"' in opening
    if command.startswith("solve"):
        assert result.ok
        assert relative_error(result.x, np.linalg.inv(doubtful())[0]) < 1e-6
    if command == "diagnose":
        assert (result.system.maybe_singular, result.system.singular) == (1, False)


def test_rank_tol_settles_the_doubt_either_way(printed):
    dropped, literal = (printed(doubtful(), "%g", rank_tol=given) for given in ("auto", 0))
    assert relative_error(dropped.solution, np.linalg.pinv(doubtful(), rcond=1e-5)[0]) < 1e-8
    assert relative_error(literal.solution, np.linalg.inv(doubtful())[0]) < 1e-8
    for problem in dropped, literal:
        assert all("may be singular" not in str(command(problem)) for command in COMMANDS.values())


def test_plain_integers_are_exact(printed):
    weights = np.random.RandomState(0).randint(200_000, 400_000, 30).astype(float)
    A = weighted_path(*weights) + np.diag([1, *[0] * 30])
    system = pl.diagnose(printed(A, "%d")).system
    assert (system.singular, system.maybe_singular) == (False, 0)


def test_no_family_is_dropped_falsely_or_missed_silently():
    outcomes = [outcome for _, outcome in families.outcomes([7], ["%g", "%.8e"])]
    assert "wrong" not in outcomes
    assert outcomes.count("right") >= 0.9 * len(outcomes)


def test_nos6_is_definite(shared_data):
    system = pl.diagnose(pl.load(shared_data / "matrices/nos6.mtx")).system
    assert (system.singular, system.indefinite, system.maybe_singular) == (False, False, 0)

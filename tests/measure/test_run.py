import math
import pickle
from fractions import Fraction

import gmpy2
import mpmath
import numpy as np
import pytest
import scipy.sparse
from systems import definite, diagonal, steepest_descent

import precisionlab as pl
from precisionlab.solvers.recurrences.cg import cg

BACKENDS = ["float64", "exact", pl.Mpmath(30), pl.Mpmath(30, engine="python")]


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("solver", ["cg", "cr", "minres", "cg_pinv", "cg_smoothed", "minres_pinv"])
def test_degenerate_systems_end_at_once(solver, backend):
    zero_b = pl.run(diagonal(1, 2, b=[0, 0]), solver, backend, steps=3)
    assert (list(zero_b.x), zero_b.steps, zero_b.status) == ([0, 0], 0, "solved")
    null_b = pl.run(pl.Problem([[1, -1], [-1, 1]], [1, 1]), solver, backend)
    assert (list(null_b.x), null_b.steps) == ([0, 0], 0)
    assert null_b.status in ("least_squares", "null_direction")


@pytest.mark.parametrize("backend", BACKENDS)
def test_zero_curvature_and_step_limit_are_named(backend):
    assert pl.run(diagonal(1, -1), "cg", backend).status == "breakdown"
    assert pl.run(diagonal(1, -1), "cr", backend, steps=5).status == "breakdown"
    limited = pl.run(diagonal(1, 2, 3), "cg", backend, steps=1)
    assert (limited.steps, limited.status) == (1, "step_limit")
    assert list(limited.x.astype(float)) == [0.5] * 3


@pytest.mark.parametrize("scale", [1e170, 1e-170])
@pytest.mark.parametrize("solver", ["cg", "cr", "minres", "cg_smoothed"])
def test_squares_out_of_range_are_never_called_solved(solver, scale):
    problem = pl.Problem(np.diag([1.0, 2.0]), [scale, scale])
    result = pl.run(problem, solver)
    assert result.status == "non_finite"
    assert np.isfinite(result.x).all()
    assert pl.run(problem, solver, pl.Mpmath(15)).status == "solved"


def test_a_small_eigenvalue_is_not_taken_for_a_null_space():
    result = pl.run(pl.Problem(np.diag([1, 1e-10]), [1, 1]), "cr_pinv")
    assert result.status == "solved"
    assert result.x == pytest.approx([1, 1e10], rel=1e-5)


@pytest.mark.parametrize(("solver", "watched"), [("cg", "direction"), ("cr", "normal_residual")])
def test_rtol_stops_at_the_first_step_that_meets_the_papers_rule(solver, watched):
    result = pl.run(pl.Problem(*definite()), solver, rtol=1e-6, history=["residual", watched])
    criterion = np.minimum(result.history["residual"], result.history[watched])
    assert criterion[-1] <= 1e-6 < criterion[:-1].min()


@pytest.mark.parametrize("backend", BACKENDS)
def test_history_by_hand(backend):
    # On diag(1, 3) with b = ones: x₁ = (½, ½), r₁ = (½, −½), p₁ = (¾, −¼) and A⁺b = (1, ⅓).
    history = pl.run(diagonal(1, 3), "cg", backend, steps=1, history=True).history
    assert history["residual"] == pytest.approx([1, 1 / 2])
    assert history["normal_residual"] == pytest.approx([1, 1 / 2])
    assert history["direction"] == pytest.approx([1, math.sqrt(18 / 16 / 10)])
    assert history["error"] == pytest.approx([1, 1 / 2])
    for quantity in ("gap", "orthogonality", "conjugacy"):
        assert list(history[quantity]) == [0, 0]


def test_loss_of_orthogonality_matches_numpy():
    A = np.diag(np.geomspace(1, 1e6, 40))
    states = []

    def recording(A, b):
        for state in cg(A, b):
            states.append(state)
            yield state

    history = pl.run(pl.Problem(A, np.ones(40)), recording, steps=170, history=True).history
    for step in (30, 170):
        R = np.array([s.r.values / np.linalg.norm(s.r.values) for s in states[: step + 1]])
        P = np.array([s.p.values for s in states[: step + 1]])
        PAP = P @ A @ P.T
        orthogonality = np.linalg.norm(np.eye(step + 1) - R @ R.T, 2)
        conjugacy = np.linalg.norm(PAP - np.diag(PAP.diagonal()), 2)
        assert history["orthogonality"][step] == pytest.approx(orthogonality, rel=1e-5)
        assert history["conjugacy"][step] == pytest.approx(conjugacy, rel=1e-5)


def test_measuring_disturbs_neither_the_run_nor_global_state():
    def global_state():
        return mpmath.mp.prec, repr(gmpy2.get_context()), np.geterr(), np.random.get_state()[2]

    problem, before = pl.gallery.diagonal(12, zeros=3), global_state()
    quiet = pl.run(problem, "cg_pinv", pl.Mpmath(10))
    measured = pl.run(problem, "cg_pinv", pl.Mpmath(10), history=True)
    assert list(quiet.x) == list(measured.x)
    assert global_state() == before
    with pytest.raises(ValueError, match="was not measured"):
        quiet.history["error"]


def test_results_keep_every_bit_through_pickle():
    result = pl.run(diagonal(3), "cg", pl.Mpmath(bits=300), history=True)
    copy = pickle.loads(pickle.dumps(result))
    with mpmath.workprec(300):
        assert copy.x[0] == mpmath.mpf(1) / 3
    assert type(copy.x[0]) is mpmath.mpf
    assert copy.history == result.history


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_users_generator_runs_in_every_back_end(backend):
    result = pl.run(diagonal(1, 3), steepest_descent, backend, steps=2)
    assert list(result.x.astype(float)) == [0.75, 0.25]
    assert result.solver == "steepest_descent"


@pytest.mark.parametrize("backend", BACKENDS[1:])
def test_a_rounded_float_cannot_leak_in(backend):
    def scaling(constant):
        def solver(A, b):
            yield constant * b

        return solver

    with pytest.raises(ValueError, match="leak"):
        pl.run(diagonal(1), scaling(0.1), backend)
    for constant in (0.5, Fraction(1, 2)):
        assert float(pl.run(diagonal(1), scaling(constant), backend).x[0]) == 0.5


@pytest.mark.parametrize("backend", BACKENDS)
def test_sparse_and_dense_forms_agree(backend):
    A = np.array([[2.0, 0, 0, 1], [0, 0, 0, 0], [0, 0, 3, 0], [1, 0, 0, 4]])
    for form in (A, scipy.sparse.csr_array(A)):
        x = pl.run(pl.Problem(form, [3, 1, 3, 5]), "cr_pinv", backend).x
        assert x.astype(float) == pytest.approx([1, 0, 1, 1], abs=1e-12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solver": "cg_pinvv"}, "did you mean 'cg_pinv'"),
        ({"solver": lambda A, b: b}, "generator"),
        ({"solver": lambda A, b: iter([1])}, "must yield"),
        ({"backend": "double"}, "unknown back end"),
        ({"steps": -1}, "steps must"),
        ({"steps": 2.5}, "steps must"),
        ({"rtol": math.nan}, "rtol must"),
        ({"history": ["eror"]}, "did you mean 'error'"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        pl.run(diagonal(1, 2), **options)


@pytest.mark.parametrize(("solver", "matvecs"), [("cg_pinv", 6), ("cr", 6), ("lsmr", 11)])
def test_only_the_solvers_own_products_are_counted(solver, matvecs):
    result = pl.run(pl.Problem(*definite()), solver, steps=5, rtol=0, history=True)
    assert result.matvecs == matvecs


def test_a_users_square_root_is_refused_only_in_exact_arithmetic():
    def normalising(A, b):
        yield b / b.dot(b) ** 0.5

    problem = diagonal(1, 1, b=[3, 4])
    assert list(pl.run(problem, normalising).x) == [0.6, 0.8]
    with pytest.raises(ValueError, match="square root"):
        pl.run(problem, normalising, "exact")


def one_step(formula):
    def solver(A, b):
        yield 0 * b
        yield formula(A, b)

    return solver


@pytest.mark.parametrize("backend", [*BACKENDS, "float16", "mixed:20"])
def test_a_solver_written_for_numpy_is_told_what_to_write(backend):
    problem = pl.Problem(*definite(3))
    for formula in (lambda A, b: b / np.linalg.norm(b), lambda A, b: np.zeros_like(b)):
        with pytest.raises(pl.InputError, match="not NumPy arrays; write 0"):
            pl.run(problem, one_step(formula), backend)
    with pytest.raises(AttributeError, match="keep to x"):
        pl.run(problem, one_step(lambda A, b: A.T @ b), backend)


@pytest.mark.parametrize("backend", [*BACKENDS[2:], "mixed:30"])
def test_mpmaths_global_precision_cannot_leak_in(backend):
    problem = pl.Problem([[1, 0], [0, 1]], [1, 2])
    solver = one_step(lambda A, b: b / mpmath.sqrt(b @ b))
    with pytest.raises(pl.InputError, match="global 53 bits"):
        pl.run(problem, solver, backend)
    with mpmath.workdps(50):
        assert abs(pl.run(problem, solver, backend).x[0] ** 2 * 5 - 1) < 1e-29


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rtol": Fraction(1, 10**500)}, "too small"),
        ({"rtol": mpmath.mpf("1e-500")}, "too small"),
        ({"history": 3}, "history quantity"),
        ({"history": [["error"]]}, "history quantity"),
        ({"callback": 3}, "callback"),
    ],
)
def test_unusable_options_are_refused(options, cause):
    with pytest.raises(pl.InputError, match=cause):
        pl.run(pl.Problem([[1]], [1]), **options)


def test_an_empty_history_is_not_saved(tmp_path):
    with pytest.raises(pl.InputError, match="not measured"):
        pl.run(pl.Problem([[1]], [1])).history.save(tmp_path / "history.csv")


@pytest.mark.parametrize("backend", BACKENDS[1:])
def test_a_product_of_two_vectors_is_explained(backend):
    def solver(A, b):
        yield b * b

    with pytest.raises(ValueError, match="write x @ y"):
        pl.run(diagonal(1, 2), solver, backend)


def test_a_tolerance_beyond_floats_is_refused():
    with pytest.raises(ValueError, match="too large"):
        pl.run(diagonal(1), rtol=10**400)

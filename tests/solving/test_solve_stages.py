"""Each stage alone, on systems small enough to work out by hand."""

from dataclasses import replace

import numpy as np
import pytest
from gmpy2 import mpq
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import precisionlab as pl
from precisionlab.backends.base import Operator
from precisionlab.backends.floating.float64 import FloatVector
from precisionlab.problems.problem import system_of
from precisionlab.solvers.recurrences.minres import minres
from precisionlab.solving import correction, refinement, routes
from precisionlab.solving.accurate import accurate_products
from precisionlab.solving.inputs import FALLBACK
from precisionlab.solving.null_space import (
    NullSpace,
    assess_null_vector,
    constant_null_vectors,
    proven_pinv_norm,
    refine_null_vector,
)
from precisionlab.solving.passes import Pass, StepCounter
from precisionlab.solving.state import Criterion, SolveState, assess
from precisionlab.solving.system import UnitOperator, WorkingSystem, equilibration
from precisionlab.solving.vectors import Doubled
from precisionlab.solving.verdict import Circumstances, verdict

P3 = np.array([[1.0, -1, 0], [-1, 2, -1], [0, -1, 1]])
X, B_PERP = np.array([5, -1, -4]) / 9, np.ones(3) / 3  # for b = e₁
near = pytest.approx


def vector(*values):
    return FloatVector(np.ravel(values).astype(float))


def system_for(A, M=None):
    unit = UnitOperator(system_of(pl.Problem(A)).matrix, pl.Float64(), "A")
    M = None if M is None else Operator(lambda v, M=M: vector(M @ v.values))
    return WorkingSystem(unit, accurate_products(pl.Float64(), unit.matrix), minres, unit.norm, M=M)


def log10_d_of(A):
    matrix = system_of(pl.Problem(A)).matrix
    unit = UnitOperator(matrix, pl.Float64(), "A")
    return equilibration(matrix, unit) - unit.exponent * np.log10(2) / 2


def measured(system, b, **fields):
    criterion = Criterion.of(system, np.array(b, float), None, 0, True)
    return assess(system, criterion, replace(SolveState.start(system, NullSpace()), **fields))


def test_a_doubled_vector_keeps_what_rounding_drops():
    total = Doubled.of(vector(1)).plus(vector(1e-20)).plus(vector(-1))
    assert list(total.head.values) == [1e-20]


@pytest.mark.parametrize(
    "B", [[[2, -1, 0], [-1, 2, -1], [0, -1, 2]], [[0, 1, 1], [1, 1, 0], [1, 0, 2]], 1 - np.eye(3)]
)
def test_equilibration_undoes_a_scaling(B):
    s = np.array([1e15, 1e-15, 1e-11])
    d = 10 ** log10_d_of(A := np.array(B) * np.outer(s, s))
    assert np.linalg.cond(A * np.outer(d, d)) < 2 * np.linalg.cond(B)


def test_an_operator_is_equilibrated_by_its_products():
    entries = np.array([1e24, 1, 1e-6, 0])
    d = 10 ** log10_d_of(aslinearoperator(np.diag(entries)))
    assert np.abs(np.log10((entries * d * d)[:3])).max() < 1
    assert np.ptp(log10_d_of(aslinearoperator(P3))) == 0


def test_a_pass_ends_by_itself_and_reads_the_inverse():
    run = Pass(system_for(np.diag([1, 0.5, 1e-3])), vector(1, 1, 1), lambda v: v)
    assert list(run)[-1] < 8
    assert run.x.values == near([1, 2, 1000])
    assert 1000 / 3**0.5 < run.pinv_norm < 1000.001  # at least ‖x‖/‖b‖, at most ‖A⁻¹‖


def test_measuring_sees_the_rounding_of_x_and_moves_null_parts_to_z():
    now = measured(system_for([[3.0]]), [1], x=Doubled.of(vector(1 / 3)))
    assert float(now.residual) == near(float(1 - 3 * mpq(1 / 3)), rel=1e-12, abs=0)
    system = system_for(P3)
    now = measured(system, [1, 0, 0], null=constant_null_vectors(system))
    assert now.state.z.head.values == near(B_PERP)
    assert float(now.residual) == near((2 / 3) ** 0.5)


def test_a_small_row_is_judged_by_its_own_scale():
    A, wrong = np.array([[1e10, -1], [-1, 2]]), Doubled.of(vector(1, 0))
    assert measured(system_for(A), [1e10, 1], x=wrong).residual_is_accepted
    system = system_for(A).with_rows(log10_d_of(A))
    assert float(system.equilibrated(vector(0, 2))) == near(1)  # the error in x₂
    assert not measured(system, [1e10, 1], x=wrong).solves


def test_a_correction_solves_or_hands_on_a_nearly_null_residual():
    system = system_for(P3)
    state, candidate = correction.correct(measured(system, [1, -3, 2]), StepCounter(9))
    assert (state.x.head.values, candidate) == (near([0, -1, 1]), None)
    _, candidate = correction.correct(measured(system, [1, 0, 0]), StepCounter(9))
    assert candidate.values == near(B_PERP)


@pytest.mark.parametrize(("last", "x", "z"), [(0, [1e-7, 0], [0, 1]), (1e-9, [1e-7, 1e9], [0, 0])])
def test_a_nearly_null_residual_is_separated_into_b_perp_and_a_part_of_x(last, x, z):
    now = measured(system_for(np.diag([1, last])), [1e-7, 1])
    state = correction.separate(now.system, now.criterion, now.state, now.s, StepCounter(20))
    assert state.x.head.values == near(x, rel=1e-5)
    assert state.z.head.values == near(z)


def test_a_null_vector_is_refined_past_the_working_precision():
    system, rough = system_for(np.outer([1.0, 3], [1, 3])), Doubled.of(vector(1, -0.33))
    found = refine_null_vector(
        system, rough, lambda z: NullSpace().appended(system, z), 0, StepCounter(99)
    )
    z = [mpq(a) + mpq(b) for a, b in zip(found.z.head.values, found.z.tail.values, strict=True)]
    assert abs(z[0] + 3 * z[1]) < 1e-28 < 0.9 < z[0]
    assert (found.is_null, found.is_nonzero) == (True, False)


def test_an_eigenvalue_at_rounding_level_is_told_from_zero():
    system, z = system_for(np.diag([1, 1e-20])), vector(0, 1)
    found = assess_null_vector(system, NullSpace((z,)), Doubled.of(z))
    assert (found.is_null, found.is_nonzero) == (True, True)
    assert float(proven_pinv_norm(system, z, vector(0, 1e-20), 0)) == near(1e20)


def test_under_M_only_a_true_null_vector_is_kept():
    def tried(last):
        system = system_for(np.diag([1, 2, last]), M=np.diag([1, 1, 1e12]))
        state = SolveState.start(system, NullSpace())
        return correction.try_null_vector(system, state, vector(1e-6, 1e-6, 1), StepCounter(99))

    assert tried(0).null.vectors[0].values == near([0, 0, 1], abs=1e-20)
    assert (tried(1e-9).null.vectors, tried(1e-9).Ar_tolerance < 1e-9) == ((), True)


def test_b_perp_is_refined_until_it_cannot_spoil_x():
    system, z = system_for(P3), Doubled.of(vector(B_PERP + 1e-3 * X))
    now = measured(system, [1, 0, 0], null=constant_null_vectors(system), x=Doubled.of(vector(X)))
    now = replace(now, state=replace(now.state, z=z))
    assert correction.refine_b_perp(now, StepCounter(20)).z.head.values == near(B_PERP, abs=1e-14)


def test_converging_finds_both_parts_or_says_that_the_steps_ran_out():
    start = measured(system_for(P3), [1, 0, 0])
    done, cut = (
        refinement.converge(start.system, start.criterion, start.state, StepCounter(limit))
        for limit in (20, 1)
    )
    assert (done.state.x.head.values, done.state.z.head.values) == (near(X), near(B_PERP))
    statuses = [verdict(now, Circumstances())[0] for now in (done, cut)]
    assert statuses == ["least_squares", "step_limit"]


def test_the_null_part_of_x_is_removed():
    now = measured(system_for(P3), [1, 0, -1], x=Doubled.of(vector(8, 7, 6)), foreign=12)
    assert (now.solves, now.has_minimum_norm) == (True, False)
    assert refinement.remove_null_part(now, StepCounter(20)).x.head.values == near([1, 0, -1])


def test_looking_deeper_finds_an_eigenvalue_behind_the_residual():
    now = measured(system_for(np.diag([1, 1e-13])), [1, 1e-13], x=Doubled.of(vector(1, 0)))
    assert refinement.look_deeper(now, StepCounter(20)).x.head.values == near([1, 1])


@pytest.mark.parametrize("rank", [5, 4, 2])
def test_the_search_under_M_finds_the_whole_null_space(rank):
    B = np.vander(np.arange(-2.0, 3), rank)
    null = refinement.find_null_space(system_for(B @ B.T, M=np.eye(5)), StepCounter(200)).null
    assert (null.complete, len(null.vectors)) == (True, 5 - rank)
    assert all(np.abs(B.T @ n.values).max() < 1e-12 for n in null.vectors)


def test_a_given_null_space_is_refined_only_if_it_is_off():
    system = system_for(P3)
    for error, products in (0, range(2)), (1e-6, range(2, 20)):
        given, before = np.ones(3) + error * X, system.A.products
        columns = sparse.csc_array(given[:, None] / np.linalg.norm(given))
        (n,) = refinement.given_null_space(system, columns, StepCounter(20)).null.vectors
        assert n.values == near(np.full(3, 3**-0.5), abs=1e-14)
        assert system.A.products - before in products


@pytest.mark.parametrize(
    ("spread", "names"), [(10, "plain"), (1e4, "plain scaled plain"), (1e9, "scaled plain")]
)
def test_the_routes_follow_the_spread_of_the_rows(spread, names):
    A = np.diag([spread, 1])
    setting = routes.Setting(system_for(A), log10_d_of(A))
    assert [route.name for route in routes.plan(setting, [FALLBACK])] == names.split()

"""Exact arithmetic beyond the rationals, against SymPy's own algebra."""

import math
import pickle

import pytest
import sympy
from sympy import E, I, Rational, cbrt, pi, sqrt
from systems import diagonal

import precisionlab as pl
from precisionlab.backends.exact.algebraic import field_holding
from precisionlab.backends.exact.symbols import FunctionField
from precisionlab.backends.scalars import log10


def same(found, expected):
    pairs = zip(found, expected, strict=True)
    return all(sympy.simplify(one - other) == 0 for one, other in pairs)


@pytest.mark.parametrize("solver", ["cg", "cr"])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_papers_example_breaks_down_at_the_second_step(solver, sign):
    run = pl.run(diagonal(1, -1, 2, b=[1, sign / sqrt(11), 1]), solver, "exact")
    assert (run.status, run.steps) == ("breakdown", 1)
    # The moments of b are 23/11, 32/11 and 56/11.
    alpha = Rational(23, 32) if solver == "cg" else Rational(32, 56)
    assert same(run.x, [alpha, alpha * sign / sqrt(11), alpha])


@pytest.mark.parametrize("solver", ["cg_pinv", "cr_pinv", "minres_pinv"])
@pytest.mark.parametrize(
    ("eigenvalues", "b"),
    [
        ([sqrt(2), sqrt(3)], [1, sqrt(6)]),
        ([cbrt(2), 1 + sqrt(6)], [1 / (1 + cbrt(2)), 1]),
        ([sqrt(1 + sqrt(2)), 1], [1, sqrt(2)]),
        ([pi, 2], [1 / (pi + 1), pi**2]),
        ([E, sympy.exp(2)], [1, 1]),
        ([sqrt(2) * 10**400, 1], [1, 1]),
    ],
)
def test_irrational_entries_give_the_exact_solution(solver, eigenvalues, b):
    run = pl.run(diagonal(*eigenvalues, 0, b=[*b, 1]), solver, "exact")
    expected = [*(part / value for part, value in zip(b, eigenvalues, strict=True)), 0]
    assert run.steps == 2
    for found, value in zip(run.x, expected, strict=True):
        assert not found.atoms(sympy.Float)
        assert abs((found - value).evalf(60)) <= abs(sympy.N(value)) * sympy.Float("1e-100")


def test_a_zero_in_disguise_is_zero():
    run = pl.run(diagonal(sqrt(3 + 2 * sqrt(2)) - 1 - sqrt(2), 1), "cr_pinv", "exact")
    assert (list(run.x), run.status) == ([0, 1], "least_squares")


def test_a_hermitian_matrix_with_irrational_entries():
    A, b = sympy.Matrix([[2, sqrt(2) * I], [-sqrt(2) * I, 1]]), sympy.Matrix([1, 0])
    assert same(pl.run(pl.Problem(A, b), "cr_pinv", "exact").x, A.pinv() * b)


def test_history_is_measured_in_the_field():
    run = pl.run(diagonal(1, sqrt(2)), "cg", "exact", history=["error", "residual"])
    # r_1 = (1 − α, 1 − √2 α) with α = 2/(1 + √2), and ‖r_1‖/‖b‖ = 3 − 2√2.
    assert run.history["residual"][1] == pytest.approx(3 - 2 * math.sqrt(2))
    assert run.history["error"][-1] == 0


@pytest.mark.parametrize(
    ("eigenvalues", "cause"),
    [
        ([pi, sqrt(2)], "pi among other irrational numbers"),
        ([sympy.EulerGamma, 1], "no sure test for zero with EulerGamma"),
        ([2 ** Rational(1, 37), 1], "degree above 32"),
    ],
)
def test_fields_out_of_reach_are_refused(eigenvalues, cause):
    with pytest.raises(pl.InputError, match=cause):
        pl.run(diagonal(*eigenvalues), "cg", "exact")


def test_size_and_sign_survive_cancellation():
    field = field_holding([sqrt(2)])
    tiny = (1 - field.entry(sqrt(2))) ** 1001
    assert log10(tiny) == pytest.approx(1001 * math.log10(math.sqrt(2) - 1))
    assert tiny < 0 < -tiny < 1e-300
    assert tiny * (1 + field.entry(sqrt(2))) ** 1001 == -1
    assert pickle.loads(pickle.dumps(field)) == field


def test_rational_functions_cancel_and_have_no_order():
    s, t = sympy.symbols("s t")
    u, v = map(FunctionField((s, t)).entry, (s, t))
    value = (u * u - v * v) / (2 * u - 2 * v) - 1 / (u / v + 1)
    assert sympy.simplify(value.as_sympy() - ((s + t) / 2 - t / (s + t))) == 0
    assert str((u * u - v * v) / (u - v)) == "s + t"
    with pytest.raises(ZeroDivisionError):
        u / (v - v)
    with pytest.raises(pl.InputError, match="symbols have no size"):
        assert u < v

import json
import operator
import random
from fractions import Fraction
from functools import reduce
from itertools import islice

import gmpy2
import numpy as np
import pytest
import scipy.sparse
from engines import every_engine, exactly, hard_numbers
from gmpy2 import mpq
from systems import definite, diagonal

import precisionlab as pl
from precisionlab.adapting.resolving import resolve_solver
from precisionlab.backends.entries import objects
from precisionlab.backends.floating.rounded_scalars import raw_of
from precisionlab.backends.floating.rounding_rules import for_mpmath
from precisionlab.backends.matrices import Dense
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


@pytest.mark.parametrize(
    ("name", "sums", "iterate"),
    [
        ("mixed:float16", np.float16, np.float16),
        ("mixed:float16/sums=float32", np.float32, np.float16),
        ("mixed:float16/sums=float32/x=float64", np.float32, np.float64),
    ],
)
def test_cg_in_mixed_formats_has_the_bits_of_a_loop_over_numpys(name, sums, iterate):
    A, b = (M.astype(np.float16) for M in definite(20))

    def half(exact):
        return exact.astype(np.float16).astype(float)

    def dot(u, v):
        return np.float64(reduce(operator.add, half(u * v).astype(sums)))

    x, r = np.zeros(20), b.astype(float)
    p = r
    for _ in range(4):
        Ap, rr = np.array([dot(row.astype(float), p) for row in A]), dot(r, r)
        alpha = half(rr / dot(p, Ap))
        x, r = (x + half(alpha * p)).astype(iterate).astype(float), half(r - half(alpha * Ap))
        p = half(r + half(half(dot(r, r) / rr) * p))
    run = pl.run(pl.Problem(A.astype(float), b.astype(float)), "cg", name, steps=4)
    assert list(run.x) == list(x)


@pytest.mark.parametrize("solver", ["cg", "cr", "minres", "cg_pipelined", "cg+jacobi"])
def test_a_precision_for_x_changes_x_alone(solver):
    problem, states = pl.Problem(*definite(12)), []
    for backend in (pl.Mixed(5), pl.Mixed(5, x=30)):
        _, A, b = system_of(problem).rounded_to(backend)
        states.append(list(islice(resolve_solver(solver).rounded(A, b), 7))[-1])
    low, high = states
    assert exactly(low.r) == exactly(high.r)
    lengths = [max(value._mpf_[3] for value in state.x.scalars()) for state in states]
    assert lengths[0] <= pl.Mpmath(5).bits < lengths[1]


@pytest.mark.parametrize("bits", [5, 24, 100, 700])
@pytest.mark.parametrize("summation", ["pairwise", "exact"])
def test_summations_against_mpfr(bits, summation):
    def pairwise(terms):
        if len(terms) == 1:
            return terms[0]
        half = 1 << (len(terms) - 1).bit_length() - 1
        return pairwise(terms[:half]) + pairwise(terms[half:])

    def total(left, right):
        with gmpy2.context(precision=bits):
            if summation == "exact":
                return mpq(gmpy2.mpfr(sum(left * right)))
            return mpq(pairwise([*map(gmpy2.mpfr, left * right)]))

    xs, values = (objects(hard_numbers(bits, n, n, zeros=False)) for n in (19, 19 * 19))
    matrix = np.tril(values.reshape(19, 19)) + mpq(0)
    # A tie that a distant term breaks, and a sum that cancels to that term.
    tiny, xs[:3] = mpq(2) ** (-9 * bits - 70), mpq(1)
    matrix[2, :3], matrix[3, :4] = [1, mpq(2) ** -bits, tiny], [1, tiny, -1, tiny]
    for rows in (matrix, matrix * (np.arange(19) > 3)[:, None]):
        expected = [total(row[: i + 1], xs[: i + 1]) for i, row in enumerate(rows)]
        for backend in every_engine(pl.Mixed(pl.Mpmath(bits=bits), summation=summation)):
            assert exactly(backend.operator(Dense(rows)) @ backend.vector(xs)) == expected
            dots = [
                backend.vector(row[: i + 1]) @ backend.vector(xs[: i + 1])
                for i, row in enumerate(rows)
            ]
            assert exactly(dots) == expected


def random_mixture(generator, modes):
    lengths = generator.choice([(3, 8, 12), (9, 30, 53), (20, 60, 64, 80)])
    formats = generator.choice([(), ("float8_e4m3fn", "float16", "bfloat16", "float64")])
    names = [*(f"{bits}bits" for bits in lengths), *formats]
    kinds = generator.sample(["product", "inner", "update", "sums", "x"], generator.randint(1, 5))
    parts = {
        kind: f"{generator.choice(names)}+{generator.choice(modes)}" for kind in ("base", *kinds)
    }
    return pl.Mixed(**parts, summation=generator.choice(["left_to_right", "pairwise", "exact"]))


def engines_agree(backend, seed):
    bits = backend.finest_bits
    size = random.Random(seed).choice([1, 2, 9, 33])
    matrix = objects(hard_numbers(bits, size**2, seed)).reshape(size, size)

    def results(engine):
        A, b = engine.operator(Dense(matrix)), engine.vector(objects(hard_numbers(bits, size, -1)))
        y, alpha = A @ b, b @ b + 3
        x = 0 * b + alpha * y
        vectors = [y, x - b, y / 3, b - alpha * y, x + x, engine.multiply(y, b), A @ (A @ (A @ x))]
        raws = [raw for vector in vectors for raw in vector.raws()] + [raw_of(x @ y), raw_of(y @ y)]
        return [*map(for_mpmath, raws), str(x.log10_norm()), x.is_finite()]

    first, *others = map(results, every_engine(backend))
    return all(other == first for other in others)


@pytest.mark.parametrize("mode", ["nearest", "down", "stochastic"])
def test_every_engine_gives_the_same_bits_for_any_mixture(mode):
    generator = random.Random(mode)
    for seed in range(5):
        backend = random_mixture(generator, [mode])
        assert engines_agree(backend, seed), backend


def test_every_engine_gives_the_same_bits_where_modes_are_mixed():
    assert engines_agree(pl.Mixed("float32", x="12bits+stochastic"), seed=0)

"""Rounding modes in every engine: directed ones against MPFR, stochastic against its definition."""

import math
import operator
import pickle
import random
from fractions import Fraction
from functools import reduce

import gmpy2
import numpy as np
import pytest
from engines import every_engine, exactly, hard_numbers, on_reference_engine
from gmpy2 import mpq
from sympy.ntheory import sqrt_mod
from systems import definite

import precisionlab as pl
from precisionlab.backends.entries import objects
from precisionlab.backends.floating import random_bits
from precisionlab.backends.floating.mpf import to_rational
from precisionlab.backends.floating.rounding_rules import Rule
from precisionlab.backends.matrices import Dense
from precisionlab.backends.registry import resolve_backend
from precisionlab.parallel.workers import Task, Workers
from precisionlab.problems.problem import system_of

MODES = {"up": gmpy2.RoundUp, "down": gmpy2.RoundDown, "toward_zero": gmpy2.RoundToZero}
# The ends of each kind of kernel, and of doubles' own precision.
LENGTHS = [2, 8, 24, 52, 53, 54, 60, 61, 124, 1200]
STOCHASTIC_LENGTHS = [2, 8, 21, 28, 29, 52, 53, 54, 92, 1200]
OPERATIONS = [operator.add, operator.sub, operator.mul, operator.truediv]


def total(left, right):
    return reduce(operator.add, map(operator.mul, left, right))


@pytest.mark.parametrize("bits", LENGTHS)
@pytest.mark.parametrize("mode", MODES)
def test_directed_modes_match_mpfr(bits, mode):
    xs, ys = hard_numbers(bits, 120, seed=bits), hard_numbers(bits, 120, seed=-bits, zeros=False)
    ys[:30] = [-x or 1 for x in xs[:30]]
    thirds, matrix = objects(x / 3 for x in xs), objects(hard_numbers(bits, 121, 1)).reshape(11, 11)
    factors = [mpq(1), mpq(3), ys[40], ys[41]]
    with gmpy2.context(precision=bits, round=MODES[mode]):
        x, y = (objects(map(gmpy2.mpfr, values)) for values in (xs, ys))
        expected = [x + y, x - y, x * y, x / y, [*map(gmpy2.mpfr, thirds)]]
        expected += [[total(x, y), total(x, x)], [total(row, x[:11]) for row in matrix]]
        for a in map(gmpy2.mpfr, factors):
            expected += [x * a, x / a, y - x * a, x * a / a]
    for backend in every_engine(pl.Mpmath(bits=bits, rounding=mode)):
        x, y, short = (backend.vector(objects(values)) for values in (xs, ys, xs[:11]))
        found = [x + y, x - y, backend.multiply(x, y), backend.divide(x, y), backend.vector(thirds)]
        found += [[x @ y, x @ x], backend.operator(Dense(matrix)) @ short]
        for a in factors:
            found += [x * a, x / a, y - x * a, x * a / a]
        assert [*map(exactly, found)] == [[*map(mpq, values)] for values in expected]


@pytest.mark.parametrize("bits", [3, 24, 53, 200])
@pytest.mark.parametrize("mode", MODES)
def test_directed_scalars_match_mpfr(bits, mode):
    backend = pl.Mpmath(bits=bits, rounding=mode)

    def results(a, b, sqrt):
        return [*(op(a, b) for op in OPERATIONS), sqrt(abs(a)), b**3, b**-2, 1000 - a, 7 / b, -a]

    pairs = zip(hard_numbers(bits, 60, 0), hard_numbers(bits, 60, 1, zeros=False), strict=True)
    for a, b in pairs:
        with gmpy2.context(precision=bits, round=MODES[mode]):
            expected = results(gmpy2.mpfr(a), gmpy2.mpfr(b), gmpy2.sqrt)
        found = results(backend.scalar(a), backend.scalar(b), lambda s: s**0.5)
        assert exactly(found) == [*map(mpq, expected)]
        assert (backend.scalar(a) < backend.scalar(b), backend.scalar(a) == a) == (a < b, True)


def short_squares_with_hard_roots(bits, root_bits):
    """Numbers m² + miss of `bits` bits, where m is odd and has `root_bits` bits."""
    for miss in (*range(7, 200, 8), *range(-1, -200, -8)):  # so that −miss has roots modulo 2ⁿ
        for root in sqrt_mod(-miss, 2 ** (2 * root_bits - bits), all_roots=True):
            if root.bit_length() == root_bits:
                yield mpq(root**2 + miss)


@pytest.mark.parametrize("bits", [53, 113, 237])
@pytest.mark.parametrize("mode", ["nearest", *MODES])
@pytest.mark.parametrize("extra", [0, 1], ids=["beside a number", "beside a tie"])
def test_hard_square_roots_match_mpfr(bits, mode, extra):
    backend = pl.Format(bits, 15, mode, engine="python")
    squares = list(short_squares_with_hard_roots(bits, bits + extra))
    assert exactly(map(backend.scalar, squares)) == squares != []
    with gmpy2.context(precision=bits, round=MODES.get(mode, gmpy2.RoundToNearest)):
        expected = [mpq(gmpy2.sqrt(gmpy2.mpfr(square))) for square in squares]
    assert exactly(backend.scalar(square) ** 0.5 for square in squares) == expected


def long_squares_with_hard_roots(bits):
    """Numbers whose roots lie on, or a hair to either side of, a tie or a representable number."""
    generator = random.Random(bits)
    for _ in range(10):
        representable = generator.getrandbits(bits) | 1 << (bits - 1)
        for root in (mpq(representable), representable + mpq(1, 2)):
            # The hair lies past every bit of the computed root, so only a sticky bit records it.
            for hair in (0, mpq(1, 2**120), -mpq(1, 2**120)):
                yield (root**2 + hair) * mpq(4) ** generator.randint(-20, 20)


@pytest.mark.parametrize("bits", [2, 11, 24, 53, 113])
@pytest.mark.parametrize("mode", ["nearest", *MODES])
def test_hard_square_roots_of_longer_numbers_match_mpfr(bits, mode):
    """In `Mixed`, an operation reads its operand in full, however long that is."""
    rule, long = Rule(bits, mode), Rule(2 * bits + 124)
    for square in long_squares_with_hard_roots(bits):
        operand = gmpy2.mpfr(square, long.bits)
        assert operand == square
        with gmpy2.context(precision=bits, round=MODES.get(mode, gmpy2.RoundToNearest)):
            expected = gmpy2.sqrt(operand)
        assert to_rational(rule.sqrt(long.entry(square, 0), 0)) == mpq(expected)


@pytest.mark.parametrize("bits", [2, 11, 24, 53, 113])
def test_hard_square_roots_round_stochastically_to_mpfrs_neighbours(bits):
    """These random bits are those at which such a root changes its neighbour."""
    rule, long = Rule(bits, "stochastic"), Rule(2 * bits + 124)
    for square in long_squares_with_hard_roots(bits):
        with gmpy2.context(precision=bits + 40, round=gmpy2.RoundToZero):
            root = mpq(gmpy2.sqrt(gmpy2.mpfr(square, long.bits)))
        for noise in (0, 2**31 - 1, 2**31, 2**32 - 1):
            found = rule.sqrt(long.entry(square, 0), noise)
            assert to_rational(found) == stochastically(root, bits, noise)


@pytest.mark.parametrize("bits", [12, 53, 113])
@pytest.mark.parametrize("mode", MODES)
def test_directed_cg_has_the_bits_of_a_loop_over_mpfr(bits, mode):
    A, b = definite(9)
    with gmpy2.context(precision=bits, round=MODES[mode]):
        rows, r = [objects(map(gmpy2.mpfr, map(mpq, row))) for row in A], objects(map(mpq, b))
        x, r = r * 0, objects(map(gmpy2.mpfr, r))
        p = r
        for _ in range(6):
            Ap, rr = objects(total(row, p) for row in rows), total(r, r)
            alpha = rr / total(p, Ap)
            x, r = x + p * alpha, r - Ap * alpha
            p = r + p * (total(r, r) / rr)
    run = pl.run(pl.Problem(A, b), "cg", pl.Mpmath(bits=bits, rounding=mode), steps=6)
    assert exactly(run.x) == [*map(mpq, x)]


def stochastically(value, bits, noise):
    """The definition: add the random bits, as a fraction of the last place, and truncate."""
    if not value:
        return value
    power = value.numerator.bit_length() - value.denominator.bit_length()
    ulp = mpq(2) ** (power + (abs(value) >= mpq(2) ** power) - bits)
    count = abs(value) / ulp + mpq(noise, 2**32)
    return gmpy2.sign(value) * (count.numerator // count.denominator) * ulp


def test_the_random_bits_are_those_of_splitmix64():
    # The first outputs of the reference implementation for the seed 1234567.
    outputs = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert [random_bits.bits_at(1234567, counter) for counter in (1, 2, 3)] == [
        word >> 32 for word in outputs
    ]


@pytest.mark.parametrize("bits", STOCHASTIC_LENGTHS)
def test_stochastic_rounding_follows_its_definition_in_every_engine(bits):
    xs, ys = hard_numbers(bits, 150, seed=bits), hard_numbers(bits, 150, seed=-bits, zeros=False)
    for backend in every_engine(pl.Mpmath(bits=bits, rounding="stochastic", seed=bits)):
        rule, x, y = backend.model.input, backend.vector(objects(xs)), backend.vector(objects(ys))
        thirds = objects(xs) / 3
        cases = [(x + y, objects(xs) + ys), (x - y, objects(xs) - ys), (x / 3, thirds)]
        cases += [(x * ys[0], objects(xs) * ys[0]), (backend.vector(thirds), thirds)]
        cases += [(backend.divide(x, y), objects(xs) / ys)]
        for found, values in cases:
            drawn = (rule.random_bits(found.key, counter) for counter in range(len(xs)))
            assert exactly(found) == [*map(stochastically, values, [bits] * len(xs), drawn)]
        expected, found = mpq(0), x @ y
        for j, term in enumerate(map(operator.mul, xs, ys)):
            term = stochastically(term, bits, rule.random_bits(found.key, 2 * j))
            expected = stochastically(expected + term, bits, rule.random_bits(found.key, 2 * j + 1))
        assert exactly([found]) == [expected]


@pytest.mark.parametrize("bits", [8, 40, 53, 92, 1200])
@pytest.mark.parametrize("miss", [-1, 0, 1])
def test_a_sum_on_the_threshold_of_its_random_bits(bits, miss):
    """Random operands meet this once in 2³² times."""
    for backend in every_engine(pl.Mpmath(bits=bits, rounding="stochastic")):
        engine, rule, size = backend._engine, backend.model.input, 9
        x = engine.holding(backend.vector(np.ones(size)).raws(), key=1)
        key = random_bits.derived_key(random_bits.Source.SUM, 1, 3)
        needed = [mpq(2**32 - rule.random_bits(key, i), 2**32) for i in range(size)]
        nudged = objects(part * (1 + miss * mpq(2) ** -36) / 2 ** (bits - 1) for part in needed)
        y = engine.holding(pl.Mpmath(bits=bits).vector(nudged).raws(), key=3)
        rises = [
            small * 2 ** (bits - 1) >= part for small, part in zip(exactly(y), needed, strict=True)
        ]
        assert exactly(x + y) == [1 + mpq(int(up), 2 ** (bits - 1)) for up in rises]


@pytest.mark.parametrize("mode", [*MODES, "stochastic"])
@pytest.mark.parametrize("name", ["5bits", "30bits", "53bits", "90bits", "float16"])
def test_long_sums_that_the_kernels_add_several_at_a_time(name, mode):
    backend = resolve_backend(f"{name}+{mode}")
    generator, ones = random.Random(name), np.ones(40)
    for seed in range(25):
        first = generator.choice([1, -1]) * generator.choice(
            [1 + mpq(2) ** -4, mpq(3, 2), mpq(15, 8)]
        )
        scale = mpq(2) ** -generator.choice([4, backend.bits - 2, backend.bits + 3])
        terms = objects([first, *(term * scale for term in hard_numbers(backend.bits, 39, seed))])
        found, expected = (
            e.vector(terms) @ e.vector(ones) for e in (backend, on_reference_engine(backend))
        )
        assert found == expected


@pytest.mark.parametrize("name", ["8bits", "53bits", "113bits", "float16"])
def test_stochastic_rounding_is_unbiased(name):
    backend, size = resolve_backend(f"{name}+stochastic"), 20_000
    ulp = mpq(2) ** (1 - backend.bits)
    ones = backend.vector(np.ones(size))
    cases = [(ones + ones * (ulp / 8), 1 + ulp / 8), (-ones - ones * (ulp / 8), -1 - ulp / 8)]
    cases += [(ones * 4 / 3, mpq(4, 3)), (backend.vector(objects([mpq(7, 5)] * size)), mpq(7, 5))]
    for found, value in cases:
        errors = np.array([float((entry - value) / ulp) for entry in exactly(found)])
        assert len(set(errors)) == 2
        assert abs(errors).max() < 1
        assert abs(errors.mean()) < 4 * errors.std() / math.sqrt(size)
        assert abs(np.corrcoef(errors[:-1], errors[1:])[0, 1]) < 4 / math.sqrt(size)


def test_sums_do_not_stagnate():
    """To nearest, adding ones stops at 2⁸. Each of these sums is 2000, give or take about 100."""

    def sums(backend):
        ones = backend.vector(np.ones(2000))
        x = one = backend.vector(np.ones(1))
        scalar = backend.scalar(1)
        for _ in range(1999):
            x, scalar = x + one, scalar + 1
        return [float(ones @ ones), float(x.entries()[0]), float(scalar)]

    assert sums(pl.Mpmath(bits=8)) == [256] * 3
    found = np.array([sums(pl.Mpmath(bits=8, rounding="stochastic", seed=k)) for k in range(12)])
    assert (found.std(axis=0) > 0).all()
    assert (abs(found.mean(axis=0) - 2000) < 4 * 100 / math.sqrt(12)).all()


def test_stochastic_rounding_keeps_a_matrix_symmetric():
    half = np.random.default_rng(0).random((12, 12))
    _, A, _ = system_of(pl.Problem(half + half.T)).rounded_to(
        backend := resolve_backend("4bits+stochastic")
    )
    columns = np.array([exactly(A @ backend.vector(unit)) for unit in np.eye(12)])
    assert (columns == columns.T).all()


@pytest.mark.parametrize("solver", ["cg", "cg_pinv", "minres"])
def test_a_seed_fixes_a_run_whatever_is_measured_beside_it(solver):
    problem = pl.gallery.diagonal(14, zeros=2, rotated=True)
    backend = pl.Mpmath(bits=20, rounding="stochastic", seed=5)
    own_end = pl.run(problem, solver, backend)
    again = [
        pl.run(problem, solver, backend, steps=own_end.steps),
        pl.run(problem, solver, backend, history=True, callback=lambda x: None),
        pl.run(problem, solver, pickle.loads(pickle.dumps(backend))),
        pl.run(problem, solver, on_reference_engine(backend)),
    ]
    assert all(list(run.x) == list(own_end.x) for run in again)
    assert list(pl.run(problem, solver, backend.with_seed(6)).x) != list(own_end.x)


def test_a_seed_gives_the_same_bits_in_every_worker(monkeypatch):
    problem = pl.gallery.diagonal(14, zeros=2, rotated=True)
    names = ["float16+stochastic", "113bits+stochastic+seed2", "mixed:5/inner=9+stochastic"]

    def bits(name):
        return repr(exactly(pl.run(problem, "minres", name, steps=10).x))

    here = {name: bits(name) for name in names}
    monkeypatch.setenv("PYTHONHASHSEED", "12345")
    with Workers(bits, workers=2) as workers:
        assert workers.results({name: Task((name,), 1.0) for name in names}) == here


def test_a_seed_gives_these_bits_in_every_release():
    run = pl.run(pl.Problem([[4, 1], [1, 3]], [1, 2]), "cg", "8bits+stochastic+seed1", steps=2)
    assert exactly(run.x) == [mpq(93, 1024), mpq(163, 256)]  # near (1/11, 7/11)


@pytest.mark.parametrize("mode", ["nearest", "up", "stochastic"])
@pytest.mark.parametrize("power", [-3000, -1060, -420, -395, 395, 420, 1020, 3000])
def test_numbers_beyond_the_range_of_doubles(mode, power):
    generator = random.Random(power)
    scales = [mpq(2) ** generator.choice([0, power]) for _ in range(20)]
    values, alpha = objects(hard_numbers(30, 20, 0)), mpq(2) ** power * 3

    def results(backend):
        x, y = backend.vector(values), backend.vector(values * scales)
        A = backend.operator(Dense(np.outer(values, values * scales)))
        B = backend.operator(Dense(np.outer(values, values)))
        vectors = [x + y, y - x, x + x * alpha, x * alpha * alpha, y / alpha, A @ x, B @ y, B @ x]
        return [*map(exactly, vectors), exactly([x @ y, y @ y]), y.log10_norm()]

    backend = pl.Mpmath(bits=30, rounding=mode)
    assert results(backend) == results(on_reference_engine(backend))


@pytest.mark.parametrize(
    "backend",
    [
        pl.Mpmath(bits=8, rounding="stochastic", seed=2**64 - 1),
        pl.Mpmath(30, rounding="toward_zero"),
        pl.Format(6, 4, "down", infinities=False),
        pl.Format(53, 11),
        pl.Format(53, 11, "up"),
        pl.Mixed("float16+stochastic+seed2", sums="float32", x="float64", inner=pl.Mpmath(bits=9)),
        pl.Mixed(16, product=32, sums=16),
    ],
    ids=repr,
)
def test_a_label_selects_the_same_arithmetic(backend):
    assert resolve_backend(backend.label) == backend


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pl.Mpmath(5, rounding="ceiling"), "unknown rounding"),
        (lambda: pl.Mpmath(5, seed=1), "a seed is for"),
        (lambda: pl.Mpmath(5, rounding="stochastic", seed=-1), "seed"),
        (lambda: pl.Format(11, 1), "exponent_bits"),
        (lambda: pl.Format(1, 5), "bits"),
        (lambda: resolve_backend("float16+"), "unknown rounding"),
        (lambda: resolve_backend("float16+up+down"), "cannot read"),
        (lambda: pl.Mixed("exact"), "cannot read the precision"),
        (lambda: 0.1 * pl.Mpmath(20, rounding="up").scalar(Fraction(1, 3)), "leak"),
    ],
)
def test_bad_options_are_refused(make, message):
    with pytest.raises(pl.InputError, match=message):
        make()

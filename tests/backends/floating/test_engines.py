"""Both engines of `Mpmath` against plain loops over `mpf`, bit for bit."""

import copy
import itertools
import random
import tracemalloc
from fractions import Fraction
from functools import cache

import gmpy2
import mpmath
import numpy as np
import pytest
from engines import on_other_processors
from gmpy2 import mpq

from precisionlab import Exact, Float64, InputError, Mpmath, Problem, run
from precisionlab.backends.entries import objects
from precisionlab.backends.floating.jit.layouts import LENGTHS, SPARE_BITS
from precisionlab.backends.floating.jit.records import EXPONENT_LIMIT
from precisionlab.backends.floating.simulated import MOST_COMPILED_BITS
from precisionlab.backends.matrices import Dense, Sparse

# The last precision of each kernel and the first of the next.
SWITCHES = [64 * limbs - SPARE_BITS + step for limbs in LENGTHS for step in (0, 1)]
BOUNDARIES = [53, 63, 64, 65, 113, 128, 129, 192, 256, 384, 448, 1024, 1088, 1089, 4000]
PRECISIONS = sorted({2, 3, 8, 24, *BOUNDARIES, *SWITCHES})
KERNEL_SAMPLES = [53, 113, 256, 1024, 2000]

every_precision = pytest.mark.parametrize("bits", PRECISIONS)
every_kind_of_kernel = pytest.mark.parametrize("bits", KERNEL_SAMPLES)
both_engines = pytest.mark.parametrize("engine", ["compiled", "python"])


class Numbers:
    """Seeded `mpf` numbers of a context of their own, made to be hard to round."""

    def __init__(self, bits):
        self.bits, self.random = bits, random.Random(bits)
        self.context = mpmath.MPContext()
        self.context.prec = bits

    def make(self, mantissa, exponent):
        return self.context.ldexp(self.context.mpf(mantissa), exponent)

    def mantissa(self):
        bits, random = self.bits, self.random
        top = 1 << bits - 1
        runs = 0
        for _ in range(random.randrange(1, 5)):
            runs ^= (1 << random.randrange(bits)) - 1
        half = min(bits // 2 + random.randrange(2), bits)  # products of these tie
        halved = (random.getrandbits(half) | 1) << bits - half
        anything = random.getrandbits(bits)
        return top | random.choice(
            [0, 1, top - 1, top >> 1, runs, runs, halved, anything, anything]
        )

    def number(self, scale=0):
        if self.random.random() < 0.04:
            return self.context.zero
        gap = self.random.choice([0, 0, self.bits, 64 * self.random.randrange(self.bits // 64 + 3)])
        gap += self.random.choice([self.random.randint(-3, 3), self.random.randrange(self.bits)])
        sign = self.random.choice([-1, 1])
        return self.make(sign * self.mantissa(), scale - self.bits - gap)

    def partner(self, x):
        """A number that nearly cancels x, ties with it, overlaps it or is far from it."""
        scale = self.context.mag(x) if x else 0
        kind = self.random.random()
        if kind < 0.25:
            return self.random.choice([-1, 1]) * (x + self.number(scale))
        return self.number(scale + (self.random.randint(-(10**15), 10**15) if kind > 0.95 else 0))

    def pair_of_vectors(self, size, scale=0):
        xs = [self.number(scale) for _ in range(size)]
        return xs, [self.partner(x) for x in xs]

    def sum(self, terms):
        total = self.context.zero
        for term in terms:
            total += term
        return total


@cache
def compiled_engines(bits):
    """The default, and each layout of each kind of processor."""
    return [Mpmath(bits=bits), *on_other_processors(Mpmath(bits=bits))]


def all_engines(bits):
    return [*compiled_engines(bits), Mpmath(bits=bits, engine="python")]


def raw(values):
    return [value._mpf_ for value in (values.scalars() if hasattr(values, "scalars") else values)]


def packed(backend, *lists):
    return [backend.from_scalars(objects(values)) for values in lists]


def nearest(ratio, bits):
    """A rational rounded by MPFR, which shares no code with mpmath or with the short kernels."""
    return mpq(gmpy2.mpfr(ratio, bits))


@every_precision
def test_the_default_engine_is_compiled(bits):
    assert Mpmath(bits=bits).active_engine == "compiled"
    assert Mpmath(bits=bits, engine="python").active_engine == "python"


@every_precision
def test_elementwise_operations(bits):
    numbers = Numbers(bits)
    for scale, size in [(0, 203), (0, 1), (0, 7), (1020, 40), (10**16, 41), (-(10**16), 42)]:
        xs, ys = numbers.pair_of_vectors(size, scale)
        a = numbers.make(numbers.random.choice([-1, 1]) * numbers.mantissa(), scale - bits)
        zs = [numbers.partner(a * q) for q in ys]
        by_element = [
            raw([p + q, p - q, a * p, p / a, s + a * q, s - a * q])
            for p, q, s in zip(xs, ys, zs, strict=True)
        ]
        for engine in all_engines(bits) if size < 41 else compiled_engines(bits):
            x, y, z = packed(engine, xs, ys, zs)
            results = [x + y, x - y, a * x, x / a, z + a * y, z - a * y]
            assert list(map(list, zip(*map(raw, results), strict=True))) == by_element


@pytest.mark.parametrize("bits", [2, 3, 4])
def test_every_pair_of_very_short_numbers(bits):
    numbers = Numbers(bits)
    mantissas = [0, *(sign * m for m in range(2 ** (bits - 1), 2**bits) for sign in (1, -1))]
    ys = [numbers.make(m, -gap) for m in mantissas for gap in range(bits + 4)]
    for m, engine in itertools.product(mantissas[1:], compiled_engines(bits)):
        a = numbers.make(m, 0)
        x, y = packed(engine, [a] * len(ys), ys)
        assert raw(x + y) == raw(y + x) == raw(a + q for q in ys)
        assert raw(a * y) == raw(a * q for q in ys)
        assert raw(y / a) == raw(q / a for q in ys)


@every_precision
def test_products_and_quotients_next_to_a_midpoint(bits):
    """Modular inverses give the operands whose results miss a tie by the least possible."""
    numbers = Numbers(bits)
    for _ in range(16):
        m = numbers.random.getrandbits(bits) | 1 << bits - 1 | 1
        inverse = int(gmpy2.invert(m, 2 ** (bits + 1)))
        misses = itertools.product((-1, 0, 1, 2 ** numbers.random.randrange(bits)), (2, 1))
        factors = [(2 ** (bits - place) + miss) * inverse % 2**bits for miss, place in misses]
        dividends = [(miss * inverse % 2 ** (bits + 1) * m - miss) >> bits + 1 for miss in (-1, 1)]
        a, xs = numbers.make(m, 0), [numbers.make(n, 0) for n in factors + dividends]
        expected = raw(a * p for p in xs), raw(p / a for p in xs)
        for engine in compiled_engines(bits):
            (x,) = packed(engine, xs)
            assert (raw(a * x), raw(x / a)) == expected


@every_precision
def test_inner_products_sum_left_to_right(bits):
    numbers = Numbers(bits)
    for size in (1, 2, 3, 5, 8, 9, 17, 70):
        scale = numbers.random.choice([0, 0, 0, 520, -520, 10**16])
        xs, ys = numbers.pair_of_vectors(size, scale)
        mixed = numbers.sum(p * q for p, q in zip(xs, ys, strict=True))
        squares = numbers.sum(p * p for p in xs)
        for engine in all_engines(bits):
            x, y = packed(engine, xs, ys)
            assert raw([x @ y, x @ x]) == raw([mixed, squares])


@every_precision
def test_long_sums_that_tie_and_change_exponent(bits):
    """A first term, then small ones: the kernel adds these eight at a time where that is safe."""
    numbers, sums = Numbers(bits), []
    random = numbers.random
    for _ in range(60):
        near = random.randrange(min(6, 2 ** (bits - 1)))
        first = random.choice([2 ** (bits - 1) + near, 2**bits - 1 - near, numbers.mantissa()])
        small = random.choice(
            [
                lambda: numbers.make(random.randint(-12, 12), -random.choice([2, 3])),
                lambda: numbers.make(random.choice([0, 0, 0, 1, -1, 3, -3, 8, -8]), -3),
                lambda: numbers.number(bits - random.randrange(4)),
                lambda: numbers.number(random.randint(-2, 2)),
            ]
        )
        terms = [numbers.make(first, 0), *[numbers.context.zero] * 7]
        terms += [small() for _ in range(random.choice([8, 8, 9, 16]))]
        sums.append(terms if random.random() < 0.5 else [-term for term in terms])
    expected = raw(map(numbers.sum, sums))
    for engine in compiled_engines(bits):
        assert raw(x @ engine.vector(np.ones(len(x))) for x in packed(engine, *sums)) == expected


@every_precision
@pytest.mark.parametrize("entries", ["floats", "integers", "rationals"])
def test_matrix_rows_sum_left_to_right(bits, entries):
    numbers, size = Numbers(bits), 19
    generator = np.random.default_rng(bits)
    kept = generator.random((size, size)) < np.linspace(-0.3, 1, size)[:, None]  # empty to full
    values = generator.permutation(kept) * generator.integers(-4, 5, (size, size))
    if entries == "floats":
        values = values * generator.lognormal(0, 3, (size, size))
    else:
        values = values * objects([mpq(1, 1 if entries == "integers" else 30)])
    xs = [numbers.number(numbers.random.choice([0, 0, 0, -(10**16)])) for _ in range(size)]
    expected = [
        numbers.sum(
            numbers.context.fdiv(*mpq(a).as_integer_ratio()) * p
            for a, p in zip(row, xs, strict=True)
            if a
        )
        for row in values
    ]
    for engine in all_engines(bits):
        assert raw(engine.sparse(Dense(values).to_sparse()) @ packed(engine, xs)[0]) == raw(
            expected
        )


@every_kind_of_kernel
def test_a_matrix_of_zeros(bits):
    for engine, dtype in itertools.product(all_engines(bits), (float, object)):
        A = engine.sparse(Dense(np.zeros((9, 9), dtype)).to_sparse())
        assert list((A @ engine.vector(np.ones(9))).entries()) == [0] * 9


@every_precision
def test_entries_are_rounded_once(bits):
    numbers, doubles = Numbers(bits), Numbers(53)
    nudges = (0, mpq(1, 3 << 3 * bits + 200), mpq(-1, 3 << 3 * bits + 200))
    ties = [numbers.mantissa() + mpq(1, 2) + nudge for _ in range(8) for nudge in nudges]
    ratios = objects([*ties, *(-tie / 2**5000 for tie in ties), mpq(0), mpq(10**400, 7)])
    floats = [0.0, -0.0, 5e-324, -2.5e-310, np.finfo(float).max, 0.1, 1 - 2.0**-53]
    floats = np.array([*floats, *(float(doubles.number()) for _ in range(20))])
    for entries in (ratios, floats, np.array([2**62 + 1, -3])):
        expected = [nearest(mpq(value), bits) for value in entries.tolist()]
        for engine in all_engines(bits):
            assert list(engine.vector(entries).entries()) == expected


@every_precision
def test_conversion_between_precisions(bits):
    numbers = Numbers(bits)
    for other in {*KERNEL_SAMPLES, 2, 61, max(bits - 1, 2), bits + 64}:
        xs = [numbers.number(scale) for scale in (0, -1060, 10**15) for _ in range(4)]
        # Ties at the other precision, and their neighbours at this one.
        ties = [numbers.make(2**other + odd, max(bits - other - 1, 0)) for odd in (1, 3)]
        xs += [tie + nudge for tie in ties for nudge in (-1, 0, 1)]
        (x,) = packed(Mpmath(bits=bits), xs)
        expected = [mpmath.libmp.mpf_pos(value, other, "n") for value in raw(xs)]
        assert raw(Mpmath(bits=other).convert(x)) == expected
        assert raw(Mpmath(bits=other).convert(-x)) == [mpmath.libmp.mpf_neg(v) for v in expected]


@every_kind_of_kernel
@pytest.mark.parametrize("solver", ["cg", "cr_pinv", "minres"])
def test_whole_runs_agree(bits, solver):
    """On a singular, inconsistent system, where a wrong last bit would grow."""
    problem = Problem(np.diag(np.arange(11) / 7), np.ones(11))
    backends = Mpmath(bits=bits), Mpmath(bits=bits, engine="python")
    compiled, plain = (run(problem, solver, backend, steps=15) for backend in backends)
    assert (raw(compiled.x), compiled.status) == (raw(plain.x), plain.status)


@every_kind_of_kernel
def test_conversion_between_arithmetics(bits):
    compiled, plain = Mpmath(bits=bits), Mpmath(bits=bits, engine="python")
    ratios = objects([mpq(1, 3), mpq(-22, 7), mpq(0)])
    for source in (Float64(), Exact(), Mpmath(bits=200), Mpmath(bits=200, engine="python")):
        x = source.vector(ratios)
        expected = [nearest(mpq(value), bits) for value in x.entries()]
        assert list(compiled.convert(x).entries()) == list(plain.convert(x).entries()) == expected


@every_kind_of_kernel
def test_scaled_vectors_behave_as_any_other(bits):
    def results(backend):
        x, y = (backend.vector(objects(mpq(k, d) for k in range(-3, 4))) for d in (7, 11))
        a, A = backend.scalar(Fraction(5, 3)), backend.operator(Dense(np.tri(7)))
        kept = a * y
        uses = [x + kept, kept + x, kept - kept, x - kept, a * kept, kept / a, A @ (a * y)]
        uses += [a * x + a * y, -kept, x * 2, 0 * x + y, copy.deepcopy(kept), kept, y]
        return [*map(raw, uses), (a * x) @ (a * y), (0 * x).is_zero(), (x - x).is_zero()]

    assert results(Mpmath(bits=bits)) == results(Mpmath(bits=bits, engine="python"))


@every_kind_of_kernel
def test_only_zero_is_zero(bits):
    backend = Mpmath(bits=bits)
    assert backend.vector(np.zeros(3)).is_zero()
    assert not backend.vector(objects([mpq(0), mpq(1, 10**5000)])).is_zero()


@every_kind_of_kernel
@pytest.mark.parametrize("sign", [1, -1])
def test_leaving_the_exponent_range_is_an_error(bits, sign):
    backend = Mpmath(bits=bits)
    alpha = backend.scalar(mpmath.ldexp(1, sign * (EXPONENT_LIMIT - 10)))
    x = alpha * backend.vector(np.array([1.0, 0.0]))
    assert raw(x + x) == raw([2 * alpha, 0 * alpha])
    steps = [lambda: x @ x, lambda: raw(alpha * x), lambda: x / (1 / alpha), lambda: alpha**2 * x]
    for step in steps:
        with pytest.raises(OverflowError, match='engine="python"'):
            step()


@pytest.mark.parametrize("history", [False, "residual"])
def test_a_run_that_leaves_the_exponent_range_ends_as_non_finite(history):
    def cubing(A, b):
        while True:
            yield b
            b = (b @ b) * b

    result = run(Problem([[1]], [2]), cubing, Mpmath(bits=80), steps=100, history=history)
    assert 3**37 < EXPONENT_LIMIT < 3**38
    assert (result.status, result.steps) == ("non_finite", 37)
    assert result.x[0] == mpmath.ldexp(1, 3**37)


@every_kind_of_kernel
@both_engines
def test_bad_operands_are_refused(bits, engine):
    backend = Mpmath(bits=bits, engine=engine)
    x = backend.vector(np.ones(3))
    with pytest.raises(ZeroDivisionError):
        x / backend.scalar(0)
    with pytest.raises(InputError, match="leak"):
        0.1 * x
    with pytest.raises(InputError, match="finite"):
        mpmath.inf * x
    with pytest.raises(InputError, match="finite"):
        backend.vector(np.array([1.0, np.nan]))


@every_kind_of_kernel
def test_kernels_are_never_given_memory_of_the_wrong_shape(bits):
    backend = Mpmath(bits=bits)
    x, A = backend.vector(np.ones(3)), backend.operator(Dense(np.eye(3)))
    others = [backend.vector(np.ones(2)), Mpmath(bits=bits + 1).vector(np.ones(3))]
    for other in [*others, Float64().vector(np.ones(3))]:
        for operation in (x.__add__, x.__sub__, x.__matmul__, A.__matmul__):
            with pytest.raises(InputError, match="met"):
                operation(other)
    with pytest.raises(InputError, match="outside its shape"):
        backend.sparse(Sparse(np.array([0, 1]), np.array([1]), np.ones(1)))


def test_gmpy2s_context_neither_matters_nor_changes():
    numbers, backend = Numbers(2000), Mpmath(bits=2000)
    xs, ys = numbers.pair_of_vectors(50, 5000)
    with gmpy2.context(precision=10, emin=-20, emax=20, round=gmpy2.RoundUp) as context:
        before = repr(context)
        x, y = packed(backend, xs, ys)
        assert raw(x + y) == raw(p + q for p, q in zip(xs, ys, strict=True))
        assert repr(gmpy2.get_context()) == before


@pytest.mark.parametrize(("extra", "active"), [(0, "compiled"), (1, "python")])
def test_the_longest_significands(extra, active):
    backend = Mpmath(bits=MOST_COMPILED_BITS + extra)
    assert backend.active_engine == active
    third = backend.vector(np.ones(2)) / 3
    assert list(third.entries()) == [nearest(mpq(1, 3), backend.bits)] * 2


@every_kind_of_kernel
def test_memory_does_not_grow_with_steps(bits):
    x = y = Mpmath(bits=bits).vector(np.ones(1000))
    tracemalloc.start()
    for _ in range(200):
        x, y = -x, y + 2 * x
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * 1000 * (bits // 8 + 16)  # ten vectors

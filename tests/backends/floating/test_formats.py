"""Hardware formats, bit for bit against NumPy's and ml_dtypes' scalars, and against MPFR."""

import itertools
import math
import operator
import pickle
from fractions import Fraction
from functools import reduce

import gmpy2
import ml_dtypes
import numpy as np
import pytest
import scipy.sparse
from engines import every_engine, exactly, hard_numbers, on_other_processors, on_reference_engine
from gmpy2 import mpq
from systems import definite, diagonal

import precisionlab as pl
from precisionlab.backends.entries import objects
from precisionlab.backends.floating.rounding_rules import from_float
from precisionlab.backends.matrices import Sparse
from precisionlab.backends.registry import resolve_backend

TYPES = {"float32": np.float32, "float16": np.float16, "bfloat16": ml_dtypes.bfloat16}
OPERATIONS = [operator.add, operator.sub, operator.mul, operator.truediv]
each_format = pytest.mark.parametrize("name", TYPES)


@pytest.fixture(autouse=True)
def overflow_is_expected():
    with np.errstate(all="ignore"):
        yield


def samples(name, seed):
    """Finite non-zero numbers: any bit pattern, numbers near 1, and the format's extremes."""
    kind, random = TYPES[name], np.random.RandomState(seed)
    info = ml_dtypes.finfo(kind)
    patterns = np.frombuffer(random.bytes(300 * info.bits // 8), kind).astype(float)
    near_one = (random.randint(-300, 300, 300) / 64).astype(kind).astype(float)
    tiny = float(info.smallest_subnormal) * random.randint(1, 9, 50)
    edges = np.tile([float(info.max), float(info.tiny), 0.5, float(info.eps) / 2, 1], 20)
    values = np.concatenate([patterns, near_one, tiny, edges])
    return random.permutation(values[np.isfinite(values) & (values != 0)])[:700]


def mpfr_context(name):
    info = ml_dtypes.finfo(TYPES[name])
    limits = {"emax": info.maxexp, "emin": info.minexp - info.nmant + 1}
    return gmpy2.context(precision=info.nmant + 1, subnormalize=True, **limits)


@each_format
@pytest.mark.parametrize("operation", OPERATIONS)
def test_scalar_operations(name, operation):
    backend, kind, context = resolve_backend(name), TYPES[name], mpfr_context(name)
    for a, b in zip(samples(name, 0), samples(name, 1), strict=True):
        ours = float(operation(backend.scalar(mpq(a)), backend.scalar(mpq(b))))
        assert ours == float(operation(kind(a), kind(b)))
        assert ours == float(gmpy2.mpfr(operation(mpq(a), mpq(b)), context=context))


@each_format
def test_square_roots(name):
    backend, kind = resolve_backend(name), TYPES[name]
    for a in np.abs(samples(name, 2)):
        assert float(backend.scalar(mpq(a)).sqrt()) == float(np.sqrt(kind(a)))


@each_format
def test_vector_operations(name):
    backend, context = resolve_backend(name), mpfr_context(name)
    a, b = samples(name, 3), samples(name, 4)
    x, y = backend.vector(a), backend.vector(b)

    def expected(operation, others):
        exact = map(operation, map(mpq, a), map(mpq, others))
        return [float(gmpy2.mpfr(value, context=context)) for value in exact]

    assert list((x + y).entries()) == expected(operator.add, b)
    assert list((x - y).entries()) == expected(operator.sub, b)
    for s in b[:12]:
        assert list((mpq(s) * x).entries()) == expected(operator.mul, [s] * len(a))
        assert list((x / mpq(s)).entries()) == expected(operator.truediv, [s] * len(a))


@each_format
def test_input_is_rounded_once(name):
    half_ulp = float(ml_dtypes.finfo(TYPES[name]).eps) / 2
    backend, above_the_tie = resolve_backend(name), [1 + 2 * half_ulp]
    assert list(backend.vector(np.array([1 + half_ulp])).entries()) == [1]
    assert list(backend.vector(np.array([1 + half_ulp + 2.0**-50])).entries()) == above_the_tie
    rational = np.array([mpq(1 + half_ulp) + mpq(1, 3**200)], dtype=object)
    assert list(backend.vector(rational).entries()) == above_the_tie


@each_format
def test_cg_has_the_bits_of_a_plain_loop(name):
    kind, (A, b) = TYPES[name], definite(40)
    A, b = (np.where(abs(M) > 0.1, M, 0).astype(kind) for M in (A, b))

    def dot(u, v):
        return reduce(operator.add, map(operator.mul, u, v))

    x, r, p = np.zeros_like(b), b, b
    for _ in range(4):
        Ap, rr = np.array([dot(row, p) for row in A], kind), dot(r, r)
        alpha = rr / dot(p, Ap)
        x, r = x + alpha * p, r - alpha * Ap
        p = r + (dot(r, r) / rr) * p
    assert x.dtype == kind
    problem = pl.Problem(scipy.sparse.csr_array(A.astype(float)), b.astype(float))
    assert list(pl.run(problem, "cg", name, steps=4).x) == list(x.astype(float))


def test_overflow_is_real():
    assert pl.run(diagonal(1, 2, b=[300, 300]), "cg", "float16").status == "non_finite"
    assert pl.run(diagonal(1, 2, b=[300, 300]), "cg", pl.Mpmath(bits=11)).status == "solved"
    with pytest.raises(ValueError, match="float16 cannot hold"):
        pl.run(diagonal(70000), "cg", "float16")


@pytest.mark.parametrize("name", ["float8_e4m3fn", "float16+stochastic", "mixed:float16/x=20"])
@pytest.mark.parametrize("tiny", [1e-9, Fraction(1, 10**9)])
def test_a_system_that_underflows_as_a_whole_is_refused(name, tiny):
    for problem in (diagonal(1, 2, b=[tiny, -tiny]), diagonal(tiny, 2 * tiny, b=[1, 1])):
        with pytest.raises(pl.InputError, match="entries all lie below"):
            pl.run(problem, "cg", name)
        rows = pl.sweep(problem, "cg", [8], backends=[name], workers=1).rows
        assert {row.status for row in rows[1:]} == {"non_finite"}


def test_single_entries_underflow_as_in_a_cast():
    least = 2.0**-24
    assert list(pl.run(diagonal(1, 1, b=[1, least / 2]), "cg", "float16").x) == [1, 0]
    assert pl.run(diagonal(1, b=[0]), "cg", "float16").status == "solved"
    assert np.float16(0.51 * least) == least
    assert pl.run(diagonal(1, b=[0.51 * least]), "cg", "float16").status != "solved"


def test_formats_stand_beside_graded_precisions():
    problem = pl.gallery.diagonal(12, zeros=4)
    rows = pl.sweep(problem, "cr_pinv", [4], backends=[*TYPES, "24bits"]).rows
    assert [(row.backend, row.bits) for row in rows] == [
        ("mpmath", 17),
        ("mpmath", 24),
        ("float32", 24),
        ("float16", 11),
        ("bfloat16", 8),
    ]
    assert rows[1].log10_error == rows[2].log10_error  # nothing here leaves float32's range


@each_format
def test_the_callers_gmpy2_rounding_mode_does_not_count(name):
    problem = pl.Problem([[1, 0], [0, 1]], [mpq(1, 3), mpq(2, 7)])
    for mode in (gmpy2.RoundUp, gmpy2.RoundDown):
        with gmpy2.context(round=mode):
            x = pl.run(problem, "cg", name, steps=1).x
        assert list(x) == [float(TYPES[name](1 / 3)), float(TYPES[name](2 / 7))]


# Each scale puts A²b, which the stopping rule alone needs, beyond the format's range.
SCALES = [("float16", 64), ("float32", 2.0**64), ("float32", 2.0**-80), ("float64", 2.0**600)]


@pytest.mark.parametrize(("name", "scale"), [*SCALES, ("float64", 2.0**-600)])
@pytest.mark.parametrize("first", [0, 3])
def test_scaling_A_by_a_power_of_two_only_scales_cg(name, scale, first):
    A, b = np.diag([first, 1.0, 2, 5]), np.ones(4)
    plain, scaled = (pl.run(pl.Problem(k * A, b), "cg_pinv", name) for k in (1, scale))
    assert (scaled.steps, scaled.status) == (plain.steps, plain.status)
    np.testing.assert_allclose(scaled.x * scale, np.linalg.pinv(A) @ b, atol=0.01)


@pytest.mark.parametrize("solver", ["cr", "cr+reorthogonalise"])
@pytest.mark.parametrize(("name", "scale"), [("float16", 64), ("float64", 2.0**600)])
def test_an_overflowing_divisor_is_named(name, scale, solver):
    run = pl.run(pl.Problem(scale * np.diag([1.0, 2, 5]), np.ones(3)), solver, name)
    assert run.status == "non_finite"


EIGHT_BITS = pytest.mark.parametrize("name", ["float8_e4m3fn", "float8_e5m2"])
MODES = {
    "nearest": gmpy2.RoundToNearest,
    "up": gmpy2.RoundUp,
    "down": gmpy2.RoundDown,
    "toward_zero": gmpy2.RoundToZero,
}


def every_number(name):
    """With both zeros, the infinities and NaN."""
    return np.arange(256, dtype=np.uint8).view(getattr(ml_dtypes, name))


def holding(backend, values):
    return backend._engine.holding([from_float(float(value)) for value in values], 0)


def same(found, expected):
    """As bits, but for those of NaN."""
    a, b = (np.array([*map(float, values)]) for values in (found, expected))
    return ((a.view(np.int64) == b.view(np.int64)) | np.isnan(a) & np.isnan(b)).all()


@EIGHT_BITS
def test_every_pair_of_8_bit_numbers(name):
    numbers, backend = every_number(name), resolve_backend(name)
    divisors = numbers[numbers.astype(float) != 0]
    for engine in (backend, on_reference_engine(backend), on_other_processors(backend)[0]):
        x = holding(engine, numbers)
        for a in numbers:
            y, (alpha,) = holding(engine, [a] * 256), holding(engine, [a]).scalars()
            assert same((x + y).entries(), numbers + a)
            assert same((x - y).entries(), numbers - a)
            assert same((alpha * x).entries(), numbers * a)
        for a in divisors:
            assert same((x / holding(engine, [a]).scalars()[0]).entries(), numbers / a)


@EIGHT_BITS
def test_every_8_bit_scalar(name):
    numbers = every_number(name)
    scalars = holding(resolve_backend(name), numbers).scalars()
    assert same([s.sqrt() for s in scalars], np.sqrt(numbers))
    assert same(-scalars, -numbers)
    for a, s in list(zip(numbers, scalars, strict=True))[::5]:
        assert same(scalars * s - s, numbers * a - a)
        assert [(t < s, t == s, t >= s) for t in scalars] == [
            (b < a, b == a, b >= a) for b in numbers
        ]


@EIGHT_BITS
def test_8_bit_input_is_rounded_as_a_cast_rounds_it(name):
    """Every float16 lies on, between or beyond the numbers and their midpoints."""
    values = np.arange(2**16, dtype=np.uint16).view(np.float16).astype(float)
    cast = values.astype(getattr(ml_dtypes, name)).astype(float)
    backend, held = resolve_backend(name), np.isfinite(cast) & (values != 0)
    assert same(backend.vector(values[held]).entries(), cast[held])
    with pytest.raises(pl.InputError, match=f"{name} cannot hold"):
        backend.vector(np.abs(values[~np.isfinite(cast) & np.isfinite(values)]).min(keepdims=True))


@EIGHT_BITS
def test_8_bit_sums_overflow_and_underflow_as_a_loop_does(name):
    generator, numbers = np.random.default_rng(0), every_number(name)
    finite = numbers[np.isfinite(numbers.astype(float))]
    for limit, size in itertools.product((0.01, 0.3, 4, 12, 1e9), (1, 3, 8, 30, 70)):
        u, v = generator.choice(finite[np.abs(finite.astype(float)) < limit], (2, size))
        u[-1] = numbers[124] if limit == 4 else u[-1]  # large, or infinite
        lengths = generator.integers(0, size + 1, size)
        columns = np.concatenate([np.arange(length) for length in lengths])
        matrix = Sparse(np.r_[0, lengths.cumsum()], columns, v[columns].astype(float))
        rows = [reduce(operator.add, (u * v)[:length], numbers[0]) for length in lengths]
        for backend in every_engine(resolve_backend(name))[:2]:
            x, y = holding(backend, u), holding(backend, v)
            sums = [reduce(operator.add, u * v), reduce(operator.add, v * v)]
            assert same([x @ y, y @ y], sums)
            assert same((backend.sparse(matrix) @ x).entries(), rows)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    "shape", [(2, 2), (11, 5), (11, 8), (40, 9), (52, 10), (53, 6), (53, 11), (113, 15)], ids=str
)
def test_any_format_in_any_mode_matches_mpfr(shape, mode):
    bits, top = shape[0], 2 ** (shape[1] - 1)
    limits = {"emax": top, "emin": 4 - top - bits, "subnormalize": True}
    context = gmpy2.context(precision=bits, round=MODES[mode], **limits)
    largest = (2**bits - 1) * mpq(2) ** (top - bits)

    def rounded(values):
        return objects(gmpy2.mpfr(value, context=context) for value in values)

    def numbers(values):
        return [str(float(v)) if not gmpy2.is_finite(v) else mpq(v) for v in values]

    def found(values):
        listed = values.scalars() if hasattr(values, "scalars") else values
        return [exactly([s])[0] if abs(s) < math.inf else str(float(s)) for s in listed]

    for scale in (0, top - 2, top // 2, 2 - top, 1 - top // 2):
        xs, ys = (objects(hard_numbers(bits, 24, seed)) * mpq(2) ** scale for seed in (0, scale))
        xs, ys = (objects(min(max(v, -largest), largest) for v in vs) for vs in (xs, ys))
        x, y = rounded(xs), rounded(ys)
        a = max(y, key=abs) or 1
        with context:
            expected = [x, x + y, x - y, x * a, x / a, y - x * a, [reduce(operator.add, x * y)]]
        for backend in every_engine(pl.Format(*shape, mode)):
            x, y, alpha = backend.vector(xs), backend.vector(ys), mpq(a)
            results = [x, x + y, x - y, x * alpha, x / alpha, y - x * alpha, [x @ y]]
            assert [*map(found, results)] == [*map(numbers, expected)]


def test_stochastic_rounding_of_subnormal_numbers_is_unbiased():
    backend, size, least = resolve_backend("float8_e4m3fn+stochastic"), 20_000, 2.0**-9
    for share in (1 / 64, 0.25, 1.5):
        entries = (backend.vector(np.full(size, least)) * mpq(share)).entries() / least
        assert set(entries) == {math.floor(share), math.ceil(share)}
        assert abs(entries.mean() - share) < 4 * entries.std() / math.sqrt(size)


@pytest.mark.parametrize("name", ["float16", "e10m30", "float64", "e12m52"])
def test_stochastic_rounding_leaves_zero_as_it_is(name):
    x = resolve_backend(f"{name}+stochastic").vector(np.ones(100))
    zero = x - x
    assert zero.is_zero()
    assert (zero * 3).is_zero()
    assert not zero @ x


def test_the_named_formats():
    assert resolve_backend("tf32") == pl.Format(bits=11, exponent_bits=8)
    for name in ("float32", "float16", "bfloat16", "float8_e4m3fn", "float8_e5m2"):
        info = ml_dtypes.finfo(getattr(ml_dtypes, name, name))
        assert resolve_backend(name).normal_range == (float(info.tiny), float(info.max))
    assert pl.Format(4, 4).normal_range[1] == float(ml_dtypes.finfo(ml_dtypes.float8_e4m3).max)
    assert pl.run(diagonal(3), "cg", pl.Format(113, 15)).x[0].man == (2**114 - 1) // 3


def test_a_released_pickle_of_a_format_opens():
    state = b"(Vname\nVfloat16\nVsignificand\nI11\nVtop\nI16\nd"
    old = b"cprecisionlab.backends.formats\nFormat\n)\x81" + state + b"b."
    assert pickle.loads(old) == resolve_backend("float16")
    assert pl.run(diagonal(3), "cg", pickle.loads(old)).x[0] == np.float16(1 / 3)

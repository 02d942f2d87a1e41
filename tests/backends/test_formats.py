"""Hardware formats, bit for bit against NumPy's and ml_dtypes' scalars, and against MPFR."""

import operator
from functools import reduce

import gmpy2
import ml_dtypes
import numpy as np
import pytest
import scipy.sparse
from gmpy2 import mpq
from systems import definite, diagonal

import precisionlab as pl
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

from fractions import Fraction as F

import mpmath
import numpy as np
import pytest
import scipy.io
import sympy
from files_support import as_complex, fractions, refusal, saved, system
from hypothesis import given
from hypothesis import strategies as st

from precisionlab.files import check_vector_destination, load, read_array, write_vector

TEXT = ["x.txt", "x.CSV", "x.mtx"]


def as_b(path, size):
    identity = "%%MatrixMarket matrix coordinate pattern general\n" + f"{size} {size} {size}\n"
    identity += "".join(f"{k} {k}\n" for k in range(1, size + 1))
    return system(load(saved(path.parent, "I.mtx", identity), path))[1]


@pytest.mark.parametrize("name", [*TEXT, "x.npy"])
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=5))
def test_floats_read_back_equal(tmp_path_factory, name, values):
    path = tmp_path_factory.getbasetemp() / name
    write_vector(path, np.array(values))
    back = read_array(path).real
    assert back.dtype == float
    assert back.ravel().tolist() == values


@pytest.mark.parametrize("x", [np.array([0.1, -5e-324, 1e308]), np.array([0.1 - 1e-9j, 2, 3j])])
def test_other_programs_read_the_same_floats(tmp_path, x):
    for name in ("x.txt", "x.mtx", "x.npy"):
        write_vector(tmp_path / name, x)
    assert np.array_equal(np.loadtxt(tmp_path / "x.txt", dtype=x.dtype), x)
    assert np.array_equal(scipy.io.mmread(tmp_path / "x.mtx").ravel(), x)
    assert np.array_equal(np.load(tmp_path / "x.npy"), x)


@pytest.mark.parametrize("name", TEXT)
def test_many_digit_numbers_keep_every_bit(tmp_path, name):
    with mpmath.workprec(20_000):
        x = np.array([mpmath.mpc(mpmath.ldexp(3**12000, -30000), -1), mpmath.ldexp(-1, 9000)])
    write_vector(tmp_path / name, x)
    back = read_array(tmp_path / name)
    assert fractions(back.real.ravel()) == [F(3**12000, 2**30000), -(2**9000)]
    assert fractions(back.imaginary.ravel()) == [-1, 0]


@pytest.mark.parametrize("name", TEXT)
@pytest.mark.parametrize("unit", [0, sympy.I])
def test_rationals_read_back_equal(tmp_path, name, unit):
    third, long = sympy.Rational(1, 3), sympy.Rational(7**6000, 3**10000)
    x = [-third - unit * long, long + unit / sympy.S(10**9), sympy.Rational(-7, 50), sympy.S(0)]
    write_vector(tmp_path / name, np.array(x))
    assert as_b(tmp_path / name, 4) == x


def test_a_decimal_past_the_limit_on_exponents_still_reads_back(tmp_path):
    write_vector(tmp_path / "x.txt", [F(1, 10**100_001)])
    assert fractions(read_array(tmp_path / "x.txt").real) == [[F(1, 10**100_001)]]


def test_other_programs_cannot_mistake_a_fraction_for_its_numerator(tmp_path):
    write_vector(tmp_path / "x.mtx", [F(1, 3)])
    with pytest.raises(ValueError, match="rational"):
        scipy.io.mmread(tmp_path / "x.mtx")


@pytest.mark.parametrize(
    ("name", "x", "cause"),
    [
        ("x.npy", [F(1, 3)], "lose digits"),
        ("x.txt", [1, np.nan], "x[1]"),
        ("x.txt", [sympy.sqrt(2)], "irrational"),
        ("x.txt", np.ones((2, 2, 2)), "give a vector"),
        ("x.png", [1], "must end in"),
    ],
)
def test_a_refusal_leaves_the_old_file(tmp_path, name, x, cause):
    path = saved(tmp_path, name, "old")
    assert cause in refusal(write_vector, path, x)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("suffix", ["txt", "csv", "tsv", "mtx", "npy"])
@pytest.mark.parametrize("unit", [1, 1 + 2j])
def test_several_columns_read_back_equal(tmp_path, suffix, unit):
    X = unit * np.array([[0.1, 2], [3, -4], [5, 1 / 3]])
    write_vector(tmp_path / f"x.{suffix}", X)
    assert as_complex(read_array(tmp_path / f"x.{suffix}")).tolist() == X.tolist()


def test_a_destination_is_checked_before_the_work(tmp_path):
    assert check_vector_destination(tmp_path / "x.npy") == tmp_path / "x.npy"
    assert "lose digits" in refusal(check_vector_destination, tmp_path / "x.npy", float64=False)
    assert "no folder" in refusal(check_vector_destination, tmp_path / "missing" / "x.txt")

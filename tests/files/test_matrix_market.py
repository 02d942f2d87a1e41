import bz2
import gzip
import lzma
from fractions import Fraction as F

import numpy as np
import pytest
import scipy.io
from files_support import as_complex, real_part, refusal, saved, system
from hypothesis import given
from hypothesis import strategies as st

from precisionlab.errors import RangeError
from precisionlab.files import load, read_array
from precisionlab.files.formats import matrix_market
from precisionlab.files.values import Numerals
from precisionlab.problems.problem import system_of

BANNER = "%%MatrixMarket matrix coordinate real symmetric\n"
SMALL = BANNER + "% a comment\n2 2 3\n1 1 0.1\n2 1 -1/3\n2 2 1.5D+01\n"
SMALL_A = [[F(1, 10), F(-1, 3)], [F(-1, 3), 15]]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("A.mtx", SMALL),
        ("A.MTX.GZ", gzip.compress(SMALL.encode())),
        ("A.mtx.bz2", bz2.compress(SMALL.encode())),
        ("A.mtx.xz", lzma.compress(SMALL.encode())),
        ("A.txt", "My matrix\n" + SMALL),
        ("A.mtx", SMALL.replace("\n", "\r\n").encode("utf-16")),
        ("A.mtx", SMALL.replace("\n", "\r").replace("-", "−").encode("utf-8-sig")),
        ("A.mtx", SMALL.replace("comment", "café").encode("cp1252")),
        ("A.mtx", SMALL.replace("2 1 ", "\n1.0e+00\u00a02.0\t")),
    ],
    ids=range(9),
)
def test_every_way_of_saving_gives_the_exact_matrix(tmp_path, name, content):
    problem = load(saved(tmp_path, name, content))
    assert system(problem)[0] == SMALL_A
    assert problem.name == name
    assert "random" in problem.notes[0]


def test_repeated_entries_add_up_exactly_and_are_noted(tmp_path):
    problem = load(saved(tmp_path, "A.mtx", BANNER + "1 1 2\n1 1 1152921504606846976\n1 1 0.5\n"))
    assert system(problem)[0] == [[2**60 + F(1, 2)]]
    assert "added up" in problem.notes[0]


@pytest.mark.parametrize(
    ("layout", "body"),
    [
        ("coordinate", "3 3 5\n1 1 2 0\n2 1 1 3\n2 2 5 0\n3 2 -4 -0.5\n3 3 7 0\n"),
        ("coordinate", "3 3 5\n1 1 2 0\n1 2 1 -3\n2 2 5 0\n2 3 -4 0.5\n3 3 7 0\n"),
        ("array", "3 3\n2 0\n1 3\n0 0\n5 0\n-4 -0.5\n7 0\n"),
    ],
    ids=["lower", "upper", "array"],
)
def test_the_missing_triangle_of_a_hermitian_file_is_conjugated(tmp_path, layout, body):
    path = saved(tmp_path, "A.mtx", f"%%MatrixMarket matrix {layout} complex hermitian\n{body}")
    expected = [[2, 1 - 3j, 0], [1 + 3j, 5, -4 + 0.5j], [0, -4 - 0.5j, 7]]
    assert as_complex(read_array(path)).tolist() == expected


def test_a_last_line_that_may_be_cut_off_is_noted(tmp_path):
    assert "cut off" in load(saved(tmp_path, "A.mtx", SMALL[:-2])).notes[0]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("2 2 2\n1 1 1\n2 2 NaN\n", "line 4: 'NaN' is not a finite"),
        ("2 2 1\n1 1 1/0\n", "line 3: '1/0'"),
        ("2 2 1\n1 1 1_0\n", "line 3: '1_0'"),
        ("2 2 1\n1 1 1,5\n", "line 3: '1,5'"),
        ("2 2 1\n1.5 1 1\n", "line 3: the row index '1.5'"),
        ("2 2 2\n1 1\n2 2 1 1\n", "line 3: the entry is cut off"),
        ("2 2 1\n1 1 1 2\n", "line 3: the entry is too long"),
        ("2 2 2\n2 1 5\n1 2 5\n", "line 4: both (1, 2) and (2, 1)"),
        ("2 2 2\n1 1 5\n3 1 5\n", "line 4: the row index '3' is out of range"),
        ("2 2 1\n1 0 5\n", "line 3: the column index '0' is out of range"),
        ("2 2 2\n1 1 5\n", "line 3: the file is cut off after 1 of its 2"),
        ("2 3 0\n", "line 2: a symmetric matrix cannot be 2 × 3"),
        ("0 0 0\n", "A is empty"),
    ],
)
@pytest.mark.parametrize("long", [0, 10])
def test_refusals_name_the_file_the_line_and_the_cause(tmp_path, monkeypatch, long, body, cause):
    monkeypatch.setattr(matrix_market, "_WORTH_SCIPY", long)
    assert f"A.mtx: {cause}" in refusal(load, saved(tmp_path, "A.mtx", BANNER + body))


def test_line_numbers_stay_right_deep_in_a_long_file(tmp_path):
    entries = "1 1 0.500000000000000000000000\n\n" * 70_000
    path = saved(tmp_path, "A.mtx", f"{BANNER}1 1 70001\n{entries}1 1 x\n")
    assert "line 140003: 'x'" in refusal(load, path)


def test_things_that_are_not_files(tmp_path):
    assert "no such file" in refusal(load, tmp_path / "A.mtx")
    assert "folder" in refusal(load, tmp_path)
    assert "empty" in refusal(load, saved(tmp_path, "A.mtx", ""))
    assert "cut off" in refusal(load, saved(tmp_path, "A.gz", gzip.compress(SMALL.encode())[:-9]))
    assert "Problem(A, b)" in refusal(load, np.eye(2))


def test_values_stay_floats_only_where_that_is_exact(tmp_path):
    def values(text, **options):
        path = saved(tmp_path, "A.mtx", f"{BANNER}2 2 2\n1 1 3\n2 2 {text}\n")
        return system_of(load(path, **options)).matrix.stored()[0]

    assert values("-2.5e-1").dtype == float
    assert values("9007199254740993").tolist() == [3, 2**53 + 1]
    assert values("0.1").tolist() == [3, F(1, 10)]
    assert values("0.1", float64=True).tolist() == [3, 0.1]
    # Rounding must not turn what float64 cannot hold into 0 or infinity.
    assert values("1e-400", float64=True).tolist() == [3, F(1, 10**400)]
    assert values("1e400", float64=True).tolist() == [3, 10**400]


@pytest.mark.parametrize("float64", [False, True])
@pytest.mark.parametrize(
    "value", ["-3", "7.", "2.0e+00", "0.1", "9007199254740993", "1D1", "1E-99"]
)
def test_the_shortcut_for_long_files_loses_nothing(tmp_path, monkeypatch, float64, value):
    monkeypatch.setattr(matrix_market, "_WORTH_SCIPY", 0)
    path = saved(tmp_path, "A.mtx", f"{BANNER}2 2 3\n1 1 1\n 2  1 {value} \n1 1 4\n\n")
    exact = F(value.replace("D", "e"))
    expected = F(float(exact)) if float64 else exact
    assert system(load(path, float64=float64))[0] == [[5, expected], [expected, 0]]


NUMERAL = r"[+-]?([0-9]{1,20}\.?[0-9]{0,20}|\.[0-9]{1,20})([eEdD][+-]?[0-9]{1,4})?"


@given(st.lists(st.from_regex(NUMERAL, fullmatch=True), min_size=1, max_size=4))
def test_numerals_equal_the_fractions_of_python(tokens):
    tokens += tokens[:1]
    expected = [F(token.lower().replace("d", "e")) for token in tokens]
    assert Numerals(float64=False).read(tokens, str).tolist() == expected


@pytest.mark.parametrize("token", [".", "+", "+-1", "1e", "e5", "1..2", "1.2.3", "0x10", "1 2", ""])
def test_near_numerals_are_refused(token):
    assert "line 1:" in refusal(Numerals(float64=True).read, ["1.5", token], str)


def test_public_matrices_agree_with_scipy(shared_data):
    paths = sorted((shared_data / "matrices").glob("*.mtx"))
    assert paths
    for path in paths:
        A, _ = load(path).to_float64()
        assert abs(A - scipy.io.mmread(path, spmatrix=False)).max() == 0


def test_the_format_suite_reads_as_scipy_reads_it(shared_data):
    compared = 0
    for path in (shared_data / "mm-format").rglob("*.mtx*"):
        if {"invalid", "overflow", "long_double"} & set(path.parts):
            continue
        ours = as_complex(read_array(path))
        if path.name.startswith("vector") or path.name == "windows_newlines.mtx":
            expected = np.eye(3) if ours.shape == (3, 3) else [[101], [202], [0], [404]]
            assert np.array_equal(ours.real, expected)
            continue
        theirs = scipy.io.mmread(path, spmatrix=False)
        assert np.array_equal(ours, theirs.toarray() if hasattr(theirs, "toarray") else theirs)
        compared += 1
    assert compared > 30


def test_the_format_suite_overflows_are_exact(shared_data):
    folder = shared_data / "mm-format" / "overflow"
    expected = {"float64": 10**310, "float128": 10**9999, "int64": 19223372036854775808}
    for name, value in expected.items():
        assert real_part(read_array(folder / f"overflow_value_gt_{name}.mtx"))[2][2] == value
    with pytest.raises(RangeError):
        load(folder / "overflow_value_gt_float64.mtx").to_float64()


def test_the_format_suite_invalid_files_are_refused_by_line(shared_data):
    paths = sorted((shared_data / "mm-format" / "invalid").glob("*.mtx"))
    assert len(paths) > 30
    for path in paths:
        assert f"{path.name}: line " in refusal(read_array, path)

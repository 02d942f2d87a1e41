from fractions import Fraction as F

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from files_support import as_complex, real_part, refusal, saved, system

from precisionlab.files import load, read_array

A = [[F(3, 2), F(-1, 10)], [F(-1, 10), 200]]
VALUES = " 1.500D+00-1.000D-01 2.000D+02\n"


def cards(values=VALUES, kind="RSA", format="(3D10.3)", rhs="", places="134\n122\n"):
    """The lower triangle of a 2 × 2 matrix, in fields that touch."""
    return (
        f"{'A title':72}KEY\n{4:14}{1:14}{1:14}{1:14}{int(bool(rhs)):14}\n"
        f"{kind:14}{2:14}{2:14}{3:14}{0:14}\n{'(3I1)':16}{'(3I1)':16}{format:20}(3F4.1)\n"
        f"{rhs}{places}{values}"
    )


@pytest.mark.parametrize(
    ("format", "values"),
    [
        ("(3D10.3)", VALUES),
        ("(1P,3E10.3)", VALUES),
        ("(1P2E10.3)", " 1.500E 00-1.000-001\n 2.000+002\n"),
        ("(3(1X,F5.1))", "   1.5  -0.1 200.0\n"),
        ("(SP,3E10.3)", "+1.500E+00-1.000E-01+2.000E+02\n"),
        ("(1X,3F5.1)", " 1.500-0.10200.0\n"),
        ("(3(F5.1,1X))", "1.500 -0.10 200.0\n"),
        # The second line starts again at the inner bracket, without the 1X.
        ("(1X,2(F5.1))", " 1.500-0.10\n200.0\n"),
        ("(F4.1,2F6.2)", "1.50-0.100200.00\n"),
        ("(3F5.1)", "   15   -1 2000\n"),
        ("(1P3F7.1)", "   15.0   -1.0 2000.0\n"),
    ],
)
def test_numbers_are_read_as_fortran_reads_them(tmp_path, format, values):
    problem = load(saved(tmp_path, "A.dat", cards(values, format=format)))
    assert system(problem)[0] == A
    assert ("scaled" in problem.notes[0]) == (format in ("(3F5.1)", "(1P3F7.1)"))


@pytest.mark.parametrize(
    ("format", "values", "expected"),
    [
        ("(3F5.1)", "  1.5     200.0\n", [[1.5, 0], [0, 200]]),
        ("(2F5.1)", "  1.5\n200.0\n", [[1.5, 0], [0, 200]]),
        ("(3F5.1)", "  1.5  2.0     \n", [[1.5, 2], [2, 0]]),
    ],
)
def test_a_blank_field_is_zero(tmp_path, format, values, expected):
    path = saved(tmp_path, "A.rsa", cards(values, format=format))
    assert as_complex(read_array(path)).tolist() == expected
    assert "blank fields were read as zeros" in load(path).notes[0]


@pytest.mark.parametrize(
    ("kind", "values", "expected"),
    [
        ("PSA", "", [[1, 1], [1, 1]]),
        ("rua", " 1. 2. 3.\n", [[1, 0], [2, 3]]),
        ("RZA", " 0. 2. 0.\n", [[0, -2], [2, 0]]),
        ("CHA", " 1. 0. 2.\n 5. 3. 0.\n", [[1, 2 - 5j], [2 + 5j, 3]]),
    ],
)
def test_each_type_is_expanded(tmp_path, kind, values, expected):
    path = saved(tmp_path, "A.rb", cards(values, kind, "(3F3.0)"))
    assert as_complex(read_array(path)).tolist() == expected


@pytest.mark.parametrize(
    ("rhs", "numbers", "expected"),
    [
        ("F 1 0\n", " 0.1-2.0\n", [F(1, 10), -2]),
        ("FGX 2 0\n", " 0.1-2.0 3.0\n 4.0\n", [F(1, 10), -2]),
        ("M 2 2\n", "123\n21\n 0.7 9.0\n", [0, F(7, 10)]),
    ],
)
def test_the_stored_right_hand_side_is_used(tmp_path, rhs, numbers, expected):
    path = saved(tmp_path, "A.rsa", cards(VALUES + numbers, rhs=rhs))
    assert system(load(path)) == system(load(path, path)) == (A, expected)
    assert "taken as b" in load(path).notes[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (cards(""), "line 6: the file is cut off"),
        (cards()[:-2], "line 7: the file is cut off"),
        (cards(VALUES[:20] + "\n"), "line 7: it has 2 numbers"),
        (cards(VALUES * 2), "line 8: there is more data"),
        (cards(VALUES.replace("2.000D+02", "      NaN")), "line 7: 'NaN'"),
        (cards(places="143\n122\n"), "line 5: the column pointers"),
        (cards(places="134\n132\n"), "line 6: the row index '3' is out of range"),
        (cards(kind="RSE"), "line 3: type RSE holds unassembled"),
        (cards(format="(3A10)"), "line 4"),
        ("A title\n", "line 1: the file is cut off"),
    ],
    ids=range(10),
)
def test_refusals_name_the_line(tmp_path, text, cause):
    assert cause in refusal(load, saved(tmp_path, "A.rsa", text))


def test_a_file_from_scipy(tmp_path):
    dense = np.array([[0.1, -1e-200, 0], [0, 2, -3.5], [-1, 0, 1e100]])
    scipy.io.hb_write(tmp_path / "A.hb", scipy.sparse.csc_array(dense))
    assert np.array_equal(as_complex(read_array(tmp_path / "A.hb")), dense)


@pytest.mark.parametrize("suffix", ["rsa", "rb"])
def test_one_public_matrix_in_three_formats(shared_data, suffix):
    path = shared_data / "matrices" / "bcsstk01.mtx"
    assert real_part(read_array(path.with_suffix(f".{suffix}"))) == real_part(read_array(path))

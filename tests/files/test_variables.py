"""NumPy, MATLAB and Octave files."""

import io
import pickle
import random
from fractions import Fraction as F
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from files_support import as_complex, real_part, refusal, saved, system

from precisionlab.errors import InputError
from precisionlab.files import load, read_array

A = np.array([[2, -0.5, 0], [-0.5, 0.1, 0], [0, 0, 7]])
B = np.array([1, 0.25, -3])
EXACT_A = [[F(value) for value in row] for row in A]
EXACT_B = [F(value) for value in B]
SAVERS = {
    "data.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "v4.mat": lambda path, arrays: scipy.io.savemat(path, arrays, format="4"),
    "v6.mat": lambda path, arrays: scipy.io.savemat(path, arrays),
    "v7.mat": lambda path, arrays: scipy.io.savemat(path, arrays, do_compression=True),
}


@pytest.mark.parametrize("name", SAVERS)
def test_usual_names_are_found_and_others_can_be_chosen(tmp_path, name):
    path = tmp_path / name
    SAVERS[name](path, {"M": np.eye(3), "A": A, "b": B, "f": 2 * B})
    problem = load(path)
    assert system(problem) == (EXACT_A, EXACT_B)
    assert problem.notes == (f"In {name}, the variable b was taken as b.",)
    assert system(load(f"{path}:M", f"{path}:f")) == (
        np.eye(3, dtype=int).tolist(),
        [2, F(1, 2), -6],
    )
    assert "no array 'K'; choose from M (3 × 3), A" in refusal(load, f"{path}:K")


@pytest.mark.parametrize("name", SAVERS)
def test_a_variable_is_guessed_only_when_no_other_could_be_meant(tmp_path, name):
    path = tmp_path / name
    SAVERS[name](path, {"K": A, "B": B, "tolerance": 1e-8})
    assert system(load(path))[0] == EXACT_A
    assert "random" in load(path).notes[-1]
    SAVERS[name](path, {"K": A, "M": A})
    assert "several of its arrays could be A: K (3 × 3), M (3 × 3)" in refusal(load, path)


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csc_array])
def test_a_suitesparse_struct_gives_its_first_b(tmp_path, form):
    fields = {"title": "A test", "Zeros": A, "A": form(A), "b": form(np.c_[B, 2 * B]), "id": 1}
    scipy.io.savemat(tmp_path / "p.mat", {"Problem": {**fields, "aux": {"A": 2 * A}}})
    problem = load(tmp_path / "p.mat")
    assert system(problem) == (EXACT_A, EXACT_B)
    assert "first of the 2 columns of Problem.b" in problem.notes[0]
    assert system(load(f"{tmp_path}/p.mat:Problem.aux.A"))[0][2][2] == 14


@pytest.mark.parametrize("format", ["csr", "csc", "coo", "bsr", "dia"])
def test_sparse_npz(tmp_path, format):
    scipy.sparse.save_npz(tmp_path / "A.npz", scipy.sparse.coo_array(A).asformat(format))
    assert real_part(read_array(tmp_path / "A.npz")) == EXACT_A


@pytest.mark.parametrize(
    ("array", "expected"),
    [
        (np.array([2**63 + 1], np.uint64), [2**63 + 1]),
        (np.array([0.1], ">f4"), [F(13421773, 2**27)]),
        (np.asfortranarray([[1, 2], [3, 4]]), [[1, 2], [3, 4]]),
        (np.array([True, False]), [1, 0]),
    ],
)
def test_npy_keeps_every_bit(tmp_path, array, expected):
    np.save(tmp_path / "x.npy", array)
    assert real_part(read_array(tmp_path / "x.npy")) == expected


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    trap = np.array([Trap(tmp_path / "sprung")])
    np.save(tmp_path / "A.npy", trap)
    np.savez(tmp_path / "A.npz", A=trap)
    np.savez(tmp_path / "sparse.npz", format=trap, shape=[1, 1], data=[1], row=[0], col=[0])
    saved(tmp_path, "pickle.npy", pickle.dumps(trap))
    for name in ("A.npy", "A.npz", "sparse.npz", "pickle.npy"):
        assert "pickle" in refusal(load, tmp_path / name).partition(": ")[2]
    assert not (tmp_path / "sprung").exists()


def test_binary_refusals(tmp_path):
    scipy.io.savemat(tmp_path / "A.mat", {"K": scipy.sparse.csc_array(np.diag([1, np.nan]))})
    assert "K[1, 1]: NaN" in refusal(load, tmp_path / "A.mat")
    np.savez(tmp_path / "A.npz", format="csr", shape=[1, 1], data=[1], indices=[9], indptr=[0, 1])
    assert "damaged" in refusal(load, tmp_path / "A.npz")
    with (tmp_path / "two.npy").open("wb") as file:
        np.save(file, A)
        np.save(file, B)
    assert "more data follows" in refusal(load, tmp_path / "two.npy")
    hdf5 = b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM"
    assert ".mat file is cut off" in refusal(load, saved(tmp_path, "A.mat", hdf5))
    assert "no named variables" in refusal(load, f"{saved(tmp_path, 'A.txt', '1')}:A")


@pytest.mark.parametrize("name", SAVERS)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path, name):
    buffer = io.BytesIO()
    SAVERS[name](buffer, {"b": B, "A": A if "npz" in name else scipy.sparse.csc_array(A)})
    data, generator = buffer.getvalue(), random.Random(0)
    for length in range(len(data) - 60, len(data), 3):
        refusal(load, saved(tmp_path, name, data[:length]))
    refused = 0
    for _ in range(150):
        damaged = bytearray(data)
        damaged[generator.randrange(len(data))] = generator.choice([0, 1, 14, 127, 255])
        try:
            load(saved(tmp_path, name, bytes(damaged)))
        except InputError:
            refused += 1
    assert refused


def test_octave_text(tmp_path):
    text = (
        "# Created by Octave\n# name: A\n# type: sparse matrix\n# nnz: 3\n# rows: 2\n# columns: 2\n"
        "1 1 0.1\n2 1 3\n1 2 3\n\n\n# name: b\n# type: matrix\n# rows: 2\n# columns: 1\n"
        " 1\n 0.2\n\n"
        "# name: Z\n# type: complex matrix\n# rows: 2\n# columns: 2\n (1,2) 3\n (4,0) (5,-6)\n"
        "# name: D\n# type: diagonal matrix\n# rows: 2\n# columns: 2\n8\n9\n"
    )
    path = saved(tmp_path, "A.mat", text)
    assert system(load(path)) == ([[F(0.1), 3], [3, 0]], [1, F(0.2)])
    assert real_part(read_array(f"{path}:D")) == [[8, 0], [0, 9]]
    assert "line 23: Z does not have the 4 entries" in refusal(read_array, f"{path}:Z")
    path = saved(tmp_path, "A.mat", text.replace(") 3", ") (3,0)"))
    assert as_complex(read_array(f"{path}:Z")).tolist() == [[1 + 2j, 3], [4, 5 - 6j]]


def test_public_mat_files(shared_data):
    folder = shared_data / "matrices"
    from_mat, from_mtx = (load(folder / f"494_bus.{end}").to_float64()[0] for end in ("mat", "mtx"))
    assert abs(from_mat - from_mtx).max() == 0
    square = load(folder / "unit_square.mat")
    assert square.size == 191
    assert "random" in square.notes[-1]  # its B spans the null space, and is no right-hand side

import bz2
import gzip
import io
import struct
import tracemalloc

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from files_support import refusal, saved

from precisionlab.files import limits, load, source

COORDINATE = "%%MatrixMarket matrix coordinate real general\n"
ARRAY = "%%MatrixMarket matrix array real general\n"


def npy_header(shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        file, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    return file.getvalue()


def written(save, *arguments, **options):
    file = io.BytesIO()
    save(file, *arguments, **options)
    return file.getvalue()


def mat_claiming(size, matrix, **options):
    data = written(scipy.io.savemat, {"A": matrix}, **options)
    assert struct.pack("<ii", 3, 3) in data
    return data.replace(struct.pack("<ii", 3, 3), struct.pack("<ii", size, size), 1)


def refusal_and_peak(path):
    tracemalloc.start()
    try:
        return refusal(load, path), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


CLAIMS = {
    "rows": (COORDINATE + f"{10**12} {10**12} 1\n1 1 1\n", "line 2: a dimension"),
    "empty rows": (COORDINATE + f"{10**8} {10**8} 1\n1 1 1\n", "nearly empty"),
    "entries": (COORDINATE + f"5 5 {10**12}\n1 1 1\n", "entries are beyond"),
    "entries within the limit": (COORDINATE + f"{10**8} {10**8} {10**9}\n1 1 1\n", "cut off"),
    "dense": (ARRAY + "1000000 1000000\n1\n", "entries are beyond"),
    "dense within the limit": (ARRAY + "30000 30000\n1\n", "cut off"),
    "exponent": ("1e999999999\n", "line 1: the exponent"),
    "many exponents": (" ".join(f"{k}e99999" for k in range(2000)), "exponents from here on"),
    "digits": ("1" * 2_000_001, "more than 2,000,000 characters"),
    "lines": ("0\n" * 1_000_001, "too many"),
    "Harwell-Boeing": (f"T\n1 1 1 1\nRSA {10**12} {10**12} 1\n(1I1)", "line 3: a dimension"),
    "npy": (npy_header((10**12, 10**12)), "a dimension"),
    "npy within the limit": (npy_header((30000, 30000)), "cut off"),
    "npz": (
        written(np.savez, format="coo", shape=[10**12] * 2, data=[1], row=[0], col=[0]),
        "a dimension",
    ),
    "mat": (mat_claiming(2**31 - 1, np.eye(3)), "a dimension"),
    "mat within the limit": (mat_claiming(30000, np.eye(3)), "damaged"),
    "sparse mat": (mat_claiming(10**8, scipy.sparse.eye_array(3)), "nearly empty"),
    "mat version 4": (mat_claiming(30000, np.eye(3), format="4"), "damaged"),
}


@pytest.mark.parametrize("claim", CLAIMS)
def test_a_vast_claim_is_refused_without_allocating_it(tmp_path, claim):
    content, cause = CLAIMS[claim]
    message, peak = refusal_and_peak(saved(tmp_path, "A", content))
    assert cause in message
    assert peak < 20 * 2**20


@pytest.mark.parametrize(
    "pack",
    [
        lambda zeros: gzip.compress(bytes(2**20)) * (zeros.nbytes >> 20),
        lambda zeros: bz2.compress(bytes(2**20)) * (zeros.nbytes >> 20),
        lambda zeros: written(np.savez_compressed, A=zeros),
        lambda zeros: written(scipy.io.savemat, {"A": zeros}, do_compression=True),
    ],
    ids=["gz", "bz2", "npz", "mat"],
)
def test_a_bomb_is_refused_without_being_held(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(limits, "FREE_BYTES", 16 * 2**20)
    monkeypatch.setattr(source, "_KEPT_UNSEEN", 2**20)
    message, peak = refusal_and_peak(saved(tmp_path, "A", pack(np.zeros((2048, 2048)))))
    assert "unpacks beyond the limit" in message
    assert peak < 8 * 2**20


def test_a_large_packed_file_within_the_limit_is_read_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "_KEPT_UNSEEN", 4)
    A, _ = load(saved(tmp_path, "A.gz", gzip.compress(b"1 2\n2 3\n"))).to_float64()
    assert A.tolist() == [[1, 2], [2, 3]]

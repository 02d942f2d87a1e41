"""What other solvers export. The files in exports/ come from the programs themselves."""

import gzip
import io
import shutil
import struct
import sys
import tarfile
import zipfile
from fractions import Fraction as F
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from files_support import as_complex, real_part, refusal, saved, system

from precisionlab.cli import main
from precisionlab.errors import InputError
from precisionlab.files import load, read_array

EXPORTS = Path(__file__).parent / "exports"
DAMAGES = 25
PETSC_A, PETSC_B = np.array([[2, -0.1, 0], [-0.1, 2, -1 / 3], [0, -1 / 3, 5]]), [1, 0.7, 3]


def floats(problem):
    A, b = problem.to_float64()
    return (A.toarray() if scipy.sparse.issparse(A) else A).tolist(), b.tolist()


def notes(problem):
    return " ".join(problem.notes)


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("petsc.dat", "32-bit indices and float64"),
        ("petsc64.dat", "64-bit indices and float64"),
        ("petsc64_dense.dat", "the vector was taken as b"),
        ("petsc_several.dat", "the first of the 2 vectors"),
        ("petsc_matlab.txt", "the vector was taken as b"),
    ],
)
def test_petsc(name, note):
    problem = load(EXPORTS / name)
    assert floats(problem) == floats(load(EXPORTS / name, EXPORTS / name))
    assert floats(problem) == (PETSC_A.tolist(), PETSC_B)
    assert note in notes(problem)


def test_petsc_with_other_scalars(tmp_path):
    A = PETSC_A + np.array([[0, 1j, 0], [-1j, 0, 0], [0, 0, 0]])
    assert floats(load(EXPORTS / "petsc_complex.dat")) == (A.tolist(), [1, 0.7, 3 + 2j])
    header = struct.pack(">8i", 1211216, 2, 2, 2, 1, 1, 0, 1)
    single = load(saved(tmp_path, "A", header + struct.pack(">2f", 0.1, 3)))
    assert floats(single)[0] == [[float(np.float32(0.1)), 0], [0, 3]]
    assert "float32" in notes(single)
    path = saved(tmp_path, "A", header + struct.pack(">4f", 2, 0, 3, 0))
    assert floats(load(path, format="petsc-complex64"))[0] == [[2, 0], [0, 3]]


def test_petscs_default_view_is_said_to_be_short():
    problem = load(EXPORTS / "petsc_default.txt")
    assert system(problem)[0][1] == [F(-1, 10), 2, F(-333333, 10**6)]
    assert system(problem)[1] == [1, F(7, 10), 3]
    assert "only 6 digits" in notes(problem)


def test_a_cut_off_petsc_file_is_named(tmp_path):
    data = (EXPORTS / "petsc.dat").read_bytes()
    for length in (4, 20, 50, 100, len(data) - 1):
        assert "PETSc binary file is cut off" in refusal(load, saved(tmp_path, "A", data[:length]))


THIRD = F("-3.33333333333333e-01")
HYPRE = (
    [[2 if i == j else THIRD * (abs(i - j) == 1) for j in range(4)] for i in range(4)],
    [F(1, 2), F(3, 2), F(5, 2), F(7, 2)],
)


@pytest.mark.parametrize("part", ["", ".00000", ".00001", ".00002"])
@pytest.mark.parametrize("b", ["IJ.out.b", "par.b"])
def test_hypre_from_any_of_its_parts(part, b):
    problem = load(EXPORTS / f"IJ.out.A{part}", EXPORTS / f"{b}{part}")
    assert system(problem) == HYPRE
    assert "in 3 parts with rows 0 to 3" in notes(problem)


def test_hypre_joined_or_in_one_part(tmp_path):
    joined = "".join(path.read_text() for path in sorted(EXPORTS.glob("IJ.out.A.*")))
    assert system(load(saved(tmp_path, "A", joined)))[0] == HYPRE[0]
    A = saved(tmp_path, "K.00000", "1 2 1 2\n1 1 4\n2 2 5\n")
    b = saved(tmp_path, "f.00000", "1 2\n1 6\n2 7\n")
    assert system(load(A, b)) == ([[4, 0], [0, 5]], [6, 7])


@pytest.mark.parametrize(
    ("last", "cause"),
    [
        (None, "line 2: the column 2 is not from 0 to 1; a part may be missing"),
        ("3 3 3 3\n3 3 1\n", "no part has the rows 2 to 2"),
        ("1 3 1 3\n3 3 1\n", "two parts have the row 1"),
        ("2 3 2 3\n2 2 1\n3 3\n", "it has 2 numbers where an entry has 3"),
    ],
)
def test_hypres_parts_must_fit_together(tmp_path, last, cause):
    saved(tmp_path, "A.00000", "0 1 0 1\n1 2 1\n")
    if last:
        saved(tmp_path, "A.00001", last)
    assert cause in refusal(load, tmp_path / "A")


def test_numbered_files_of_another_format_stay_apart(tmp_path):
    first = saved(tmp_path, "step.00001", "1 2\n2 1\n")
    saved(tmp_path, "step.00002", "5 6\n6 5\n")
    saved(tmp_path, "step.00003", b"\0\1\2")
    assert system(load(first))[0] == [[1, 2], [2, 1]]
    assert "no such file" in refusal(load, tmp_path / "step.00004")
    assert "step.00003" in refusal(load, tmp_path / "step")


# An internal node, -1, and a node whose second degree of freedom is missing.
STIFFNESS = """\
-1,1, -1,1,  4.000000000000000e+00
7,1, -1,1, -1.500000000000000e+00
7,1, 7,1,  1.000000000000000e+36
7,3, 7,3,  2.000000000000000e+00
10,1, 7,3, -1.000000000000000e+00
10,1, 10,1,  3.000000000000000e+00
"""
LOADS = "** Assembled nodal loads\n*CLOAD, REAL\n"
ABAQUS = (
    [[4, F(-3, 2), 0, 0], [F(-3, 2), 10**36, 0, 0], [0, 0, 2, -1], [0, 0, -1, 3]],
    [0, 0, 5, 0],
)


def test_abaqus(tmp_path):
    A, b = saved(tmp_path, "J_STIF1.mtx", STIFFNESS), tmp_path / "J_LOAD1.mtx"
    b.write_text(LOADS + "7,3,  5.000000000000000e+00\n")
    assert system(load(A, b)) == ABAQUS
    assert "ordered by node" in notes(load(A))
    assert "lower triangle" in notes(load(A))
    b.write_text(LOADS + "7,3, 5.\n*CLOAD, IMAGINARY\n10,1, 2.\n")
    assert floats(load(A, b))[1] == [0, 0, 5, 2j]
    b.write_text(LOADS + "7,2, 5.\n")
    assert "line 3: A has no such unknown" in refusal(load, A, b)
    assert "stiffness matrix first" in refusal(load, b)
    five_lines = "".join(STIFFNESS.splitlines(True)[:5])
    assert load(saved(tmp_path, "K.mtx", five_lines)).size == 4


def test_abaqus_in_its_coordinate_format(tmp_path):
    entries = np.ndenumerate(np.array(ABAQUS[0], dtype=float))
    text = "".join(f"{i + 1} {j + 1} {value: .15e}\n" for (i, j), value in entries if value)
    A, b = saved(tmp_path, "J_STIF1.mtx", text), saved(tmp_path, "b.mtx", LOADS + "3  5.0e+00\n")
    assert system(load(A, b)) == ABAQUS
    assert "one FORMAT" in refusal(load, saved(tmp_path, "K.mtx", STIFFNESS), b)


BANNER = "%%MatrixMarket matrix coordinate real general\n"
ENTRIES = "2 2 4\n1 1 4\n1 2 -1\n2 1 -1\n2 2 3\n"


@pytest.mark.parametrize(
    "text",
    [
        BANNER + "%%AMGX rhs\n" + ENTRIES + "2\n0.5\n",
        BANNER + "%%NVAMG 1 1 sorted rhs \n" + ENTRIES + "2\n2.0e+00\n5.0e-01\n",
        BANNER + "%%NVAMG 1 1 sorted rhs solution\n" + ENTRIES + "2\n2\n0.5\n2\n9\n9\n",
        BANNER + "%%AMGX rhs solution\n" + ENTRIES + "2 0.5\n9 9\n",
        BANNER + "%%AMGX diagonal rhs base0\n2 2 2\n0 1 -1\n1 0 -1\n4\n3\n2\n0.5\n",
        BANNER + "%%AMGX 2 2 diagonal rhs\n2 2 0\n4 -1 -1 3\n2\n0.5\n",
        BANNER[:-1] + " symmetric\n%%AMGX rhs\n2 2 3\n1 1 4\n2 1 -1\n2 2 3\n2\n0.5\n",
        BANNER + ENTRIES + "2\n0.5\n",
    ],
)
def test_amgx(tmp_path, text):
    path = saved(tmp_path, "A.mtx", text)
    assert system(load(path)) == system(load(path, path)) == ([[4, -1], [-1, 3]], [2, F(1, 2)])
    assert "was taken as b" in notes(load(path))


@pytest.mark.parametrize("tail", ["", "1\n", "2\n2.0e+00\n", "1\n2\n3\n4\n"])
def test_amgx_with_the_wrong_count(tmp_path, tail):
    path = saved(tmp_path, "A.mtx", BANNER + "%%AMGX rhs\n" + ENTRIES + tail)
    assert "numbers follow the matrix" in refusal(load, path)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"%%NVAMGBinary\n\1\0\0\0", "AMGX's binary"),
        (b"Octave-1-L\0\1", "Octave's own binary"),
        (b"**\n** ELEMENT NUMBER 1\n*USER ELEMENT, NODES=2, LINEAR\n", "Abaqus's element"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, content, name):
    assert name in refusal(load, saved(tmp_path, "A.mtx", content))


def test_matlab_73():
    pytest.importorskip("h5py")
    path, A = EXPORTS / "version73.mat", np.array([[2, -0.1, 0], [-0.1, 2, 0], [0, 0, 5]])
    assert floats(load(path)) == (A.tolist(), PETSC_B)
    expected = {
        "C": A + np.array([[0, 1j, 0], [-1j, 0, 0], [0, 0, 0]]),
        "Z": np.zeros((3, 3)),
        "W": [[1, 3, 5], [2, 4, 6]],
        "cb": [[1 + 1j], [0.7 + 2j], [3 + 3j]],
        "fl": np.float32([[0.1], [0.2], [0.3]]),
        "L": [[1], [0], [1]],
    }
    for name, array in expected.items():
        assert np.array_equal(as_complex(read_array(f"{path}:{name}")), array)
    assert "no array 'name'" in refusal(read_array, f"{path}:name")


def test_matlab_73_reads_nothing_outside_its_file_and_keeps_the_limits(tmp_path):
    h5py = pytest.importorskip("h5py")
    path = shutil.copy(EXPORTS / "version73.mat", tmp_path)
    with h5py.File(path, "r+") as file:
        file["linked"] = h5py.ExternalLink(str(EXPORTS / "version73.mat"), "/W")
        outside = [(str(saved(tmp_path, "raw", bytes(8))), 0, 8)]
        file.create_dataset("outside", (1, 1), float, external=outside)
        file.create_dataset("huge", (20_000, 20_000), float, chunks=(9, 9))
        file["outside"].attrs["MATLAB_class"] = file["huge"].attrs["MATLAB_class"] = "double"
    for name, cause in {"linked": "no array", "outside": "other files", "huge": "limit"}.items():
        assert cause in refusal(read_array, f"{path}:{name}")


def test_matlab_73_without_h5py(monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert "pip install h5py" in refusal(load, EXPORTS / "version73.mat")


@pytest.mark.parametrize(
    "name",
    [
        "A",
        "old.b",
        "old.in.z",
        "b",
        "r2",
        "rr",
        "i32",
        "i1",
        "L",
        "t",
        "sc",
        "z",
        "S",
        "SB",
        "fl",
        "fs",
        "nd",
        "D",
        "P",
        "Z",
        "SZ",
        "u",
        "G",
        "FD",
        "CD",
    ],
)
def test_octaves_text_is_what_its_mat_file_is(name):
    text, binary = (read_array(f"{EXPORTS}/octave.{end}:{name}").dense() for end in ("txt", "mat"))
    assert text.shape == binary.shape
    assert real_part(text) == real_part(binary)
    assert np.array_equal(as_complex(text), as_complex(binary))


def test_octaves_b_is_not_one_inside_a_struct_or_a_function(tmp_path):
    problem = load(EXPORTS / "octave.txt")
    assert system(problem)[1] == [1, 2, 3]
    assert [sum(row) for row in system(problem)[0]] == [0, 0, 0]
    assert sum(system(load(EXPORTS / "octave.txt", float64=False))[0][1]) == F(-1, 10**17)
    text = (
        (EXPORTS / "octave.txt").read_text().replace("b\n# type: double_range", "q\n# type: range")
    )
    assert "b is random" in notes(load(saved(tmp_path, "A.txt", text)))
    assert "cut off" in refusal(
        load, saved(tmp_path, "A.txt", text[: text.rindex("# name: z\n# type: matrix")])
    )


@pytest.mark.parametrize(("line", "length"), [("4 4.1 0.1", 2), ("1004.4 1001.7 -0.1", 28)])
def test_a_range_reaches_its_limit_as_in_octave(tmp_path, line, length):
    path = saved(tmp_path, "r", f"# name: r\n# type: range\n# base, limit, increment\n{line}\n")
    assert read_array(path).shape == (1, length)


def archived(kind, files):
    data = io.BytesIO()
    if kind == "zip":
        with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, text in files.items():
                archive.writestr(name, text)
    else:
        with tarfile.open(fileobj=data, mode=f"w:{kind}") as archive:
            for name, text in files.items():
                member = tarfile.TarInfo(name)
                member.size = len(text)
                archive.addfile(member, io.BytesIO(text.encode()))
    return data.getvalue()


ARRAY = "%%MatrixMarket matrix array real general\n"
DOWNLOAD = {
    "bus/bus_x.mtx": ARRAY + "2 1\n8\n9\n",
    "bus/bus_M.mtx": BANNER + "2 2 1\n1 1 7\n",
    "bus/bus.mtx": BANNER + ENTRIES,
    "bus/._bus.mtx": "\0",
    "bus/bus.txt": "% notes\n",
    "bus/bus_b.mtx": ARRAY + "2 2\n1\n2\n3\n4\n",
}


@pytest.mark.parametrize("kind", ["gz", "", "zip"])
def test_a_download_of_the_collection(tmp_path, kind):
    path = saved(tmp_path, "bus.download", archived(kind, DOWNLOAD))
    assert system(load(path)) == ([[4, -1], [-1, 3]], [1, 2])
    assert "the first of the 2 columns of bus/bus_b.mtx was taken as b" in notes(load(path))
    assert system(load(f"{path}:bus_M", f"{path}:bus_x.mtx")) == ([[7, 0], [0, 0]], [8, 9])
    assert "no one file 'K'; add ':NAME' with one of bus/bus_x.mtx" in refusal(load, f"{path}:K")
    data = path.read_bytes()
    assert "cut off" in refusal(load, saved(tmp_path, "cut", data[: min(len(data) // 2, 5120)]))


def test_other_archives(tmp_path):
    files = {"A.txt": "1 0\n0 2\n", "b.txt": "3\n4\n", "README.md": "Words."}
    path = saved(tmp_path, "own.zip", archived("zip", files))
    assert system(load(path)) == system(load(path, path)) == ([[1, 0], [0, 2]], [3, 4])
    parts = {path.name: path.read_text() for path in EXPORTS.glob("IJ.out.*")}
    path = saved(tmp_path, "parts.tgz", archived("gz", parts))
    assert system(load(f"{path}:IJ.out.A", f"{path}:IJ.out.b")) == HYPRE
    for bad, cause in [
        ({"K.txt": "1", "M.txt": "1"}, "not clear which file"),
        ({"[Content_Types].xml": "<"}, "spreadsheet"),
        ({"A.mtx": BANNER + "1 1 1\n1 1 x\n"}, "bad.zip: A.mtx: line 3"),
        ({"inner.zip": archived("zip", files)}, "inside an archive"),
    ]:
        assert cause in refusal(load, saved(tmp_path, "bad.zip", archived("zip", bad)))


def test_an_unpacked_b_is_pointed_out(tmp_path):
    saved(tmp_path, "bus_b.mtx", ARRAY + "2 1\n1\n2\n")
    assert "bus_b.mtx lies beside" in notes(load(saved(tmp_path, "bus.mtx", BANNER + ENTRIES)))


@pytest.fixture
def piped(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda data: monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))


def test_standard_input(piped, tmp_path):
    piped(gzip.compress((EXPORTS / "petsc_several.dat").read_bytes()))
    assert floats(load("-")) == floats(load("-", "-:Vec2")) == (PETSC_A.tolist(), PETSC_B)
    piped(b"5 6")
    assert system(load(saved(tmp_path, "-", "1 0\n0 1"), "-"))[1] == [5, 6]
    piped(b"")
    assert refusal(load, "-").startswith("standard input: it is empty")


def test_commands_take_standard_input_and_a_format(piped, capsys):
    piped(b"1 1 2\n1 2 2\n2 2 5\n")
    Path("b.txt").write_text("2 3\n")
    given = "- b.txt --format triplets --rhs-format triplets"
    assert main(f"solve {given} --backend exact --out x.txt".split()) == 0
    assert Path("x.txt").read_text().split() == ["-1", "1"]
    assert (
        main(["map", "-", "--values", "1", "--digits", "8", "--seeds", "2", "--out", "map.html"])
        == 0
    )
    assert "precisionlab map - " in Path("map.html").read_text("utf-8")
    assert main(["solve", "-", "--format", "triplet"]) == 2
    assert "did you mean 'triplets'" in capsys.readouterr().err


def test_redirected_input_is_never_overwritten(piped, monkeypatch, capsys):
    with saved(Path(), "A.txt", "2\n").open() as stream:
        monkeypatch.setattr(sys, "stdin", stream)
        assert main(["solve", "-", "--out", "A.txt"]) == 2
    assert "would overwrite an input" in capsys.readouterr().err


@pytest.mark.parametrize(
    "content",
    [
        *(path.read_bytes() for path in sorted(EXPORTS.glob("petsc*"))),
        *((EXPORTS / name).read_bytes() for name in ("IJ.out.b.00000", "octave.txt")),
        b"".join(path.read_bytes() for path in sorted(EXPORTS.glob("IJ.out.A.*"))),
        STIFFNESS.encode(),
        (BANNER + "%%AMGX 1 1 diagonal rhs\n" + ENTRIES + "1\n1\n2\n2\n0.5\n").encode(),
        archived("zip", DOWNLOAD),
        b"2 2 3\n1 1 4\n2 1 -1\n2 2 3\n",
    ],
    ids=lambda content: str(len(content)),
)
def test_damage_is_refused_or_read_but_never_a_crash(tmp_path, content):
    random, refused = np.random.default_rng(0), 0
    for place in random.integers(len(content), size=DAMAGES):
        new = bytes([random.choice(list(b"019-.,# \n\0\xff"))])
        for damaged in (content[:place], content[:place] + new + content[place + 1 :]):
            try:
                load(saved(tmp_path, "A", damaged))
            except InputError:
                refused += 1
    assert refused

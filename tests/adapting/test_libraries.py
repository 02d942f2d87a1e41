"""A library is told from the user's own code, wherever it was installed."""

import importlib
import sys

import pytest

import precisionlab as pl
from precisionlab.adapting import source
from precisionlab.adapting.resolving import resolve_solver
from precisionlab.adapting.source import is_users
from precisionlab.parallel.identity import method_identity

PACKAGE = {"sample/__init__.py": "scale = 1"}
RECORD = "sample-1.0.dist-info/RECORD"
LISTED = {RECORD: "sample/__init__.py,sha256=x,9\n\n../../bin/sample,,\n"}
EGG = {"sample.egg-info/top_level.txt": "sample\n"}
SOURCES = {"sample.egg-info/SOURCES.txt": "sample/__init__.py\n"}
LIBRARIES = {
    "pip install --target": PACKAGE | LISTED,
    "one module": {"sample.py": "", RECORD: "sample.py,,"},
    "namespace": {"sample/part.py": "", RECORD: "sample/part.py,,"},
    "Debian": PACKAGE | EGG,
    "old pip": PACKAGE | EGG | SOURCES | {"sample.egg-info/installed-files.txt": ""},
    "beside damaged metadata": PACKAGE | LISTED | {"a-1.dist-info/RECORD": "\xff"},
}
PROJECTS = {
    "no metadata": PACKAGE,
    "editable, by setuptools": PACKAGE | EGG | SOURCES,
    "editable, by a link": PACKAGE
    | {RECORD: "sample.pth,,", "sample-1.0.dist-info/top_level.txt": "sample"},
    "beside a library": PACKAGE | {"other-1.dist-info/RECORD": "other/sample/__init__.py,,"},
}


@pytest.fixture
def imported(tmp_path, monkeypatch):
    def write_and_import(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text, encoding="latin-1")
        monkeypatch.syspath_prepend(tmp_path)
        return importlib.import_module("sample")

    yield write_and_import
    sys.modules.pop("sample", None)


@pytest.mark.parametrize("layout", LIBRARIES)
def test_a_package_that_its_metadata_lists_is_a_library(layout, imported):
    imported(LIBRARIES[layout])
    assert not is_users("sample")


@pytest.mark.parametrize("layout", PROJECTS)
def test_a_project_stays_the_users(layout, imported):
    imported(PROJECTS[layout])
    assert is_users("sample")


@pytest.mark.parametrize(("metadata", "is_read"), [(LISTED, False), (EGG | SOURCES, True)])
def test_a_digest_reads_the_users_modules_but_no_library(metadata, is_read, imported):
    sample = imported(PACKAGE | metadata)
    method = resolve_solver(pl.adapt(lambda A, b: sample.scale * b))
    before = method_identity(method)
    sample.scale = 2
    assert (method_identity(method) != before) == is_read


def test_a_checkpoint_that_digested_a_library_still_resumes(imported, tmp_path, monkeypatch):
    sample = imported(PACKAGE | LISTED)
    solver, problem = pl.adapt(lambda A, b: sample.scale * b), pl.Problem([[1, 0], [0, 1]], [1, 2])
    options = {"checkpoint": tmp_path / "kept", "workers": 1, "steps": 1}
    with monkeypatch.context() as released:
        released.setattr(source, "is_installed", lambda package, _: package != "sample")
        first = pl.sweep(problem, solver, [8], **options)
    assert pl.sweep(problem, solver, [8], **options) == first
    sample.scale = 2
    with pytest.raises(pl.InputError, match="differs in solvers"):
        pl.sweep(problem, solver, [8], **options)

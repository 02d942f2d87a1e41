"""The compiled engine's cache, self-check and fallback, each in a fresh process."""

import os
import subprocess
import sys

import pytest

from precisionlab.backends.floating.jit.cache import cached

# Prints the engines in use and a result to compare.
SCRIPT = """
import sys, warnings
import numpy as np
from precisionlab import Mpmath
warnings.simplefilter("always")
{prelude}
backends = [Mpmath(bits=bits) for bits in (56, 57)]
x = backends[0].vector(np.array([3.0, 4.0]))
print(*(backend.active_engine for backend in backends), x @ x)
"""
COMPILED, FALLEN_BACK = "compiled compiled 25.0\n", "python python 25.0\n"
FORBID_COMPILING = """
from precisionlab.backends.floating.jit.codegen import kernels
del kernels.write_module
"""


def start(cache, prelude=""):
    return subprocess.Popen(
        [sys.executable, "-c", SCRIPT.format(prelude=prelude)],
        env={**os.environ, "PRECISIONLAB_CACHE_DIR": str(cache)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def run(cache, prelude=""):
    return start(cache, prelude).communicate()


def test_two_processes_fill_the_cache_at_once_and_a_third_reads_it(tmp_path):
    cache = tmp_path / "new" / "folder"
    processes = [start(cache), start(cache)]
    assert [process.communicate() for process in processes] == [(COMPILED, "")] * 2
    assert [path.suffix for path in cache.iterdir()] == [".bin"]
    assert run(cache, FORBID_COMPILING) == (COMPILED, "")


def test_a_damaged_cache_is_rebuilt(tmp_path):
    run(tmp_path)
    (path,) = tmp_path.iterdir()
    whole = path.read_bytes()
    flipped = bytearray(whole)
    flipped[len(whole) // 2] ^= 1
    for damaged in (b"", whole[: len(whole) // 2], flipped):
        path.write_bytes(damaged)
        assert run(tmp_path) == (COMPILED, "")
        assert path.read_bytes() == whole


def test_a_cache_that_cannot_be_written_only_costs_time(tmp_path):
    (tmp_path / "file").touch()
    assert run(tmp_path / "file" / "cache") == (COMPILED, "")


@pytest.mark.parametrize(
    ("prelude", "cause"),
    [
        ("sys.modules['llvmlite'] = None", "llvmlite"),
        (
            "from precisionlab.backends.floating.jit.codegen import wide\n"
            "wide.with_sticky_bit = lambda kept, lost: kept",
            "self-check",
        ),
    ],
    ids=["missing library", "wrong kernel"],
)
def test_falling_back_warns_once(tmp_path, prelude, cause):
    output, messages = run(tmp_path, prelude)
    assert output == FALLEN_BACK
    assert messages.count("RuntimeWarning") == 1
    assert cause in messages
    assert "Traceback" not in messages


posix_only = pytest.mark.skipif(os.name != "posix", reason="it sets POSIX permissions")


@posix_only
@pytest.mark.parametrize("shared", ["folder", "file", "link", "pipe", "owner", "folder's owner"])
def test_code_that_another_user_could_have_written_is_not_used(tmp_path, monkeypatch, shared):
    folder = tmp_path / "cache"
    monkeypatch.setenv("PRECISIONLAB_CACHE_DIR", str(folder))
    assert cached("kernels", lambda: b"theirs") == cached("kernels", pytest.fail) == b"theirs"
    path = folder / "kernels"
    if shared in ("folder", "file"):
        (folder if shared == "folder" else path).chmod(0o775)
    elif shared == "link":
        path.symlink_to(path.rename(tmp_path / "elsewhere"))
    elif shared == "pipe":
        path.unlink()
        os.mkfifo(path)
    elif os.geteuid() == 0:
        os.chown(path if shared == "owner" else folder, 12345, -1)
    else:
        monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    assert cached("kernels", lambda: b"ours") == b"ours"
    if "folder" in shared:
        assert [file.read_bytes()[-6:] for file in folder.iterdir()] == [b"theirs"]


@posix_only
def test_a_generous_umask_does_not_spoil_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("PRECISIONLAB_CACHE_DIR", str(tmp_path / "cache"))
    before = os.umask(0)
    try:
        cached("kernels", lambda: b"code")
    finally:
        os.umask(before)
    assert cached("kernels", pytest.fail) == b"code"


def test_budgets_follow_the_engine_that_runs(tmp_path):
    prelude = """
import precisionlab as pl
from precisionlab.measure import cost
from precisionlab.solvers.registry import resolve_solver
problem, cg = pl.Problem(np.eye(300) + 1), resolve_solver("cg")
print(cost.shadow_step_seconds(problem, cg, 500, 1), cost.rounded_seconds(problem, 1, 500))
"""
    compiled, plain = (
        [*map(float, run(tmp_path, start + prelude)[0].split()[:2])]
        for start in ("", "sys.modules['llvmlite'] = None")
    )
    assert all(slow > 10 * fast for slow, fast in zip(plain, compiled, strict=True))


def test_a_kernel_outlives_the_module_that_made_it():
    """As it may when Python shuts down. The debug allocator overwrites whatever is freed."""
    script = (
        "import gc; from precisionlab.backends.floating.jit.codegen import calling; "
        "kernel = calling.builtin('never_called', 1); vars(calling).clear(); gc.collect(); "
        "print(kernel.__name__)"
    )
    environment = os.environ | {"PYTHONMALLOC": "debug"}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, env=environment)
    assert (done.returncode, done.stdout.strip()) == (0, b"never_called")

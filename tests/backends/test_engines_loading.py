"""The compiled engine's cache, self-check and fallback, each in a fresh process."""

import os
import subprocess
import sys

import pytest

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
from precisionlab.backends.compiled import kernels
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
            "from precisionlab.backends.compiled import wide\n"
            "wide.jammed = lambda kept, lost: kept",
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

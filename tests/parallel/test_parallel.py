"""Checkpoints, dead workers, foreign executors, and a real Dask cluster on this machine."""

import errno
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from types import ModuleType

import mpmath
import pytest
from systems import SAMPLES, diagonal

import precisionlab as pl
from precisionlab.cli import main
from precisionlab.errors import WorkerError
from precisionlab.measure.plan import Plan
from precisionlab.parallel.workers import Task, Workers
from precisionlab.solvers.recurrences.cr import cr_pinv

SETTINGS = {"digits": [8, 20, 40], "backends": "exact"}
posix_only = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


@pytest.fixture(scope="module")
def problem():
    return pl.gallery.diagonal(12, zeros=4)


@pytest.fixture(scope="module")
def serial(problem):
    return pl.sweep(problem, workers=1, **SETTINGS)


def cells(folder):
    return sorted(Path(folder).glob("cell-*.json"))


def heed_ctrl_c():
    """A shell's background jobs inherit an ignored SIGINT."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


def forbid_running(monkeypatch):
    monkeypatch.setattr(Plan, "run", lambda *_, **__: pytest.fail("ran a stored cell"))


def dying_solver(flag, times):
    """CR, in a process that is killed on each of the first `times` calls."""

    def solver(A, b):
        if len(list(flag.iterdir())) < times:
            (flag / str(os.getpid())).touch()
            os._exit(1)
        yield from cr_pinv(A, b)

    return solver


def test_a_finished_checkpoint_runs_nothing(problem, serial, tmp_path, monkeypatch):
    assert pl.sweep(problem, checkpoint=tmp_path, **SETTINGS) == serial
    forbid_running(monkeypatch)
    assert pl.sweep(problem, checkpoint=tmp_path, **SETTINGS) == serial


def test_damaged_cells_are_run_again(problem, serial, tmp_path):
    pl.sweep(problem, checkpoint=tmp_path, **SETTINGS)
    first, second, *others = cells(tmp_path)
    first.write_text(first.read_text()[:50])
    second.unlink()
    for cell in others:
        cell.write_text(cell.read_text().replace('"steps": 8', '"steps": 7'))
    assert pl.sweep(problem, checkpoint=tmp_path, **SETTINGS) == serial


def test_format_version_1_resumes(tmp_path, monkeypatch):
    arguments = (diagonal(1, 2, 3, 0), "cg_pinv", [5, 20])
    expected = pl.sweep(*arguments, steps="grade")
    shutil.copytree(SAMPLES / "checkpoint-v1", tmp_path / "old")
    forbid_running(monkeypatch)
    assert pl.sweep(*arguments, checkpoint=tmp_path / "old") == expected


def test_a_checkpoint_of_other_work_is_refused(tmp_path):
    def scaled(factor):
        def solver(A, b):
            yield factor * b

        return solver

    same = {"problem": diagonal(1, 2), "solvers": scaled(2), "digits": [8], "checkpoint": tmp_path}
    pl.sweep(**same)
    pl.sweep(**{**same, "solvers": scaled(2)})
    for change, named in [
        ({"problem": diagonal(1, 2, b=[1, 2])}, "problem"),
        ({"solvers": scaled(3)}, "solvers"),
        ({"digits": [9]}, "precisions"),
        ({"steps": 1}, "steps"),
    ]:
        with pytest.raises(ValueError, match=f"other work.*{named}"):
            pl.sweep(**{**same, **change})


def test_someone_elses_folder_is_left_alone(problem, tmp_path):
    (tmp_path / "thesis.tex").write_text("precious")
    for path in (tmp_path, tmp_path / "thesis.tex"):
        with pytest.raises(ValueError, match="not a checkpoint"):
            pl.sweep(problem, checkpoint=path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]


def test_a_full_disk_leaves_earlier_cells_whole(problem, serial, tmp_path, monkeypatch):
    def fills_up(descriptor):
        if len(cells(tmp_path)) == 3:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", fills_up)
        with pytest.raises(OSError, match=r"No space left.*run again to resume"):
            pl.sweep(problem, checkpoint=tmp_path, **SETTINGS)
    kept = {cell: cell.stat().st_ino for cell in cells(tmp_path)}
    assert len(kept) == 3 == len(list(tmp_path.iterdir())) - 1
    assert pl.sweep(problem, checkpoint=tmp_path, **SETTINGS) == serial
    assert kept == {cell: cell.stat().st_ino for cell in kept}


# With no `if __name__` guard, and a solver that stalls in the last cell while `gate` is missing.
SCRIPT = """
import os, time
import precisionlab as pl
from precisionlab.solvers.cr import cr_pinv

def mine(A, b):
    while (b @ b).context.prec < 40 and not os.path.exists("gate"):
        time.sleep(0.05)
    yield from cr_pinv(A, b)

problem = pl.gallery.diagonal(12, zeros=4)
pl.sweep(problem, mine, [8, 20, 40], workers=2, checkpoint="kept").save("out.json")
"""


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_a_killed_script_resumes(problem, tmp_path, name):
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "script.py"]
    with subprocess.Popen(
        command, cwd=tmp_path, stderr=subprocess.PIPE, preexec_fn=heed_ctrl_c
    ) as first:
        while len(cells(tmp_path / "kept")) < 2 and first.poll() is None:
            time.sleep(0.05)
        first.send_signal(getattr(signal, name))
        first.communicate(timeout=120)  # returns once no worker is left to hold the pipe
    assert len(cells(tmp_path / "kept")) == 2
    (tmp_path / "gate").touch()
    subprocess.run(command, cwd=tmp_path, check=True)
    assert pl.Sweep.load(tmp_path / "out.json") == pl.sweep(
        problem, {"mine": "cr_pinv"}, [8, 20, 40]
    )


def test_a_dead_worker_is_replaced(problem, tmp_path):
    swept = pl.sweep(problem, {"cr": dying_solver(tmp_path, 1)}, [8, 20], drift=False, workers=2)
    assert list(tmp_path.iterdir())
    assert swept == pl.sweep(problem, {"cr": "cr_pinv"}, [8, 20], drift=False)


def test_workers_that_keep_dying_end_in_one_clear_error(problem, tmp_path):
    with pytest.raises(WorkerError, match="worker process died"):
        pl.sweep(problem, dying_solver(tmp_path, 99), [8, 20], workers=2)


@pytest.mark.parametrize(
    "make", [lambda: ThreadPoolExecutor(3), lambda: ProcessPoolExecutor(2, get_context("spawn"))]
)
def test_any_executor_gives_the_serial_result_and_stays_open(problem, serial, make):
    with make() as executor:
        assert pl.sweep(problem, executor=executor, **SETTINGS) == serial
        assert executor.submit(abs, -1).result() == 1


def test_long_tasks_start_first_and_the_job_is_sent_once():
    sent = []

    class Recording(ThreadPoolExecutor):
        def submit(self, function, *arguments):
            sent.append(arguments[-1] is not None)
            return super().submit(function, *arguments)

    tasks = {key: Task((), seconds) for key, seconds in {"a": 1, "b": 3, "c": 2}.items()}
    with Recording(1) as executor, Workers(iter(range(3)).__next__, executor=executor) as workers:
        assert workers.results(tasks) == {"b": 0, "c": 1, "a": 2}
    assert sent == [True, False, False]


def test_a_dask_cluster_that_loses_a_worker(problem, serial, tmp_path, capsys):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        assert pl.sweep(problem, executor=client.get_executor(), **SETTINGS) == serial
        assert pl.sweep(problem, executor=cluster, **SETTINGS) == serial

        command = "sweep --gallery diagonal:12,zeros=4 --digits 8,20,40 --backends exact --json"
        assert main([*command.split(), "--scheduler", cluster.scheduler_address]) == 0
        assert capsys.readouterr().out == serial.to_json()

        survey = (lambda zeros, seed: pl.gallery.diagonal(8, zeros, seed=seed), [2, 4])
        grid = {"digits": [8, 20], "seeds": 2}
        on_cluster = pl.catastrophe_map(*survey, executor=client, **grid)
        assert on_cluster == pl.catastrophe_map(*survey, workers=1, **grid)

        solvers = {"cg": "cg", "cr": dying_solver(tmp_path, 1)}
        survived = pl.sweep(problem, solvers, executor=client, **SETTINGS)
        assert list(tmp_path.iterdir())
        assert survived == pl.sweep(problem, solvers, workers=1, **SETTINGS)


NOTEBOOK = """
class Settings:
    k = 2
settings, k, third = Settings(), 2, mpmath.mpf(1) / 3
settings.own = 2
def solver(A, b):
    yield 0 * b
    yield (lambda: {})() * b
"""


@pytest.mark.parametrize(
    ("read", "edit"),
    [
        ("k", "k = 3"),
        ("Settings.k", "Settings.k = 3"),
        ("settings.k", "Settings.k = 3"),
        ("settings.own", "settings.own = 3"),
        ("config.k", "config.k = 3"),
        ("third", "third = mpmath.fadd(third, 2**-70, exact=True)"),
    ],
)
def test_a_changed_value_makes_another_solver(problem, tmp_path, read, edit):
    def notebook(edit=""):
        names = {"__name__": "__main__", "mpmath": mpmath, "config": ModuleType("own_config")}
        names["config"].k = 2
        exec(NOTEBOOK.format(read) + edit, names)
        return names["solver"]

    options = {"digits": 8, "drift": False, "checkpoint": tmp_path}
    assert pl.sweep(problem, notebook(), **options) == pl.sweep(problem, notebook(), **options)
    with pytest.raises(pl.InputError, match="differs in solvers"):
        pl.sweep(problem, notebook(edit), **options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"checkpoint": True}, "name a folder"),
        ({"checkpoint": ""}, "name a folder"),
        ({"executor": ThreadPoolExecutor}, "an open concurrent"),
    ],
)
def test_unusable_places_are_refused(problem, options, cause):
    with pytest.raises(pl.InputError, match=cause):
        pl.sweep(problem, **options)


def test_an_empty_address_is_never_dialled(problem, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(distributed, "Client", lambda *_, **__: pytest.fail("dialled"))
    with pytest.raises(pl.InputError, match="address is empty"):
        pl.sweep(problem, executor="")


def test_a_silent_port_is_given_up_on(problem, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("precisionlab.parallel.cluster._CONNECT_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(pl.InputError, match="no Dask scheduler answers"):
            pl.sweep(problem, executor=address)


INTERRUPTED_AT_BIRTH = """
import os, signal, sys, time
from loky.backend.process import LokyProcess
from precisionlab.cli import main

def start(process, start=LokyProcess.start):
    start(process)
    time.sleep(0.05)  # the worker is still importing
    os.killpg(0, signal.SIGINT)

LokyProcess.start = start
sys.exit(main("sweep --gallery hilbert:4 --workers 2".split()))
"""


@posix_only
def test_ctrl_c_while_workers_start_costs_one_line():
    command = [sys.executable, "-c", INTERRUPTED_AT_BIRTH]
    # The pipes close only once every worker is gone.
    ended = subprocess.run(
        command,
        capture_output=True,
        text=True,
        start_new_session=True,
        preexec_fn=heed_ctrl_c,
        timeout=60,
        check=False,
    )
    assert (ended.returncode, ended.stderr.strip()) == (130, "precisionlab: interrupted")

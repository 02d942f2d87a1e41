"""What runs inside a worker."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable
from typing import Any

import cloudpickle

# The jobs that this process has been sent, by token. A foreign pool's workers outlive a job and
# cannot be told that it ended, so only the latest few are kept.
_JOBS: dict[str, Callable[..., Any]] = {}
_JOBS_KEPT = 4  # a judgement; a job that was dropped too soon is only sent again


class JobMissing:
    """The answer of a worker that was not sent the job yet."""


def receive(token: str, payload: bytes) -> Callable[..., Any]:
    job: Callable[..., Any] = cloudpickle.loads(payload)
    _JOBS[token] = job
    for stale in list(_JOBS)[:-_JOBS_KEPT]:
        forget(stale)
    return job


def forget(token: str) -> None:
    _JOBS.pop(token, None)


def call(token: str, arguments: bytes, payload: bytes | None = None) -> Any:
    job = _JOBS.get(token)
    if job is None:
        if payload is None:
            return JobMissing()
        job = receive(token, payload)
    return job(*cloudpickle.loads(arguments))


def start_own_worker(token: str, payload: bytes, parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it even if it is killed."""

    def watch_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # The parent says so, once for all its workers.
    warnings.filterwarnings("ignore", "the compiled engine cannot load")
    if os.name == "posix":
        threading.Thread(target=watch_parent, daemon=True).start()
    receive(token, payload)

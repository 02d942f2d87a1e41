"""The places where tasks run, other than this process."""

import os
import signal
import threading
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager
from typing import Any, Protocol

import cloudpickle

from precisionlab.errors import InputError, WorkerError
from precisionlab.parallel import remote

Arguments = dict[str, tuple[Any, ...]]
_ONE_THREAD = dict.fromkeys(  # the last is that of Apple's Accelerate
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_WAKING_SECONDS = 0.2  # on Windows, Ctrl-C is not seen until a wait ends
_RESTARTS = 2  # a judgement: a worker may die by chance, but hardly three times


class Pool(Protocol):
    def run(self, tasks: Arguments) -> Iterator[tuple[str, Any]]:
        """Start the tasks in their order, and yield each key and result as it finishes."""

    def close(self) -> None: ...


def cores() -> int:
    from loky import cpu_count

    return int(cpu_count())


def open_pool(job: Callable[..., Any], executor: Any, count: int | None) -> Pool:
    """Our own processes, or else the given executor, Dask client or Dask scheduler's address."""
    try:
        payload = cloudpickle.dumps(job)
    except (TypeError, ValueError, cloudpickle.pickle.PicklingError) as error:
        raise InputError(f"the work cannot be sent to a process ({error}); use workers=1") from None
    token = uuid.uuid4().hex
    if executor is None:
        return OwnPool(token, payload, count or cores())
    of_dask = type(executor).__module__.startswith("distributed")
    if of_dask or isinstance(executor, str) or hasattr(executor, "scheduler_address"):
        from precisionlab.parallel.cluster import ClusterPool

        return ClusterPool(token, payload, executor)
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        raise InputError(
            "executor must be an open concurrent.futures.Executor, a Dask client or a scheduler's "
            f"address; got {executor!r}"
        )
    count = count or getattr(executor, "_max_workers", None) or cores()
    return ExecutorPool(token, payload, executor, count)


class ExecutorPool:
    """Any executor. It cannot address a worker, so the job rides with each worker's first task."""

    def __init__(self, token: str, payload: bytes, executor: Executor, count: int) -> None:
        self.token, self.payload, self.executor, self.count = token, payload, executor, count
        self.unsent = count  # how many more tasks carry the job with them

    def run(self, tasks: Arguments) -> Iterator[tuple[str, Any]]:
        waiting = deque(tasks)
        running: dict[Future[Any], str] = {}

        def submit(key: str, with_job: bool) -> None:
            arguments = cloudpickle.dumps(tasks[key])
            payload = self.payload if with_job else None
            running[self.executor.submit(remote.call, self.token, arguments, payload)] = key

        try:
            while waiting or running:
                # No queue forms, so a task goes to the worker that has just become free.
                while waiting and len(running) < self.count:
                    submit(waiting.popleft(), self.unsent > 0)
                    self.unsent -= 1
                finished = wait(running, _WAKING_SECONDS, FIRST_COMPLETED).done
                # Results go before failures, so that none is lost when a failure is raised.
                for future in sorted(finished, key=lambda future: future.exception() is not None):
                    key = running.pop(future)
                    result = future.result()
                    if isinstance(result, remote.JobMissing):
                        submit(key, True)
                    else:
                        yield key, result
        except BrokenExecutor as error:
            raise WorkerError from error
        finally:
            for future in running:
                future.cancel()

    def close(self) -> None:
        remote.forget(self.token)


class OwnPool:
    """Processes of our own, started again if one dies."""

    def __init__(self, token: str, payload: bytes, count: int) -> None:
        self.token, self.payload, self.count = token, payload, count
        self._start()

    def run(self, tasks: Arguments) -> Iterator[tuple[str, Any]]:
        left = dict(tasks)
        for restarts_left in range(_RESTARTS, -1, -1):
            try:
                for key, result in self.pool.run(dict(left)):
                    del left[key]
                    yield key, result
                return
            except WorkerError:
                if not restarts_left:
                    raise
                self.close()
                self._start()

    def close(self) -> None:
        self.executor.shutdown(kill_workers=True)

    def _start(self) -> None:
        from loky import ProcessPoolExecutor

        self.executor = ProcessPoolExecutor(
            self.count,
            initializer=remote.start_own_worker,
            initargs=(self.token, self.payload, os.getpid()),
            env=_ONE_THREAD,
        )
        self.pool = ExecutorPool(self.token, self.payload, self.executor, self.count)
        self.pool.unsent = 0
        try:
            with _ctrl_c_held_back():
                self.executor.submit(int)  # the first task starts every process
        except BaseException:
            self.close()
            raise


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Processes started within never see Ctrl-C, and this one sees it only at the end.

    Otherwise a worker that is still importing prints a traceback, and one that is half started is
    waited for at exit, for ever.
    """
    handler = signal.getsignal(signal.SIGINT)
    if os.name != "posix" or threading.current_thread() is not threading.main_thread():
        handler = None
    if handler is None:
        yield
        return
    from multiprocessing import resource_tracker as pythons

    from loky.backend import resource_tracker as lokys

    for tracker in (lokys, pythons):
        tracker.ensure_running()  # starting one unblocks the signal
    pressed = []
    signal.signal(signal.SIGINT, lambda *_: pressed.append(True))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, handler)
        if pressed:
            signal.raise_signal(signal.SIGINT)

"""Spreading cells of work over processes."""

import os
import sys
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, wait
from dataclasses import dataclass
from types import TracebackType
from typing import Any, Self

from precisionlab.errors import whole_number

# Starting processes costs about this long, so shorter jobs stay in this one.
_START_UP_SECONDS = 1.5
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}


@dataclass(frozen=True)
class Task:
    """The arguments of one cell, and a guess at its running time."""

    arguments: tuple[Any, ...]
    seconds: float


class Workers:
    """Calls `job(*task.arguments)` for many tasks, the longest first.

    The job holds all that the tasks share, and is sent to each worker once.
    """

    def __init__(
        self, job: Callable[..., Any], *, workers: int | None, progress: bool | None
    ) -> None:
        self.job = job
        self.insist = workers is not None
        self.count = _cores() if workers is None else whole_number("workers", workers, 1)
        self.progress = (
            sys.stderr is not None and sys.stderr.isatty() if progress is None else progress
        )
        self.pool: Executor | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: object, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self.pool is not None:
            self.pool.shutdown(kill_workers=True)  # type: ignore[call-arg]

    def results(self, tasks: Mapping[str, Task], title: str) -> dict[str, Any]:
        from tqdm import tqdm

        order = sorted(tasks, key=lambda key: -tasks[key].seconds)
        long = (
            self.insist or self.pool or sum(t.seconds for t in tasks.values()) > _START_UP_SECONDS
        )
        if long and self.count > 1 and len(order) > 1:
            finished = self._in_parallel(tasks, order)
        else:
            finished = ((key, self.job(*tasks[key].arguments)) for key in order)
        bar = tqdm(finished, title, len(order), leave=False, disable=not self.progress, unit="run")
        return dict(bar)

    def _in_parallel(
        self, tasks: Mapping[str, Task], order: list[str]
    ) -> Iterator[tuple[str, Any]]:
        import cloudpickle
        from loky import ProcessPoolExecutor

        if self.pool is None:
            self.pool = ProcessPoolExecutor(
                self.count,
                initializer=_receive,
                initargs=(cloudpickle.dumps(self.job),),
                env=_ONE_THREAD,
            )
        running = {self.pool.submit(_call, tasks[key].arguments): key for key in order}
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()


_job: Any = None


def _receive(payload: bytes) -> None:
    import cloudpickle

    global _job
    _job = cloudpickle.loads(payload)


def _call(arguments: tuple[Any, ...]) -> Any:
    return _job(*arguments)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

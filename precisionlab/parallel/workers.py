"""Running many tasks of one job: here, in a pool or on a cluster, and never twice."""

from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Self

from precisionlab.errors import whole_number
from precisionlab.parallel.checkpoint import Checkpoint
from precisionlab.parallel.pools import Pool, cores, open_pool
from precisionlab.parallel.progress import Progress

# Starting processes costs about this long, so shorter jobs stay in this one. Empirical.
_START_UP_SECONDS = 1.5


@dataclass(frozen=True)
class Task:
    """The arguments of one cell, and a guess at its running time."""

    arguments: tuple[Any, ...]
    seconds: float


@dataclass(frozen=True)
class Failure:
    """The result of a cell that raised an exception. No checkpoint keeps it."""

    error: Exception


class Workers:
    """A context that calls `job(*task.arguments)` for many tasks, the longest first.

    The job holds all that the tasks share, and is sent once to each worker. It must return plain
    data, such as JSON holds, for the checkpoint's sake.
    """

    def __init__(
        self,
        job: Callable[..., Any],
        *,
        workers: int | None = None,
        executor: Any = None,
        checkpoint: Checkpoint | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.job, self.executor, self.checkpoint = job, executor, checkpoint
        self.count = None if workers is None else whole_number("workers", workers, 1)
        self.progress = progress or Progress(False)
        self.done: dict[str, Any] = {}  # every result so far, which outlives an interruption
        self.pool: Pool | None = None
        self._processes = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.pool is not None:
            self.pool.close()

    def change_job(self, job: Callable[..., Any]) -> None:
        """Later tasks are of this job, which the workers are then sent."""
        self.__exit__()
        self.job, self.pool, self._processes = job, None, 0

    def stored(self, key: str) -> Any:
        """The result of a task that was done, now or before resuming; else None."""
        if key not in self.done and self.checkpoint:
            return self.checkpoint.finished([key]).get(key)
        return self.done.get(key)

    def results(self, tasks: Mapping[str, Task]) -> dict[str, Any]:
        """Each task's result under its key, which must name it within the whole job."""
        stored = {key: found for key in tasks if (found := self.stored(key)) is not None}
        self.done |= stored
        self.progress.advance(len(stored))
        order = sorted(tasks.keys() - stored.keys(), key=lambda key: (-tasks[key].seconds, key))
        with closing(self._run({key: tasks[key] for key in order})) as finished:
            for key, result in finished:
                self.done[key] = result
                if self.checkpoint and not isinstance(result, Failure):
                    self.checkpoint.store(key, result)
                self.progress.advance()
        return {key: self.done[key] for key in tasks}

    def _run(self, tasks: dict[str, Task]) -> Generator[tuple[str, Any], None, None]:
        if self.executor is None:
            self._own_pool_for(tasks)
        elif self.pool is None and tasks:
            self.pool = open_pool(self.job, self.executor, self.count)
        if self.pool is None:
            yield from ((key, self.job(*task.arguments)) for key, task in tasks.items())
        else:
            yield from self.pool.run({key: task.arguments for key, task in tasks.items()})

    def _own_pool_for(self, tasks: dict[str, Task]) -> None:
        """Have as many processes as can be kept busy: no more than the tasks, or the cores."""
        long = sum(task.seconds for task in tasks.values()) > _START_UP_SECONDS
        wanted = self.count or (min(len(tasks), cores()) if long else 1)
        if wanted <= 1:
            return
        useful = min(wanted, len(tasks), cores())
        if useful > self._processes:
            self.__exit__()
            self.pool = None  # closed, even if the next one fails to start
            self.pool = open_pool(self.job, None, useful)
            self._processes = useful

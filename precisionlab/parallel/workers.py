"""Running many tasks of one job: here, in a pool or on a cluster, and never twice."""

import sys
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Self

from precisionlab.errors import whole_number
from precisionlab.parallel.checkpoint import Checkpoint
from precisionlab.parallel.pools import Pool, cores, open_pool

# Starting processes costs about this long, so shorter jobs stay in this one.
_START_UP_SECONDS = 1.5


@dataclass(frozen=True)
class Task:
    """The arguments of one cell, and a guess at its running time."""

    arguments: tuple[Any, ...]
    seconds: float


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
        progress: bool | None = None,
    ) -> None:
        self.job, self.executor, self.checkpoint = job, executor, checkpoint
        self.count = None if workers is None else whole_number("workers", workers, 1)
        on_terminal = sys.stderr is not None and sys.stderr.isatty()
        self.progress = on_terminal if progress is None else progress
        self.pool: Pool | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.pool is not None:
            self.pool.close()

    def results(self, tasks: Mapping[str, Task], title: str) -> dict[str, Any]:
        """Each task's result under its key, which must name it within the whole job."""
        from tqdm import tqdm

        done = self.checkpoint.finished(tasks) if self.checkpoint else {}
        order = sorted(tasks.keys() - done.keys(), key=lambda key: (-tasks[key].seconds, key))
        with (
            tqdm(
                desc=title,
                total=len(tasks),
                initial=len(done),
                leave=False,
                disable=not self.progress,
                # Short of the margin, or an echoed ^C would wrap and strand the bar.
                bar_format="{l_bar}{bar:20}{r_bar}",
            ) as bar,
            closing(self._run({key: tasks[key] for key in order})) as finished,
        ):
            for key, result in finished:
                if self.checkpoint:
                    self.checkpoint.store(key, result)
                done[key] = result
                bar.update()
        return {key: done[key] for key in tasks}

    def _run(self, tasks: dict[str, Task]) -> Generator[tuple[str, Any], None, None]:
        if self.pool is None and self._gains_from_pool(tasks):
            self.pool = open_pool(self.job, self.executor, self.count)
        if self.pool is None:
            yield from ((key, self.job(*task.arguments)) for key, task in tasks.items())
        else:
            yield from self.pool.run({key: task.arguments for key, task in tasks.items()})

    def _gains_from_pool(self, tasks: dict[str, Task]) -> bool:
        if self.executor is not None:
            return bool(tasks)
        long = sum(task.seconds for task in tasks.values()) > _START_UP_SECONDS
        return len(tasks) > 1 and (self.count or (cores() if long else 1)) > 1

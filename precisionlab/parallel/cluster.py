"""Running tasks on a Dask cluster."""

import asyncio
from collections.abc import Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import cloudpickle

from precisionlab.errors import InputError, WorkerError
from precisionlab.parallel import remote

try:
    import distributed
except ImportError:
    raise InputError(
        'a scheduler needs Dask; install the extra with pip install ".[dask]"'
    ) from None

_CONNECT_SECONDS = 10


class _Job(distributed.WorkerPlugin):  # type: ignore[misc]
    """Reaches each worker once, and also those that join or restart later."""

    def __init__(self, token: str, payload: bytes) -> None:
        self.token, self.payload = token, payload

    def setup(self, worker: Any) -> None:
        remote.receive(self.token, self.payload)

    def teardown(self, worker: Any) -> None:
        remote.forget(self.token)


class ClusterPool:
    def __init__(self, token: str, payload: bytes, source: Any) -> None:
        self.token, self.payload = token, payload
        self.own_client = isinstance(source, str)
        # A client's executor keeps its client as `_client`.
        self.client = _connect(source) if self.own_client else getattr(source, "_client", source)
        self.client.register_plugin(_Job(token, payload), name=token)

    def run(self, tasks: dict[str, tuple[Any, ...]]) -> Iterator[tuple[str, Any]]:
        running: dict[Any, str] = {}
        finishing = distributed.as_completed(loop=self.client.loop)

        def submit(key: str, priority: int, payload: bytes | None = None) -> None:
            call = (remote.call, self.token, cloudpickle.dumps(tasks[key]), payload)
            future = self.client.submit(*call, pure=False, priority=priority)
            running[future] = key
            finishing.add(future)

        try:
            for place, key in enumerate(tasks):
                submit(key, -place)
            for future in finishing:
                key, result = running.pop(future), future.result()
                if isinstance(result, remote.JobMissing):
                    submit(key, 1, self.payload)
                else:
                    yield key, result
        except (distributed.KilledWorker, CancelledError) as error:
            raise WorkerError from error
        finally:
            for future in running:
                future.release()

    def close(self) -> None:
        if self.client.status == "running":
            with suppress(OSError):  # the scheduler may be gone
                self.client.unregister_worker_plugin(self.token)
        if self.own_client:
            self.client.close()


def _connect(address: str) -> Any:
    if not address.strip():  # as from an unset shell variable; Dask would fill in an address
        raise InputError("the scheduler's address is empty; give one such as tcp://HOST:8786")
    try:
        if "://" not in address or address.startswith("tcp://"):
            with ThreadPoolExecutor(1) as thread:  # a notebook's own thread has a loop running
                thread.submit(asyncio.run, _greet(address)).result()
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = str(error) or f"waited {_CONNECT_SECONDS} s"
        raise InputError(f"no Dask scheduler answers at {address} ({cause})") from None


async def _greet(address: str) -> None:
    """A client would wait for ever on a port that is open but silent, such as the dashboard's."""
    comm = await asyncio.wait_for(distributed.comm.connect(address), _CONNECT_SECONDS)
    await comm.close()

"""Running tasks on a Dask cluster."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

import cloudpickle

from precisionlab.analysis.parallel import remote
from precisionlab.errors import InputError, WorkerError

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
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error})") from None

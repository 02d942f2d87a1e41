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

_CONNECT_SECONDS = 10  # a judgement: time for a slow network, but a wrong address is soon reported


class _Job(distributed.WorkerPlugin):  # type: ignore[misc]
    """Reaches each worker once, and also those that join or restart later."""

    def __init__(self, token: str, payload: bytes) -> None:
        self.token, self.payload = token, payload

    def setup(self, worker: Any) -> None:
        remote.receive(self.token, self.payload)

    def teardown(self, worker: Any) -> None:
        remote.forget(self.token)


class ClusterPool:
    """`source` is a scheduler's address, a cluster, a client or a client's executor."""

    def __init__(self, token: str, payload: bytes, source: Any) -> None:
        self.token, self.payload = token, payload
        self.own_client = isinstance(source, str) or hasattr(source, "scheduler_address")
        # An executor has no public way to its client, or to the options of get_executor().
        self.client = _connect(source) if self.own_client else getattr(source, "_client", source)
        self.options = {} if self.own_client else getattr(source, "_kwargs", {})
        try:
            _check_installed(self.client)
            self.client.register_plugin(_Job(token, payload), name=token)
        except BaseException:
            if self.own_client:
                self.client.close()
            raise

    def run(self, tasks: dict[str, tuple[Any, ...]]) -> Iterator[tuple[str, Any]]:
        running: dict[Any, str] = {}
        finishing = distributed.as_completed(loop=self.client.loop)

        def submit(key: str, priority: int, payload: bytes | None = None) -> None:
            call = (remote.call, self.token, cloudpickle.dumps(tasks[key]), payload)
            future = self.client.submit(*call, **self.options | {"pure": False}, priority=priority)
            running[future] = key
            finishing.add(future)

        try:
            for place, key in enumerate(tasks):
                submit(key, -place)
            for future in finishing:
                key = running.pop(future)
                result = future.result()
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


def _connect(source: Any) -> Any:
    """A cluster object is passed on whole, since it holds the certificates for TLS."""
    address = getattr(source, "scheduler_address", source)
    if not address.strip():  # as from an unset shell variable; Dask would fill in an address
        raise InputError("the scheduler's address is empty; give one such as tcp://HOST:8786")
    is_cluster = hasattr(source, "security")
    if not is_cluster and address.startswith("tls://") and not distributed.Security().tls_ca_file:
        raise InputError(
            f"{address} needs certificates; set distributed.comm.tls in Dask's configuration, "
            "or give a client or a cluster as the executor"
        )
    try:
        if not is_cluster and ("://" not in address or address.startswith("tcp://")):
            with ThreadPoolExecutor(1) as thread:  # a notebook's own thread has a loop running
                thread.submit(asyncio.run, _greet(address)).result()
        target = source if is_cluster else address
        return distributed.Client(target, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = str(error) or f"waited {_CONNECT_SECONDS} s"
        raise InputError(f"no Dask scheduler answers at {address} ({cause})") from None


def _check_installed(client: Any) -> None:
    """The scheduler unpickles the tasks, so it needs the package as much as the workers do."""

    def has_package() -> bool:  # a local function is sent by value, and imports nothing of ours
        from importlib.util import find_spec

        return find_spec("precisionlab") is not None

    if client.status != "running":
        raise InputError("the Dask client is closed; give an open one")
    lacking = [] if client.run_on_scheduler(has_package) else ["the scheduler"]
    lacking += [f"the worker {name}" for name, has in client.run(has_package).items() if not has]
    if lacking:
        others = f" and {len(lacking) - 1} more" if len(lacking) > 1 else ""
        raise InputError(
            f"precisionlab is not installed on {lacking[0]}{others} of the Dask cluster; "
            "install it on the scheduler and on every worker"
        )


async def _greet(address: str) -> None:
    """A client would wait for ever on a port that is open but silent, such as the dashboard's."""
    comm = await asyncio.wait_for(distributed.comm.connect(address), _CONNECT_SECONDS)
    await comm.close()

"""A dask.distributed scheduler as an executor that never waits for ever."""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from typing import Any

from ruinkit.compendium.project import CompendiumError, require_extra

# Seconds to wait for a connection, for a busy scheduler's reply, and for a first or further worker.
CONNECT_TIMEOUT = 10.0
REPLY_TIMEOUT = 120.0
WORKER_TIMEOUT = 120.0


class Cluster(Executor):
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._executor = client.get_executor(pure=False)
        self._staffed = time.monotonic()

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future[Any]:
        self._require_scheduler()
        return self._executor.submit(function, *arguments, **options)

    def require_workers(self) -> None:
        """Raise if the scheduler has gone, or has long been without workers. Call this while waiting."""
        self._require_scheduler()
        try:
            workers = self._client.sync(self._client.scheduler.ncores, callback_timeout=REPLY_TIMEOUT)
        except OSError:
            raise self._lost() from None
        if workers:
            self._staffed = time.monotonic()
        elif time.monotonic() - self._staffed > WORKER_TIMEOUT:
            raise CompendiumError(
                f"the scheduler at {self._address} has had no worker for {WORKER_TIMEOUT:g} seconds"
            )

    def _require_scheduler(self) -> None:
        if self._client.status != "running":
            raise self._lost()

    def _lost(self) -> CompendiumError:
        return CompendiumError(f"lost the connection to the scheduler at {self._address}")


@contextmanager
def connect(address: str | None) -> Iterator[Cluster | None]:
    """The cluster whose scheduler is at `address`, or None for this machine's cores."""
    if address is None:
        yield None
        return
    require_extra("cluster", "--scheduler")
    from distributed import Client

    # Each failure is reported once, in a line.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        if not address.strip():
            raise ValueError("the address is empty")
        client = Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        cause = " ".join(str(error).split())
        raise CompendiumError(f"cannot reach a dask scheduler at {address!r}: {cause}") from None
    try:
        yield Cluster(client, address)
    finally:
        client.close()

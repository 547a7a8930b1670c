"""The connection to a scheduler. It uses Dask's event loop, so that silence blocks nobody."""

import asyncio
import logging
import threading
import time
import uuid
from collections.abc import Coroutine
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeVar

from uraBench import __version__
from uraBench.errors import InputError
from uraBench.execution.cluster.payload import METADATA_KEY

CONNECT_SECONDS = 15
SILENT_SECONDS = 120  # A busy scheduler can take long to answer.
POLL_SECONDS = 1.0
_GOODBYE_SECONDS = 1
_REMINDER_SECONDS = 600
_REPLACING_SECONDS = 60  # After a batch system has refused a job.

# Tasks are text for `eval`. A function of ours would kill a worker or a scheduler that lacks
# uraBench as it is unpickled, and one that is pickled by value runs on one version of Python.
_TASK = "exec(script, globals()) or (worker.address, problem, reply)"
_SCRIPT = """
from distributed import get_worker
worker, problem, reply = get_worker(), "", b""
try:
    from uraBench import __version__
    if __version__ != version:
        problem = f"it has version {__version__}, and this run {version}"
    else:
        from uraBench.execution.cluster.node import serve
        reply = serve(worker, request)
except Exception as error:
    problem = f"{type(error).__name__}: {error}"
"""
_END = (
    "(node := __import__('sys').modules.get('uraBench.execution.cluster.node')) and node.end(run)"
)

T = TypeVar("T")
log = logging.getLogger("uraBench")


class Connection:
    """
    Attributes:
        threads: Of all workers.
        lost_at: When a worker was last seen to leave.
    """

    def __init__(self, scheduler: Any) -> None:
        """`scheduler` is an address, or a Client, which stays open afterwards."""
        self.run, self.threads, self.lost_at = uuid.uuid4().hex, 0, 0.0
        self._owns_client = isinstance(scheduler, str)
        self._client: Any = None
        self._failure: InputError | None = None
        self._silence, self._checked_at = 0.0, time.monotonic()
        self._counted, self._uploading = asyncio.Event(), asyncio.Lock()
        self._unsent: dict[str, bytes] = {}
        self._is_closed = self._is_replacing = False
        if self._owns_client:
            _require_address(scheduler)
            threading.Thread(target=self._connect, args=(scheduler,), daemon=True).start()
        elif getattr(scheduler, "asynchronous", True):
            raise InputError(
                "client should be a dask.distributed.Client, and not an asynchronous one"
            )
        elif scheduler.status != "running":
            raise InputError("the Dask client is closed")
        else:
            self._adopt(scheduler)

    @property
    def is_open(self) -> bool:
        return self._client is not None and self._client.status == "running"

    def check(self) -> None:
        """Call this often. Raises InputError if the scheduler is lost."""
        now = time.monotonic()
        self._silence += min(now - self._checked_at, 1)  # We may have been suspended ourselves.
        self._checked_at = now
        if self._failure:
            raise self._failure
        if self._client and not self.is_open:
            raise InputError("the Dask scheduler is gone; finished frames are kept, so run again")
        if self._silence > SILENT_SECONDS:
            raise InputError(
                f"the Dask scheduler has not answered for {SILENT_SECONDS:g} s; "
                "finished frames are kept, so run again"
            )

    def start(self, work: Coroutine[Any, Any, T]) -> Future[T]:
        return asyncio.run_coroutine_threadsafe(work, self._client.loop.asyncio_loop)

    def upload(self, payloads: dict[str, bytes]) -> None:
        """They reach the scheduler before any later task."""
        self._unsent.update(payloads)

    async def ask(self, request: bytes) -> tuple[str, str, bytes]:
        """A worker's address, why it cannot run uraBench, and its reply."""
        await self._counted.wait()
        async with self._uploading:
            for key in list(self._unsent):
                await self._client.set_metadata([METADATA_KEY, self.run, key], self._unsent[key])
                del self._unsent[key]
        names = {"script": _SCRIPT, "version": __version__, "request": request}
        name = f"urabench-{uuid.uuid4().hex}"
        task = self._client.submit(eval, _TASK, names, key=name, fifo_timeout=0)  # In order.
        try:
            return await task
        finally:
            task.release()

    async def stop_workers(self) -> bytes:
        """Running tasks end with the frames that they have. Returns what was printed last."""
        replies = await self._client.run(eval, _END, {"run": self.run}, on_error="ignore")
        return b"".join(reply for reply in replies.values() if isinstance(reply, bytes))

    def close(self) -> None:
        self._is_closed = True
        if self._client is None:
            return
        self._counting.cancel()
        if self.is_open:
            clearing = self.start(self._clear_payloads())
            with suppress(Exception):
                clearing.result(_GOODBYE_SECONDS)
            clearing.cancel()
        if self._owns_client:
            _hang_up(self._client)

    def _connect(self, address: str) -> None:
        from distributed import Client

        try:
            client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except Exception as error:
            self._failure = InputError(f"cannot reach a Dask scheduler at {address}: {error}")
        else:
            (_hang_up if self._is_closed else self._adopt)(client)

    def _adopt(self, client: Any) -> None:
        loop = client.loop.asyncio_loop
        self._counting = asyncio.run_coroutine_threadsafe(self._count_threads(client), loop)
        self._client = client

    async def _count_threads(self, client: Any) -> None:
        """For ever: workers come and go, and each answer shows that the scheduler lives."""
        known: set[str] = set()
        quiet_until = 0.0
        while client.status == "running":
            with suppress(OSError):
                workers = await client.nthreads()
                if not workers and time.monotonic() > quiet_until:
                    quiet_until = time.monotonic() + _REMINDER_SECONDS
                    log.warning("the Dask scheduler has no workers; waiting for one")
                if known - workers.keys():
                    self.lost_at = time.monotonic()
                known, self.threads, self._silence = set(workers), sum(workers.values()), 0.0
                self._counted.set()
            if not self._is_replacing and _lacks_jobs(client.cluster):
                self._is_replacing = True
                client.cluster.loop.add_callback(self._replace_jobs, client.cluster)
            await asyncio.sleep(POLL_SECONDS)

    async def _replace_jobs(self, cluster: Any) -> None:
        try:
            await cluster  # This starts whatever it was asked to have, and has not.
        except Exception as error:
            log.warning("cannot replace the Dask workers that have ended: %s", error)
            await asyncio.sleep(_REPLACING_SECONDS)
        self._is_replacing = False

    async def _clear_payloads(self) -> None:
        await self._client.set_metadata([METADATA_KEY, self.run], {})


def _lacks_jobs(cluster: Any) -> bool:
    """A cluster drops a job that has ended but still counts it, so not even `adapt` replaces it."""
    wanted = getattr(cluster, "worker_spec", None)
    return bool(wanted and cluster.status.name == "running" and wanted.keys() - cluster.workers)


def _require_address(address: str) -> None:
    try:
        from distributed.comm import get_address_host_port
    except ImportError:
        raise InputError(
            'a scheduler needs the extra "cluster": pip install "dask[distributed]"'
        ) from None
    try:
        get_address_host_port(address)  # A client that fails on this hangs when Python exits.
    except (ValueError, NotImplementedError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None


def _hang_up(client: Any) -> None:
    with suppress(Exception):
        client.close(timeout=_GOODBYE_SECONDS)
    client.status = "closed"  # Or it would wait for the scheduler again as Python exits.

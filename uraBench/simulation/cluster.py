"""Running batches on dask.distributed, each in a sandbox beside the Dask worker."""

import contextlib
import logging
import queue
import threading
import time
import uuid
from typing import Any

from uraBench.errors import InputError, summarise
from uraBench.freezing.freezer import Freezer
from uraBench.outcome import Fault
from uraBench.simulation.batch import Batch, BatchResult, Refusal
from uraBench.simulation.executor import Finished
from uraBench.simulation.sandbox import SandboxPool

CONNECT_SECONDS = 15
# A client that was killed says no goodbye, so its sandboxes go when they have had no work.
IDLE_SECONDS = 60

log = logging.getLogger("uraBench")

# On a Dask worker, by run.
_pools: dict[str, SandboxPool] = {}
_idle_timers: dict[str, threading.Timer] = {}
_lock = threading.Lock()


def _pool(run: str) -> SandboxPool:
    if run not in _pools:
        _pools[run] = SandboxPool(Freezer.new(), lambda printed: None, {"NUMBA_NUM_THREADS": "1"})
    return _pools[run]


def _run_on_worker(run: str, batch: Batch) -> BatchResult:
    from distributed import get_worker

    with _lock:
        pool = _pool(run)
    result = pool.run(batch)
    if result.refusal:
        result.refusal = Refusal(f"{result.refusal.message} (worker {get_worker().address})")
    timer = threading.Timer(IDLE_SECONDS, pool.release_idle)
    timer.daemon = True
    with _lock:
        if earlier := _idle_timers.get(run):
            earlier.cancel()
        _idle_timers[run] = timer
    timer.start()
    return result


def _end_on_worker(run: str) -> None:
    with _lock:
        pool = _pool(run)
    pool.close()


class DaskExecutor:
    """Dask itself gives the batch of a lost worker to another."""

    shares_cores = False

    def __init__(self, scheduler: Any, freezer: Freezer) -> None:
        """`scheduler` is an address, or a Client, which stays open afterwards."""
        self._owns_client = isinstance(scheduler, str)
        self._client = _connect(scheduler) if self._owns_client else scheduler
        self._run = uuid.uuid4().hex
        self._running: dict[Any, Batch] = {}
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._threads = -1
        self._count_threads()

    @property
    def slots(self) -> int:
        return max(self._threads, 1)

    def submit(self, batch: Batch) -> None:
        self._require_scheduler()
        future = self._client.submit(_run_on_worker, self._run, batch, pure=False)
        self._running[future] = batch
        future.add_done_callback(self._done.put)

    def collect(self, seconds: float) -> Finished:
        if time.monotonic() > self._counted_at + 2:  # Workers come and go.
            self._count_threads()
        futures = []
        with contextlib.suppress(queue.Empty):
            futures.append(self._done.get(timeout=seconds))
            while True:
                futures.append(self._done.get_nowait())
        return [entry for future in futures if (entry := self._finished(future))]

    def close(self) -> Finished:
        finished: Finished = []
        with contextlib.suppress(Exception):  # The scheduler may be gone.
            self._client.run(_end_on_worker, self._run, on_error="ignore", callback_timeout=5)
            deadline = time.monotonic() + 2
            while self._running and self._threads and time.monotonic() < deadline:
                finished += self.collect(0.1)
            self._client.cancel(list(self._running))
        self._running.clear()
        if self._owns_client:
            with contextlib.suppress(Exception):
                self._client.close(timeout=5)
        return finished

    def _finished(self, future: Any) -> tuple[Batch, BatchResult] | None:
        from distributed import CancelledError, KilledWorker

        batch = self._running.pop(future)
        try:
            return batch, future.result(timeout=2)
        except (TimeoutError, CancelledError):  # Its worker died before handing the result over.
            self.submit(batch)
            return None
        except KilledWorker:
            message = "several Dask workers died while they ran this batch"
            return batch, BatchResult(fault=Fault(message, next(iter(batch.indices), None)))
        except Exception as error:
            raise InputError(
                f"a Dask worker cannot run uraBench: {summarise(error)}; install the same "
                "versions of uraBench and its plugins on every worker"
            ) from None

    def _count_threads(self) -> None:
        self._require_scheduler()
        with contextlib.suppress(OSError):
            threads = sum(self._client.nthreads().values())
            if threads == 0 and self._threads != 0:
                log.warning("the Dask scheduler has no workers; waiting for one")
            self._threads = threads
        self._counted_at = time.monotonic()

    def _require_scheduler(self) -> None:
        if self._client.status != "running":
            raise InputError("the Dask scheduler is gone; finished frames are kept, so run again")


def _connect(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise InputError(
            'a scheduler needs the extra "cluster": pip install "dask[distributed]"'
        ) from None
    try:
        get_address_host_port(address)  # A client that fails on this hangs when Python exits.
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, NotImplementedError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None

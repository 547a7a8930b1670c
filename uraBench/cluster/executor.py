"""The executor for a Dask cluster."""

import asyncio
import queue
from collections import deque
from collections.abc import Iterable
from concurrent.futures import CancelledError, Future, wait
from contextlib import suppress
from typing import Any

from uraBench.cluster import wire
from uraBench.cluster.connection import Connection
from uraBench.cluster.lodging import python_version
from uraBench.cluster.packing import Packer
from uraBench.cluster.persistence import Persistence, WorkersLost
from uraBench.errors import summarise
from uraBench.freezing.freezer import Freezer
from uraBench.loading.fingerprint import shipped_digest
from uraBench.loading.setup import Setup
from uraBench.simulation.batch import Batch, BatchResult, Refusal
from uraBench.simulation.executor import Finished, hash_seed
from uraBench.simulation.sandbox import Listener

# For running batches to hand over their frames, when the run is interrupted.
CLOSE_SECONDS = 3.0
# An adaptive cluster asks for a thread for each 5 s of waiting work, and a batch takes about one.
_BATCHES_PER_THREAD = 12
_FEWEST_BATCHES = 64
_RETRY_SECONDS = 0.2


class DaskExecutor:
    shares_cores = False

    def __init__(self, scheduler: Any, freezer: Freezer, listener: Listener) -> None:
        """`scheduler` is an address, or a Client, which stays open afterwards."""
        self._packer, self._listener = Packer(freezer), listener
        terms = (freezer.started, python_version(), shipped_digest(freezer), hash_seed())
        self._connection = Connection(scheduler)
        self._terms = wire.Terms(self._connection.run, *terms)
        self._persistence = Persistence(self._attempt, lambda: self._connection.lost_at)
        self._parcels: dict[Setup, dict[str, str]] = {}
        self._unsent: deque[Batch] = deque()
        self._running: dict[Batch, Future[BatchResult]] = {}
        self._done: queue.SimpleQueue[Batch] = queue.SimpleQueue()
        self._is_closing = False

    @property
    def slots(self) -> int:
        return max(self._connection.threads, 1)

    @property
    def room(self) -> int:
        return max(_BATCHES_PER_THREAD * self.slots, _FEWEST_BATCHES)

    def submit(self, batch: Batch) -> None:
        if batch.setup not in self._parcels:
            self._parcels[batch.setup] = self._packer.parcels(batch.setup)
            self._connection.shelve(self._packer.unsent)
            self._packer.unsent.clear()
        self._unsent.append(batch)
        self._send()

    def withdraw(self, batches: Iterable[Batch]) -> None:
        for batch in batches:
            if future := self._running.get(batch):
                future.cancel()

    def collect(self, seconds: float) -> Finished:
        self._connection.check()
        self._send()
        return self._finished(seconds)

    def close(self) -> Finished:
        self._is_closing = True
        try:
            if self._connection.is_open:
                dismissal = self._connection.start(self._dismiss())
                running = list(self._running.values()) if self._connection.threads else []
                wait([dismissal, *running], CLOSE_SECONDS)  # type: ignore[arg-type]
                dismissal.cancel()
            self.withdraw(list(self._running))
            return self._finished(0)
        finally:
            self._connection.close()

    def _send(self) -> None:
        while self._unsent and self._connection.is_open:
            self._start(self._unsent.popleft())

    def _start(self, batch: Batch) -> None:
        self._running[batch] = future = self._connection.start(self._persistence.run(batch))
        future.add_done_callback(lambda _: self._done.put(batch))

    def _finished(self, seconds: float) -> Finished:
        batches = []
        with suppress(queue.Empty):
            batches.append(self._done.get(timeout=seconds))
            while True:
                batches.append(self._done.get_nowait())
        return [(batch, self._result(self._running.pop(batch))) for batch in batches]

    def _result(self, future: Future[BatchResult]) -> BatchResult:
        if future.cancelled():
            return BatchResult()
        if error := future.exception():
            return _refused(f"the Dask cluster cannot run a batch: {summarise(error)}")
        return future.result()

    async def _attempt(self, batch: Batch) -> BatchResult:
        """Dask itself gives the task of a lost worker to another, up to a point."""
        from distributed import KilledWorker

        data = wire.batch_to_data(batch, self._parcels[batch.setup])
        request = wire.dumps((tuple(self._terms), data))
        while not self._is_closing:
            try:
                address, problem, reply = await self._connection.ask(request)
            except KilledWorker as error:
                raise WorkersLost(error.allowed_failures + 1) from None
            except (CancelledError, OSError):  # A restart. A scheduler that is gone ends the run.
                await asyncio.sleep(_RETRY_SECONDS)
                continue
            if problem:
                return _refused(
                    f"a Dask worker cannot run uraBench: {problem}; install the same versions of "
                    f"uraBench and its plugins on every worker (worker {address})"
                )
            result, is_whole, printed = wire.loads(reply)
            if printed:
                self._listener(printed)
            if is_whole or self._is_closing:
                return await self._checked(batch, wire.result_from_data(result), address)
        return BatchResult()

    async def _checked(self, batch: Batch, result: BatchResult, address: str) -> BatchResult:
        if result.usage.files or result.usage.written:
            path = await asyncio.to_thread(self._packer.differing, result.usage, batch.setup)
            if path:
                result = _refused(
                    f"a worker lacks {path}, or has another version of it; "
                    "give every worker the same, and run again"
                )
        if result.refusal and result.refusal.ends_run:
            return _refused(f"{result.refusal.message} (worker {address})")
        return result

    async def _dismiss(self) -> None:
        if printed := await self._connection.dismiss_workers():
            self._listener(printed)


def _refused(message: str) -> BatchResult:
    return BatchResult(refusal=Refusal(message, ends_run=True))

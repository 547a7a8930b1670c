"""Running batches on this machine. `cluster` runs the same batches elsewhere."""

import os
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Protocol

from uraBench.freezing.freezer import Freezer
from uraBench.simulation.batch import Batch, BatchResult
from uraBench.simulation.sandbox import Listener, SandboxPool

Finished = list[tuple[Batch, BatchResult]]


class Executor(Protocol):
    """
    Attributes:
        shares_cores: All slots are on one machine, so a batch may use those that stand idle.
    """

    shares_cores: bool

    @property
    def slots(self) -> int:
        """How many batches can run at once."""

    def submit(self, batch: Batch) -> None: ...

    def collect(self, seconds: float) -> Finished:
        """Wait this long at most for a batch to end."""

    def close(self) -> Finished:
        """Stop all workers, and return what they had finished."""


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # Respects what a batch system has granted.
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class LocalExecutor:
    shares_cores = True

    def __init__(self, workers: int, freezer: Freezer, listener: Listener) -> None:
        self.slots = workers
        # The most that a decoder may ask for. It starts each frame with one.
        threads = {"NUMBA_NUM_THREADS": str(max(workers, available_cores()))}
        self._sandboxes = SandboxPool(freezer, listener, threads)
        self._threads = ThreadPoolExecutor(workers)
        self._running: dict[Future[BatchResult], Batch] = {}

    def submit(self, batch: Batch) -> None:
        self._running[self._threads.submit(self._sandboxes.run, batch)] = batch

    def collect(self, seconds: float) -> Finished:
        done, _ = wait(self._running, seconds, FIRST_COMPLETED)
        return [(self._running.pop(future), future.result()) for future in done]

    def close(self) -> Finished:
        self._sandboxes.close()
        self._threads.shutdown()
        return self.collect(0)

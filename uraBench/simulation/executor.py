"""Running batches on this machine. `uraBench.cluster` runs the same batches elsewhere."""

import os
from collections.abc import Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Protocol

from uraBench.freezing.freezer import Freezer
from uraBench.simulation.batch import Batch, BatchResult
from uraBench.simulation.sandbox import KEEP_MEMORY, Listener, SandboxPool

Finished = list[tuple[Batch, BatchResult]]

# What Dask's nanny puts in the environment: of its workers, and of a program that starts one.
_NANNYS = {"MALLOC_TRIM_THRESHOLD_": "65536", "PYTHONHASHSEED": "6640"}


class Executor(Protocol):
    """
    Attributes:
        shares_cores: All slots are on one machine, so a batch may use those that stand idle.
    """

    shares_cores: bool

    @property
    def slots(self) -> int:
        """How many batches can run at once."""

    @property
    def room(self) -> int:
        """How many it wants in hand. A cluster grows only if it sees some waiting."""

    def submit(self, batch: Batch) -> None: ...

    def withdraw(self, batches: Iterable[Batch]) -> None:
        """These are no longer needed. They still end, but perhaps with nothing."""

    def collect(self, seconds: float) -> Finished:
        """Wait this long at most for a batch to end."""

    def close(self) -> Finished:
        """Stop all workers, and return what they had finished."""


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # Respects what a batch system has granted.
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def despite_nanny() -> dict[str, str]:
    """Our variables for sandboxes, where the environment holds the nanny's and not the user's."""
    ours = KEEP_MEMORY | {"PYTHONHASHSEED": "0"}
    return {name: ours[name] for name, value in _NANNYS.items() if os.environ.get(name) == value}


def hash_seed() -> str:
    """That of this machine's sandboxes."""
    return (dict(os.environ) | despite_nanny()).get("PYTHONHASHSEED", "0")


class LocalExecutor:
    shares_cores = True

    def __init__(self, workers: int, freezer: Freezer, listener: Listener) -> None:
        self.slots = self.room = workers
        # The most that a decoder may ask for. It starts each frame with one.
        threads = {"NUMBA_NUM_THREADS": str(max(workers, available_cores()))}
        self._sandboxes = SandboxPool(freezer, listener, despite_nanny() | threads)
        self._threads = ThreadPoolExecutor(workers)
        self._running: dict[Future[BatchResult], Batch] = {}

    def submit(self, batch: Batch) -> None:
        self._running[self._threads.submit(self._sandboxes.run, batch)] = batch

    def withdraw(self, batches: Iterable[Batch]) -> None:
        """None of them waits here."""

    def collect(self, seconds: float) -> Finished:
        done, _ = wait(self._running, seconds, FIRST_COMPLETED)
        return [(self._running.pop(future), future.result()) for future in done]

    def close(self) -> Finished:
        self._sandboxes.close()
        self._threads.shutdown()
        return self.collect(0)

"""Running tasks on this machine. `uraBench.execution.cluster` runs the same tasks elsewhere."""

from collections.abc import Collection, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Protocol

from uraBench.execution.pool import Listener, WorkerPool
from uraBench.execution.tasks import Task, TaskResult
from uraBench.machine import available_cores
from uraBench.snapshot.files import Snapshot

Finished = list[tuple[Task, TaskResult]]


class Executor(Protocol):
    """
    Attributes:
        is_local: All workers are on this machine, and each task starts as soon as it is submitted.
    """

    is_local: bool

    @property
    def workers(self) -> int:
        """How many tasks can run at once."""

    @property
    def capacity(self) -> int:
        """How many tasks it wants in hand. A cluster grows only if it sees some waiting."""

    def submit(self, task: Task) -> None: ...

    def steps(self) -> dict[Task, str]:
        """What the running tasks are doing, as far as that is known."""

    def cancel(self, tasks: Iterable[Task]) -> None:
        """These are no longer needed. They still end, but perhaps with nothing."""

    def collect(self, seconds: float) -> Finished:
        """Wait this long at most for a task to end."""

    def close(self) -> Finished:
        """Stop all workers, and return what they had finished."""


def run_all(executor: Executor, tasks: Collection[Task]) -> dict[Task, TaskResult]:
    """Submit the tasks, and wait until all have ended."""
    for task in tasks:
        executor.submit(task)
    results: dict[Task, TaskResult] = {}
    while len(results) < len(tasks):
        results.update(executor.collect(0.1))
    return results


class LocalExecutor:
    is_local = True

    def __init__(self, workers: int, snapshot: Snapshot, listener: Listener) -> None:
        self.workers = self.capacity = workers
        # The most that a decoder may ask for. It starts each frame with one.
        threads = {"NUMBA_NUM_THREADS": str(max(workers, available_cores()))}
        self._pool = WorkerPool(snapshot, listener, threads, workers)
        self._threads = ThreadPoolExecutor(workers)
        self._running: dict[Future[TaskResult], Task] = {}

    def submit(self, task: Task) -> None:
        self._running[self._threads.submit(self._pool.run, task)] = task

    def steps(self) -> dict[Task, str]:
        return {task: process.step.name for task, process in self._pool.busy.copy().items()}

    def cancel(self, tasks: Iterable[Task]) -> None:
        """None of them waits here."""

    def collect(self, seconds: float) -> Finished:
        done, _ = wait(self._running, seconds, FIRST_COMPLETED)
        return [(self._running.pop(future), future.result()) for future in done]

    def close(self) -> Finished:
        self._pool.close()
        self._threads.shutdown()
        return self.collect(0)

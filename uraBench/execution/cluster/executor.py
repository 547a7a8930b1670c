"""The executor for a Dask cluster."""

import asyncio
import pickle
import queue
from collections import deque
from collections.abc import Iterable
from concurrent.futures import CancelledError, Future, wait
from contextlib import suppress
from dataclasses import replace
from typing import Any

from uraBench.errors import summarise
from uraBench.execution.cluster.connection import Connection
from uraBench.execution.cluster.payload import PYTHON_VERSION, Payloads, RunInfo, dumps
from uraBench.execution.cluster.retry import Retry, WorkersLost
from uraBench.execution.cluster.staging import ADVICE
from uraBench.execution.executor import Finished
from uraBench.execution.pool import Listener, worker_environment
from uraBench.execution.tasks import Batch, CheckTask, ReplayTask, Task, TaskResult
from uraBench.loading.digests import file_digest
from uraBench.loading.released import shipped_digests
from uraBench.outcome import Dependencies, PointError
from uraBench.snapshot.files import MISSING, Snapshot, absolute
from uraBench.snapshot.roots import folders_of

# For running batches to hand over their frames, when the run is interrupted.
CLOSE_SECONDS = 3.0
# An adaptive cluster asks for a thread for each 5 s of waiting work, and a batch takes about one.
_BATCHES_PER_THREAD = 12
_FEWEST_BATCHES = 64
_RETRY_SECONDS = 0.2


class DaskExecutor:
    is_local = False

    def __init__(self, scheduler: Any, snapshot: Snapshot, listener: Listener) -> None:
        """`scheduler` is an address, or a Client, which stays open afterwards."""
        self._snapshot, self._payloads, self._listener = snapshot, Payloads(snapshot), listener
        settings = PYTHON_VERSION, shipped_digests(snapshot), worker_environment()["PYTHONHASHSEED"]
        self._connection = Connection(scheduler)
        self._run = RunInfo(self._connection.run, *settings)
        self._retry = Retry(self._attempt, lambda: self._connection.lost_at)
        self._unsent: deque[Task] = deque()
        self._running: dict[Task, Future[TaskResult]] = {}
        self._done: queue.SimpleQueue[Task] = queue.SimpleQueue()
        self._digests: dict[str, str] = {}
        self._is_closing = False

    @property
    def workers(self) -> int:
        return max(self._connection.threads, 1)

    @property
    def capacity(self) -> int:
        return max(_BATCHES_PER_THREAD * self.workers, _FEWEST_BATCHES)

    def submit(self, task: Task) -> None:
        for plugin in task.setup.plugins.values():
            self._payloads.key_of(plugin)
        self._connection.upload(self._payloads.unsent)
        self._payloads.unsent.clear()
        self._unsent.append(task)
        self._send()

    def steps(self) -> dict[Task, str]:
        names = {CheckTask: "checking", ReplayTask: "replaying"}
        return {task: names[type(task)] for task in self._running if not isinstance(task, Batch)}

    def cancel(self, tasks: Iterable[Task]) -> None:
        for task in self._running.keys() & tasks:
            self._running[task].cancel()

    def collect(self, seconds: float) -> Finished:
        self._connection.check()
        self._send()
        return self._finished(seconds)

    def close(self) -> Finished:
        self._is_closing = True
        try:
            if self._connection.is_open:
                stopping = self._connection.start(self._stop_workers())
                running = list(self._running.values()) if self._connection.threads else []
                wait([stopping, *running], CLOSE_SECONDS)  # type: ignore[arg-type]
                stopping.cancel()
            self.cancel(list(self._running))
            return self._finished(0)
        finally:
            self._connection.close()

    def _send(self) -> None:
        while self._unsent and self._connection.is_open:
            task = self._unsent.popleft()
            self._running[task] = future = self._connection.start(self._retry.run(task))
            future.add_done_callback(lambda _, task=task: self._done.put(task))  # type: ignore[misc]

    def _finished(self, seconds: float) -> Finished:
        tasks = []
        with suppress(queue.Empty):
            tasks.append(self._done.get(timeout=seconds))
            while True:
                tasks.append(self._done.get_nowait())
        return [(task, _result(self._running.pop(task))) for task in tasks]

    async def _attempt(self, task: Task) -> TaskResult:
        """Dask itself gives the task of a lost worker to another, up to a point."""
        from distributed import KilledWorker

        plugins = task.setup.plugins
        keys: dict[str, Any] = {role: self._payloads.key_of(p) for role, p in plugins.items()}
        packages = (name for role in task.setup.homes for name in plugins[role].address.packages)
        folders = {name: str(folder) for name in packages for folder in folders_of(name)[:1]}
        task = replace(task, threads=1) if isinstance(task, Batch) else task
        request = dumps(
            (self._run, replace(task, setup=replace(task.setup, plugins=keys)), folders)
        )
        while not self._is_closing:
            try:
                address, problem, reply = await self._connection.ask(request)
            except KilledWorker as error:
                raise WorkersLost(error.allowed_failures + 1) from None
            except (CancelledError, OSError):  # A restart. A scheduler that is gone ends the run.
                await asyncio.sleep(_RETRY_SECONDS)
                continue
            if problem:
                return _fatal(
                    f"a Dask worker cannot run uraBench: {problem}; install the same versions of "
                    f"uraBench and its plugins on every worker (worker {address})"
                )
            result, is_whole, printed = pickle.loads(reply)
            self._listener(printed)
            if path := await asyncio.to_thread(self._differing, result.dependencies):
                result = _fatal(f"a worker lacks {path}, or has another version of it; {ADVICE}")
            if result.error and result.error.kind == "fatal":
                return _fatal(f"{result.error.message} (worker {address})")
            if is_whole or self._is_closing:
                return result if is_whole else replace(result, error=None)
        return TaskResult()

    def _differing(self, seen: Dependencies) -> str | None:
        """A file that a node has read, and that is another one here or on another node."""
        for path in map(absolute, seen.written):
            self._snapshot.mark_written(path)
        for path, digest in ((absolute(path), digest) for path, digest in seen.files.items()):
            if self._snapshot.is_written(path):
                continue
            if path not in self._digests:  # Data may well exist on the cluster alone.
                content = self._snapshot.read(path)
                self._digests[path] = digest if content == MISSING else file_digest(path, content)
            if self._digests[path] != digest and not (
                seen.is_opaque and self._snapshot.has_changed(path)
            ):
                return path
        return None

    async def _stop_workers(self) -> None:
        self._listener(await self._connection.stop_workers())


def _result(future: Future[TaskResult]) -> TaskResult:
    if future.cancelled():
        return TaskResult()
    if error := future.exception():
        return _fatal(f"the Dask cluster cannot run a task: {summarise(error)}")
    return future.result()


def _fatal(message: str) -> TaskResult:
    return TaskResult(error=PointError(message, kind="fatal"))

"""In a Dask worker: running each task in a worker process, and leaving nothing behind."""

import pickle
import shutil
import tempfile
import threading
import time
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from uraBench.errors import InputError
from uraBench.execution.cluster.payload import METADATA_KEY, RunInfo, dumps
from uraBench.execution.cluster.staging import Staging
from uraBench.execution.pool import WorkerPool
from uraBench.execution.tasks import Task, TaskResult
from uraBench.outcome import PointError

# A client that was killed says no goodbye, so its processes go when they have had no work.
IDLE_SECONDS = 60
MAX_PRINTED_BYTES = 64_000  # With each task.
# Dask hands out tasks with no regard for builds, so a node keeps a few of those for each thread.
_PROCESSES_PER_THREAD = 3
_POLL_SECONDS = 0.2

_sessions: dict[tuple[str, str], "_Session"] = {}  # By run and worker: a process may hold several.
_ended: set[str] = set()
_lock = threading.Lock()


def serve(worker: Any, request: bytes) -> bytes:
    """Runs as a Dask task. The reply has a result, whether that is whole, and what was printed."""
    run, task, packages = pickle.loads(request)
    with _lock:
        if run.name in _ended:
            return dumps((TaskResult(), False, b""))
        if (name := (run.name, worker.address)) not in _sessions:
            _sessions[name] = _Session(worker, run)
        session, key = _sessions[name], worker.get_current_task()
        session.tasks[key] = None
    try:
        result = session.run(key, task, packages)
        return dumps((result, not session.is_stopped(key), session.printed()))
    finally:
        with _lock:
            del session.tasks[key]
            session.used_at = time.monotonic()


def end(run: str) -> bytes:
    """Runs in the worker's event loop, so it must not wait. Returns what was printed last."""
    _ended.add(run)
    return b"".join(each.printed() for name, each in list(_sessions.items()) if name[0] == run)


class _Session:
    """A run on this worker. `tasks` are those under way, by Dask's keys."""

    def __init__(self, worker: Any, run: RunInfo) -> None:
        self.tasks: dict[str, Task | None] = {}
        self.used_at = time.monotonic()
        self._worker, self._name = worker, run.name
        # Dask clears this folder even after a worker was killed.
        self._folder = Path(tempfile.mkdtemp(prefix="urabench-", dir=worker.local_directory))
        self._staging = Staging(run, self._folder, cache(self._fetch))
        self._staging_lock, self._printing, self._printed = threading.Lock(), threading.Lock(), b""
        variables = {"NUMBA_NUM_THREADS": "1", "PYTHONHASHSEED": run.hash_seed}
        size = _PROCESSES_PER_THREAD * worker.state.nthreads
        self._pool = WorkerPool(self._staging.snapshot, self._hear, variables, size)
        threading.Thread(target=self._watch, daemon=True).start()

    def run(self, key: str, task: Any, packages: dict[str, str]) -> TaskResult:
        try:
            with self._staging_lock:
                plugins = {role: self._staging.plugin(k) for role, k in task.setup.plugins.items()}
        except InputError as error:
            return TaskResult(error=PointError(str(error), kind="fatal"))
        self.tasks[key] = task = replace(task, setup=replace(task.setup, plugins=plugins))
        result = self._pool.run(task)
        return replace(
            result, dependencies=self._staging.as_on_client(result.dependencies, packages)
        )

    def is_stopped(self, key: str | None = None) -> bool:
        """The run or the worker is ending, or this task was cancelled, as when its client died."""
        state = getattr(self._worker.state.tasks.get(key), "state", "cancelled") if key else None
        is_closing = self._worker.status.name in ("closing", "closed")
        return self._name in _ended or is_closing or state == "cancelled"

    def printed(self) -> bytes:
        with self._printing:
            printed, self._printed = self._printed, b""
        return printed + b"\n[...]\n" * (len(printed) == MAX_PRINTED_BYTES)

    def _hear(self, printed: bytes) -> None:
        with self._printing:
            self._printed = (self._printed + printed)[:MAX_PRINTED_BYTES]

    def _fetch(self, key: str) -> Any:
        from distributed.utils import sync

        keys = [METADATA_KEY, self._name, key]
        return pickle.loads(sync(self._worker.loop, self._worker.scheduler.get_metadata, keys=keys))

    def _watch(self) -> None:
        while True:
            time.sleep(_POLL_SECONDS)
            with _lock:
                if self.is_stopped() or (
                    not self.tasks and time.monotonic() > self.used_at + IDLE_SECONDS
                ):
                    del _sessions[self._name, self._worker.address]
                    break
                for key, task in self.tasks.items():  # Dask cannot stop a task's thread.
                    if task and self.is_stopped(key) and (process := self._pool.busy.get(task)):
                        process.kill()
        self._pool.close()
        for folder in (self._folder, self._staging.snapshot.folder):
            shutil.rmtree(folder, ignore_errors=True)

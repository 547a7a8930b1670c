"""In a Dask worker: lending each batch a sandbox, and leaving nothing behind when a run is gone."""

import shutil
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from uraBench.cluster import wire
from uraBench.cluster.lodging import Lodging
from uraBench.errors import InputError
from uraBench.simulation.batch import BatchResult, Refusal
from uraBench.simulation.executor import despite_nanny
from uraBench.simulation.sandbox import SandboxPool

# A client that was killed says no goodbye, so its sandboxes go when they have had no work.
IDLE_SECONDS = 60
MAX_PRINTED_BYTES = 64_000  # With each batch.
_POLL_SECONDS = 0.2

_guests: dict[tuple[str, str], "_Guest"] = {}  # By run and worker: a process may hold several.
_ended: set[str] = set()
_lock = threading.Lock()


def serve(worker: Any, request: bytes) -> bytes:
    """Runs as a Dask task."""
    terms, batch = wire.loads(request)
    terms, result, is_whole, printed = wire.Terms(*terms), BatchResult(), False, b""
    task, name = worker.get_current_task(), (terms.run, worker.address)
    with _lock:
        if name not in _guests and terms.run not in _ended:
            _guests[name] = _Guest(worker, terms)
        guest = None if terms.run in _ended else _guests[name]
        pool = guest and guest.lend(task)
    if guest and pool:
        try:
            result = guest.run(pool, batch)
        finally:
            is_whole = guest.take_back(task)
        printed = guest.printed()
    return wire.dumps((wire.result_to_data(result), is_whole, printed))


def end(run: str) -> bytes:
    """Runs in the worker's event loop, so it must not wait. Returns what was printed last."""
    _ended.add(run)
    return b"".join(guest.printed() for name, guest in list(_guests.items()) if name[0] == run)


class _Guest:
    """A run on this worker. Each pool holds one sandbox, so that one batch can be stopped."""

    def __init__(self, worker: Any, terms: wire.Terms) -> None:
        self._worker, self._terms = worker, terms
        # Dask clears this folder even after a worker was killed.
        self._mirror = Path(tempfile.mkdtemp(prefix="urabench-", dir=worker.local_directory))
        self._lodging = Lodging(terms, self._mirror, self._fetch)
        self._settling, self._printing = threading.Lock(), threading.Lock()
        self._printed = bytearray()
        self._idle: list[SandboxPool] = []
        self._lent: dict[str, SandboxPool] = {}
        self._tasks = 0
        self._used_at = time.monotonic()
        threading.Thread(target=self._watch, daemon=True).start()

    def lend(self, task: str) -> SandboxPool:
        """With `_lock` held."""
        if not self._idle:
            variables = {"NUMBA_NUM_THREADS": "1", "PYTHONHASHSEED": self._terms.hash_seed}
            freezer = self._lodging.freezer
            self._idle.append(SandboxPool(freezer, self._hear, despite_nanny() | variables))
        self._tasks += 1
        self._lent[task] = self._idle.pop()
        return self._lent[task]

    def take_back(self, task: str) -> bool:
        """False if the task was stopped."""
        with _lock:
            self._tasks -= 1
            self._used_at = time.monotonic()
            if pool := self._lent.pop(task, None):
                self._idle.append(pool)
        return pool is not None

    def run(self, pool: SandboxPool, data: dict[str, Any]) -> BatchResult:
        try:
            with self._settling:
                plugins = {
                    role: self._lodging.plugin(data["setup"][role]) for role in data["roles"]
                }
        except InputError as error:
            return BatchResult(refusal=Refusal(str(error), ends_run=True))
        result = pool.run(batch := wire.batch_from_data(data, plugins))
        result.usage = self._lodging.as_on_client(result.usage, batch.setup)
        return result

    def printed(self) -> bytes:
        with self._printing:
            printed, self._printed = bytes(self._printed), bytearray()
        return printed + b"\n[...]\n" * (len(printed) == MAX_PRINTED_BYTES)

    def _hear(self, printed: bytes) -> None:
        with self._printing:
            self._printed += printed[: MAX_PRINTED_BYTES - len(self._printed)]

    def _fetch(self, key: str) -> Any:
        from distributed.utils import sync

        keys = [wire.SHELF, self._terms.run, key]
        return wire.loads(sync(self._worker.loop, self._worker.scheduler.get_metadata, keys=keys))

    def _watch(self) -> None:
        is_over = False
        while not is_over:
            time.sleep(_POLL_SECONDS)
            is_ending = self._terms.run in _ended or self._worker.status.name in (
                "closing",
                "closed",
            )
            with _lock:
                unwanted = [task for task in self._lent if is_ending or self._is_cancelled(task)]
                pools = [self._lent.pop(task) for task in unwanted]
                is_idle = time.monotonic() > self._used_at + IDLE_SECONDS
                if pools or is_ending or (is_idle and not self._tasks):
                    pools, self._idle = pools + self._idle, []
                if is_over := (is_ending or is_idle) and not self._tasks:
                    del _guests[self._terms.run, self._worker.address]
            for pool in pools:
                pool.close()
        shutil.rmtree(self._mirror, ignore_errors=True)
        shutil.rmtree(self._lodging.freezer.folder, ignore_errors=True)

    def _is_cancelled(self, task: str) -> bool:
        """As when its client has died. Dask cannot stop the task's thread."""
        with suppress(KeyError):
            return bool(self._worker.state.tasks[task].state == "cancelled")
        return True

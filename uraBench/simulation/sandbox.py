"""Worker processes that may crash or hang without harm to the run.

These are plain subprocesses rather than a multiprocessing pool: a script needs no `__main__`
guard, the time limit applies to each frame of a batch, and Dask's daemon workers can start them.
"""

import contextlib
import math
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from pathlib import Path

from uraBench.outcome import Fault, Outcome
from uraBench.simulation.batch import Batch, BatchResult, Built, Refusal

# On top of `frame_timeout`, as a factory may have to compile or to fill a codebook.
BUILD_SECONDS = 60

_THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR", "NUMBA")
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in _THREAD_VARIABLES} | {
    "VECLIB_MAXIMUM_THREADS": "1"
}
# glibc would hand each frame's arrays back to the system, and fault them in again for the next.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**28)}
_START = (
    "import sys, pathlib; scratch = pathlib.Path(sys.argv[1]); sys.path[:] = sys.argv[2:]; "
    "del sys.argv[1:]; from uraBench.simulation.worker import main; main(scratch)"
)


class Sandbox:
    """One worker process, with one BLAS thread."""

    def __init__(self) -> None:
        self._scratch = Path(tempfile.gettempdir(), f"urabench-{uuid.uuid4().hex}")
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, str(self._scratch), *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_KEEP_MEMORY | dict(os.environ) | _ONE_THREAD,
            start_new_session=True,
        )
        self._deadline = math.inf
        self._timed_out = False
        self._killed = False

    @property
    def alive(self) -> bool:
        return not self._killed and self._process.poll() is None

    def run(self, batch: Batch) -> BatchResult:
        result, finished = BatchResult(), threading.Event()
        limit = batch.frame_timeout or math.inf
        self._deadline = time.monotonic() + limit + BUILD_SECONDS
        threading.Thread(target=self._watch, args=(finished,), daemon=True).start()
        try:
            self._converse(batch, result, limit)
        except (EOFError, OSError, pickle.UnpicklingError):
            self.close()
            index = batch.indices.start + len(result.outcomes) if result.built else None
            result.fault = Fault(self._cause_of_death(limit), index)
        finally:
            finished.set()
        return result

    def kill(self) -> None:
        """End the process and whatever it started. Safe to call from any thread."""
        if not self._killed:
            self._killed = True
            with contextlib.suppress(OSError):
                if hasattr(os, "killpg"):
                    os.killpg(self._process.pid, signal.SIGKILL)
                self._process.kill()

    def close(self) -> None:
        self.kill()
        with contextlib.suppress(OSError):
            self._process.__exit__(None, None, None)
        self._process.wait()
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _converse(self, batch: Batch, result: BatchResult, limit: float) -> None:
        requests, replies = self._process.stdin, self._process.stdout
        assert requests and replies
        # Pickled twice, so that the worker's listening thread has nothing to import.
        pickle.dump(pickle.dumps(batch), requests)
        requests.flush()
        started = 0.0
        while not result.built or len(result.outcomes) < len(batch.indices):
            reply = pickle.load(replies)
            now = time.monotonic()
            self._deadline = now + limit
            match reply:
                case Built():
                    result.built, started = reply, now
                case Outcome():
                    result.outcomes.append(reply)
                    result.seconds = now - started
                case Refusal():
                    result.refusal = reply
                    return
                case Fault():
                    result.fault = reply
                    return

    def _watch(self, finished: threading.Event) -> None:
        while not finished.wait(0.1):
            self._timed_out = self._timed_out or time.monotonic() > self._deadline
            # A child of a dead worker would hold the pipe open for ever.
            if self._timed_out or self._process.poll() is not None:
                self.kill()

    def _cause_of_death(self, limit: float) -> str:
        if self._timed_out:
            return f"timed out: no answer within frame_timeout = {limit:g} s"
        status = self._process.returncode
        if status >= 0:
            return f"the worker process exited with status {status}"
        name = next((s.name for s in signal.Signals if s == -status), f"signal {-status}")
        hint = "; it may have run out of memory" if name == "SIGKILL" else ""
        return f"the worker process crashed ({name}){hint}"


class SandboxPool:
    """Lends each calling thread a sandbox, and keeps it for the next batch."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[Sandbox] = []
        self._busy: set[Sandbox] = set()
        self._closed = False

    def run(self, batch: Batch) -> BatchResult:
        with self._lock:
            if self._closed:
                return BatchResult()
            sandbox = self._take()
            self._busy.add(sandbox)
        result = sandbox.run(batch)
        with self._lock:
            self._busy.remove(sandbox)
            self._idle.append(sandbox)
            if self._closed:
                result.fault = None  # The pool killed it, and the plugin is not to blame.
                self._release_idle()
        return result

    def release_idle(self) -> None:
        with self._lock:
            self._release_idle()

    def close(self) -> None:
        """Kill every worker. A running batch returns the frames that it has finished."""
        with self._lock:
            self._closed = True
            for sandbox in self._busy:
                sandbox.kill()
            self._release_idle()

    def _take(self) -> Sandbox:
        while self._idle:
            if (sandbox := self._idle.pop()).alive:
                return sandbox
            sandbox.close()
        return Sandbox()

    def _release_idle(self) -> None:
        while self._idle:
            self._idle.pop().close()

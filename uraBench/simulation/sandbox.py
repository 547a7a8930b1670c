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
from collections.abc import Callable

from uraBench.freezing.freezer import Freezer
from uraBench.outcome import Fault, Finding, Outcome, Usage
from uraBench.simulation import warden
from uraBench.simulation.batch import Batch, BatchResult, Built, Done, Patience, Refusal, Scored

# On top of `frame_timeout`, as a factory may have to compile or to fill a codebook.
BUILD_SECONDS = 120

_THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR")
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in _THREAD_VARIABLES} | {
    "VECLIB_MAXIMUM_THREADS": "1"
}
# glibc would hand each frame's arrays back to the system, and fault them in again for the next.
KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**28)}
_START = (
    "import sys; run, frozen, scratch, *sys.path[:] = sys.argv[1:]; del sys.argv[1:]; "
    "from uraBench.simulation.warden import guard; guard(int(run), [scratch, frozen]); "
    "from uraBench.simulation.worker import main; main(frozen, scratch)"
)
_LAST_WORDS_BYTES = 3000

Listener = Callable[[bytes], None]


class Sandbox:
    """One worker process, with one BLAS thread.

    Attributes:
        bound_to: The plugin folders whose processes it may still hold, such as joblib's.
        was_terminated: From outside, as when a batch system signals every process of a job.
    """

    def __init__(self, freezer: Freezer, variables: dict[str, str], listener: Listener) -> None:
        self._scratch = tempfile.mkdtemp(prefix="urabench-")
        arguments = [str(os.getpid()), str(freezer.folder), self._scratch]
        arguments += [os.path.abspath(entry) for entry in sys.path]  # noqa: PTH100
        # A fixed hash seed, as schemes pick slots by hash(message).
        defaults = KEEP_MEMORY | {"PYTHONHASHSEED": "0"}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-u", "-c", _START, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=defaults | dict(os.environ) | _ONE_THREAD | variables,
            start_new_session=True,
        )
        self.bound_to: frozenset[str] = frozenset()
        self.was_terminated = False
        self._deadline = math.inf
        self._timed_out = self._killed = False
        self._last_words = b""
        self._relay = threading.Thread(target=self._pass_on, args=(listener,), daemon=True)
        self._relay.start()

    @property
    def alive(self) -> bool:
        return not self._killed and self._process.poll() is None

    def run(self, batch: Batch) -> BatchResult:
        result, finished = BatchResult(), threading.Event()
        limit = batch.frame_timeout or math.inf
        self._deadline, self._last_words = time.monotonic() + limit + BUILD_SECONDS, b""
        threading.Thread(target=self._watch, args=(finished,), daemon=True).start()
        try:
            self._converse(batch, result, limit)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(5)  # For the status that the worker ended with.
            self.close()
            waiting = batch.indices[len(result.outcomes) :] if result.built else ()
            last_words = "" if self._timed_out else self._last_words.decode(errors="replace")
            result.fault = Fault(self._cause_of_death(limit), next(iter(waiting), None), last_words)
        finally:
            finished.set()
        if result.usage.opaque:
            self.bound_to = frozenset(batch.setup.homes.values())
        return result

    def kill(self) -> None:
        """End the process and whatever it started. Safe to call from any thread."""
        if self.alive:
            self._killed = True
            warden.dismiss(self._process.pid)

    def close(self) -> None:
        self.kill()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(10)
        self._kill_group()
        self._relay.join(2)
        with contextlib.suppress(OSError):
            self._process.__exit__(None, None, None)
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _converse(self, batch: Batch, result: BatchResult, limit: float) -> None:
        requests, replies = self._process.stdin, self._process.stdout
        assert requests and replies
        pickle.dump(batch, requests)
        requests.flush()
        started = 0.0
        while not isinstance(reply := pickle.load(replies), Done):
            now = time.monotonic()
            self._deadline = now + limit
            match reply:
                case Scored(outcome, records):
                    result.outcomes.append(Outcome(*outcome))
                    result.records.append(records)
                    result.seconds = now - started
                case Built():
                    result.built, started = reply, now
                case Patience(seconds):
                    self._deadline = now + (seconds or limit + BUILD_SECONDS)
                case Usage():
                    result.usage |= reply
                case Finding():
                    result.findings.append(reply)
                case Refusal():
                    result.refusal = reply
                case Fault():
                    result.fault = reply

    def _watch(self, finished: threading.Event) -> None:
        while not finished.wait(0.1):
            self._timed_out = self._timed_out or time.monotonic() > self._deadline
            if self._timed_out:
                self.kill()
            if self._process.poll() is not None:  # Its children would hold the pipe open for ever.
                self._kill_group()

    def _kill_group(self) -> None:
        """In case the warden itself was killed."""
        with contextlib.suppress(OSError):
            if sys.platform != "win32":
                os.killpg(self._process.pid, signal.SIGKILL)

    def _pass_on(self, listener: Listener) -> None:
        assert self._process.stderr
        with contextlib.suppress(OSError, ValueError):
            while printed := os.read(self._process.stderr.fileno(), 2**16):
                self._last_words = (self._last_words + printed)[-_LAST_WORDS_BYTES:]
                listener(printed)

    def _cause_of_death(self, limit: float) -> str:
        if self._timed_out:
            return f"timed out: no answer within frame_timeout = {limit:g} s"
        status = self._process.returncode
        if status >= 0:
            return f"the worker process exited with status {status}"
        name = next((s.name for s in signal.Signals if s == -status), f"signal {-status}")
        self.was_terminated = name in ("SIGTERM", "SIGINT", "SIGHUP")
        hint = "; it may have run out of memory" if name == "SIGKILL" else ""
        return f"the worker process crashed ({name}){hint}"


class SandboxPool:
    """Lends each calling thread a sandbox, and keeps it for the next batch."""

    def __init__(self, freezer: Freezer, listener: Listener, variables: dict[str, str]) -> None:
        """`listener` gets what plugins print, and `variables` go into their environment."""
        self._new = lambda: Sandbox(freezer, variables, listener)
        self._lock = threading.Lock()
        self._idle: list[Sandbox] = []
        self._busy: set[Sandbox] = set()
        self._closed = threading.Event()

    def run(self, batch: Batch) -> BatchResult:
        result, was_terminated = self._run(batch)
        # The signal may be on its way to the run too, and then the plugin is not to blame.
        if was_terminated and not self._closed.wait(1):
            result, _ = self._run(batch)
        if self._closed.is_set():
            result.fault = None
        return result

    def release_idle(self) -> None:
        with self._lock:
            idle, self._idle = self._idle, []
        for sandbox in idle:
            sandbox.kill()
        for sandbox in idle:
            sandbox.close()

    def close(self) -> None:
        """Kill every worker. A running batch returns the frames that it has finished."""
        with self._lock:
            self._closed.set()
            for sandbox in self._busy:
                sandbox.kill()
        self.release_idle()

    def _run(self, batch: Batch) -> tuple[BatchResult, bool]:
        with self._lock:
            if self._closed.is_set():
                return BatchResult(), False
            sandbox = self._take(frozenset(batch.setup.homes.values()))
            self._busy.add(sandbox)
        result = sandbox.run(batch)
        with self._lock:
            self._busy.remove(sandbox)
            self._idle.append(sandbox)
        if self._closed.is_set():
            self.release_idle()
        return result, sandbox.was_terminated

    def _take(self, homes: frozenset[str]) -> Sandbox:
        for sandbox in self._idle[::-1]:
            if not sandbox.alive:
                self._idle.remove(sandbox)
                sandbox.close()
            elif not (homes and sandbox.bound_to) or sandbox.bound_to == homes:
                self._idle.remove(sandbox)
                return sandbox
        return self._new()

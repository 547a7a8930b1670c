"""Worker processes, which may crash or hang without harm to the run.

These are plain subprocesses rather than a multiprocessing pool: a script needs no `__main__`
guard, the time limit applies to each frame of a batch, and Dask's daemon workers can start them.
"""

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
from contextlib import suppress

from uraBench.diagnosis.users import FrameDetails
from uraBench.execution import watchdog
from uraBench.execution.tasks import (
    Batch,
    CheckTask,
    Difference,
    ReplayTask,
    Step,
    Task,
    TaskResult,
)
from uraBench.machine import machine_name
from uraBench.outcome import CheckResult, Dependencies, FrameResult, PointError
from uraBench.snapshot.files import Snapshot, absolute

_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR")}
_ONE_THREAD["VECLIB_MAXIMUM_THREADS"] = "1"
# glibc would hand each frame's arrays back to the system, and fault them in again for the next.
KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**28)}
# A fixed hash seed, as schemes pick slots by hash(message).
_DEFAULTS = KEEP_MEMORY | {"PYTHONHASHSEED": "0"}
# What Dask's nanny puts in the environment: of its workers, and of a program that starts one.
_FROM_NANNY = {("MALLOC_TRIM_THRESHOLD_", "65536"), ("PYTHONHASHSEED", "6640")}
# Only on Linux is it safe to load numpy once, and to fork each worker afterwards.
_START = f"""
import sys; run, snapshot, scratch, *sys.path[:] = sys.argv[1:]; del sys.argv[1:]
import uraBench.execution.{"worker" if sys.platform == "linux" else "watchdog"}
uraBench.execution.watchdog.start(int(run), snapshot, scratch)
from uraBench.execution.worker import main; main(snapshot, scratch)
"""
_STARTING = Step("starting", math.inf)
_TICK_SECONDS = 0.1
_LAST_WORDS_BYTES = 3000

Listener = Callable[[bytes], None]


def worker_environment() -> dict[str, str]:
    users_own = {
        name: value for name, value in os.environ.items() if (name, value) not in _FROM_NANNY
    }
    return _DEFAULTS | users_own | _ONE_THREAD


class WorkerProcess:
    """A watchdog, with one worker at a time below it.

    Attributes:
        key: Of the tasks that its worker can serve; "used" if it can serve no more.
        was_terminated: From outside, as when a batch system signals every process of a job.
    """

    def __init__(self, snapshot: Snapshot, variables: dict[str, str], listener: Listener) -> None:
        self._scratch = tempfile.mkdtemp(prefix="urabench-")
        arguments = [
            str(os.getpid()),
            str(snapshot.folder),
            self._scratch,
            *map(absolute, sys.path),
        ]
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-u", "-c", _START, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=worker_environment() | variables,
            start_new_session=True,
        )
        self.key: str | None = None
        self.step, self.was_terminated = _STARTING, False
        self._clock, self._deadline = 0.0, math.inf
        self._timed_out = self._killed = False
        self._last_words = b""
        self._relay = threading.Thread(target=self._pass_on, args=(listener,), daemon=True)
        self._relay.start()

    @property
    def alive(self) -> bool:
        return not self._killed and self._process.poll() is None

    def run(self, task: Task) -> TaskResult:
        result, finished = TaskResult(machine=machine_name()), threading.Event()
        self.step, self._deadline, self._last_words = _STARTING, math.inf, b""
        threading.Thread(target=self._watch, args=(finished,), daemon=True).start()
        try:
            if self.key not in (None, task.process_key):
                self._converse(None, result)
            self._converse(task, result)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(5)  # For the status that the worker ended with.
            self.close()
            last_words = "" if self._timed_out else self._last_words.decode(errors="replace")
            result.error = PointError(self._cause_of_death(), _next_frame(task, result), last_words)
        finally:
            finished.set()
        # The checks build a scheme several times, and an error may leave it in any state.
        is_used = result.error or (isinstance(task, CheckTask) and task.process_key)
        self.key = "used" if is_used else task.process_key
        return result

    def kill(self) -> None:
        """End the process and whatever it started. Safe to call from any thread."""
        if self.alive:
            self._killed = True
            watchdog.stop(self._process.pid)

    def close(self) -> None:
        self.kill()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(10)
        self._kill_group()
        self._relay.join(2)
        with suppress(OSError):
            self._process.__exit__(None, None, None)
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _converse(self, task: Task | None, result: TaskResult) -> None:
        """Without a task, the worker makes way for a new one."""
        requests, replies, started = self._process.stdin, self._process.stdout, 0.0
        assert requests and replies
        pickle.dump(task, requests)
        requests.flush()
        while (reply := pickle.load(replies)) is not None:
            match reply:
                case FrameResult():
                    result.frames.append(reply)
                    result.seconds = time.monotonic() - started
                case FrameDetails():
                    result.details.append(reply)
                case Step():
                    self.step = reply
                case dict():
                    result.declared, started = reply, time.monotonic()
                case Dependencies():
                    result.dependencies |= reply
                case CheckResult():
                    result.checks[reply.check] = reply
                case Difference():
                    result.difference = reply
                case PointError():
                    result.error = reply
            self._deadline = self._clock + self.step.seconds

    def _watch(self, finished: threading.Event) -> None:
        while not finished.wait(_TICK_SECONDS):
            self._clock += (
                _TICK_SECONDS  # Unlike the wall clock, it stops while a job is suspended.
            )
            if self._clock > self._deadline + _TICK_SECONDS:
                self._timed_out = True
                self.kill()
            if self._process.poll() is not None:  # Its children would hold the pipe open for ever.
                self._kill_group()

    def _kill_group(self) -> None:
        """In case the watchdog itself was killed."""
        with suppress(OSError):
            if sys.platform != "win32":
                os.killpg(self._process.pid, signal.SIGKILL)

    def _pass_on(self, listener: Listener) -> None:
        assert self._process.stderr
        with suppress(OSError, ValueError):
            while printed := os.read(self._process.stderr.fileno(), 2**16):
                self._last_words = (self._last_words + printed)[-_LAST_WORDS_BYTES:]
                listener(printed)

    def _cause_of_death(self) -> str:
        if self._timed_out and self.step.name in ("building", "compiling"):
            limit = (
                f"{self.step.seconds:g} s, which is frame_timeout with an allowance for building"
            )
            return f"timed out: {self.step.name} the plugin took more than {limit}"
        if self._timed_out:
            return f"timed out: no answer within frame_timeout = {self.step.seconds:g} s"
        status = self._process.returncode
        if status >= 0:
            return f"the worker process exited with status {status}"
        name = next((s.name for s in signal.Signals if s == -status), f"signal {-status}")
        self.was_terminated = name in ("SIGTERM", "SIGINT", "SIGHUP")
        hint = "; it may have run out of memory" if name == "SIGKILL" else ""
        return f"the worker process crashed ({name}){hint}"


def _next_frame(task: Task, result: TaskResult) -> int | None:
    indices = task.indices if isinstance(task, Batch) else []
    indices = [frame.number for frame in task.frames] if isinstance(task, ReplayTask) else indices
    return next(iter(indices[len(result.frames) :]), None) if result.declared else None


class WorkerPool:
    """Lends each calling thread a process, if possible one that holds the task's build."""

    def __init__(
        self, snapshot: Snapshot, listener: Listener, variables: dict[str, str], size: int
    ) -> None:
        """`listener` gets what plugins print, and `variables` go into their environment."""
        self._new, self._size = lambda: WorkerProcess(snapshot, variables, listener), size
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._idle: list[WorkerProcess] = []
        self.busy: dict[Task, WorkerProcess] = {}

    def run(self, task: Task) -> TaskResult:
        result, was_terminated = self._run(task)
        # The signal may be on its way to the run too, and then the plugin is not to blame.
        if was_terminated and not self._closed.wait(1):
            result, _ = self._run(task)
        if self._closed.is_set():
            result.error = None
        return result

    def close(self) -> None:
        """Kill every worker. A running task returns the frames that it has finished."""
        with self._lock:
            self._closed.set()
            idle, self._idle = self._idle, []
            for process in [*idle, *self.busy.values()]:
                process.kill()
        for process in idle:
            process.close()

    def _run(self, task: Task) -> tuple[TaskResult, bool]:
        with self._lock:
            if self._closed.is_set():
                return TaskResult(), False
            process = self.busy[task] = self._take(task.process_key)
        result = process.run(task)
        with self._lock:
            self._idle.append(self.busy.pop(task))
        if self._closed.is_set():
            self.close()
        return result, process.was_terminated

    def _take(self, key: str) -> WorkerProcess:
        fitting = [p for p in self._idle if p.key == key] or [
            p for p in self._idle if p.key == "used"
        ]
        if not fitting and len(self._idle) + len(self.busy) >= self._size:
            fitting = self._idle[:1]  # The one that has been idle longest.
        if not fitting:
            return self._new()
        self._idle.remove(process := fitting[-1])
        if process.alive and (process.key == key or sys.platform != "win32"):
            return process
        process.close()
        return self._new()

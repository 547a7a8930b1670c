"""A worker process: tasks come in on stdin, and a reply for each frame leaves on stdout.

It holds one build of outside code, and ends when it is to serve another.
"""

import faulthandler
import math
import os
import pickle
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from uraBench import seeding
from uraBench.checks.repeatability import CARRIES_STATE
from uraBench.checks.subject import FEW_USERS, Subject
from uraBench.checks.suite import checks_for, run_checks
from uraBench.contract import Channel, Scheme
from uraBench.diagnosis.users import examine
from uraBench.errors import ContractError, InputError, NotServedError, plugin_traceback, summarise
from uraBench.execution import watchdog
from uraBench.execution.cache_validation import replay
from uraBench.execution.compilation import watch_numba
from uraBench.execution.tasks import Batch, CheckTask, ReplayTask, Reply, Step, Task
from uraBench.loading.builder import Builder
from uraBench.loading.digests import digest, file_digest
from uraBench.loading.plugin import Plugin
from uraBench.loading.setup import Setup
from uraBench.outcome import Dependencies, FrameResult, PointError
from uraBench.snapshot.files import Snapshot
from uraBench.snapshot.imports import set_numba_cache
from uraBench.snapshot.tracking import Tracker, pass_to_children

# On top of `frame_timeout`, as a factory may have to compile or to fill a codebook.
BUILD_SECONDS = 120
# Released schemes and channels share a process, which keeps so many of them.
_KEPT_BUILDS = 32
# For how long a run's checks look for rare faults.
_CHECK_SECONDS = 1.5
# A decoder that is given mere noise may search for ever. It gets this multiple of the time so far.
_UNUSUAL_FRAME_FACTOR, _UNUSUAL_FRAME_SECONDS = 20, 10


class Worker:
    def __init__(self, snapshot: Snapshot, scratch: Path, reply: Callable[[Reply], None]) -> None:
        self._snapshot, self._scratch, self._reply = snapshot, scratch, reply
        self._builder = Builder(snapshot, self._prepare)
        self._tracker: Tracker | None = None
        self._dependencies = Dependencies()
        self._builds: dict[str, Any] = {}
        self._frames_done, self._pid = 0, os.getpid()
        watch_numba(self._note_compiling)

    def serve(self, task: Task) -> None:
        self._task, self._started, channel = task, time.monotonic(), None
        seeding.skips_numba = not task.setup.homes
        if task.setup.homes and not self._tracker:
            self._tracker = Tracker(self._snapshot, self._scratch / f"{os.getpid()}.log")
            self._tracker.install()
        self._reply(self._dependencies)
        try:
            channel = self._built(self._builder.channel, "channel")
            scheme = self._built(self._builder.scheme, "scheme", "decoder")
            if scheme.channel_state:  # So that state which is not on offer is refused at once.
                silence = np.zeros((1, task.setup.link.channel_uses))
                task.setup.frame(1, 0.0, 0).transmit(channel, silence, wanted=scheme.channel_state)
            self._report_dependencies()
        except InputError as error:
            is_refusal = channel is not None and isinstance(error, NotServedError)
            self._reply(PointError(str(error), kind="not served" if is_refusal else "fatal"))
        except BaseException as error:  # sys.exit() in a plugin is a failure like any other.
            self._reply(_failure(error, None))
        else:
            self._reply(_declared(scheme))
            if isinstance(task, CheckTask):
                self._check(task, scheme, channel)
            else:
                self._simulate(task, scheme, channel)

    def _simulate(self, task: Batch | ReplayTask, scheme: Scheme, channel: Channel) -> None:
        def run(users: float, ebn0_db: float, index: int, rounding_seed: int = 0) -> FrameResult:
            self._frame = task.setup.frame(users, ebn0_db, index)
            if isinstance(task, ReplayTask):  # It may run several frames for one reply.
                self._step("replaying")
            _one_numba_thread()
            result = self._frame.run(scheme, channel, getattr(task, "threads", 1), rounding_seed)
            self._frames_done += 1
            self._report_dependencies()  # First, as the run may end at any frame.
            return result

        self._step("simulating")
        try:
            if isinstance(task, Batch) and task.with_details:
                for index in task.indices:
                    self._frame = frame = task.setup.frame(task.active_users, task.ebn0_db, index)
                    self._reply(examine(frame, scheme, channel, frame.draw(scheme, channel)))
            elif isinstance(task, Batch):
                for index in task.indices:
                    self._reply(run(task.active_users, task.ebn0_db, index))
            else:
                for reply in replay(task, run):
                    self._reply(reply)
        except BaseException as error:
            self._reply(self._explained(_failure(error, self._frame.index), channel))

    def _explained(self, error: PointError, channel: Channel) -> PointError:
        """A frame that fails only after others would replay without an error."""
        if not (self._frames_done and self._task.setup.homes):
            return error
        try:
            self._step("building")
            self._frame.run(self._builder.scheme(self._task.setup), channel)
            self._report_dependencies()
        except BaseException:
            return error
        message = f"{CARRIES_STATE}. This frame passes alone, but after others: {error.message}"
        return error._replace(message=message, after=min(self._frames_done, 1000))

    def _check(self, task: CheckTask, scheme: Scheme, channel: Channel) -> None:
        def on_step(step: str) -> None:
            self._report_dependencies()
            is_unusual = step == "unusual frame" and not task.is_thorough
            patience = _UNUSUAL_FRAME_FACTOR * (time.monotonic() - self._started)
            limit = max(patience, _UNUSUAL_FRAME_SECONDS) if is_unusual else math.inf
            self._step("building" if step == "build" else "checking", limit)

        setup, unused = task.setup, [scheme]
        is_released = not setup.homes.keys() - {"channel"}
        loads = sorted({max(round(users), 1) for users in task.loads})
        subject = Subject(
            lambda: unused.pop() if unused else self._builder.scheme(setup),
            channel,
            setup.frame(loads[0], task.ebn0_db, 0),
            [min(loads[0], FEW_USERS)] if is_released else loads,
            is_released,
            Subject.seconds if task.is_thorough else _CHECK_SECONDS,
            on_step,
        )
        checks = checks_for("channel" in setup.homes, task.is_thorough)
        for result in run_checks(subject, checks, task.is_thorough):
            self._reply(result)

    def _built(self, build: Callable[[Setup], Any], *roles: str) -> Any:
        setup = self._task.setup
        key = digest([roles, vars(setup.link), [setup.definition[role] for role in roles]])
        if (built := self._builds.pop(key, None)) is None:
            self._step("building")
            built = build(setup)
            threadpool_limits(1)  # For a library that the plugin loaded or reconfigured.
        self._builds = dict([*self._builds.items(), (key, built)][-_KEPT_BUILDS:])
        return built

    def _prepare(self, plugin: Plugin) -> None:
        if not plugin.is_released:
            pass_to_children(plugin.root)
            # Kernels may have compiled the options and the link into themselves, through globals.
            set_numba_cache(str(self._scratch / digest([self._task.process_key, plugin.identity])))

    def _step(self, name: str, limit: float = math.inf) -> None:
        seconds = (self._task.frame_timeout or math.inf) + BUILD_SECONDS * (name == "building")
        self._last_step = Step(name, min(seconds, limit))
        self._reply(self._last_step)

    def _note_compiling(self, has_begun: bool) -> None:
        # The pipe is not for a plugin's own processes and threads.
        if os.getpid() == self._pid and threading.current_thread() is threading.main_thread():
            seconds = (self._task.frame_timeout or math.inf) + BUILD_SECONDS
            self._reply(Step("compiling", seconds) if has_begun else self._last_step)

    def _report_dependencies(self) -> None:
        if not (self._tracker and (news := self._tracker.news())):
            return
        seen = Dependencies(is_opaque=any(kind == "opaque" for kind, _ in news))
        for kind, name in news:
            if kind == "file":
                seen.files[name] = file_digest(name, self._snapshot.read(name))
            elif kind == "variable":
                seen.variables[name] = ""
            elif kind == "written" and os.path.lexists(name):
                seen.written.add(name)
        if (merged := self._dependencies | seen) != self._dependencies:
            self._dependencies = merged
            self._reply(seen)


def _failure(error: BaseException, index: int | None) -> PointError:
    details = "" if isinstance(error, ContractError) else plugin_traceback(error)
    return PointError(summarise(error), index, details)


def _one_numba_thread() -> None:
    """Until the decoder asks for more. Asking numba before it has threads would start them."""
    if numba := sys.modules.get("numba"):
        with suppress(ValueError):
            numba.threading_layer()
            numba.set_num_threads(1)


def _declared(scheme: Scheme) -> dict[str, object]:
    def plain(value: object) -> object:
        value = value.item() if hasattr(value, "item") else value
        return value if type(value) in (int, float) and abs(value) < 1e300 else str(value)  # type: ignore[arg-type]

    sources = [scheme.sources] if isinstance(scheme.sources, str) else scheme.sources
    return {
        "average_power": bool(scheme.average_power),
        "coordinated": bool(scheme.coordinated),
        "facts": [
            {"name": str(f.name), "value": plain(f.value), "limits_users": bool(f.limits_users)}
            for f in scheme.facts
        ],
        "sources": list(map(str, sources)),
        "channel_state": list(scheme.channel_state),
    }


def main(snapshot: str, scratch: str) -> None:
    # The pipes move out of reach of a plugin's print() and input().
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    faulthandler.enable()

    def reply(message: Reply | None) -> None:
        pickle.dump(message, replies)
        replies.flush()

    worker = Worker(Snapshot(snapshot), Path(scratch), reply)
    with suppress(EOFError, BrokenPipeError):
        while task := pickle.load(requests):
            worker.serve(task)
            reply(None)
        reply(None)
        watchdog.make_way()
    os._exit(0)  # A plugin's threads must not keep us.

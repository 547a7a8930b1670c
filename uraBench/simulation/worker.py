"""A worker process: batches come in on stdin, and a reply for each frame leaves on stdout."""

import ctypes
import faulthandler
import os
import pickle
import queue
import shutil
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from threadpoolctl import threadpool_limits

from uraBench import __version__
from uraBench.contract import Channel, Scheme
from uraBench.errors import ContractError, InputError, summarise
from uraBench.loading.setup import Builder, Setup
from uraBench.outcome import Fault
from uraBench.simulation.batch import Batch, Built, Refusal, Reply

_PR_SET_PDEATHSIG = 1


class Worker:
    """Calls each factory once, and keeps what it returns."""

    def __init__(self, scratch: Path) -> None:
        self._builder = Builder(scratch)
        self._schemes: dict[str, Scheme] = {}
        self._channel: Channel | None = None

    def replies(self, batch: Batch) -> Iterator[Reply]:
        if batch.version != __version__:
            yield Refusal(f"a worker has uraBench {__version__}, and this run {batch.version}")
            return
        index = None
        try:
            scheme, channel = self._parts(batch.setup)
            yield Built(_declared(scheme))
            for index in batch.indices:
                yield batch.frame(index).simulate(scheme, channel, batch.threads)
        except GeneratorExit:
            raise
        except BaseException as error:  # sys.exit() in a plugin is a failure like any other.
            if index is None and isinstance(error, InputError):
                yield Refusal(str(error))
            else:
                details = "" if isinstance(error, ContractError) else _plugin_traceback(error)
                yield Fault(summarise(error), index, details)

    def _parts(self, setup: Setup) -> tuple[Scheme, Channel]:
        if self._channel is None:
            self._channel = self._builder.channel(setup)
        if setup.key not in self._schemes:
            self._schemes[setup.key] = self._builder.scheme(setup)
            threadpool_limits(1)  # For a library that the plugin loaded or reconfigured.
        self._builder.activate(setup)
        return self._schemes[setup.key], self._channel


def _declared(scheme: Scheme) -> dict[str, object]:
    def plain(value: object) -> object:
        value = value.item() if hasattr(value, "item") else value
        return value if type(value) in (int, float) and abs(value) < 1e300 else str(value)  # type: ignore[arg-type]

    return {
        "average_power": bool(scheme.average_power),
        "coordinated": bool(scheme.coordinated),
        "facts": [
            {"name": str(f.name), "value": plain(f.value), "limits_users": bool(f.limits_users)}
            for f in scheme.facts
        ],
    }


def _plugin_traceback(error: BaseException) -> str:
    harness = str(Path(__file__).parents[1]) + os.sep
    trace = traceback.TracebackException.from_exception(error)
    trace.stack[:] = [entry for entry in trace.stack if not entry.filename.startswith(harness)]
    return "".join(trace.format())[-8000:]


def _private_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Move the pipes out of reach of a plugin's print() and input()."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return requests, replies


def _listen(requests: BinaryIO, inbox: "queue.SimpleQueue[bytes]", scratch: Path) -> None:
    """The pipe closes when the run dies, however it dies. This process must not go on then."""
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        if hasattr(os, "killpg"):
            os.killpg(0, signal.SIGKILL)
        os._exit(1)


def main(scratch: Path) -> None:
    requests, replies = _private_pipes()
    if sys.platform == "linux":  # Ends even a compiled loop that never lets `_listen` run.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGALRM)
    # A batch system signals every process of a job. The run decides what that means.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: None)
    faulthandler.enable()
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox, scratch), daemon=True).start()

    worker = Worker(scratch)
    while True:
        for reply in worker.replies(pickle.loads(inbox.get())):
            pickle.dump(reply, replies)
            replies.flush()

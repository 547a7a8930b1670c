"""The parent of a worker. It forks a new worker for each build, and leaves nothing running.

A worker cannot clean up by itself: it may be stuck in compiled code, or be what was killed.
"""

import os
import shutil
import signal
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

import psutil

from uraBench.processes import adopt_orphans, die_with_parent, kill_descendants

_POLL_SECONDS = 0.2


def start(run: int, snapshot: str, scratch: str) -> None:
    """Returns in each new worker. The two folders are removed if the process `run` dies."""
    if sys.platform == "win32":
        threading.Thread(target=_outlive, args=(run, [snapshot, scratch]), daemon=True).start()
        return

    def end_if_orphaned(*_: object) -> None:
        if os.getppid() != run:
            _end(-signal.SIGKILL, [snapshot, scratch])

    handlers: dict[int, object] = dict.fromkeys(
        (signal.SIGINT, signal.SIGTERM, signal.SIGHUP), signal.SIG_IGN
    )
    handlers |= {signal.SIGUSR1: lambda *_: _end(-signal.SIGKILL), signal.SIGALRM: end_if_orphaned}
    for number, handler in handlers.items():
        signal.signal(number, handler)  # type: ignore[arg-type]
    signal.setitimer(signal.ITIMER_REAL, _POLL_SECONDS, _POLL_SECONDS)
    adopt_orphans()
    while worker := os.fork():
        while (ended := os.wait())[0] != worker:
            pass
        end_if_orphaned()
        if (status := os.waitstatus_to_exitcode(ended[1])) != -signal.SIGUSR2:
            _end(status)
        kill_descendants(os.getpid())
    die_with_parent()
    for number in handlers:  # As in any program, since pools end their processes by signals.
        signal.signal(number, signal.SIG_DFL)


def make_way() -> None:
    """End this worker, and have a new one forked. A plugin's own exit cannot look like this."""
    if sys.platform != "win32":
        signal.signal(signal.SIGUSR2, signal.SIG_DFL)
        signal.raise_signal(signal.SIGUSR2)


def stop(watchdog: int) -> None:
    """End a watchdog, with its worker and all that this has started."""
    with suppress(OSError):
        if sys.platform == "win32":
            kill_descendants(watchdog)
            os.kill(watchdog, signal.SIGTERM)
        else:
            os.kill(watchdog, signal.SIGUSR1)


def _outlive(run: int, leftovers: Sequence[str]) -> None:
    with suppress(psutil.Error):
        psutil.Process(run).wait()
    _end(1, leftovers)


def _end(status: int, leftovers: Sequence[str] = ()) -> NoReturn:
    """Exit as the worker did."""
    if sys.platform != "win32":
        for number in (signal.SIGUSR1, signal.SIGALRM):
            signal.signal(number, signal.SIG_IGN)
    kill_descendants(os.getpid())
    for folder in leftovers:
        shutil.rmtree(folder, ignore_errors=True)
    if status < 0 and sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with suppress(OSError):  # SIGKILL has no handler to reset.
            signal.signal(-status, signal.SIG_DFL)
        os.killpg(0, -status)  # Without a subreaper, the group is all that ties orphans to us.
    os._exit(status)

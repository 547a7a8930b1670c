"""A small process above each worker, which leaves nothing running when the worker or the run ends.

The worker cannot see to that itself: it may be stuck in compiled code, or be what was killed.
"""

import ctypes
import os
import shutil
import signal
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

_PR_SET_PDEATHSIG = 1
_PR_SET_CHILD_SUBREAPER = 36
_POLL_SECONDS = 0.2


def guard(run: int, leftovers: Sequence[str]) -> None:
    """Returns in the worker. `leftovers` are folders to remove if the process `run` dies."""
    if sys.platform == "win32":
        threading.Thread(target=_outlive, args=(run, leftovers), daemon=True).start()
        return
    _prctl(_PR_SET_CHILD_SUBREAPER, 1)  # Orphans stay below us, even in a session of their own.
    if not (worker := os.fork()):
        _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        return

    def look_at_run(*_: object) -> None:
        if os.getppid() != run:
            _end(-signal.SIGKILL, leftovers)

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    signal.signal(signal.SIGUSR1, lambda *_: _end(-signal.SIGKILL))
    signal.signal(signal.SIGALRM, look_at_run)
    signal.setitimer(signal.ITIMER_REAL, _POLL_SECONDS, _POLL_SECONDS)
    os.closerange(0, 3)
    while (ended := os.wait())[0] != worker:
        pass
    _end(os.waitstatus_to_exitcode(ended[1]), leftovers if os.getppid() != run else ())


def dismiss(warden: int) -> None:
    """End a worker, with all that it started."""
    with suppress(OSError):
        if sys.platform == "win32":
            _kill_descendants(warden)
            os.kill(warden, signal.SIGTERM)
        else:
            os.kill(warden, signal.SIGUSR1)


def _outlive(run: int, leftovers: Sequence[str]) -> None:
    import psutil

    with suppress(psutil.Error):
        psutil.Process(run).wait()
    _end(1, leftovers)


def _end(status: int, leftovers: Sequence[str] = ()) -> NoReturn:
    """Exit as the worker did."""
    if sys.platform != "win32":
        for number in (signal.SIGUSR1, signal.SIGALRM):
            signal.signal(number, signal.SIG_IGN)
    _kill_descendants(os.getpid())
    for folder in leftovers:
        shutil.rmtree(folder, ignore_errors=True)
    if status < 0 and sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with suppress(OSError):  # SIGKILL has no handler to reset.
            signal.signal(-status, signal.SIG_DFL)
        os.killpg(0, -status)  # Without a subreaper, the group is all that ties orphans to us.
    os._exit(status)


def _kill_descendants(ancestor: int) -> None:
    import psutil

    killed: set[psutil.Process] = set()
    with suppress(psutil.Error):  # Until none is left to start another.
        while found := set(psutil.Process(ancestor).children(recursive=True)) - killed:
            for process in found:
                with suppress(psutil.Error):
                    process.kill()
            killed |= found


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, value, 0, 0, 0)

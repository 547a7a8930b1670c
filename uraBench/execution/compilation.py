"""Noticing when numba compiles, so that this counts neither as decoding nor against its limit."""

import sys
from collections.abc import Callable
from typing import Any

from uraBench.machine import Stopwatch


def watch_numba(on_change: Callable[[bool], None]) -> None:
    """`on_change` is told whether numba is now at work. numba is not imported for this."""

    def on_import(name: str, arguments: Any) -> None:
        # numba imports this module early, and after the one that has its events.
        if name == "import" and arguments[0] == "numba.core.dispatcher":
            from numba.core import event

            event.register("numba:compiler_lock", _listener(event.Listener, on_change))

    sys.addaudithook(on_import)


def _listener(base: Any, on_change: Callable[[bool], None]) -> Any:
    stopwatches: list[Stopwatch] = []  # A kernel compiles those that it calls.

    class Listener(base):
        def on_start(self, event: object) -> None:
            stopwatches.append(Stopwatch())
            if len(stopwatches) == 1:
                on_change(True)

        def on_end(self, event: object) -> None:
            stopwatch = stopwatches.pop()
            if not stopwatches:
                stopwatch.leave_out()
                on_change(False)

    return Listener()

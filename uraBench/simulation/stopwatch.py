"""The time that a decoder would take on one core of its own."""

import os
import time

# Its second field is the time for which this thread was ready to run, but had no core.
_SCHEDULER_FIGURES = "/proc/thread-self/schedstat"


class Stopwatch:
    def __init__(self) -> None:
        self._kept_waiting = _kept_waiting()
        self._wall, self._cpu = time.perf_counter(), time.process_time()

    def seconds(self, threads: int) -> float:
        """Neither other programs' load nor spare cores may change how costly a decoder looks."""
        wall, cpu = time.perf_counter() - self._wall, time.process_time() - self._cpu
        own = wall - (_kept_waiting() - self._kept_waiting)
        return max(own, cpu if threads > 1 else min(cpu, wall))


def _kept_waiting() -> float:
    """0 where the system does not say."""
    try:
        descriptor = os.open(_SCHEDULER_FIGURES, os.O_RDONLY)
    except OSError:
        return 0.0
    try:
        return int(os.read(descriptor, 100).split()[1]) / 1e9
    except (OSError, ValueError, IndexError):
        return 0.0
    finally:
        os.close(descriptor)

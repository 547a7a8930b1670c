"""This machine: its name in reports, its cores, and decoding times that its load cannot change."""

import math
import os
import platform
import re
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

# Processes that decode on behalf of this one, such as MATLAB.
decoding_processes: set[int] = set()


@cache
def machine_name() -> str:
    """The processor's model. It is not the host's name, as reports get published."""
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.processor() or platform.machine()


def available_cores(root: Path = Path("/")) -> int:
    """Those that a batch system has granted, within a container's CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits, groups = [cores or 1], ["/"]
    with suppress(OSError):
        groups += re.findall(r":(?:|.*\bcpu\b.*):(/.*)", (root / "proc/self/cgroup").read_text())
    for group in {each for name in groups for each in (Path(name), *Path(name).parents)}:
        # Version 2 of cgroups has the quota and its period in one file, and version 1 in two.
        for top, names in (("", ["cpu.max"]), ("cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"])):
            folder = root.joinpath("sys/fs/cgroup", top, *group.parts[1:])
            with suppress(OSError, ValueError):  # There is no such file, or no limit.
                quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
                limits += [math.ceil(quota / period)] if quota > 0 else []
    return min(limits)


class Stopwatch:
    """Measures the time that a decoder would take on one core of its own."""

    _left_out = 0.0

    def __init__(self) -> None:
        self._before, self._left_out_before = _scheduler_times(), Stopwatch._left_out
        self._wall, self._cpu = time.perf_counter(), time.process_time()

    def seconds(self, threads: int) -> float:
        wall, cpu = time.perf_counter() - self._wall, time.process_time() - self._cpu
        own, *others = (
            (
                running - self._before.get(file, (0, 0))[0],
                waiting - self._before.get(file, (0, 0))[1],
            )
            for file, (running, waiting) in _scheduler_times().items()
        )
        running, waiting = max(others, default=(0, 0))  # The busiest thread is the interpreter.
        cpu += running
        seconds = max(wall - own[1] - waiting, cpu if threads > 1 else min(cpu, wall))
        return max(seconds - (Stopwatch._left_out - self._left_out_before), 0.0)

    def leave_out(self) -> None:
        """The time since this one began counts on no other stopwatch."""
        Stopwatch._left_out += self.seconds(threads=1)


def _scheduler_times() -> dict[str, tuple[float, float]]:
    """For this thread and those of `decoding_processes`: seconds run, and seconds kept waiting."""
    times = {"/proc/thread-self/schedstat": (0.0, 0.0)}  # Only Linux tells.
    for pid in decoding_processes:
        times |= {f"{task}/schedstat": (0.0, 0.0) for task in Path(f"/proc/{pid}/task").glob("*")}
    for file in times:
        with suppress(OSError, ValueError), open(file, "rb", buffering=0) as figures:  # noqa: PTH123
            running, waiting, _ = figures.read(100).split()
            times[file] = int(running) / 1e9, int(waiting) / 1e9
    return times

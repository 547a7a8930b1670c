"""Showing how far a run has come: a bar on a terminal, and a few plain lines elsewhere."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from uraBench.execution.executor import Executor
from uraBench.execution.scheduler import Scheduler
from uraBench.wording import count, rough_time, word_list

_BAR_SECONDS = 0.5
_FIRST_LINE_SECONDS = 15.0
_LONGEST_PAUSE = 300
# Without a terminal, an activity gets one line once it has lasted so long.
_ACTIVITY_SECONDS = 1.5
_ACTIVITIES = ("compiling", "building", "checking", "replaying")


@contextmanager
def showing_progress(
    scheduler: Scheduler, executor: Executor, unit: str, shown: bool, prefix: str = ""
) -> Iterator[Callable[[], None]]:
    """Yields a function to call often. A forecast looks at every job, so it is made seldom."""
    started, jobs = time.monotonic(), len(scheduler.jobs)
    due = 0.0 if sys.stderr and sys.stderr.isatty() else _FIRST_LINE_SECONDS
    first_seen: dict[str, float] = {}

    def activities() -> list[str]:
        now = {(step, scheduler.name_of(task)) for task, step in executor.steps().items()}
        return sorted(f"{step} “{name}”" for step, name in now if step in _ACTIVITIES)

    def state() -> str:
        left = scheduler.forecast.seconds(
            scheduler.jobs, scheduler.queue.outstanding, executor.workers
        )
        parts = [count(scheduler.new_frames, "frame")] if scheduler.new_frames else []
        parts += [f"about {rough_time(left)} left"] if left is not None and not prefix else []
        return prefix + (", ".join(parts + activities()[:2]) or "simulating the first frames")

    def print_line() -> None:
        nonlocal due
        seconds, lines = time.monotonic() - started, []
        for activity in activities():
            if seconds > first_seen.setdefault(activity, seconds) + _ACTIVITY_SECONDS:
                first_seen[activity] = float("inf")
                lines.append(prefix + activity)
        if seconds >= due:
            due, done = min(2 * seconds, seconds + _LONGEST_PAUSE), jobs - len(scheduler.unfinished)
            lines = [f"{done} of {jobs} {unit} done in {rough_time(seconds)}, {state()}"]
        with suppress(OSError, ValueError):
            print(word_list(lines), file=sys.stderr, flush=True) if lines else None

    def move_bar() -> None:
        nonlocal due
        if (now := time.monotonic()) >= due:
            bar.update(task, completed=jobs - len(scheduler.unfinished), description=state())
            due = now + max(_BAR_SECONDS, 20 * (time.monotonic() - now))

    if not shown or due:
        yield print_line if shown else lambda: None
        return

    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn(unit + ", {task.description}", markup=False),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        refresh_per_second=2,
    )
    task = bar.add_task("starting", total=jobs)
    with bar:
        yield move_bar

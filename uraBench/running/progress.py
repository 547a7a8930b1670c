"""Showing how far a run has come: a bar on a terminal, and a few plain lines elsewhere."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from uraBench.execution.executor import Executor
from uraBench.execution.scheduler import Scheduler
from uraBench.wording import count, rough_time

_BAR_SECONDS = 0.5
_FIRST_LINE_SECONDS = 15.0
_LONGEST_PAUSE = 300


@contextmanager
def showing_progress(
    scheduler: Scheduler, executor: Executor, unit: str, shown: bool
) -> Iterator[Callable[[], None]]:
    """Yields a function to call often. A forecast looks at every job, so it is made seldom."""
    started, jobs = time.monotonic(), len(scheduler.jobs)
    due = 0.0 if sys.stderr and sys.stderr.isatty() else _FIRST_LINE_SECONDS

    def state() -> str:
        left = scheduler.forecast.seconds(
            scheduler.jobs, scheduler.queue.outstanding, executor.workers
        )
        frames = count(scheduler.new_frames, "frame")
        return frames if left is None else f"{frames}, about {rough_time(left)} left"

    def print_line() -> None:
        nonlocal due
        if (seconds := time.monotonic() - started) >= due:
            due = min(2 * seconds, seconds + _LONGEST_PAUSE)
            with suppress(OSError, ValueError):
                done = f"{jobs - len(scheduler.unfinished)} of {jobs} {unit} done"
                print(f"{done} in {rough_time(seconds)}, {state()}", file=sys.stderr, flush=True)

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
        progress.TextColumn(unit + ", {task.description}"),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        refresh_per_second=2,
    )
    task = bar.add_task("starting", total=jobs)
    with bar:
        yield move_bar

"""Showing how far a run has come: a bar on a terminal, and a few plain lines elsewhere."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from uraBench.wording import count, rough_time

if TYPE_CHECKING:
    from uraBench.running.campaign import Campaign

_BAR_SECONDS = 0.5
_FIRST_LINE_SECONDS = 15.0
_LONGEST_PAUSE = 300


@contextmanager
def showing_progress(
    campaign: "Campaign", slots: Callable[[], int], unit: str, shown: bool
) -> Iterator[Callable[[], None]]:
    """Yields a function to call often. A forecast looks at every job, so it is made seldom."""
    started, jobs = time.monotonic(), len(campaign.jobs)
    due = 0.0 if sys.stderr and sys.stderr.isatty() else _FIRST_LINE_SECONDS

    def state() -> str:
        left = campaign.seconds_left(slots())
        frames = count(campaign.new_frames, "frame")
        return frames if left is None else f"{frames}, about {rough_time(left)} left"

    def print_line() -> None:
        nonlocal due
        if (seconds := time.monotonic() - started) >= due:
            due = min(2 * seconds, seconds + _LONGEST_PAUSE)
            with suppress(OSError, ValueError):
                done = f"{campaign.ended} of {jobs} {unit} done in {rough_time(seconds)}"
                print(f"{done}, {state()}", file=sys.stderr, flush=True)

    def move_bar() -> None:
        nonlocal due
        if (now := time.monotonic()) >= due:
            bar.update(task, completed=campaign.ended, description=state())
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

"""Showing how far a run has come: a bar on a terminal, and a few plain lines elsewhere."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from uraBench.wording import count


class Progress:
    """Shows nothing."""

    def update(self, ended: int, jobs: int, frames: int) -> None:
        pass


class _Lines(Progress):
    """Lines at ever longer pauses, of five minutes at most."""

    def __init__(self, unit: str) -> None:
        self._unit = unit
        self._started = time.monotonic()
        self._due = 15.0

    def update(self, ended: int, jobs: int, frames: int) -> None:
        seconds = time.monotonic() - self._started
        if seconds >= self._due:
            self._due = min(2 * seconds, seconds + 300)
            done = f"{ended} of {jobs} {self._unit} done, {count(frames, 'frame')}"
            print(f"{done}, {seconds:.0f} s", file=sys.stderr, flush=True)


class _Bar(Progress):
    def __init__(self, unit: str) -> None:
        from rich import progress
        from rich.console import Console

        self.display = progress.Progress(
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TextColumn(unit + ", {task.description}"),
            progress.TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
            refresh_per_second=2,
        )
        self._task = self.display.add_task("starting", total=None)

    def update(self, ended: int, jobs: int, frames: int) -> None:
        self.display.update(
            self._task, completed=ended, total=jobs, description=count(frames, "frame")
        )


@contextmanager
def showing_progress(unit: str, shown: bool) -> Iterator[Progress]:
    if shown and sys.stderr.isatty():
        bar = _Bar(unit)
        with bar.display:
            yield bar
    else:
        yield _Lines(unit) if shown else Progress()

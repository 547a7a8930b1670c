"""The tasks that wait for a worker. Frames are cut into batches of about a second."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from uraBench.execution.tasks import Batch, Task
from uraBench.outcome import PointKey

_BATCH_SECONDS = 1.0
_MAX_BATCH = 2000
_GROWTH = 8
# Batches that a point may have out for each worker, until their size has settled.
_TRIALS = 2


@dataclass
class _Frames:
    """Of one point. `outstanding` counts those that wait or run."""

    template: Batch
    waiting: deque[range] = field(default_factory=deque)
    running: int = 0
    outstanding: int = 0
    batch_size: int = 1
    is_settled: bool = False


class TaskQueue:
    """Work is grouped by process key, so that a worker can stay with its build."""

    def __init__(self) -> None:
        self.waiting_frames = 0
        self.keys: dict[Batch, PointKey] = {}  # Of the batches that are out.
        self._points: dict[PointKey, _Frames] = {}
        self._builds: dict[str, dict[Task | PointKey, None]] = {}

    def add_task(self, task: Task) -> None:
        """A check or a replay. It goes before the frames of its build."""
        self._builds[task.process_key] = {task: None} | self._builds.get(task.process_key, {})

    def add_frames(self, key: PointKey, template: Batch, gaps: list[range]) -> None:
        frames = self._points.setdefault(key, _Frames(template))
        frames.template = template
        frames.waiting.extend(gaps)
        frames.outstanding += sum(map(len, gaps))
        self.waiting_frames += sum(map(len, gaps))
        self._builds.setdefault(template.process_key, {})[key] = None

    def holds(self, key: PointKey) -> bool:
        return key in self._points and bool(self._points[key].waiting or self._points[key].running)

    def outstanding(self, key: PointKey) -> int:
        return self._points[key].outstanding if key in self._points else 0

    def builds(self) -> list[str]:
        """The process keys that have work, the oldest first."""
        return list(self._builds)

    def take(
        self, builds: Iterable[str], workers: int, busy: int, with_frames: bool
    ) -> Task | None:
        """The next task of the first of these builds that has one ready."""
        for build in builds:
            for item in self._builds.get(build, ()):
                if not isinstance(item, PointKey):
                    self._remove(build, item)
                    return item
                if not with_frames:
                    break
                # A cluster's long queue is not filled with batches of one quick frame.
                if self._points[item].is_settled or self._points[item].running < _TRIALS * workers:
                    return self._cut(item, workers, busy)
        return None

    def finish(self, batch: Batch, done: int, seconds: float) -> PointKey:
        frames = self._points[key := self.keys.pop(batch)]
        frames.running -= 1
        frames.outstanding -= done
        fitting = min(int(_BATCH_SECONDS * done / max(seconds, 1e-9)), _MAX_BATCH)
        frames.batch_size = max(1, min(fitting, _GROWTH * frames.batch_size))
        frames.is_settled = frames.batch_size >= fitting
        return key

    def drop(self, key: PointKey) -> None:
        if (frames := self._points.get(key)) and frames.waiting:
            self.waiting_frames -= sum(map(len, frames.waiting))
            frames.waiting.clear()
            self._remove(frames.template.process_key, key)

    def _cut(self, key: PointKey, workers: int, busy: int) -> Batch:
        """Batches shrink toward the end, so that all workers finish together."""
        frames = self._points[key]
        left = max(self.waiting_frames, frames.outstanding if busy >= workers else 0)
        size, gap = min(frames.batch_size, math.ceil(left / workers)), frames.waiting.popleft()
        idle_share = workers // (busy + self.waiting_frames)
        batch = replace(frames.template, indices=gap[:size], threads=max(idle_share, 1))
        if gap[size:]:
            frames.waiting.appendleft(gap[size:])
        elif not frames.waiting:
            self._remove(batch.process_key, key)
        frames.running += 1
        self.waiting_frames -= len(batch.indices)
        self.keys[batch] = key
        return batch

    def _remove(self, build: str, item: Task | PointKey) -> None:
        del self._builds[build][item]
        if not self._builds[build]:
            del self._builds[build]

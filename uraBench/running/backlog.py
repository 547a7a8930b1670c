"""Frames that are wanted and not yet stored, cut into batches of about a second."""

import math
from collections import deque
from dataclasses import dataclass, field

from uraBench.outcome import Point

BATCH_SECONDS = 1.0
_MAX_BATCH = 2000
_GROWTH = 8


@dataclass
class _Work:
    waiting: deque[range] = field(default_factory=deque)
    running: int = 0
    outstanding: int = 0
    batch_size: int = 1


class Backlog:
    def __init__(self) -> None:
        self.frames = 0
        self._work: dict[Point, _Work] = {}
        self._order: deque[Point] = deque()

    def add(self, point: Point, gaps: list[range]) -> None:
        work = self._work.setdefault(point, _Work())
        work.waiting.extend(gaps)
        work.outstanding += sum(map(len, gaps))
        self._order.append(point)
        self.frames += sum(map(len, gaps))

    def holds(self, point: Point) -> bool:
        work = self._work.get(point)
        return bool(work and (work.waiting or work.running))

    def outstanding(self, point: Point) -> int:
        """Its frames that wait or run."""
        return self._work[point].outstanding if point in self._work else 0

    def take(self, slots: int) -> tuple[Point, range]:
        """The next batch. Batches shrink toward the end, so that all workers finish together."""
        while not self._work[self._order[0]].waiting:
            self._order.popleft()
        point = self._order[0]
        work = self._work[point]
        size = min(work.batch_size, math.ceil(self.frames / slots))
        gap = work.waiting.popleft()
        if gap[size:]:
            work.waiting.appendleft(gap[size:])
        work.running += 1
        self.frames -= len(gap[:size])
        return point, gap[:size]

    def finish(self, point: Point, frames: int, seconds: float) -> None:
        work = self._work[point]
        work.running -= 1
        work.outstanding -= frames
        fitting = int(BATCH_SECONDS * frames / max(seconds, 1e-9))
        work.batch_size = max(1, min(fitting, _GROWTH * work.batch_size, _MAX_BATCH))

    def drop(self, point: Point) -> None:
        if work := self._work.get(point):
            self.frames -= sum(map(len, work.waiting))
            work.waiting.clear()

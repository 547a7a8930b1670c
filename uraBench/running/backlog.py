"""Frames that are wanted and not yet stored, cut into batches of about a second."""

import math
from collections import deque
from dataclasses import dataclass, field

from uraBench.outcome import Point

BATCH_SECONDS = 1.0
_MAX_BATCH = 2000
_GROWTH = 8
# Batches that a point may have out for each slot, while they are still too small.
_TRIALS = 2


@dataclass
class _Work:
    waiting: deque[range] = field(default_factory=deque)
    running: int = 0
    outstanding: int = 0
    batch_size: int = 1
    is_paced: bool = False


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

    def offers(self, slots: int) -> bool:
        """There is a batch to take. A long queue is not filled with batches of one quick frame."""
        return self._next(slots) is not None

    def take(self, slots: int, will_wait: bool = False) -> tuple[Point, range]:
        """The next batch. Batches shrink toward the end, so that all workers finish together.

        Args:
            will_wait: No slot is free, so the end is further off than the frames here suggest.
        """
        point = self._next(slots)
        assert point
        work = self._work[point]
        left = max(self.frames, work.outstanding) if will_wait else self.frames
        size = min(work.batch_size, math.ceil(left / slots))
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
        work.is_paced = work.batch_size >= min(fitting, _MAX_BATCH)

    def drop(self, point: Point) -> None:
        if work := self._work.get(point):
            self.frames -= sum(map(len, work.waiting))
            work.waiting.clear()

    def _next(self, slots: int) -> Point | None:
        while self._order and not self._work[self._order[0]].waiting:
            self._order.popleft()
        for point in self._order:
            work = self._work[point]
            if work.waiting and (work.is_paced or work.running < _TRIALS * slots):
                return point
        return None

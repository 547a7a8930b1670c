"""Finding the Eb/N0 that a target requires, with most frames spent near the crossing."""

import math
from collections.abc import Generator
from typing import TypeVar

from uraBench.estimates.crossing import Crossing, crossing
from uraBench.estimates.intervals import TAIL, Moments
from uraBench.sampling.stopping import Request
from uraBench.scenario.model import Search, Stop
from uraBench.scenario.values import tidy_decibels

_Result = TypeVar("_Result")
Steps = Generator[Request, Moments, _Result]

# A point is looked at several times, so it must be clearer than 95% to be left early.
_EARLY_TAIL = 0.005


class Searcher:
    """Works on a lattice of spacing `tolerance_db`, whose points 0 and `last` end the range.

    Point −1 counts as missing the target and point `last` + 1 as meeting it.
    """

    def __init__(self, search: Search, stop: Stop, ceiling: float) -> None:
        assert search.range_db
        self.lowest, self.highest = search.range_db
        self.spacing, self.target = search.tolerance_db, search.target
        self.last = math.ceil((self.highest - self.lowest) / self.spacing - 1e-9)
        self.fewest, self.most = stop.fewest, stop.most
        self.ceiling = ceiling
        self.seen: dict[int, Moments] = {}

    def run(self) -> Steps[Crossing]:
        """Bisect on few frames; follow the crossing as the frames double; then set its limits."""
        frames = self.fewest
        miss = yield from self._bisect(-1, self.last + 1, frames)
        while frames < self.most:
            frames = min(2 * frames, self.most)
            miss = yield from self._follow(miss, frames)
        if 0 <= miss < self.last:
            yield from self._find_limit(miss, -1)
            if self._side(Moments(self.most, 0, 0, 0), TAIL):  # Else no point could prove it.
                yield from self._find_limit(miss + 1, +1)
        curve = {
            self._ebn0_db(point): error.interval(self.ceiling)
            for point, error in self.seen.items()
            if self._is_final(point) and not self._contradicts(point, miss)
        }
        return crossing(curve, self.target, smooth=False)

    def _bisect(self, miss: int, meet: int, frames: int) -> Steps[int]:
        """-> a point that misses the target, and whose upper neighbour meets it."""
        while meet - miss > 1:
            middle = (miss + meet) // 2
            if (yield from self._misses(middle, frames)):
                miss = middle
            else:
                meet = middle
        return miss

    def _follow(self, miss: int, frames: int) -> Steps[int]:
        meet, stride = miss + 1, 1
        while not (yield from self._misses(miss, frames)):
            miss, meet, stride = max(miss - stride, -1), miss, 2 * stride
        while (yield from self._misses(meet, frames)):
            miss, meet, stride = meet, min(meet + stride, self.last + 1), 2 * stride
        return (yield from self._bisect(miss, meet, frames))

    def _find_limit(self, start: int, side: int) -> Steps[None]:
        """Step away from the crossing until a point lies clearly on its side of the target."""
        end = self.last if side > 0 else 0
        point, distance = start, 0
        while not (yield from self._proves(point, side)) and point != end:
            distance = max(distance + 1, round(1.5 * distance))
            point = min(max(start + side * distance, 0), self.last)

    def _proves(self, point: int, side: int) -> Steps[bool]:
        frames = max(self.fewest, self.most // 8)
        while True:
            yield from self._misses(point, frames)
            error = self.seen[point]
            if self._is_final(point):
                return self._side(error, TAIL) == side
            if self._side(error.scaled_to(self.most), TAIL) != side:
                return False  # Unlikely to get there: a point further out is the better bet.
            frames = min(2 * error.count, self.most)

    def _misses(self, point: int, frames: int) -> Steps[bool]:
        if not 0 <= point <= self.last:
            return point < 0
        if point not in self.seen or (
            self.seen[point].count < frames and not self._is_final(point)
        ):
            self.seen[point] = yield Request(self._ebn0_db(point), frames)
        return self.seen[point].mean > self.target

    def _is_final(self, point: int) -> bool:
        error = self.seen[point]
        return error.count == self.most or self._side(error, _EARLY_TAIL) != 0

    def _contradicts(self, point: int, miss: int) -> bool:
        """On the wrong side of the bracket by chance, or because the curve is not monotone."""
        return (self.seen[point].mean > self.target) != (point <= miss)

    def _side(self, error: Moments, tail: float) -> int:
        """−1 if it clearly misses the target, +1 if it clearly meets it, and 0 if in doubt."""
        interval = error.interval(self.ceiling, tail=tail)
        return (interval.high <= self.target) - (interval.low > self.target)

    def _ebn0_db(self, point: int) -> float:
        return tidy_decibels(min(self.lowest + point * self.spacing, self.highest))

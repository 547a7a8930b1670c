"""The Rayleigh leaderboard's searches, on models of its nine entries and a simulated cluster."""

import heapq
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from benchmarks.models import TARGET, Source, counted
from uraBench.estimates.sample import Sample

LEVELS = (-14, -13.5, -13, -12.75, -12.5, -12, -11.5, -11, -10.5, -10, -9, -8)


class Entry(NamedTuple):
    """
    Attributes:
        deviation: Of the error between frames, near the crossing.
        seconds: For a frame near the crossing. A frame that fails takes up to twice as long.
        errors: In thousandths, at `LEVELS`: as measured, and extended where a search did not go.
    """

    users: int
    deviation: float
    seconds: float
    errors: Sequence[float]

    def error(self, x: float) -> float:
        return float(np.exp(np.interp(x, LEVELS, np.log(self.errors)))) / 1000

    def crossing(self) -> float:
        return float(brentq(lambda x: self.error(x) - TARGET, LEVELS[0], LEVELS[-1]))

    def source(self, seed: int, most: int) -> Source:
        """Users share their luck between levels in part, and a frame's load scales its rate."""
        rng = np.random.default_rng(seed)
        extra = max(self.deviation**2 - TARGET * (1 - TARGET) / self.users, 0) / TARGET**2
        load = rng.gamma(1 / extra, extra, (most, 1)) if extra else np.ones((most, 1))
        luck = rng.random((most, self.users))

        def first(x: float, frames: int) -> Sample:
            fresh = np.random.default_rng([seed, round(-100 * x)]).random((frames, self.users))
            is_fresh = np.arange(self.users) % 4 == 0
            lost = np.where(is_fresh, fresh, luck[:frames]) < load[:frames] * self.error(x)
            return counted(self.users, lost.sum(axis=1))

        return first


ENTRIES = {
    "FASURA, 100": Entry(100, 0.022, 0.17, (300, 140, 60, 32, 20, 4, 1, 0.3, 0.1, 0.1, 0.1, 0.1)),
    "FASURA, 200": Entry(200, 0.018, 0.3, (450, 223, 78, 42, 21, 5, 1, 0.3, 0.1, 0.1, 0.1, 0.1)),
    "FASURA, 300": Entry(300, 0.014, 0.5, (600, 300, 105, 59, 33, 9, 2, 0.4, 0.1, 0.1, 0.1, 0.1)),
    "TBM, 100": Entry(100, 0.022, 0.4, (700, 450, 270, 211, 160, 97, 56.7, 40, 31, 23, 14, 8)),
    "TBM, 200": Entry(200, 0.015, 1.3, (700, 450, 250, 189, 135, 78, 49.7, 33, 22, 16, 9, 5)),
    "TBM, 300": Entry(300, 0.013, 2.0, (850, 600, 350, 262, 180, 90, 51.6, 30, 20, 14, 7, 4)),
    "BTDM, 100": Entry(100, 0.022, 0.25, (800, 550, 310, 229, 165, 85, 43, 22, 11, 6, 2, 1)),
    "BTDM, 200": Entry(200, 0.015, 0.27, (950, 800, 520, 386, 270, 125, 73, 44, 27, 17, 7, 3)),
    "BTDM, 300": Entry(300, 0.018, 0.43, (990, 950, 800, 680, 540, 290, 145, 77, 47, 30, 13, 6)),
}


def on_cluster(
    courses: Mapping[Entry, Sequence[Mapping[float, int]]], cores: int
) -> tuple[float, float]:
    """-> wall and CPU seconds. A search asks again once all frames of its request are done."""
    free, cpu = [0.0] * cores, 0.0
    entries = list(courses)
    done: list[dict[float, int]] = [{} for _ in entries]
    waiting = [(0.0, i, 0) for i in range(len(entries))]  # When, which search, and which request.
    while waiting:
        asked, i, step = heapq.heappop(waiting)
        entry, answered = entries[i], asked
        for x, frames in courses[entry][step].items():
            seconds = entry.seconds * min((entry.error(x) / TARGET) ** 0.25, 2)
            for _ in range(frames - done[i].get(x, 0)):
                end = max(free[0], asked) + seconds
                heapq.heapreplace(free, end)
                answered, cpu = max(answered, end), cpu + seconds
            done[i][x] = frames
        if step + 1 < len(courses[entry]):
            heapq.heappush(waiting, (answered, i, step + 1))
    return max(free), cpu

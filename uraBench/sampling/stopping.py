"""When a point of a sweep has enough frames."""

import math
from collections.abc import Generator
from typing import NamedTuple

from uraBench.estimates.intervals import Moments
from uraBench.scenario.model import Stop

# Few looks keep the intervals honest and the batches large, at 12% more frames on average.
_GROWTH = 1.25


class Request(NamedTuple):
    """Frames 0 to `frames` − 1."""

    ebn0_db: float
    frames: int


def sample_point(ebn0_db: float, stop: Stop, ceiling: float) -> Generator[Request, Moments, None]:
    """Go on until the interval's width is at most `relative_width` times the estimate."""
    frames = stop.fewest if stop.relative_width else stop.most
    while True:
        error = (yield Request(ebn0_db, frames)).interval(ceiling)
        if (
            frames == stop.most
            or error.high - error.low <= (stop.relative_width or 0) * error.value
        ):
            return
        frames = min(math.ceil(frames * _GROWTH), stop.most)

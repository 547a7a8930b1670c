"""When a point of a sweep has enough frames."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import TypeVar

from uraBench.estimates.rates import rate_intervals
from uraBench.estimates.sample import Measure, Method, Sample

# Point -> it wants its frames 0 to this number − 1.
Request = dict[float, int]

_Result = TypeVar("_Result")
Steps = Generator[Request, dict[float, Sample], _Result]

# Few looks keep the intervals honest and the batches large, at 12% more frames on average.
_GROWTH = 1.25


@dataclass(frozen=True)
class StoppingRule:
    """A point's frames before the first decision, and at most."""

    fewest: int
    most: int
    relative_width: float | None
    method: Method
    errors: int | None = None

    @property
    def is_adaptive(self) -> bool:
        return bool(self.relative_width or self.errors)


def sample_point(x: float, rule: StoppingRule, measure: Measure) -> Steps[None]:
    """Go on until the interval's width is at most `relative_width` times the estimate, or until
    `errors` messages were missed."""
    frames = rule.fewest if rule.is_adaptive else rule.most
    while True:
        point = yield {x: frames}
        if frames >= rule.most or point[x].missed.sum() >= (rule.errors or math.inf):
            return
        error = rate_intervals(point, measure, rule.method)[x]
        if rule.relative_width and error.high - error.low <= rule.relative_width * error.value:
            return
        frames = min(math.ceil(frames * _GROWTH), rule.most)

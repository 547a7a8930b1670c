"""The Eb/N0 at which an error curve meets a target."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from itertools import pairwise

from uraBench.estimates.intervals import Interval


class Status(StrEnum):
    """Of a point (the first three), or of a required Eb/N0 (all but the first)."""

    COMPLETE = "complete"
    PARTIAL = "partial"
    FAILED = "failed"
    FOUND = "found"
    NOT_REACHED = "not reached in range"
    ALREADY_MET = "already met at the lower end"


@dataclass(frozen=True)
class Crossing:
    """`ebn0_db` is there only when found. A limit that the data cannot set is infinite."""

    status: Status
    ebn0_db: Interval | None = None


def crossing(curve: Mapping[float, Interval], target: float, smooth: bool = True) -> Crossing:
    """Where the estimates, and their lower and upper limits, come down to the target.

    Args:
        curve: Eb/N0 in dB -> error rate.
        smooth: Trust interpolation for the limits, even between a point that clearly misses
            the target and one that clearly meets it. Otherwise those two are the limits.
    """
    levels = sorted(curve)
    clearly_met = [x for x in levels if curve[x].high <= target]
    if clearly_met:  # What happens at still higher Eb/N0 does not undo that.
        levels = [x for x in levels if x <= clearly_met[-1]]
    missing = [x for x in levels if curve[x].value > target]
    if not missing:
        return Crossing(Status.ALREADY_MET)
    if missing[-1] == levels[-1]:
        return Crossing(Status.NOT_REACHED)

    split = levels.index(missing[-1]) + 1
    left, right = levels[split - 1], levels[split]
    value = _between(left, curve[left].value, right, curve[right].value, target)

    def blind(left: float, right: float) -> bool:
        jumps = curve[left].low > target >= curve[right].high
        return jumps and not (smooth and curve[right].value > 0)

    low, high = -math.inf, math.inf
    for left, right in pairwise(levels[: split + 1]):
        if curve[left].low > target >= curve[right].low:
            unknown = blind(left, right) or curve[right].low == 0
            low = (
                left
                if unknown
                else _between(left, curve[left].low, right, curve[right].low, target)
            )
    for left, right in pairwise(levels[split - 1 :]):
        if curve[right].high <= target:
            high = _between(left, curve[left].high, right, curve[right].high, target)
            high = right if blind(left, right) or curve[right].value == 0 else high
            break
    return Crossing(Status.FOUND, Interval(value, min(low, value), max(high, value)))


def _between(left: float, above: float, right: float, below: float, target: float) -> float:
    """Linear in log(error rate), or in the rate itself where that falls to zero."""
    if below <= 0:
        return left + (right - left) * (1 - target / above)
    return left + (right - left) * math.log(above / target) / math.log(above / below)

"""Worst-case limits of a required Eb/N0: where the limits of the points cross the target."""

import math
from collections.abc import Mapping
from itertools import pairwise

from uraBench.estimates.answer import Crossing, Status
from uraBench.estimates.intervals import Interval, Moments

# A search looks at a point several times, so it must be clearer than 95% to be left early.
EARLY_TAIL = 0.005


def settled_points(
    curve: Mapping[float, Moments], target: float, ceiling: float, max_frames: int
) -> list[float]:
    """The points that a bracketing search rests its answer on.

    They have all their frames or are clearly off the target, and lie on their own side of the
    search's last bracket. That is the closest pair of a miss and a meet among them.
    """

    def is_final(error: Moments) -> bool:
        _, low, high = error.interval(ceiling, tail=EARLY_TAIL)
        return error.count >= max_frames or low > target or high <= target

    final = [x for x in sorted(curve) if is_final(curve[x])] or sorted(curve)
    misses = {x: curve[x].mean > target for x in final}

    def agreeing(miss: float) -> list[float]:
        return [x for x in final if misses[x] == (x <= miss)]

    brackets = [(a, b) for a, b in pairwise(final) if misses[a] and not misses[b]]
    if not brackets:
        return max(agreeing(math.inf), agreeing(-math.inf), key=len)
    miss, _ = min(brackets, key=lambda ends: (round(ends[1] - ends[0], 6), -len(agreeing(ends[0]))))
    return agreeing(miss)


def envelope(curve: Mapping[float, Interval], target: float, smooth: bool = True) -> Crossing:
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
    value = between(left, curve[left].value, right, curve[right].value, target)

    def blind(left: float, right: float) -> bool:
        jumps = curve[left].low > target >= curve[right].high
        return jumps and not (smooth and curve[right].value > 0)

    low, high = -math.inf, math.inf
    for left, right in pairwise(levels[: split + 1]):
        if curve[left].low > target >= curve[right].low:
            unknown = blind(left, right) or curve[right].low == 0
            low = (
                left if unknown else between(left, curve[left].low, right, curve[right].low, target)
            )
    for left, right in pairwise(levels[split - 1 :]):
        if curve[right].high <= target:
            high = between(left, curve[left].high, right, curve[right].high, target)
            high = right if blind(left, right) or curve[right].value == 0 else high
            break
    return Crossing(Status.FOUND, Interval(value, min(low, value), max(high, value)))


def between(left: float, above: float, right: float, below: float, target: float) -> float:
    """Linear in log(error rate), or in the rate itself where that falls to zero."""
    if below <= 0:
        return left + (right - left) * (1 - target / above)
    return left + (right - left) * math.log(above / target) / math.log(above / below)

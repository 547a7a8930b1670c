"""Intervals for error rates, and for the difference between two schemes' rates."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence

from uraBench.estimates.intervals import TAIL, Interval, Moments, paired_interval
from uraBench.estimates.sample import CEILINGS, Measure, Method, Sample
from uraBench.estimates.spread import Spread, difference_interval

# On each side of a point, at most so many neighbours are asked for evidence. With 1, a cliff over
# a floor in steps of 0.1 to 0.25 dB covers 75%. With no limit, a few points of the reports widen,
# by up to 41 times.
_NEIGHBOURS = 3

# A neighbour whose rate is within this factor may just repeat the point's own lucky frames.
# If its frames count all the same, that cliff over a floor covers 75% too.
_DISTINCT = 1.5

# If all frames of a point are this much worse than all of the next, a cliff lies between them.
# Without that, a cliff over a floor in steps of 2 dB covers 55%.
_CLIFF = 0.5


def rate_intervals(
    curve: Mapping[float, Sample], measure: Measure, method: Method, tail: float = TAIL
) -> dict[float, Interval]:
    """For the points of one scheme along one axis. A point without frames is left out."""
    xs = sorted(x for x in curve if len(curve[x]))
    if method == "worst-case":
        ceiling = CEILINGS[measure]
        return {x: Moments.of(curve[x].rates(measure)).interval(ceiling, tail=tail) for x in xs}

    spreads = [Spread.of(curve[x], measure) for x in xs]
    # A point without errors shows nothing of how frames fail, so it is no one's neighbour.
    # If it were, 2% of the reports' points would be over 18 times as wide.
    erring = [i for i, spread in enumerate(spreads) if spread.moments.total or spread.partial]
    intervals = {}
    for i, spread in enumerate(spreads):
        before, after = bisect_left(erring, i), bisect_right(erring, i)
        sides = (
            erring[max(before - _NEIGHBOURS, 0) : before][::-1],
            erring[after : after + _NEIGHBOURS],
        )
        collapses, partials = zip(
            *(_evidence(spread, [spreads[j] for j in side]) for side in sides), strict=True
        )
        intervals[xs[i]] = spread.interval(max(collapses), max(spread.partial, *partials), tail)
    return intervals


def _evidence(point: Spread, outward: Sequence[Spread]) -> tuple[float, int]:
    """The largest collapse, and the frames that fail in part, among the neighbours on one side.

    It looks no further once it has seen as many frames as the point has, at distinct rates.
    Without that, 2% of the reports' points are about 3 times as wide, or more.
    """
    collapse, partial, frames, inner = 0.0, 0, 0, point
    for neighbour in outward:
        jump = max(
            neighbour.smallest - inner.moments.largest, inner.smallest - neighbour.moments.largest
        )
        # A cliff counts only if its near side has about this point's rate. Otherwise a few
        # points of the reports widen, by up to 6 times.
        is_near = point.moments.mean / 2 <= inner.moments.mean <= 2 * point.moments.mean
        collapse = max(collapse, 1.0 if jump > _CLIFF and is_near else neighbour.collapse)
        # Not their sum: they may be the same frames. Without the neighbours' count, a point
        # with few errors is 3.6 times as wide.
        partial = max(partial, neighbour.partial)
        lower, higher = sorted((point.moments.mean, neighbour.moments.mean))
        if higher >= _DISTINCT * lower:
            frames += neighbour.moments.count
        if frames >= point.moments.count:
            break
        inner = neighbour
    return collapse, partial


def rate_difference(
    worse: Sample, better: Sample, measure: Measure, method: Method, paired: bool = True
) -> Interval:
    """Worse minus better: on their common first frames, or unpaired for runs of different seeds."""
    if not paired:
        first, second = (rate_intervals({0: s}, measure, method)[0] for s in (worse, better))
        return first - second
    frames = min(len(worse), len(better))
    differences = worse.first(frames).rates(measure) - better.first(frames).rates(measure)
    if method == "worst-case":
        return paired_interval(Moments.of(differences), CEILINGS[measure])
    return difference_interval(differences, CEILINGS[measure])

"""The Eb/N0, antennas or users at which a curve meets a goal, and one scheme's gain on another."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from uraBench.estimates.answer import Axis, Crossing, Status, ease, on_axis
from uraBench.estimates.envelope import envelope, settled_points
from uraBench.estimates.intervals import Interval, Moments
from uraBench.estimates.locate import locate
from uraBench.estimates.sample import CEILINGS, Goal, Measure, Method, Sample

__all__ = ["Axis", "Crossing", "Status", "gain", "required"]


def required(
    curve: Mapping[float, Sample],
    goal: Goal,
    axis: Axis,
    method: Method,
    searched: bool,
    max_frames: int | None = None,
) -> Crossing:
    """The least Eb/N0, the fewest antennas or the most users that meet every target of the goal.

    Args:
        searched: The points are those that a search visited. Only worst-case limits depend on it.
        max_frames: That search's cap; by default the most frames that any point has.
    """
    points = {ease(x, axis): sample for x, sample in curve.items() if len(sample)}
    if not points:
        return Crossing(Status.PARTIAL)
    if method == "worst-case" and axis == "ebn0_db":
        most = (max_frames or max(map(len, points.values()))) if searched else None
        parts = [_worst_case(points, *entry, most) for entry in goal.items()]
    else:
        parts = [locate(points, *entry, method, axis == "ebn0_db") for entry in goal.items()]
    found = hardest(parts)
    if found.interval is None:
        return found
    influence = found.influence if axis == "ebn0_db" else None
    return Crossing(found.status, on_axis(found.interval, axis), influence)


def hardest(parts: Sequence[Crossing]) -> Crossing:
    """Where all of several targets are met, on a scale along which errors fall."""
    statuses = {part.status for part in parts}
    if Status.NOT_REACHED in statuses:
        return Crossing(Status.NOT_REACHED)
    if Status.FOUND not in statuses:
        return Crossing(Status.ALREADY_MET)
    bounded = [(part.interval, part.influence) for part in parts if part.interval]
    joint = Interval(*map(max, zip(*(interval for interval, _ in bounded), strict=True)))
    # Frames can be paired only where one target decides all of the interval.
    influence = next((influence for interval, influence in bounded if interval == joint), None)
    return Crossing(Status.FOUND, joint, influence)


def _worst_case(
    curve: Mapping[float, Sample], measure: Measure, target: float, max_frames: int | None
) -> Crossing:
    """`max_frames` is None for a sweep."""
    errors, ceiling = {x: Moments.of(s.rates(measure)) for x, s in curve.items()}, CEILINGS[measure]
    levels = settled_points(errors, target, ceiling, max_frames) if max_frames else errors
    return envelope({x: errors[x].interval(ceiling) for x in levels}, target, smooth=not max_frames)


def gain(worse: Crossing, better: Crossing, axis: Axis, paired: bool) -> Interval:
    """Positive if `better` needs less Eb/N0 or fewer antennas, or serves more users.

    This is MOVER (Zou and Donner, 2008), with the correlation of the two estimates if both
    schemes met the same frames.

    Raises:
        ValueError: One of the two was not found.
    """
    if worse.interval is None or better.interval is None:
        raise ValueError("a gain needs two crossings that were found")
    more, less = worse.interval, better.interval
    if axis != "ebn0_db":
        value, low, high = less - more if axis == "active_users" else more - less
        return Interval(value, float(np.floor(low)), float(np.ceil(high)))
    if not paired or worse.influence is None or better.influence is None:
        return more - less
    if math.isinf(more.high - more.low + less.high - less.low):
        return more - less
    frames = min(len(worse.influence), len(better.influence))
    correlation = min(float(worse.influence[:frames] @ better.influence[:frames]), 1)

    def margins(found: Interval) -> np.ndarray:
        """Below and above. Their skew cancels as far as the two estimates move together.

        Without that, gains under shared fading are 60% wider.
        """
        own = np.array([found.value - found.low, found.high - found.value])
        return own + max(correlation, 0) * (math.sqrt(own.prod()) - own)

    first, second = margins(more), margins(less)[::-1]
    below, above = np.sqrt((first - second) ** 2 + 2 * (1 - correlation) * first * second).tolist()
    value = more.value - less.value
    return Interval(value, value - below, value + above)

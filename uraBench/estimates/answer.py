"""What a curve requires to meet a goal, and the axes along which that can be asked."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal

import numpy as np

from uraBench.estimates.intervals import Interval

# Errors fall along the first two and rise along the last. Only Eb/N0 points share their frames.
Axis = Literal["ebn0_db", "antennas", "active_users"]


class Status(StrEnum):
    """Of a point (the first three), or of a required Eb/N0 (all but the first)."""

    COMPLETE = "complete"
    PARTIAL = "partial"
    FAILED = "failed"
    NOT_SERVED = "not served"
    FOUND = "found"
    NOT_REACHED = "not reached in range"
    UNDECIDED = "undecided"
    ALREADY_MET = "already met at the lower end"


@dataclass(frozen=True)
class Crossing:
    """
    Attributes:
        interval: There only when found. A limit that the data cannot set is infinite.
        influence: How far each frame moved the estimate, in standard errors, [frames]. The inner
            product of two schemes' influences is the correlation of their estimates.
    """

    status: Status
    interval: Interval | None = None
    influence: np.ndarray | None = field(default=None, compare=False, repr=False)


def ease(x: float, axis: Axis) -> float:
    """A scale along which errors fall: dB, or ± the logarithm of a whole number."""
    if axis == "ebn0_db":
        return x
    return math.log(max(x, 0.5)) * (1 if axis == "antennas" else -1)


def on_axis(found: Interval, axis: Axis) -> Interval:
    """From the scale of `ease` to dB, the fewest antennas or the most users."""
    if axis == "ebn0_db":
        return found
    # The hard limit itself misses the goal, so the answer is the next whole number beyond it.
    value, hard, easy = (np.exp(at if axis == "antennas" else -at).round(7) for at in found)
    if axis == "antennas":
        value, low, high = np.ceil(value), np.floor(hard) + 1, np.ceil(easy)
    else:
        value, low, high = np.floor(value), np.floor(easy), np.ceil(hard) - 1
    unbounded = math.isinf(found.low if axis == "antennas" else found.high)
    low = -math.inf if unbounded else min(low, value)
    return Interval(float(value), float(low), float(max(high, value)))

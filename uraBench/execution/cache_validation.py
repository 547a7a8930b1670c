"""Replaying stored frames, to see whether outside code still gives them."""

import math
import statistics
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, zip_longest
from typing import Any

import numpy as np

from uraBench.execution.tasks import Difference, ReplayTask
from uraBench.outcome import FrameResult, StoredFrame

# Single precision stays well within this, and a change of 0.001 dB does not.
_TOLERANCE = 1e-4
# A frame that rounding turns half of the time is taken for a changed one with probability 2⁻¹².
_ROUNDING_TRIALS = 12
# Load and caches change a time by less than this factor, once it is above this many seconds.
_SPEED_FACTOR, _TIMING_NOISE = 2.5, 0.002
# How often a scheme that does not repeat may lose its frames by chance.
_TAIL = 1e-4

Pairs = Sequence[tuple[StoredFrame, FrameResult]]


def in_turns(groups: Iterable[Sequence[Any]]) -> list[Any]:
    """
    >>> in_turns(["abc", "x"])
    ['a', 'x', 'b', 'c']
    """
    return [item for item in chain(*zip_longest(*groups)) if item is not None]


def replay(task: ReplayTask, run: Callable[..., FrameResult]) -> Iterator[FrameResult | Difference]:
    """In the worker. `run(users, ebn0_db, index, rounding_seed=0)` simulates a frame."""
    deadline = math.inf
    for done, stored in enumerate(task.frames):
        if done >= task.fewest and time.monotonic() > deadline:
            return
        started, now = time.monotonic(), run(*stored[:3])
        if not done and speed_ratio([(stored, now)]) > 1:  # The first frame may have compiled.
            started, now = time.monotonic(), run(*stored[:3])
        deadline = min(deadline, started + task.seconds)
        if task.tolerated != Difference.RANDOM and not _is_same(stored.result, now):
            yield (difference := _difference(stored, now, run))
            if difference != Difference.ROUNDING:
                return
        yield now


def _difference(
    stored: StoredFrame, now: FrameResult, run: Callable[..., FrameResult]
) -> Difference:
    if not _is_same(now, run(*stored[:3])):
        return Difference.RANDOM
    disturbed = (run(*stored[:3], seed + 1) for seed in range(_ROUNDING_TRIALS))
    is_sensitive = _has_same_samples(stored.result, now) and any(
        not _is_same(now, d) for d in disturbed
    )
    return Difference.ROUNDING if is_sensitive else Difference.CHANGED


def _is_same(then: FrameResult, now: FrameResult) -> bool:
    is_same_list = then.list_checksum in (None, now.list_checksum)
    return is_same_list and then.outcome[:4] == now.outcome[:4] and _has_same_samples(then, now)


def _has_same_samples(then: FrameResult, now: FrameResult) -> bool:
    pairs = (then.projection, now.projection), (then.outcome.energy_mean, now.outcome.energy_mean)
    return all(a is None or abs(a - (b or 0)) <= _TOLERANCE * (1 + abs(a)) for a, b in pairs)


def differs_on_average(pairs: Pairs) -> bool:
    """The error rates differ by more than chance allows."""
    from uraBench.estimates.intervals import Moments  # Workers do without scipy.

    outcomes = [(stored.result.outcome, now.outcome) for stored, now in pairs]
    rises = np.array(
        [b.pupe + b.false_alarm_rate - a.pupe - a.false_alarm_rate for a, b in outcomes]
    )
    reach = np.abs(rises).max()
    interval = Moments.of(rises).interval(reach, -reach, _TAIL)
    return not interval.low <= 0 <= interval.high


def speed_ratio(pairs: Pairs) -> float:
    """Decoding time now over that stored, if they differ much. Otherwise 1."""
    times = (
        (then.result.outcome.decode_seconds, now.outcome.decode_seconds) for then, now in pairs
    )
    ratio = statistics.median([(b + _TIMING_NOISE) / (a + _TIMING_NOISE) for a, b in times] or [1])
    return 1.0 if 1 / _SPEED_FACTOR < ratio < _SPEED_FACTOR else ratio

"""Does a scheme still give the frames that are stored for it?"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from uraBench.estimates.intervals import Moments
from uraBench.outcome import Outcome, Point
from uraBench.simulation.batch import Batch, BatchResult
from uraBench.storage.store import Overview, Store

Stored = dict[Point, dict[int, Outcome]]
Replayed = list[tuple[Outcome, Outcome | None]]  # As stored, and as it came out now.


class Effort(NamedTuple):
    """Frames at each point: as many as fit in `seconds`, within `share` of those that it has."""

    fewest: int
    most: int
    share: float
    seconds: float


ROUTINE = Effort(1, 12, 1 / 16, 0.3)  # Nothing is known to have changed.
THOROUGH = Effort(2, 96, 1 / 2, 1.0)
STATISTICAL = Effort(16, 128, 1, 10.0)  # For a scheme whose frames never come out the same.
# How often a scheme that does not repeat may lose its frames by chance.
_TAIL = 1e-4


def examples(store: Store, series: str, effort: Effort, wanted: Point | None) -> Stored:
    """From the point that is `wanted` next, and those where errors come and go most readily."""

    def telling(overview: Overview) -> tuple[bool, float]:
        spread = overview.pupe * (1 - overview.pupe)
        return overview.point == wanted, spread / math.sqrt(overview.seconds + 0.01)

    chosen = {}
    for overview in sorted(store.overviews(series), key=telling, reverse=True)[:3]:
        fitting = min(effort.seconds / max(overview.seconds, 1e-9), effort.share * overview.frames)
        count = int(np.clip(fitting, effort.fewest, effort.most))
        # Frames with errors show a change best, but would bias a comparison of means.
        erring = 0 if effort is STATISTICAL else (count + 1) // 2
        frames = store.examples(overview.point, erring, erring=True)
        others = store.examples(overview.point, count)
        chosen[overview.point] = dict(list((frames | others).items())[:count])
    return chosen


def replay(template: Batch, stored: Stored) -> Generator[Batch, BatchResult, Replayed]:
    pairs: Replayed = []
    for point, frames in stored.items():
        batch = Batch(
            template.setup,
            point.active_users,
            point.ebn0_db,
            tuple(frames),
            template.frame_timeout,
            afresh=template.afresh and not pairs,
        )
        outcomes: list[Outcome | None] = [*(yield batch).outcomes, *[None] * len(frames)]
        pairs += zip(frames.values(), outcomes, strict=False)
    return pairs


def is_identical(pairs: Replayed) -> bool:
    return all(now and then[:4] == now[:4] and _same_energy(then, now) for then, now in pairs)


def is_consistent(pairs: Replayed) -> bool:
    """Its errors differ no more than chance allows."""
    differences = [_error(now) - _error(then) for then, now in pairs if now]
    if len(differences) < len(pairs):
        return False
    if not any(differences):
        return True
    reach = max(map(abs, differences))
    interval = Moments.of(np.array(differences)).interval(reach, -reach, _TAIL)
    return interval.low <= 0 <= interval.high


def _error(outcome: Outcome) -> float:
    return outcome.pupe + outcome.false_alarm_rate


def _same_energy(then: Outcome, now: Outcome) -> bool:
    return math.isclose(then.energy_mean, now.energy_mean, rel_tol=1e-4)

"""How many frames are still to come, and how long they will take."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence

from uraBench.estimates.answer import Status
from uraBench.outcome import PointKey, PointState
from uraBench.sampling.jobs import CurveJob, Job

# Until a search has ended, we expect it to take this multiple of the frames that a point may have.
_SEARCH_FRAMES = 2.5
_SEARCH_FRAMES_TO_A_WIDTH = 1.0


class Forecast:
    """Goes by the time of a frame at the same point, or else at the most similar ones."""

    def __init__(self) -> None:
        self._totals: dict[object, list[float]] = defaultdict(lambda: [0.0, 0.0])

    def note(self, point: PointKey, frames: int, seconds: float) -> None:
        for key in _likenesses(point):
            self._totals[key][0] += frames
            self._totals[key][1] += seconds

    def knows(self, point: PointKey) -> bool:
        """Frames of this scheme with as many users were timed."""
        return (point.entry, point.active_users) in self._totals

    def seconds(
        self, jobs: Sequence[Job], outstanding: Callable[[PointKey], int], workers: int
    ) -> float | None:
        """None until a frame was timed."""
        if not self._totals:
            return None
        frames = self.frames(jobs, outstanding)
        return sum(count * self._frame_seconds(point) for point, count in frames.items()) / workers

    @staticmethod
    def frames(jobs: Sequence[Job], outstanding: Callable[[PointKey], int]) -> dict[PointKey, int]:
        """Those that are asked for, and a guess at those that will be."""
        # An interval narrows with the number of messages, so a larger K needs fewer frames.
        ended = [_messages(job.states.values()) for job in jobs if job.result == Status.FOUND]
        usual_messages = sum(ended) / len(ended) if ended else 0
        frames: dict[PointKey, int] = {}
        for job in (job for job in jobs if job.request):
            points = [v.key for v in job.states.values() if v.status == Status.PARTIAL]
            for point in points:
                frames.setdefault(point, outstanding(point))
            frames[points[0]] += _further(job, usual_messages / max(points[0].active_users, 1))
        return frames

    def _frame_seconds(self, point: PointKey) -> float:
        frames, seconds = next(self._totals[k] for k in _likenesses(point) if k in self._totals)
        return seconds / frames


def is_open_ended(job: Job) -> bool:
    """How many frames it takes depends on what they show."""
    return not isinstance(job, CurveJob) or bool(job.search or job.rule.is_adaptive)


def _further(job: Job, usual: float) -> int:
    """Frames beyond its present request. `usual` is what a whole search takes, or 0 if unknown."""
    used = sum(state.frames for state in job.states.values())
    if not is_open_ended(job):
        return 0
    if isinstance(job, CurveJob) and job.search is None:
        return job.rule.most - used
    to_a_width = isinstance(job, CurveJob) and job.search and job.search.width
    expected = job.rule.most * (_SEARCH_FRAMES_TO_A_WIDTH if to_a_width else _SEARCH_FRAMES)
    if usual:
        expected = min(usual, job.rule.most * _SEARCH_FRAMES)
    return math.ceil(max(expected - used, used / 8))


def _messages(states: Iterable[PointState]) -> float:
    return sum(state.frames * state.key.active_users for state in states)


def _likenesses(point: PointKey) -> Iterator[object]:
    yield from (point, (point.entry, point.active_users), point.entry, None)

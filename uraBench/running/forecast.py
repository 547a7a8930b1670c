"""How many frames are still to come, and how long they will take."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence

from uraBench.estimates.answer import Status
from uraBench.outcome import Point, Visit
from uraBench.sampling.jobs import CurveJob, Job

# Until a search has ended, we expect it to take this multiple of the frames that a point may have.
_SEARCH_FRAMES = 2.5
_SEARCH_FRAMES_TO_A_WIDTH = 1.0


class Forecast:
    """Goes by the time of a frame at the same point, or else at the most similar ones."""

    def __init__(self) -> None:
        self._totals: dict[object, list[float]] = defaultdict(lambda: [0.0, 0.0])

    def note(self, point: Point, frames: int, seconds: float) -> None:
        for key in _likenesses(point):
            self._totals[key][0] += frames
            self._totals[key][1] += seconds

    def knows(self, point: Point) -> bool:
        """Frames of this scheme with as many users were timed."""
        return (point.series, point.active_users) in self._totals

    def seconds(
        self, jobs: Sequence[Job], outstanding: Callable[[Point], int], slots: int
    ) -> float | None:
        """None until a frame was timed."""
        if not self._totals:
            return None
        frames = self.frames(jobs, outstanding)
        return sum(count * self._frame_seconds(point) for point, count in frames.items()) / slots

    @staticmethod
    def frames(jobs: Sequence[Job], outstanding: Callable[[Point], int]) -> dict[Point, int]:
        """Those that are asked for, and a guess at those that will be."""
        ended = [_used(job.visits.values()) for job in jobs if job.result == Status.FOUND]
        usual = sum(ended) / len(ended) if any(ended) else None
        frames: dict[Point, int] = {}
        for job in (job for job in jobs if job.request):
            points = [v.point for v in job.visits.values() if v.status == Status.PARTIAL]
            for point in points:
                frames.setdefault(point, outstanding(point))
            frames[points[0]] += _further(job, usual)
        return frames

    def _frame_seconds(self, point: Point) -> float:
        frames, seconds = next(self._totals[k] for k in _likenesses(point) if k in self._totals)
        return seconds / frames


def is_open_ended(job: Job) -> bool:
    """How many frames it takes depends on what they show."""
    return not isinstance(job, CurveJob) or bool(job.quest or job.rule.relative_width)


def _further(job: Job, usual: float | None) -> int:
    """Frames beyond its present request."""
    used = _used(job.visits.values())
    if not is_open_ended(job):
        return 0
    if isinstance(job, CurveJob) and job.quest is None:
        return job.rule.most - used
    to_a_width = isinstance(job, CurveJob) and job.quest and job.quest.width
    expected = job.rule.most * (_SEARCH_FRAMES_TO_A_WIDTH if to_a_width else _SEARCH_FRAMES)
    return math.ceil(max((usual or expected) - used, used / 8))


def _used(visits: Iterable[Visit]) -> int:
    return sum(visit.frames for visit in visits)


def _likenesses(point: Point) -> Iterator[object]:
    yield from (point, (point.series, point.active_users), point.series, None)

"""Keeping an executor busy: first with the batches that filings wait for, then with frames."""

from collections import deque

from uraBench.loading.setup import Setup
from uraBench.outcome import Fault, Point
from uraBench.running.backlog import Backlog
from uraBench.simulation.batch import Batch, BatchResult
from uraBench.simulation.executor import Executor, Finished

_POLL_SECONDS = 0.1


class Dispatcher:
    """
    Attributes:
        points: Of the batches of frames that are out, or were just collected.
        faults: The points that failed in this run. No later run holds that against them.
    """

    def __init__(self, frame_timeout: float | None) -> None:
        self.backlog = Backlog()
        self.points: dict[Batch, Point] = {}
        self.faults: dict[Point, Fault] = {}
        self._frame_timeout = frame_timeout
        self._errands: deque[Batch] = deque()
        self._setups: dict[str, Setup] = {}
        self._running = 0

    def add_errand(self, batch: Batch) -> None:
        self._errands.append(batch)

    def add_frames(self, setup: Setup, point: Point, gaps: list[range]) -> None:
        self._setups[point.series] = setup
        self.backlog.add(point, gaps)

    def exchange(self, executor: Executor, with_frames: bool) -> Finished:
        """Wait a moment for batches to end, and refill their places before anything is stored."""
        self._fill(executor, with_frames)
        finished = executor.collect(_POLL_SECONDS)
        self._running -= len(finished)
        for batch, result in finished:
            if batch in self.points:
                self._account(batch, result, executor)
        self._fill(executor, with_frames)
        return finished

    def _fill(self, executor: Executor, with_frames: bool) -> None:
        while self._running < executor.room:
            if self._errands:
                executor.submit(self._errands.popleft())
            elif with_frames and self.backlog.offers(executor.slots):
                executor.submit(self._next_frames(executor))
            else:
                return
            self._running += 1

    def _next_frames(self, executor: Executor) -> Batch:
        idle_share = executor.slots // (self._running + self.backlog.frames)
        threads = max(idle_share, 1) if executor.shares_cores else 1
        point, indices = self.backlog.take(executor.slots, self._running >= executor.slots)
        setup = self._setups[point.series]
        batch = Batch(
            setup, point.active_users, point.ebn0_db, indices, self._frame_timeout, threads
        )
        self.points[batch] = point
        return batch

    def _account(self, batch: Batch, result: BatchResult, executor: Executor) -> None:
        point = self.points[batch]
        self.backlog.finish(point, len(result.outcomes), result.seconds)
        if fault := result.fault or (result.refusal and Fault(result.refusal.message)):
            # The earliest frame, so that the report does not depend on which worker was quicker.
            self.faults[point] = min(
                self.faults.get(point, fault), fault, key=lambda f: f.frame or 0
            )
            self.backlog.drop(point)
            same = (other for other, at in self.points.items() if at == point)
            executor.withdraw([other for other in same if other.indices[0] > batch.indices[0]])

"""Keeping an executor busy with the frames that the jobs ask for."""

import time
from collections import defaultdict
from threading import Event

from uraBench.errors import InputError
from uraBench.outcome import Fault, Point
from uraBench.planning import Plan
from uraBench.running.backlog import Backlog
from uraBench.running.progress import Progress
from uraBench.sampling.jobs import Job, make_jobs
from uraBench.simulation.batch import Batch, BatchResult
from uraBench.simulation.executor import Executor, Finished
from uraBench.storage.store import Store
from uraBench.wording import series

_POLL_SECONDS = 0.1
_COMMIT_SECONDS = 0.5


class Campaign:
    """
    Attributes:
        faults: The points that failed in this run. They are never stored.
    """

    def __init__(self, plan: Plan, store: Store, interrupt: Event) -> None:
        self.faults: dict[Point, Fault] = {}
        self.new_frames = 0
        self._plan, self._store, self._interrupt = plan, store, interrupt
        self._setups = {setup.key: setup for setup in plan.setups.values()}
        self._unbuildable: dict[str, Fault] = {}
        self._backlog = Backlog()
        self._waiting: dict[Point, list[Job]] = defaultdict(list)
        self._running = self._ended = 0
        self._jobs = make_jobs(plan.scenario, {name: s.key for name, s in plan.setups.items()})
        for job in self._jobs:
            self._resume(job)

    @property
    def has_work(self) -> bool:
        return self._ended < len(self._jobs)

    def build(self, executor: Executor) -> None:
        """Build each scheme that has frames to do, so that bad input ends the run at once."""
        needed = dict.fromkeys(point.series for point in self._waiting)
        for key in needed:
            executor.submit(Batch(self._setups[key], frame_timeout=self._timeout))
        results: dict[str, BatchResult] = {}
        while len(results) < len(needed) and not self._interrupt.is_set():
            results |= {
                batch.setup.key: result for batch, result in executor.collect(_POLL_SECONDS)
            }
        self._raise_refusals(results)
        for key, result in results.items():
            if result.built:
                self._store.add_series(key, self._setups[key].definition, result.built.declared)
            elif result.fault:
                self._unbuildable[key] = result.fault
        for point in [point for point in self._waiting if point.series in self._unbuildable]:
            self._fail(point, self._unbuildable[point.series])
            self._wake(point)

    def simulate(self, executor: Executor, progress: Progress) -> None:
        committed = time.monotonic()
        while self.has_work and not self._interrupt.is_set():
            self._dispatch(executor)
            progress.update(self._ended, len(self._jobs), self.new_frames)
            finished = executor.collect(_POLL_SECONDS)
            self._account(finished)
            self._dispatch(executor)  # Before the disk is touched, so that no worker waits for it.
            self.keep(finished)
            self._raise_refusals({batch.setup.key: result for batch, result in finished})
            for batch, _ in finished:
                self._wake(batch.point)
            if time.monotonic() > committed + _COMMIT_SECONDS:
                self._store.commit()
                committed = time.monotonic()

    def keep(self, finished: Finished) -> None:
        for batch, result in finished:
            if result.outcomes:
                self._store.add_frames(batch.point, batch.indices, result.outcomes)
                self.new_frames += len(result.outcomes)

    @property
    def _timeout(self) -> float | None:
        return self._plan.scenario.stop.frame_timeout

    def _dispatch(self, executor: Executor) -> None:
        while self._backlog.frames and self._running < executor.slots:
            idle_share = executor.slots // (self._running + self._backlog.frames)
            threads = max(idle_share, 1) if executor.shares_cores else 1
            (key, users, ebn0_db), indices = self._backlog.take(executor.slots)
            executor.submit(
                Batch(self._setups[key], users, ebn0_db, indices, self._timeout, threads)
            )
            self._running += 1

    def _account(self, finished: Finished) -> None:
        for batch, result in finished:
            self._running -= 1
            self._backlog.finish(batch.point, len(result.outcomes), result.seconds)
            if result.fault:
                self._fail(batch.point, result.fault)

    def _fail(self, point: Point, fault: Fault) -> None:
        # The earliest frame, so that the report does not depend on which worker was quicker.
        self.faults[point] = min(self.faults.get(point, fault), fault, key=lambda f: f.frame or 0)
        self._backlog.drop(point)

    def _wake(self, point: Point) -> None:
        if not self._backlog.holds(point):
            for job in self._waiting.pop(point, []):
                self._resume(job)

    def _resume(self, job: Job) -> None:
        job.advance(self._store, self._plan.scenario)
        if job.request is None or (point := job.point(job.request.ebn0_db)) in self.faults:
            self._ended += 1
            return
        self._waiting[point].append(job)
        if not self._backlog.holds(point):  # Two names may stand for one scheme.
            self._backlog.add(point, self._store.missing(point, job.request.frames))

    def _raise_refusals(self, results: dict[str, BatchResult]) -> None:
        refused = defaultdict(list)
        for name, setup in self._plan.setups.items():
            if (result := results.get(setup.key)) and result.refusal:
                refused[result.refusal.message].append(f'"{name}"')
        if refused:
            where = self._plan.source
            raise InputError(*(f"{where}: scheme {series(n)}: {why}" for why, n in refused.items()))

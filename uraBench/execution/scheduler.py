"""The main loop of a run: each job gets the frames that it asks for, stored or new."""

import statistics
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from threading import Event
from typing import cast

from uraBench.condition import EBN0, USERS
from uraBench.errors import InputError
from uraBench.estimates.answer import Status
from uraBench.execution.cache_lookup import Cache, CacheLookup
from uraBench.execution.executor import Executor
from uraBench.execution.forecast import Forecast
from uraBench.execution.task_queue import TaskQueue
from uraBench.execution.tasks import Batch, CheckTask, Task, TaskResult
from uraBench.loading.setup import Setup
from uraBench.outcome import Point, PointError, PointKey, PointState
from uraBench.planning import Plan
from uraBench.sampling.jobs import Job, as_decided
from uraBench.store.store import Store

_POLL_SECONDS = 0.1
_COMMIT_SECONDS = 0.5


class Scheduler:
    """A job waits either for a cache lookup, or for the frames of its points."""

    def __init__(self, plan: Plan, jobs: Sequence[Job], cache: Cache, interrupt: Event) -> None:
        self.jobs, self.unfinished, self.new_frames = jobs, set(jobs), 0
        self.queue, self.forecast = TaskQueue(), Forecast()
        self._plan, self._cache, self._store, self._interrupt = plan, cache, cache.store, interrupt
        self._lookups: dict[str, CacheLookup] = {}
        self._waiting: dict[PointKey | CacheLookup, dict[Job, None]] = defaultdict(dict)
        self._errors: dict[PointKey, PointError] = {}  # No later run holds these against a point.
        self._running: Counter[str] = Counter()  # By process key.
        self._to_review: set[CacheLookup] = set()
        self._numbers = {job: number for number, job in enumerate(jobs)}
        self._unsaved: set[Job] = set()
        for job in jobs:
            self._advance(job)

    @property
    def has_work(self) -> bool:
        return bool(self.unfinished or self._is_looking_up) and not self._interrupt.is_set()

    @property
    def _is_looking_up(self) -> bool:
        return any(not (lookup.entry or lookup.error) for lookup in self._lookups.values())

    def prepare(self, executor: Executor, on_poll: Callable[[], None]) -> None:
        """Check or replay each scheme before any frames, so that bad input ends the run at once."""
        while self._is_looking_up and not self._interrupt.is_set():
            self._poll(executor, with_frames=False)
            on_poll()

    def simulate(self, executor: Executor, on_poll: Callable[[], None]) -> None:
        committed = time.monotonic()
        while self.has_work:
            self._poll(executor, with_frames=True)
            on_poll()
            while self._to_review and not self.unfinished:
                self._continue(lookup := self._to_review.pop(), lookup.review())
            if time.monotonic() > committed + _COMMIT_SECONDS:
                self.save()
                committed = time.monotonic()

    def save(self, finished: Iterable[tuple[Task, TaskResult]] = ()) -> None:
        """Commit the frames, also those of `finished` tasks, and where each job stands."""
        for task, result in finished:
            if isinstance(task, Batch):
                self._store_frames(task, self.queue.keys[task], result)
        for job in self._unsaved:
            self._store.save_states(self._numbers[job], job.states.values())
        self._unsaved.clear()
        self._store.commit()

    def name_of(self, task: Task) -> str:
        return self._lookups[task.setup.name].name

    def batch_for(self, state: PointState) -> Batch:
        """A batch of no frames, at a point that has a cache entry."""
        setup, timeout = self._plan.setup(state.point), self._plan.scenario.stop.frame_timeout
        generation = self._lookups[setup.name].generation
        return Batch(setup, timeout, *state.key[1:], range(0), generation=generation)

    def _poll(self, executor: Executor, with_frames: bool) -> None:
        def submit(builds: list[str]) -> bool:
            busy, task = self._running.total(), None
            if busy < executor.capacity:
                task = self.queue.take(builds, executor.workers, busy, with_frames)
            if task:
                executor.submit(task)
                self._running[task.process_key] += 1
            return bool(task)

        # An idle worker here takes a build that no other holds. A cluster takes them in order.
        while submit(
            sorted(self.queue.builds(), key=lambda b: executor.is_local and b in self._running)
        ):
            pass
        finished = executor.collect(_POLL_SECONDS)
        self._running -= Counter(task.process_key for task, _ in finished)
        keys = {t: self._end_batch(t, r, executor) for t, r in finished if isinstance(t, Batch)}
        # A worker stays with its build: at once if it can, or else when its results are in.
        idle = [task.process_key for task, _ in finished if not submit([task.process_key])]
        for task, result in finished:
            if isinstance(task, Batch):
                self._store_frames(task, keys[task], result)
        for task, result in finished if not self._interrupt.is_set() else ():
            if result.error and result.error.kind == "fatal":
                raise InputError(f"{self._plan.source}: {result.error.message}")
            if not isinstance(task, Batch):
                self._continue(
                    lookup := self._lookups[task.setup.name], lookup.finish(task, result)
                )
            elif not self.queue.holds(keys[task]):
                for job in self._waiting.pop(keys[task], ()):
                    self._advance(job)
        for build in idle:
            submit([build])

    def _end_batch(self, batch: Batch, result: TaskResult, executor: Executor) -> PointKey:
        key = self.queue.finish(batch, len(result.frames), result.seconds)
        if error := result.error:
            # The earliest frame, so that the report does not depend on which worker was quicker.
            self._errors[key] = min(self._errors.get(key, error), error, key=lambda e: e.frame or 0)
            self.queue.drop(key)
            same = (other for other, at in self.queue.keys.items() if at == key)
            executor.cancel([other for other in same if other.indices[0] > batch.indices[0]])
        return key

    def _store_frames(self, batch: Batch, key: PointKey, result: TaskResult) -> None:
        (lookup := self._lookups[batch.setup.name]).note_dependencies(result.dependencies)
        if result.frames:
            self._store.add_frames(key, batch.indices, result.frames, result.machine)
            self.forecast.note(key, len(result.frames), result.seconds)
            self.new_frames += len(result.frames)
            if result.dependencies.is_opaque:
                self._to_review.add(lookup)

    def _continue(self, lookup: CacheLookup, task: Task | None) -> None:
        if task:
            self.queue.add_task(task)
        for job in [] if task else list(self._waiting[lookup]):
            if lookup.generation:  # What the job has decided may rest on frames that are set aside.
                job.restart()
                self.unfinished.add(job)
            self._advance(job)

    def _advance(self, job: Job) -> None:
        """Follow the job until it ends, or needs what is not stored."""
        self._unsaved.add(job)
        while job.request:
            for key in job.request:
                self._start_lookup(job, job.point(key))
            if not any(state.entry for state in job.states.values()) and self._recall(job):
                continue
            states = {key: self._state(job.point(key), n) for key, n in job.request.items()}
            job.states |= states
            if partial := [state for state in states.values() if state.status == Status.PARTIAL]:
                for state in filter(lambda state: state.entry, partial):
                    self._request_frames(job, state)
                return
            sample = self._store.sample
            job.answer({k: None if s.error else sample(s.key, s.frames) for k, s in states.items()})
        self.unfinished.discard(job)
        entries = {None if state.error else state.entry for state in job.states.values()}
        if len(entries) == 1 and (entry := entries.pop()) and (name := job.decision_key(entry)):
            self._store.save_decision(name, {x: state.frames for x, state in job.states.items()})

    def _recall(self, job: Job) -> bool:
        """Take the frames that an earlier run decided on, whichever procedure that had."""
        entry = self._state(first := job.point(next(iter(job.request))), 0).entry
        frames = (entry and (name := job.decision_key(entry)) and self._store.decision(name)) or {}
        setups = {self._setup(job.point(x)) for x in frames}
        if is_recalled := setups == {self._setup(first)} and frames != job.request:
            job.restart(as_decided(frames))
        return is_recalled

    def _state(self, point: Point, frames: int) -> PointState:
        """Where a point stands. This starts no work."""
        setup = self._setup(point)
        lookup = self._lookups[setup.name] if isinstance(setup, Setup) else None
        if isinstance(error := lookup.error if lookup else setup, PointError):
            return PointState(point, error.kind, error=error)
        if not (lookup and lookup.entry):
            return PointState(point, Status.PARTIAL, frames=frames)
        state = PointState(point, Status.PARTIAL, lookup.entry.id, frames)
        error = lookup.point_errors.get(state.key[1:])
        if not (error or self.queue.holds(state.key)):
            if not self._store.missing(state.key, frames):
                return state._replace(status=Status.COMPLETE)
            error = self._errors.get(state.key)
        return state._replace(status=Status.FAILED, error=error) if error else state

    def _request_frames(self, job: Job, state: PointState) -> None:
        self._waiting[state.key][job] = None
        if not self.queue.holds(state.key):
            gaps = self._store.missing(state.key, state.frames)
            self.queue.add_frames(state.key, self.batch_for(state), gaps)

    def _start_lookup(self, job: Job, point: Point) -> None:
        if not isinstance(setup := self._setup(point), Setup):
            return
        if setup.name not in self._lookups:
            scenario, (scheme, condition) = self._plan.scenario, point
            others = (condition.at(USERS, users) for users in self._cache.users or ())
            served = [at[USERS] for at in others if self._setup(Point(scheme, at)) is setup]
            loads = [condition[USERS], *served[-1:]]
            level = statistics.median_low(scenario.sweep.ebn0_db or [condition[EBN0]])
            check = CheckTask(setup, scenario.stop.frame_timeout, loads, level)
            lookup = self._lookups[setup.name] = CacheLookup(scheme, check, self._cache)
            self._continue(lookup, lookup.next_task())
        self._waiting[self._lookups[setup.name]][job] = None

    def _setup(self, point: Point) -> Setup | PointError:
        try:
            return self._plan.setup(point)
        except InputError as error:
            return PointError(str(error), kind="not served")


def cache_for(plan: Plan, store: Store, is_fresh: bool = False) -> Cache:
    users = None if plan.scenario.search.searched == USERS else plan.axes[USERS]
    curves = len(plan.schemes) * len(plan.conditions(without=EBN0))
    return Cache(store, plan.snapshot, cast(Sequence[float] | None, users), curves, is_fresh)

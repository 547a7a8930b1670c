"""Following the jobs: finding the frames that they ask for in the store, or having them made."""

import statistics
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from threading import Event

from uraBench.condition import EBN0, USERS
from uraBench.errors import InputError
from uraBench.estimates.answer import Status
from uraBench.loading.setup import Setup
from uraBench.loading.usage import Surroundings
from uraBench.outcome import Fault, Place, Point, Visit
from uraBench.planning import Plan
from uraBench.running.dispatcher import Dispatcher
from uraBench.running.filing import Errand, Filing
from uraBench.running.forecast import Forecast
from uraBench.sampling.jobs import Job, as_decided
from uraBench.simulation.batch import Batch, BatchResult, Refusal
from uraBench.simulation.executor import Executor, Finished
from uraBench.storage.store import Store
from uraBench.wording import series

_COMMIT_SECONDS = 0.5


class Campaign:
    """A job waits either for a filing to be settled, or for the frames of a point.

    With `is_reported`, the store is kept informed of where each job stands.
    """

    def __init__(
        self,
        plan: Plan,
        jobs: Sequence[Job],
        store: Store,
        interrupt: Event,
        is_reported: bool = True,
    ) -> None:
        self._is_reported = is_reported
        self.jobs, self.new_frames, self.forecast = jobs, 0, Forecast()
        self._plan, self._store, self._interrupt = plan, store, interrupt
        self._surroundings = Surroundings(plan.freezer)
        self._filings: dict[str, Filing] = {}
        self._taken: set[str] = set()
        self._clients: dict[Filing, dict[Job, None]] = defaultdict(dict)
        self._errands: dict[Batch, tuple[Filing, Errand]] = {}
        self._dispatcher = Dispatcher(plan.scenario.stop.frame_timeout)
        self._backlog = self._dispatcher.backlog
        self._owners: dict[str, Filing] = {}
        self._waiting: dict[Point, dict[Job, None]] = defaultdict(dict)
        self._open = dict.fromkeys(jobs)
        self._numbers = {job: number for number, job in enumerate(jobs)}
        self._unsaved = set(jobs)
        for job in jobs:
            self._resume(job)

    @property
    def has_work(self) -> bool:
        return bool(self._open or self._errands)

    @property
    def is_interrupted(self) -> bool:
        return self._interrupt.is_set()

    @property
    def ended(self) -> int:
        return len(self.jobs) - len(self._open)

    def prepare(self, executor: Executor, on_poll: Callable[[], None]) -> None:
        """Build and check each scheme before any frames, so that bad input ends the run at once."""
        while self._errands and not self.is_interrupted:
            self._receive(self._dispatcher.exchange(executor, with_frames=False))
            on_poll()

    def refuse_idle_schemes(self) -> None:
        """A scheme that serves no condition at all is a mistake in the scenario."""
        visits = defaultdict(list)
        for visit in (visit for job in self.jobs for visit in job.visits.values()):
            visits[visit.place.scheme].append(visit)
        refused = defaultdict(list)
        for name, own in visits.items():
            if own[0].fault and all(visit.status == Status.NOT_SERVED for visit in own):
                refused[own[0].fault.message].append(f'"{name}"')
        if refused:
            where = self._plan.source
            raise InputError(*(f"{where}: scheme {series(n)}: {why}" for why, n in refused.items()))

    def simulate(self, executor: Executor, on_poll: Callable[[], None]) -> None:
        committed = time.monotonic()
        while self.has_work and not self.is_interrupted:
            self._receive(self._dispatcher.exchange(executor, with_frames=True))
            on_poll()
            if not self.has_work:
                self._review()
            if time.monotonic() > committed + _COMMIT_SECONDS:
                self.save()
                committed = time.monotonic()

    def keep(self, finished: Finished) -> None:
        """Store what came back, and nothing more."""
        for batch, result in finished:
            filing = self._filings[batch.setup.name]
            filing.absorb(result.usage)
            if result.outcomes and (point := self._dispatcher.points.get(batch)):
                self._store.add_frames(point, batch.indices, result.outcomes, result.records)
                self.new_frames += len(result.outcomes)
                self.forecast.note(point, len(result.outcomes), result.seconds)
                filing.has_grown = True

    def save(self) -> None:
        """Commit the frames, and where each job stands."""
        for job in self._unsaved if self._is_reported else ():
            self._store.save_visits(self._numbers[job], job.visits.values())
        self._unsaved.clear()
        self._store.commit()

    def seconds_left(self, slots: int) -> float | None:
        return self.forecast.seconds(self.jobs, self._backlog.outstanding, slots)

    def frames_left(self) -> dict[Point, int]:
        return self.forecast.frames(self.jobs, self._backlog.outstanding)

    def waiting_points(self) -> dict[Point, tuple[str, Setup]]:
        """With the name and the setup of their schemes."""
        owners = {point: self._owners[point.series] for point in self._waiting}
        return {point: (filing.name, filing.setup) for point, filing in owners.items()}

    def _receive(self, finished: Finished) -> None:
        self.keep(finished)
        for batch, result in finished:
            if result.refusal and result.refusal.ends_run:
                raise InputError(f"{self._plan.source}: {result.refusal.message}")
            if self.is_interrupted:
                continue
            if batch in self._errands:
                self._advance(*self._errands.pop(batch), result)
            elif not self._backlog.holds(point := self._dispatcher.points.pop(batch)):
                for job in self._waiting.pop(point, ()):
                    self._resume(job)

    def _send(self, filing: Filing, errand: Errand, result: BatchResult | None = None) -> bool:
        """Whether the errand goes on."""
        try:
            batch = errand.send(result)  # type: ignore[arg-type]
        except StopIteration:
            return False
        self._errands[batch] = filing, errand
        self._dispatcher.add_errand(batch)
        return True

    def _advance(self, filing: Filing, errand: Errand, result: BatchResult | None = None) -> None:
        if self._send(filing, errand, result):
            return
        key = filing.series and filing.series.key
        for job in list(self._clients[filing]):
            used = (
                v.series for v in job.visits.values() if self._owners.get(v.series or "") is filing
            )
            if any(earlier != key for earlier in used):  # What it has decided rests on others.
                job.restart()
                self._open[job] = None
            self._resume(job)

    def _review(self) -> None:
        for filing in list(self._filings.values()):
            if filing.has_grown and filing.series and filing.series.usage.opaque:
                self._advance(filing, filing.review())

    def _resume(self, job: Job) -> None:
        """Follow the job until it ends, or needs what is not stored."""
        self._unsaved.add(job)
        while job.request:
            is_new = not any(visit.series for visit in job.visits.values())
            if is_new and self._recall(job):
                continue
            visits = {key: self._visit(job, job.place(key), n) for key, n in job.request.items()}
            job.visits |= visits
            if any(visit.status == Status.PARTIAL for visit in visits.values()):
                return
            job.answer(
                {
                    key: None if visit.fault else self._store.sample(visit.point, visit.frames)
                    for key, visit in visits.items()
                }
            )
        if self._open.pop(job, job) is None:
            self._remember(job)

    def _recall(self, job: Job) -> bool:
        """Take the course that an earlier run decided on, whichever procedure that had."""
        filing = self._filing(job, job.place(next(iter(job.request))))
        key = isinstance(filing, Filing) and filing.series and job.decision_key(filing.series.key)
        frames = key and self._store.decision(key)
        if not frames or frames == job.request:
            return False
        setups = {self._setup(job.place(x)) for x in frames}
        if isinstance(filing, Filing) and setups == {filing.setup}:
            job.restart(as_decided(frames))
            return True
        return False

    def _remember(self, job: Job) -> None:
        keys = {visit.series if not visit.fault else None for visit in job.visits.values()}
        if len(keys) == 1 and (only := keys.pop()) and (key := job.decision_key(only)):
            self._store.save_decision(key, {x: visit.frames for x, visit in job.visits.items()})

    def _visit(self, job: Job, place: Place, frames: int) -> Visit:
        """Where a place stands. If it is partial, work on it is under way."""
        filing = self._filing(job, place)
        obstacle = filing.obstacle if isinstance(filing, Filing) else filing
        if isinstance(obstacle, Refusal):
            return Visit(place, Status.NOT_SERVED, fault=Fault(obstacle.message))
        if obstacle:
            return Visit(place, Status.FAILED, fault=obstacle)
        assert isinstance(filing, Filing)
        if filing.series is None:
            return Visit(place, Status.PARTIAL, frames=frames)

        visit = Visit(place, Status.PARTIAL, filing.series.key, frames)
        self._owners[filing.series.key], point = filing, visit.point
        if not self._backlog.holds(point):
            if not (gaps := self._store.missing(point, frames)):
                return visit._replace(status=Status.COMPLETE)
            if fault := self._dispatcher.faults.get(point):
                return visit._replace(status=Status.FAILED, fault=fault)
            if not filing.is_confirmed:
                is_pending = self._send(filing, filing.confirm(point))
                return visit if is_pending else self._visit(job, place, frames)
            self._dispatcher.add_frames(filing.setup, point, gaps)
        self._waiting[point][job] = None
        return visit

    def _setup(self, place: Place) -> Setup | Refusal:
        try:
            return self._plan.setup(place)
        except InputError as error:
            return Refusal(str(error))

    def _filing(self, job: Job, place: Place) -> Filing | Refusal:
        if isinstance(setup := self._setup(place), Refusal):
            return setup
        if setup.name not in self._filings:
            scenario, condition = self._plan.scenario, place.condition
            levels = scenario.sweep.ebn0_db or [condition[EBN0]]
            probe = Batch(
                setup,
                condition[USERS],
                statistics.median_low(levels),
                frame_timeout=scenario.stop.frame_timeout,
            )
            filing = Filing(place.scheme, probe, self._store, self._surroundings, self._taken)
            self._filings[setup.name] = filing
            self._send(filing, filing.find())
        self._clients[filing := self._filings[setup.name]][job] = None
        return filing

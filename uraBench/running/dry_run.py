"""`urabench run --dry-run`: what a run would do, with nothing written."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from threading import Event

from uraBench.estimates.answer import Status
from uraBench.execution.executor import Executor
from uraBench.execution.forecast import is_open_ended
from uraBench.execution.scheduler import Scheduler, cache_for
from uraBench.execution.tasks import Task
from uraBench.outcome import PointKey, PointState
from uraBench.planning import Plan
from uraBench.running.progress import showing_progress
from uraBench.running.run import jobs_of, refuse_idle_schemes
from uraBench.running.session import WorkerSettings
from uraBench.running.shipped_frames import add_shipped_frames
from uraBench.store.folder import STORE
from uraBench.store.store import Store


@dataclass
class SchemeWork:
    """`points` counts a search as one."""

    points: int = 0
    stored: int = 0
    to_do: int = 0
    error: str = ""


@dataclass(frozen=True)
class DryRun:
    """`is_open_ended` says that the frames to do are a guess."""

    schemes: dict[str, SchemeWork]
    is_search: bool
    is_open_ended: bool
    seconds: float | None
    workers: int


def dry_run(plan: Plan, folder: Path, settings: WorkerSettings, is_fresh: bool) -> DryRun:
    """Builds and checks each scheme that has work to do, and times a few of its frames."""
    schemes: dict[str, SchemeWork] = defaultdict(SchemeWork)
    with (
        closing(Store(folder / STORE, in_memory=True)) as store,
        closing(settings.executor(plan)) as executor,
    ):
        if not is_fresh:
            add_shipped_frames(plan, store, folder)
        scheduler = Scheduler(
            plan, jobs := jobs_of(plan), cache_for(plan, store, is_fresh), Event()
        )
        with showing_progress(
            scheduler,
            executor,
            "searches" if plan.scenario.search.ends else "points",
            settings.progress,
            "dry run: ",
        ) as show:
            scheduler.prepare(executor, show)
            refuse_idle_schemes(plan, jobs)
            _time_frames(scheduler, store, executor, show)
        to_do = scheduler.forecast.frames(jobs, scheduler.queue.outstanding)
        for job in jobs:
            for number, state in enumerate(job.states.values()):
                work = schemes[state.point.scheme]
                work.points += not number
                work.to_do += to_do.pop(state.key, 0)
                if state.error:
                    work.error = work.error or f"{state.status}: {state.error.message}"
                else:
                    work.stored += state.frames - sum(
                        map(len, store.missing(state.key, state.frames))
                    )
        seconds = scheduler.forecast.seconds(jobs, scheduler.queue.outstanding, executor.workers)
        is_guess = any(job.request and is_open_ended(job) for job in jobs)
        return DryRun(schemes, bool(plan.scenario.search.ends), is_guess, seconds, executor.workers)


def _time_frames(
    scheduler: Scheduler, store: Store, executor: Executor, show: Callable[[], None]
) -> None:
    """From stored frames; or else at the first, the middle and the last point of each scheme."""
    untimed: dict[str, list[PointState]] = defaultdict(list)
    for state in (state for job in scheduler.jobs for state in job.states.values()):
        if state.status == Status.PARTIAL and not scheduler.forecast.knows(state.key):
            for key, frames, _, seconds in store.summaries(state.key.entry):
                scheduler.forecast.note(key, frames, frames * seconds)
            untimed[state.point.scheme] += [] if scheduler.forecast.knows(state.key) else [state]
    keys: dict[Task, PointKey] = {}
    for state in {
        own[(len(own) - 1) * i // 2] for own in untimed.values() if own for i in range(3)
    }:
        executor.submit(batch := replace(scheduler.batch_for(state), indices=range(2)))
        keys[batch] = state.key
    while keys:
        show()
        for task, result in executor.collect(0.1):
            key, decoding = (
                keys.pop(task),
                [frame.outcome.decode_seconds for frame in result.frames],
            )
            if decoding:  # The quicker of the two, as the first may compile.
                rest = max(result.seconds - sum(decoding), 0) / len(decoding)
                scheduler.forecast.note(key, 1, min(decoding) + rest)

"""`urabench run --dry-run`: what a run would do, with nothing written."""

import os
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from threading import Event
from typing import Any

from uraBench.estimates.answer import Status
from uraBench.outcome import Point
from uraBench.planning import ScenarioSource, make_plan
from uraBench.running.campaign import Campaign
from uraBench.running.forecast import is_open_ended
from uraBench.running.run import folder_of, jobs_of
from uraBench.running.session import Crew
from uraBench.simulation.batch import Batch
from uraBench.simulation.executor import Executor
from uraBench.storage.folder import STORE
from uraBench.storage.store import Store

# Points of one scheme that are timed, where it has no stored frames to go by.
_TIMED_POINTS = 3


@dataclass
class Share:
    """One scheme's part. `points` counts a search as one."""

    points: int = 0
    stored: int = 0
    to_do: int = 0
    problem: str = ""


@dataclass(frozen=True)
class Rehearsal:
    """`is_open_ended` says that the frames to do are a guess."""

    shares: dict[str, Share]
    is_search: bool
    is_open_ended: bool
    seconds: float | None
    workers: int


def rehearse(
    scenario: ScenarioSource,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    cluster: Any = None,
    overrides: Iterable[str] = (),
) -> Rehearsal:
    """Builds and checks each scheme that has work to do, and times a few of its frames."""
    crew, plan = Crew(workers, cluster), make_plan(scenario, overrides)
    with closing(Store(folder_of(plan, out) / STORE, in_memory=True)) as store:
        campaign = Campaign(plan, jobs_of(plan), store, Event())
        with closing(crew.executor(plan)) as executor:
            campaign.prepare(executor, lambda: None)
            campaign.refuse_idle_schemes()
            _time(campaign, store, executor, plan.scenario.stop.frame_timeout)
            slots = executor.slots
        return Rehearsal(
            _shares(campaign, store),
            plan.scenario.search.ends is not None,
            any(job.request and is_open_ended(job) for job in campaign.jobs),
            campaign.seconds_left(slots),
            slots,
        )


def _time(campaign: Campaign, store: Store, executor: Executor, timeout: float | None) -> None:
    waiting = campaign.waiting_points()
    for series in {point.series for point in waiting}:
        for point, frames, _, seconds in store.overviews(series):
            campaign.forecast.note(point, frames, frames * seconds)
    untimed: dict[str, list[Point]] = {}
    for point, (scheme, _) in waiting.items():
        if not campaign.forecast.knows(point):
            untimed.setdefault(scheme, []).append(point)
    batches = {}
    for points in untimed.values():
        for point in {
            points[(len(points) - 1) * i // (_TIMED_POINTS - 1)] for i in range(_TIMED_POINTS)
        }:
            batch = Batch(waiting[point][1], *point[1:], range(2), timeout)
            batches[batch] = point
            executor.submit(batch)
    while batches:
        for batch, result in executor.collect(0.1):
            point = batches.pop(batch)
            if result.outcomes:  # The quicker of the two, as the first may compile.
                decoding = [outcome.decode_seconds for outcome in result.outcomes]
                rest = max(result.seconds - sum(decoding), 0) / len(decoding)
                campaign.forecast.note(point, 1, min(decoding) + rest)


def _shares(campaign: Campaign, store: Store) -> dict[str, Share]:
    shares: dict[str, Share] = {}
    to_do = campaign.frames_left()
    for job in campaign.jobs:
        visits = list(job.visits.values())
        share = shares.setdefault(visits[0].place.scheme, Share())
        share.points += 1
        for visit in visits:
            share.to_do += to_do.pop(visit.point, 0) if visit.status == Status.PARTIAL else 0
            if visit.fault:
                share.problem = share.problem or f"{visit.status}: {visit.fault.message}"
            else:
                share.stored += visit.frames - sum(
                    map(len, store.missing(visit.point, visit.frames))
                )
    return shares

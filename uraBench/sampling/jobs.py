"""A scenario as jobs: one for each point of a sweep, or for each search."""

import hashlib
import json
from collections.abc import Generator, Iterable, Mapping, Sequence
from dataclasses import astuple
from typing import Any

import numpy as np

from uraBench.condition import EBN0, USERS, Condition
from uraBench.estimates.answer import Status
from uraBench.estimates.sample import Goal, Measure, Sample
from uraBench.outcome import Point, PointState
from uraBench.sampling.race import race
from uraBench.sampling.search import run_search
from uraBench.sampling.settings import SearchSettings
from uraBench.sampling.stopping import StoppingRule, sample_point
from uraBench.scenario.model import Scenario

Procedure = Generator[dict[Any, int], dict[Any, Any], Any]


class Job:
    """A procedure, and how far it has come.

    Attributes:
        request: The frames that it waits for, by a key of its own; empty once it has ended.
        states: Where each of its points stands.
    """

    rule: StoppingRule

    def restart(self, procedure: Procedure | None = None) -> None:
        self.states: dict[Any, PointState] = {}
        self.result: Any = None
        self._procedure = procedure or self._start()
        self.request = next(self._procedure, {})

    def answer(self, samples: Mapping[Any, Sample | None]) -> None:
        """None stands for a point that failed, or is not served."""
        try:
            self.request = self._procedure.send(dict(samples))
        except StopIteration as end:
            self.request, self.result = {}, end.value

    def point(self, key: Any) -> Point:
        raise NotImplementedError

    def decision_key(self, entry: str) -> str | None:
        """Under which the store remembers its course, if that is worth remembering."""
        return None

    def _start(self) -> Procedure:
        raise NotImplementedError


class CurveJob(Job):
    """One scheme: at one point, or along the axis of a search, which `condition` then lacks."""

    def __init__(
        self,
        scheme: str,
        condition: Condition,
        rule: StoppingRule,
        measure: Measure,
        search: SearchSettings | None,
    ) -> None:
        self.scheme, self.condition, self.rule, self.search = scheme, condition, rule, search
        self._measure = measure
        self.restart()

    def point(self, key: float) -> Point:
        if self.search is None:
            return Point(self.scheme, self.condition)
        value = key if self.search.axis == EBN0 else int(key)
        return Point(self.scheme, self.condition.at(self.search.axis, value))

    def answer(self, samples: Mapping[Any, Sample | None]) -> None:
        lacking = [key for key, sample in samples.items() if sample is None]
        failed = any(self.states[key].status == Status.FAILED for key in lacking)
        if lacking and (failed or not self.search or self.search.axis == EBN0):
            self.request = {}
        else:
            super().answer({**samples, **{key: all_lost(self.request[key]) for key in lacking}})

    def decision_key(self, entry: str) -> str | None:
        if not (self.search or self.rule.is_adaptive):
            return None
        return decision_key(entry, self.condition, self.rule, self.search, self._measure)

    def _start(self) -> Procedure:
        if self.search:
            return run_search(self.search, self.rule)
        return sample_point(self.condition[EBN0], self.rule, self._measure)


class RaceJob(Job):
    """Several schemes under one condition, which lacks Eb/N0. Its result is the winner's index."""

    def __init__(
        self,
        schemes: Sequence[str],
        condition: Condition,
        levels: Sequence[float],
        rule: StoppingRule,
        goal: Goal,
    ) -> None:
        self.schemes, self.condition, self.rule = schemes, condition, rule
        self._levels, self._goal = levels, goal
        self.restart()

    def point(self, key: tuple[int, float]) -> Point:
        return Point(self.schemes[key[0]], self.condition.at(EBN0, key[1]))

    def _start(self) -> Procedure:
        return race(len(self.schemes), self._levels, self.rule, self._goal)


def all_lost(frames: int) -> Sample:
    """To a search, a scheme misses its target wherever it cannot serve."""
    one, none = np.ones(frames, int), np.zeros(frames, int)
    return Sample(sent=one, missed=one, listed=none, false_alarms=none)


def as_decided(frames: dict[float, int]) -> Procedure:
    yield frames


def decision_key(
    entry: str,
    condition: Condition,
    rule: StoppingRule,
    search: SearchSettings | None,
    measure: Measure,
) -> str:
    fixed = [condition.get(axis) for axis in (USERS, EBN0)]  # The rest is in the cache entry.
    question = [
        entry,
        fixed,
        astuple(rule)[: 5 if rule.errors else 4],
        search and astuple(search),
        measure,
    ]
    return hashlib.sha256(json.dumps(question).encode()).hexdigest()[:20]


def stopping_rule(scenario: Scenario) -> StoppingRule:
    stop = scenario.stop
    return StoppingRule(
        stop.fewest, stop.most, stop.relative_width, scenario.intervals, stop.errors
    )


def search_settings(scenario: Scenario) -> SearchSettings | None:
    settings = scenario.search
    if settings.ends is None:
        return None
    spacing = settings.tolerance_db if settings.over == EBN0 else 1
    return SearchSettings(settings.over, *settings.ends, spacing, settings.width_db, scenario.goal)


def make_jobs(
    scenario: Scenario, schemes: Iterable[str], conditions: Iterable[Condition]
) -> list[CurveJob]:
    """In a search, the conditions lack its axis."""
    rule, search = stopping_rule(scenario), search_settings(scenario)
    return [
        CurveJob(scheme, condition, rule, scenario.measure, search)
        for condition in conditions
        for scheme in schemes
    ]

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
from uraBench.outcome import Place, Visit
from uraBench.sampling.quest import Quest
from uraBench.sampling.race import race
from uraBench.sampling.search import search
from uraBench.sampling.stopping import Rule, sample_point
from uraBench.scenario.model import Scenario

Procedure = Generator[dict[Any, int], dict[Any, Any], Any]


class Job:
    """A procedure, and how far it has come.

    Attributes:
        request: The frames that it waits for, by a key of its own; empty once it has ended.
        visits: Where each of its points stands.
    """

    rule: Rule

    def restart(self, procedure: Procedure | None = None) -> None:
        self.visits: dict[Any, Visit] = {}
        self.result: Any = None
        self._procedure = procedure or self._start()
        self.request = next(self._procedure, {})

    def answer(self, samples: Mapping[Any, Sample | None]) -> None:
        """None stands for a point that failed, or is not served."""
        try:
            self.request = self._procedure.send(dict(samples))
        except StopIteration as end:
            self.request, self.result = {}, end.value

    def place(self, key: Any) -> Place:
        raise NotImplementedError

    def decision_key(self, series: str) -> str | None:
        """Under which the store remembers its course, if that is worth remembering."""
        return None

    def _start(self) -> Procedure:
        raise NotImplementedError


class CurveJob(Job):
    """One scheme: at one point, or along the axis of a quest, which `condition` then lacks."""

    def __init__(
        self, scheme: str, condition: Condition, rule: Rule, measure: Measure, quest: Quest | None
    ) -> None:
        self.scheme, self.condition, self.rule, self.quest = scheme, condition, rule, quest
        self._measure = measure
        self.restart()

    def place(self, key: float) -> Place:
        if self.quest is None:
            return Place(self.scheme, self.condition)
        value = key if self.quest.axis == EBN0 else int(key)
        return Place(self.scheme, self.condition.at(self.quest.axis, value))

    def answer(self, samples: Mapping[Any, Sample | None]) -> None:
        lacking = [key for key, sample in samples.items() if sample is None]
        failed = any(self.visits[key].status == Status.FAILED for key in lacking)
        if lacking and (failed or not self.quest or self.quest.axis == EBN0):
            self.request = {}
        else:
            super().answer({**samples, **{key: all_lost(self.request[key]) for key in lacking}})

    def decision_key(self, series: str) -> str | None:
        if not (self.quest or self.rule.relative_width):
            return None
        return decision_key(series, self.condition, self.rule, self.quest, self._measure)

    def _start(self) -> Procedure:
        if self.quest:
            return search(self.quest, self.rule)
        return sample_point(self.condition[EBN0], self.rule, self._measure)


class RaceJob(Job):
    """Several schemes under one condition, which lacks Eb/N0. Its result is the winner's index."""

    def __init__(
        self,
        schemes: Sequence[str],
        condition: Condition,
        levels: Sequence[float],
        rule: Rule,
        goal: Goal,
    ) -> None:
        self.schemes, self.condition, self.rule = schemes, condition, rule
        self._levels, self._goal = levels, goal
        self.restart()

    def place(self, key: tuple[int, float]) -> Place:
        return Place(self.schemes[key[0]], self.condition.at(EBN0, key[1]))

    def _start(self) -> Procedure:
        return race(len(self.schemes), self._levels, self.rule, self._goal)


def all_lost(frames: int) -> Sample:
    """To a search, a scheme misses its target wherever it cannot serve."""
    one, none = np.ones(frames, int), np.zeros(frames, int)
    return Sample(sent=one, missed=one, listed=none, false_alarms=none)


def as_decided(frames: dict[float, int]) -> Procedure:
    yield frames


def decision_key(
    series: str, condition: Condition, rule: Rule, quest: Quest | None, measure: Measure
) -> str:
    fixed = [condition.get(axis) for axis in (USERS, EBN0)]  # The rest is in the series.
    question = [series, fixed, astuple(rule), quest and astuple(quest), measure]
    return hashlib.sha256(json.dumps(question).encode()).hexdigest()[:20]


def rule_of(scenario: Scenario) -> Rule:
    stop = scenario.stop
    return Rule(stop.fewest, stop.most, stop.relative_width, scenario.intervals)


def quest_of(scenario: Scenario) -> Quest | None:
    settings = scenario.search
    if settings.ends is None:
        return None
    spacing = settings.tolerance_db if settings.over == EBN0 else 1
    return Quest(settings.over, *settings.ends, spacing, settings.width_db, scenario.goal)


def make_jobs(
    scenario: Scenario, schemes: Iterable[str], conditions: Iterable[Condition]
) -> list[Job]:
    """In a search, the conditions lack its axis."""
    rule, quest = rule_of(scenario), quest_of(scenario)
    return [
        CurveJob(scheme, condition, rule, scenario.measure, quest)
        for condition in conditions
        for scheme in schemes
    ]

"""Experiments that are repeated over seeds, each against a known answer."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from benchmarks.models import TARGET, Course, Model, Source, follow, waterfall
from uraBench.estimates.crossing import Axis, Crossing, gain, required
from uraBench.estimates.intervals import Interval
from uraBench.estimates.rates import rate_intervals
from uraBench.estimates.sample import Goal
from uraBench.sampling.race import race
from uraBench.sampling.search import run_search
from uraBench.sampling.settings import SearchSettings
from uraBench.sampling.stopping import StoppingRule, sample_point

GOAL: Goal = {"pupe": TARGET}
LOSS_DB = 0.3

# An interval, or None if no crossing was found, and the truth.
Trial = tuple[Interval | None, float]


class Summary(NamedTuple):
    """The median width, and the central 95% range of the estimate's error between seeds."""

    coverage: float
    width: float
    spread: float

    def __str__(self) -> str:
        if math.isinf(self.width) or not self.spread:
            return f"{self.coverage:.0%}, –"
        return f"{self.coverage:.0%}, {self.width / self.spread:.1f}"


def summarise(trials: Iterable[Trial]) -> Summary:
    """A crossing that was not found counts as not covered."""
    rows = np.array([(*(interval or [math.nan] * 3), truth) for interval, truth in trials])
    value, low, high, truth = rows.T
    lowest, highest = np.nanquantile(value - truth, [0.025, 0.975])
    covered = (low <= truth) & (truth <= high)
    return Summary(float(covered.mean()), float(np.nanmedian(high - low)), highest - lowest)


def offset(seed: int) -> float:
    """In [0, 1), so that the crossing falls anywhere between the points."""
    return seed * 0.6180339887 % 1


def point(source: Source, levels: Sequence[float], x: float, rule: StoppingRule) -> Interval:
    """The interval at x, in a sweep over `levels`."""
    curve = {at: follow(sample_point(at, rule, "pupe"), source).curve[at] for at in levels}
    return rate_intervals(curve, "pupe", rule.method)[x]


def swept(
    source: Source, levels: Iterable[float], rule: StoppingRule, goal: Goal = GOAL
) -> Crossing:
    curve = {at: follow(sample_point(at, rule, "pupe"), source).curve[at] for at in levels}
    return required(curve, goal, "ebn0_db", rule.method, searched=False)


def searched(source: Source, quest: SearchSettings, rule: StoppingRule) -> tuple[Crossing, Course]:
    course = follow(run_search(quest, rule), source)
    return required(course.curve, quest.goal, quest.axis, rule.method, True, rule.most), course


def gained(worse: Crossing, better: Crossing) -> Interval | None:
    return gain(worse, better, "ebn0_db", True) if worse.interval and better.interval else None


def required_and_gain(
    model: Model, seeds: Iterable[int], rule: StoppingRule, plan: SearchSettings | Sequence[float]
) -> tuple[Summary, Summary]:
    """Of a scheme, and against one that is `LOSS_DB` worse, by a search or by a sweep."""
    crossing, needs, gains = model.crossing(), [], []
    for seed in seeds:
        sources = (
            model.shifted(offset(seed) + scheme * LOSS_DB).source(seed, rule.most, scheme)
            for scheme in (0, 1)
        )
        better, worse = (
            searched(source, plan, rule)[0]
            if isinstance(plan, SearchSettings)
            else swept(source, plan, rule)
            for source in sources
        )
        needs.append((better.interval, crossing + offset(seed)))
        gains.append((gained(worse, better), LOSS_DB))
    return summarise(needs), summarise(gains)


def whole_search(axis: Axis, cliff: bool, seed: int, rule: StoppingRule) -> tuple[Trial, Course]:
    """Over 10 to 2000 users or 1 to 256 antennas, where a ratio in them is worth as many dB."""
    sign, lowest, highest, edge = (1, 1, 256, 12) if axis == "antennas" else (-1, 10, 2000, 200)
    edge_here = edge * 2 ** offset(seed)

    def margin_db(x: float) -> float:
        return sign * 10 * math.log10(x / edge_here)

    model = Model(lambda x: waterfall(margin_db(x)), common=False)
    if cliff:
        odds = math.log(TARGET / (1 - TARGET))
        model = Model(
            lambda x: 0.0, 2, collapse=lambda x: expit(odds - 6 * margin_db(x)), common=False
        )
    quest = SearchSettings(axis, lowest, highest, 1, None, GOAL)
    found, course = searched(model.source(seed, rule.most), quest, rule)
    truth = math.ceil(edge_here) if axis == "antennas" else math.floor(edge_here)
    return (found.interval, truth), course


def raced(
    candidates: int, levels: Sequence[float], most: int, step_db: float, seed: int
) -> tuple[bool, Course]:
    """Whether the best won, among candidates that are `step_db` apart, in a random order."""
    places = np.random.default_rng(seed).permutation(candidates)
    sources = [
        Model(waterfall).shifted(step_db * place).source(seed, most, scheme)
        for scheme, place in enumerate(places)
    ]
    course = follow(
        race(candidates, levels, StoppingRule(10, most, None, "sampling"), GOAL),
        lambda entry, frames: sources[entry[0]](entry[1], frames),
    )
    return places[course.result] == 0, course

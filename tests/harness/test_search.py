"""Searches and races, on frames from models with known answers."""

import math

import numpy as np
import pytest

from benchmarks.leaderboard import ENTRIES
from benchmarks.models import MODELS, Model, counted, follow, waterfall
from benchmarks.trials import GOAL, offset, raced, searched, summarise, whole_search
from uraBench.estimates.crossing import Status
from uraBench.estimates.sample import Sample
from uraBench.sampling.race import race
from uraBench.sampling.settings import SearchSettings
from uraBench.sampling.stopping import StoppingRule

RULE = StoppingRule(3, 192, None, "sampling")
QUEST = SearchSettings("ebn0_db", -5, 6, 0.25, 0.4, GOAL)
LATTICE = np.arange(-6, 6.1, 0.25).tolist()


def constant(missed):
    return lambda x, frames: counted(25, np.full(frames, missed))


@pytest.mark.parametrize("name", ["independent users", "cliff"])
def test_searches_cover(name):
    model, trials = MODELS[name], []
    for seed in range(100):
        found, course = searched(model.shifted(offset(seed)).source(seed, 192), QUEST, RULE)
        assert course.result == found.status
        trials.append((found.interval, model.crossing() + offset(seed)))
    assert summarise(trials).coverage >= 0.92


@pytest.mark.parametrize("axis", ["antennas", "active_users"])
def test_searches_over_whole_numbers_cover(axis):
    trials = [whole_search(axis, False, seed, RULE)[0] for seed in range(40)]
    assert summarise(trials).coverage >= 0.92
    assert all(limit.is_integer() for interval, _ in trials for limit in interval)


def test_the_leaderboard_comes_to_a_quarter_of_a_decibel_on_few_frames():
    quest = SearchSettings("ebn0_db", -14, -8, 0.25, 0.25, {"pupe+false_alarms": 0.05})
    runs = [searched(entry.source(1, 192), quest, RULE) for entry in ENTRIES.values()]
    assert max(found.interval.high - found.interval.low for found, _ in runs) <= 0.25
    assert sum(course.frames for _, course in runs) <= 1300


def test_a_search_does_not_end_beside_a_mere_probe():
    quest = SearchSettings("ebn0_db", -14, -8, 0.25, 0.25, {"pupe+false_alarms": 0.05})
    for seed in range(5):
        for entry in ENTRIES.values():
            found, course = searched(entry.source(seed, 192), quest, RULE)
            below = max(x for x in course.curve if x < found.interval.value)
            above = min(x for x in course.curve if x >= found.interval.value)
            assert min(len(course.curve[below]), len(course.curve[above])) >= 10


def test_without_a_width_only_points_near_the_crossing_get_all_frames():
    quest = SearchSettings("ebn0_db", -5, 6, 0.1, None, GOAL)
    _, course = searched(Model(waterfall).source(1, 192), quest, RULE)
    assert sum(len(sample) == 192 for sample in course.curve.values()) >= 2
    assert all(len(sample) <= 10 for x, sample in course.curve.items() if abs(x) > 0.6)


@pytest.mark.parametrize("axis", ["ebn0_db", "antennas", "active_users"])
def test_a_hopeless_scheme_costs_a_dozen_frames(axis):
    found, course = searched(constant(25), SearchSettings(axis, 10, 2000, 1, None, GOAL), RULE)
    assert course.result == found.status == Status.NOT_REACHED
    assert course.frames <= 12 and (10 if axis == "active_users" else 2000) in course.curve


@pytest.mark.parametrize("axis", ["ebn0_db", "antennas", "active_users"])
def test_a_flawless_scheme_is_proven_at_the_hardest_end(axis):
    found, course = searched(constant(0), SearchSettings(axis, 10, 2000, 1, None, GOAL), RULE)
    assert course.result == found.status == Status.ALREADY_MET
    assert len(course.curve[2000 if axis == "active_users" else 10]) >= 72  # 3.7 / 72 is 0.05.


@pytest.mark.parametrize("method", ["sampling", "worst-case"])
def test_a_step_in_the_users_is_found_exactly_on_few_failing_frames(method):
    def step(users, frames):
        return constant(25 * (users > 777))(users, frames)

    quest = SearchSettings("active_users", 10, 2000, 1, None, GOAL)
    found, course = searched(step, quest, StoppingRule(3, 192, None, method))
    assert found.interval == (777, 777, 777)
    assert sum(len(sample) for users, sample in course.curve.items() if users > 777) <= 40


def test_a_search_follows_false_alarms_where_they_are_the_harder_target():
    misses, ghosts = (Model(waterfall).shifted(loss).source(1, 192) for loss in (0, 2))

    def source(x, frames):
        sent = np.full(frames, 25)
        return Sample(sent, misses(x, frames).missed, sent, ghosts(x, frames).missed)

    quest = SearchSettings("ebn0_db", -5, 6, 0.25, 0.4, GOAL | {"false_alarms": 0.05})
    _, low, high = searched(source, quest, RULE)[0].interval
    assert low <= 2 <= high <= low + 0.4


@pytest.mark.parametrize("seed", range(60))
def test_any_curve_ends_a_search_within_its_range_and_its_frames(seed):
    rng = np.random.default_rng(seed)
    axis, users = ["ebn0_db", "antennas", "active_users"][seed % 3], rng.choice([1, 3, 200])
    rates, most = rng.choice([0, 0.01, 0.05, 0.2, 1], 31), int(rng.choice([1, 2, 7, 60]))
    highest, width = int(rng.choice([2, 5, 30])), [None, 0.01, 3][rng.integers(3)]

    def erratic(x, frames):
        return counted(users, np.random.default_rng(seed).binomial(users, rates[int(x)], frames))

    rule = StoppingRule(min(2, most), most, None, "sampling" if seed % 5 else "worst-case")
    found, course = searched(erratic, SearchSettings(axis, 1, highest, 1, width, GOAL), rule)
    assert course.result == found.status
    assert all(1 <= x <= highest and len(s) <= most for x, s in course.curve.items())
    value, low, high = found.interval or (1, -math.inf, math.inf)
    assert low <= value <= high and 1 <= value <= highest


@pytest.mark.parametrize(
    ("contenders", "levels", "most"), [(8, [0.0], 200), (12, [0.0], 1000), (10, LATTICE, 200)]
)
def test_a_race_finds_the_best_on_a_fifth_of_the_frames(contenders, levels, most):
    runs = [raced(contenders, levels, most, 0.2, seed) for seed in range(20)]
    assert sum(won for won, _ in runs) >= 19
    assert max(course.frames for _, course in runs) <= contenders * len(levels) * most / 5


def run_race(models, levels, fails=lambda contender, frames: False):
    sources = [model.source(1, 192, i) for i, model in enumerate(models)]

    def source(entry, frames):
        return None if fails(entry[0], frames) else sources[entry[0]](entry[1], frames)

    return follow(race(len(models), levels, RULE, GOAL), source).result


def test_a_race_is_decided_where_the_leaders_meet_the_goal():
    hopeless, steep = Model(lambda x: 1.0), Model(waterfall)
    flat = Model(lambda x: waterfall((x - 1.5) / 4))  # The best at low Eb/N0.
    assert run_race([hopeless, flat, steep.shifted(0.7), steep, steep.shifted(3)], LATTICE) == 3


@pytest.mark.parametrize("levels", [[0.0], LATTICE])
def test_contenders_that_fail_are_out(levels):
    models = [Model(waterfall).shifted(loss) for loss in (0, 0.05, 1.5, 3)]
    assert run_race(models, levels, lambda contender, frames: contender == 0) == 1
    assert run_race(models, levels, lambda contender, frames: contender < 2 and frames > 8) == 2
    assert run_race(models, levels, lambda contender, frames: True) is None


@pytest.mark.parametrize("rate", [0.0, 1.0])
def test_the_first_among_equals_wins(rate):
    assert run_race([Model(lambda x: rate)] * 5, LATTICE) == 0


@pytest.mark.parametrize("seed", range(60))
def test_any_field_ends_a_race_with_a_winner_that_never_failed(seed):
    rng = np.random.default_rng(seed)
    contenders, most = int(rng.integers(1, 10)), int(rng.choice([1, 3, 20, 300]))
    levels = list(range(rng.choice([1, 2, 9])))
    rates, failed = rng.choice([0, 0.01, 0.05, 0.3, 1], (contenders, len(levels))), set()

    def erratic(entry, frames):
        assert frames <= most and entry[0] not in failed
        if rng.random() < 0.15:
            return failed.add(entry[0])
        return counted(25, np.random.default_rng(seed).binomial(25, rates[entry], frames))

    rule = StoppingRule(min(3, most), most, None, "sampling")
    winner = follow(race(contenders, levels, rule, GOAL), erratic).result
    assert winner in (set(range(contenders)) - failed or {None})

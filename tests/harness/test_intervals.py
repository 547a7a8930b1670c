"""Intervals of one error rate, and of the difference between two."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.models import MODELS, Model, counted, waterfall
from benchmarks.trials import point, summarise
from uraBench.estimates.change import rise
from uraBench.estimates.intervals import Moments
from uraBench.estimates.rates import rate_difference, rate_intervals
from uraBench.estimates.sample import Sample
from uraBench.sampling.stopping import StoppingRule

# Name -> the true PUPE, and the users missed in some frames of 25.
DRAWS = {
    "independent users": (0.05, lambda rng, n: rng.binomial(25, 0.05, n)),
    "whole frames": (0.1, lambda rng, n: 25 * (rng.random(n) < 0.1)),
    "rare errors": (0.0005, lambda rng, n: rng.binomial(25, 0.0005, n)),
    "rare collapses": (
        0.0199,
        lambda rng, n: np.maximum(rng.binomial(25, 0.01, n), 25 * (rng.random(n) < 0.01)),
    ),
}
METHODS = ["sampling", "worst-case"]


def alone(sample, method="sampling"):
    return rate_intervals({0: sample}, "pupe", method)[0]


@pytest.mark.parametrize("frames", [2, 5, 40])
@pytest.mark.parametrize("missed", [0, 50])
def test_equal_frames_are_no_surer_than_independent_users(frames, missed):
    neighbour = counted(50, np.random.default_rng(1).binomial(50, 0.3, 60))
    curve = {0: neighbour, 1: counted(50, np.full(frames, missed))}
    interval = rate_intervals(curve, "pupe", "sampling")[1]
    exact = stats.binomtest(missed * frames, 50 * frames).proportion_ci()
    assert interval.low <= exact.low + 1e-9 and interval.high >= exact.high - 1e-9


def test_rates_are_each_frames_ratios_and_zero_for_an_empty_frame():
    sample = Sample(*np.array([[4, 0, 2], [1, 0, 2], [5, 1, 0], [2, 1, 0]]))
    assert sample.rates("pupe").tolist() == [0.25, 0, 1]
    assert sample.rates("false_alarms").tolist() == [0.4, 1, 0]
    assert sample.first(2).rates("pupe+false_alarms").tolist() == [0.65, 1]


@pytest.mark.parametrize("limits", [(20, 20, None), (300, 300, None), (10, 1000, 0.7)])
@pytest.mark.parametrize("model", DRAWS)
def test_worst_case_intervals_cover_whatever_the_frames(model, limits):
    (truth, draw), rng, trials = DRAWS[model], np.random.default_rng(1), []
    for _ in range(200):
        frames, rule = counted(25, draw(rng, limits[1])), StoppingRule(*limits, "worst-case")
        trials.append((point(lambda x, n, frames=frames: frames.first(n), [0], 0, rule), truth))
    assert summarise(trials).coverage >= 0.92


@pytest.mark.parametrize("name", MODELS)
def test_sampling_intervals_cover_and_are_sharp(name):
    model, rule = MODELS[name], StoppingRule(100, 100, None, "sampling")
    found = summarise(
        (point(model.source(seed, 100), [-0.5, 0], 0, rule), model.pupe(0)) for seed in range(200)
    )
    assert found.coverage >= 0.92
    assert found.width <= 1.5 * found.spread


@pytest.mark.parametrize("name", ["independent users", "shared fading", "cliff"])
def test_sampling_intervals_cover_after_adaptive_stopping(name):
    model, rule = MODELS[name], StoppingRule(5, 150, 1.0, "sampling")
    trials = ((point(model.source(s, 150), [0], 0, rule), model.pupe(0)) for s in range(100))
    assert summarise(trials).coverage >= 0.92


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("users", [1, 25])
@pytest.mark.parametrize("failures", [0, 3, 40])
def test_whole_frame_failures_give_the_clopper_pearson_interval(failures, users, method):
    interval = alone(counted(users, users * (np.arange(40) < failures)), method)
    assert interval[1:] == pytest.approx(tuple(stats.binomtest(failures, 40).proportion_ci()))


@pytest.mark.parametrize("method", METHODS)
def test_many_frames_give_the_normal_interval(method):
    missed = np.random.default_rng(2).binomial(25, 0.3, 20_000)
    _, low, high = alone(counted(25, missed), method)
    assert high - low == pytest.approx(2 * 1.96 * stats.sem(missed / 25), rel=0.03)


def test_a_collapse_at_a_neighbour_widens_the_interval():
    rng = np.random.default_rng(3)
    calm, harder = counted(100, rng.binomial(100, 0.01, 50)), rng.binomial(100, 0.03, 50)
    beside_calm = rate_intervals({0: counted(100, harder), 1: calm}, "pupe", "sampling")[1]
    collapsed = counted(100, np.append(harder[1:], 100))
    beside_collapse = rate_intervals({0: collapsed, 1: calm}, "pupe", "sampling")[1]
    assert beside_calm.high < 0.015
    assert beside_collapse.high == pytest.approx(alone(calm, "worst-case").high, rel=0.05)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", DRAWS)
def test_equal_schemes_are_seldom_told_apart(model, method):
    rng, draw = np.random.default_rng(3), DRAWS[model][1]
    pairs = ((counted(25, draw(rng, 50)), counted(25, draw(rng, 50))) for _ in range(600))
    intervals = [rate_difference(*pair, "pupe", method) for pair in pairs]
    assert np.mean([i.low > 0 or i.high < 0 for i in intervals]) <= 0.07


@pytest.mark.parametrize("paired", [True, False])
def test_differences_cover_and_are_sharp(paired):
    better = Model(waterfall)
    worse, trials = better.shifted(0.3), []
    for seed in range(200):
        other = seed if paired else seed + 1000
        samples = worse.source(other, 120, 1)(0, 120), better.source(seed, 120)(0, 100)
        difference = rate_difference(*samples, "pupe", "sampling", paired)
        trials.append((difference, worse.pupe(0) - better.pupe(0)))
    found = summarise(trials)
    assert found.coverage >= 0.92 and found.width <= 1.5 * found.spread


def test_a_loss_of_a_fifth_of_a_decibel_is_caught_on_the_same_frames():
    model = Model(waterfall)
    for seed in range(30):
        old, new = (
            m.source(seed, 200, i)(-0.7, 200) for i, m in enumerate([model, model.shifted(0.2)])
        )
        assert rise(old, new, "pupe", "sampling", 0.01 / 8, paired=True).low > 0


@pytest.mark.parametrize("paired", [True, False])
@pytest.mark.parametrize("model", DRAWS)
def test_an_unchanged_scheme_with_other_luck_keeps_the_level(model, paired):
    rng, draw = np.random.default_rng(4), DRAWS[model][1]
    runs = ((counted(25, draw(rng, 60)), counted(25, draw(rng, 60))) for _ in range(500))
    alarms = sum(rise(*pair, "pupe", "sampling", 0.02, paired).low > 0 for pair in runs)
    assert alarms <= stats.binom.isf(0.05, 500, 0.02)


def test_identical_runs_show_no_change():
    run = Model(waterfall).source(1, 50)(0, 50)
    value, low, high = rise(run, run, "pupe", "sampling", 0.01, paired=True)
    assert low < value == 0 < high


def test_a_summary_is_compared_by_clopper_pearson_limits_when_frames_fail_whole():
    old, new = Moments.from_summary(40, 0, 0, 0), counted(25, 25 * (np.arange(40) < 20))
    before, after = (stats.binomtest(k, 40).proportion_ci(0.98) for k in (0, 20))
    expected = 0.5 - np.hypot(0.5 - after.low, before.high)
    assert rise(old, new, "pupe", "sampling", 0.01, paired=True).low == pytest.approx(expected)

import math

import numpy as np
import pytest
from scipy import stats

from support import bpsk, run, toy_scenario
from uraBench.estimates.crossing import Status, crossing
from uraBench.estimates.intervals import Interval, Moments, paired_interval
from uraBench.sampling.search import Searcher
from uraBench.sampling.stopping import sample_point
from uraBench.scenario.model import Search, Stop

# Name -> the true PUPE, and the PUPE of some frames of 25 users.
MODELS = {
    "independent users": (0.05, lambda rng, n: rng.binomial(25, 0.05, n) / 25),
    "whole frames": (0.1, lambda rng, n: 1.0 * (rng.random(n) < 0.1)),
    "rare errors": (0.0005, lambda rng, n: rng.binomial(25, 0.0005, n) / 25),
    "rare collapses": (
        0.0199,
        lambda rng, n: np.maximum(rng.binomial(25, 0.01, n) / 25, rng.random(n) < 0.01),
    ),
}
RULES = {
    "20 frames": Stop(frames=20),
    "300 frames": Stop(frames=300),
    "adaptive": Stop(min_frames=10, max_frames=1000, relative_width=0.7),
}


def moments(values):
    return Moments(len(values), *map(float, (values.sum(), values @ values, np.abs(values).max())))


def follow(procedure, frames_at):
    """Feed a procedure; return what it returns, and the frames it used at each Eb/N0."""
    used, request = {}, next(procedure)
    try:
        while True:
            used[request.ebn0_db] = frames_at(request.ebn0_db)[: request.frames]
            request = procedure.send(moments(used[request.ebn0_db]))
    except StopIteration as end:
        return end.value, used


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("model", MODELS)
def test_intervals_cover(model, rule):
    (truth, draw), rng, covered = MODELS[model], np.random.default_rng(1), []
    for _ in range(1000):
        frames = draw(rng, RULES[rule].most)
        _, used = follow(sample_point(0, RULES[rule], 1.0), {0: frames}.get)
        interval = moments(used[0]).interval()
        covered.append(interval.low <= truth <= interval.high)
    assert np.mean(covered) >= 0.93


@pytest.mark.parametrize("failures", [0, 3, 40])
def test_whole_frame_failures_give_the_clopper_pearson_interval(failures):
    interval = moments(1.0 * (np.arange(40) < failures)).interval()
    assert interval[1:] == pytest.approx(tuple(stats.binomtest(failures, 40).proportion_ci()))


def test_many_frames_give_the_normal_interval():
    values = np.random.default_rng(2).binomial(25, 0.3, 20_000) / 25
    interval = moments(values).interval()
    assert interval.high - interval.low == pytest.approx(2 * 1.96 * stats.sem(values), rel=0.03)


@pytest.mark.parametrize("model", MODELS)
def test_equal_schemes_are_seldom_told_apart(model):
    rng, draw = np.random.default_rng(3), MODELS[model][1]
    intervals = [paired_interval(moments(draw(rng, 50) - draw(rng, 50)), 1.0) for _ in range(600)]
    assert np.mean([i.low > 0 or i.high < 0 for i in intervals]) <= 0.07


def test_interpolation_is_linear_in_the_logarithm():
    curve = {x: Interval(p, 0.8 * p, 1.25 * p) for x, p in ((0, 0.5), (1, 0.1), (2, 0.001))}
    assert crossing(curve, 0.01).ebn0_db == pytest.approx(
        (1.5, 1.5 - 0.0485, 1.5 + 0.0485), abs=1e-3
    )
    assert crossing(curve, 0.0001).status == Status.NOT_REACHED
    assert crossing(curve, 0.9).status == Status.ALREADY_MET


def test_search_intervals_cover():
    rng, covered = np.random.default_rng(4), []
    search, stop = Search(target=0.05, range_db=(-5, 5), tolerance_db=0.1), Stop(max_frames=300)
    for truth in rng.uniform(-2, 2, 200):
        luck = rng.random((300, 25))  # Shared by all levels, as in real frames.

        def frames_at(level, luck=luck, truth=truth):
            return (luck < 0.05 * math.exp(truth - level)).mean(axis=1)

        found, _ = follow(Searcher(search, stop, 1.0).run(), frames_at)
        covered.append(found.ebn0_db.low <= truth <= found.ebn0_db.high)
    assert np.mean(covered) >= 0.93


def search_scenario(*schemes, range_db, frames, tolerance_db=0.1):
    return toy_scenario(
        *schemes,
        link={"payload_bits": 16, "channel_uses": 800, "real": True},
        sweep={"active_users": 50},
        stop={"max_frames": frames},
        search={"target": 0.05, "range_db": range_db, "tolerance_db": tolerance_db},
    )


def test_a_search_brackets_a_closed_form_threshold_on_few_frames(folder):
    threshold = 10 * math.log10(stats.norm.isf(1 - 0.95 ** (1 / 16)) ** 2 / 2)
    results = run(search_scenario(range_db=[4, 8], frames=2000))
    [row] = results.required.itertuples()
    assert threshold - 0.1 <= row.ebn0_db_low <= threshold <= row.ebn0_db_high <= threshold + 0.1
    assert results.table.frames.sum() <= 41 * 2000 / 3


@pytest.mark.parametrize(
    ("range_db", "status"),
    [([0, 3], "not reached in range"), ([9, 12], "already met at the lower end")],
)
def test_a_crossing_out_of_range_is_a_status_and_no_number(folder, range_db, status):
    [row] = run(search_scenario(range_db=range_db, frames=100)).required.itertuples()
    assert row.status == status and np.isnan([row.ebn0_db, row.ebn0_db_low, row.ebn0_db_high]).all()


def test_ranks_and_gains(folder):
    schemes = bpsk("weak", gain_db=-1), bpsk("A"), bpsk("B", seconds=0)
    sweep = {"active_users": 4, "ebn0_db": [4, 5, 6, 7, 8]}
    results = run(toy_scenario(*schemes, sweep=sweep, stop={"frames": 600}))
    assert results.table.query("ebn0_db == 5")["rank"].tolist() == [3, 1, 1]
    gains = {(gain.better, gain.worse): gain for gain in results.gains.itertuples()}
    assert gains["A", "weak"].distinct and not gains["A", "B"].distinct
    assert gains["A", "weak"].gain_db == pytest.approx(1, abs=0.02)


def test_pairing_tells_apart_schemes_whose_intervals_overlap(folder):
    results = run(
        toy_scenario(
            bpsk("A"), bpsk("B", gain_db=-0.3), stop={"frames": 400}, search={"target": 0.1}
        )
    )
    [gain], (a, b) = results.gains.itertuples(), results.required.itertuples()
    assert a.ebn0_db_high > b.ebn0_db_low
    assert gain.distinct and 0 <= gain.gain_db_low < 0.3 < gain.gain_db_high


def test_a_long_list_cannot_win_when_k_is_unknown(folder):
    link = {"payload_bits": 16, "channel_uses": 64, "real": True, "known_users": False}
    [row] = run(
        toy_scenario(link=link, sweep={"active_users": 1, "ebn0_db": 20})
    ).table.itertuples()
    assert (row.pupe, row.error) == (0, 0.75)

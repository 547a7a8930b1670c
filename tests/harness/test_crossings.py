"""What a swept curve requires, and gains."""

import math

import numpy as np
import pytest

from benchmarks.models import MODELS, counted
from benchmarks.trials import GOAL, required_and_gain
from uraBench.estimates.crossing import Crossing, Status, gain, required
from uraBench.estimates.intervals import Interval
from uraBench.estimates.sample import Sample
from uraBench.sampling.stopping import StoppingRule

USERS = 100_000


def exactly(rate, false_alarm_rate=0.0):
    """So many users that the rates are all but certain."""
    counts = (USERS, round(rate * USERS), USERS, round(false_alarm_rate * USERS))
    return Sample(*(np.full(400, count) for count in counts))


@pytest.mark.parametrize("name", MODELS)
def test_a_coarse_sweep_covers(name):
    rule = StoppingRule(100, 100, None, "sampling")
    needs, gains = required_and_gain(MODELS[name], range(100), rule, [-2, -1, 0, 1, 2, 3])
    assert min(needs.coverage, gains.coverage) >= 0.92
    if name == "independent users":
        assert needs.width <= 1.5 * needs.spread and gains.width <= 1.5 * gains.spread


@pytest.mark.parametrize("step", [0.5, 1, 2])
@pytest.mark.parametrize("name", ["independent users", "1 user"])
def test_precise_points_leave_the_doubt_of_interpolation(name, step):
    model = MODELS[name]
    for shift in (0.2, 0.5, 0.8):
        curve = {x: exactly(model.pupe(x)) for x in step * (np.arange(-2, 3) + shift)}
        _, low, high = required(curve, GOAL, "ebn0_db", "sampling", False).interval
        assert low <= model.crossing() <= high < low + step / 4


@pytest.mark.parametrize("method", ["sampling", "worst-case"])
def test_a_target_out_of_range_is_a_status(method):
    curve = {0: exactly(0.5), 1: exactly(0.1), 2: exactly(0.02)}
    for target, status in ((0.001, Status.NOT_REACHED), (0.9, Status.ALREADY_MET)):
        assert required(curve, {"pupe": target}, "ebn0_db", method, False) == Crossing(status)


def test_a_step_may_lie_anywhere_between_two_points():
    curve = {0: exactly(1), 1: exactly(0.9), 2: exactly(0.01), 3: exactly(0.009)}
    assert required(curve, GOAL, "ebn0_db", "sampling", False).interval[1:] == (1, 2)


def test_a_limit_that_the_frames_cannot_set_is_infinite():
    curve = {0: counted(25, np.full(10, 25)), 1: counted(25, np.zeros(10, int))}
    assert required(curve, GOAL, "ebn0_db", "sampling", False).interval[1:] == (0, math.inf)


def test_errors_that_return_at_high_snr_do_not_undo_a_crossing():
    curve = {0: exactly(0.1), 1: exactly(0.025), 9: exactly(0.3), 10: exactly(0.4)}
    found = required(curve, GOAL, "ebn0_db", "sampling", False)
    assert found.interval.value == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(("false_alarms", "expected"), [(0.1, 1), (0.04 / math.e**2, 2)])
def test_the_harder_of_two_targets_decides(false_alarms, expected):
    curve = {x: exactly(0.05 * math.exp(1 - x), 0.04 * math.exp(-x)) for x in np.arange(0, 4, 0.3)}
    found = required(curve, GOAL | {"false_alarms": false_alarms}, "ebn0_db", "sampling", False)
    assert found.interval == pytest.approx((expected,) * 3, abs=0.02)


@pytest.mark.parametrize("method", ["sampling", "worst-case"])
def test_antennas_round_up_and_users_round_down(method):
    antennas = {n: exactly(0.05 * (7.5 / n) ** 4) for n in range(5, 11)}
    users = {k: exactly(0.05 * (k / 7.5) ** 4) for k in range(5, 11)}
    assert required(antennas, GOAL, "antennas", method, False).interval == (8, 8, 8)
    assert required(users, GOAL, "active_users", method, False).interval == (7, 7, 7)


def test_gains_without_frames_combine_the_limits():
    few, many = (Crossing(Status.FOUND, Interval(*i)) for i in ((10, 7, 13), (30, 26, 34)))
    assert gain(many, few, "ebn0_db", True) == (20, 15, 25)
    assert gain(many, few, "antennas", True) == (20, 15, 25)
    assert gain(few, many, "active_users", True) == (20, 15, 25)


def test_pairing_tells_apart_schemes_whose_intervals_overlap():
    model = MODELS["shared fading"]
    sources = model.source(1, 400), model.shifted(0.3).source(1, 400, 1)
    curves = ({x: source(x, 400) for x in (-1, 0, 1, 2)} for source in sources)
    better, worse = (required(curve, GOAL, "ebn0_db", "sampling", False) for curve in curves)
    assert gain(worse, better, "ebn0_db", False).low < 0 < gain(worse, better, "ebn0_db", True).low

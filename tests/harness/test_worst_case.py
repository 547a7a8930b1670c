"""Worst-case intervals and procedures, against a recording of what version 0.1.0 did."""

import json
import math
from functools import partial

import numpy as np
import pytest

from benchmarks.models import counted, follow
from support import ROOT
from uraBench.estimates.crossing import required
from uraBench.sampling.bracketing import bracket
from uraBench.sampling.search import run_search
from uraBench.sampling.settings import SearchSettings
from uraBench.sampling.stopping import StoppingRule, sample_point

GOAL = {"pupe": 0.05}
RECORDING = json.loads((ROOT / "tests/released/worst-case-recording.json").read_text())
each_case = pytest.mark.parametrize("case", RECORDING, ids=lambda c: f"{c['kind']}-{c['seed']}")


def frames_of(case, x, frames):
    users, slope = {"smooth": (25, 1.5), "flat": (4, 0.4), "cliff": (1, 6)}[case["kind"]]
    # This generator's stream is frozen across NumPy's versions.
    luck = np.random.RandomState(case["seed"]).random_sample((frames, users))
    return counted(users, (luck < 0.05 * math.exp(-x * slope)).sum(axis=1))


def assert_same(found, status, interval):
    assert found.status == status
    assert found.interval == (interval and pytest.approx(tuple(interval), abs=1e-9))


@each_case
def test_a_search_takes_the_recorded_course(case):
    quest = SearchSettings("ebn0_db", *case["range"], case["spacing"], None, GOAL)
    rule = StoppingRule(case["fewest"], case["most"], None, "worst-case")
    course = follow(bracket(quest, rule), partial(frames_of, case))
    assert course.requests == [{x: frames} for x, frames in case["course"]]
    assert_same(course.result, case["status"], case["interval"])

    searched = follow(run_search(quest, rule), partial(frames_of, case))
    assert (searched.result, searched.requests) == (case["status"], course.requests)
    again = required(course.curve, GOAL, "ebn0_db", "worst-case", True, case["most"])
    assert_same(again, case["status"], case["interval"])


@each_case
def test_a_point_stops_where_it_did(case):
    rule = StoppingRule(case["fewest"], case["most"], 1.2, "worst-case")
    course = follow(sample_point(0, rule, "pupe"), partial(frames_of, case))
    assert [request[0] for request in course.requests] == case["point"]


@each_case
def test_a_sweep_gives_the_recorded_limits(case):
    curve = {x: frames_of(case, x, case["most"]) for x in (-2, -1, 0, 1, 2, 4)}
    assert_same(required(curve, GOAL, "ebn0_db", "worst-case", False), *case["sweep"])

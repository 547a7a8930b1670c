"""A run says what it is waiting for."""

import pytest

from support import run, slicer, toy_scenario, urabench, write, write_scenario
from uraBench.estimates.answer import Status
from uraBench.execution.forecast import Forecast
from uraBench.outcome import PointState
from uraBench.planning import make_plan
from uraBench.sampling.jobs import make_jobs

SLOW_FACTORY = """
    import time
    def build(link):
        time.sleep({})
        return make(lambda samples: samples < 0)
"""


@pytest.mark.parametrize("flags", [[], ["--dry-run"]])
def test_a_slow_factory_shows_as_building(folder, monkeypatch, flags):
    monkeypatch.setattr("uraBench.running.progress._ACTIVITY_SECONDS", 0.0)
    scenario = write_scenario(slicer(SLOW_FACTORY.format(0.7), frames=4))
    shown = urabench("run", scenario, "--workers", 1, *flags).stderr
    assert "building “slicer”" in shown and ("dry run" in shown) == bool(flags)


def test_building_has_its_own_limit_and_message(folder):
    write(
        "impatient.py",  # The channel is built first, and in the same process.
        """
        import uraBench.execution.worker, urabench_channels
        def build(link):
            uraBench.execution.worker.BUILD_SECONDS = 1
            return urabench_channels.awgn(link)
        """,
    )
    scenario = slicer(SLOW_FACTORY.format(600)) | {"channel": "impatient.py"}
    [failure] = run(scenario, overrides=["stop.frame_timeout=0.5"]).failures
    assert "building the plugin took more than 1.5 s" in failure.message


def test_a_search_with_ten_times_the_users_is_expected_to_take_a_tenth_of_the_frames(folder):
    tables = {"sweep": {"active_users": [4, 40]}, "stop": {"max_frames": 1000}}
    plan = make_plan(write_scenario(toy_scenario(search={"range_db": [0, 9]}, **tables)))
    few, many = make_jobs(plan.scenario, plan.schemes, plan.conditions(without="ebn0_db"))
    few.states = {5: PointState(few.point(5), Status.COMPLETE, "entry", 900)}
    few.request, few.result = {}, Status.FOUND
    many.states = {5: PointState(many.point(5), Status.PARTIAL, "entry", 10)}
    assert sum(Forecast.frames([few, many], outstanding=lambda point: 10).values()) == 90

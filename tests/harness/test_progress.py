"""A run says what it is waiting for."""

import pytest

from support import run, slicer, urabench, write, write_scenario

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

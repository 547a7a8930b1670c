from pathlib import Path

import pytest

from support import bpsk, run, stored_frames, toy_scenario, urabench, write, write_scenario
from uraBench import InputError, load_scenario, tune

PEAKED = """
    import toys
    def build(link, *, knob: int):
        if knob == 0:
            raise ValueError("knob must not be 0")
        return toys.bpsk(link, gain_db=-0.4 * abs(knob - 3 * link.antennas))
"""


@pytest.mark.slow
def test_the_best_option_is_found_on_a_fifth_of_the_grid_and_another_seed(folder):
    write("peaked.py", PEAKED)
    scenario = toy_scenario(
        {"name": "knob {knob}", "plugin": "peaked.py", "knob": list(range(10))},
        bpsk("fixed"),
        link={"payload_bits": 16, "channel_uses": 64, "real": True, "antennas": [1, 2]},
        sweep={"active_users": 4, "ebn0_db": 5},
        stop={"frames": 400},
    )
    result = urabench("tune", write_scenario(scenario), "--out", "chosen/best.toml")
    assert result.exit_code == 0 and "seed 1001" in result.stdout and "dropped out" in result.stderr
    assert stored_frames("reports/scenario-tuning") <= 2 * 10 * 400 / 5
    results = run("chosen/best.toml", overrides=["stop.frames=2"])
    assert results.manifest.scenario.seed == 1 and results.manifest.names == ["knob tuned", "fixed"]
    assert (results.table.energy_mean == 1).all()


def test_winners_for_each_k_cover_the_loads_between(folder):
    write(
        "loaded.py",
        """
        import dataclasses, toys
        def build(link, *, suits: int):
            scheme = toys.bpsk(link)
            class Encoder:
                def encode(self, messages):
                    return scheme.encoder.encode(messages) * (1 if len(messages) == suits else 0.7)
            return dataclasses.replace(scheme, encoder=Encoder())
        """,
    )
    scenario = toy_scenario(
        {"plugin": "loaded.py", "suits": [1, 4]},
        sweep={"active_users": [1, 4]},
        search={"range_db": [0, 12], "tolerance_db": 1},
        stop={"max_frames": 400},
    )
    [table] = load_scenario(tune(write_scenario(scenario), workers=1).file).scheme
    assert table.options["when"] == [
        {"active_users": {"to": 2}, "suits": 1},
        {"active_users": {"from": 3}, "suits": 4},
    ]


def test_refusals(folder):
    swept = write_scenario(toy_scenario(bpsk(gain_db=[0, -3])))
    with pytest.raises(InputError, match="no option is swept"):
        tune(toy_scenario())
    with pytest.raises(InputError, match="the report's own"):
        tune(swept, seed=1)
    file = tune(swept, workers=1).file
    assert tune(swept, workers=1).file == file == Path("scenario-tuned.toml")
    file.write_text(file.read_text() + "# My note.\n")
    with pytest.raises(InputError, match="would be overwritten"):
        tune(swept)

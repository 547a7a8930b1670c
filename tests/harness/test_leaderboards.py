"""The frames that ship with uraBench: they spare a user the shipped entries, and match the code."""

from pathlib import Path

import pytest

from support import run, stored_frames, urabench, write
from uraBench import load_results
from uraBench.loading.builder import Builder
from uraBench.planning import make_plan
from uraBench.report.summary import summary
from uraBench.scenario.shipped import shipped_reports
from uraBench.snapshot.imports import activate

LEADERBOARDS = {n: load_results(f) for n, f in shipped_reports().items() if "leaderboard" in n}
NAME, CUT = "gaussian-leaderboard", "sweep.active_users=[25, 50]"
# Each user has 100 channel uses of its own, and no code.
UNCODED = """
    import types, numpy as np
    from uraBench import Scheme
    def encode(messages):
        signals = np.zeros((len(messages), 300, 100))
        signals[range(len(messages)), range(len(messages))] = 300**0.5 * (1.0 - 2.0 * messages)
        return signals.reshape(len(messages), -1)
    def decode(reception, rng): return reception.samples.reshape(300, 100)[: reception.active_users] < 0
    def build(link):
        both = types.SimpleNamespace(encode=encode, decode=decode)
        return Scheme(both, both, coordinated=True)
"""  # noqa: E501


def test_only_the_newcomer_is_simulated_and_the_summary_is_about_it(folder):
    write("mine.py", UNCODED)
    result = urabench("run", NAME, "--scheme", "mine.py:build", "--set", CUT, "--workers", 1)
    results = load_results(f"reports/{NAME}")
    mine = results.table[~results.table.shipped]
    assert set(mine.scheme) == {"mine.py:build"}
    assert f"simulated {mine.frames.sum()} new frames" in result.stderr
    assert (
        "“mine.py:build” does not reach the target in range. “ODMA (uraBench)” needs"
        in result.stdout
    )
    shipped = LEADERBOARDS[NAME].required.query("active_users <= 50")
    assert results.required.ebn0_db.dropna().tolist() == shipped.ebn0_db.dropna().tolist()
    assert all(name.endswith("(shipped)") for name in results.table.machine[results.table.shipped])
    assert f"urabench run {NAME} --scheme mine.py:build" in results.manifest.command


@pytest.mark.slow
def test_a_copy_serves_too_but_a_changed_entry_and_fresh_are_simulated(folder):
    urabench("scenarios", NAME)
    scenario = make_plan(
        f"{NAME}.toml", ["sweep.active_users=25", "search.width_db=2"]
    ).scenario.as_document()
    odma = scenario["scheme"][0]
    tables = {"scheme": [odma, {"name": "Mine", "plugin": "odma", "list_size": 2}]}
    results = run(scenario | tables | {"search": scenario["search"] | {"range_db": [-1, 6]}})
    assert results.required.shipped.tolist() == [True, False]
    text = summary(results)
    assert "“Mine” needs Eb/N0 =" in text and "dB above the bound" in text and "takes place" in text


def test_fresh_gives_the_shipped_frames_again(folder):
    shipped = LEADERBOARDS[NAME]
    point = next(p for p in shipped.frames if p.condition["ebn0_db"] == -0.2)
    sweep = {"active_users": point.condition["active_users"], "ebn0_db": -0.2}
    scenario = shipped.manifest.scenario.as_document() | {"search": {}, "bound": [], "report": {}}
    scenario |= {"scheme": scenario["scheme"][:1], "sweep": sweep, "stop": {"frames": 4}}
    assert run(scenario).table.shipped.all() and stored_frames() > 4
    fresh = run(scenario, fresh=True)
    assert not fresh.table.shipped.any()
    assert (fresh.frames[point][1].missed == shipped.frames[point][1].missed[:4]).all()


ENTRIES = [(name, scheme) for name, each in LEADERBOARDS.items() for scheme in each.manifest.names]


@pytest.mark.parametrize(("name", "scheme"), ENTRIES)
def test_shipped_frames_are_those_of_todays_code(name, scheme):
    """If not, raise the plugin's number in REVISIONS, and run `make released reports`."""
    results, plan = LEADERBOARDS[name], make_plan(name)
    rows = [row for row in results.point_rows() if row.scheme == scheme and row.frames >= 2]
    telling = [row for row in rows if 0 < row.estimate.value < 0.5] or rows
    row = min(telling, key=lambda row: row.decode_seconds * row.condition["active_users"])
    setup, stored = plan.setup(row.point), results.frames[row.point][plan.scenario.seed]
    info = results.manifest.schemes[results.manifest.names.index(scheme)]
    assert info.scheme.fingerprint == setup.plugins["scheme"].identity["code"]
    builder, agreeing = Builder(plan.snapshot), 0
    channel, built = builder.channel(setup), builder.scheme(setup)
    activate(None)
    # The frames with most errors tell most. Another processor may round one of them otherwise.
    for index in (-stored.missed).argsort(kind="stable")[:3]:
        frame = setup.frame(row.condition["active_users"], row.condition["ebn0_db"], index)
        counts = stored.counts()[index]
        if (agreeing := agreeing + (frame.simulate(built, channel)[:4] == counts)) == 2:
            break
    assert agreeing == 2


def test_the_wheel_carries_every_leaderboard_in_under_two_megabytes():
    listed = (Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8")
    files = [
        (name, file)
        for name in LEADERBOARDS
        for file in ("manifest.json", "results.csv", "frames.csv")
    ]
    assert all(f'"urabench_reports/{name}/{file}"' in listed for name, file in files)
    assert sum((LEADERBOARDS[name].folder / file).stat().st_size for name, file in files) < 2e6

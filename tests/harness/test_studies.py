"""Sweeps and searches along any axis, against closed forms."""

import math
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm, poisson

from support import bpsk, counts, run, toy_scenario, urabench, write, write_scenario
from uraBench import InputError, compare, load_results, load_scenario
from uraBench.report.charts import error_charts, required_charts
from uraBench.report.summary import alerts

COMBINING = {"name": "MRC", "plugin": "toys.py:combining"}


def bpsk_pupe(ebn0_db, antennas=1, bits=16):
    return 1 - norm.cdf(np.sqrt(2 * antennas * 10 ** (ebn0_db / 10))) ** bits


def link(**sizes):
    return {"payload_bits": 16, "channel_uses": 64, "real": True} | sizes


@pytest.mark.slow
def test_an_antenna_sweep_meets_its_closed_form_in_every_table(folder):
    scenario = toy_scenario(
        COMBINING,
        COMBINING | {"name": "weaker", "gain_db": -1},
        link=link(antennas=[1, 2, 4]),
        sweep={"active_users": 1, "ebn0_db": [-2, 0]},
        stop={"frames": 500},
    )
    results = run(scenario)
    rows = results.table.query("scheme == 'MRC'")
    truth = bpsk_pupe(rows.ebn0_db, rows.antennas)
    assert (abs(rows.pupe - truth) < 3 * np.sqrt(truth * (1 - truth) / 500)).all()
    assert rows["antennas seen"].equals(rows.antennas.astype(float))
    for name in ("results", "required", "pairs", "gains"):
        assert "antennas" in Path(f"out/{name}.csv").read_text().partition("\n")[0].split(",")
    assert [chart.x for chart in error_charts(results)] == ["antennas"] * 2
    chosen = run(scenario | {"report": {"x": "ebn0_db"}})
    assert [chart.name for chart in error_charts(chosen)] == [f"error-K1-N{n}" for n in (1, 2, 4)]


@pytest.mark.slow
def test_the_figure_of_a_search_skips_its_probes(folder):
    scenario = toy_scenario(
        COMBINING,
        link=link(),
        sweep={"active_users": 1},
        search={"range_db": [-10, 10], "width_db": 0.5},
        stop={"min_frames": 3, "max_frames": 1000},
    )
    results = run(scenario)
    [chart] = error_charts(results)
    drawn, frames = {dot.x for dot in chart.curves[0].dots}, results.table.frames
    assert frames.min() == 3 and drawn == set(results.table.ebn0_db[frames >= 10])


def test_a_swept_point_is_the_point_of_a_plain_scenario(new_frames):
    assert new_frames(toy_scenario(link=link(channel_uses=80))) == 100
    plain = load_results("out")
    assert new_frames(toy_scenario(link=link(channel_uses=[64, 80]))) == 100
    assert compare(plain, "out").ok
    [missing, _] = compare("out", plain).missing
    assert missing.others == {"channel_uses": 64}


@pytest.mark.slow
def test_a_search_over_antennas_meets_its_closed_form(folder):
    fewest = next(n for n in range(1, 99) if bpsk_pupe(-3.5, n) <= 0.05)
    search = {"over": "antennas", "range": [1, 64]}
    scheme = COMBINING | {"least_antennas": 3}
    sweep, stop = {"active_users": 4, "ebn0_db": -3.5}, {"max_frames": 1000}
    results = run(toy_scenario(scheme, sweep=sweep, search=search, stop=stop), report=True)
    [row] = results.required.itertuples()
    assert row.antennas_low <= fewest <= row.antennas_high <= row.antennas_low + 2
    assert f"needs {row.antennas:g} antennas" in Path("out/report.md").read_text("utf-8")


@pytest.mark.slow
def test_a_search_over_users_meets_its_closed_form(folder):
    """With 40 slots and no noise to speak of, PUPE is 1 − 40/K, which is 0.05 at K = 42.1."""
    scenario = toy_scenario(
        {"name": "{slots} slots", "plugin": "toys.py:crowded", "slots": [40, 20]},
        link=link(payload_bits=32, channel_uses=1280),
        sweep={"ebn0_db": 15},
        search={"over": "active_users", "range": [2, 500]},
    )
    results = run(scenario, report=True)
    assert results.required.active_users.tolist() == [42, 21]
    assert results.gains[["better", "gain"]].to_numpy().tolist() == [["40 slots", 21]]


@pytest.mark.slow
def test_a_search_stops_at_its_width(folder):
    threshold = 10 * math.log10(norm.isf(1 - 0.95 ** (1 / 16)) ** 2 / 2)
    scenario = toy_scenario(
        link=link(channel_uses=800),
        sweep={"active_users": 50},
        stop={"max_frames": 5000},
        search={"range_db": [2, 10], "width_db": 0.2},
    )
    results = run(scenario)
    [row] = results.required.itertuples()
    assert row.ebn0_db_low <= threshold <= row.ebn0_db_high <= row.ebn0_db_low + 0.2
    assert results.table.frames.sum() < 1500
    assert counts(results) == counts(run(scenario, "two", workers=2))


@pytest.mark.parametrize(
    ("range_db", "status"),
    [([0, 3], "not reached in range"), ([9, 12], "already met at the lower end")],
)
def test_a_crossing_out_of_range_is_a_status_and_no_number(folder, range_db, status):
    results = run(
        toy_scenario(
            sweep={"active_users": 4}, search={"range_db": range_db}, stop={"frames": 200}
        ),
        report=True,
    )
    [row] = results.required.itertuples()
    assert row.status == status and np.isnan([row.ebn0_db, row.ebn0_db_low, row.ebn0_db_high]).all()


@pytest.mark.slow
def test_ranks_and_gains_use_the_pairing(folder):
    schemes = bpsk("weak", gain_db=-1), bpsk("A"), bpsk("B", seconds=0)
    sweep = {"active_users": 4, "ebn0_db": [4, 5, 6, 7, 8]}
    results = run(toy_scenario(*schemes, sweep=sweep, stop={"frames": 600}))
    assert results.table.query("ebn0_db == 5")["rank"].tolist() == [3, 1, 1]
    gains = {(gain.better, gain.worse): gain for gain in results.gains.itertuples()}
    gain = gains["A", "weak"]
    assert gain.distinct and not gains["A", "B"].distinct
    assert gain.gain_db_worst_case_low < gain.gain_db_low < 1 < gain.gain_db_high < 1.15


@pytest.mark.slow
def test_worst_case_pairing_tells_apart_schemes_whose_intervals_overlap(folder):
    tables = {"stop": {"frames": 1000}, "search": {"target": 0.1}, "intervals": "worst-case"}
    results = run(toy_scenario(bpsk("A"), bpsk("B", gain_db=-0.3), **tables))
    [gain], (a, b) = results.gains.itertuples(), results.required.itertuples()
    assert a.ebn0_db_high > b.ebn0_db_low
    assert gain.distinct and 0 <= gain.gain_db_low < 0.3 < gain.gain_db_high


@pytest.mark.slow
def test_a_scheme_runs_wherever_it_can_serve(folder):
    picky = COMBINING | {"name": "picky", "least_antennas": 2}
    results = run(toy_scenario(COMBINING, picky, link=link(antennas=[1, 2])), report=True)
    statuses = results.table.query("scheme == 'picky'").status.tolist()
    assert results.ok and statuses == ["not served"] * 2 + ["complete"] * 2
    assert "does not run at K = 4, N = 1 and 4 dB" in alerts(results)[0]
    assert "A textbook" in Path("out/report.md").read_text("utf-8")
    with pytest.raises(InputError, match="it needs 9 antennas"):
        run(toy_scenario(picky | {"least_antennas": 9}, link=link(antennas=[1, 2])))


def test_options_by_condition(new_frames):
    sweep = {"active_users": [1, 2, 3, 4], "ebn0_db": 4}
    rules = [
        {"active_users": {"from": 2}, "gain_db": -1},
        {"active_users": [3, 9], "antennas": 1, "gain_db": -2},
    ]
    results = run(toy_scenario(bpsk(when=rules), sweep=sweep), report=True)
    assert np.allclose(10 * np.log10(results.table.energy_mean), [0, -1, -2, -1], atol=1e-4)
    page = Path("out/report.md").read_text("utf-8")
    assert "retuned by condition" in page and "BPSK at K = 2 and 4" in page
    assert new_frames(toy_scenario(bpsk(gain_db=-2), sweep=sweep | {"active_users": 3})) == 0


def test_channel_options_are_swept_with_bounds_and_replay_following(folder):
    scenario = toy_scenario(
        {"name": "A", "plugin": "toys.py:faulty", "fault": "raises"},
        link={"payload_bits": 16, "channel_uses": 64},
        channel={"plugin": "fading", "k_factor": [0, 5]},
        bound={"plugin": "rayleigh-converse"},
        stop={"frames": 5},
    )
    result = urabench("run", write_scenario(scenario), "--out", "out", "--workers", 1)
    results = load_results("out")
    assert results.table.k_factor.tolist() == [0, 0, 5, 5]
    assert {value.others["k_factor"] for value in results.manifest.bounds[0].values} == {0}
    assert required_charts(results)[0].x == "k_factor"
    Path("mended").touch()
    command = result.stderr.partition("replay: ")[2].splitlines()[0]
    assert "--at=k_factor=0" in command and urabench(*shlex.split(command)[1:]).exit_code == 0


@pytest.mark.slow
def test_cases_of_a_channel_are_one_axis(folder):
    cases = [{"name": "plain"}, {"name": "direct", "k_factor": 9}]
    tables = {"link": {"payload_bits": 16, "channel_uses": 64}, "stop": {"frames": 20}}
    both = run(toy_scenario(channel={"plugin": "fading", "case": cases}, **tables), report=True)
    direct = run(toy_scenario(channel={"plugin": "fading", "k_factor": 9}, **tables), "direct")
    assert both.table.case.tolist() == ["plain", "plain", "direct", "direct"]
    assert both.table.missed[2:].tolist() == direct.table.missed.tolist()
    page = Path("out/report.md").read_text("utf-8")
    assert "| direct | k_factor = 9 |" in page and "k_factor = 0" not in page


def test_poisson_activity_has_frames_without_users(folder):
    """The decoder lists all eight slots, so that false alarms are 1 − K/8, and 1 with no user."""
    sweep = {"active_users": 1.5, "ebn0_db": 20, "activity": "poisson"}
    results = run(toy_scenario(link=link(channel_uses=128), sweep=sweep, stop={"frames": 400}))
    [row], [frames] = results.table.itertuples(), results.frames.values()
    assert row.pupe == 0 and row.false_alarm_low < 1 - 1.5 / 8 < row.false_alarm_high
    assert (frames[1].sent == 0).mean() == pytest.approx(poisson.pmf(0, 1.5), abs=0.06)
    assert row.error == row.false_alarm_rate and row.energy_mean == 1


def test_false_alarms_may_have_a_target_of_their_own(folder):
    """With K known, this decoder has as many false alarms as misses."""
    tables = {"sweep": {"active_users": 4, "ebn0_db": [2, 4, 6, 8]}, "stop": {"frames": 400}}
    search = {"target": 0.3, "false_alarm_target": 0.05}
    [row] = run(toy_scenario(search=search, **tables)).required.itertuples()
    assert bpsk_pupe(row.ebn0_db_high) < 0.05 < bpsk_pupe(row.ebn0_db_low)


def test_a_long_list_cannot_win_when_k_is_unknown(folder):
    scenario = toy_scenario(link=link(known_users=False), sweep={"active_users": 1, "ebn0_db": 20})
    [row] = run(scenario).table.itertuples()
    assert (row.pupe, row.error) == (0, 0.75)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"link": link(antennas=[0, 1])}, r"link.antennas\[1\]: should be greater"),
        ({"search": {"over": "antennas"}}, "search.range: is missing"),
        ({"search": {"range": [1, 9]}}, "search.range: needs over"),
        ({"report": {"x": "antenas"}}, 'report.x: "antenas" is not swept'),
        ({"scheme": bpsk(when={"gain_db": -1})}, "names no condition"),
        ({"scheme": bpsk(when={"active_users": {"from": 5, "to": 4}})}, "range is empty"),
        ({"scheme": bpsk(when={"active_users": 4, "gain": 1})}, r'when\[1\].gain: .* "gain_db"'),
        ({"scheme": bpsk(when={"active_users": 4, "gain_db": [1, 2]})}, "takes one value"),
        ({"channel": {"plugin": "fading", "case": [{"k_factor": 1}]}}, r"case\[1\].name"),
        (
            {"link": link(antennas=range(1, 9000), channel_uses=range(64, 9000))},
            "points; the limit is 100,000",
        ),
    ],
)
def test_mistakes_are_named(folder, tables, message):
    with pytest.raises(InputError, match=message):
        load_scenario(toy_scenario(**tables))


def test_a_plugins_own_option_called_when_is_still_an_option(folder):
    write("old.py", "import toys\ndef build(link, when=0.0): return toys.bpsk(link, gain_db=when)")
    assert run(toy_scenario({"plugin": "old.py", "when": -10})).table.energy_mean[0] == 0.1

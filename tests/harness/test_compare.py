import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from support import ROOT, bpsk, run, toy_scenario, urabench
from uraBench import compare
from uraBench.condition import Condition
from uraBench.results.comparison import _test

STOP = {"frames": 600}


def test_a_regression_is_found_from_committed_files_alone(folder):
    run(toy_scenario(stop=STOP), "baseline")
    run(toy_scenario(stop=STOP, seed=2), "reseeded")
    run(toy_scenario(bpsk(gain_db=-0.7), stop=STOP, seed=3), "worse")
    for path in [*folder.glob("*/store.sqlite"), folder / "toys.py"]:
        path.unlink()
    same, worse, better = (
        urabench("compare", *pair)
        for pair in (("baseline", "reseeded"), ("baseline", "worse"), ("worse", "baseline"))
    )
    assert (same.exit_code, worse.exit_code, better.exit_code) == (0, 1, 0)
    assert same.stdout.startswith("## uraBench: no regression")
    assert "| BPSK | 4 | PUPE |" in worse.stdout and "Improvements" in better.stdout


@pytest.mark.slow
def test_a_missing_or_failed_point_fails(folder):
    baseline = run(toy_scenario(), "baseline")
    fewer = run(toy_scenario(sweep={"active_users": 4, "ebn0_db": 4}), "fewer")
    failed = run(
        toy_scenario({"name": "BPSK", "plugin": "toys.py:faulty", "fault": "nan"}), "failed"
    )
    assert [m.cause for new in (fewer, failed) for m in compare(baseline, new).missing] == [
        "not in the new run",
        "failed",
    ]
    assert compare(fewer, baseline).ok
    assert urabench("compare", "baseline", "fewer").exit_code == 1


@pytest.mark.slow
def test_searches_are_compared_although_their_points_differ(folder):
    tables = {
        "sweep": {"active_users": 4},
        "stop": {"max_frames": 1000},
        "search": {"range_db": [3, 9], "tolerance_db": 0.25},
    }
    baseline = run(toy_scenario(**tables), "baseline")
    assert compare(baseline, run(toy_scenario(**tables, seed=2), "reseeded")).ok
    assert compare(baseline, run(toy_scenario(bpsk(gain_db=-1), **tables), "worse")).regressions


def test_unusable_folders_are_refused(folder):
    run(toy_scenario(), "baseline")
    run(toy_scenario(link={"payload_bits": 16, "channel_uses": 80, "real": True}), "longer")
    shutil.copytree("baseline", "cut")
    Path("cut/results.csv").write_text(Path("cut/results.csv").read_text()[:-60])
    for other, message in (
        ("longer", "channel_uses is 64 and 80"),
        ("cut", "line 3"),
        ("nowhere", "no such folder"),
    ):
        result = urabench("compare", "baseline", other)
        assert result.exit_code == 2 and message in result.stderr


@pytest.mark.parametrize("collapses", [0, 0.02])
def test_false_regressions_are_rare_for_reports_without_frames(collapses):
    rng = np.random.default_rng(1)

    def row():
        frames = np.maximum(rng.binomial(25, 0.02, 100) / 25, rng.random(100) < collapses)
        summary = {"pupe": frames.mean(), "pupe_sd": frames.std(ddof=1), "pupe_worst": frames.max()}
        condition = Condition({"active_users": 25, "ebn0_db": 0})
        return SimpleNamespace(scheme="", frames=100, cells=summary, condition=condition)

    verdicts = [
        _test(row(), row(), ({}, {}), "pupe", "sampling", 0.01).verdict for _ in range(3000)
    ]
    assert verdicts.count("regression") <= 0.01 * len(verdicts)


@pytest.mark.slow
def test_a_fifth_of_a_decibel_lost_by_btdm_is_caught(folder):
    Path("lossy.py").write_text(
        "import dataclasses, types, urabench_btdm\n"
        "def build(link):\n"
        "    scheme = urabench_btdm.build(link, sc_iterations=2)\n"
        "    encode = lambda messages: 10 ** (-0.2 / 20) * scheme.encoder.encode(messages)\n"
        "    return dataclasses.replace(scheme, encoder=types.SimpleNamespace(encode=encode))\n"
    )
    scenario = toy_scenario(
        {"name": "BTDM, 2 SC", "plugin": "lossy.py"},
        link={"payload_bits": 204, "channel_uses": 720, "antennas": 25},
        channel={"plugin": "rayleigh"},
        sweep={"active_users": 25, "ebn0_db": -8},
        stop={"frames": 200},
    )
    [regression] = compare(ROOT / "reports/regression", run(scenario)).regressions
    assert (regression.scheme, regression.rate) == ("BTDM, 2 SC", "pupe")

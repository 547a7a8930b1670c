"""One report from several folders."""

from pathlib import Path

import pytest

from support import bpsk, counts, run, toy_scenario, urabench
from uraBench import InputError, load_results, redraw
from uraBench.report.drawing import Drawing


@pytest.fixture(autouse=True)
def without_figures(folder, monkeypatch):
    monkeypatch.setattr("uraBench.report.drawing.draw", lambda chart: Drawing({"svg": b""}, []))


def committed(scenario, out):
    run(scenario, out)
    Path(out, "store.sqlite").unlink()
    return out


@pytest.mark.slow
def test_schemes_from_two_folders_are_paired_as_in_one_run():
    a, b = bpsk("A"), bpsk("B", gain_db=-0.5)
    folders = committed(toy_scenario(a), "a"), committed(toy_scenario(b), "b")
    assert urabench("report", *folders, "--out", "both").exit_code == 0
    merged, together = load_results("both"), load_results(run(toy_scenario(a, b)).folder)
    assert merged.pairs.equals(together.pairs) and merged.gains.equals(together.gains)
    assert urabench("report", "both").exit_code == 0


@pytest.mark.slow
def test_the_same_frames_count_once_and_other_seeds_add_up():
    short = committed(toy_scenario(stop={"frames": 20}), "short")
    long, other = committed(toy_scenario(), "long"), committed(toy_scenario(seed=2), "other")
    assert counts(redraw(short, long, long, out="same")) == counts(load_results(long))
    pooled = redraw("same", other, short, out="pooled").table
    assert pooled.frames.tolist() == [100, 100]
    assert pooled.missed.equals(load_results(long).table.missed + load_results(other).table.missed)


def test_namesakes_that_differ_stay_apart_and_other_seeds_are_not_paired():
    ours = committed(toy_scenario(), "ours")
    theirs = committed(toy_scenario(bpsk(gain_db=-3), seed=2), "theirs")
    merged = redraw(ours, theirs, out="both")
    assert merged.manifest.names == ["BPSK", "BPSK (theirs)"]
    assert merged.pairs.frames.tolist() == [0, 0] and merged.pairs.distinct.all()


@pytest.mark.slow
def test_other_links_and_channels_are_never_ranked_together():
    link = {"payload_bits": 16, "channel_uses": 64}
    folders = [
        committed(toy_scenario(bpsk(name), link=link | sizes, channel=channel), name)
        for name, sizes, channel in (
            ("a", {}, "awgn"),
            ("b", {"channel_uses": 80}, "awgn"),
            ("c", {}, "fading"),
            ("d", {}, {"plugin": "fading", "k_factor": 2}),
        )
    ]
    merged = redraw(*folders, out="all")
    assert merged.pairs.empty and merged.gains.empty and len(merged.measured) == 8
    assert list(merged.manifest.axes)[2:] == ["channel_uses", "channel", "k_factor"]
    assert counts(load_results("all")) == counts(merged)


def test_it_needs_a_folder_of_its_own():
    folders = committed(toy_scenario(), "a"), committed(toy_scenario(seed=2), "b")
    assert "give --out" in urabench("report", *folders).stderr
    with pytest.raises(InputError, match="holds the results of a run"):
        redraw(*folders, out="a")

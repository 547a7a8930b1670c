"""What a second run computes, and what a folder refuses."""

import sqlite3
import sys
from collections import Counter
from contextlib import closing
from pathlib import Path

import pytest

from support import (
    bpsk,
    counts,
    run,
    start_urabench,
    stored_frames,
    toy_scenario,
    urabench,
    write_scenario,
)
from uraBench import InputError
from uraBench.store.folder import locked

STORE = Path("out/store.sqlite")


def test_only_what_is_new_is_simulated(new_frames):
    a, b = bpsk("A"), bpsk("B", gain_db=-1)
    assert new_frames(toy_scenario(a)) == 100
    assert new_frames(toy_scenario(a, stop={"frames": 60})) == 20
    assert new_frames(toy_scenario(a, b, sweep={"active_users": 4, "ebn0_db": [4, 5]})) == 150
    assert new_frames(toy_scenario(a, seed=2)) == 100

    renamed = [bpsk("other", gain_db=-1.0), bpsk("name", seconds=0)]
    assert new_frames(toy_scenario(*renamed, sweep={"active_users": 4.0, "ebn0_db": [5, 4.0]})) == 0
    assert counts(run(toy_scenario(a))) == counts(run(toy_scenario(a), "fresh"))


@pytest.mark.slow
def test_a_factory_is_called_once_for_each_worker_and_twice_to_check_it(folder, monkeypatch):
    monkeypatch.setenv("TOY_LOG", "built")
    sweep = {"active_users": [2, 4], "ebn0_db": [2, 4, 6]}
    scenario = toy_scenario(bpsk("{gain_db}", gain_db=[0, -1, -2]), sweep=sweep)
    run(scenario)
    assert sorted(Counter(Path("built").read_text().split()).values()) == [1, 1, 1, 2, 2, 2]
    Path("built").unlink()
    run(scenario)  # Once each, to replay.
    assert len(Path("built").read_text().split()) == 3


def test_fresh_uses_no_stored_frame_and_keeps_them(folder):
    scenario, earlier = write_scenario(toy_scenario()), counts(run(toy_scenario()))
    result = urabench("run", scenario, "--out", "out", "--fresh")
    assert "simulated 100 new frames" in result.stderr and stored_frames() == 200
    assert counts(run(scenario)) == earlier and stored_frames() == 200


def test_code_changes_recompute_what_they_affect_and_keep_old_rows(new_frames):
    Path("wrapper.py").write_text(
        "import toys\ndef build(link):\n    from helper import GAIN\n"
        "    return toys.bpsk(link, gain_db=GAIN)\n"
    )
    scenario = toy_scenario(bpsk(), {"name": "wrapped", "plugin": "wrapper.py:build"})
    for helper, expected in (
        ("GAIN = -1", 200),
        ("GAIN = -1  # A comment.", 0),
        ("GAIN = -9", 100),
    ):
        Path("helper.py").write_text(helper)
        assert new_frames(scenario) == expected
    assert run(scenario).table.query("scheme == 'wrapped'").pupe.min() > 0.8
    Path("helper.py").write_text("GAIN = -1")
    assert new_frames(scenario) == 0


def test_a_second_run_on_one_folder_is_refused(folder):
    with locked(Path("out")):
        process = start_urabench("run", write_scenario(toy_scenario()), "--out", "out")
        _, errors = process.communicate()
    assert process.returncode == 2 and "in use by another run" in errors


def make_newer():
    with closing(sqlite3.connect(STORE)) as connection:
        connection.execute("PRAGMA user_version = 99")


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (make_newer, "newer format 99"),
        (lambda: STORE.write_bytes(b"not a database" * 99), "damaged"),
        (lambda: STORE.write_bytes(STORE.read_bytes()[:9000]), "damaged"),
    ],
)
def test_an_unusable_store_is_left_as_it_is(folder, harm, message):
    run(toy_scenario())
    harm()
    before = {path: path.read_bytes() for path in (STORE, Path("out/results.csv"))}
    result = urabench("run", write_scenario(toy_scenario()), "--out", "out")
    assert result.exit_code == 2 and message in result.stderr
    assert before == {path: path.read_bytes() for path in before}


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
@pytest.mark.slow
def test_a_full_disk_loses_nothing(folder):
    import resource

    earlier = counts(run(toy_scenario()))
    limit = STORE.stat().st_size + 8192
    process = start_urabench(
        *("run", write_scenario(toy_scenario(stop={"frames": 2000})), "--out", "out"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    _, errors = process.communicate()
    assert process.returncode == 2 and "disk is full" in errors and "Traceback" not in errors
    assert stored_frames() >= 100 and counts(run(toy_scenario())) == earlier


@pytest.mark.skipif(sys.platform != "linux", reason="needs a folder that even root cannot write")
def test_a_read_only_folder(folder):
    with pytest.raises(InputError, match="cannot write /sys/urabench"):
        run(toy_scenario(), "/sys/urabench")

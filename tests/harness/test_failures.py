"""Plugins that fail, and runs that are stopped."""

import shlex
import signal
import sqlite3
import sys
from contextlib import closing, suppress
from pathlib import Path

import psutil
import pytest

from support import (
    bpsk,
    counts,
    is_gone,
    run,
    start_urabench,
    toy_scenario,
    urabench,
    wait_until,
    write_scenario,
)
from uraBench import load_results

CAUSES = {
    "raises": "ZeroDivisionError",
    "exits": "SystemExit: 3",
    "quits": "exited with status 7",
    "crashes": "SIGSEGV",
    "hangs": "frame_timeout = 2 s",
    "nan": "NaN",
    "shape": "shape (4, 15)",
    "long": "more messages than",
}


def faulty(fault):
    return {
        "name": "{fault}" if isinstance(fault, list) else fault,
        "plugin": "toys.py:faulty",
        "fault": fault,
    }


def test_a_failure_costs_its_own_point_and_is_not_cached(folder):
    scenario = toy_scenario(faulty(list(CAUSES)), bpsk(), stop={"frames": 20, "frame_timeout": 2})
    results = run(scenario, workers=2)
    assert not results.ok and len(results.failures) == len(CAUSES)
    for failure in results.failures:
        assert (failure.ebn0_db, failure.frame) == (6, 0) and CAUSES[
            failure.scheme
        ] in failure.message
    failed = results.table.status == "failed"
    assert results.table[failed].pupe.isna().all() and (results.table[~failed].frames == 20).all()
    assert set(results.required.query("scheme != 'BPSK'").status) == {"failed"}

    Path("mended").touch()
    assert run(scenario).ok


@pytest.mark.slow
def test_the_report_gives_a_command_that_replays_the_frame(folder):
    result = urabench("run", write_scenario(toy_scenario(faulty("raises"))), "--out", "out")
    assert (
        result.exit_code == 1
        and result.stderr.count("error:") == 1
        and "Traceback" not in result.output
    )
    [command] = [
        line
        for line in Path("out/report.md").read_text("utf-8").splitlines()
        if line.startswith("urabench replay")
    ]
    replay = start_urabench(*shlex.split(command)[1:])
    assert "1 / 0" in replay.communicate()[1] and replay.returncode == 1
    Path("mended").touch()
    assert "of 4 missed" in start_urabench(*shlex.split(command)[1:]).communicate()[0]


def test_a_refused_link_is_bad_input_and_leaves_nothing(folder):
    link = {"payload_bits": 204, "channel_uses": 720}
    result = urabench(
        "run", write_scenario(toy_scenario({"plugin": "btdm", "shape": [30, 25]}, link=link))
    )
    assert result.exit_code == 2 and "[30, 24] would fit" in result.stderr
    assert not Path("reports").exists()


def has_frames():
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect("file:out/store.sqlite?mode=ro", uri=True)) as store,
    ):
        return store.execute("SELECT count(*) FROM frames").fetchone()[0] > 0
    return False


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
@pytest.mark.slow
def test_a_stopped_run_resumes_to_the_same_counts(folder, name):
    stop = {"min_frames": 100, "max_frames": 400, "relative_width": 0.25}
    scenario = write_scenario(toy_scenario(bpsk(seconds=0.006), stop=stop))
    process = start_urabench("run", scenario, "--out", "out", "--workers", 2)
    wait_until(has_frames)
    workers = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(getattr(signal, name))
    _, errors = process.communicate()
    wait_until(lambda: all(map(is_gone, workers)))
    assert workers and "Traceback" not in errors

    if name == "SIGKILL":
        assert urabench("report", "out").exit_code == 0
    else:
        assert process.returncode == 130
    assert "This report is partial" in Path("out/report.html").read_text("utf-8")
    assert load_results("out").manifest.status == "partial"
    assert counts(run(scenario, workers=2)) == counts(run(toy_scenario(stop=stop), "undisturbed"))

"""Folders that uraBench 0.1.0 and 0.2.0 wrote: see the scripts in tests/released."""

import math
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from matlab_support import needs_octave
from support import ROOT, counts, run, stored_frames, urabench, write
from uraBench import compare, load_results, redraw

TABLES = {"table": "results", "required": "required", "pairs": "pairs", "gains": "gains"}


def only(version):
    return pytest.mark.parametrize("released", [version], indirect=True)


@pytest.fixture(autouse=True)
def released(folder, request):
    shutil.unpack_archive(ROOT / f"tests/released/format-{request.param}.zip", folder)


both = pytest.mark.parametrize("released", [1, 2], indirect=True)


def assert_as_released(results, original, is_recomputed=False):
    for name, file in TABLES.items():
        old = pd.read_csv(f"{original}/{file}.csv", dtype={"note": object}).fillna({"note": ""})
        new = getattr(results, name)[old.columns].replace([-math.inf, math.inf], math.nan)
        if is_recomputed:  # The same frames, but today's intervals.
            estimates = [c for c in old if not c.endswith(("_low", "_high", "distinct"))]
            old, new = old[estimates], new[estimates]
        near = 0.05 if is_recomputed and name in ("required", "gains") else 1e-12
        pd.testing.assert_frame_equal(old, new, check_dtype=False, rtol=1e-9, atol=near)


@both
@pytest.mark.parametrize("name", ["sweep", "search", "failed"])
def test_a_folder_opens_whole_from_its_tables_and_from_its_store(name):
    Path("toys.py").unlink()
    folder = Path("reports", name)
    assert_as_released(load_results(folder), folder)
    copy = shutil.copytree(folder, "copy")
    for path in Path(copy).glob("*.csv"):
        path.unlink()
    assert_as_released(redraw(copy), folder, is_recomputed=True)
    assert_as_released(load_results(copy), folder, is_recomputed=True)
    assert load_results(copy).manifest.status == ("failed" if name == "failed" else "complete")


@both
@pytest.mark.parametrize("name", ["sweep", "search", "shipped"])
def test_an_upgrade_costs_no_frame(new_frames, name):
    before = load_results(f"reports/{name}")
    assert new_frames(f"{name}.toml", f"reports/{name}") == 0
    after = load_results(f"reports/{name}")
    assert counts(after) == counts(before) and compare(before, after).ok
    assert after.table.pupe_worst_case_high.equals(before.table.pupe_worst_case_high)
    assert after.table.machine.equals(before.table.machine) and all(after.table.machine)


@only(2)
@pytest.mark.parametrize("name", ["files", pytest.param("matlab", marks=needs_octave), "objects"])
def test_files_variables_and_objects_cost_no_frame(with_octave, name):
    before = stored_frames(out := f"reports/{name}")
    if name == "objects":
        subprocess.run([sys.executable, "objects.py"], check=True)
    else:
        run(f"{name}.toml", out)
    # The digest of code in memory depends on the version of Python.
    assert stored_frames(out) == before or (name == "objects" and sys.version_info[:2] != (3, 11))


@only(2)
def test_a_file_that_it_read_is_still_part_of_the_key(new_frames):
    write("second.txt", "0.50000001")
    assert new_frames("files.toml", "reports/files") == 80


@both
def test_the_weak_checks_of_an_old_report_support_no_claim():
    redraw("reports/sweep")
    assert "not checked: repeatable" in Path("reports/sweep/report.md").read_text("utf-8")


@pytest.mark.parametrize(
    ("released", "intervals"), [(1, "worst-case"), (2, "sampling")], indirect=["released"]
)
@pytest.mark.slow
def test_a_killed_search_is_reported_and_resumed(intervals):
    assert redraw("reports/killed").manifest.status == "partial"
    resumed = run("killed.toml", "reports/killed", overrides=[f'intervals="{intervals}"'])
    assert counts(resumed) == counts(load_results("reports/search"))


@both
def test_frames_of_an_edited_scheme_are_not_taken_up(new_frames):
    write("toys.py", Path("toys.py").read_text("utf-8") + "\nEDITED = True\n")
    assert new_frames("sweep.toml", "reports/sweep") > 0


@both
def test_its_own_figures_are_replaced_and_others_are_not():
    write("reports/sweep/figures/error-K50.pdf", "mine")
    (Path("reports/sweep") / "store.sqlite").unlink()
    assert urabench("report", "reports/sweep").exit_code == 0
    stems = {path.stem for path in Path("reports/sweep/figures").iterdir()}
    assert stems == {"error-K4", "time-K4", "error-K50"}
    assert load_results("reports/sweep").ok


@both
def test_it_joins_a_report_of_several_folders_and_is_left_as_it_is():
    store = Path("reports/sweep/store.sqlite")
    before, frames = store.read_bytes(), load_results("reports/sweep").table.frames
    other = run("sweep.toml", "other", overrides=["seed=2", "stop.frames=10"])
    assert redraw("reports/sweep", other.folder, out="both").table.frames.equals(frames + 10)
    assert store.read_bytes() == before

    store.unlink()  # As it comes from git.
    alone = redraw("reports/sweep", out="alone")
    released = load_results("reports/sweep").required.ebn0_db_high
    assert alone.required.ebn0_db_high.tolist() == pytest.approx(released.tolist(), abs=0.01)


@only(1)
def test_a_dump_of_the_store_opens_whole():
    Path("out").mkdir()
    with closing(sqlite3.connect("out/store.sqlite")) as connection:
        connection.executescript((ROOT / "tests/released/store-format-1.sql").read_text("utf-8"))
    assert redraw("out").table[["ebn0_db", "frames", "pupe"]].round(9).to_numpy().tolist() == [
        [4, 5, 0.2],
        [6, 5, 0.1],
    ]

"""Other people's machines, and other people's files."""

import errno
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path, PureWindowsPath

import psutil
import pytest

from support import (
    ROOT,
    is_gone,
    run,
    slicer,
    start_urabench,
    toy_scenario,
    urabench,
    wait_until,
    write,
    write_scenario,
)
from uraBench import InputError, load_results
from uraBench.machine import available_cores
from uraBench.store.database import read_only_uri
from uraBench.store.folder import writing

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX")


@posix_only
@pytest.mark.slow
def test_a_closed_pipe_or_terminal_does_not_end_a_run(folder):
    code = """
        import pathlib, time
        print("importing")
        def decide(y):
            pathlib.Path("begun").touch()
            print("decoding", time.sleep(0.01))
            return y < 0
        def build(link): return make(decide)
    """
    process = start_urabench("run", write_scenario(slicer(code)), "--out", "out", "--workers", 1)
    process.stdout.close()
    process.stderr.close()
    wait_until(Path("begun").exists)
    process.send_signal(signal.SIGHUP)
    assert process.wait(100) == 0 and load_results("out").ok


@posix_only
@pytest.mark.slow
def test_nothing_outlives_a_run_that_is_killed(folder):
    code = """
        import ctypes, pathlib, subprocess
        def build(link):
            subprocess.run("sleep 600 & echo $! >orphan", shell=True, start_new_session=True)
            pathlib.Path("begun").touch()
            ctypes.PyDLL(None).sleep(600)  # Without giving up the interpreter's lock.
    """
    process = start_urabench("run", write_scenario(slicer(code)), "--workers", 1)
    wait_until(Path("begun").exists)
    family = psutil.Process(process.pid).children(recursive=True)
    if sys.platform == "linux":
        assert int(Path("orphan").read_text()) in [member.pid for member in family]
    else:
        os.kill(int(Path("orphan").read_text()), signal.SIGKILL)
    process.kill()
    process.communicate()
    wait_until(lambda: all(map(is_gone, family)), 20)


@posix_only
@pytest.mark.parametrize("call", ["flock", "lockf"])
def test_a_file_system_without_locks_is_named(folder, monkeypatch, call):
    def refuse(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(f"fcntl.{call}", refuse)
    with pytest.raises(InputError, match="without file locks"):
        run(toy_scenario())


def test_kernels_compile_where_nothing_can_be_written(folder):
    """A file in the place of each cache folder stops even root."""
    shutil.copytree(
        ROOT / "plugins/urabench_blocks", "urabench_blocks", ignore=lambda *_: ["__pycache__"]
    )
    for name in ("urabench_blocks/__pycache__", "home"):
        Path(name).touch()
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"), str(folder / "home"))
    code = (
        "import numpy as np; from urabench_blocks import polar; "
        "print(polar.__file__, polar.PolarCode(2, 1).encode(np.ones((1, 1), np.uint8)))"
    )
    environment = os.environ | homes | {"TMPDIR": str(folder), "NUMBA_CACHE_DIR": ""}
    output = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert str(folder) in output and "[[1 1]]" in output


@pytest.mark.slow
def test_others_files_are_neither_replaced_nor_removed(folder):
    mine = ["out/figures/required.pdf", "out/figures/error-K50.png", "out/plugins.log", "out/a.csv"]
    for name in mine:
        write(name, "mine")
    run(toy_scenario(sweep={"active_users": [3, 4], "ebn0_db": [4, 6]}), report=True)
    write("out/figures/error-K4.svg", "retouched")
    assert Path("out/figures/required-2.pdf").exists()
    run(toy_scenario(sweep={"active_users": 3, "ebn0_db": 4}))
    assert {path.name: path.read_text() for path in Path("out/figures").iterdir()} == {
        "required.pdf": "mine",
        "error-K50.png": "mine",
        "error-K4.svg": "retouched",
    }
    assert not Path("out/report.md").exists() and all(Path(name).exists() for name in mine)


@pytest.mark.parametrize("name", ["results.csv", "gains.csv", "report.md", "manifest.json"])
def test_a_file_in_the_way_stops_the_run_before_it_begins(folder, name):
    write(f"out/{name}", "mine")
    with pytest.raises(InputError, match="not from uraBench"):
        run(toy_scenario(), report=True)
    assert Path("out", name).read_text() == "mine"


def test_a_table_that_was_edited_is_kept_but_new_line_ends_are_no_edit(folder):
    run(toy_scenario())
    table = Path("out/results.csv")
    table.write_bytes(table.read_bytes().replace(b"\n", b"\r\n"))
    assert run(toy_scenario()).ok
    table.write_text(table.read_text() + "my own row\n")
    with pytest.raises(InputError, match="changed since uraBench wrote it"):
        run(toy_scenario())


def test_two_scenarios_of_one_name_do_not_replace_each_others_report(folder):
    for home in "ab":
        Path(home).mkdir()
        shutil.copy("toys.py", home)
        write_scenario(toy_scenario(title=home), f"{home}/study.toml")
    run("a/study.toml", None)
    with pytest.raises(InputError, match=r"another scenario, a.study\.toml"):
        run("b/study.toml", None)
    shutil.rmtree("a")
    assert run("b/study.toml", None).manifest.scenario.title == "b"


@pytest.mark.slow
def test_a_code_page_gets_a_hyphen_for_the_minus_sign(folder):
    scenario = write_scenario(toy_scenario(sweep={"active_users": 4, "ebn0_db": -2}))
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    process = start_urabench("run", scenario, "--workers", 1, env=environment, encoding="cp1252")
    assert "at K = 4 and -2 dB" in process.communicate()[0]


def test_a_table_that_is_open_in_excel_is_named_as_that(folder):
    error = PermissionError(errno.EACCES, "Access is denied")
    error.winerror = 5
    with pytest.raises(InputError, match="open in another program"), writing(Path("toys.py")):
        raise error


def test_a_dry_run_counts_and_writes_nothing(folder):
    scenario = write_scenario(toy_scenario())
    first = urabench("run", scenario, "--out", "out", "--dry-run")
    assert "2 points, 0 frames stored, 100 to simulate: about" in first.stdout
    assert not Path("out").exists()
    run(scenario)
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    second = urabench("run", scenario, "--out", "out", "--dry-run", "--set", "stop.frames=80")
    assert "2 points, 100 frames stored, 60 to simulate" in second.stdout
    assert before == {path: path.read_bytes() for path in Path("out").iterdir()}


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "150000 100000"}, 2),
        ({"cpu.max": "max 100000"}, 64),
        ({"job/cpu.max": "300000 100000", "job/step/cpu.max": "max 100000"}, 3),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_the_default_workers_respect_a_cpu_quota(folder, monkeypatch, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    write("proc/self/cgroup", "0::/job/step\n")
    for name, text in files.items():
        write(f"sys/fs/cgroup/{name}", text + "\n")
    assert available_cores(folder) == cores


def test_a_store_on_a_network_path_has_no_host_in_its_address(folder):
    assert (
        read_only_uri(PureWindowsPath(r"\\host\share\a b")) == "file:////host/share/a%20b?mode=ro"
    )
    assert read_only_uri(PureWindowsPath(r"C:\a")) == "file:///C:/a?mode=ro"
    run(toy_scenario(), out := "50% #1?")
    assert (
        "100 frames stored"
        in urabench("run", write_scenario(toy_scenario()), "--out", out, "--dry-run").stdout
    )


def test_a_store_with_the_journal_of_a_killed_run_is_read_and_left_alone(folder):
    run(scenario := write_scenario(toy_scenario(stop={"frames": 500})))
    code = """if True:
        import os, sqlite3
        store = sqlite3.connect("out/store.sqlite")
        store.execute("PRAGMA cache_size = 1")
        store.execute("DELETE FROM frames")
        os._exit(0)
    """
    subprocess.run([sys.executable, "-c", code], check=True)
    before = {path: path.read_bytes() for path in Path("out").glob("store.sqlite*")}
    assert "1,000 frames stored" in urabench("run", scenario, "--out", "out", "--dry-run").stdout
    assert len(before) == 2 and before == {path: path.read_bytes() for path in before}

"""One build's state never reaches another, and healthy work is neither failed nor thrown away."""

import collections
import functools
import os
import signal
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from support import (
    compile_c,
    needs_c,
    qualities,
    quality,
    run,
    slicer,
    start_urabench,
    users,
    wait_until,
    write,
    write_scenario,
)
from uraBench import load_results
from uraBench.loading.objects import ObjectHash, is_data

IN_C = """
    import ctypes
    def build(link, level: float = 0):
        library = ctypes.CDLL(str(HERE / "setting.so"))
        library.get.restype = ctypes.c_double
        library.add(ctypes.c_double(level))
        return make(library.get)
"""
IN_A_LIBRARY = """
    def build(link, level: float = 0):
        np.shared_level = getattr(np, "shared_level", 0) + level
        return make(lambda: np.shared_level)
"""
SETTING = "static double t = {}; void add(double v) {{ t += v; }} double get(void) {{ return t; }}"


@pytest.mark.parametrize(
    "code", [pytest.param(IN_C, marks=needs_c), IN_A_LIBRARY], ids=["C", "numpy"]
)
def test_variants_share_no_setting(folder, code):
    if code == IN_C:
        compile_c(SETTING.format(0), "setting.so")
    results = run(users(code, level=[0.9, 0.0, 0.1], name="{level}"), workers=2)
    assert qualities(results) == ["bad"] * 2 + ["good"] * 4


def test_a_scheme_and_a_channel_each_have_their_own_helper(folder):
    scenario = users(
        "def build(link): return make(lambda: __import__('helper').LEVEL)", "a/plug.py"
    )
    write("a/helper.py", "LEVEL = 0.0")
    write(
        "b/helper.py", "def noise(rng, variance): return variance**0.5 * rng.normal(size=(64, 1))"
    )
    code = """
        import types
        def transmit(signals, variance, rng):
            import helper
            return signals.sum(0)[:, None] + helper.noise(rng, variance)
        def build(link): return types.SimpleNamespace(transmit=transmit)
    """
    write("b/channel.py", code)
    assert qualities(run(scenario | {"channel": "b/channel.py"})) == ["good"] * 2


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
@pytest.mark.slow
def test_a_sweep_of_large_codebooks_holds_one_at_a_time(folder):
    import resource

    code = "def build(link, seed: int = 0): return make(lambda book=np.zeros(2**26): book[0])"
    process = start_urabench(
        *("run", write_scenario(users(code, seed=list(range(6)))), "--out", "out", "--workers", 1),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (5 * 2**29,) * 2),
        env=os.environ | {"MALLOC_ARENA_MAX": "2"},
    )
    errors = process.communicate()[1]
    assert qualities(load_results("out")) == ["good"] * 12, errors


class Shifted:
    def __init__(self, func, shift):
        self.func = self.__wrapped__ = self.py_func = func
        self.shift = shift

    @functools.wraps(abs)
    def method(self):
        return self.shift


class Settings(dict):
    def __init__(self, shift):
        self.shift = shift


@pytest.mark.parametrize(
    "make",
    [
        lambda shift: Shifted(lambda x: x, shift),
        lambda shift: Shifted(None, shift).method,
        lambda shift: SimpleNamespace(func=lambda x: x, shift=shift),
        lambda shift: functools.partial(lambda x: x, shift),
        lambda shift: collections.defaultdict(lambda: shift),
        Settings,
    ],
)
def test_an_object_counts_by_all_of_its_state(make):
    one, same, other = (ObjectHash(make(shift)).digest for shift in (0.9, 0.9, 0.0))
    assert one == same != other and not is_data(make(0))


PAUSING = """
    def pause(level, calls=[]):
        calls.append(0)
        if len(calls) == 70 and not os.path.exists("paused"):  # The checks take fewer.
            os.mkdir("paused")
            while not os.path.exists("done"):
                time.sleep(0.01)
        return level
"""


def edited_during_a_run(code, edit, **options):
    scenario = users(PAUSING + code, frames=80, **options)
    process = start_urabench("run", write_scenario(scenario), "--out", "out", "--workers", 1)
    wait_until(lambda: Path("paused").exists() or process.poll() is not None)
    edit(process)
    Path("done").touch()
    errors = process.communicate()[1]
    assert Path("paused").exists(), errors
    return load_results("out"), errors


@pytest.mark.parametrize("size", [1, 2_100_000], ids=["copied", "too large to copy"])
@pytest.mark.slow
def test_a_mapped_file_that_is_saved_again_mixes_no_numbers(folder, size):
    code = """
    def build(link):
        table = np.load(HERE / "table.npy", mmap_mode="r")
        return make(lambda: pause(table[0]))
    """
    np.save("table.npy", np.full(size, 0.9))
    results, _ = edited_during_a_run(code, lambda _: np.save("table.npy", np.zeros(size)))
    if size == 1:
        assert qualities(results) == ["bad"] * 2
    else:
        assert "table.npy was changed during the run" in results.failures[0].message


@needs_c
@pytest.mark.slow
def test_a_library_that_is_compiled_again_changes_nothing_in_a_run(folder):
    compile_c(SETTING.format(0.9), "setting.so")
    code = IN_C.replace("library.get)", "lambda: pause(library.get()))")
    results, _ = edited_during_a_run(
        code, lambda _: compile_c(SETTING.format(0), "setting.so"), level=[0, 0.01]
    )
    assert qualities(results) == ["bad"] * 4


@pytest.mark.skipif(sys.platform == "win32", reason="needs cat")
@pytest.mark.slow
def test_an_unseen_edit_during_a_run_is_found_at_its_end(folder):
    code = """
    import subprocess
    def build(link):
        level = float(subprocess.check_output("cat lev*.txt", shell=True))
        return make(lambda: pause(level))
    """
    write("level.txt", "0.9")
    results, errors = edited_during_a_run(code, lambda _: write("level.txt", "0"))
    assert qualities(results) == ["good"] * 2 and "no longer gives the frames" in errors


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.slow
def test_time_spent_suspended_does_not_count_against_a_frame(folder):
    def suspend(process):
        job = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
        for number, seconds in ((signal.SIGSTOP, 3.5), (signal.SIGCONT, 0.3)):
            for member in job:
                member.send_signal(number)
            time.sleep(seconds)

    results, _ = edited_during_a_run(
        "    def build(link): return make(lambda: pause(0))", suspend, timeout=3
    )
    assert qualities(results) == ["good"] * 2


def test_removing_a_temporary_folder_does_not_hide_a_file_of_the_same_name(folder):
    code = """
        import pathlib, tempfile
        def build(link):
            level = float(open("level.txt").read())
            with tempfile.TemporaryDirectory() as scratch:
                pathlib.Path(scratch, "level.txt").touch()
            return make(lambda y: y < level)
    """
    write("level.txt", "0")
    assert list(run(slicer(code)).manifest.schemes[0].uses) == ["scheme:level.txt"]


def test_a_file_dated_in_the_future_is_an_input(new_frames):
    scenario = slicer("def build(link): return make(lambda y: y < np.loadtxt('level.txt'))")
    for level in ("0", "1e-9"):  # No replay could tell these apart.
        write("level.txt", level)
        os.utime("level.txt", (time.time() + 3600,) * 2)
        assert new_frames(scenario) == 60
    assert quality(run(scenario)) == "good"


def test_a_copy_of_the_environment_depends_on_none_of_it(new_frames, monkeypatch):
    scenario = slicer(
        "import os\ndef build(link):\n    env = {**os.environ}\n    return make(lambda y: y < 0)"
    )
    for job, expected in (("1", 60), ("2", 0)):
        monkeypatch.setenv("JOB_ID", job)
        assert new_frames(scenario) == expected


def test_the_table_of_released_plugins_is_up_to_date():
    """If not, see `make released` in CONTRIBUTING.md."""
    from uraBench.loading.released import edited_packages
    from uraBench.snapshot.files import Snapshot

    assert edited_packages(Snapshot.new()) == frozenset()

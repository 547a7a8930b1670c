"""A result follows every edit of what its scheme uses, and is never mixed with another's."""

import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import urabench_channels
from support import (
    counts,
    quality,
    run,
    slicer,
    start_urabench,
    stored_frames,
    toy_scenario,
    wait_until,
    write,
    write_scenario,
)
from uraBench import load_results

HERE = "import pathlib; HERE = pathlib.Path(__file__).parent\n"
FROM_LEVEL = "\n    return make(lambda y: y < level)"

# Name -> the file with the threshold, its content, and the plugin.
SOURCES = {
    "a helper named like a library that is loaded": (
        "signal.py",
        "LEVEL = {}",
        "import signal\ndef build(link):\n    level = signal.LEVEL" + FROM_LEVEL,
    ),
    "a package named like a library": (
        "code/levels.py",
        "LEVEL = {}",
        "import code.levels\ndef build(link):\n    level = code.levels.LEVEL" + FROM_LEVEL,
    ),
    "a helper on a late path, outside the folder": (
        "../elsewhere/settings.py",
        "LEVEL = {}",
        HERE + "import sys\ndef build(link):\n    sys.path.append(str(HERE / '../elsewhere'))\n"
        "    return make(lambda y: y < __import__('sett' + 'ings').LEVEL)",
    ),
    "a helper loaded by its file name": (
        "lib/odd name.py",
        "LEVEL = {}",
        HERE + "from importlib import util\ndef build(link):\n"
        "    spec = util.spec_from_file_location('odd', HERE / 'lib/odd name.py')\n"
        "    spec.loader.exec_module(odd := util.module_from_spec(spec))\n"
        "    level = odd.LEVEL" + FROM_LEVEL,
    ),
    "a script that is run": (
        "settings.py",
        "LEVEL = {}",
        HERE + "import runpy\ndef build(link):\n"
        "    level = runpy.run_path(HERE / 'settings.py')['LEVEL']" + FROM_LEVEL,
    ),
    "data read at import, from the working folder": (
        "../level.txt",
        "{}",
        "level = float(np.loadtxt('level.txt'))\ndef build(link):" + FROM_LEVEL,
    ),
    "data read while decoding": (
        "level.txt",
        "{}",
        HERE
        + "def build(link): return make(lambda y: y < float((HERE / 'level.txt').read_text()))",
    ),
    "a file option at its default": (
        "level.txt",
        "{}",
        HERE + "import pydantic\ndef build(link, book: pydantic.FilePath = HERE / 'level.txt'):\n"
        "    level = float(book.read_text())" + FROM_LEVEL,
    ),
    "a cached kernel with a constant from data": (
        "level.txt",
        "{}",
        HERE + "import numba\nLEVEL = float((HERE / 'level.txt').read_text())\n"
        "@numba.njit(cache=True)\ndef decide(y): return y < LEVEL\n"
        "def build(link): return make(decide)",
    ),
    "a helper that only a pool's process imports": (
        "settings.py",
        "LEVEL = {}",
        "import multiprocessing\ndef look(): return __import__('sett' + 'ings').LEVEL\n"
        "def build(link):\n    with multiprocessing.get_context('spawn').Pool(1) as pool:\n"
        "        level = pool.apply(look)" + FROM_LEVEL,
    ),
    "a file that another program reads unseen": (
        "level.txt",
        "{}",
        HERE + "import subprocess\ndef build(link):\n"
        "    level = float(subprocess.check_output('cat lev*.txt', shell=True, cwd=HERE))"
        + FROM_LEVEL,
    ),
}


@pytest.mark.parametrize("source", SOURCES)
def test_a_result_follows_an_edit(folder, source):
    file, template, code = SOURCES[source]
    if "subprocess" in code and sys.platform == "win32":
        pytest.skip("needs cat")
    scenario = slicer(code, "project/plug.py")
    write("project/code/__init__.py", "")
    qualities = []
    for level in ("0.9", "0.0"):
        write(os.path.normpath(f"project/{file}"), template.format(level))
        qualities.append(quality(run(scenario)))
    assert qualities == ["bad", "good"]


def test_a_result_follows_a_file_that_appears_and_a_variable(folder, monkeypatch):
    scenario = slicer(
        """
        import os
        def build(link):
            level = float(os.environ.get("LEVEL", 0.9 * os.path.exists("flag.bin")))
            return make(lambda y: y < level)
        """
    )
    assert quality(run(scenario)) == "good"
    Path("flag.bin").touch()
    assert quality(run(scenario)) == "bad"
    monkeypatch.setenv("LEVEL", "0")
    assert quality(run(scenario)) == "good" and stored_frames() == 180


def test_file_options_count_by_content(new_frames):
    code = """
        import pydantic
        def build(link, *, books: list[pydantic.FilePath], spare: pydantic.FilePath | None = None):
            level = float(books[-1].read_text())
            return make(lambda y: y < level)
    """
    write("a.txt", "0.9")
    assert quality(run(slicer(code, books=["a.txt"], spare=None))) == "bad"
    Path("a.txt").rename("b.txt")
    assert new_frames(slicer(code, books="b.txt")) == 0
    write("b.txt", "0")
    assert quality(run(slicer(code, books=["b.txt"]))) == "good"


def test_objects_count_by_content(new_frames):
    code = "def build(link, *, bend): return make(lambda y: bend(y) < 0)"

    def shifted(level):
        return lambda y: y - level[0]

    bends = np.tanh, np.negative, shifted(np.zeros(1)), shifted(np.full(1, 0.9))
    assert [quality(run(slicer(code, bend=bend))) for bend in bends] == ["good", "bad"] * 2
    assert new_frames(slicer(code, bend=shifted(np.zeros(1)))) == 0


def test_variants_and_folders_share_no_module(folder):
    code = """
        import settings
        def build(link, *, shift: float = 0.0):
            settings.LEVEL += shift
            return make(lambda y: y < __import__("settings").LEVEL)
    """
    scenario = slicer(code, "a/plug.py")
    slicer(code, "b/plug.py")
    write("a/settings.py", "LEVEL = 0.0")
    write("b/settings.py", "LEVEL = 0.9")
    schemes = [
        {"plugin": f"{home}/plug.py", "shift": [0, s]} for home, s in (("a", 0.9), ("b", -0.9))
    ]
    pupe = run(scenario | {"scheme": schemes}).table.pupe
    assert (pupe > 0.5).tolist() == [False, True, True, False] and "settings" not in sys.modules


MEDDLING = """
    import pathlib
    HERE = pathlib.Path(__file__).parent
    calls = []
    def decide(y):
        calls.append(0)
        if len(calls) == 20:  # Somebody edits everything, while the run goes on.
            (HERE / "go").touch()
            while not (HERE / "done").exists():
                pass
        return y < float((HERE / "level.txt").read_text()) + (len(calls) > 20 and late())
    def late():
        return __import__(__name__.replace("plug", "settings"), fromlist=["*"]).LEVEL
    def build(link): return make(decide)
"""


@pytest.mark.parametrize("is_installed", [False, True])
def test_an_edit_during_a_run_changes_nothing_in_it(folder, is_installed):
    home = "site-packages/mine" if is_installed else "."
    scenario = slicer(MEDDLING, f"{home}/plug.py")
    write(f"{home}/settings.py", "LEVEL = 0.0")
    write(f"{home}/level.txt", "0.0")
    if is_installed:
        write(f"{home}/__init__.py", "")
        scenario["scheme"][0]["plugin"] = "mine.plug:build"
    process = start_urabench(
        *("run", write_scenario(scenario), "--out", "out", "--workers", 1),
        env=os.environ | {"PYTHONPATH": str(folder / "site-packages")},
    )
    wait_until(lambda: Path(home, "go").exists() or process.poll() is not None)
    write(f"{home}/plug.py", "raise SystemExit")
    write(f"{home}/level.txt", "0.9")
    Path(home, "settings.py").unlink()
    Path(home, "done").touch()
    _, errors = process.communicate()
    assert quality(load_results("out")) == "good", errors


def test_frames_are_not_added_to_those_of_another_behaviour(folder, caplog):
    """The threshold lies where nothing can see it: outside the folder, and read below Python."""
    code = f"""
        import os
        def build(link):
            level = os.stat({str(folder / "secret")!r}).st_size / 10
            return make(lambda y: y < level)
    """
    write("secret", "9 letters")
    assert quality(run(slicer(code, "project/plug.py", frames=40))) == "bad"
    write("secret", "")
    assert quality(run(slicer(code, "project/plug.py", frames=80))) == "good"
    assert "no longer gives the frames that are stored" in caplog.text


def test_what_the_scheme_writes_itself_costs_no_frames(new_frames):
    scenario = slicer(
        """
        import os
        def decide(y):
            np.save("exchange.npy", y)
            with open("trace.txt", "a") as trace:
                print(y, file=trace)
            return np.load("exchange.npy") < np.load("book.npy")
        def build(link):
            if not os.path.exists("book.npy"):
                np.save("book.npy", np.zeros(8))
            return make(decide)
        """
    )
    assert [new_frames(scenario), new_frames(scenario)] == [60, 0]
    assert quality(run(scenario)) == "good"
    np.save("book.npy", np.full(8, 0.9))
    assert quality(run(scenario)) == "bad"


@pytest.mark.slow
def test_a_renamed_project_keeps_its_frames(folder, new_frames, monkeypatch):
    _, _, code = SOURCES["a cached kernel with a constant from data"]
    write("a/level.txt", "0")
    write_scenario(slicer(code, "a/plug.py") | {"scheme": {"plugin": "plug.py"}}, "a/s.toml")
    assert new_frames("a/s.toml", "a/out") == 60
    Path("a").rename("b")
    assert new_frames("b/s.toml", "b/out") == 0


@pytest.mark.slow
def test_a_shipped_plugin_that_was_edited_is_outside_code(folder):
    copy = shutil.copytree(Path(urabench_channels.__file__).parent, "other/urabench_channels")
    models = Path(copy, "models.py")
    scenario = write_scenario(toy_scenario())

    def simulated():
        process = start_urabench(
            *("run", scenario, "--out", "out", "--workers", 1),
            env=os.environ | {"PYTHONPATH": str(folder / "other")},
        )
        return process.communicate()[1]

    earlier = counts(run(scenario))
    models.write_text(models.read_text("utf-8") + "\nTIDIED = True\n", "utf-8")
    assert "simulated 100 new frames" in simulated()
    assert "simulated 0 new frames" in simulated()
    models.write_text(models.read_text("utf-8").replace("] + noise", "] + 1.5 * noise"), "utf-8")
    assert "simulated 100 new frames" in simulated()
    assert counts(run(scenario)) == earlier and stored_frames() == 300

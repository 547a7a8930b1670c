"""What cannot be seen is settled by replaying stored frames."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from support import compile_c, counts, needs_c, qualities, run, stored_frames, users, write
from uraBench import redraw
from uraBench.report.summary import alerts

# The size of a file is nothing that uraBench can see being read.
HIDDEN = "\n    def hidden(): return os.path.getsize('hidden')\n"


def hide(value):
    write("hidden", "x" * value)


@needs_c
def test_weights_that_compiled_code_reads(folder):
    source = """#include <stdio.h>
    double t;
    double load(void) { FILE *f = fopen("w.txt", "r"); fscanf(f, "%lf", &t); return t; }"""
    compile_c(source, "reader.so")
    code = """
        import ctypes
        def build(link):
            load = ctypes.CDLL(str(HERE / "reader.so")).load
            load.restype = ctypes.c_double
            return make(lambda level=load(): level)
    """
    for weights, expected in (("0.9", "bad"), ("0", "good"), ("0.9", "bad")):
        write("w.txt", weights)
        assert qualities(run(users(code))) == [expected] * 2
    assert stored_frames() == 2 * 80  # Undoing the change brought the first frames back.


def test_a_checkpoint_that_appears_counts_however_little_it_changes(new_frames, caplog):
    code = """
        def build(link):
            level = float(open("best.txt").read()) if os.path.exists("best.txt") else 0
            return make(lambda: level)
    """
    assert new_frames(users(code)) == 80
    write("best.txt", "1e-9")
    assert new_frames(users(code)) == 80 and "it now reads best.txt" in caplog.text


def test_a_change_that_matters_only_under_load_is_found_and_named(folder, caplog):
    scenario = users(HIDDEN + "    def build(link): return make(lambda: 0, most=hidden())")
    hide(8)
    before = counts(run(scenario))
    hide(3)
    after = counts(run(scenario))
    assert before[0] == after[0] and before != after == counts(run(scenario, "new"))
    assert "“mine” no longer gives the frames" in caplog.text and "at K = 8 and 6 dB" in caplog.text


def test_other_signals_are_a_change_although_no_count_differs(new_frames):
    code = HIDDEN + "    def build(link): return make(lambda: 0, sign=(-1) ** hidden())"
    scenario = users(code) | {"sweep": {"active_users": [2, 8], "ebn0_db": 30}}
    for value in (0, 1):
        hide(value)
        assert new_frames(scenario) == 80


CHAOTIC = """
    def build(link):
        scheme = make(lambda: 0)
        def decode(reception, rng):
            words = scheme.decoder.decode(reception, rng)
            words[0, 0] ^= np.sin(1e9 * reception.samples[0, 0] * (1 + 1e-7 * hidden())) > 0.5
            return words
        return Scheme(scheme.encoder, SimpleNamespace(decode=decode), coordinated=True)
"""


@pytest.mark.parametrize(
    "code",
    ["    def build(link): return make(lambda: 0, sign=1 - 1e-7 * hidden())", CHAOTIC],
    ids=["signals", "a decoder that amplifies it"],
)
def test_rounding_alone_discards_nothing(new_frames, code):
    for value, expected in ((0, 80), (1, 0)):
        hide(value)
        assert new_frames(users(HIDDEN + code)) == expected


@pytest.mark.parametrize("fault", ["raise MemoryError", "os._exit(3)"])
def test_a_fault_in_a_replay_fails_its_point_and_discards_nothing(new_frames, fault):
    code = f"""
    def build(link):
        scheme = make(lambda: 0)
        def decode(reception, rng):
            if hidden() and reception.active_users == 8:
                {fault}
            return scheme.decoder.decode(reception, rng)
        return Scheme(scheme.encoder, SimpleNamespace(decode=decode), coordinated=True)
    """
    hide(0)
    assert new_frames(users(HIDDEN + code)) == 80
    hide(1)
    assert list(run(users(HIDDEN + code)).table.status) == ["complete", "failed"]
    hide(0)
    assert new_frames(users(HIDDEN + code, frames=45)) == 10


def test_resuming_slow_code_costs_a_frame_for_each_curve(folder):
    code = """
        def level():
            os.system("echo >>calls")
            time.sleep(0.31 * os.path.exists("slow"))
            return 0
        def build(link): return make(level)
    """
    scenario = users(code, frames=9) | {"sweep": {"active_users": [2, 8], "ebn0_db": [4, 5, 6]}}
    run(scenario)
    Path("calls").unlink()
    Path("slow").touch()
    results = run(scenario)
    # The first frame is run twice, as compiling might have made it slow.
    assert len(Path("calls").read_text().splitlines()) == 3
    assert ["times slower" in alert and "--fresh" in alert for alert in alerts(results)] == [True]


def test_times_of_different_machines_are_named_and_never_averaged(folder):
    code = "def build(link): return make(lambda: 0)"
    here = run(users(code)).table.machine[0]
    with closing(sqlite3.connect("out/store.sqlite")) as store, store:
        store.execute("UPDATE machines SET name = 'Abacus'")
        store.execute("UPDATE frames SET decode_seconds = 5")
    old = run(users(code, frames=50))
    assert old.table[["machine", "decode_seconds"]].to_numpy().tolist() == [["Abacus", 5]] * 2
    assert alerts(old) == []
    other = run(users(code) | {"seed": 2, "sweep": {"active_users": [2, 4], "ebn0_db": 6}}, "other")
    joint = redraw(old.folder, other.folder, out="both").table.set_index("active_users")
    assert joint.frames[2] == 90 and joint.decode_seconds[2] == 5 and joint.machine[4] == here
    assert "never averaged" in Path("both/report.md").read_text("utf-8")

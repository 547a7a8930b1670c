"""Wrote format-1.zip, with uraBench 0.1.0 (commit ad38506) on the path. It is never run again."""

import shutil
import sqlite3
import tempfile
from contextlib import chdir, closing
from pathlib import Path

import uraBench

HERE = Path(__file__).absolute().parent
LINK = """
seed = 1
link = { payload_bits = 16, channel_uses = 64, real = true }
channel = { plugin = "awgn" }
"""
SCHEMES = """
[[scheme]]
name = "BPSK {gain_db}"
plugin = "toys.py:bpsk"
gain_db = [0, -1]
"""
SEARCH = """
sweep = { active_users = [2, 4] }
search = { range_db = [2, 10], tolerance_db = 0.5 }
stop = { max_frames = 120 }
"""
SCENARIOS = {
    "sweep": LINK
    + "sweep = { active_users = 4, ebn0_db = [4, 6, 8] }\n"
    + "stop = { max_frames = 150, relative_width = 0.6 }\n"
    + SCHEMES,
    "search": LINK + SEARCH + SCHEMES,
    "killed": LINK + SEARCH + SCHEMES,
    "failed": LINK
    + "sweep = { active_users = 4, ebn0_db = [4, 6] }\nstop = { frames = 10 }\n"
    + 'scheme = [{ plugin = "toys.py:faulty", fault = "raises" }]\n',
    "shipped": """
link = { payload_bits = 50, channel_uses = 3000, real = true }
channel = { plugin = "awgn" }
sweep = { active_users = 4, ebn0_db = 2 }
stop = { frames = 6 }
scheme = [{ plugin = "ccs-amp", data_sections = 5 }, { plugin = "wrapper.py" }]
""",
}
WRAPPER = """import urabench_ccs
def build(link):
    return urabench_ccs.build(link, data_sections=5, rounds=1)
"""

assert uraBench.__version__ == "0.1.0"
with tempfile.TemporaryDirectory() as folder, chdir(folder):
    shutil.copy(Path(uraBench.__file__).parents[1] / "tests/toys.py", ".")
    Path("wrapper.py").write_text(WRAPPER)
    for name, text in SCENARIOS.items():
        Path(f"{name}.toml").write_text(text)
        uraBench.run(f"{name}.toml", workers=1, report=name == "sweep")
    # As kill -9 leaves it: the store alone, in the middle of its searches.
    with closing(sqlite3.connect("reports/killed/store.sqlite")) as store, store:
        store.execute("DELETE FROM frames WHERE frame >= 30")
        store.execute("UPDATE last_run SET reported = 0")
    for path in [*Path("reports/killed").glob("*.csv"), Path("reports/killed/manifest.json")]:
        path.unlink()
    shutil.make_archive(str(HERE / "format-1"), "zip")

"""Wrote format-2.zip, with uraBench 0.2.0 (commit bf8f3d2) on the path. It is never run again.

Run it in an empty folder: that version stored the folder's path, and those of the libraries.
"""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import uraBench

LINK = """
seed = 1
link = { payload_bits = 16, channel_uses = 64, real = true }
channel = { plugin = "awgn" }
"""
POINTS = "sweep = { active_users = [2, 4], ebn0_db = [4, 6] }\nstop = { frames = 20 }\n"
SCHEMES = 'scheme = [{ name = "BPSK {gain_db}", plugin = "toys.py:bpsk", gain_db = [0, -1] }]\n'
SEARCH = """
sweep = { active_users = [2, 4] }
search = { range_db = [2, 10], tolerance_db = 0.5 }
stop = { max_frames = 120 }
"""
FILES = {
    "sweep.toml": LINK
    + "sweep = { active_users = 4, ebn0_db = [4, 6, 8] }\n"
    + "stop = { max_frames = 150, relative_width = 0.6 }\n"
    + SCHEMES,
    "search.toml": LINK + SEARCH + SCHEMES,
    "killed.toml": LINK + SEARCH + SCHEMES,
    "failed.toml": LINK + POINTS + 'scheme = [{ plugin = "toys.py:faulty", fault = "raises" }]\n',
    "shipped.toml": """
link = { payload_bits = 50, channel_uses = 3000, real = true }
channel = { plugin = "awgn" }
sweep = { active_users = 4, ebn0_db = 2 }
stop = { frames = 6 }
scheme = [{ plugin = "ccs-amp", data_sections = 5 }, { plugin = "wrapper.py" }]
""",
    "files.toml": LINK + POINTS + 'scheme = [{ plugin = "reader.py", first = "first.txt" }]\n',
    "matlab.toml": LINK
    + POINTS
    + 'scheme = [{ plugin = "toys.py:bpsk", decoder = { plugin = "receiver.m" } }]\n',
    "wrapper.py": """import urabench_ccs


def build(link):
    return urabench_ccs.build(link, data_sections=5, rounds=1)
""",
    "reader.py": """import os
from pathlib import Path

import pydantic
import toys


def build(link, *, first: pydantic.FilePath):
    second = Path(__file__).with_name("second.txt")
    losses = first.read_text(), second.read_text(), os.environ.get("THIRD", "0")
    return toys.combining(link, gain_db=-sum(map(float, losses)))
""",
    "first.txt": "0.25",
    "second.txt": "0.5",
    "receiver.m": """function scheme = receiver(link)
  scheme.decode = @(r) slice(r.samples(1:r.active_users * link.payload_bits), link.payload_bits);
end
""",
    "slice.m": "function y = slice(x, bits)\n  y = reshape(x < 0, bits, []).';\nend\n",
    "objects.py": """import functools

import toys
import uraBench


def build(link, *, gain):
    return toys.bpsk(link, gain_db=gain())


scenario = {
    "link": {"payload_bits": 16, "channel_uses": 64, "real": True},
    "channel": {"plugin": "awgn"},
    "sweep": {"active_users": 4, "ebn0_db": 4},
    "stop": {"frames": 20},
    "scheme": [{"plugin": build, "gain": functools.partial(lambda loss: -loss, 0.5)}],
}
uraBench.run(scenario, "reports/objects", workers=1, report=False)
""",
}

if __name__ == "__main__":
    assert uraBench.__version__ == "0.2.0"
    shutil.copy(Path(uraBench.__file__).parents[1] / "tests/toys.py", ".")
    for name, text in FILES.items():
        Path(name).write_text(text)
    for name in (name for name in FILES if name.endswith(".toml")):
        uraBench.run(name, workers=1, report=name == "sweep.toml")
    subprocess.run([sys.executable, "objects.py"], check=True)
    # As kill -9 leaves it: the store alone, in the middle of its searches.
    with closing(sqlite3.connect("reports/killed/store.sqlite")) as store, store:
        store.execute("DELETE FROM frames WHERE frame >= 30")
        store.execute("DELETE FROM decisions")
        store.execute("UPDATE visits SET status = 'partial' WHERE frames > 30")
        store.execute("UPDATE last_run SET reported = 0")
    for path in [*Path("reports/killed").glob("*.csv"), Path("reports/killed/manifest.json")]:
        path.unlink()
    shutil.make_archive(str(Path(__file__).with_name("format-2")), "zip")

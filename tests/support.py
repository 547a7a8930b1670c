"""What many tests share."""

import json
import shutil
import sqlite3
import subprocess
import sys
import textwrap
import time
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
from click.testing import CliRunner

import uraBench
from uraBench.cli import main
from urabench_channels import awgn, rayleigh

ROOT = Path(__file__).parents[1]
COUNTS = ["scheme", "active_users", "ebn0_db", "frames", "missed", "listed", "false_alarms"]
PAPER_LINK = uraBench.Link(payload_bits=204, channel_uses=720, antennas=25)
_SLICER = """
import numpy as np
from types import SimpleNamespace
from uraBench import Scheme

def make(decide, encode=lambda messages: 1.0 - 2.0 * messages):
    decode = lambda reception, rng: np.asarray(decide(reception.samples[:, 0].copy()))[None, :]
    return Scheme(SimpleNamespace(encode=encode), SimpleNamespace(decode=decode))
"""
_USERS = """
import os, pathlib, time
import numpy as np
from types import SimpleNamespace
from uraBench import Scheme

HERE = pathlib.Path(__file__).parent

def make(level, most=8, sign=1):
    def encode(messages):
        signals = np.zeros((len(messages), 8, 8))
        signals[range(len(messages)), range(len(messages))] = sign * (1.0 - 2.0 * messages)
        return 8**0.5 * signals.reshape(-1, 64)
    def decode(reception, rng):
        symbols = reception.samples.reshape(8, 8) / (sign * 8**0.5)
        return (symbols < level())[: min(most, reception.active_users)]
    return Scheme(SimpleNamespace(encode=encode), SimpleNamespace(decode=decode), coordinated=True)
"""
needs_c = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")


def bpsk(name="BPSK", **options):
    return {"name": name, "plugin": "toys.py:bpsk", **options}


def toy_scenario(*schemes, **tables):
    """Four users of 16 bits on the real Gaussian channel. PUPE is 0.18 at 4 dB and 0.038 at 6."""
    return {
        "seed": 1,
        "link": {"payload_bits": 16, "channel_uses": 64, "real": True},
        "channel": {"plugin": "awgn"},
        "sweep": {"active_users": 4, "ebn0_db": [4, 6]},
        "stop": {"frames": 50},
        "scheme": list(schemes or [bpsk()]),
    } | tables


def write_scenario(scenario, name="scenario.toml"):
    def toml(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"
        if isinstance(value, list):
            return "[" + ", ".join(map(toml, value)) + "]"
        return json.dumps(value, ensure_ascii=False)

    lines = (f"{key} = {toml(value)}\n" for key, value in scenario.items())
    Path(name).write_text("".join(lines), encoding="utf-8")
    return name


def run(scenario, out="out", **settings):
    """Without figures, and by default on one worker."""
    return uraBench.run(scenario, out, **{"report": False, "workers": 1} | settings)


def counts(results):
    return sorted(results.table[COUNTS].itertuples(index=False, name=None))


def stored_frames(folder="out"):
    if not Path(folder, "store.sqlite").exists():
        return 0
    with closing(sqlite3.connect(Path(folder, "store.sqlite"))) as connection:
        return connection.execute("SELECT count(*) FROM frames").fetchone()[0]


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(textwrap.dedent(text), encoding="utf-8")


def slicer(code, name="plug.py", frames=60, **options):
    """One user's BPSK at 6 dB, in a scenario. `code` has a factory that calls `make(decide)`.

    A threshold at 0 loses about one message in fifty, and one at 0.9 most of them.
    """
    write(name, _SLICER + textwrap.dedent(code))
    link, sweep = (
        {"payload_bits": 8, "channel_uses": 8, "real": True},
        {"active_users": 1, "ebn0_db": 6},
    )
    scheme = {"name": "slicer", "plugin": name, **options}
    return toy_scenario(
        scheme, link=link, sweep=sweep, stop={"frames": frames, "frame_timeout": 60}
    )


def users(code, file="plug.py", frames=40, timeout=60, **options):
    """Like `slicer`, for 2 and for 8 users in assigned slots. `code` calls `make(level)`."""
    write(file, _USERS + textwrap.dedent(code))
    return toy_scenario(
        {"name": "mine", "plugin": file, **options},
        link={"payload_bits": 8, "channel_uses": 64, "real": True},
        sweep={"active_users": [2, 8], "ebn0_db": 6},
        stop={"frames": frames, "frame_timeout": timeout},
    )


def qualities(results):
    """For each point of `slicer` or `users`: which threshold it ran with."""
    assert results.ok, results.failures
    return ["good" if p < 0.1 else "bad" if p > 0.7 else f"mixed: {p}" for p in results.table.pupe]


def quality(results):
    [only] = qualities(results)
    return only


def compile_c(source, library):
    write("source.c", source)
    subprocess.run(["cc", "-shared", "-fPIC", "source.c", "-o", library], check=True)


def urabench(*arguments):
    """The command line, in this process. An exception that escapes it fails the test."""
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def start_urabench(*arguments, **settings):
    command = [sys.executable, "-m", "uraBench", *map(str, arguments)]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **settings
    )


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)


def error_rates(scheme, link, users, ebn0_db, frames, known_users=True):
    """Mean PUPE and false-alarm rate, on the link's standard channel."""
    channel = awgn(link) if link.real else rayleigh(link)
    outcomes = [
        uraBench.Frame(link, users, ebn0_db, 7, index, known_users).simulate(scheme, channel)
        for index in range(frames)
    ]
    return np.mean([(outcome.pupe, outcome.false_alarm_rate) for outcome in outcomes], axis=0)


def gaussian(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def all_words(bits):
    return (np.arange(2**bits)[:, None] >> np.arange(bits) & 1).astype(np.uint8)


def words_with_extremes(rng, count, bits):
    """Random words, of which the first is all-zero and the second all-one."""
    words = rng.integers(0, 2, (count, bits), dtype=np.uint8)
    words[0], words[1] = 0, 1
    return words

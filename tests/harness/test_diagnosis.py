"""Toy schemes that each fail in one way, and what `diagnose` and `replay` say of them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

from matlab_support import mine, needs_octave
from support import run, toy_scenario, urabench, write, write_scenario

TOY = """
    import types, numpy as np
    from uraBench import Scheme

    def build(link, fault: str):
        def encode(messages):
            signals = np.zeros((len(messages), 10, 33))
            for row, message in enumerate(messages):
                signals[row, row] = np.append(1, 1.0 - 2.0 * message)
            return 10**0.5 * signals.reshape(-1, 330)

        def decode(reception, rng):
            symbols = reception.samples.reshape(10, 33) / 10**0.5
            words = (symbols[:, 1:] * symbols[:, :1].conj()).real < 0
            prefixes, unlucky = words[:, :6] @ 2 ** np.arange(6), rng.random(10) < 0.1
            reception.record("rounds", 9 if unlucky[0] else 2)
            words[:, 20] ^= unlucky * (fault == "near")
            lost = {
                "whole": np.full(10, unlucky[0]),
                "weak": abs(symbols[:, 0]) ** 2 < 0.1,
                "prefix": (prefixes[:, None] == prefixes).sum(1) > 1,
                "random": unlucky,
            }
            return words[~lost.get(fault, np.zeros(10, bool))]

        both = types.SimpleNamespace(encode=encode, decode=decode)
        return Scheme(both, both, coordinated=True)

    def transmit(signals, variance, rng):  # It offers no state.
        gains = rng.standard_normal((len(signals), 2)) @ [1, 1j] / 2**0.5
        return (gains @ signals + variance**0.5 * rng.standard_normal(330))[:, None]

    def channel(link): return types.SimpleNamespace(transmit=transmit)
"""
CAUSES = {
    "whole": "Main cause: frames that failed as a whole",
    "weak": "Main cause: weak users",
    "prefix": "Main cause: shared prefixes",
    "near": "Main cause: near misses",
    "random": "No cause was found",
}


def failing(fault, channel="rayleigh"):
    write("toy.py", TOY)
    return toy_scenario(
        {"name": "<b>/..", "plugin": "toy.py", "fault": fault},
        link={"payload_bits": 32, "channel_uses": 330},
        channel=channel,
        sweep={"active_users": 10, "ebn0_db": 70},
        stop={"frames": 100},
    )


@pytest.mark.parametrize("fault", CAUSES)
def test_the_way_in_which_a_toy_fails_is_named_first(folder, fault):
    results = run(failing(fault, "toy.py:channel" if fault == "weak" else "rayleigh"))
    assert CAUSES[fault] in urabench("diagnose", "out", "--scheme", "<b>/..").stdout
    page = Path("out/diagnosis-1-b/diagnosis.html").read_text("utf-8")
    users = pd.read_csv("out/diagnosis-1-b/users.csv")
    assert "<b>" not in page and "than those stored" not in page
    assert len(users) == 1000 and users.missed.sum() == results.table.missed[0]
    assert np.mean(10 ** (users.gain_db / 10)) == pytest.approx(1, abs=0.1)
    assert (users.distance == 0).equals(users.missed == 0)
    if fault == "weak":
        assert (users.gain_db < -10).equals(users.missed == 1)
    elif fault == "prefix":
        assert (users.shared_prefix >= 6).equals(users.missed == 1) and "first 6 bits" in page
    elif fault == "whole":
        assert (
            '>rounds</td><td class="short">2</td><td class="short"></td><td class="short">9<'
            in page
        )


@needs_octave
@pytest.mark.slow
def test_it_works_for_a_scheme_in_matlabs_language(with_octave):
    run(toy_scenario(mine(), stop={"frames": 20}))
    assert "near misses" in urabench("diagnose", "out", "--scheme", "mine.m").stdout


def test_an_unknown_scheme_or_load_is_refused(folder):
    run(toy_scenario())
    assert 'did you mean "BPSK"' in urabench("diagnose", "out", "--scheme", "bpks").stderr
    assert "some at K = 4" in urabench("diagnose", "out", "--scheme", "BPSK", "--users", 5).stderr


def test_replay_shows_each_user_and_saves_the_frame(folder):
    words = (
        "replay",
        write_scenario(failing("weak")),
        "--scheme=<b>/..",
        "--users=10",
        "--ebn0=70",
    )
    lines = urabench(*words, "--save", "frame.npz").stdout.splitlines()
    assert lines[2].split()[:3] == ["user", "missed", "gain_db"] and len(lines) == 13
    urabench(*words, "--save", "frame.mat")
    for saved in (np.load("frame.npz"), loadmat("frame.mat")):
        assert np.allclose(saved["signals"].T @ saved["gains"], saved["samples"], atol=0.01)
        assert saved["messages"].shape == (10, 32)
    assert "exists already" in urabench(*words, "--save", "frame.mat").stderr
    assert ".npz or .mat" in urabench(*words, "--save", "frame.txt").stderr

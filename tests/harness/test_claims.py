"""A report says "unsourced", "repeatable" and "blind" only of what has been tested."""

from pathlib import Path

import pytest

from support import run, slicer, toy_scenario, urabench, users, write, write_scenario
from uraBench import redraw
from uraBench.report.summary import alerts


def fairness_rows(scenario):
    redraw(run(scenario).folder)
    lines = Path("out/report.md").read_text("utf-8").splitlines()
    return [line for line in lines if "for each codeword" in line]


def test_a_sound_scheme_earns_all_three(folder):
    [row] = fairness_rows(slicer("def build(link): return make(lambda y: y < 0)"))
    assert "| unsourced |" in row and "| decoder is blind; repeatable |" in row


def test_a_decoder_whose_own_draws_seldom_matter_is_not_repeatable(folder):
    code = """
        def build(link, copy: int = 0):
            return make(lambda: np.random.default_rng().normal(0, 0.1))
    """
    rows = fairness_rows(users(code, copy=[0, 1, 2]))
    assert ["not checked: decoder is blind; not repeatable" in row for row in rows] == [True] * 3


def test_assigned_slots_are_not_called_unsourced(folder):
    code = "def build(link): return Scheme(make(0).encoder, make(lambda: 0).decoder)"
    [row] = fairness_rows(users(code))
    assert "| rows depend on position" in row


def test_a_decoder_that_never_lists_anything_is_not_checked(folder):
    [row] = fairness_rows(users("def build(link): return make(lambda: 0, most=0)"))
    assert "not checked: decoder is blind; not checked: repeatable" in row


FIXED, NEW = "np.random.default_rng(42)", "np.random.default_rng()"


@pytest.mark.parametrize(
    ("gains", "noise", "warning"),
    [
        ("rng", FIXED, "repeats its noise"),
        ("rng", "np.random.default_rng(rng.integers(3))", "repeats its noise"),
        (FIXED, "rng", "gains are the same in every frame"),
        ("rng", NEW, "other samples when a frame is repeated"),
        ("rng", "rng", None),
    ],
)
def test_a_channel_must_draw_from_rng_in_each_frame(folder, gains, noise, warning):
    code = f"""
        import types, numpy as np
        def transmit(signals, variance, rng):
            phases = np.exp(6.3j * {gains}.random(len(signals)))
            noise = {noise}.normal(size=(6400, 2)) @ [1, 1j] * (variance / 2) ** 0.5
            return (phases @ signals + noise)[:, None]
        def build(link): return types.SimpleNamespace(transmit=transmit)
    """
    write("channel.py", code)
    link = {"payload_bits": 16, "channel_uses": 6400}
    warnings = alerts(run(toy_scenario(channel="channel.py", link=link, stop={"frames": 2})))
    assert warning in warnings[0] if warning else not warnings


def test_an_output_that_is_no_array_keeps_its_cause(folder):
    code = """
        class Tensor:
            def __array__(self, *arguments, **named):
                raise RuntimeError("call detach() first")
        def build(link): return make(lambda y: y < 0, lambda messages: Tensor())
    """
    assert "call detach() first" in run(slicer(code)).failures[0].message
    lines = urabench("check", write_scenario(slicer(code))).stdout.splitlines()
    [failure] = [line for line in lines if "FAILED" in line]
    assert "shapes and types" in failure and "call detach() first" in failure

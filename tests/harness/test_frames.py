"""The conventions: noise, power, seeds and scoring."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import norm

from support import bpsk, counts, run, toy_scenario
from uraBench import Frame, InputError, Link, Scheme
from uraBench.errors import ContractError
from urabench_channels import awgn, rayleigh

LINK = Link(payload_bits=12, channel_uses=8, antennas=2)


def scheme_of(encode=lambda m: np.ones((len(m), 8)), decode=lambda r, rng: [], **declared):
    return Scheme(SimpleNamespace(encode=encode), SimpleNamespace(decode=decode), **declared)


@pytest.mark.parametrize("real", [True, False])
def test_one_bpsk_user_meets_the_q_function(folder, real):
    link = {"payload_bits": 1, "channel_uses": 3, "real": real}
    sweep = {"active_users": 1, "ebn0_db": [-3, 2]}
    for row in run(toy_scenario(link=link, sweep=sweep, stop={"frames": 4000})).table.itertuples():
        assert row.pupe_low < norm.sf(np.sqrt(2 * 10 ** (row.ebn0_db / 10))) < row.pupe_high
        assert row.pupe_high - row.pupe_low < 0.025


def test_rayleigh_gains_have_unit_variance_and_noise_is_per_antenna():
    link, rng = Link(10, 2, antennas=20_000), np.random.default_rng(1)
    samples = rayleigh(link).transmit(np.array([[1.0, 0.0]]), 0.25, rng)
    assert np.allclose((np.abs(samples) ** 2).mean(axis=1), [1.25, 0.25], rtol=0.03)


def test_counts_depend_on_neither_workers_nor_order(folder):
    first, second = bpsk("A"), bpsk("B", gain_db=-1)
    stop = {"min_frames": 10, "max_frames": 400, "relative_width": 0.6}
    one = run(toy_scenario(first, second, stop=stop), "one")
    assert counts(one) == counts(run(toy_scenario(second, first, stop=stop), "two", workers=2))
    assert one.table.frames.nunique() > 1


def test_levels_meet_the_same_frame_and_indices_do_not():
    silent = scheme_of(lambda m: np.zeros((len(m), 8)))
    low, high, other = (
        Frame(LINK, 3, level, 1, index).receive(silent, rayleigh(LINK)).samples
        for level, index in ((0, 5), (20, 5), (0, 6))
    )
    assert np.allclose(low, 10 * high) and not np.allclose(low, other)


def test_scoring_is_over_sets():
    frame = Frame(LINK, 4, 0, known_users=False)
    sent = frame.messages()
    listed = np.vstack([sent[:1], sent[:3], 1 - sent[:2]])
    outcome = frame.simulate(scheme_of(decode=lambda r, rng: listed), awgn(LINK))
    assert (outcome.pupe, outcome.false_alarm_rate) == (1 / 4, 2 / 5)
    empty = frame.simulate(scheme_of(), awgn(LINK))
    assert (empty.pupe, empty.false_alarm_rate) == (1, 0)


def test_the_decoders_stream_does_not_reveal_the_messages():
    guesser = scheme_of(decode=lambda r, rng: rng.integers(0, 2, (4, 12), dtype=np.uint8))
    assert Frame(LINK, 4, 0).simulate(guesser, awgn(LINK)).pupe == 1


@pytest.mark.parametrize(
    ("scheme", "message"),
    [
        (scheme_of(lambda m: np.full((4, 8), 2**0.5)), "3.01 dB more energy"),
        (scheme_of(lambda m: np.full((4, 8), np.nan)), "NaN"),
        (scheme_of(lambda m: np.ones((8, 4))), r"return \[K, n\] = \(4, 8\)"),
        (scheme_of(lambda m: None), "returned NoneType"),
        (scheme_of(decode=lambda r, rng: np.full((1, 12), 2)), "other than 0 and 1"),
        (scheme_of(decode=lambda r, rng: np.eye(5, 12)), "more messages than the K = 4"),
    ],
)
def test_broken_contracts(scheme, message):
    with pytest.raises(ContractError, match=message):
        Frame(LINK, 4, 0).simulate(scheme, awgn(LINK))


def test_an_average_budget_is_measured_too(folder):
    results = run(toy_scenario(bpsk("over", gain_db=0.5, average=True), bpsk("under", gain_db=-3)))
    assert {failure.scheme for failure in results.failures} == {"over"}
    assert "average codeword has 0.50 dB more" in results.failures[0].message
    assert np.allclose(results.measured.energy_mean, 10**-0.3, atol=1e-5)


def test_a_whole_number_names_the_same_frame_however_it_is_typed():
    frames = Frame(LINK, 4, 0, 1, 2), Frame(LINK, 4.0, 0, np.int64(1), 2.0)
    assert np.array_equal(*(frame.messages() for frame in frames))


def test_an_option_with_one_value_fills_its_place_in_a_name(folder):
    results = run(toy_scenario(bpsk("{gain_db} dB, {average}, {other}", gain_db=-1.0)))
    assert results.manifest.names == ["-1 dB, false, {other}"]


def test_a_grid_must_divide_the_channel_uses_and_is_part_of_the_key(new_frames):
    scenario = toy_scenario()
    assert new_frames(scenario) == 100
    with pytest.raises(InputError, match="12 does not divide the 64 channel uses; 8 or 16 would"):
        run(scenario, overrides=["link.subcarriers=12"])
    assert new_frames(scenario | {"link": scenario["link"] | {"subcarriers": 16}}) == 100

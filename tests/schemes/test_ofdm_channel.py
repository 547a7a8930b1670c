"""The `ofdm` channel against its closed forms, and the state of every shipped channel."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.stats import expon, kstest, uniform

from uraBench import Link
from urabench_channels import awgn, fading, impairments, multipath, ofdm, rayleigh
from urabench_channels.profiles import paths


@dataclass(frozen=True)
class GridLink(Link):
    subcarriers: int | None = None


LINK = GridLink(8, 12, 3, subcarriers=4)
PROFILES = ["TDL-A", "TDL-B", "TDL-C"]
OFFSETS = {"timing_offset_us": 1.5, "frequency_offset_hz": 700}
CHANNELS = {
    "awgn": awgn(LINK),
    "real awgn": awgn(Link(8, 12, 3, real=True)),
    "rayleigh": rayleigh(LINK),
    "fading": fading(LINK, gain_spread_db=5, k_factor=2, frequency_offset=0.4),
    "blocks": fading(LINK, coherence_uses=5, angular_spread_deg=20, frequency_offset=0.4),
    "ofdm": ofdm(LINK, gain_spread_db=5, **OFFSETS),
}


def send(channel, signals, noise_variance=0.0):
    return channel.transmit_with_state(signals, noise_variance, np.random.default_rng(1))


def random_signals(users):
    return np.random.default_rng(2).normal(size=(users, 12))


def lone_gains(link, frames, **options):
    """[frames, F, S, N]: what arrives of one user who sends ones."""
    channel, rng = ofdm(link, **options), np.random.default_rng(1)
    gains = [channel.transmit(np.ones((1, link.channel_uses)), 0.0, rng) for _ in range(frames)]
    return np.reshape(gains, (frames, link.subcarriers, -1, link.antennas))


def assert_means(values, expected):
    """Within four standard errors; the first axis holds independent frames."""
    error = np.abs(values.mean(axis=0) - expected)
    assert (error <= 4 * values.std(axis=0) / len(values) ** 0.5 + 1e-9).all()


@pytest.mark.parametrize("name", CHANNELS)
def test_asking_for_the_state_changes_no_sample_and_no_draw(name):
    channel, names = CHANNELS[name], set()
    for users in (0, 1, 5):
        plain, with_state = np.random.default_rng(1), np.random.default_rng(1)
        samples, state = channel.transmit_with_state(random_signals(users), 0.3, with_state)
        assert np.array_equal(samples, channel.transmit(random_signals(users), 0.3, plain))
        assert plain.random() == with_state.random()
        assert {len(values) for values in state.values()} == {users}
        names.add(tuple(state))
    assert len(names) == 1


@pytest.mark.parametrize("name", CHANNELS)
def test_the_state_explains_the_samples(name, monkeypatch):
    signals, uses = random_signals(5), np.arange(12)
    whole, _ = send(CHANNELS[name], signals)
    for module in (impairments, multipath):
        monkeypatch.setattr(module, "GAINS_AT_ONCE", 1)  # Users then pass one at a time.
    samples, state = send(CHANNELS[name], signals)
    if name == "ofdm":
        gains = state["gains"][:, uses // 3]
        cycles = np.outer(state["frequency_offsets_hz"], uses % 3 / 14e3)
    else:
        gains = state["gains"][:, uses // 5] if name == "blocks" else state["gains"][:, None]
        cycles = np.outer(state.get("frequency_offsets", np.zeros(5)), uses / 12)
    arriving = (signals * np.exp(2j * np.pi * cycles))[:, :, None] * gains
    assert np.allclose(samples, arriving.sum(axis=0)) and np.allclose(samples, whole)


@pytest.mark.parametrize("profile", PROFILES)
def test_a_profile_has_the_delay_spread_that_is_asked_for(profile):
    delays, powers = paths(profile, 300)
    assert powers.sum() == pytest.approx(1)
    assert np.sqrt(powers @ delays**2 - (powers @ delays) ** 2) == pytest.approx(300, rel=1e-3)


@pytest.mark.parametrize(
    ("profile", "spacing_khz", "delay_us", "offset_hz"),
    [("TDL-A", 15, 0, 0), ("TDL-B", 30, 0.8, 1400), ("TDL-C", 15, 2, 700), ("flat", 15, 4, 500)],
)
def test_correlation_over_frequency_and_time(profile, spacing_khz, delay_us, offset_hz):
    """E H(f, t)·H(0, 0)* is the product of the transforms of the profile and of both offsets."""
    gains = lone_gains(
        GridLink(8, 60 * 12, 4, subcarriers=60),
        400,
        profile=profile,
        subcarrier_spacing_khz=spacing_khz,
        timing_offset_us=delay_us,
        frequency_offset_hz=offset_hz,
    )[:, ::7, ::3]
    megahertz = np.arange(0, 60, 7) * spacing_khz / 1e3
    seconds = np.arange(0, 12, 3) * 15 / 14 / (1e3 * spacing_khz)
    delays_us, powers = paths(profile, 0.3)
    by_paths = np.exp(-2j * np.pi * np.outer(megahertz, delays_us)) @ powers
    by_delay = np.exp(-1j * np.pi * megahertz * delay_us) * np.sinc(megahertz * delay_us)
    expected = np.outer(by_paths * by_delay, np.sinc(2 * offset_hz * seconds))
    assert_means((gains * gains[:, :1, :1].conj()).mean(axis=3), expected)
    assert_means((np.abs(gains) ** 2).mean(axis=3), 1)
    assert_means(gains[..., 1] * gains[..., 0].conj(), 0)


def test_gains_are_rayleigh_and_stationary_over_the_band():
    link = GridLink(8, 200, 1, subcarriers=200)
    gains = send(ofdm(link), np.zeros((4000, 200)))[1]["gains"][..., 0]
    delays_us, powers = paths("TDL-C", 0.3)
    assert kstest(np.abs(gains[:, 150]) ** 2, expon.cdf).pvalue > 0.001
    expected = powers @ np.exp(-2j * np.pi * 50 * 0.015 * delays_us)
    assert_means(gains[:, 50::50] * gains[:, :-50:50].conj(), expected)


def test_offsets_are_uniform_and_turn_all_antennas_alike():
    signals = np.zeros((1000, 12))
    state, plain = send(ofdm(LINK, **OFFSETS), signals)[1], send(ofdm(LINK), signals)[1]
    assert kstest(state["timing_offsets_us"], uniform(0, 1.5).cdf).pvalue > 0.001
    assert kstest(state["frequency_offsets_hz"], uniform(-700, 1400).cdf).pvalue > 0.001
    ramps = np.exp(-2j * np.pi * np.outer(state["timing_offsets_us"], 0.015 * np.arange(4)))
    assert np.allclose(state["gains"], plain["gains"] * ramps[:, :, None])


@pytest.mark.parametrize("profile", ["flat", *PROFILES])
def test_all_options_meet_the_same_draws(profile):
    signals, silence = random_signals(50), np.zeros((50, 12))
    noise, flat = send(rayleigh(LINK), silence, 2.0)
    samples, state = send(ofdm(LINK, profile=profile, gain_spread_db=6, **OFFSETS), silence, 2.0)
    assert np.array_equal(samples, noise)
    amplitudes = state["gains"][:, 0] / flat["gains"]
    assert np.allclose(amplitudes, np.abs(amplitudes[:, :1]))
    assert np.ptp(20 * np.log10(np.abs(amplitudes))) == pytest.approx(12, abs=1)
    _, halved = send(ofdm(LINK, timing_offset_us=0.75, frequency_offset_hz=350), signals)
    for name in ("timing_offsets_us", "frequency_offsets_hz"):
        assert np.allclose(state[name], 2 * halved[name])


@pytest.mark.parametrize(
    ("options", "is_rayleigh"),
    [
        ({"profile": "flat"}, True),
        ({"delay_spread_ns": 0}, True),
        ({}, False),
        ({"profile": "flat", "timing_offset_us": 1}, False),
        ({"profile": "flat", "frequency_offset_hz": 100}, False),
        ({"profile": "flat", "gain_spread_db": 1}, False),
    ],
)
def test_it_claims_to_be_rayleigh_only_when_it_is(options, is_rayleigh):
    channel, signals = ofdm(LINK, **options), random_signals(5)
    assert channel.equivalent_to == ("rayleigh" if is_rayleigh else None)
    samples, expected = (send(each, signals, 0.3)[0] for each in (channel, rayleigh(LINK)))
    assert np.allclose(samples, expected) == is_rayleigh


@pytest.mark.parametrize(
    ("link", "options", "advice"),
    [
        (Link(8, 12), {}, "set subcarriers"),
        (Link(8, 12, real=True), {}, "real = false"),
        (LINK, {"profile": "TDL-D"}, "flat, TDL-A, TDL-B, TDL-C"),
        (LINK, {"timing_offset_us": 2.2}, "4.796 µs late, beyond the cyclic prefix of 4.7 µs"),
        (LINK, {"subcarrier_spacing_khz": 30}, "cyclic prefix of 2.35 µs"),
        (LINK, {"frequency_offset_hz": 751}, "at most 750"),
        (LINK, {"subcarrier_spacing_khz": 0}, "subcarrier_spacing_khz must"),
        (LINK, {"delay_spread_ns": -1}, "delay_spread_ns must"),
        (LINK, {"timing_offset_us": float("nan")}, "timing_offset_us must"),
        (LINK, {"frequency_offset_hz": -1}, "frequency_offset_hz must"),
        (LINK, {"gain_spread_db": float("inf")}, "gain_spread_db must"),
    ],
)
def test_refusals_name_the_cause(link, options, advice):
    with pytest.raises(ValueError, match=advice):
        ofdm(link, **options)

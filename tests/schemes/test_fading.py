import itertools

import numpy as np
import pytest
from scipy.stats import kstest, ncx2, uniform, vonmises_fisher

from uraBench import Link
from urabench_channels import awgn, fading, impairments, rayleigh
from urabench_channels.antenna_array import correlate

ALL = {
    "gain_spread_db": 4,
    "k_factor": 1.5,
    "angular_spread_deg": 10,
    "coherence_uses": 2,
    "frequency_offset": 0.4,
}
OFF = dict.fromkeys(ALL, 0) | {"angular_spread_deg": 180, "coherence_uses": 4}
SUBSETS = [names for count in range(6) for names in itertools.combinations(ALL, count)]
LINK = Link(8, 4, 3)
AZIMUTHS = np.radians(np.linspace(-60, 60, 241)[1::2])


def send(channel, signals, noise_variance=0.0, seed=1):
    return channel.transmit(signals, noise_variance, np.random.default_rng(seed))


def lone_gains(frames, link=LINK, **options):
    """[frames, n, N]: what arrives of one user who sends ones."""
    channel, rng = fading(link, **options), np.random.default_rng(1)
    ones = np.ones((1, link.channel_uses))
    return np.array([channel.transmit(ones, 0.0, rng) for _ in range(frames)])


def assert_mean(values, expected):
    """Within four standard errors; the first axis holds independent frames."""
    values = values.reshape(len(values), -1).mean(axis=1)
    assert abs(values.mean() - expected) <= 4 * values.std() / len(values) ** 0.5 + 1e-9


def gaussian_cluster(azimuth, spread_deg, lag):
    """The usual local scattering model, for a narrow cluster."""
    width = np.pi * lag * np.radians(spread_deg) * np.cos(azimuth)
    return np.exp(1j * np.pi * lag * np.sin(azimuth) - width**2 / 2)


def covariance(azimuth, spread_deg, antennas):
    root = np.eye(antennas, dtype=complex)[None]
    correlate(root, np.array([azimuth]), spread_deg)
    return root[0].T @ root[0].conj()


def test_awgn_and_rayleigh_draw_what_stored_frames_were_made_of():
    signals = np.arange(8.0).reshape(2, 4)
    draws = np.random.default_rng(1).standard_normal((6, 3, 2)) @ [1, 1j] / np.sqrt(2)
    assert np.allclose(send(awgn(LINK), signals, 4.0), signals.sum(0)[:, None] + 2 * draws[:4])
    assert np.allclose(send(rayleigh(LINK), signals, 4.0), signals.T @ draws[:2] + 2 * draws[2:])


@pytest.mark.parametrize("users", [0, 1, 40])
@pytest.mark.parametrize(
    ("antennas", "options"),
    [
        (5, {}),
        (5, OFF | {"coherence_uses": 64}),
        (5, {"angular_spread_deg": 360, "coherence_uses": 10**9}),
        (1, {"angular_spread_deg": 10}),
    ],
)
def test_without_impairments_it_is_rayleigh_sample_for_sample(users, antennas, options):
    link = Link(8, 64, antennas)
    signals = np.exp(1j * np.random.default_rng(2).normal(size=(users, 64)))
    channel = fading(link, **options)
    assert channel.equivalent_to == "rayleigh"
    assert np.array_equal(send(channel, signals, 0.3), send(rayleigh(link), signals, 0.3))


@pytest.mark.parametrize("names", SUBSETS, ids="+".join)
def test_moments_of_every_combination(names):
    options = OFF | {name: ALL[name] for name in names}
    assert fading(LINK, **options).equivalent_to == (None if names else "rayleigh")
    gains = lone_gains(600, **options)
    powers = np.abs(gains) ** 2
    direct = options["k_factor"] / (options["k_factor"] + 1)
    spread = options["gain_spread_db"] * np.log(10) / 10
    mean_square_power = spread / np.tanh(spread) if spread else 1

    assert_mean(gains, 0)
    assert_mean(powers, 1)
    assert_mean(powers**2, mean_square_power * (2 - direct**2))
    for use in range(1, 4):
        lasting = 1 if use < options["coherence_uses"] else direct
        rotation = np.sinc(2 * options["frequency_offset"] * use / 4)
        assert_mean(gains[:, use] * gains[:, 0].conj(), lasting * rotation)
    wave = gaussian_cluster(AZIMUTHS, 0, 1)
    cluster = gaussian_cluster(AZIMUTHS, 10, 1) * ("angular_spread_deg" in names)
    neighbours = direct * wave + (1 - direct) * cluster
    assert_mean(gains[..., 1:] * gains[..., :-1].conj(), neighbours.mean())
    assert_mean(
        powers[..., 1:] * powers[..., :-1],
        mean_square_power * (1 + np.mean(np.abs(neighbours) ** 2) - direct**2),
    )


def test_powers_are_uniform_in_decibels_and_paired_with_rayleigh():
    ratios = lone_gains(1000, gain_spread_db=10) / lone_gains(1000)
    assert np.allclose(ratios, np.abs(ratios[:, :1, :1]))
    mean_power = (10 - 0.1) / np.log(100)
    levels_db = 10 * np.log10(mean_power * np.abs(ratios[:, 0, 0]) ** 2)
    assert kstest(levels_db, uniform(-10, 20).cdf).pvalue > 0.001


def test_a_direct_path_gives_rician_amplitudes():
    powers = np.abs(lone_gains(1000, k_factor=3)[:, 0, 0]) ** 2
    assert kstest(2 * (3 + 1) * powers, ncx2(2, 2 * 3).cdf).pvalue > 0.001


@pytest.mark.parametrize("options", [{"k_factor": 1e12}, {"angular_spread_deg": 0}])
def test_a_single_wave_comes_from_anywhere_in_the_sector(options):
    gains = lone_gains(300, **options)[:, 0]
    steps = gains[:, 1:] / gains[:, :-1]
    assert np.allclose(steps[:, 1], steps[:, 0] / np.abs(steps[:, 0]), atol=0.01)
    azimuths = np.degrees(np.arcsin(np.angle(steps[:, 0]) / np.pi))
    assert kstest(azimuths, uniform(-60, 120).cdf).pvalue > 0.001


def test_each_user_turns_at_a_steady_rate_of_its_own():
    gains = lone_gains(500, frequency_offset=0.5)
    cycles = np.angle(gains[:, 1:] / gains[:, :-1]) * 4 / (2 * np.pi)
    assert np.allclose(cycles, cycles[:, :1, :1])
    assert kstest(cycles[:, 0, 0], uniform(-0.5, 1).cdf).pvalue > 0.001


def test_the_last_block_may_be_short():
    gains = lone_gains(1, Link(8, 8), coherence_uses=3).ravel()
    assert np.flatnonzero(np.diff(gains)).tolist() == [2, 5]


@pytest.mark.parametrize("spread_deg", [5, 40, 120, 179.999])
def test_covariance_is_that_of_waves_drawn_from_the_cluster(spread_deg):
    kappa = (2 * np.tan(np.radians(spread_deg) / 2)) ** -2
    cluster = vonmises_fisher([np.sin(0.7), np.cos(0.7), 0], max(kappa, 1e-4), seed=1)
    waves = np.exp(1j * np.pi * np.outer(np.arange(6), cluster.rvs(40_000)[:, 0]))
    assert np.allclose(covariance(0.7, spread_deg, 6), waves @ waves.conj().T / 40_000, atol=0.015)


@pytest.mark.parametrize("spread_deg", [0, 1e-6, 1])
def test_a_narrow_cluster_is_gaussian_even_at_a_long_array(spread_deg):
    lags = np.subtract.outer(np.arange(256), np.arange(256))
    expected = gaussian_cluster(0.3, spread_deg, lags)
    assert np.allclose(covariance(0.3, spread_deg, 256), expected, atol=0.005)


def test_draws_depend_on_neither_signals_nor_noise_variance():
    channel = fading(LINK, **ALL)
    first, second = np.random.default_rng(2).normal(size=(2, 5, 4))
    noise = send(channel, np.zeros((5, 4)), 1.0)
    assert np.array_equal(noise, send(rayleigh(LINK), np.zeros((5, 4)), 1.0))
    parts = send(channel, first) + 1j * send(channel, second) + 3 * noise
    assert np.allclose(send(channel, first + 1j * second, 9.0), parts)
    assert np.array_equal(send(channel, first[:0], 1.0), send(rayleigh(LINK), first[:0], 1.0))


def test_users_are_independent_however_they_are_grouped(monkeypatch):
    channel, signals = fading(LINK, **ALL), np.ones((7, 4))
    whole = np.array([send(channel, signals, seed=seed) for seed in range(300)])
    assert_mean(np.abs(whole) ** 2, 7)
    monkeypatch.setattr(impairments, "GAINS_AT_ONCE", 12)
    assert np.allclose(send(channel, signals, seed=0), whole[0])


@pytest.mark.parametrize("value", [-1, float("nan"), float("inf")])
@pytest.mark.parametrize("name", ALL)
def test_a_bad_option_is_refused_by_name(name, value):
    with pytest.raises(ValueError, match=name):
        fading(LINK, **{name: value})


def test_a_real_link_is_refused():
    with pytest.raises(ValueError, match="real = false"):
        fading(Link(8, 4, real=True))

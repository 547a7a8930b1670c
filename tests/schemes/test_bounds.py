from functools import partial

import numpy as np
import pytest
from scipy.stats import entropy, gamma, norm

from uraBench import Link
from urabench_bounds import gaussian_converse, noncoherent_converse, polyanskiy, rayleigh_converse
from urabench_channels import awgn, rayleigh

fano = partial(gaussian_converse, budget="average")
CONVERSES = [gaussian_converse, fano, rayleigh_converse, noncoherent_converse]
LINK = Link(payload_bits=100, channel_uses=30000, real=True)


@pytest.mark.parametrize(
    ("users", "ebn0_db"), [(25, 0.189), (50, 0.268), (100, 0.345), (200, 0.686), (250, 1.154)]
)
def test_gallager_term_is_that_of_andreev_rybin_and_frolov(users, ebn0_db):
    term = polyanskiy(LINK, terms="gallager").required_ebn0_db(users, 0.05)
    assert term == pytest.approx(ebn0_db, abs=0.05)


def test_the_full_bound_pays_a_little_for_the_power_constraint():
    full, term = (
        polyanskiy(LINK, terms=t).required_ebn0_db(100, 0.05) for t in ("full", "gallager")
    )
    assert 0.05 < full - term < 0.3


@pytest.mark.parametrize(("antennas", "users"), [(1, 1), (50, 100)])
def test_converse_matches_an_average_over_random_fading(antennas, users):
    ebn0_db = rayleigh_converse(Link(100, 3200, antennas)).required_ebn0_db(users, 0.05)
    gains = np.random.default_rng(1).gamma(antennas, size=200_000)
    misses = norm.sf(np.sqrt(200 * 10 ** (ebn0_db / 10) * gains) - norm.isf(users / 2.0**100))
    assert misses.mean() == pytest.approx(0.05, abs=0.002)


@pytest.mark.parametrize(
    ("bits", "antennas", "users", "ebn0_db"),
    [(100, 50, 100, -14.635), (100, 50, 1000, -14.741), (204, 25, 25, -12.604)],
)
def test_noncoherent_converse_has_the_reference_values(bits, antennas, users, ebn0_db):
    link = Link(bits, 3200, antennas)
    value = noncoherent_converse(link).required_ebn0_db(users, 0.05)
    assert value == pytest.approx(ebn0_db, abs=0.0006)
    assert value > rayleigh_converse(link).required_ebn0_db(users, 0.05)


def test_noncoherent_converse_at_one_antenna_has_a_closed_form_beyond_underflow():
    snr = (5000 * np.log(2) - np.log(10)) / -np.log(0.95) - 1
    value = noncoherent_converse(Link(5000, 10**5)).required_ebn0_db(10, 0.05)
    assert value == pytest.approx(10 * np.log10(snr / 5000))


@pytest.mark.parametrize(
    ("factory", "channel", "real"),
    [
        (gaussian_converse, awgn, True),
        (gaussian_converse, awgn, False),
        (noncoherent_converse, rayleigh, False),
    ],
)
def test_the_best_test_against_silence_just_meets_the_target_on_the_channel(factory, channel, real):
    link, rng = Link(4, 50, 3, real), np.random.default_rng(1)
    noise_variance = link.noise_variance(factory(link).required_ebn0_db(1, 0.2))
    # Antennas are independent, so one wide array holds many frames.
    wide = channel(Link(4, 50, 3 * 20_000, real))

    def statistics(amplitude):
        samples = wide.transmit(np.full((1, 50), amplitude), noise_variance, rng)
        matched = samples.sum(axis=0).reshape(-1, 3)
        return (matched.real if channel is awgn else np.abs(matched) ** 2).sum(axis=1)

    threshold = np.quantile(statistics(0.0), 1 - 1 / 16)
    assert np.mean(statistics(1.0) < threshold) == pytest.approx(0.2, abs=0.015)


@pytest.mark.parametrize("link", [LINK, Link(100, 15000, 4), Link(30, 2000, 2, real=True)])
def test_at_high_load_the_sum_capacity_just_carries_what_fano_asks(link):
    users, messages = 600, 2.0**link.payload_bits
    ebn0_db = gaussian_converse(link).required_ebn0_db(users, 0.05)
    snr = users * link.antennas / link.noise_variance(ebn0_db)
    capacity = link.channel_uses * np.log2(1 + snr) / (2 if link.real else 1)
    doubt = entropy([0.05, 0.95], base=2) + 0.95 * np.log2(users) + 0.05 * np.log2(messages - users)
    assert capacity == pytest.approx(users * (link.payload_bits - doubt), rel=1e-5)


@pytest.mark.parametrize("factory", [gaussian_converse, fano])
def test_long_messages_need_shannons_limit(factory):
    value = factory(Link(10**6, 10**12)).required_ebn0_db(1, 1e-4)
    assert value == pytest.approx(-1.59, abs=0.04)


@pytest.mark.parametrize(
    ("link", "users"), [(LINK, 1), (LINK, 100), (LINK, 400), (Link(40, 500, 4), 30)]
)
def test_the_gaussian_converse_lies_a_little_below_achievability(link, users):
    least, enough = (f(link).required_ebn0_db(users, 0.05) for f in (gaussian_converse, polyanskiy))
    assert fano(link).required_ebn0_db(users, 0.05) <= least < enough < least + 3


@pytest.mark.parametrize("factory", CONVERSES)
def test_holds_on_average_tells_whether_silencing_most_messages_beats_the_bound(factory):
    """One user, and orthogonal codewords. One message in eight gets all the energy."""
    bound = factory(Link(20, 2**20, 8))
    snr = 8 * 20 * 10 ** (bound.required_ebn0_db(1, 0.9) / 10)
    quantiles = (np.arange(2000) + 0.5) / 2000
    if bound.channel == "awgn":
        below = norm.logcdf(np.sqrt(2 * 8 * snr) + norm.ppf(quantiles))
    elif factory is noncoherent_converse:
        below = gamma.logcdf((1 + snr) * gamma.ppf(quantiles, 8), 8)
    else:
        distances = np.sqrt(2 * snr * gamma.ppf(quantiles[10::20, None], 8))
        below = norm.logcdf(distances + norm.ppf(quantiles))
    pupe = 1 - np.exp((2**17 - 1) * below).mean() / 8
    assert bound.holds_on_average == (pupe >= 0.9)


@pytest.mark.parametrize("factory", CONVERSES)
def test_a_converse_says_nothing_where_guessing_is_enough(factory):
    required = factory(Link(4, 100, 2)).required_ebn0_db
    cases = [(0, 0.05), (16, 0.05), (1000, 0.05), (1, 15 / 16 + 1e-9), (8, 0.5)]
    assert [required(*case) for case in cases] == [-np.inf] * len(cases)


@pytest.mark.parametrize("factory", CONVERSES)
@pytest.mark.parametrize("link", [Link(100, 3200, 50), Link(2000, 10, 1), Link(40, 100, 1024)])
def test_a_converse_is_finite_and_rises_as_the_target_falls(factory, link):
    values = [factory(link).required_ebn0_db(1500, target) for target in (0.9, 0.5, 0.05, 0.001)]
    assert np.isfinite(values).all()
    assert (np.diff(values) > 0).all()


@pytest.mark.parametrize("factory", [rayleigh_converse, noncoherent_converse])
def test_fading_converses_refuse_a_real_link(factory):
    with pytest.raises(ValueError, match="real = false"):
        factory(LINK)

import itertools
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.special import entr, expit, logsumexp
from scipy.stats import multivariate_normal

import urabench_fasura
from support import PAPER_LINK, all_words, error_rates, gaussian
from uraBench import Frame, Link, Reception, check_scheme
from urabench_channels import rayleigh
from urabench_pilot import activity, build, rows, sweep
from urabench_pilot.published import combine, estimate_gains

FADING = Link(payload_bits=100, channel_uses=3200, antennas=50)
SMALL = Link(payload_bits=60, channel_uses=600, antennas=8)
RECEIVERS = ["iterative", "published"]
BUSY = {"index_bits": 17, "crc_bits": 6, "pilot_length": 640}


@dataclass
class UnequalPowers:
    """Rayleigh fading, with powers uniform in dB over ±10 and a mean of 1."""

    link: Link

    def transmit(self, signals, noise_variance, rng):
        powers = 10 ** rng.uniform(-1, 1, (len(signals), 1)) * np.log(10) / np.sinh(np.log(10))
        return rayleigh(self.link).transmit(signals * powers**0.5, noise_variance, rng)


@dataclass
class LineOfSight:
    """Each user is a plane wave at a half-wavelength array, so some share a direction."""

    link: Link

    def transmit(self, signals, noise_variance, rng):
        phases, slopes = rng.uniform(-np.pi, np.pi, (2, len(signals), 1))
        gains = np.exp(1j * (phases + slopes * np.arange(self.link.antennas)))
        noise = gaussian(rng, self.link.channel_uses, self.link.antennas)
        return signals.T @ gains + (noise_variance / 2) ** 0.5 * noise


def errors(scheme, channel, users, ebn0_db):
    outcome = Frame(channel.link, users, ebn0_db, 7, known_users=False).simulate(scheme, channel)
    return outcome.missed + outcome.false_alarms


@pytest.mark.parametrize(("users", "ebn0_db", "frames"), [(100, -11.97, 8), (300, -10.26, 3)])
def test_published_receiver_is_within_0_4_db_of_the_published_curve(users, ebn0_db, frames):
    scheme = build(FADING, receiver="published")
    below, above = (
        error_rates(scheme, FADING, users, ebn0_db + step, frames).sum() for step in (-0.4, 0.4)
    )
    assert above < 0.05 < below


def test_cancellation_goes_on_at_three_bits_a_use_with_one_antenna():
    """The first LLRs are too large here, so words must be tried again after they have fallen."""
    link = Link(payload_bits=100, channel_uses=7500)
    sizes = {"index_bits": 14, "crc_bits": 12, "code_length": 512, "pilot_length": 1000}
    scheme = build(link, **sizes, pilot_share=0.14, list_size=32)
    assert error_rates(scheme, link, 220, 11, 3).sum() < 0.15


def test_published_defaults_are_fenglers():
    scheme = build(FADING, receiver="published")
    facts = {fact.name: fact.value for fact in scheme.facts}
    assert (facts["index bits"], facts["pilot length"]) == (16, 1152)
    assert facts["polar code"] == "(4096, 84 + 16 CRC)"
    assert np.allclose(np.abs(scheme.encoder.encode(Frame(FADING, 3, 0).messages())), 1)
    assert len(scheme.sources) == 1 and "Fengler" in scheme.sources[0]


@pytest.mark.parametrize(
    ("users", "ebn0_db", "frames", "options"),
    [
        (100, -13.2, 8, {}),
        (800, -12, 1, BUSY | {"list_size": 128}),
        (1500, -7, 1, BUSY | {"code_length": 128, "list_size": 32, "pilot_share": 0.27}),
    ],
)
def test_iterative_receiver_keeps_its_figures(users, ebn0_db, frames, options):
    assert error_rates(build(FADING, **options), FADING, users, ebn0_db, frames).sum() <= 0.05


@pytest.mark.parametrize("receiver", RECEIVERS)
@pytest.mark.parametrize(
    ("link", "options"),
    [
        (PAPER_LINK, {}),
        (Link(16, 64, 1), {}),
        (Link(100, 80, 4), {}),
        (SMALL, {"slots": 7, "power_levels": [1, 1, 2], "pilot_share": 0.4}),
    ],
)
def test_keeps_the_contract(receiver, link, options):
    verdicts = check_scheme(build, link, "rayleigh", receiver=receiver, **options)
    assert {verdict.status for verdict in verdicts} == {"passed"}


@pytest.mark.parametrize("receiver", RECEIVERS)
@pytest.mark.parametrize(("users", "ebn0_db"), [(0, 0), (0, 100), (1, 0), (1, 100), (6, 8)])
def test_unknown_number_of_users(receiver, users, ebn0_db):
    scheme = build(SMALL, receiver=receiver)
    assert errors(scheme, rayleigh(SMALL), users, ebn0_db) == 0


@pytest.mark.parametrize("ebn0_db", [3, 40])
@pytest.mark.parametrize(
    ("factory", "options"),
    [(build, {}), (build, {"receiver": "published", "rounds": 9}), (urabench_fasura.build, {})],
)
def test_unequal_powers(factory, options, ebn0_db):
    assert errors(factory(FADING, **options), UnequalPowers(FADING), 60, ebn0_db) == 0


def test_users_that_share_a_direction():
    assert errors(build(FADING), LineOfSight(FADING), 100, 5) <= 1


def test_two_users_on_one_index_are_both_found():
    scheme, rng = build(FADING), np.random.default_rng(1)
    messages = rng.integers(0, 2, (2, 100), dtype=np.uint8)
    messages[1, :16] = messages[0, :16]
    variance = FADING.noise_variance(-5)
    samples = rayleigh(FADING).transmit(scheme.encoder.encode(messages), variance, rng)
    listed = scheme.decoder.decode(Reception(samples, variance), rng)
    assert sorted(listed.tolist()) == sorted(messages.tolist())


@pytest.mark.parametrize("receiver", RECEIVERS)
@pytest.mark.parametrize(("users", "ebn0_db"), [(10, -30), (2000, 10)])
def test_hopeless_frames_end_in_few_rounds(receiver, users, ebn0_db):
    scheme = build(SMALL, receiver=receiver, rounds=1000)
    reception = Frame(SMALL, users, ebn0_db, known_users=False).receive(scheme, rayleigh(SMALL))
    assert len(scheme.decoder.decode(reception, np.random.default_rng(0))) == 0
    assert 1 <= reception.records["rounds"] <= 12


def test_slots_levels_and_the_pilots_share_divide_the_energy():
    options = {"index_bits": 6, "slots": 3, "pilot_length": 40, "code_length": 128}
    scheme = build(SMALL, pilot_share=0.3, power_levels=[1, 4], **options)
    messages = np.hstack([all_words(6), np.ones((64, 54), np.uint8)])
    powers = (np.abs(scheme.encoder.encode(messages)) ** 2).reshape(64, 3, 200)
    energies = powers.sum(axis=(1, 2))
    assert scheme.average_power and energies.mean() == pytest.approx(600)
    assert energies.max() == pytest.approx(4 * energies.min())
    assert np.allclose(powers[:, :, :40].sum(axis=(1, 2)), 0.3 * energies)
    assert (powers.any(axis=2).sum(axis=1) == 1).all()
    assert sorted(powers.any(axis=2).sum(axis=0)) == [21, 21, 22]
    assert (np.count_nonzero(powers[:, :, 40:], axis=(1, 2)) == 64).all()


@pytest.mark.parametrize("antennas", [1, 8, 21])
def test_products_with_scattered_rows_are_numpys(antennas):
    rng, elements = np.random.default_rng(2), np.array([7, 0, 3], np.uint32)
    matrix = gaussian(rng, 9, antennas).astype(np.complex64)
    h, g = gaussian(rng, 2, antennas).astype(np.complex64)
    x, y = gaussian(rng, 2, 3).astype(np.complex64)
    padded = rows.padded(matrix)
    pairs = np.zeros((2, 2, padded.shape[1]), np.float32)
    rows.unpack(h, pairs[0])
    rows.unpack(g, pairs[1])

    projections, correlations = np.empty_like(x), np.empty_like(h)
    rows.project(padded, elements, pairs[0], projections)
    rows.correlate(padded, elements, x, correlations)
    rows.add_two(padded, elements, x, pairs[0], y, pairs[1])
    assert np.allclose(projections, matrix[elements] @ h.conj(), atol=1e-4)
    assert np.allclose(correlations, x.conj() @ matrix[elements], atol=1e-4)
    matrix[elements] += np.outer(x, h) + np.outer(y, g)
    assert np.allclose(padded, rows.padded(matrix), atol=1e-4)


def test_soft_bits_and_their_information():
    part = np.empty(1, np.float32)
    for llr in [*np.linspace(-20, 20, 161), 1e30]:
        information = sweep.soften(np.array([llr], np.float32), part)
        assert part[0] == pytest.approx(np.tanh(llr / 2) / 2**0.5, abs=1e-4)
        entropy = entr(expit([llr, -llr])).sum()
        assert information == pytest.approx(np.log(2) - entropy, abs=0.003)


@pytest.mark.parametrize("least", [0.01, 5])
def test_score_is_the_greatest_gaussian_likelihood_ratio(least):
    evidence, precision = 3 * gaussian(np.random.default_rng(3), 4), 2.0

    def likelihood(power):
        variance = (precision + power * precision**2) / 2
        return multivariate_normal(np.zeros(8), variance).logpdf(evidence.view(float))

    greatest = max(map(likelihood, np.geomspace(least, 50, 300))) - likelihood(0)
    _, score = activity.fit_gains(np.vdot(evidence, evidence).real, precision, least, 4)
    assert score == pytest.approx(greatest, abs=1e-3)


def test_a_candidates_score_is_near_the_sum_over_all_symbols():
    rng, antennas, count, precision, pilot_precision = np.random.default_rng(4), 50, 6, 0.03, 2.0
    words = np.array(list(itertools.product([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j], repeat=count)))
    gains = gaussian(rng, antennas) / 2
    noise = gaussian(rng, count + 1, antennas) / 2**0.5
    pilot = pilot_precision * gains + pilot_precision**0.5 * noise[0]
    samples = np.outer(words[77] / 2**0.5, gains) + noise[1:] / precision**0.5
    total = pilot_precision + count * precision
    energies = (np.abs(pilot + precision * words.conj() / 2**0.5 @ samples) ** 2).sum(axis=1)
    exact = logsumexp(energies / (1 + total), b=1 / len(words)) - antennas * np.log1p(total)

    beliefs = sweep.Beliefs(
        np.arange(count, dtype=np.uint32)[None],
        np.zeros((1, 0), np.complex64),
        np.zeros(1, bool),
        np.zeros((1, 2 * count), np.float32),
        np.zeros((1, count), np.complex64),
        np.zeros((1, antennas), np.complex64),
        *np.zeros((4, 1)),
    )
    residual, precisions = rows.padded(samples.astype("F")), np.full(count, precision, "f")
    seen = sweep.Evidence(
        pilot.astype("F")[None], pilot_precision, residual, precisions, np.ones(1, "f")
    )
    for _ in range(20):
        sweep.examine(beliefs, seen)
    assert beliefs.scores[0] == pytest.approx(exact, abs=0.2)


def test_published_gains_are_the_lmmse_estimate():
    rng, powers = np.random.default_rng(5), np.array([0.5, 1, 2])
    pilots, samples = gaussian(rng, 3, 10), gaussian(rng, 10, 4)
    covariance = pilots.T * powers @ pilots.conj() + 0.7 * np.eye(10)
    expected = powers[:, None] * pilots.conj() @ np.linalg.solve(covariance, samples)
    assert np.allclose(estimate_gains(pilots, powers, samples, 0.7), expected)


def test_published_llrs_count_the_interference():
    """An honest Gaussian LLR has a variance of twice its mean."""
    rng, users, count = np.random.default_rng(6), 300, 200
    signs = rng.choice([-1.0, 1.0], (users, 2 * count))
    gains = gaussian(rng, users, 16) / 2**0.5
    samples = signs.view(complex).T @ gains / 2**0.5 + gaussian(rng, count, 16)
    llrs, _ = combine(samples.astype("F"), np.tile(np.arange(count), (users, 1)), gains.astype("F"))
    assert (llrs * signs).var() == pytest.approx(2 * (llrs * signs).mean(), rel=0.1)


@pytest.mark.parametrize(
    ("link", "options", "advice"),
    [
        (Link(100, 3200, real=True), {}, "real = false"),
        (Link(100, 30), {}, "at least 72 channel uses"),
        (FADING, {"slots": 50}, "at least 3600 channel uses"),
        (FADING, {"pilot_length": 3190}, "at least 3254 channel uses"),
        (FADING, {"code_length": 300}, "power of two"),
        (FADING, {"crc_bits": 7}, "one of"),
        (FADING, {"pilot_share": 1}, "between 0 and 1"),
        (FADING, {"power_levels": [1, 0]}, "positive numbers"),
        (FADING, {"power_levels": []}, "positive numbers"),
        (FADING, {"rounds": 0}, "from 1 to 1000"),
        (FADING, {"receiver": "best"}, '"iterative" or "published"'),
    ],
)
def test_refusals_say_what_would_fit(link, options, advice):
    with pytest.raises(ValueError, match=advice):
        build(link, **options)

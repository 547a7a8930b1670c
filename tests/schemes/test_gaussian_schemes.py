import itertools
import tomllib

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import multivariate_normal, norm, poisson

import uraBench
import urabench_odma
import urabench_spread
from benchmarks.gaussian import SCENARIO, options_at
from support import all_words
from uraBench import Frame, Link
from urabench_blocks.indexed import evidence
from urabench_blocks.indexed.layout import Layout
from urabench_blocks.indexed.words import Words
from urabench_channels import awgn
from urabench_odma.patterns import Patterns
from urabench_spread import covariance
from urabench_spread.separator import SequenceSeparator
from urabench_spread.sequences import Sequences

SEED = 2000
STANDARD = Link(payload_bits=100, channel_uses=30000, real=True)
SMALL = Link(payload_bits=40, channel_uses=4000, real=True)

both = pytest.mark.parametrize(
    "build", [urabench_odma.build, urabench_spread.build], ids=["odma", "spread-polar"]
)


def errors(scheme, link, users, ebn0_db, frames=1, known=True):
    """Misses and false alarms, in all frames together."""
    outcomes = [
        Frame(link, users, ebn0_db, SEED, index, known).simulate(scheme, awgn(link))
        for index in range(frames)
    ]
    return sum(each.missed for each in outcomes), sum(each.false_alarms for each in outcomes)


def leaderboard_options(build, users):
    plugin = "odma" if build is urabench_odma.build else "spread-polar"
    entries = tomllib.loads(SCENARIO.read_text(encoding="utf-8"))["scheme"]
    return options_at(next(entry for entry in entries if entry["plugin"] == plugin), users)


@both
@pytest.mark.parametrize(
    ("link", "options"), [(SMALL, {}), (Link(30, 900, antennas=3), {"power_levels": [1, 2, 4]})]
)
def test_conformance(build, link, options):
    uraBench.check_scheme(build, link, "awgn", **options)


@both
@pytest.mark.parametrize("real", [True, False])
def test_power_levels_meet_the_budget_exactly_over_all_messages(build, real):
    scheme = build(Link(6, 500, real=real), index_bits=4, power_levels=[1, 2, 4])
    energies = np.sum(abs(scheme.encoder.encode(all_words(6))) ** 2, axis=1) / 500
    assert scheme.average_power
    assert energies.mean() == pytest.approx(1, abs=1e-6)
    assert np.unique((energies / energies.min()).round(3)).tolist() == [1, 2, 4]
    assert not build(Link(6, 500, real=real)).average_power


@both
@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize(
    ("link", "users", "ebn0_db"),
    [
        (Link(1, 64, real=True), 1, 12),
        (Link(8, 200, real=True), 4, 10),
        (Link(50, 1000, antennas=4), 6, -2),
        (Link(1000, 50000), 5, 2),
        (SMALL, 0, 0),
        (SMALL, 0, 60),
        (SMALL, 1, 300),
        (SMALL, 25, 60),
    ],
)
def test_defaults_serve_other_links_and_extremes(build, known, link, users, ebn0_db):
    assert errors(build(link), link, users, ebn0_db, 2, known) == (0, 0)


@both
@pytest.mark.parametrize("users", [100, None])
def test_a_hopeless_frame_ends_at_once_with_nothing(build, users):
    scheme = build(STANDARD)
    frame = Frame(STANDARD, 100, -30, SEED, 0, users is not None)
    reception = frame.receive(scheme, awgn(STANDARD))
    assert len(scheme.decoder.decode(reception, frame.rng("decoder"))) == 0
    assert reception.records["rounds"] <= 2


@both
@pytest.mark.parametrize("ebn0_db", [4, 60])
def test_two_users_on_one_index_are_both_found(build, ebn0_db):
    scheme, rng = build(STANDARD), np.random.default_rng(SEED)
    messages = rng.integers(0, 2, (2, 100), dtype=np.uint8)
    messages[1, :20] = messages[0, :20]
    noise = STANDARD.noise_variance(ebn0_db)
    samples = awgn(STANDARD).transmit(scheme.encoder.encode(messages), noise, rng)
    listed = scheme.decoder.decode(uraBench.Reception(samples, noise), rng)
    assert sorted(listed.tolist()) == sorted(messages.tolist())


@pytest.mark.parametrize(
    ("build", "users", "published_db", "frames"),
    [
        (urabench_odma.build, 100, 0.40, 6),
        (urabench_odma.build, 300, 3.65, 1),
        (urabench_spread.build, 100, 0.75, 4),
        (urabench_spread.build, 200, 2.70, 1),
    ],
)
def test_published_points_are_met_without_knowing_k(build, users, published_db, frames):
    options = leaderboard_options(build, users)
    counts = errors(build(STANDARD, **options), STANDARD, users, published_db, frames, known=False)
    assert sum(counts) <= 0.05 * users * frames


@both
def test_the_leaderboard_has_one_set_of_options_for_every_k(build):
    assert all(leaderboard_options(build, users) for users in range(25, 301))


@both
@pytest.mark.parametrize(
    ("link", "options", "advice"),
    [
        (Link(100, 100, real=True), {}, "at least (256|512) channel uses"),
        (Link(9000, 10**6), {}, "payload_bits .* to 8000"),
        (SMALL, {"code_length": 100}, "power of two"),
        (SMALL, {"code_length": 4096}, "shorten the code"),
        (SMALL, {"index_bits": 21}, "from 0 to 20"),
        (SMALL, {"crc_bits": 5}, "one of"),
        (SMALL, {"list_size": 0}, "from 1 to 1024"),
        (SMALL, {"power_levels": []}, "from 1 to 16"),
        (SMALL, {"power_levels": [1, 0]}, "positive"),
        (SMALL, {"power_levels": [1, float("nan")]}, "positive"),
    ],
)
def test_refusals_say_what_would_fit(build, link, options, advice):
    with pytest.raises(ValueError, match=advice):
        build(link, **options)


def test_sequences_must_fit_the_frame_and_the_memory():
    with pytest.raises(ValueError, match="from 4 to 58"):
        urabench_spread.build(STANDARD, spreading=59)
    with pytest.raises(ValueError, match="at most 18"):
        urabench_spread.build(STANDARD, index_bits=19)


def test_word_odds_are_those_of_enumeration(monkeypatch):
    monkeypatch.setattr(evidence, "UNLISTED", 0)
    rng, load, data_bits = np.random.default_rng(1), 0.3, 2
    snrs, word = rng.uniform(0.5, 2, 4), np.array([1, -1, -1, 1])
    outputs = snrs * word + np.sqrt(snrs) * rng.standard_normal(4)

    def log_density(base, others):
        choices = itertools.product(1.0 - 2.0 * all_words(4), repeat=others)
        means = np.array([snrs * (base + sum(choice)) for choice in choices])
        densities = norm.logpdf(outputs, means, np.sqrt(snrs)).sum(axis=1)
        return poisson.logpmf(others, load) + logsumexp(densities, b=1 / len(means))

    sent = np.log(load / 2**data_bits) + logsumexp([log_density(word, n) for n in range(2)])
    not_sent = logsumexp([log_density(0, n) for n in range(3)])
    matched = evidence.Matched(np.zeros(1), outputs[None], snrs[None])
    assert evidence.word_log_odds(matched, word[None], load, data_bits) == pytest.approx(
        sent - not_sent
    )


def test_pattern_sums_are_sums_over_the_positions_sent():
    layout = Layout.fit(Link(20, 150, real=True), 10, 6, 32, [1, 2, 3], min_expansion=2)
    patterns, indices = Patterns(layout), np.arange(1024)
    is_on = patterns.modulate(indices, np.ones((1024, 32), np.float32))
    values = np.random.default_rng(2).standard_normal((3, 150), dtype=np.float32)
    assert (is_on.sum(axis=1) == 32).all()
    assert len(np.unique(is_on, axis=0)) == 1024
    assert patterns.sums(values) == pytest.approx(np.vecdot(is_on, values[indices % 3]), abs=1e-4)


def test_sequence_scores_are_gaussian_likelihood_ratios():
    rng = np.random.default_rng(3)
    chips, samples, factor = (rng.standard_normal((rows, 5)) for rows in (7, 30, 9))
    model, energies = factor.T @ factor / 9, rng.uniform(0.1, 2, 7)
    expected = [
        multivariate_normal(cov=model + energy * np.outer(chip, chip)).logpdf(samples).sum()
        - multivariate_normal(cov=model).logpdf(samples).sum()
        for chip, energy in zip(chips, energies, strict=True)
    ]
    scores = covariance.screen(np.linalg.inv(model), samples.T @ samples / 30, chips, energies, 30)
    assert scores == pytest.approx(expected, rel=1e-4)


def test_filtered_outputs_have_the_snr_that_they_claim():
    layout = Layout.fit(Link(20, 16 * 4096, real=True), 8, 6, 4096, None, min_expansion=4)
    sequences, rng, indices = Sequences(layout, 16), np.random.default_rng(4), np.arange(12)
    symbols = rng.choice(np.float32([-1, 1]), (12, 4096))
    signals = sequences.modulate(indices, 4 * symbols)
    samples = signals.sum(axis=0) + 3 * rng.standard_normal(16 * 4096, dtype=np.float32)
    matched = SequenceSeparator(sequences, samples, 9).separate(Words.none(layout), 12 / 256, 50)
    matched = matched[np.argsort(matched.indices)]
    assert np.array_equal(matched.indices, indices)
    noise = matched.outputs - matched.snrs * symbols
    assert (matched.outputs * symbols).mean(axis=1) == pytest.approx(matched.snrs[:, 0], rel=0.1)
    assert noise.var(axis=1) == pytest.approx(matched.snrs[:, 0], rel=0.1)

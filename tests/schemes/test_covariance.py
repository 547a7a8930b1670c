import numpy as np
import pytest
from scipy.optimize import minimize

from uraBench import Frame, Link, Reception, check_scheme
from urabench_channels import fading
from urabench_covariance import build
from urabench_covariance.detection import Detector
from urabench_covariance.layout import fit_layout
from urabench_covariance.tree import TreeCode

SMALL = Link(payload_bits=30, channel_uses=440, antennas=32)
STANDARD = Link(payload_bits=100, channel_uses=3200, antennas=50)


def errors(link, users, ebn0_db, *, known=True, channel=None, **options):
    frame = Frame(link, users, ebn0_db, seed=1000, known_users=known)
    outcome = frame.simulate(build(link, **options), fading(link, **channel or {}))
    return outcome.pupe + outcome.false_alarm_rate


def phases(rng, columns, uses):
    return np.exp(2j * np.pi * rng.random((columns, uses))).astype(np.complex64)


def slot(rng, sent, antennas):
    """Columns [K, n₀] through Rayleigh fading, in noise of variance 1."""
    link = Link(1, sent.shape[1], antennas)
    return fading(link).transmit(sent, 1.0, rng).astype(np.complex64)


@pytest.mark.parametrize("receiver", ["soft", "published"])
def test_it_keeps_the_contract(receiver):
    verdicts = check_scheme(build, Link(24, 203, 16), "rayleigh", receiver=receiver, slot_bits=9)
    assert {verdict.status for verdict in verdicts} == {"passed"}


@pytest.mark.parametrize("bits", [1, 13, 100, 1024])
@pytest.mark.parametrize("uses", [720, 30000])
def test_default_layouts_hold_the_message_and_spend_the_budget(bits, uses):
    transmitter = build(Link(bits, uses)).encoder
    messages = np.random.default_rng(1).integers(0, 2, (5, bits), dtype=np.uint8)
    assert np.array_equal(transmitter.code.messages(transmitter.code.encode(messages)), messages)
    assert np.sum(np.abs(transmitter.encode(messages)) ** 2, axis=1) == pytest.approx(uses)


def test_a_slot_depends_on_earlier_data_and_on_no_later_data():
    messages = np.random.default_rng(1).integers(0, 2, (1, 96), dtype=np.uint8).repeat(2, axis=0)
    messages[1, 12 + 3 * 9] ^= 1
    first, second = TreeCode(fit_layout(96, 3200)).encode(messages)
    assert np.flatnonzero(first != second).tolist() == list(range(10, 32))


def test_the_fit_is_the_maximum_of_the_likelihood_that_scipy_finds():
    rng = np.random.default_rng(1)
    codebook = phases(rng, 64, 12)
    samples = slot(rng, codebook[:6], 100)
    columns, sample = codebook.T.astype(complex), samples @ samples.conj().T / 100

    def cost(powers):
        covariance = np.eye(12) + (columns * powers) @ columns.conj().T
        return np.linalg.slogdet(covariance)[1] + np.linalg.solve(covariance, sample).trace().real

    best = minimize(cost, np.full(64, 0.1), bounds=[(0, None)] * 64)
    powers = Detector(codebook, 0.0).fit(samples, 1.0).powers
    assert cost(powers) == pytest.approx(best.fun, abs=0.01)
    assert np.allclose(powers, best.x, atol=0.03)


def test_a_ratio_is_that_of_the_covariance_without_its_column():
    rng = np.random.default_rng(1)
    codebook = phases(rng, 256, 24)
    samples = slot(rng, codebook[:10], 64)
    fit = Detector(codebook, 2.5).fit(samples, 1.0)
    for column in range(10):
        others = np.where(np.arange(256) == column, 0, fit.powers)
        covariance = np.eye(24) + (codebook.T * others) @ codebook.conj()
        filtered = np.linalg.solve(covariance, codebook[column])
        sensitivity = np.vdot(codebook[column], filtered).real
        ratio = np.mean(np.abs(filtered.conj() @ samples) ** 2) / sensitivity
        assert fit.sensitivities[column] == pytest.approx(sensitivity, rel=0.03)
        assert fit.ratios[column] == pytest.approx(ratio, rel=0.03)


def test_the_published_receiver_meets_the_target_within_0_7_db_of_the_paper():
    below, above = (
        errors(Link(96, 3200, 300), 100, -7.0 + offset, receiver="published")
        for offset in (-0.7, 0.7)
    )
    assert below > 0.05 >= above


def test_the_soft_receiver_is_2_5_db_ahead_of_the_paper():
    assert errors(Link(96, 3200, 300), 100, -9.5) <= 0.05


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize(("users", "ebn0_db"), [(0, 0), (1, 3), (20, 3), (1, 200), (20, 200)])
def test_any_number_of_users_known_or_not(users, ebn0_db, known):
    assert errors(SMALL, users, ebn0_db, known=known) == 0


@pytest.mark.parametrize(
    "channel",
    [
        {"gain_spread_db": 12},
        {"coherence_uses": 44},
        {"gain_spread_db": 6, "coherence_uses": 44, "k_factor": 1, "angular_spread_deg": 10},
    ],
)
def test_it_needs_neither_equal_powers_nor_lasting_gains(channel):
    assert errors(SMALL, 20, 22, known=False, channel=channel, slots=10) == 0


def test_a_crowded_frame_that_can_be_decoded_is_not_given_up():
    assert errors(STANDARD, 100, 5, slots=20) <= 0.02


@pytest.mark.parametrize(
    ("users", "ebn0_db", "receiver"),
    [(100, -30, "soft"), (100, -30, "published"), (300, 0, "soft"), (800, 0, "published")],
)
def test_a_hopeless_frame_ends_after_its_first_slots(users, ebn0_db, receiver):
    scheme = build(STANDARD, receiver=receiver)
    reception = Frame(STANDARD, users, ebn0_db, seed=1000).receive(scheme, fading(STANDARD))
    assert scheme.decoder.decode(reception, np.random.default_rng(1)).shape == (0, 100)
    assert reception.records["slots"] <= 5


@pytest.mark.parametrize("noise_variance", [0.0, 1.0])
def test_silence_holds_no_message(noise_variance):
    reception = Reception(np.zeros((440, 32), dtype=complex), noise_variance)
    assert build(SMALL).decoder.decode(reception, np.random.default_rng(1)).shape == (0, 30)


@pytest.mark.parametrize(
    ("link", "options", "advice"),
    [
        (Link(100, 3200, real=True), {}, "real = false"),
        (Link(100, 40), {}, "channel_uses of at least 52"),
        (Link(2000, 30000), {}, "payload_bits must be from 1 to 1024"),
        (Link(1000, 30000), {"slot_bits": 3}, "raise slot_bits"),
        (STANDARD, {"slots": 5}, "slots must be from 13 to 512"),
        (STANDARD, {"slots": 33, "slot_uses": 100}, "slots must be from 13 to 32"),
        (STANDARD, {"slot_uses": 400}, "slot_uses must be from 4 to 246"),
        (STANDARD, {"slot_bits": 20}, "slot_bits must be from 3 to 15"),
        (STANDARD, {"threshold": 0}, "between 0 and 1"),
        (STANDARD, {"taper_db": float("nan")}, "within ±20"),
        (STANDARD, {"receiver": "hard"}, '"soft" or "published"'),
    ],
)
def test_a_refusal_says_what_would_fit(link, options, advice):
    with pytest.raises(ValueError, match=advice):
        build(link, **options)

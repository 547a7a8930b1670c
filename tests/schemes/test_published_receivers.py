"""FASURA and ODMA with `receiver = "published"`."""

import numpy as np
import pytest

import urabench_fasura
import urabench_odma
from support import error_rates, gaussian
from uraBench import Frame, Link, check_scheme
from urabench_channels import rayleigh
from urabench_fasura import lmmse
from urabench_fasura.published import detect

fasura, odma = urabench_fasura.build, urabench_odma.build
FADING = Link(payload_bits=100, channel_uses=3200, antennas=50)
GAUSSIAN = Link(payload_bits=100, channel_uses=30000, real=True)
SMALL_FADING, SMALL_GAUSSIAN = Link(60, 600, 8), Link(40, 3000, real=True)


@pytest.mark.parametrize(
    ("build", "link", "channel", "options"),
    [
        (fasura, SMALL_FADING, "rayleigh", {}),
        (odma, SMALL_GAUSSIAN, "awgn", {}),
        (odma, Link(30, 900, antennas=3), "awgn", {"power_levels": [1, 2]}),
    ],
)
def test_keeps_the_contract(build, link, channel, options):
    verdicts = check_scheme(build, link, channel, receiver="published", **options)
    assert "failed" not in {verdict.status for verdict in verdicts}


@pytest.mark.parametrize(
    ("build", "link", "options", "users", "ebn0_db", "frames"),
    [
        (fasura, FADING, {"crc_bits": 12}, 100, -12.3, 3),
        pytest.param(fasura, FADING, {}, 500, -10.9, 1, marks=pytest.mark.slow),
        (odma, GAUSSIAN, {}, 50, 0.25, 6),
    ],
)
def test_crosses_the_target_near_the_published_point(build, link, options, users, ebn0_db, frames):
    scheme = build(link, receiver="published", **options)
    below, above = (
        error_rates(scheme, link, users, ebn0_db + offset, frames).sum() for offset in (-0.6, 0.3)
    )
    assert below > 0.05 > above


@pytest.mark.parametrize("users", [0, 1, 8])
@pytest.mark.parametrize(("build", "link"), [(fasura, SMALL_FADING), (odma, SMALL_GAUSSIAN)])
def test_unknown_number_of_users(build, link, users):
    scheme = build(link, receiver="published")
    assert error_rates(scheme, link, users, 8, 4, known_users=False).sum() <= 0.05


def test_fasura_sends_the_same_signals_to_both_receivers():
    messages = Frame(SMALL_FADING, 5, 0).messages()
    ours, published = fasura(SMALL_FADING), fasura(SMALL_FADING, receiver="published")
    assert np.array_equal(ours.encoder.encode(messages), published.encoder.encode(messages))


def test_fasura_detects_as_if_it_scored_both_parts_of_every_index():
    scheme = fasura(FADING, receiver="published", index_bits=10)
    samples = Frame(FADING, 30, -18).receive(scheme, rayleigh(FADING)).samples.astype("c8")
    every = scheme.encoder.codebook.signatures(np.arange(1024))
    pilot = (abs(every.pilots.conj() @ samples[:896]) ** 2).sum(axis=1)
    by_symbol = samples[896:].reshape(9, 256, 50).transpose(1, 0, 2)
    spread = (abs(every.chips.conj().transpose(2, 0, 1) @ by_symbol) ** 2).sum(axis=(0, 2))
    found = set(detect(scheme.encoder.codebook, samples, 100))
    assert found == set(np.argsort(-pilot - spread)[:100])
    assert found != set(np.argsort(-pilot)[:100])


@pytest.mark.parametrize("users", [5, 20])
def test_symbol_estimates_are_the_lmmse_formula(users):
    rng = np.random.default_rng(1)
    chips, gains, samples = (
        gaussian(rng, *shape).astype("c8") for shape in [(users, 3, 6), (users, 4), (3, 6, 4)]
    )
    estimates = lmmse.symbols(chips, gains, samples.reshape(18, 4), 10.0)
    for t in range(6):
        columns = np.column_stack([np.kron(chips[k, :, t], gains[k]) for k in range(users)])
        covariance = columns @ columns.conj().T + 10 * np.eye(12)
        expected = columns.conj().T @ np.linalg.solve(covariance, samples[:, t].ravel())
        assert np.allclose(estimates[:, t], expected, atol=5e-3)


@pytest.mark.parametrize(("receiver", "crc_bits"), [("iterative", 6), ("published", 16)])
def test_the_receiver_sets_odmas_crc(receiver, crc_bits):
    facts = {fact.name: fact.value for fact in odma(GAUSSIAN, receiver=receiver).facts}
    assert facts["polar code"] == f"(512, 85 + {crc_bits} CRC)"


@pytest.mark.parametrize(("build", "link"), [(fasura, FADING), (odma, GAUSSIAN)])
def test_an_unknown_receiver_is_refused(build, link):
    with pytest.raises(ValueError, match='"iterative" or "published"'):
        build(link, receiver="paper")

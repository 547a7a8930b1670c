"""`code = "polar"`, and what every tensor receiver must bear: unequal powers and overload."""

from dataclasses import dataclass

import numpy as np
import pytest

import urabench_btdm
import urabench_tbm
from support import PAPER_LINK, error_rates, gaussian, words_with_extremes
from uraBench import Frame, Link, Reception, check_scheme
from urabench_blocks.tensor_modulation import polar_detection
from urabench_channels import rayleigh

btdm, tbm = urabench_btdm.build, urabench_tbm.build
STANDARD_LINK = Link(payload_bits=100, channel_uses=3200, antennas=50)


@pytest.mark.parametrize("build", [btdm, tbm])
@pytest.mark.parametrize("options", [{}, {"groups": 2}])
def test_the_contract_holds(build, options):
    verdicts = check_scheme(build, PAPER_LINK, "rayleigh", code="polar", **options)
    assert {verdict.status for verdict in verdicts} == {"passed"}


@pytest.mark.parametrize(
    ("build", "link", "options"),
    [
        (btdm, Link(204, 720, 3), {}),
        (btdm, Link(204, 720, 3), {"shape": (30, 24), "coded_bits": 600, "list_size": 1}),
        (btdm, Link(120, 300, 2), {"rank": 3}),
        (btdm, Link(16, 97, 4), {"crc_bits": 6}),
        (tbm, Link(100, 3200, 1), {}),
        (tbm, Link(60, 360, 2), {"shape": (6, 5, 4, 3), "dominance": 1}),
    ],
)
def test_every_message_survives_without_noise(build, link, options):
    rng, scheme = np.random.default_rng(1), build(link, code="polar", **options)
    for message in words_with_extremes(rng, 25, link.payload_bits)[:, None]:
        samples = scheme.encoder.encode(message).T @ gaussian(rng, 1, link.antennas)
        assert np.array_equal(scheme.decoder.decode(Reception(samples, 0.0, 1), rng), message)


@pytest.mark.parametrize(
    ("build", "link", "users", "ebn0_db", "frames"),
    [
        (btdm, PAPER_LINK, 25, -10, 16),
        (tbm, PAPER_LINK, 25, -9, 8),
        (btdm, STANDARD_LINK, 100, -12.2, 3),
        (tbm, STANDARD_LINK, 300, -12, 1),
    ],
)
@pytest.mark.parametrize("known_users", [True, False])
def test_operating_points_of_the_defaults(build, link, users, ebn0_db, frames, known_users):
    scheme = build(link, code="polar")
    assert error_rates(scheme, link, users, ebn0_db, frames, known_users).sum() <= 0.05


def test_feedback_finds_more_users(monkeypatch):
    scheme = btdm(PAPER_LINK, code="polar", sc_iterations=0)
    with_feedback = error_rates(scheme, PAPER_LINK, 25, -10.5, 12)[0]
    monkeypatch.setattr(polar_detection, "ATTEMPTS", 1)
    assert with_feedback < 0.85 * error_rates(scheme, PAPER_LINK, 25, -10.5, 12)[0]


@dataclass
class UnequalPowers:
    """Rayleigh fading after gains that are uniform in dB over ±10, with mean 1."""

    link: Link

    def transmit(self, signals, noise_variance, rng):
        gains = 10 ** rng.uniform(-1, 1, len(signals)) * np.log(100) / 9.9
        return rayleigh(self.link).transmit(signals * gains[:, None] ** 0.5, noise_variance, rng)


@pytest.mark.parametrize("known_users", [True, False])
@pytest.mark.parametrize(
    ("build", "options"),
    [
        (tbm, {"code": "polar"}),
        (btdm, {"receiver": "soft", "groups": 16, "shape": (20, 10), "coded_bits": 132}),
    ],
)
def test_weak_users_are_decoded_among_strong_ones(build, options, known_users):
    """The weakest have −13.3 dB, so a few are beyond any of these receivers."""
    scheme, channel = build(STANDARD_LINK, **options), UnequalPowers(STANDARD_LINK)
    frames = (Frame(STANDARD_LINK, 100, 0, 7, index, known_users) for index in range(3))
    assert np.mean([frame.simulate(scheme, channel).pupe for frame in frames]) <= 0.025


@pytest.mark.parametrize(("users", "ebn0_db"), [(1500, -8), (100, -30)])
def test_a_hopeless_frame_takes_few_rounds(users, ebn0_db):
    scheme = btdm(STANDARD_LINK, code="polar")
    reception = Frame(STANDARD_LINK, users, ebn0_db, 7).receive(scheme, rayleigh(STANDARD_LINK))
    assert len(scheme.decoder.decode(reception, np.random.default_rng(1))) <= 3
    assert reception.records["rounds"] <= 4


def test_a_strong_user_is_heard_through_an_overload():
    link, rng = Link(60, 120, 6), np.random.default_rng(2)
    scheme, messages = tbm(link), Frame(link, 200, 0).messages()
    signals = scheme.encoder.encode(messages)
    signals[0] *= 60
    reception = Reception(rayleigh(link).transmit(signals, 1.0, rng), 1.0, 200)
    assert np.array_equal(scheme.decoder.decode(reception, rng), messages[:1])


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"code": "polar", "receiver": "hard"}, 'needs receiver = "soft"'),
        ({"code": "polar", "coded_bits": 216}, "exceed the 216 bits"),
        ({"code": "polar", "crc_bits": 5}, "one of"),
        ({"code": "polar", "list_size": 0}, "from 1 to"),
        ({"code": "ldpc"}, '"bch" or "polar"'),
        ({"list_size": 8}, 'belong to code = "polar"'),
        ({"dominance": 0.9}, "dominance must be"),
    ],
)
@pytest.mark.parametrize("build", [btdm, tbm])
def test_refusals_say_what_would_do(build, options, advice):
    with pytest.raises(ValueError, match=advice):
        build(PAPER_LINK, **options)

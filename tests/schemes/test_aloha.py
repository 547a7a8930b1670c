import numpy as np
import pytest
from scipy.stats import binom

from support import PAPER_LINK, error_rates
from uraBench import Frame, Link, check_scheme
from urabench_aloha import build
from urabench_aloha.filters import is_occupied
from urabench_channels import awgn, rayleigh

GAUSSIAN = Link(payload_bits=20, channel_uses=2560, real=True)
FADING = Link(payload_bits=20, channel_uses=2560)
ONE_ANTENNA = Link(payload_bits=100, channel_uses=30000)


def decode(scheme, frame):
    """The messages sent, and which of them the receiver lists."""
    channel = awgn(frame.link) if frame.link.real else rayleigh(frame.link)
    listed = scheme.decoder.decode(frame.receive(scheme, channel), np.random.default_rng(0))
    messages = frame.messages()
    return messages, (messages[:, None] == listed).all(axis=2).any(axis=1)


def slots_with_energy(scheme, messages, slots):
    """[K, slots], read off the signals."""
    return scheme.encoder.encode(messages).reshape(len(messages), slots, -1).any(axis=2)


@pytest.mark.parametrize(
    ("link", "channel", "options"),
    [
        (GAUSSIAN, "awgn", {"replicas": 3, "users_per_slot": 1}),
        (Link(20, 700, antennas=2), "awgn", {"slots": 7}),
        (FADING, "rayleigh", {"users_per_slot": 14}),
        (PAPER_LINK, "rayleigh", {}),
    ],
)
def test_keeps_the_contract(link, channel, options):
    assert {each.status for each in check_scheme(build, link, channel, **options)} == {"passed"}


@pytest.mark.parametrize(("link", "limit"), [(GAUSSIAN, 1), (FADING, 1), (GAUSSIAN, 2)])
def test_t_fold_aloha_meets_its_collision_floor(link, limit):
    """A user is lost if T or more of the other K − 1 pick its slot. At T = 1 that chance is
    1 − (1 − 1/V)^(K−1)."""
    slots, users = 20, 15
    scheme = build(link, slots=slots, users_per_slot=limit, list_size=8)
    pupe, _ = error_rates(scheme, link, users, 40, frames=100)
    # The frames' own spread gives a standard error of 0.015.
    assert pupe == pytest.approx(binom.sf(limit - 1, users - 1, 1 / slots), abs=0.04)


@pytest.mark.parametrize("replicas", [1, 2, 3])
def test_the_collision_channel_yields_exactly_the_users_that_peeling_does(replicas):
    scheme = build(GAUSSIAN, slots=20, users_per_slot=1, replicas=replicas, list_size=8)
    outcomes = []
    for index in range(10):
        messages, is_listed = decode(scheme, Frame(GAUSSIAN, 15, 30, seed=7, index=index))
        occupies = slots_with_energy(scheme, messages, 20)
        assert (occupies.sum(axis=1) == replicas).all()
        is_left = np.ones(15, dtype=bool)
        for _ in range(15):
            is_left &= ~occupies[:, occupies[is_left].sum(axis=0) == 1].any(axis=1)
        assert np.array_equal(is_listed, ~is_left)
        outcomes.extend(is_listed)
    assert 0 < np.mean(outcomes) < 1


def test_a_slot_without_a_limit_yields_more_users_than_it_has_antennas():
    link = Link(payload_bits=40, channel_uses=512, antennas=2)
    assert error_rates(build(link), link, 8, 25, frames=4).sum() == 0


@pytest.mark.parametrize("users", [0, 1, 8])
@pytest.mark.parametrize("link", [GAUSSIAN, Link(20, 2560, antennas=4)])
def test_unknown_number_of_users(link, users):
    assert error_rates(build(link), link, users, 12, 4, known_users=False).sum() == 0


def test_14_fold_aloha_is_near_its_published_curve():
    """The curve has PUPE 0.1 at 10.2 dB for 300 users."""
    scheme = build(ONE_ANTENNA, users_per_slot=14)
    assert error_rates(scheme, ONE_ANTENNA, 300, 10.2, frames=3)[0] == pytest.approx(0.1, abs=0.03)


@pytest.mark.parametrize("shape", [(128, 1), (512, 2), (128, 16)])
def test_noise_alone_does_not_occupy_a_slot(shape):
    rng = np.random.default_rng(1)
    assert not any(is_occupied(rng.standard_normal(shape)) for _ in range(300))


@pytest.mark.parametrize(
    ("link", "options", "advice"),
    [
        (Link(100, 100), {}, "at least 128 channel uses"),
        (ONE_ANTENNA, {"slots": 300}, "from 1 to 234"),
        (ONE_ANTENNA, {"slots": 2, "replicas": 3}, "replicas .* from 1 to 2"),
        (ONE_ANTENNA, {"users_per_slot": 0}, "users_per_slot"),
        (ONE_ANTENNA, {"crc_bits": 5}, "a CRC has one of"),
    ],
)
def test_refusals_say_what_would_fit(link, options, advice):
    with pytest.raises(ValueError, match=advice):
        build(link, **options)

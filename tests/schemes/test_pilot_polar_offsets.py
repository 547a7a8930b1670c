"""`pilot-polar` on an OFDM grid, and with users that are late or off frequency."""

from inspect import signature

import numpy as np
import pytest

from ofdm_support import OFFSETS, RANGES, error_rate
from uraBench import Frame, Link, check_scheme
from urabench_blocks.synchronization import fit_synchronizer
from urabench_channels import fading, ofdm
from urabench_pilot import build
from urabench_pilot.codebook import Codebook
from urabench_pilot.joint import JointEstimate
from urabench_pilot.layout import Layout
from urabench_pilot.offsets import OffsetEstimator
from urabench_pilot.transmitter import Transmitter

GRID = Link(100, 3200, 50, subcarriers=80)
SMALL = Link(60, 560, 8, subcarriers=20)


def slots(scheme):
    return {fact.name: fact.value for fact in scheme.facts}["slots"]


@pytest.mark.parametrize(("users", "ebn0_db", "frames"), [(100, -12.8, 2), (300, -12.3, 1)])
def test_keeps_its_figures_on_the_ofdm_setting(users, ebn0_db, frames):
    channel = ofdm(GRID, **OFFSETS)
    assert error_rate(build(GRID, **RANGES), channel, users, ebn0_db, frames) <= 0.05


@pytest.mark.parametrize(
    ("factory", "link", "offsets", "ranges"),
    [
        (
            ofdm,
            SMALL,
            OFFSETS | {"frequency_offset_hz": 700},
            RANGES | {"max_frequency_offset_hz": 700},
        ),
        (
            ofdm,
            SMALL,
            {"frequency_offset_hz": 1200, "subcarrier_spacing_khz": 25},
            {"max_frequency_offset_hz": 1200, "spacing_khz": 25},
        ),
        (fading, Link(60, 560, 8), {"frequency_offset": 3}, {"max_frequency_offset": 3}),
    ],
)
def test_offsets_of_several_cycles_are_fatal_unless_their_range_is_known(
    factory, link, offsets, ranges
):
    channel = factory(link, **offsets)
    assert error_rate(build(link, **ranges), channel, 10, 3, frames=2) == 0
    assert error_rate(build(link), channel, 10, 3, frames=2) > 0.5


def test_estimates_approach_the_offsets_that_the_channel_drew():
    channel = ofdm(SMALL, profile="flat", timing_offset_us=4, frequency_offset_hz=500)
    synchronizer = fit_synchronizer(SMALL, max_timing_offset_us=4, max_frequency_offset_hz=500)
    rng = np.random.default_rng(1)
    layout = Layout.fit(SMALL, dense=False, crc_bits=8, comb_pilot=True)
    codebook, messages = Codebook(layout), rng.integers(0, 2, (4, 60), dtype=np.uint8)
    noise_variance = SMALL.noise_variance(10)
    samples, state = channel.transmit_with_state(
        Transmitter(codebook).encode(messages), noise_variance, rng
    )
    estimator = OffsetEstimator(codebook, 0, synchronizer)
    joint = JointEstimate(
        codebook, 0, samples[layout.uses(0)].astype("F"), noise_variance, estimator
    )
    joint.detect()
    for _ in range(8):
        joint.refine()
    indices = messages[:, :16] @ (1 << np.arange(16)[::-1])
    found = joint.candidates.offsets[[list(joint.candidates.indices).index(i) for i in indices]]
    # Four times the Cramér-Rao deviations; the search grid alone is off by up to 0.4 and 60.
    assert found[:, 0] == pytest.approx(state["timing_offsets_us"], abs=0.08)
    assert found[:, 1] == pytest.approx(state["frequency_offsets_hz"], abs=12)


@pytest.mark.parametrize(("users", "ebn0_db"), [(0, 0), (0, 100), (1, 0), (1, 60)])
def test_few_users_at_any_noise(users, ebn0_db):
    assert error_rate(build(SMALL, **RANGES), ofdm(SMALL, **OFFSETS), users, ebn0_db) == 0


def test_no_option_hides_a_channels_from_a_when_table():
    own = set(signature(build).parameters)
    assert own & {*signature(ofdm).parameters, *signature(fading).parameters} == {"link"}


def test_keeps_the_contract():
    verdicts = check_scheme(build, SMALL, "ofdm", **RANGES)
    assert {verdict.status for verdict in verdicts} == {"passed"}


def test_a_codeword_takes_a_sub_band_with_its_pilot_all_over_it():
    signals = build(GRID).encoder.encode(Frame(GRID, 20, 0).messages())
    for powers in np.abs(signals.reshape(20, 80, 40)) ** 2:
        subcarriers = np.flatnonzero(powers.any(axis=1))
        assert len(subcarriers) == 10 and np.ptp(subcarriers) == 9
        assert np.allclose(powers[subcarriers, 2::4], 0.2 * 3200 / 100)
        assert powers.sum() == pytest.approx(3200)


@pytest.mark.parametrize(
    ("link", "options", "expected"),
    [
        (Link(100, 3200), {"max_frequency_offset": 0.5}, 1),
        (GRID, {"slots": 1}, 1),
        (GRID, {"receiver": "published"}, 1),
        (GRID, {"code_length": 1024}, 5),
        (GRID, {"pilot_length": 800}, 3),
        (GRID, {"index_bits": 2}, 4),
        (Link(100, 600, subcarriers=600), {}, 3),
        (Link(100, 80, subcarriers=4), {}, 1),
    ],
)
def test_default_slots_fit_the_other_options(link, options, expected):
    assert slots(build(link, **options)) == expected


@pytest.mark.parametrize(
    ("link", "options", "advice"),
    [
        (Link(100, 3200), RANGES, "set subcarriers"),
        (GRID, RANGES | {"receiver": "published"}, "estimates no offsets"),
        (GRID, {"max_frequency_offset_hz": 1e6}, "narrow their ranges"),
    ],
)
def test_refusals_name_the_cause(link, options, advice):
    with pytest.raises(ValueError, match=advice):
        build(link, **options)

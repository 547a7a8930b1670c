from dataclasses import dataclass

import numpy as np
import pytest

from uraBench import Link
from urabench_blocks.synchronization import fit_synchronizer
from urabench_channels import fading, ofdm


@dataclass(frozen=True)
class GridLink(Link):
    subcarriers: int | None = None


LINK = GridLink(8, 800, 1, subcarriers=20)
RANGES = {"max_timing_offset_us": 4, "max_frequency_offset_hz": 300}


def told(channel_options):
    """The receiver's options for a channel's."""
    return {
        "spacing_khz" if "spacing" in name else f"max_{name}": value
        for name, value in channel_options.items()
    }


def noisy_ramps(synchronizer, snr, users=2000):
    """True offsets, and matched outputs of unknown phase with this SNR over all uses."""
    rng, length = np.random.default_rng(1), len(synchronizer.slopes)
    offsets = rng.uniform(synchronizer.low, synchronizer.high, (users, 2))
    phases = offsets @ synchronizer.slopes.T + rng.uniform(0, 7, (users, 1))
    noise = rng.normal(size=(users, 2 * length)).view(complex) * (snr / length / 2) ** 0.5
    return offsets, snr / length * np.exp(1j * phases) + noise


def estimate(synchronizer, matched):
    offsets = synchronizer.search(matched)
    for _ in range(4):
        offsets = synchronizer.refine(offsets, matched * synchronizer.ramps(offsets).conj())
    return offsets


@pytest.mark.parametrize(
    ("factory", "options"),
    [
        (ofdm, {"timing_offset_us": 4, "frequency_offset_hz": 300}),
        (ofdm, {"timing_offset_us": 1, "frequency_offset_hz": 900, "subcarrier_spacing_khz": 60}),
        (ofdm, {"timing_offset_us": 4}),
        (fading, {"frequency_offset": 2.5}),
    ],
)
@pytest.mark.parametrize("uses", [slice(None), slice(130, 470)])
def test_it_finds_the_offsets_that_the_channel_drew(factory, options, uses):
    channel = factory(LINK, **options, **({"profile": "flat"} if factory is ofdm else {}))
    synchronizer = fit_synchronizer(LINK, **told(options)).at(uses)
    for seed in range(10):
        rng = np.random.default_rng(seed)
        samples, state = channel.transmit_with_state(np.ones((1, 800)), 0.0, rng)
        carrier = state.get("frequency_offsets_hz", state.get("frequency_offsets"))
        truth = [state.get("timing_offsets_us", [0])[0], carrier[0]]
        assert estimate(synchronizer, 1e6 * samples[uses].T)[0] == pytest.approx(truth, abs=2e-3)


def test_errors_meet_the_cramer_rao_bound():
    """A tone in L samples has a variance of 6/(SNR·(L² − 1)), in radians a sample squared."""
    synchronizer, snr = fit_synchronizer(LINK, **RANGES), 100
    offsets, matched = noisy_ramps(synchronizer, snr)
    errors = (estimate(synchronizer, matched) - offsets) * 2 * np.pi * [0.015, 1 / 14e3]
    bounds = 6 / (snr * (np.array([20, 40]) ** 2 - 1))
    assert (errors**2).mean(axis=0) == pytest.approx(bounds, rel=0.1)


def test_the_grid_loses_at_most_a_tenth_of_the_energy():
    synchronizer = fit_synchronizer(LINK, **RANGES)
    _, matched = noisy_ramps(synchronizer, 1e9, users=300)
    kept = np.abs(np.vecdot(synchronizer.ramps(synchronizer.search(matched)), matched) / 1e9) ** 2
    assert np.sinc(1 / 8) ** 4 < kept.min() < 0.95


def test_without_evidence_the_estimate_is_the_middle_of_the_range():
    synchronizer = fit_synchronizer(LINK, **RANGES)
    assert np.allclose(synchronizer.refine(np.array([[4.0, 300]]), np.zeros((1, 800))), [2, 0])


def test_one_subcarrier_needs_no_search_for_the_delay():
    assert set(fit_synchronizer(LINK, **RANGES).at(slice(40, 80)).grid()[:, 0]) == {2}


def test_each_user_may_have_uses_of_its_own():
    synchronizer, rng = fit_synchronizer(LINK, **RANGES), np.random.default_rng(2)
    truth, matched = noisy_ramps(synchronizer, 1e9, users=20)
    uses = np.array([rng.permutation(800)[:100] for _ in truth])
    offsets, own = synchronizer.search(matched), np.take_along_axis(matched, uses, axis=1)
    for _ in range(6):
        offsets = synchronizer.refine(offsets, own * synchronizer.ramps(offsets, uses).conj(), uses)
    assert np.allclose(offsets, truth, atol=0.05)


def test_without_ranges_there_is_nothing_to_estimate():
    assert fit_synchronizer(Link(8, 800)) is None


@pytest.mark.parametrize(
    ("link", "options", "advice"),
    [
        (Link(8, 800), {"timing_offset_us": 1}, "timing_offset_us needs an OFDM grid"),
        (Link(8, 800), {"frequency_offset_hz": 1}, "frequency_offset_hz needs an OFDM grid"),
        (LINK, {"frequency_offset_hz": 1, "frequency_offset": 1}, "set only one"),
        (LINK, {"timing_offset_us": -1}, "0 or more"),
        (LINK, {"subcarrier_spacing_khz": 0}, "above 0"),
        (LINK, {"frequency_offset": 1e9}, "narrow their ranges"),
    ],
)
def test_refusals_name_the_cause(link, options, advice):
    with pytest.raises(ValueError, match=advice):
        fit_synchronizer(link, **told(options)).grid()

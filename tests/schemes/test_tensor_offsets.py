"""BTDM and TBM on an OFDM grid, and with users that are late or off frequency."""

import numpy as np
import pytest

from ofdm_support import OFFSETS, RANGES, error_rate
from uraBench import Link, check_scheme
from urabench_blocks.tensor_modulation.placement import place_on_grid
from urabench_btdm import build as btdm
from urabench_channels import fading, ofdm
from urabench_tbm import build as tbm

GRID = Link(100, 3200, 50, subcarriers=80)
SMALL = Link(60, 640, 8, subcarriers=16)


@pytest.mark.parametrize(
    ("shape", "groups", "band"),
    [
        ((50, 16), 4, 20),
        ((20, 10), 16, 5),
        ((10, 10, 8), 4, 20),
        ((10, 10), 32, 5),
        ((7, 5), 64, 1),
    ],
)
def test_groups_are_disjoint_sub_bands_on_which_a_ramp_has_rank_one(shape, groups, band):
    uses = place_on_grid(80, 40, shape, groups)
    assert len(np.unique(uses)) == groups * np.prod(shape) and 0 <= uses.min() < uses.max() < 3200
    for subcarrier, symbol in zip(*np.divmod(uses, 40), strict=True):
        assert np.ptp(subcarrier) == band - 1
        ramp = np.exp(1j * (0.37 * subcarrier + 0.11 * symbol)).reshape(shape)
        for mode, size in enumerate(shape):
            assert np.linalg.matrix_rank(np.moveaxis(ramp, mode, 0).reshape(size, -1), 1e-9) == 1


@pytest.mark.parametrize(("build", "ebn0_db"), [(tbm, -12), (btdm, -11.7)])
def test_they_keep_their_figures_on_the_ofdm_setting(build, ebn0_db):
    scheme = build(GRID, code="polar", coded_bits=134, **RANGES)
    assert error_rate(scheme, ofdm(GRID, **OFFSETS), 100, ebn0_db, frames=2) <= 0.05


@pytest.mark.parametrize("build", [btdm, tbm])
@pytest.mark.parametrize("options", [{"receiver": "hard"}, {"receiver": "soft"}, {"code": "polar"}])
def test_every_receiver_finds_the_users_that_it_loses_without_the_ranges(build, options):
    channel = ofdm(SMALL, profile="flat", timing_offset_us=4, frequency_offset_hz=300)
    ranges = {"max_timing_offset_us": 4, "max_frequency_offset_hz": 300}
    assert error_rate(build(SMALL, **options, **ranges), channel, 12, 5) == 0
    assert error_rate(build(SMALL, **options), channel, 12, 5) > 0.4


def test_the_carrier_offset_of_fading_needs_no_grid():
    link = Link(60, 640, 8)
    channel = fading(link, frequency_offset=1.5)
    assert error_rate(tbm(link, max_frequency_offset=1.5), channel, 12, 5) == 0
    assert error_rate(tbm(link), channel, 12, 5) > 0.4


def test_the_contract_holds():
    verdicts = check_scheme(tbm, SMALL, "ofdm", code="polar", groups=2, **RANGES)
    assert {verdict.status for verdict in verdicts} == {"passed"}


def test_tensors_that_are_no_rectangles_work_but_cannot_have_offsets():
    options = {"shape": (16, 13), "groups": 3}
    link = Link(60, 625, 8, subcarriers=25)
    assert error_rate(tbm(link, **options), ofdm(link, profile="flat"), 6, 5) == 0
    with pytest.raises(ValueError, match="rectangle"):
        tbm(link, **options, **RANGES)


def test_the_ranges_need_a_grid():
    with pytest.raises(ValueError, match="set subcarriers"):
        btdm(Link(60, 640, 8), **RANGES)

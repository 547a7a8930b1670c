import numpy as np
import pytest
from scipy.stats import norm

from uraBench import Link
from urabench_bounds import polyanskiy, rayleigh_converse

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

import numpy as np
import pytest

import urabench_ccs
import urabench_fasura
from support import PAPER_LINK, all_words, error_rates, gaussian
from uraBench import Frame, Link
from urabench_blocks.pilot_access.pilots import Pilots
from urabench_ccs.ring import RingCode
from urabench_ccs.sensing import SensingMatrix
from urabench_channels import rayleigh

fasura, ccs_amp = urabench_fasura.build, urabench_ccs.build
FADING = Link(payload_bits=100, channel_uses=3200, antennas=50)
GAUSSIAN = Link(payload_bits=128, channel_uses=38400, real=True)


@pytest.mark.parametrize(
    ("build", "link", "users", "ebn0_db", "frames"),
    [
        (fasura, FADING, 100, -12.3, 3),
        (fasura, FADING, 300, -11.65, 1),
        (fasura, PAPER_LINK, 25, -9, 5),
        (ccs_amp, GAUSSIAN, 25, 1.85, 3),
        (ccs_amp, GAUSSIAN, 100, 2.38, 1),
    ],
)
def test_meets_the_published_figures(build, link, users, ebn0_db, frames):
    assert error_rates(build(link), link, users, ebn0_db, frames).sum() <= 0.05


@pytest.mark.parametrize("users", [0, 1, 8])
@pytest.mark.parametrize(
    ("build", "link"), [(fasura, Link(60, 600, 8)), (ccs_amp, Link(50, 6000, real=True))]
)
def test_unknown_number_of_users(build, link, users):
    assert error_rates(build(link), link, users, 8, 4, known_users=False).sum() <= 0.05


def test_fasura_records_its_rounds_and_names_its_source():
    link = Link(60, 600, 8)
    scheme = fasura(link)
    reception = Frame(link, 1, 20).receive(scheme, rayleigh(link))
    assert len(scheme.decoder.decode(reception, np.random.default_rng(0))) == 1
    assert reception.records == {"rounds": 1}
    assert "Gkagkos" in scheme.sources[0]


def test_fasura_has_the_standard_layout():
    facts = {fact.name: fact.value for fact in fasura(FADING).facts}
    assert (facts["index bits"], facts["pilot length"], facts["chips per symbol"]) == (16, 896, 9)


@pytest.mark.parametrize("index_bits", [5, 8])
def test_pilot_energies_are_those_of_matched_filters(index_bits):
    pilots = Pilots(index_bits, length=40)
    samples = gaussian(np.random.default_rng(1), 40, 3).astype(np.complex64)
    matched = pilots.rows(np.arange(2**index_bits)).conj() @ samples
    assert np.allclose(pilots.energies(samples), (np.abs(matched) ** 2).sum(axis=1) / 40, rtol=1e-3)


def test_fast_transforms_are_the_sensing_matrix():
    rng, matrix = (
        np.random.default_rng(2),
        SensingMatrix(sections=6, section_bits=5, channel_uses=20),
    )
    units = np.eye(6 * 32, dtype=np.float32).reshape(-1, 6, 32)
    dense = np.column_stack([matrix.multiply(unit) for unit in units])
    word = rng.integers(32, size=(1, 6))
    assert np.allclose(
        matrix.sum_columns(word)[0], dense[:, 32 * np.arange(6) + word[0]].sum(axis=1), atol=1e-5
    )
    samples, counts = rng.standard_normal(20, np.float32), np.zeros((6, 32), np.float32)
    matrix.add_correlations(samples, counts)
    assert np.allclose(counts.ravel() * matrix.column_energy, samples @ dense, atol=1e-4)


def test_ring_messages_to_parity_sections_sum_over_all_words():
    code = RingCode(payload_bits=12, data_sections=3)
    words = code.encode(all_words(12))
    assert np.array_equal(code.messages(words), all_words(12))
    beliefs = np.random.default_rng(3).random((6, 16), np.float32)
    expected = np.bincount(words[:, 1], beliefs[0, words[:, 0]] * beliefs[2, words[:, 2]])
    code.propagate(beliefs)
    assert np.allclose(beliefs[1], expected / expected.sum(), atol=1e-5)


def test_ccs_amp_meets_its_budget_on_average():
    scheme = ccs_amp(GAUSSIAN)
    energies = (scheme.encoder.encode(Frame(GAUSSIAN, 200, 0).messages()) ** 2).mean(axis=1)
    assert scheme.average_power
    assert energies.mean() == pytest.approx(1, abs=0.003)


@pytest.mark.parametrize(
    ("build", "link", "advice"),
    [
        (fasura, GAUSSIAN, "real = false"),
        (fasura, Link(100, 30), "at least"),
        (ccs_amp, FADING, "real = true"),
    ],
)
def test_refusals_say_what_would_fit(build, link, advice):
    with pytest.raises(ValueError, match=advice):
        build(link)

import numpy as np
import pytest

from support import all_words
from urabench_blocks.crc import Crc
from urabench_blocks.grassmann import GrassmannConstellation
from urabench_blocks.polar import PolarCode
from urabench_blocks.shortened_polar import ShortenedPolar
from urabench_blocks.tensor_modulation.polar_code import TensorPolarCode


@pytest.mark.parametrize("length", [7, 16, 17, 27])
def test_a_full_list_prices_every_codeword_as_brute_force_does(length):
    rng, data = np.random.default_rng(length), all_words(5)
    code = ShortenedPolar(rng.uniform(0.5, 1, length), dimension=5)
    words, llrs = code.encode(data), rng.standard_normal((1, length))
    assert np.array_equal(code.data_of(words), data)
    listed, costs = code.decode_list(llrs, list_size=32)
    expected = (words != (llrs < 0)) @ np.abs(llrs[0])
    assert np.allclose(costs[0, np.argsort(listed[0] @ 2 ** np.arange(5))], expected, atol=1e-4)


def block_errors(code, amplitudes):
    rng = np.random.default_rng(1)
    data = rng.integers(0, 2, (1500, code.dimension), dtype=np.uint8)
    received = amplitudes * (1.0 - 2.0 * code.encode(data)) + rng.standard_normal(
        (1500, code.length)
    )
    return (code.decode_list(2 * amplitudes * received, 1)[0][:, 0] != data).any(axis=1).mean()


def test_with_equal_bits_it_is_as_good_as_the_plain_code():
    amplitudes = np.full(128, 1.3)
    ours = block_errors(ShortenedPolar(amplitudes, 64), amplitudes)
    assert 0 < ours < 1.3 * block_errors(PolarCode(128, 64), amplitudes)


def test_knowing_the_weak_bits_pays():
    amplitudes = np.where(np.arange(160) % 2, 2.4, 0.6)
    informed, blind = (ShortenedPolar(strengths, 80) for strengths in (amplitudes, np.ones(160)))
    assert block_errors(informed, amplitudes) < 0.5 * block_errors(blind, amplitudes)


def test_the_first_bits_pick_the_rows_and_the_crc_covers_them():
    constellations = [GrassmannConstellation(9, 2, 36, 1.5), GrassmannConstellation(6, 2, 24, 1.5)]
    code = TensorPolarCode(30, 8, constellations, list_size=4)
    messages = np.random.default_rng(2).integers(0, 2, (20, 30), dtype=np.uint8)
    words = code.encode(messages)
    assert np.array_equal(words[:, [0, 1, 2, 3, 4, 36, 37, 38]], messages[:, :8])
    assert np.array_equal(code.messages(words), messages)

    llrs = 5 - 10.0 * words
    llrs[10:, 37] *= -1
    lists = code.list_decode(llrs, 1)
    data, passed = lists.best()
    assert np.array_equal(data[:10], Crc(30, 8).append(messages[:10]))
    assert passed.tolist() == [True] * 10 + [False] * 10 and not lists.penalties.any()

import binascii
from functools import reduce

import numpy as np
import pytest

from support import all_words
from urabench_blocks import polar_paths
from urabench_blocks.crc import Crc
from urabench_blocks.polar import CrcPolarCode, PolarCode


def noisy_llrs(rng, codebook, count, deviation):
    sent = codebook[rng.integers(len(codebook), size=count)]
    return 1.0 - 2.0 * sent + deviation * rng.standard_normal(sent.shape)


def test_crc_is_that_of_the_standard_library():
    data = b"123456789"
    word = Crc(72, 16).append(np.unpackbits(np.frombuffer(data, np.uint8)))
    assert int.from_bytes(np.packbits(word[72:]).tobytes()) == binascii.crc_hqx(data, 0)


@pytest.mark.parametrize("check_bits", [4, 6, 8])
def test_crc_passes_its_codewords_alone(check_bits):
    crc, words = Crc(5, check_bits), all_words(5 + check_bits)
    assert {bytes(w) for w in words[crc.passes(words)]} == {
        bytes(w) for w in crc.append(all_words(5))
    }


def test_polar_encoding_is_the_kronecker_power():
    code, words = PolarCode(32, 7), all_words(7)
    generator = reduce(np.kron, [np.array([[1, 0], [1, 1]])] * 5)[code.data_positions]
    assert np.array_equal(code.encode(words), words @ generator % 2)


@pytest.mark.parametrize("dynamic", [False, True])
@pytest.mark.parametrize(
    ("length", "dimension", "list_size"), [(16, 5, 32), (32, 8, 256), (64, 10, 32)]
)
def test_list_decoding_is_maximum_likelihood(length, dimension, list_size, dynamic):
    code, words = PolarCode(length, dimension, dynamic), all_words(dimension)
    codebook = code.encode(words)
    llrs = noisy_llrs(np.random.default_rng(1), codebook, 300, 1.3)
    lists, penalties = code.decode_list(llrs, list_size)
    likeliest = words[(llrs @ (1.0 - 2.0 * codebook).T).argmax(axis=1)]
    agreement = (lists[np.arange(300), penalties.argmin(axis=1)] == likeliest).all(axis=1).mean()
    assert agreement == 1 if list_size == 2**dimension else agreement > 0.99


def test_crc_aided_decoding_is_maximum_likelihood():
    code, words = CrcPolarCode(32, 5, 4), all_words(5)
    codebook = code.encode(words)
    llrs = noisy_llrs(np.random.default_rng(2), codebook, 200, 1.5)
    data, passed = code.decode(llrs, 512)
    assert passed.all()
    assert np.array_equal(data, words[(llrs @ (1.0 - 2.0 * codebook).T).argmax(axis=1)])


def test_dynamic_frozen_bits_depend_on_earlier_data_alone():
    code, words = PolarCode(64, 8, dynamic=True), all_words(8)
    inputs = code.encode(words) @ reduce(np.kron, [np.array([[1, 0], [1, 1]])] * 6) % 2
    assert np.array_equal(inputs[:, code.data_positions], words)
    assert np.delete(inputs, code.data_positions, axis=1).any()
    for known, position in enumerate(code.data_positions):
        assert len(np.unique(inputs[:, :position], axis=0)) == 2**known


def test_dynamic_frozen_bits_lose_fewer_words_in_the_same_noise():
    rng = np.random.default_rng(5)
    data, noise = rng.integers(0, 2, (1000, 86), dtype=np.uint8), rng.standard_normal((1000, 512))

    def lost(dynamic):
        code = CrcPolarCode(512, 86, 4, dynamic)
        decoded, _ = code.decode((1.0 - 2.0 * code.encode(data)) * (0.6 + noise), 64)
        return (decoded != data).any(axis=1).sum()

    assert lost(dynamic=True) < 0.85 * lost(dynamic=False)


@pytest.mark.parametrize("list_size", [1, 5, 32])
def test_a_dynamic_list_holds_distinct_words_with_their_penalties(list_size):
    code = PolarCode(128, 30, dynamic=True)
    llrs = np.random.default_rng(3).standard_normal((1, 128))
    (words,), (penalties,) = code.decode_list(llrs, list_size)
    assert len(np.unique(words, axis=0)) == list_size
    assert penalties == pytest.approx((code.encode(words) != (llrs < 0)) @ abs(llrs[0]), rel=1e-5)


@pytest.mark.parametrize("alive", [1, 25, 37, 50])
@pytest.mark.parametrize("values", ["distinct", "tied", "far apart"])
def test_a_fork_keeps_the_best_of_paths_and_rivals_as_sorting_does(alive, values):
    for seed in range(30):
        draws = np.random.default_rng(seed).exponential(size=(2, 50))
        draws = {"distinct": draws, "tied": draws.round(), "far apart": draws**20}[values]
        penalties, gaps = draws.astype(np.float32)
        best = np.sort(np.append(penalties[:alive], (penalties + gaps)[:alive]))[:50]
        kept, choices = penalties.copy(), np.zeros(50, np.uint8)
        origins, scratch = np.arange(50, dtype=np.uint32)[None], np.zeros((2, 51), np.uint32)
        count = polar_paths.fork(kept, penalties + gaps, choices, origins, scratch, alive)
        kept, choices, parents = kept[:count], choices[:count], origins[0, :count]
        assert np.array_equal(np.sort(kept), best)
        assert np.array_equal(kept, penalties[parents] + choices * gaps[parents])
        assert len(set(zip(parents, choices, strict=True))) == count

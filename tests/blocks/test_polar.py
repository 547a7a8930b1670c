import binascii
from functools import reduce

import numpy as np
import pytest

from support import all_words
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


@pytest.mark.parametrize(
    ("length", "dimension", "list_size"), [(16, 5, 32), (32, 8, 256), (64, 10, 32)]
)
def test_list_decoding_is_maximum_likelihood(length, dimension, list_size):
    code, words = PolarCode(length, dimension), all_words(dimension)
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

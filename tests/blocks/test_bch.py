import galois
import numpy as np
import pytest

from support import all_words, words_with_extremes
from urabench_blocks.bch import ShortenedBch


def with_errors(rng, words, errors):
    positions = np.argsort(rng.random(words.shape), axis=1)[:, :errors]
    flips = np.zeros_like(words)
    np.put_along_axis(flips, positions, 1, axis=1)
    return words ^ flips


@pytest.mark.parametrize(
    ("bits", "length", "parent", "errors"),
    [(204, 220, (255, 239), 2), (395, 440, (511, 466), 5), (96, 110, (127, 113), 2)],
)
def test_generator_is_that_of_galois(bits, length, parent, errors):
    code = ShortenedBch(bits, length)
    degree = parent[0].bit_length()
    galois.GF2.compile("python-calculate")
    field = galois.GF(
        2**degree,
        irreducible_poly=galois.matlab_primitive_poly(2, degree),
        compile="python-calculate",
    )
    reference = galois.BCH(*parent, extension_field=field)
    assert (code.parent, code.correctable, reference.t) == (parent, errors, errors)
    assert np.array_equal(code.generator, reference.generator_poly.coeffs)


@pytest.mark.slow
def test_encodes_and_decodes_like_galois_also_beyond_its_radius():
    rng, code, reference = np.random.default_rng(1), ShortenedBch(204, 220), galois.BCH(255, 239)
    messages = words_with_extremes(rng, 60, 204)
    words = code.encode(messages)
    assert np.array_equal(words, reference.encode(messages))
    received = np.vstack([with_errors(rng, words, errors) for errors in range(5)])
    theirs, corrected = reference.decode(received, output="codeword", errors=True)
    ours, valid = code.correct(received)
    assert np.array_equal(valid, corrected >= 0)
    assert np.array_equal(ours[valid], theirs[valid])
    assert 0 < valid[180:].mean() < 0.6


@pytest.mark.parametrize(("bits", "length"), [(395, 440), (100, 121), (5, 15), (204, 204)])
def test_corrects_up_to_its_radius(bits, length):
    rng, code = np.random.default_rng(2), ShortenedBch(bits, length)
    words = code.encode(words_with_extremes(rng, 50, bits))
    for errors in range(code.correctable + 1):
        corrected, valid = code.correct(with_errors(rng, words, errors))
        assert valid.all() and np.array_equal(corrected, words)


@pytest.mark.slow
def test_list_decoding_finds_the_likeliest_word():
    rng, code = np.random.default_rng(3), ShortenedBch(10, 20)
    codebook = code.encode(all_words(10))
    llrs = 1.5 * (1.0 - 2.0 * codebook[rng.integers(1024, size=200)]) + 1.2 * rng.standard_normal(
        (200, 20)
    )
    lists, costs = code.list_decode(llrs, 4, np.full(200, np.inf))
    assert np.array_equal(lists[:, 0], codebook[(llrs @ (1.0 - 2.0 * codebook).T).argmax(axis=1)])
    assert np.allclose(costs[:, 0], (np.abs(llrs) * (lists[:, 0] != (llrs < 0))).sum(axis=1))


def test_an_impossible_length_names_possible_ones():
    with pytest.raises(ValueError, match="212, 220"):
        ShortenedBch(204, 219)

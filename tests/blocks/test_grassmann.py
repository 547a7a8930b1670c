import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.linalg import subspace_angles
from scipy.stats import norm

from support import all_words, gaussian, words_with_extremes
from urabench_blocks.grassmann import GrassmannConstellation, chordal_distance, cube_split
from urabench_blocks.grassmann.constellation import orthonormalize
from urabench_blocks.grassmann.disc import DiscGrid


@st.composite
def constellations(draw):
    rank = draw(st.integers(1, 4))
    dimension = draw(st.integers(rank + 1, 32))
    bits = draw(st.integers(1, 8 * rank * (dimension - rank)))
    return dimension, rank, bits, draw(st.sampled_from([1.42, 1.5, 2.0, 3.0]))


@given(constellations())
@example((30, 2, 124, 1.42))  # In these three, scaling the columns hides a dominant row.
@example((30, 2, 248, 2.0))
@example((30, 2, 344, 1.42))
def test_every_word_survives_any_change_of_basis(settings):
    rng, constellation = np.random.default_rng(1), GrassmannConstellation(*settings)
    _, rank, bits, _ = settings
    words = words_with_extremes(rng, 200, bits)
    symbols = constellation.map(words)
    assert np.allclose(symbols @ symbols.conj().transpose(0, 2, 1), np.eye(rank))
    assert np.array_equal(constellation.demap(gaussian(rng, 200, rank, rank) @ symbols), words)


@given(st.integers(2, 40), st.floats(0.1, 8))
def test_cube_split_words_survive(dimension, density):
    rng, bits = np.random.default_rng(2), max(int(density * (dimension - 1)), 1)
    constellation, words = cube_split(dimension, bits), words_with_extremes(rng, 100, bits)
    assert np.array_equal(
        constellation.demap(gaussian(rng, 100, 1, 1) * constellation.map(words)), words
    )


@pytest.mark.parametrize(
    ("dimension", "bits", "distance"), [(2, 3, 0.546546), (2, 5, 0.232631), (4, 8, 0.481507)]
)
def test_cube_split_has_the_minimum_distance_of_its_authors_implementation(
    dimension, bits, distance
):
    symbols = cube_split(dimension, bits).map(all_words(bits))
    distances = chordal_distance(symbols[:, None], symbols[None])
    assert distances[~np.eye(2**bits, dtype=bool)].min() == pytest.approx(distance, abs=1e-6)


def test_labels_are_gray():
    grid = DiscGrid(entries=1, bits=8)
    labels = grid.bits_of(np.column_stack([np.arange(16), np.zeros(16, int)]))
    assert (np.abs(np.diff(labels.astype(int), axis=0)).sum(axis=1) == 1).all()


def test_rank_two_is_the_construction_of_the_paper():
    size, f = 5, 1.5
    constellation = GrassmannConstellation(size, 2, bits=3 + 12, dominance=f)
    word = np.random.default_rng(3).integers(0, 2, (1, 15), dtype=np.uint8)
    p, q = constellation.dominant.rows_of(word[:, :3])[0]
    parts = norm.ppf((2 * word[0, 3:] + 1) / 4)
    omega = parts[::2] + 1j * parts[1::2]
    decay = np.exp(-(np.abs(omega) ** 2) / 2)
    first, second = (np.sqrt((1 - decay) / (1 + decay)) * omega / np.abs(omega)).reshape(2, -1)
    matrix = np.zeros((size, 2), complex)
    matrix[[row for row in range(size) if row not in (p, q)]] = np.column_stack([first, second])
    matrix[p], matrix[q] = (f, -np.vdot(first, second) / f), (0, f)
    assert np.allclose(constellation.map(word)[0].T, matrix / np.linalg.norm(matrix, axis=0))


def test_chordal_distance_is_the_norm_of_the_sines_of_the_principal_angles():
    first, second = orthonormalize(gaussian(np.random.default_rng(4), 2, 3, 7))
    expected = np.linalg.norm(np.sin(subspace_angles(first.T, second.T)))
    assert chordal_distance(first, second) == pytest.approx(expected)


def test_llrs_are_those_of_summing_over_all_words():
    grid, words = DiscGrid(entries=2, bits=7), all_words(7)
    points = grid.entries_of(grid.levels_of(words))
    observed = points[[5]] + 0.1 * gaussian(np.random.default_rng(5), 1, 2)
    likelihoods = np.exp(-(np.abs(observed - points) ** 2).sum(axis=1) / 0.2)
    llrs, means, _ = grid.weigh(observed, np.full((1, 2), 0.2))
    assert np.allclose(llrs[0], np.log(likelihoods @ (1 - words) / (likelihoods @ words)))
    assert np.allclose(means[0], likelihoods @ points / likelihoods.sum())


def test_priors_enter_as_bayes_rule_says():
    rng, grid, words = np.random.default_rng(6), DiscGrid(entries=2, bits=7), all_words(7)
    points, priors = grid.entries_of(grid.levels_of(words)), 2 * rng.standard_normal((1, 7))
    observed, variances = points[[9]] + 0.1 * gaussian(rng, 1, 2), np.full((1, 2), 0.2)
    likelihoods = np.exp(-(np.abs(observed - points) ** 2).sum(axis=1) / 0.2)
    masses = likelihoods * np.exp(-(words @ priors[0]))
    llrs, means, _ = grid.weigh(observed, variances, priors)
    assert np.allclose(llrs[0], np.log(masses @ (1 - words) / (masses @ words)))
    assert np.allclose(means[0], masses @ points / masses.sum())
    assert np.allclose(
        grid.estimate(observed, variances)[0], likelihoods @ points / sum(likelihoods)
    )


def test_the_strongest_row_sets_are_those_of_brute_force():
    dominant = GrassmannConstellation(5, 2, 20, 1.5).dominant
    basis = orthonormalize(gaussian(np.random.default_rng(7), 30, 2, 5))
    in_use = dominant.rows_of(all_words(3))
    energies = (np.abs(basis) ** 2).sum(axis=1)[:, in_use].sum(axis=2)
    assert np.array_equal(dominant.strongest(basis, 4)[0], in_use[np.argsort(-energies)[:, :4]])

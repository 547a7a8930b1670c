"""The compiled contractions and sweeps, against numpy in double precision."""

import numpy as np
import pytest

from support import gaussian
from urabench_blocks.tensor.als import Sweeper
from urabench_blocks.tensor.linear import invert_damped
from urabench_blocks.tensor.problem import Problem, random_terms
from urabench_blocks.tensor.product import PANEL, product
from urabench_blocks.tensor.relaxation import Block
from urabench_blocks.tensor.terms import compose, contract, energy, signal_gram, stacked_grams
from urabench_blocks.tensor_modulation.coherent import MatchedFilter

MODELS = [((5, 4), 1), ((7, 19), 3), ((3, 2, 5), 1), ((3, 4, 2), 2), ((2, 3, 2, 3), 1)]


def single(rng, *shape):
    return gaussian(rng, *shape).astype(np.complex64)


def signals_by_einsum(factors):
    modes = "abcd"[: len(factors)]
    tensors = np.einsum(",".join(f"kl{m}" for m in modes) + f"->k{modes}", *factors)
    return tensors.reshape(len(tensors), -1)


@pytest.mark.parametrize("conjugate", [False, True])
def test_products_of_every_ragged_size_and_layout(conjugate):
    rng = np.random.default_rng(1)
    sizes = [(rows, 3, columns) for rows in range(10) for columns in range(35)]
    for rows, depth, columns in [*sizes, (5, 0, 9), (6, 2 * PANEL + 1, PANEL + 11)]:
        a, b = single(rng, depth, 2 * rows).T[::-2], single(rng, columns, depth).T
        expected = (a.conj() if conjugate else a).astype(complex) @ b
        assert np.allclose(product(a, b, conjugate), expected, atol=1e-3)


def test_a_product_of_unfit_matrices_is_refused():
    with pytest.raises(ValueError, match="mismatch"):
        product(np.ones((2, 3), np.complex64), np.ones((4, 2), np.complex64))


@pytest.mark.parametrize(("shape", "rank"), MODELS)
def test_contractions_are_those_of_einsum(shape, rank):
    rng, modes = np.random.default_rng(2), "abcd"[: len(shape)]
    factors = [single(rng, 6, rank, size) for size in shape]
    signals, tensors = signals_by_einsum(factors), single(rng, 6, *shape)
    assert np.allclose(compose(factors), signals, atol=1e-4)
    overlaps = signal_gram(stacked_grams(factors), rank)
    assert np.allclose(overlaps, signals.conj() @ signals.T, rtol=1e-4, atol=1e-2)
    for mode, name in enumerate(modes):
        others = [factor.conj() for factor in factors[:mode] + factors[mode + 1 :]]
        inputs = ",".join([f"k{modes}", *(f"kl{m}" for m in modes if m != name)])
        expected = np.einsum(f"{inputs}->kl{name}", tensors, *others)
        assert np.allclose(contract(tensors.reshape(6, -1), factors, mode), expected, atol=1e-3)


@pytest.mark.parametrize(("shape", "rank"), MODELS)
def test_a_matched_filter_sees_the_noiseless_symbols_of_its_first_users(shape, rank):
    terms = random_terms(5, shape, rank, 4, np.random.default_rng(3))
    matched = MatchedFilter(terms.samples(), terms.channels, rank, users=3)
    for mode, factor in enumerate(terms.factors):
        observed, _ = matched.observe(terms.factors, stacked_grams(terms.factors), mode)
        assert np.allclose(observed, factor[:3], atol=1e-3)


def test_repeated_updates_solve_the_damped_equations():
    rng = np.random.default_rng(4)
    vectors, right = single(rng, 11, 40), single(rng, 11, 7)
    normal, block = vectors.conj() @ vectors.T, Block(np.zeros_like(right), norm=0)
    for _ in range(60):
        block.update(normal, 2.0, right, np.zeros(11))
    assert np.allclose(block.value, np.linalg.solve(normal + 2 * np.eye(11), right), atol=1e-5)
    damped = normal + 0.1 * np.diag(normal.diagonal())
    assert np.allclose(invert_damped(normal, 0.1) @ damped, np.eye(11), atol=1e-5)


@pytest.mark.parametrize(("shape", "rank"), [((12, 10), 1), ((12, 10), 2), ((6, 5, 4), 1)])
def test_a_sweeper_knows_its_residual(shape, rank):
    rng = np.random.default_rng(5)
    truth = random_terms(4, shape, rank, 8, rng)
    samples = truth.samples() + 0.01 * single(rng, 8, 120)
    sweeper = Sweeper(Problem(samples, 2e-4, truth), truth)
    for _ in range(40):
        sweeper.sweep(0.01)
    left = energy(samples - sweeper.terms.samples())
    assert sweeper.residual_energy == pytest.approx(left, rel=0.01)


def test_an_unconverged_term_finds_the_missing_user_while_the_others_rest():
    rng = np.random.default_rng(6)
    truth = random_terms(8, (12, 10), 1, 8, rng)
    sweeper = Sweeper(Problem(truth.samples(), 1e-9, truth), truth)
    for _ in range(30):
        sweeper.sweep(1e-4)
    sweeper.reseed(np.arange(8) == 5, rng)
    sweeper.moves[5] = 1
    resting = np.delete(sweeper.terms.channels, 5, axis=0)
    assert sweeper.sweep_unconverged(1e-4, tolerance=1e-6, sweeps=100) > 0
    assert {row.tobytes() for row in resting} < {row.tobytes() for row in sweeper.terms.channels}
    assert energy(truth.samples() - sweeper.terms.samples()) < 1e-4

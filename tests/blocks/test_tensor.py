import numpy as np
import pytest
import tensorly

from support import gaussian
from urabench_blocks.tensor import theory
from urabench_blocks.tensor.als import als
from urabench_blocks.tensor.gndl import dogleg, gndl
from urabench_blocks.tensor.gramian import Gramian
from urabench_blocks.tensor.problem import Problem, random_terms
from urabench_blocks.tensor.stock import stock_parafac
from urabench_blocks.tensor.terms import Terms, compose, energy, flatten, unflatten

MODELS = [((4, 3), 2), ((5, 4), 3), ((4, 3), 1), ((3, 2, 3), 1)]


def small_terms(rng, shape, rank, users=2, antennas=3):
    return Terms(
        [gaussian(rng, users, rank, size) for size in shape], gaussian(rng, users, antennas)
    )


def dense_jacobian(terms):
    """The model is linear in each unknown, so a step of 1 gives the exact derivative."""
    point, base = flatten(terms), terms.samples().ravel()
    steps = np.eye(point.size)
    return np.column_stack([unflatten(point + e, terms).samples().ravel() - base for e in steps])


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_the_model_is_tensorlys(dtype):
    terms = small_terms(np.random.default_rng(1), (4, 3, 5), 1)
    expected = tensorly.cp_to_tensor(
        (None, [terms.channels.T, *(f[:, 0].T for f in terms.factors)])
    )
    ours = Terms([factor.astype(dtype) for factor in terms.factors], terms.channels).samples()
    assert np.allclose(ours, expected.reshape(3, -1), atol=1e-4)


@pytest.mark.parametrize(("shape", "rank"), MODELS)
def test_gradient_matches_finite_differences(shape, rank):
    rng = np.random.default_rng(2)
    terms = small_terms(rng, shape, rank)
    point, samples = flatten(terms), gaussian(rng, *terms.samples().shape)

    def objective(z):
        return energy(samples - unflatten(z, terms).samples()) + 0.3 * energy(z)

    gradient = Gramian(terms, 0.3).gradient(samples)
    for step in 1e-6 * gaussian(rng, 5, point.size):
        slope = (objective(point + step) - objective(point - step)) / 2
        assert slope == pytest.approx(2 * np.vdot(gradient, step).real, rel=1e-5)


@pytest.mark.parametrize(("shape", "rank"), MODELS)
def test_gramian_products_match_a_dense_jacobian(shape, rank):
    rng = np.random.default_rng(3)
    terms = small_terms(rng, shape, rank)
    jacobian, gramian = dense_jacobian(terms), Gramian(terms, 0.3)
    dense = jacobian.conj().T @ jacobian + 0.3 * np.eye(jacobian.shape[1])
    vector = gaussian(rng, len(dense))
    assert np.allclose(gramian.times(vector), dense @ vector)

    sizes = [block.size for block in (*terms.factors, terms.channels)]
    block_of = np.repeat(np.arange(len(sizes)), sizes)
    diagonal = dense * (block_of[:, None] == block_of)
    assert np.allclose(gramian.precondition(vector), np.linalg.solve(diagonal, vector))


def test_dogleg_follows_its_path_to_the_boundary():
    cauchy, newton = np.array([1.0, 0]), np.array([1.0, 2])
    assert np.allclose(dogleg(cauchy, newton, 0.5), [0.5, 0])
    assert np.allclose(dogleg(cauchy, newton, 2**0.5), [1, 1])
    assert np.allclose(dogleg(cauchy, newton, 3), newton)


@pytest.mark.parametrize(
    ("solve", "rank"), [(als, 1), (als, 2), (gndl, 1), (gndl, 2), (stock_parafac, 1)]
)
def test_solvers_recover_each_term(solve, rank):
    rng = np.random.default_rng(4)
    truth, start = (random_terms(4, (12, 10), rank, 8, rng) for _ in range(2))
    found = compose(solve(Problem(truth.samples(), 1e-9, start), rng).factors)
    sent = compose(truth.factors)
    norms = np.outer(np.linalg.norm(found, axis=1), np.linalg.norm(sent, axis=1))
    assert (np.abs(found.conj() @ sent.T) / norms).max(axis=0).min() > 0.999


def test_uniqueness_bounds():
    assert theory.block_term_bound((30, 24), 2, antennas=25) == 25
    assert theory.block_term_bound((30, 24), 2, antennas=24) == 24
    assert theory.block_term_bound((30, 24), 2, antennas=100) == 25
    assert theory.block_term_bound((30, 24), 2, antennas=5) == 15  # 15 + 12 + 5 ≥ 2·15 + 2
    assert theory.kruskal_bound((4, 4), antennas=4) == 5


@pytest.mark.parametrize(("shape", "rank"), MODELS)
def test_degrees_of_freedom_are_the_rank_of_the_jacobian(shape, rank):
    """Besides the subspaces, a term has its channel, and an L×L matrix that mixes the two bases."""
    terms = small_terms(np.random.default_rng(5), shape, rank, users=1)
    others = 3 + rank**2 - 1
    assert np.linalg.matrix_rank(dense_jacobian(terms), 1e-8) - others == theory.degrees_of_freedom(
        shape, rank
    )

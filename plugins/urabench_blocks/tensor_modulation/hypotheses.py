"""First beliefs about the symbols of separated terms, above all about their dominant rows."""

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.grassmann import SoftSymbols
from urabench_blocks.tensor.problem import Problem
from urabench_blocks.tensor.terms import Terms, row_energies
from urabench_blocks.tensor_modulation.codebook import TensorCodebook
from urabench_blocks.tensor_modulation.offsets import TensorSynchronizer

GUESSES = 4  # At the dominant rows, for each mode and for all modes together.
# After a setback, a runner-up is tried if it explains at most so much less energy, in units of σ².
RETRY_GAP = 12.0


def synchronized(
    synchronizer: TensorSynchronizer | None, problem: Problem, terms: Terms
) -> tuple[Terms, NDArray]:
    """The terms without their offsets, and those offsets: [K, 2], or [K, 0] if none are sought."""
    if synchronizer is None:
        return terms, np.zeros((terms.size, 0))
    offsets = synchronizer.search(terms, _variances(problem, terms), problem.setbacks)
    return Terms(synchronizer.apply(terms.factors, -offsets), terms.channels), offsets


def separate_beliefs(codebook: TensorCodebook, problem: Problem, terms: Terms) -> list[SoftSymbols]:
    """Each mode takes the symbols nearest to its own factor."""
    variances = _variances(problem, terms)
    parts = zip(codebook.constellations, terms.factors, strict=True)
    return [constellation.align(factor, variances) for constellation, factor in parts]


def joint_beliefs(codebook: TensorCodebook, problem: Problem, terms: Terms) -> list[SoftSymbols]:
    """The modes take the guesses whose product is nearest to the whole term.

    Wrong dominant rows rotate a symbol's columns, which then no longer pair up with those of the
    other mode. A term that has failed before takes a runner-up, if that is nearly as good.
    """
    users, variances = np.arange(terms.size)[:, None], _variances(problem, terms)
    # overlaps[k, g, l, m] = Π_modes ⟨column l of guess g, column m of the term⟩.
    overlaps = np.ones((terms.size, 1, terms.rank, terms.rank))
    picks, beliefs = np.zeros((terms.size, 1, 0), np.int64), []
    for constellation, factor in zip(codebook.constellations, terms.factors, strict=True):
        belief, symbols = constellation.guesses(factor, variances, GUESSES)
        beliefs.append(belief)
        own = np.vecdot(symbols[:, :, :, None], factor[:, None, None])
        pairs = overlaps[:, :, None] * own[:, None]
        fits = np.abs(pairs.sum(axis=(3, 4))).reshape(terms.size, -1)
        best = np.argsort(-fits, axis=1)[:, :GUESSES]
        earlier, latest = np.divmod(best, own.shape[1])
        overlaps, fits = pairs[users, earlier, latest], fits[users, best]
        picks = np.concatenate([picks[users, earlier], latest[:, :, None]], axis=2)

    explained = fits**2 * row_energies(terms.channels)[:, None] / terms.rank
    retry = min(problem.setbacks, fits.shape[1] - 1)
    close = explained[:, 0] - explained[:, retry] < RETRY_GAP * problem.noise_variance
    chosen = picks[users[:, 0], retry * close]
    return [
        SoftSymbols(*(part[users[:, 0], chosen[:, mode]] for part in belief))
        for mode, belief in enumerate(beliefs)
    ]


def _variances(problem: Problem, terms: Terms) -> NDArray:
    """The noise in an entry of each term's unit vectors, [K]."""
    energies = row_energies(terms.channels)
    for factor in terms.factors:
        energies = energies * row_energies(factor) / terms.rank
    return problem.noise_variance / np.maximum(energies, problem.noise_variance)

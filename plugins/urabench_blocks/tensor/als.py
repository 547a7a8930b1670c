"""Alternating least squares, damped and extrapolated.

Each factor in turn solves (G + μ·I)·X = M and is scaled back to unit norm. The damping μ acts
like a ridge, which lets terms slide past each other, but the scaling keeps weak terms alive. A
sweep takes two large matrix products whatever the order: all modes share the first.
"""

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.tensor.linear import solve_damped
from urabench_blocks.tensor.problem import Problem, random_terms
from urabench_blocks.tensor.terms import (
    Terms,
    compose,
    contract,
    energy,
    gram,
    hadamard,
    normalize,
    row_energies,
    signal_gram,
    spread,
)

MOMENTUM = 0.55
# Damping, in units of `Problem.doubt`, while terms look for users and while they settle on them.
SEARCH_DAMPING = 3.0
SETTLE_DAMPING = 0.4
SEARCH_SWEEPS = 150
SETTLE_SWEEPS = 60
# The search ends when no term moves by more than this share of its energy in a sweep.
SEARCH_TOLERANCE = 0.01
# Terms have settled when they move by this share of the error that the noise causes anyway.
SETTLE_TOLERANCE = 0.01
# Terms with a larger cosine between them model the same user.
TWIN_COSINE = 0.7


class Sweeper:
    """The state of the iteration. `moves` [K] is each term's last relative squared change."""

    def __init__(self, problem: Problem, terms: Terms) -> None:
        self.problem = problem
        self.residual_energy = problem.energy
        self.restart(terms)

    def restart(self, terms: Terms) -> None:
        self.terms = Terms([normalize(factor) for factor in terms.factors], terms.channels)
        self._ahead = self.terms
        self._grams = [gram(factor) for factor in self.terms.factors]
        self._sweeps = 0
        self.moves = np.ones(terms.size)

    def sweep(self, damping: float) -> None:
        samples, rank, grams = self.problem.samples, self.terms.rank, self._grams
        damping *= self.problem.doubt(self.residual_energy)
        momentum = MOMENTUM if self._sweeps > 1 else 0.0
        ahead, channels = list(self._ahead.factors), self._ahead.channels
        matched = channels.conj() @ samples
        channel_gram = spread(gram(channels), rank)
        ridge = damping * energy(channels) / len(channels)
        factors, moves = [], np.zeros(len(channels), np.float32)
        for mode, previous in enumerate(self.terms.factors):
            normal = hadamard([channel_gram, *grams[:mode], *grams[mode + 1 :]])
            factor = normalize(solve_damped(normal, ridge, contract(matched, ahead, mode)))
            step = factor - previous
            moves += row_energies(step)
            factors.append(factor)
            ahead[mode] = normalize(factor + momentum * step)
            grams[mode] = gram(ahead[mode])

        projections = compose(ahead).conj() @ samples.T
        channels = solve_damped(signal_gram(grams, rank), damping * rank, projections)
        explained = float(np.vdot(channels, projections).real) + damping * rank * energy(channels)
        self.residual_energy = self.problem.energy - explained
        self._ahead = Terms(ahead, channels + momentum * (channels - self.terms.channels))
        self.terms, self.moves = Terms(factors, channels), moves / rank
        self._sweeps += 1

    def twins(self) -> NDArray[np.bool_]:
        """The terms that repeat a stronger one."""
        overlaps = np.abs(signal_gram(self._grams, self.terms.rank) * gram(self.terms.channels))
        norms = np.sqrt(overlaps.diagonal())
        close = overlaps > TWIN_COSINE * np.outer(norms, norms)
        return (close & (norms[:, None] < norms)).any(axis=1)


def als(problem: Problem, rng: np.random.Generator) -> Terms:
    """Search with strong damping, then settle with little. May return fewer terms."""
    sweeper = Sweeper(problem, problem.start)
    _search(sweeper, SEARCH_SWEEPS)
    twins = sweeper.twins()
    if twins.any():
        # Damping favours two terms on one user, which leaves another user without any.
        kept = sweeper.terms.take(~twins)
        shape = [factor.shape[2] for factor in kept.factors]
        fresh = random_terms(int(twins.sum()), shape, kept.rank, len(problem.samples), rng)
        scale = (energy(kept.channels) / kept.size) ** 0.5 / 2
        sweeper.restart(kept.join(Terms(fresh.factors, scale * fresh.channels)))
        _search(sweeper, SEARCH_SWEEPS // 4)
        twins = sweeper.twins()
        if twins.any():
            sweeper.restart(sweeper.terms.take(~twins))
    noise_error = problem.unknowns * problem.noise_variance * sweeper.terms.size
    for _ in range(SETTLE_SWEEPS):
        sweeper.sweep(SETTLE_DAMPING)
        moved = sweeper.moves @ row_energies(sweeper.terms.channels) * sweeper.terms.rank
        if moved < SETTLE_TOLERANCE * noise_error:
            break
    return sweeper.terms


def _search(sweeper: Sweeper, sweeps: int) -> None:
    for _ in range(sweeps):
        sweeper.sweep(SEARCH_DAMPING)
        if sweeper.moves.max() < SEARCH_TOLERANCE:
            break

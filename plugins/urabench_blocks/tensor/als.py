"""Alternating least squares, damped and extrapolated.

Each factor in turn solves (G + μ·I)·X = M and is scaled back to unit norm. The damping μ acts
like a ridge, which lets terms slide past each other, but the scaling keeps weak terms alive. A
sweep takes two large matrix products whatever the order: all modes share the first.
"""

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.tensor.problem import Problem, topped_up
from urabench_blocks.tensor.relaxation import Block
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

# Damping, in units of `Problem.doubt`, while terms look for users and while they settle on them.
SEARCH_DAMPING = 2.5
SETTLE_DAMPING = 0.3
SEARCH_SWEEPS = 300
SETTLE_SWEEPS = 60
# The search ends when no term moves by more than this share of its energy in a sweep.
SEARCH_TOLERANCE = 0.03
# Many terms fit any tensor, so under load a small residual is no sign of success. There the
# damping starts at this multiple of the squared load, and cools in each sweep: slowly while terms
# move, and quickly once they rest.
HEAT = 1.4
COOLING_IN_MOTION = 0.996
COOLING_AT_REST = 0.9
COLD = 0.15
# Terms have settled when they move by this share of the error that the noise causes anyway.
SETTLE_TOLERANCE = 0.025
LAST_CHANCE_TOLERANCE = 0.003
# Terms with a larger cosine between them model the same user.
TWIN_COSINE = 0.7
STRAY_ENERGY = 0.55  # Of the median term's.
RESTARTS = 2


class Sweeper:
    """The state of the iteration. `moves` [K] is each term's last relative squared change."""

    def __init__(self, problem: Problem, terms: Terms) -> None:
        self.problem = problem
        self.residual_energy = problem.energy
        self._adjoint = np.ascontiguousarray(problem.samples.conj().T)
        self.restart(terms)

    @property
    def doubt(self) -> float:
        return self.problem.doubt(self.residual_energy)

    def restart(self, terms: Terms) -> None:
        self._factors = [Block(normalize(factor), terms.rank) for factor in terms.factors]
        self._channels = Block(terms.channels, norm=0)
        self._grams = [gram(factor.value) for factor in self._factors]
        self.terms = Terms([factor.value for factor in self._factors], self._channels.value)
        self.moves = np.ones(terms.size)

    def sweep(self, damping: float) -> None:
        rank, grams, channels = self.terms.rank, self._grams, self._channels.ahead
        ahead = [factor.ahead for factor in self._factors]
        matched = channels.conj() @ self.problem.samples
        channel_gram = spread(gram(channels), rank)
        ridge = damping * energy(channels) / len(channels)
        self.moves.fill(0)
        for mode, factor in enumerate(self._factors):
            normal = hadamard([channel_gram, *grams[:mode], *grams[mode + 1 :]])
            factor.update(normal, ridge, contract(matched, ahead, mode), self.moves)
            grams[mode] = gram(factor.ahead)

        projections = (compose(ahead) @ self._adjoint).conj()
        normal = signal_gram(grams, rank)
        explained = self._channels.update(normal, damping * rank, projections, self.moves)
        self.residual_energy = self.problem.energy - explained

    def twins(self) -> NDArray[np.bool_]:
        """The terms that repeat a stronger one."""
        overlaps = np.abs(signal_gram(self._grams, self.terms.rank) * gram(self.terms.channels))
        norms = np.sqrt(overlaps.diagonal())
        close = overlaps > TWIN_COSINE * np.outer(norms, norms)
        return (close & (norms[:, None] < norms)).any(axis=1)

    def strays(self) -> NDArray[np.bool_]:
        """The terms that are far weaker than the others, and no stronger than a fit to noise."""
        problem, energies = self.problem, self.terms.rank * row_energies(self.terms.channels)
        noise_fit = 3 * problem.unknowns * problem.noise_variance
        return energies < min(noise_fit, STRAY_ENERGY * np.median(energies))


def als(problem: Problem, rng: np.random.Generator) -> Terms:
    """Search with strong damping, then settle with little. May return fewer terms."""
    sweeper = Sweeper(problem, problem.start)
    _search(sweeper, SEARCH_SWEEPS)
    for attempt in range(RESTARTS + 1):
        # Damping favours two terms on one user, which leaves another user without any.
        wasted = sweeper.twins()
        if problem.last_chance and attempt < RESTARTS:  # Else cancellation does this for less.
            wasted |= sweeper.strays()
        if not wasted.any():
            break
        kept = sweeper.terms.take(~wasted)
        if attempt == (RESTARTS if problem.last_chance else 1):
            sweeper.restart(kept)
            break
        sweeper.restart(topped_up(kept, sweeper.terms.size, rng))
        _search(sweeper, SEARCH_SWEEPS // 4)
    noise_error = problem.unknowns * problem.noise_variance * sweeper.terms.size
    tolerance = LAST_CHANCE_TOLERANCE if problem.last_chance else SETTLE_TOLERANCE
    for _ in range(SETTLE_SWEEPS):
        sweeper.sweep(SETTLE_DAMPING * sweeper.doubt)
        moved = sweeper.moves @ row_energies(sweeper.terms.channels) * sweeper.terms.rank
        if moved < tolerance * noise_error:
            break
    return sweeper.terms


def _search(sweeper: Sweeper, sweeps: int) -> None:
    load = min(sweeper.problem.load, 0.8)
    heat, tolerance = HEAT * load**2, SEARCH_TOLERANCE * (1 - load) ** 2
    for _ in range(sweeps):
        damping = SEARCH_DAMPING * sweeper.doubt
        sweeper.sweep(max(damping, heat))
        at_rest = sweeper.moves.max() < tolerance
        if at_rest and heat < max(damping, COLD):
            break
        heat *= COOLING_AT_REST if at_rest else COOLING_IN_MOTION

"""Alternating least squares, damped and extrapolated.

Each factor in turn solves (G + μ·I)·X = M and is scaled back to unit norm. The damping μ acts
like a ridge, which lets terms slide past each other, but the scaling keeps weak terms alive. A
sweep takes two large matrix products whatever the order: all modes share the first.
"""

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel
from urabench_blocks.tensor.cooling import COLD, COOLING_AT_REST, COOLING_IN_MOTION, HEAT, Cooling
from urabench_blocks.tensor.problem import NOISE_FIT, Problem, random_terms
from urabench_blocks.tensor.sweep import AHEAD, VALUE, follow_restless, renew_grams, sweep
from urabench_blocks.tensor.terms import (
    Terms,
    energy,
    flatten,
    gram,
    normalize,
    row_energies,
    signal_gram,
    stacked_grams,
    unflatten,
)

__all__ = ["COLD", "COOLING_AT_REST", "COOLING_IN_MOTION", "HEAT", "Sweeper", "als"]

# Damping, in units of `Problem.doubt`, while terms look for users and while they settle on them.
SEARCH_DAMPING = 2.5
SETTLE_DAMPING = 0.3
SEARCH_SWEEPS = 300
SETTLE_SWEEPS = 60
# The search ends when no term moves by more than this share of its energy in a sweep.
SEARCH_TOLERANCE = 0.03
# In a crowd of weak users, terms drift for long before they lock on. Above this load a thorough
# search waits for that, with a share of the tolerance.
CROWDED = 0.25
THOROUGH_SHARE = 0.1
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
        self._samples = np.ascontiguousarray(problem.samples, np.complex64)
        self.restart(terms)

    @property
    def doubt(self) -> float:
        return self.problem.doubt(self.residual_energy)

    @property
    def largest_move(self) -> float:
        return self.moves.item(self.moves.argmax())  # Several times quicker than `max`.

    def restart(self, terms: Terms) -> None:
        start = Terms([normalize(factor) for factor in terms.factors], terms.channels)
        vector = flatten(start)
        self._state = np.zeros((4, len(vector)), np.complex64)
        self._state[VALUE] = self._state[AHEAD] = vector
        self._sizes = np.array([block.shape[-1] for block in (*start.factors, start.channels)])
        self._grams = stacked_grams(start.factors)
        signals = np.empty((terms.size, self._samples.shape[1]), np.complex64)
        samples = self._samples, self.problem.transposed
        self._arrays = *samples, self._state, self._sizes, self._grams, signals
        self.terms = unflatten(self._state[VALUE], start)
        self.moves = np.ones(terms.size)

    def reseed(self, wasted: NDArray[np.bool_], rng: np.random.Generator) -> None:
        """Start these terms anew at random. The others keep their course."""
        terms = self.terms
        shape, antennas = self._sizes[:-1].tolist(), terms.channels.shape[1]
        fresh = random_terms(int(wasted.sum()), shape, terms.rank, antennas, rng)
        fresh.channels[:] *= (energy(terms.channels) / terms.size) ** 0.5
        blocks = (*terms.factors, terms.channels)
        places = np.flatnonzero(np.concatenate([wasted.repeat(b[0].size) for b in blocks]))
        self._state[:, places] = 0
        self._state[VALUE, places] = self._state[AHEAD, places] = flatten(fresh)
        renew_grams(self._state, self._sizes, terms.size, self._grams)

    def sweep(self, damping: float) -> None:
        explained = sweep(*self._arrays, float(damping), self.moves)
        self.residual_energy = self.problem.energy - explained

    def follow_restless(self, damping: float, tolerance: float, sweeps: int) -> int:
        """See `sweep.follow_restless`."""
        return follow_restless(*self._arrays, float(damping), self.moves, tolerance, sweeps)

    def twins(self) -> NDArray[np.bool_]:
        """The terms that repeat a stronger one."""
        signals = signal_gram(self._grams, self.terms.rank)
        return _repeats(signals, gram(self.terms.channels))

    def strays(self) -> NDArray[np.bool_]:
        """The terms that are far weaker than the others, and no stronger than a fit to noise."""
        problem, energies = self.problem, self.terms.rank * row_energies(self.terms.channels)
        noise_fit = NOISE_FIT * problem.unknowns * problem.noise_variance
        return energies < min(noise_fit, STRAY_ENERGY * np.median(energies))


@kernel(nogil=True)
def _repeats(signal_overlaps: NDArray, channel_overlaps: NDArray) -> NDArray:
    count = len(signal_overlaps)
    energies, repeats = np.empty(count), np.zeros(count, np.bool_)
    for k in range(count):
        energies[k] = abs(signal_overlaps[k, k] * channel_overlaps[k, k])
    for k in range(count):
        for other in range(count):
            overlap = np.complex128(signal_overlaps[k, other] * channel_overlaps[k, other])
            close = (
                overlap.real**2 + overlap.imag**2 > TWIN_COSINE**2 * energies[k] * energies[other]
            )
            repeats[k] |= close and energies[k] < energies[other]
    return repeats


def als(problem: Problem, rng: np.random.Generator) -> Terms:
    """Search with strong damping, then settle with little. May return fewer terms."""
    sweeper = Sweeper(problem, problem.start)
    _search(sweeper, SEARCH_SWEEPS)
    # Damping favours two terms on one user, which leaves another user without any. Where
    # cancellation follows, it replaces wasted terms for less.
    for _ in range(RESTARTS if problem.last_chance else 1):
        wasted = sweeper.twins() | sweeper.strays() if problem.last_chance else sweeper.twins()
        if not wasted.any():
            break
        sweeper.reseed(wasted, rng)
        _search(sweeper, SEARCH_SWEEPS // 4)
    else:
        if (twins := sweeper.twins()).any():
            sweeper.restart(sweeper.terms.take(~twins))
    _settle(sweeper)
    return sweeper.terms


def _search(sweeper: Sweeper, sweeps: int) -> None:
    cooling = Cooling(sweeper.problem)
    tolerance = SEARCH_TOLERANCE * (1 - cooling.load) ** 2
    if sweeper.problem.thorough and cooling.load > CROWDED:
        tolerance *= THOROUGH_SHARE
    may_rest = sweeper.terms.rank == 1  # Terms of a higher rank gain from every further sweep.
    for done in range(sweeps):
        damping = SEARCH_DAMPING * sweeper.doubt
        sweeper.sweep(max(damping, cooling.heat))
        at_rest = sweeper.largest_move < tolerance
        if cooling.is_cold(damping) and (
            at_rest or (may_rest and sweeper.follow_restless(damping, tolerance, sweeps - done))
        ):
            break
        cooling.cool(at_rest)


def _settle(sweeper: Sweeper) -> None:
    problem = sweeper.problem
    noise_error = problem.unknowns * problem.noise_variance * sweeper.terms.size
    tolerance = LAST_CHANCE_TOLERANCE if problem.last_chance else SETTLE_TOLERANCE
    for _ in range(SETTLE_SWEEPS):
        sweeper.sweep(SETTLE_DAMPING * sweeper.doubt)
        moved = sweeper.moves.dot(row_energies(sweeper.terms.channels)) * sweeper.terms.rank
        if moved < tolerance * noise_error:
            break

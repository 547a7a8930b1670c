"""Alternating least squares, damped and extrapolated.

Each factor in turn solves (G + μ·I)·X = M and is scaled back to unit norm. The damping μ acts
like a ridge, which lets terms slide past each other, but the scaling keeps weak terms alive. A
sweep takes two large matrix products whatever the order: all modes share the first.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.tensor.cooling import COLD, COOLING_AT_REST, COOLING_IN_MOTION, HEAT, Cooling
from urabench_blocks.tensor.problem import Problem, topped_up
from urabench_blocks.tensor.sweep import AHEAD, VALUE, sweep
from urabench_blocks.tensor.terms import (
    Terms,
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
# Terms have settled when they move by this share of the error that the noise causes anyway.
SETTLE_TOLERANCE = 0.025
LAST_CHANCE_TOLERANCE = 0.003
# Terms with a larger cosine between them model the same user.
TWIN_COSINE = 0.7
STRAY_ENERGY = 0.55  # Of the median term's.
RESTARTS = 2
# Once no more than this share of the terms move, they are swept alone, if sweeps are costly: of at
# least so many terms times samples.
RESTLESS_SHARE = 0.4
COSTLY = 1_000_000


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

    def restart(self, terms: Terms) -> None:
        start = Terms([normalize(factor) for factor in terms.factors], terms.channels)
        vector = flatten(start)
        self._state = np.zeros((4, len(vector)), np.complex64)
        self._state[VALUE] = self._state[AHEAD] = vector
        self._sizes = np.array([block.shape[-1] for block in (*start.factors, start.channels)])
        self._grams = stacked_grams(start.factors)
        self._signals = np.empty((terms.size, self._samples.shape[1]), np.complex64)
        self.terms = unflatten(self._state[VALUE], start)
        self.moves = np.ones(terms.size)

    def sweep(self, damping: float) -> None:
        samples = self._samples, self.problem.transposed
        arrays = self._state, self._sizes, self._grams, self._signals
        explained = sweep(*samples, *arrays, float(damping), self.moves)
        self.residual_energy = self.problem.energy - explained

    def among(self, chosen: NDArray[np.bool_]) -> "Sweeper":
        """The iteration of the chosen terms alone, on what the others leave of the samples."""
        samples = self._samples - self.terms.take(~chosen).samples()
        part = Sweeper(replace(self.problem, samples=samples), self.terms.take(chosen))
        part._state[:] = self._state[:, self._places(chosen)]
        part._grams = stacked_grams(unflatten(part._state[AHEAD], part.terms).factors)
        return part

    def absorb(self, part: "Sweeper", chosen: NDArray[np.bool_]) -> None:
        """Take over where the iteration `among` these terms has got to."""
        self._state[:, self._places(chosen)] = part._state
        self._grams = stacked_grams(unflatten(self._state[AHEAD], self.terms).factors)
        self.residual_energy = part.residual_energy

    def _places(self, chosen: NDArray[np.bool_]) -> NDArray[np.bool_]:
        blocks = (*self.terms.factors, self.terms.channels)
        return np.concatenate([chosen.repeat(block[0].size) for block in blocks])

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
    # Damping favours two terms on one user, which leaves another user without any. Where
    # cancellation follows, it replaces wasted terms for less.
    for _ in range(RESTARTS if problem.last_chance else 1):
        wasted = sweeper.twins() | (problem.last_chance and sweeper.strays())
        if not wasted.any():
            break
        sweeper.restart(topped_up(sweeper.terms.take(~wasted), sweeper.terms.size, rng))
        _search(sweeper, SEARCH_SWEEPS // 4)
    else:
        if (twins := sweeper.twins()).any():
            sweeper.restart(sweeper.terms.take(~twins))
    _settle(sweeper)
    return sweeper.terms


def _search(sweeper: Sweeper, sweeps: int) -> None:
    cooling = Cooling(sweeper.problem)
    tolerance = SEARCH_TOLERANCE * (1 - cooling.load) ** 2
    for done in range(sweeps):
        damping = SEARCH_DAMPING * sweeper.doubt
        sweeper.sweep(max(damping, cooling.heat))
        at_rest = sweeper.moves.max() < tolerance
        if cooling.is_cold(damping) and (
            at_rest or _follow_restless(sweeper, damping, tolerance, sweeps - done)
        ):
            break
        cooling.cool(at_rest)


def _follow_restless(sweeper: Sweeper, damping: float, tolerance: float, sweeps: int) -> bool:
    """Bring the terms that still move to rest by themselves, if that pays. Says whether it did."""
    if sweeper.terms.size * sweeper.problem.samples.size < COSTLY:
        return False
    restless = sweeper.moves > tolerance / 3
    if restless.mean() > RESTLESS_SHARE:
        return False
    part = sweeper.among(restless)
    for done in range(sweeps):
        part.sweep(damping)
        if part.moves.max() < tolerance or _follow_restless(
            part, damping, tolerance, sweeps - done
        ):
            break
    sweeper.absorb(part, restless)
    return True


def _settle(sweeper: Sweeper) -> None:
    problem = sweeper.problem
    noise_error = problem.unknowns * problem.noise_variance * sweeper.terms.size
    tolerance = LAST_CHANCE_TOLERANCE if problem.last_chance else SETTLE_TOLERANCE
    for _ in range(SETTLE_SWEEPS):
        sweeper.sweep(SETTLE_DAMPING * sweeper.doubt)
        moved = sweeper.moves @ row_energies(sweeper.terms.channels) * sweeper.terms.rank
        if moved < tolerance * noise_error:
            break

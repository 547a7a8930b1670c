"""Alternating least squares, damped and extrapolated.

Each factor in turn solves (G + μ·I)·X = M and is scaled back to unit norm. The damping μ acts
like a ridge, which lets terms slide past each other, but the scaling keeps weak terms alive. A
sweep takes two large matrix products whatever the order: all modes share the first.
"""

from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel
from urabench_blocks.intrinsics import larger
from urabench_blocks.tensor.contraction import fill_gram
from urabench_blocks.tensor.cooling import Cooling
from urabench_blocks.tensor.problem import NOISE_FIT, Problem, random_terms
from urabench_blocks.tensor.relaxation import AHEAD, VALUE
from urabench_blocks.tensor.sweep import sweep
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

__all__ = ["als"]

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
UNCONVERGED = 0.3  # Of a search's tolerance: a term that moves more may still be on its way.
UNCONVERGED_SHARE = 0.6  # Once no more of the terms are unconverged, they are swept alone.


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
        blocks = (*start.factors, start.channels)
        self._starts = np.array([0, *accumulate(block.size for block in blocks)])
        self._grams = stacked_grams(start.factors)
        self._signals = np.empty((terms.size, self._samples.shape[1]), np.complex64)
        samples = self._samples, self.problem.transposed
        self._arrays = *samples, self._state, self._starts, self._grams, len(blocks) > 3 or None
        self.terms = unflatten(self._state[VALUE], start)
        self.moves = np.ones(terms.size)
        ahead = unflatten(self._state[AHEAD], start).factors
        self._gram_views = [
            (f.reshape(-1, f.shape[2]), g) for f, g in zip(ahead, self._grams, strict=True)
        ]

    def reseed(self, wasted: NDArray[np.bool_], rng: np.random.Generator) -> None:
        """Start these terms anew at random. The others keep their course."""
        terms = self.terms
        shape, antennas = [factor.shape[2] for factor in terms.factors], terms.channels.shape[1]
        fresh = random_terms(int(wasted.sum()), shape, terms.rank, antennas, rng)
        fresh.channels[:] *= (energy(terms.channels) / terms.size) ** 0.5
        blocks = (*terms.factors, terms.channels)
        places = np.flatnonzero(np.concatenate([wasted.repeat(b[0].size) for b in blocks]))
        self._state[:, places] = 0
        self._state[VALUE, places] = self._state[AHEAD, places] = flatten(fresh)
        self._renew_grams()

    def sweep(self, damping: float) -> None:
        explained = sweep(*self._arrays, self._signals, float(damping), self.moves)
        self.residual_energy = self.problem.energy - explained

    def sweep_unconverged(self, damping: float, tolerance: float, sweeps: int) -> int:
        """If few terms still move, sweep those alone until they converge. Terms get reordered.

        Returns the sum over these sweeps of the terms swept: 0 if too many move.
        """
        count = active = len(self.moves)
        limit, work = UNCONVERGED * tolerance, 0
        for _ in range(sweeps):
            unconverged, largest = _count_above(self.moves, active, limit)
            if largest < tolerance or not unconverged:
                break
            if unconverged <= UNCONVERGED_SHARE * active:
                active = _move_to_front(self._state, self._starts, self.moves, limit)
                arguments = *self._arrays, self._signals[:active], float(damping), self.moves
                self._renew_grams()
            elif active == count:
                break
            sweep(*arguments)
            work += active
        if work:
            self._renew_grams()
        return work

    follow_restless = sweep_unconverged  # The name in release 0.2.

    def _renew_grams(self) -> None:
        for vectors, out in self._gram_views:
            fill_gram(vectors, out)

    def twins(self) -> NDArray[np.bool_]:
        """The terms that repeat a stronger one."""
        overlaps = np.abs(signal_gram(self._grams, self.terms.rank) * gram(self.terms.channels))
        energies = overlaps.diagonal()
        norms = np.sqrt(TWIN_COSINE * energies)
        return ((overlaps > norms * norms[:, None]) & (energies[:, None] < energies)).any(axis=1)

    def strays(self) -> NDArray[np.bool_]:
        """The terms that are far weaker than the others, and no stronger than a fit to noise."""
        problem, energies = self.problem, self.terms.rank * row_energies(self.terms.channels)
        noise_fit = NOISE_FIT * problem.unknowns * problem.noise_variance
        return energies < min(noise_fit, STRAY_ENERGY * np.median(energies))


@kernel(nogil=True)
def _count_above(moves: NDArray, active: int, limit: float) -> tuple[int, float]:
    """Of the first `active` moves: how many exceed the limit, and the largest."""
    count, largest = 0, 0.0
    for k in range(active):
        count += moves[k] > limit
        largest = larger(largest, moves[k])
    return count, largest


@kernel(nogil=True, error_model="numpy")
def _move_to_front(state: NDArray, starts: NDArray, moves: NDArray, limit: float) -> int:
    """Put the terms whose `moves` exceed the limit before the others, and count them."""
    front = 0
    for k in range(len(moves)):
        if moves[k] > limit:
            moves[front], moves[k] = moves[k], moves[front]
            for mode in range(len(starts) - 1):
                width = (starts[mode + 1] - starts[mode]) // len(moves)
                for i in range(starts[mode], starts[mode] + width):
                    for row in range(len(state)):
                        a, b = i + front * width, i + k * width
                        state[row, a], state[row, b] = state[row, b], state[row, a]
            front += 1
    return front


def als(problem: Problem, rng: np.random.Generator) -> Terms:
    """Minimize ‖Y − Ŷ‖²: search with strong damping, then settle with little.

    It may return fewer terms than it starts with.

    >>> rng = np.random.default_rng(1)
    >>> samples = random_terms(3, (8, 6), rank=1, antennas=4, rng=rng).samples()
    >>> found = als(Problem(samples, 1e-8, random_terms(3, (8, 6), 1, 4, rng)), rng)
    >>> energy(samples - found.samples()) < 1e-4 * energy(samples)
    True
    """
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


def warm_up(problem: Problem) -> None:
    """Compile or load the kernels that `als` needs for such a problem, of at least two terms."""
    sweeper = Sweeper(problem, problem.start)
    sweeper.sweep(1.0)
    if problem.start.rank == 1:
        sweeper.moves[:] = np.arange(problem.start.size) == 0
        sweeper.sweep_unconverged(1.0, tolerance=0.1, sweeps=1)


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
            at_rest or (may_rest and sweeper.sweep_unconverged(damping, tolerance, sweeps - done))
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

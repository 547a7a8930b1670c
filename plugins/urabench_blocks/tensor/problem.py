"""What a solver is asked: to explain noisy samples by as many terms as it starts with."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.tensor.terms import Terms, energy, normalize
from urabench_blocks.tensor.theory import degrees_of_freedom

__all__ = ["Problem", "random_terms"]

NOISE_FIT = 3  # A term explains up to this much noise for each of its unknowns, in units of σ².


@dataclass(frozen=True)
class Problem:
    """Samples [N, n] that hold a sum of terms in white noise, and a first guess at the terms.

    Attributes:
        last_chance: No cancellation follows, so precision is worth more time.
        setbacks: The rounds in a row that have found nobody in these samples.
        thorough: Weak terms can be decoded, so a long search for them is worth its time.

    The task is to minimize ‖samples − terms.samples()‖² over terms of the sizes of `start`.

    >>> start = random_terms(3, (8, 6), rank=1, antennas=4, rng=np.random.default_rng(1))
    >>> problem = Problem(start.samples(), noise_variance=0.01, start=start)
    >>> problem.unknowns, problem.load
    (16, 0.25)
    """

    samples: NDArray[np.complex64]
    noise_variance: float
    start: Terms
    last_chance: bool = True
    setbacks: int = 0
    thorough: bool = False

    @cached_property
    def energy(self) -> float:
        return energy(self.samples)

    @cached_property
    def transposed(self) -> NDArray[np.complex64]:
        """The samples as [n, N]."""
        return np.ascontiguousarray(self.samples.T, np.complex64)

    @cached_property
    def unknowns(self) -> int:
        """The complex unknowns of one term."""
        shape = [factor.shape[2] for factor in self.start.factors]
        return degrees_of_freedom(shape, self.start.rank) + len(self.samples)

    @property
    def load(self) -> float:
        """Unknowns for each sample."""
        return self.start.size * self.unknowns / self.samples.size

    @cached_property
    def term_energy(self) -> float:
        """The mean energy of a term, and no less than what a term gains by fitting noise."""
        above_noise = self.energy - self.samples.size * self.noise_variance
        return max(above_noise / self.start.size, self.unknowns * self.noise_variance)

    def doubt(self, residual_energy: float) -> float:
        """The relative squared error of a term that is estimated in this residual.

        Solvers regularize in proportion. That anneals by itself: strongly while other users are
        unexplained, and not at all once a noiseless tensor is fitted.
        """
        variance = max(residual_energy / self.samples.size, self.noise_variance)
        return min(self.unknowns * variance / self.term_energy, 0.6)


Solver = Callable[[Problem, np.random.Generator], Terms]


def random_terms(
    count: int, shape: Sequence[int], rank: int, antennas: int, rng: np.random.Generator
) -> Terms:
    """Isotropic terms of about unit energy.

    Entries are CN(0, 1), scaled so that a factor has the energy L and E‖channel‖² = 1/L.

    >>> terms = random_terms(3, (8, 6), rank=2, antennas=4, rng=np.random.default_rng(1))
    >>> terms.factors[0].shape, terms.samples().shape
    ((3, 2, 8), (4, 48))
    """

    def gaussian(*size: int) -> NDArray:
        return rng.standard_normal((*size, 2), np.float32).view(np.complex64)[..., 0]

    factors = [normalize(gaussian(count, rank, dimension)) for dimension in shape]
    return Terms(factors, gaussian(count, antennas) * (2 * antennas * rank) ** -0.5)


def topped_up(terms: Terms, count: int, rng: np.random.Generator) -> Terms:
    """These terms, and random ones of like energy to make `count`."""
    if count == terms.size:
        return terms
    shape, antennas = [factor.shape[2] for factor in terms.factors], terms.channels.shape[1]
    fresh = random_terms(count - terms.size, shape, terms.rank, antennas, rng)
    if not terms.size:
        return fresh
    scale = (energy(terms.channels) / terms.size) ** 0.5
    return terms.join(Terms(fresh.factors, scale * fresh.channels))


def most_terms(shape: Sequence[int], rank: int, antennas: int) -> int:
    """Beyond this many terms there are more unknowns than samples."""
    return max(1, prod(shape) * antennas // (degrees_of_freedom(shape, rank) + antennas))

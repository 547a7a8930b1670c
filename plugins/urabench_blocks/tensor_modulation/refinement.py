"""The separation with posterior means in place of free factors, for all users at once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.grassmann import SoftSymbols
from urabench_blocks.tensor.linear import solve_damped
from urabench_blocks.tensor.problem import Problem
from urabench_blocks.tensor.terms import channel_equations, gram, row_energies, stacked_grams
from urabench_blocks.tensor_modulation.codebook import TensorCodebook
from urabench_blocks.tensor_modulation.coherent import MatchedFilter
from urabench_blocks.tensor_modulation.offsets import TensorSynchronizer, match

LEAST_SHRINKAGE = 0.3  # Keeps the doubt finite about a channel that is all noise.
ABSORBED = 0.5


class _Fit(NamedTuple):
    """What a pass holds fixed.

    Attributes:
        variance: Of the samples that the beliefs leave unexplained.
        doubts: [d + 1, K], the relative squared error of each factor, and of the channel.
    """

    matched: MatchedFilter
    variance: float
    doubts: NDArray


class Refinement:
    """Each pass fits the channels to the beliefs, then renews the beliefs mode by mode.

    With a synchronizer, a pass ends with a step of the users' `offsets`.
    """

    def __init__(
        self,
        codebook: TensorCodebook,
        problem: Problem,
        beliefs: list[SoftSymbols],
        synchronizer: TensorSynchronizer | None,
        offsets: NDArray,
    ) -> None:
        self._codebook, self._problem, self._beliefs = codebook, problem, list(beliefs)
        self._synchronizer, self.offsets = synchronizer, offsets
        self._renew_factors()

    def settle(self, passes: int) -> None:
        """Passes whose LLRs nobody needs."""
        for _ in range(passes):
            fit, observations = self._fit_channels(), []
            for mode, constellation in enumerate(self._codebook.constellations):
                observations.append(self._observe(fit, mode))
                self._adopt(mode, constellation.believe(*observations[mode], self._beliefs[mode]))
            self._refine_offsets(observations)

    def weigh(self, priors: NDArray | None = None) -> NDArray:
        """One pass, and its LLRs. These leave out the `priors`, which shape the beliefs."""
        fit, observations, llrs = self._fit_channels(), [], []
        for mode, constellation in enumerate(self._codebook.constellations):
            prior = None if priors is None else self._codebook.split(priors)[mode]
            observations.append(self._observe(fit, mode))
            mode_llrs, belief = constellation.weigh(*observations[mode], self._beliefs[mode], prior)
            self._adopt(mode, belief)
            llrs.append(mode_llrs if prior is None else mode_llrs - prior)
        self._refine_offsets(observations)
        return np.concatenate(llrs, axis=1)

    def _refine_offsets(self, observations: list[tuple[NDArray, NDArray]]) -> None:
        if self._synchronizer:
            pairs = zip(self._beliefs, observations, strict=True)
            matched = [match(belief.means, *observation) for belief, observation in pairs]
            self.offsets = self._synchronizer.refine(self.offsets, matched)
            self._renew_factors()

    def _renew_factors(self) -> None:
        self._ramps = self._synchronizer.ramps(self.offsets) if self._synchronizer else None
        self._factors = [self._factor(mode) for mode in range(len(self._beliefs))]
        self._grams = stacked_grams(self._factors)

    def _factor(self, mode: int) -> NDArray[np.complex64]:
        """The expected symbols, as they arrive."""
        means = self._beliefs[mode].means.astype(np.complex64)
        return means * self._ramps[mode] if self._ramps else means

    def _fit_channels(self) -> _Fit:
        problem, rank = self._problem, self._codebook.rank
        normal, projections = channel_equations(self._factors, self._grams, problem.transposed)
        channels = solve_damped(normal, 1e-4, projections)
        left = problem.energy - float(np.vdot(channels, projections).real)
        # Beliefs absorb some noise, which must not make them look sure under load.
        spare = problem.samples.size * max(1 - ABSORBED * problem.load, 0.1)
        variance = max(left / spare, problem.noise_variance)
        doubts = np.array([rank / row_energies(factor) - 1 for factor in self._factors])
        explained = rank * row_energies(channels) / (1 + doubts).prod(axis=0)
        noise_share = channels.shape[1] * variance / (explained + 1e-3 * variance)
        doubts = np.vstack([doubts, _channel_doubt(noise_share, doubts.sum(axis=0))])
        return _Fit(MatchedFilter(problem.samples, channels, rank), variance, doubts)

    def _observe(self, fit: _Fit, mode: int) -> tuple[NDArray, NDArray]:
        """One mode's noisy symbols [K, L, T], without their ramps, and their variances [K, L].

        An observation Z echoes the belief X that the other estimates were fitted to. As in
        approximate message passing, we take the echo out: with the doubt d of this mode and the
        sum D of all doubts, what is left is (1 + d)·X + (1 + D)·(Z − X).
        """
        observed, gains = fit.matched.observe(self._factors, self._grams, mode)
        own, stretch = self._factors[mode], 1 + fit.doubts.sum(axis=0)[:, None]
        echo = stretch - 1 - fit.doubts[mode, :, None]
        extrinsic = stretch[:, :, None] * observed - echo[:, :, None] * own
        if self._ramps:
            extrinsic *= self._ramps[mode].conj()
        return extrinsic, fit.variance * stretch**2 / gains

    def _adopt(self, mode: int, belief: SoftSymbols) -> None:
        self._beliefs[mode] = belief
        self._factors[mode] = self._factor(mode)
        self._grams[mode] = gram(self._factors[mode])


def _channel_doubt(noise_share: NDArray, symbol_doubt: NDArray) -> NDArray:
    """1/β − 1, where β shrinks a channel to its posterior mean.

    A share u of the least-squares channel's energy is noise, and the symbols' doubt D has inflated
    that channel by 1 + β·D. So 1 − β = u·(1 + β·D)².
    """
    cross = noise_share * np.maximum(symbol_doubt, 0)
    shrinkage = (
        2 * (1 - noise_share) / (1 + 2 * cross + np.sqrt(1 + 4 * cross * (1 + symbol_doubt)))
    )
    return 1 / np.maximum(shrinkage, LEAST_SHRINKAGE) - 1

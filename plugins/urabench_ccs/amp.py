"""Approximate message passing, with the outer code inside the denoiser."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from urabench_ccs.ring import RingCode, Table, Words
from urabench_ccs.sensing import SensingMatrix

# A higher SNR changes no decision, and a noiseless frame would divide by zero.
MAX_SNR = 400.0
# Keeps likelihood ratios and their products with prior odds inside single precision.
MAX_LLR = 40.0
ALMOST_ONE = 0.999
# AMP has stalled when an iteration lowers τ² by less than this share.
STALL = 0.002


def tally(counts: Table, words: Words, amount: int) -> None:
    """Add `amount` to each column that a word uses, in place."""
    np.add.at(counts, (np.arange(len(counts)), words), np.float32(amount))


@dataclass(frozen=True)
class Observation:
    """counts [L, M] = the number of users on each column + N(0, 1/snr)."""

    counts: Table
    snr: float

    def without(self, words: Words) -> "Observation":
        counts = self.counts.copy()
        tally(counts, words, -1)
        return Observation(counts, self.snr)

    def llrs(self, counts: NDArray[np.float32]) -> NDArray[np.float32]:
        """ln p(count | one user) / p(count | none)."""
        return (counts - 0.5) * self.snr


class Amp:
    """One frame's iteration, with columns of energy d² and a posterior-mean denoiser η:

    r = s + Aᵀ·z/d²,   τ² = ‖z‖²/n,   s ← η(r),   z ← y − A·s + z·Σ η′(r)/n.
    """

    def __init__(self, code: RingCode, matrix: SensingMatrix, samples: NDArray) -> None:
        self._code = code
        self._matrix = matrix
        self._samples = self._residual = samples.astype(np.float32)
        self._beliefs = np.empty(matrix.shape, dtype=np.float32)
        self.observation = self._observe(np.zeros(matrix.shape, dtype=np.float32))

    def run(self, decoded: Words, missing: int, iterations: int) -> None:
        """Iterate until stalled, with these words held fixed and `missing` ≥ 1 users to find."""
        for _ in range(iterations):
            snr = self.observation.snr
            tally(self.observation.counts, decoded, -1)
            estimate = self._denoise(self.observation, missing)
            variance = float(estimate.sum() - np.vdot(estimate, estimate))
            tally(estimate, decoded, 1)
            onsager = min(snr * variance / len(self._samples), 1) * self._residual
            self._residual = self._samples - self._matrix.multiply(estimate) + onsager
            self.observation = self._observe(estimate)
            if self.observation.snr < (1 + STALL) * snr:
                break

    def _observe(self, estimate: Table) -> Observation:
        noise = float(self._residual @ self._residual) / len(self._residual)
        energy = self._matrix.column_energy
        self._matrix.add_correlations(self._residual, estimate)
        return Observation(estimate, energy / max(noise, energy / MAX_SNR))

    def _denoise(self, observation: Observation, users: int) -> Table:
        """P(column in use | r), with the prior q = 1 − (1 − μ)^K from the ring's message μ.

        It overwrites the observation, and goes section by section to stay in the cache.
        """
        ratios, beliefs = observation.counts, self._beliefs
        for ratio, belief in zip(ratios, beliefs, strict=True):
            np.exp(observation.llrs(ratio).clip(-MAX_LLR, MAX_LLR), out=ratio)
            np.divide(ratio, ratio + self._code.size / users, out=belief)
        self._code.propagate(beliefs)
        for ratio, message in zip(ratios, beliefs, strict=True):
            exponents = -users * np.log1p(-np.minimum(message, ALMOST_ONE))
            odds = np.expm1(np.minimum(exponents, MAX_LLR)) * ratio
            np.divide(odds, 1 + odds, out=ratio)
        return ratios

"""Pilot detection by AMP for multiple measurement vectors, with a Bernoulli-Gaussian prior.

Nearly all indices have an estimate that rounds to zero. Their evidence is a matched filter, whose
energy one transform gives for all, so only the others need rows of their own.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from urabench_blocks.pilot_access.cancellation import power
from urabench_pilot import activity
from urabench_pilot.codebook import Codebook, Indices

ITERATIONS = 20
# AMP has settled once an iteration lowers the noise by less than this share.
SETTLED = 0.002
# Below these log odds of being in use, an index's estimate is rounded to zero.
NEGLIGIBLE = -6.0
# From these it is decoded. They are low, because the CRC rejects an idle index.
DETECTED = -3.0


def detect(
    codebook: Codebook, slot: int, samples: NDArray, noise_variance: float, log_odds: float
) -> tuple[Indices, NDArray]:
    """Samples [pilot_length, N] of unit-modulus pilots -> indices, and their expected powers."""
    layout, indices, (length, antennas) = codebook.layout, codebook.indices(slot), samples.shape
    residual, noise = samples, max(power(samples), noise_variance)
    rows, gains = indices[:0], np.zeros((0, antennas), dtype=np.complex64)
    for _ in range(ITERATIONS):
        precision, trust = length / noise, activity.independent_share(residual)
        levels = codebook.levels[indices]
        least = activity.least_powers(layout, levels, noise * layout.pilot_power, antennas)

        energies = codebook.pilot_energies(residual, slot) * (precision / noise)
        _, scores = activity.fit_gains(energies, precision, least, antennas)
        scores[rows] = -np.inf
        rows = np.concatenate([rows, activity.best(trust * scores, NEGLIGIBLE - log_odds, length)])
        pilots = codebook.pilots(indices[rows])
        evidence = (pilots @ residual.conj()).conj() / noise
        evidence[: len(gains)] += precision * gains

        energies = np.vecdot(evidence, evidence).real
        variances, scores = activity.fit_gains(energies, precision, least[rows], antennas)
        kept = activity.best(trust * scores, NEGLIGIBLE - log_odds, 3 * length)
        rows, variances, odds = rows[kept], variances[kept], trust * scores[kept] + log_odds
        weights, powers = expit(odds), variances * energies[kept] * variances / antennas
        gains = (weights * variances)[:, None] * evidence[kept]

        onsager = float(weights @ (variances + (1 - weights) * powers)) / noise
        residual = samples - pilots[kept].T @ gains + min(onsager, 1) * residual
        last_noise, noise = noise, max(power(residual), noise_variance)
        if noise > (1 - SETTLED) * last_noise:
            break
    detected = activity.best(odds, DETECTED, layout.slot_uses)
    return indices[rows[detected]], (weights * (powers + variances))[detected]

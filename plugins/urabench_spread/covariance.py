"""Fits the number of users on each sequence to the sample covariance R of N symbols.

The model is Σ = noise·I + Σ_j γ_j·c_j·c_jᵀ. With q = cᵀ·Σ⁻¹·c and e = cᵀ·Σ⁻¹·R·Σ⁻¹·c, adding the
energy γ on sequence c raises the log-likelihood by N/2·[γ·e/(1 + γ·q) − ln(1 + γ·q)].
"""

import math

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel

# Changes of a sequence's SNR below this are not worth an update of Σ⁻¹.
NEGLIGIBLE_SNR = 1e-3
# Sequences screened at a time, so that their products stay in the cache.
BLOCK = 512


@kernel(inline="always")
def gain(energy: NDArray, q: NDArray, e: NDArray) -> NDArray:
    """The rise of the log-likelihood, over N/2."""
    return energy * e / (1 + energy * q) - np.log1p(energy * q)


def screen(
    precision: NDArray, covariance: NDArray, chips: NDArray, energies: NDArray, symbols: int
) -> NDArray:
    """The log-likelihood ratio of one more user on each sequence: [M, spreading] -> [M]."""
    q, e = np.empty((2, len(chips)), dtype=np.float32)
    for start in range(0, len(chips), BLOCK):
        block = slice(start, start + BLOCK)
        filtered = chips[block] @ precision
        q[block] = np.vecdot(filtered, chips[block])
        e[block] = np.vecdot(filtered @ covariance, filtered)
    return symbols / 2 * gain(energies, q, e)


@kernel(fastmath=True, error_model="numpy")
def sweep(
    precision: NDArray,
    covariance: NDArray,
    chips: NDArray,
    energies: NDArray,
    counts: NDArray,
    symbols: int,
    load: float,
) -> None:
    """Set each count [M] in turn to its posterior mean over 0, 1 and 2 users, and update Σ⁻¹.

    chips: [M, spreading]. energies: [M], of one user's symbol. symbols: N.
    """
    for row in range(len(chips)):
        filtered = precision @ chips[row]
        q, e = float(filtered @ chips[row]), float(filtered @ (covariance @ filtered))
        energy = float(energies[row])
        # Without the sequence's own share of Σ.
        others = max(1 - counts[row] * energy * q, 1e-4)
        q_alone, e_alone = q / others, e / others**2
        one = math.log(load) + symbols / 2 * gain(energy, q_alone, e_alone)
        two = math.log(load**2 / 2) + symbols / 2 * gain(2 * energy, q_alone, e_alone)
        top = max(0.0, one, two)
        none, one, two = math.exp(-top), math.exp(one - top), math.exp(two - top)
        count = (one + 2 * two) / (none + one + two)

        step = (count - counts[row]) * energy
        counts[row] = count
        if abs(step * q) > NEGLIGIBLE_SNR:
            scale = np.float32(step / max(1 + step * q, 1e-4))
            for i in range(len(filtered)):
                factor = scale * filtered[i]
                for j in range(len(filtered)):
                    precision[i, j] -= factor * filtered[j]

"""The linear estimates of the published receiver, for M candidates with unit-power priors."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse.linalg import LinearOperator, cg

from urabench_blocks.pilot_access.cancellation import MIN_RIDGE

# Relative residual at which the symbols' equations count as solved: 60 dB below the signal.
TOLERANCE = 1e-3
# The paper's link needs under 10 steps. Only a crowded frame with hardly any noise needs more.
MAX_STEPS = 200


def gains(signals: NDArray, samples: NDArray, noise_variance: float) -> NDArray[np.complex64]:
    """Ĥ = (S*·Sᵀ + σ²·I)⁻¹·S*·Y, for signals S [M, uses] and samples Y [uses, N]. -> [M, N]."""
    conjugates = signals.conj()
    gram = conjugates @ signals.T
    gram[np.diag_indices_from(gram)] += max(noise_variance, MIN_RIDGE * signals.shape[1])
    return cho_solve(cho_factor(gram), conjugates @ samples)


def symbols(
    chips: NDArray, gains: NDArray, samples: NDArray, noise_variance: float
) -> NDArray[np.complex64]:
    """x̂_t = (B_tᴴ·B_t + σ²·I)⁻¹·B_tᴴ·y_t for each symbol t, over all chips and antennas jointly.

    Column k of B_t is chips[k, :, t] ⊗ gains[k]. Conjugate gradients solve all t at once, with two
    matrix products a step, where a direct solution would factor one matrix for each t.

    chips [M, spreading, symbols], gains [M, N], samples [spreading·symbols, N] -> [M, symbols].
    """
    count, _, length = chips.shape
    conjugates, ridge = chips.conj(), np.float32(noise_variance)

    def matched(received: NDArray) -> NDArray:
        return ((gains.conj() @ received.T).reshape(chips.shape) * conjugates).sum(axis=1).ravel()

    def normal(flat: NDArray) -> NDArray:
        spread = chips * flat.reshape(count, 1, length)
        return matched(spread.reshape(count, -1).T @ gains) + ridge * flat

    system = LinearOperator((count * length,) * 2, matvec=normal, dtype=np.complex64)
    solution, _ = cg(system, matched(samples), rtol=TOLERANCE, maxiter=MAX_STEPS)
    return solution.astype(np.complex64).reshape(count, length)

"""Coordinate descent on ln det Σ + tr(Σ⁻¹·Σ̂), where Σ = σ²·I + Σ_j γ_j·a_j·a_jᴴ."""

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel

# 1 − γ·aᴴΣ⁻¹a is positive, but for a strong column single precision may not show it.
LEAST_REMAINDER = 1e-5


@kernel(fastmath=True)
def sweep(
    codebook: NDArray,
    visits: NDArray,
    sample: NDArray,
    inverse: NDArray,
    least_ratio: float,
    powers: NDArray,
    ratios: NDArray,
    sensitivities: NDArray,
) -> None:
    """Give each visited column in turn its best power, and keep `inverse` = Σ⁻¹ up to date.

    With u = Σ⁻¹a, taking the column's own power out of Σ divides u by 1 − γ·aᴴu. For that u, the
    sensitivity is q = aᴴu and the ratio r = uᴴΣ̂u/q, of the energy found to that expected. The
    best power is (r − 1)/q, which is the paper's step of (uᴴΣ̂u − aᴴu)/(aᴴu)². A column whose r
    is below `least_ratio` gets none; at 1 that is the constraint γ ≥ 0 alone.
    """
    for column in visits:
        filtered = inverse @ codebook[column]
        expected = np.vdot(codebook[column], filtered).real
        found = np.vdot(filtered, sample @ filtered).real
        remainder = max(1.0 - powers[column] * expected, LEAST_REMAINDER)
        ratio, sensitivity = found / (expected * remainder), expected / remainder
        power = (ratio - 1) / sensitivity if ratio > least_ratio else 0.0
        step = power - powers[column]
        if step != 0:
            _subtract_outer(inverse, filtered, step / (remainder + power * expected))
        powers[column], ratios[column], sensitivities[column] = power, ratio, sensitivity


@kernel(fastmath=True)
def _subtract_outer(matrix: NDArray, vector: NDArray, weight: float) -> None:
    """matrix −= weight·v·vᴴ, on real views, which vectorize better than complex numbers."""
    parts = matrix.view(np.float32)
    conjugate = (vector.conj() * np.float32(weight)).astype(np.complex64)
    by_real, by_imag = conjugate.view(np.float32), (conjugate * np.complex64(1j)).view(np.float32)
    for row in range(len(vector)):
        real, imag, target = vector[row].real, vector[row].imag, parts[row]
        for i in range(len(target)):
            target[i] -= real * by_real[i] + imag * by_imag[i]

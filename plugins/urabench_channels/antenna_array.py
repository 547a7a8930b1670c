"""How a linear array with half-wavelength spacing sees a user at an azimuth θ from broadside."""

import math

import numpy as np
from numpy.typing import NDArray

# From this spread on, scattered waves come from all over the sphere, and antennas are independent.
ISOTROPIC_DEG = 180.0
# Narrower clusters than this are a single wave, to double precision.
MAX_CONCENTRATION = 1e30
# A narrow cluster has a singular covariance. This share of independent power lets it be factored.
LOADING = 1e-9


def plane_waves(azimuths: NDArray, antennas: int) -> NDArray:
    """exp(jπ·a·sin θ) at antenna a: [K] -> [K, N]."""
    return np.exp(1j * np.pi * np.outer(np.sin(azimuths), np.arange(antennas)))


def correlations(azimuths: NDArray, spread_deg: float, antennas: int) -> NDArray:
    """r[d] = E h[a + d]·h[a]* for a spread below 180°: [K] -> [K, N].

    Waves arrive from a von Mises-Fisher cluster about the user's direction, with a density
    ∝ exp(κ·cos(angle off it)). κ = 1/(2·tan(σ/2))² is 1/σ² for a narrow cluster, which is then
    Gaussian with the deviation σ, and falls to 0 at 180°. Integrating over the sphere,

        r[d] = (sinh s / s) / (sinh κ / κ),   s² = κ² − (πd)² + 2j·κ·πd·sin θ.
    """
    kappa = 1 / ((2 * math.tan(math.radians(spread_deg) / 2)) ** 2 + 1 / MAX_CONCENTRATION)
    lags = np.pi * np.arange(antennas)
    excess = 2j * kappa * np.outer(np.sin(azimuths), lags) - lags**2
    s = np.sqrt(kappa**2 + excess)
    # With s − κ = (s² − κ²)/(s + κ), nothing overflows or cancels at a large κ.
    return np.exp(excess / (s + kappa)) * (kappa / s) * np.expm1(-2 * s) / math.expm1(-2 * kappa)


def correlate(gains: NDArray, azimuths: NDArray, spread_deg: float) -> None:
    """Give independent gains [K, blocks, N] each user's covariance across antennas, in place."""
    antennas = gains.shape[2]
    lags = np.abs(np.subtract.outer(np.arange(antennas), np.arange(antennas)))
    for own, by_lag in zip(gains, correlations(azimuths, spread_deg, antennas), strict=True):
        by_lag *= 1 - LOADING
        by_lag[0] = 1
        # The factorization reads the lower triangle alone, which needs no conjugates.
        own[:] = own @ np.linalg.cholesky(by_lag[lags]).T

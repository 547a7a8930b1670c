"""The inner decoder: the columns' powers in one slot, from its sample covariance alone."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import ctrmm

from urabench_covariance.descent import sweep

Matrix = NDArray[np.complex64]

# Single precision needs noise of at least this share of the covariance's norm.
NOISE_FLOOR = 1e-5
MAX_SCREENINGS = 6
MAX_SWEEPS = 10
# A screening admits at most so many columns for each use of a slot.
NEWCOMERS_PER_USE = 4
# Sweeps keep visiting a column without power while it has this share of the significance needed.
NEARLY = 0.6
# Relative changes below which no further sweep, and no further screening, is worth its time.
SETTLED_SWEEP = 0.03
SETTLED_SCREENING = 0.15


@dataclass
class Fit:
    """Each [2^J]: the columns' powers γ, with the ratios r and sensitivities q of `sweep`.

    If the other columns' powers are right, one with the true power γ has N·r ~ (1 + γ·q)·Gamma(N).
    """

    powers: NDArray[np.float64]
    ratios: NDArray[np.float64]
    sensitivities: NDArray[np.float64]
    sweeps: int = 0

    def change_since(self, powers: NDArray) -> float:
        """Relative, and in ln(1 + γ·q), so that strong users do not hide weak ones."""
        old, new = np.log1p(np.array([powers, self.powers]) * self.sensitivities)
        moved = float(np.abs(new - old).sum())
        return moved and moved / float(np.maximum(old, new).sum())


@dataclass(frozen=True)
class Detector:
    """Coordinate descent over an active set, which a screening of all columns renews.

    Attributes:
        codebook: [2^J, n₀], with entries of modulus 1.
        significance: A column gets power only if its ratio is so many standard deviations above
            that of an unused one. 0 is plain maximum likelihood.
    """

    codebook: Matrix
    significance: float

    def fit(self, samples: Matrix, noise_variance: float) -> Fit:
        """From the samples of one slot, [n₀, N], scaled to a power of about 1."""
        antennas = samples.shape[1]
        sample = samples @ samples.conj().T / np.float32(antennas)
        noise = max(noise_variance, NOISE_FLOOR * max(float(np.linalg.norm(sample)), 1))
        sample[np.diag_indices_from(sample)] += noise - noise_variance
        deviation = 1 / math.sqrt(antennas)  # Of an unused column's ratio, whose mean is 1.
        powers, ratios, sensitivities = np.zeros((3, len(self.codebook)))
        fit = Fit(powers, ratios, sensitivities)
        for _ in range(MAX_SCREENINGS):
            before = fit.powers.copy()
            inverse = self._inverse(fit.powers, noise)
            visits = self._screen(fit, sample, inverse)
            # Most columns are unused, so their ratios exceed 1 by what the fit has yet to explain.
            typical = max(float(np.median(fit.ratios)), 1.0)
            self._descend(fit, visits, sample, inverse, self.significance * deviation)
            if fit.change_since(before) <= SETTLED_SCREENING and typical < 1 + deviation / 2:
                break
        fit.ratios[np.isin(np.arange(len(fit.ratios)), visits, invert=True)] /= typical
        return fit

    def _descend(
        self, fit: Fit, visits: NDArray, sample: Matrix, inverse: Matrix, margin: float
    ) -> None:
        for _ in range(MAX_SWEEPS):
            before = fit.powers.copy()
            visits = visits[(fit.ratios[visits] > 1 + NEARLY * margin) | (before[visits] > 0)]
            results = fit.powers, fit.ratios, fit.sensitivities
            sweep(self.codebook, visits, sample, inverse, 1 + margin, *results)
            fit.sweeps += 1
            if fit.change_since(before) <= SETTLED_SWEEP:
                break

    def _inverse(self, powers: NDArray, noise: float) -> Matrix:
        """Σ⁻¹ afresh, which sheds the rounding errors of rank-one updates."""
        active = np.flatnonzero(powers)
        scaled = self.codebook[active] * np.sqrt(powers[active, None], dtype=np.float32)
        identity = np.eye(self.codebook.shape[1], dtype=np.complex64)
        if not len(active):
            return identity / np.float32(noise)
        return np.ascontiguousarray(np.linalg.inv(scaled.T @ scaled.conj() + noise * identity))

    def _screen(self, fit: Fit, sample: Matrix, inverse: Matrix) -> NDArray[np.intp]:
        """Estimate every column's ratio, and name the best newcomers, then those with power.

        r = 1 + aᴴ(Σ⁻¹Σ̂Σ⁻¹ − Σ⁻¹)a/q for a column without power. The mean of q over random phases,
        tr Σ⁻¹, stands in for each q and saves half of the work; a visit makes both exact.
        """
        slopes = _quadratic_forms(inverse @ sample @ inverse - inverse, self.codebook)
        fit.sensitivities[:] = inverse.trace().real
        fit.ratios[:] = np.maximum(1 + slopes / fit.sensitivities, 0)
        wanting = np.flatnonzero((slopes > 0) & (fit.powers == 0))
        newcomers = wanting[np.argsort(-slopes[wanting])[: NEWCOMERS_PER_USE * len(inverse)]]
        return np.concatenate([newcomers, np.flatnonzero(fit.powers)])


def warm_up() -> None:
    """Compile or load the kernel, so that no frame is billed for it."""
    ones = np.ones((2, 2), dtype=np.complex64)
    Detector(ones, 0.0).fit(ones, 1.0)


def _quadratic_forms(matrix: Matrix, rows: Matrix) -> NDArray[np.float32]:
    """aᴴ·G·a for each row a. G is Hermitian and |a[t]| = 1, so it takes one triangle of G."""
    products = ctrmm(2, np.tril(matrix, -1), rows.T, lower=True).T
    return np.vecdot(rows.view(np.float32), products.view(np.float32)) + matrix.trace().real

"""The decoded users of one frame, and what is left of the samples without them."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import cherk
from scipy.linalg.lapack import cpotrf, cpotrs

from urabench_blocks.messages import are_new
from urabench_blocks.polar import Bits

__all__ = ["Cancellation"]

# Relative to a codeword's energy. It keeps the Gram matrix positive in single precision.
MIN_RIDGE = 1e-5


def power(values: NDArray) -> float:
    return float(np.vdot(values, values).real) / values.size


class Cancellation:
    """Each addition re-estimates all gains from the samples: Ĥ = (S*·Sᵀ + τ·I)⁻¹·S*·Y.

    τ is the power of the noise and of the users not yet decoded.

    Attributes:
        messages: [D, B], distinct.
        residual: [n, N], scaled so that a remaining user appears with its true gain.
        remaining_power: Power of the remaining users at one antenna: about their number.

    >>> signal = np.ones((1, 100), dtype=np.complex64)
    >>> decoded = Cancellation(2 * signal.T, noise_variance=0.0, payload_bits=3)
    >>> decoded.remaining_power
    4.0
    >>> decoded.add(np.array([[1, 0, 1]], dtype=np.uint8), signal)
    >>> decoded.remaining_power < 0.01
    True
    """

    def __init__(self, samples: NDArray, noise_variance: float, payload_bits: int) -> None:
        uses, antennas = samples.shape
        self._samples = self.residual = np.ascontiguousarray(samples, dtype=np.complex64)
        self._noise_variance = noise_variance
        self._signals = np.zeros((0, uses), dtype=np.complex64)
        self._gram = np.zeros((0, 0), dtype=np.complex64)  # Only its upper triangle is kept.
        self._matched = np.zeros((0, antennas), dtype=np.complex64)
        self._gain_powers = np.zeros(0)
        self.messages = np.zeros((0, payload_bits), dtype=np.uint8)
        self.remaining_power = max(power(self._samples) - noise_variance, 0)

    def is_new(self, messages: Bits) -> NDArray[np.bool_]:
        return are_new(messages, self.messages)

    def add(self, messages: Bits, signals: NDArray[np.complex64]) -> None:
        """messages [M, B], all new, and their signals [M, n]."""
        uses, antennas = self._samples.shape
        old, conjugates = len(self.messages), signals.conj()
        matched = conjugates @ self._samples
        self._gram = np.pad(self._gram, (0, len(messages)))
        self._gram[:old, old:] = (self._signals @ conjugates.T).conj()
        self._gram[old:, old:] = cherk(1.0, signals.T, trans=2)
        self._matched = np.vstack([self._matched, matched])
        self._signals = np.vstack([self._signals, signals])
        self.messages = np.vstack([self.messages, messages])

        count = len(self.messages)
        others = max(self.remaining_power - len(messages), 0)
        ridge = max(self._noise_variance + others, MIN_RIDGE * uses)
        factor, _ = cpotrf(self._gram + ridge * np.eye(count, dtype=np.float32))
        gains, _ = cpotrs(factor, self._matched)
        self._gain_powers = np.vecdot(gains, gains).real / antennas

        # The fit also takes a share of everything else: tr[G·(G + τ·I)⁻¹]/n for random signals.
        load, noise = count / uses, ridge / uses
        taken = (1 + load + noise - ((1 + load + noise) ** 2 - 4 * load) ** 0.5) / 2
        kept = max(1 - taken, 0.01)
        self.residual = (self._samples - self._signals.T @ gains) / np.float32(kept)
        self.remaining_power = max(power(self.residual) * kept - self._noise_variance, 0)

    def strongest_first(self) -> Bits:
        return self.messages[np.argsort(-self._gain_powers, kind="stable")]

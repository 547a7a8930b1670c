"""The inner code: a subsampled Hadamard matrix for each section."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import hadamard

from urabench_ccs.ring import Table, Words

SEED = 0xCC5
# The fast transform multiplies by Hadamard matrices of this many bits.
RADIX_BITS = 4


class SensingMatrix:
    """A[t, (l, j)] = sign[l, t]·(−1)^⟨row[l, t], j⟩ / √L, so a column has energy n/L.

    Rows 0 and 1 are left out. Above their lowest bits, any two sections of a random message are
    independent and uniform, so their columns are uncorrelated and the mean energy is exactly n.
    """

    def __init__(self, sections: int, section_bits: int, channel_uses: int) -> None:
        self.shape = (sections, 2**section_bits)
        self.column_energy = channel_uses / sections
        rng = np.random.default_rng(SEED)
        # Rows repeat only when there are more channel uses than rows.
        orders = [2 + rng.permutation(self.shape[1] - 2) for _ in range(sections)]
        self._rows = np.array([np.resize(order, channel_uses) for order in orders])
        self._signs = rng.choice(np.array([-1, 1], dtype=np.int8), self._rows.shape)
        self._scale = sections**-0.5
        whole, rest = divmod(section_bits, RADIX_BITS)
        widths = [RADIX_BITS] * whole + [rest] * (rest > 0)
        self._kernels = [hadamard(2**width, dtype=np.float32) for width in widths]

    def sum_columns(self, words: Words) -> NDArray[np.float64]:
        """The signal of each word: [K, L] -> [K, n]."""
        sections, uses = self._rows.shape
        # A column's signs, as bits, are the XOR of the rows' bit planes that its index picks.
        shifts = np.arange(self.shape[1].bit_length() - 1)
        planes = np.stack([np.packbits(self._rows >> s & 1 == 1, axis=1) for s in shifts], axis=1)
        flips = np.packbits(self._signs < 0, axis=1)
        signals = np.empty((len(words), uses))
        for signal, word in zip(signals, words, strict=True):
            picked = planes * (word[:, None] >> shifts & 1).astype(np.uint8)[:, :, None]
            negative = np.unpackbits(np.bitwise_xor.reduce(picked, axis=1) ^ flips, axis=1)
            signal[:] = sections - 2.0 * negative[:, :uses].sum(axis=0, dtype=np.uint16)
        signals *= self._scale
        return signals

    def multiply(self, counts: Table) -> NDArray[np.float32]:
        """A·s: [L, M] -> [n]."""
        total = np.zeros(self._rows.shape[1], dtype=np.float32)
        for section, rows, signs in zip(counts, self._rows, self._signs, strict=True):
            total += signs * self._transform(section).take(rows)
        return total * self._scale

    def add_correlations(self, samples: NDArray[np.float32], counts: Table) -> None:
        """counts [L, M] += Aᵀ·z over a column's energy, for samples z [n]."""
        scaled = samples * (self._scale / self.column_energy)
        for section, rows, signs in zip(counts, self._rows, self._signs, strict=True):
            by_row = np.zeros_like(section)
            np.add.at(by_row, rows, signs * scaled)
            section += self._transform(by_row)

    def _transform(self, values: NDArray[np.float32]) -> NDArray[np.float32]:
        for kernel in self._kernels:  # Each transforms the leading bits and moves them last.
            values = values.reshape(len(kernel), -1).T @ kernel
        return values.ravel()

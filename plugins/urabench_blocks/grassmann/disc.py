"""Gray-labelled grids, bent into the unit disc (Cube-Split: Ngo et al., 2020).

A part of b bits is a level x < 2^b and stands for Φ⁻¹((2x + 1) / 2^(b+1)). Two parts make a
complex ω, and the entry is α = sqrt(tanh(|ω|²/4))·ω/|ω|: the BTDM paper's equation, as
(1 − e^−u)/(1 + e^−u) = tanh(u/2).
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from urabench_blocks.compiled import kernel
from urabench_blocks.grassmann.posterior import MAX_LLR, WINDOW, posteriors

__all__ = ["MAX_LLR", "MAX_PART_BITS", "WINDOW", "DiscGrid"]

MAX_PART_BITS = 10


def _points(real_bits: int, imaginary_bits: int) -> NDArray[np.complex128]:
    """The entries of one grid, at index (real level)·2^imaginary_bits + (imaginary level)."""
    real, imaginary = (
        ndtri((np.arange(2**bits) + 0.5) / 2**bits) for bits in (real_bits, imaginary_bits)
    )
    omega = (real[:, None] + 1j * imaginary).ravel()
    radius = np.abs(omega)
    return np.sqrt(np.tanh(radius**2 / 4)) * omega / np.where(radius > 0, radius, 1)


class DiscGrid:
    """Carries `bits` bits in `entries` complex numbers. A part without bits is 0.

    Spare bits go to real parts first, so that few bits still spread over many entries.
    Levels are [K, 2·entries], real and imaginary parts in turn.
    """

    def __init__(self, entries: int, bits: int) -> None:
        base, spare = divmod(bits, 2 * entries)
        self.widths = (base + (np.arange(2 * entries) < spare)).reshape(2, entries).T.ravel()
        self._counts = 1 << self.widths
        self._ends = np.cumsum(self.widths)
        self._part_of_bit = np.repeat(np.arange(2 * entries), self.widths)
        self._shift_of_bit = self._ends[self._part_of_bit] - 1 - np.arange(bits)
        kinds, kind_of_entry = np.unique(self.widths.reshape(-1, 2), axis=0, return_inverse=True)
        tables = [_points(*kind) for kind in kinds]
        self._table = np.concatenate(tables)
        self._offsets = np.cumsum([0, *map(len, tables)])[kind_of_entry.ravel()]

    def levels_of(self, bits: NDArray) -> NDArray:
        """Bits [K, bits] -> levels."""
        if bits.shape[1] != self._ends[-1]:
            raise ValueError(f"this grid carries {self._ends[-1]} bits, not {bits.shape[1]}")
        return _levels_of(np.array(bits, np.uint8, order="C"), self.widths)

    def bits_of(self, levels: NDArray) -> NDArray[np.uint8]:
        """Levels -> bits [K, bits]."""
        labels = levels ^ (levels >> 1)
        return (labels[:, self._part_of_bit] >> self._shift_of_bit & 1).astype(np.uint8)

    def entries_of(self, levels: NDArray) -> NDArray[np.complex128]:
        """Levels -> entries [K, entries]."""
        return self._table[self._offsets + levels[:, ::2] * self._counts[1::2] + levels[:, 1::2]]

    def quantize(self, entries: NDArray) -> NDArray:
        """Noisy entries [K, entries] -> levels, by the inverse of the disc map."""
        return _quantize(np.ascontiguousarray(entries, np.complex128), self.widths)

    def weigh(
        self, entries: NDArray, variances: NDArray, priors: NDArray | None = None
    ) -> tuple[NDArray, NDArray, NDArray]:
        """Entries in Gaussian noise -> LLRs [K, bits], posterior means and variances [K, entries].

        A row that lies farther from the grid than `variances` [K, entries] allows is taken to be
        that much noisier. All results include the LLRs `priors` [K, bits], if there are any.
        """
        llrs = np.zeros((len(entries), self._ends[-1]))
        if priors is not None:
            llrs += priors
        return llrs, *self._posteriors(entries, variances, llrs)

    def estimate(self, entries: NDArray, variances: NDArray) -> tuple[NDArray, NDArray]:
        """The means and variances of `weigh`, without the cost of its LLRs."""
        return self._posteriors(entries, variances, np.zeros((len(entries), 0)))

    def _posteriors(
        self, entries: NDArray, variances: NDArray, llrs: NDArray
    ) -> tuple[NDArray, NDArray]:
        entries = np.ascontiguousarray(entries, np.complex128)
        if self.widths[0] > 2:
            lowest = np.minimum(self.quantize(entries) - 1, self._counts - WINDOW).clip(0)
        else:
            lowest = np.zeros((len(entries), len(self.widths)), np.int64)
        variances = np.ascontiguousarray(variances, np.float64)
        return posteriors(entries, variances, llrs, lowest, self.widths, self._table, self._offsets)


@kernel(nogil=True)
def _levels_of(bits: NDArray, widths: NDArray) -> NDArray:
    """Neighbouring levels differ in one bit, so bits reach a level by the inverse Gray map."""
    levels = np.empty((len(bits), len(widths)), np.int64)
    for word in range(len(bits)):
        position = 0
        for part in range(len(widths)):
            level = 0
            for _ in range(widths[part]):
                level = level << 1 | (level & 1) ^ bits[word, position]
                position += 1
            levels[word, part] = level
    return levels


@kernel(nogil=True, error_model="numpy")
def _quantize(entries: NDArray, widths: NDArray) -> NDArray:
    levels = np.empty((len(entries), len(widths)), np.int64)
    for word in range(len(entries)):
        for t in range(entries.shape[1]):
            entry, stretch = entries[word, t], 1.0
            if widths[2 * t] > 1:  # Else signs decide.
                energy = min(max(entry.real**2 + entry.imag**2, 1e-12), 1 - 1e-7)
                stretch = math.sqrt(math.log((1 + energy) / (1 - energy)) / energy)
            for part, value in ((2 * t, entry.real), (2 * t + 1, entry.imag)):
                count = 1 << widths[part]
                below = 0.5 + 0.5 * math.erf(stretch * value) if count > 2 else 1.0 * (value >= 0)
                levels[word, part] = max(min(int(below * count), count - 1), 0)
    return levels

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
# Level x of the finest part begins at _BOUNDS[x]. Coarser parts use every second, fourth, … bound.
_BOUNDS = ndtri(np.arange(2**MAX_PART_BITS) / 2**MAX_PART_BITS)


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
        self._bits = bits
        kinds, kind_of_entry = np.unique(self.widths.reshape(-1, 2), axis=0, return_inverse=True)
        tables = [_points(*kind) for kind in kinds]
        self._table = np.concatenate(tables)
        self._offsets = np.cumsum([0, *map(len, tables)])[kind_of_entry.ravel()]

    def levels_of(self, bits: NDArray) -> NDArray:
        """Bits [K, bits] -> levels."""
        if bits.shape[1] != self._bits:
            raise ValueError(f"this grid carries {self._bits} bits, not {bits.shape[1]}")
        return _levels_of(np.array(bits, np.uint8, order="C"), self.widths)

    def bits_of(self, levels: NDArray) -> NDArray[np.uint8]:
        """Levels -> bits [K, bits]."""
        return _bits_of(np.ascontiguousarray(levels, np.int64), self.widths, self._bits)

    def entries_of(self, levels: NDArray) -> NDArray[np.complex128]:
        """Levels -> entries [K, entries]."""
        levels = np.ascontiguousarray(levels, np.int64)
        return _entries_of(levels, self.widths, self._table, self._offsets)

    def quantize(self, entries: NDArray) -> NDArray:
        """Noisy entries [K, entries] -> levels, by the inverse of the disc map."""
        return _quantize(np.ascontiguousarray(entries, np.complex128), self.widths, _BOUNDS)

    def weigh(
        self, entries: NDArray, variances: NDArray, priors: NDArray | None = None
    ) -> tuple[NDArray, NDArray, NDArray]:
        """Entries in Gaussian noise -> LLRs [K, bits], posterior means and variances [K, entries].

        A row that lies farther from the grid than `variances` [K, entries] allows is taken to be
        that much noisier. All results include the LLRs `priors` [K, bits], if there are any.
        """
        llrs = np.zeros((len(entries), self._bits))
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
        lowest = _windows(entries, self.widths, _BOUNDS)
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


@kernel(nogil=True, boundscheck=True)
def _bits_of(levels: NDArray, widths: NDArray, count: int) -> NDArray:
    bits = np.empty((len(levels), count), np.uint8)
    for word in range(len(levels)):
        position = 0
        for part in range(len(widths)):
            label = levels[word, part] ^ levels[word, part] >> 1
            for shift in range(widths[part] - 1, -1, -1):
                bits[word, position] = label >> shift & 1
                position += 1
    return bits


@kernel(nogil=True, boundscheck=True)
def _entries_of(levels: NDArray, widths: NDArray, table: NDArray, offsets: NDArray) -> NDArray:
    entries = np.empty((len(levels), len(offsets)), np.complex128)
    for word in range(len(levels)):
        for t in range(len(offsets)):
            point = (levels[word, 2 * t] << widths[2 * t + 1]) + levels[word, 2 * t + 1]
            entries[word, t] = table[offsets[t] + point]
    return entries


@kernel(nogil=True, error_model="numpy")
def _stretch(entry: complex) -> float:
    """ω/α, which undoes the disc map."""
    energy = min(max(entry.real**2 + entry.imag**2, 1e-12), 1 - 1e-7)
    return math.sqrt(2 * math.log((1 + energy) / (1 - energy)) / energy)


@kernel(nogil=True)
def _level(value: float, bits: int, bounds: NDArray) -> int:
    """The level of a part of ω, by bisection."""
    level = 0
    for bit in range(1, bits + 1):
        level = 2 * level + (value >= bounds[(2 * level + 1) << (MAX_PART_BITS - bit)])
    return level


@kernel(nogil=True)
def _quantize(entries: NDArray, widths: NDArray, bounds: NDArray) -> NDArray:
    levels = np.empty((len(entries), len(widths)), np.int64)
    for word in range(len(entries)):
        for t in range(entries.shape[1]):
            entry = entries[word, t]
            stretch = _stretch(entry) if widths[2 * t] > 1 else 1.0  # Else signs decide.
            levels[word, 2 * t] = _level(stretch * entry.real, widths[2 * t], bounds)
            levels[word, 2 * t + 1] = _level(stretch * entry.imag, widths[2 * t + 1], bounds)
    return levels


@kernel(nogil=True)
def _windows(entries: NDArray, widths: NDArray, bounds: NDArray) -> NDArray:
    """The lowest level of each part that soft decisions weigh."""
    lowest = np.zeros((len(entries), len(widths)), np.int64)
    for part in range(len(widths)):
        highest = (1 << widths[part]) - WINDOW
        if highest > 0:
            for word in range(len(entries)):
                entry = entries[word, part // 2]
                value = _stretch(entry) * (entry.imag if part % 2 else entry.real)
                lowest[word, part] = min(max(_level(value, widths[part], bounds) - 1, 0), highest)
    return lowest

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
from urabench_blocks.grassmann.posterior import WINDOW, posteriors
from urabench_blocks.intrinsics import abs_squared, larger, smaller

MAX_PART_BITS = 10
# Level x of the finest part begins at _BOUNDS[x]. Coarser parts use every second, fourth, … bound.
_BOUNDS = ndtri(np.arange(2**MAX_PART_BITS) / 2**MAX_PART_BITS)
# At 2^b − 1 + x: where the window around level x of a part of b bits begins.
_LOWEST_LEVELS = np.concatenate(
    [(np.arange(2**b) - 1).clip(0, max(2**b - WINDOW, 0)) for b in range(MAX_PART_BITS + 1)]
)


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
        # Of the parts with more levels than a window has; 0 for the others.
        wide = np.where(2**self.widths > WINDOW, self.widths, 0)
        self._wide_widths, self._wide_starts = wide if wide.any() else None, 2**wide - 1

    def levels_of(self, bits: NDArray) -> NDArray:
        """Bits [K, bits] -> levels."""
        if bits.shape[1] != self._bits:
            raise ValueError(f"this grid carries {self._bits} bits, not {bits.shape[1]}")
        levels = np.empty((len(bits), len(self.widths)), np.int64)
        _levels_of(np.array(bits, np.uint8, order="C"), self.widths, levels)
        return levels

    def bits_of(self, levels: NDArray) -> NDArray[np.uint8]:
        """Levels -> bits [K, bits]."""
        bits = np.empty((len(levels), self._bits), np.uint8)
        _bits_of(np.ascontiguousarray(levels, np.int64), self.widths, bits)
        return bits

    def entries_of(self, levels: NDArray) -> NDArray[np.complex128]:
        """Levels -> entries [K, entries]."""
        levels = np.ascontiguousarray(levels, np.int64)
        entries = np.empty((len(levels), len(self._offsets)), np.complex128)
        _entries_of(levels, self.widths, self._table, self._offsets, entries)
        return entries

    def quantize(self, entries: NDArray) -> NDArray:
        """Noisy entries [K, entries] -> levels, by the inverse of the disc map."""
        levels = np.empty((len(entries), len(self.widths)), np.int64)
        _quantize(np.ascontiguousarray(entries, np.complex128), self.widths, _BOUNDS, levels)
        return levels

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
        # Soft decisions weigh a window of each part's levels, around the nearest.
        lowest = np.zeros((len(entries), len(self.widths)), np.int64)
        if self._wide_widths is not None:
            _quantize(entries, self._wide_widths, _BOUNDS, lowest)
            lowest = _LOWEST_LEVELS.take(lowest + self._wide_starts)
        variances = np.ascontiguousarray(variances, np.float64)
        return posteriors(entries, variances, llrs, lowest, self.widths, self._table, self._offsets)


@kernel(nogil=True)
def _levels_of(bits: NDArray, widths: NDArray, levels: NDArray) -> None:
    """Neighbouring levels differ in one bit, so bits reach a level by the inverse Gray map."""
    for word in range(len(bits)):
        position = 0
        for part in range(len(widths)):
            level = 0
            for _ in range(widths[part]):
                level = level << 1 | (level & 1) ^ int(bits[word, position])
                position += 1
            levels[word, part] = level


@kernel(nogil=True, boundscheck=True)
def _bits_of(levels: NDArray, widths: NDArray, bits: NDArray) -> None:
    for word in range(len(levels)):
        position = 0
        for part in range(len(widths)):
            label = levels[word, part] ^ levels[word, part] >> 1
            for shift in range(widths[part] - 1, -1, -1):
                bits[word, position] = label >> shift & 1
                position += 1


@kernel(nogil=True, boundscheck=True)
def _entries_of(
    levels: NDArray, widths: NDArray, table: NDArray, offsets: NDArray, entries: NDArray
) -> None:
    for word in range(len(levels)):
        for t in range(len(offsets)):
            point = (levels[word, 2 * t] << widths[2 * t + 1]) + levels[word, 2 * t + 1]
            entries[word, t] = table[offsets[t] + point]


@kernel(nogil=True, error_model="numpy")
def _quantize(entries: NDArray, widths: NDArray, bounds: NDArray, levels: NDArray) -> None:
    for word in range(len(entries)):
        for t in range(entries.shape[1]):
            entry, stretch = entries[word, t], 1.0  # ω/α, which undoes the disc map.
            if widths[2 * t] > 1:  # Else signs decide.
                energy = smaller(larger(abs_squared(entry), 1e-12), 1 - 1e-7)
                stretch = math.sqrt(2 * math.log((1 + energy) / (1 - energy)) / energy)
            for part in range(2 * t, 2 * t + 2):
                value, level = stretch * (entry.imag if part & 1 else entry.real), 0
                for bit in range(1, widths[part] + 1):  # Bisection.
                    level = 2 * level + (value >= bounds[(2 * level + 1) << (MAX_PART_BITS - bit)])
                levels[word, part] = level

"""Gray-labelled grids, bent into the unit disc (Cube-Split: Ngo et al., 2020).

A part of b bits is a level x < 2^b and stands for Φ⁻¹((2x + 1) / 2^(b+1)). Two parts make a
complex ω, and the entry is α = sqrt(tanh(|ω|²/4))·ω/|ω|: the BTDM paper's equation, as
(1 − e^−u)/(1 + e^−u) = tanh(u/2).
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from urabench_blocks.compiled import kernel

MAX_PART_BITS = 10
WINDOW = 4  # Soft decisions weigh so many levels of each part.
MAX_LLR = 30.0  # Points that are less likely than this are not worth an exponential.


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
        # Neighbouring levels differ in one bit, so bits reach a level by the inverse Gray map.
        labels = np.arange(2**MAX_PART_BITS)
        self._level_of_label = np.argsort(labels ^ (labels >> 1))
        kinds, kind_of_entry = np.unique(self.widths.reshape(-1, 2), axis=0, return_inverse=True)
        tables = [_points(*kind) for kind in kinds]
        self._table = np.concatenate(tables)
        self._offsets = np.cumsum([0, *map(len, tables)])[kind_of_entry.ravel()]

    def levels_of(self, bits: NDArray) -> NDArray:
        """Bits [K, bits] -> levels."""
        sums = np.zeros((len(bits), bits.shape[1] + 1), np.int64)
        np.cumsum(bits.astype(np.int64) << self._shift_of_bit, axis=1, out=sums[:, 1:])
        return self._level_of_label[sums[:, self._ends] - sums[:, self._ends - self.widths]]

    def bits_of(self, levels: NDArray) -> NDArray[np.uint8]:
        """Levels -> bits [K, bits]."""
        labels = levels ^ (levels >> 1)
        return (labels[:, self._part_of_bit] >> self._shift_of_bit & 1).astype(np.uint8)

    def entries_of(self, levels: NDArray) -> NDArray[np.complex128]:
        """Levels -> entries [K, entries]."""
        return self._table[self._offsets + levels[:, ::2] * self._counts[1::2] + levels[:, 1::2]]

    def quantize(self, entries: NDArray) -> NDArray:
        """Noisy entries [K, entries] -> levels, by the inverse of the disc map."""
        energy = np.clip(entries.real**2 + entries.imag**2, 1e-12, 1 - 1e-7)
        omega = np.ascontiguousarray(entries * (2 * np.sqrt(np.arctanh(energy) / energy)))
        levels = (ndtr(omega.view(omega.real.dtype)) * self._counts).astype(np.int64)
        return np.minimum(levels, self._counts - 1)

    def weigh(self, entries: NDArray, variances: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """Entries in Gaussian noise -> LLRs [K, bits], posterior means and variances [K, entries].

        A row that lies farther from the grid than `variances` [K, entries] allows is taken to be
        that much noisier.
        """
        entries = np.ascontiguousarray(entries, np.complex128)
        if self.widths.max() > 2:
            lowest = np.clip(self.quantize(entries) - 1, 0, np.maximum(self._counts - WINDOW, 0))
        else:
            lowest = np.zeros((len(entries), len(self.widths)), np.int64)
        return _weigh(
            entries,
            np.ascontiguousarray(variances, np.float64),
            np.ascontiguousarray(lowest),
            self.widths,
            self._ends,
            self._table,
            self._offsets,
        )


@kernel(nogil=True, error_model="numpy")
def _weigh(
    entries: NDArray,
    variances: NDArray,
    lowest: NDArray,
    widths: NDArray,
    ends: NDArray,
    table: NDArray,
    offsets: NDArray,
) -> tuple[NDArray, NDArray, NDArray]:
    count, size = entries.shape
    llrs = np.empty((count, ends[-1]), np.float64)
    means = np.empty((count, size), np.complex128)
    spreads = np.empty((count, size), np.float64)
    distances = np.empty((size, WINDOW, WINDOW), np.float64)
    nearest = np.empty(size, np.float64)
    masses = np.empty((2, WINDOW), np.float64)
    for word in range(count):
        misfit = 0.0
        for t in range(size):
            stride = 1 << widths[2 * t + 1]
            corner = offsets[t] + lowest[word, 2 * t] * stride + lowest[word, 2 * t + 1]
            precision, least = 1 / variances[word, t], np.inf
            for i in range(min(1 << widths[2 * t], WINDOW)):
                for j in range(min(stride, WINDOW)):
                    error = entries[word, t] - table[corner + i * stride + j]
                    distances[t, i, j] = (error.real**2 + error.imag**2) * precision
                    least = min(least, distances[t, i, j])
            nearest[t] = least
            misfit += least
        sharpness = 1 / max(1.0, misfit / size)

        for t in range(size):
            stride = 1 << widths[2 * t + 1]
            corner = offsets[t] + lowest[word, 2 * t] * stride + lowest[word, 2 * t + 1]
            for i in range(WINDOW):
                masses[0, i] = masses[1, i] = 0.0
            total, mean, energy = 0.0, 0j, 0.0
            for i in range(min(1 << widths[2 * t], WINDOW)):
                for j in range(min(stride, WINDOW)):
                    exponent = (nearest[t] - distances[t, i, j]) * sharpness
                    if exponent < -MAX_LLR:
                        continue
                    mass = np.exp(exponent)
                    point = table[corner + i * stride + j]
                    masses[0, i] += mass
                    masses[1, j] += mass
                    total += mass
                    mean += mass * point
                    energy += mass * (point.real**2 + point.imag**2)
            mean *= 1 / total
            means[word, t] = mean
            spreads[word, t] = energy / total - mean.real**2 - mean.imag**2
            for part in range(2 * t, 2 * t + 2):
                for shift in range(widths[part]):
                    zero = one = np.exp(-MAX_LLR)
                    for i in range(min(1 << widths[part], WINDOW)):
                        level = lowest[word, part] + i
                        if (level ^ (level >> 1)) >> shift & 1:
                            one += masses[part & 1, i]
                        else:
                            zero += masses[part & 1, i]
                    llrs[word, ends[part] - 1 - shift] = np.log(zero / one)
    return llrs, means, spreads

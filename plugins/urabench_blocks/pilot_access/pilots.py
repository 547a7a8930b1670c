"""QPSK pilots whose matched energies all come from one fast transform."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import cherk

from urabench_blocks.compiled import kernel

__all__ = ["Pilots"]

SEED = 0xFA5
QUARTER_TURNS = np.array([1, 1j, -1, -1j], dtype=np.complex64)
# The low bit of every base-4 digit.
LOW_BITS = 0x55555555


class Pilots:
    """p_j[t] = i^⟨j, r_t⟩, where j and the random label r_t are vectors of base-4 digits.

    As with i.i.d. QPSK, two pilots correlate like a sum of independent zero-mean unit phasors.
    But p_j[t]·p_j[u]* depends on r_t − r_u alone, so Σ_a |p_jᴴ·y_a|² is, for all j at once, the
    Fourier transform over Z₄^d of Y·Yᴴ summed by lag.

    >>> pilots = Pilots(index_bits=8, length=32)
    >>> energies = pilots.energies(pilots.rows(np.array([77])).T)
    >>> int(energies.argmax()), round(float(energies.max()))
    (77, 32)
    """

    def __init__(self, index_bits: int, length: int) -> None:
        self.count = 2**index_bits
        self._digits = (index_bits + 1) // 2
        size = 4**self._digits
        # Labels repeat only when the pilot is longer than the supply.
        self._labels = np.resize(np.random.default_rng(SEED).permutation(size), length)

    def rows(self, indices: NDArray[np.int64]) -> NDArray[np.complex64]:
        """[M] -> [M, length]."""
        return _rows(indices.astype(np.uint32), self._labels.astype(np.uint32)).view(np.complex64)

    def energies(self, samples: NDArray[np.complex64]) -> NDArray[np.float32]:
        """Σ_a |p_jᴴ·y_a|² / length for every index j: [length, N] -> [count]."""
        upper = cherk(1.0, samples).T  # upper[u, t] = Σ_a y[t, a]·y[u, a]* for t ≤ u
        spectrum = _sum_by_lag(upper, self._labels, 4**self._digits)
        for stage in self._stages:  # Each transforms the leading digits and moves them last.
            spectrum = spectrum.reshape(len(stage), -1).T @ stage
        return spectrum.real.ravel()[: self.count] / len(self._labels)

    @cached_property
    def _stages(self) -> list[NDArray[np.complex64]]:
        one_digit = QUARTER_TURNS[-np.outer(range(4), range(4)) % 4]
        pairs, single = divmod(self._digits, 2)
        return [np.kron(one_digit, one_digit)] * pairs + [one_digit] * single


@kernel()
def _rows(indices: NDArray, labels: NDArray) -> NDArray:
    """Real and imaginary parts in turn, [M, 2·length]."""
    parts = np.empty((len(indices), 2 * len(labels)), dtype=np.float32)
    word, digit = np.uint32, np.int32
    for row, j in enumerate(indices):
        for t in range(len(labels)):
            # Digit by digit, (2a + b)(2c + d) = bd + 2(ad + bc) modulo 4.
            r = labels[t]
            terms = word(j & r & LOW_BITS | ((j & r >> 1 ^ j >> 1 & r) & LOW_BITS) << 1)
            # Add the digits: in pairs, in fours, and then all four bytes in the highest.
            terms = word((terms & 0x33333333) + (terms >> 2 & 0x33333333))
            terms = word(terms + (terms >> 4) & 0x03030303)
            turns = digit(word(terms * 0x01010101) >> 24)
            sign, is_odd = digit(1 - (turns & 2)), digit(turns & 1)
            parts[row, 2 * t] = digit(sign * (1 - is_odd))
            parts[row, 2 * t + 1] = digit(sign * is_odd)
    return parts


@kernel()
def _sum_by_lag(upper: NDArray, labels: NDArray, size: int) -> NDArray:
    """Entries off the diagonal count twice, for their conjugates: only real parts are used."""
    sums = np.zeros(size, dtype=np.complex64)
    for u in range(len(labels)):
        for t in range(u):
            borrows = (~labels[t] & labels[u] & LOW_BITS) << 1
            sums[np.uint64(labels[t] ^ labels[u] ^ borrows)] += upper[u, t]
        sums[0] += upper[u, u] / 2
    return sums * np.float32(2)

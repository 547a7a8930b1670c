"""The outer code: a ring in which each parity section is the sum of its two neighbours."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft

Bits = NDArray[np.uint8]
# [any, L]: the value of each section, for each message.
Words = NDArray[np.int64]
# [L, M]: a number for each value of each section.
Table = NDArray[np.float32]

# Single-precision transforms resolve no probability below this.
RESOLUTION = 1e-10


class RingCode:
    """L sections of v bits, with M = 2^v values: w[2i + 1] = w[2i] + w[2i + 2] modulo M.

    Even sections carry the data, highest bit first. When B does not fill them, the first few
    leave their lowest bit at zero.

    >>> RingCode(payload_bits=12, data_sections=3).encode(np.ones((1, 12), dtype=np.uint8))
    array([[15, 14, 15, 14, 15, 14]])
    """

    def __init__(self, payload_bits: int, data_sections: int) -> None:
        self.payload_bits = payload_bits
        self.sections = 2 * data_sections
        self.section_bits = math.ceil(payload_bits / data_sections)
        self.size = 2**self.section_bits
        self._short_sections = data_sections * self.section_bits - payload_bits
        self._shifts = np.arange(self.section_bits)[::-1]
        self._holds_data = np.ones((data_sections, self.section_bits), dtype=bool)
        self._holds_data[: self._short_sections, -1] = False

    @property
    def user_limit(self) -> int:
        """The K at which as many false words as true ones fit: 2^B·(K/M)^L = K."""
        parity_bits = self.sections * self.section_bits - self.payload_bits
        return int(2 ** (parity_bits / (self.sections - 1)))

    def encode(self, messages: Bits) -> Words:
        bits = np.zeros((len(messages), *self._holds_data.shape), dtype=np.int64)
        bits[:, self._holds_data] = messages
        data = bits @ (1 << self._shifts)
        parity = (data + np.roll(data, -1, axis=1)) % self.size
        return np.stack([data, parity], axis=2).reshape(len(messages), self.sections)

    def messages(self, words: Words) -> Bits:
        return (words[:, ::2, None] >> self._shifts & 1)[:, self._holds_data].astype(np.uint8)

    def rule_out_unused(self, table: Table, fill: float) -> None:
        """Write `fill` at the values that data sections never take."""
        table[: 2 * self._short_sections : 2, 1::2] = fill

    def propagate(self, beliefs: Table) -> None:
        """Replace each section's belief by its distribution given its neighbours' beliefs.

        This is one round of belief propagation; the beliefs need no normalization. A check
        p = a + b sends the circular convolution of a and b to p, and the correlation of p with
        either to the other.
        """
        self.rule_out_unused(beliefs, 0)
        spectra = fft.rfft(beliefs)
        spectra *= 1 / spectra[:, :1].real
        data, parity = spectra[::2], spectra[1::2]
        following = np.roll(data, -1, axis=0)
        beliefs[1::2] = self._distributions(data * following)
        beliefs[::2] = self._distributions(parity * following.conj())
        beliefs[::2] *= self._distributions(np.roll(parity * data.conj(), 1, axis=0))
        self.rule_out_unused(beliefs, 0)
        beliefs[::2] /= beliefs[::2].sum(axis=1, keepdims=True)

    def _distributions(self, spectra: NDArray[np.complex64]) -> Table:
        values = fft.irfft(spectra, self.size, overwrite_x=True)
        return np.maximum(values, RESOLUTION, out=values)

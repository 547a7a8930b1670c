"""The transmitter: index -> slot, pilot and elements; data -> CRC -> polar -> coset -> QPSK."""

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.pilot_access.indices import split
from urabench_blocks.polar import Bits
from urabench_pilot.codebook import Codebook


class Transmitter:
    """A codeword's energy is n times its index's power level."""

    def __init__(self, codebook: Codebook) -> None:
        self.codebook = codebook

    def encode(self, messages: Bits) -> NDArray[np.complex64]:
        """[K, B] -> [K, n]. Uses that are left over after the last slot stay silent."""
        layout = self.codebook.layout
        indices, _ = split(messages, layout.index_bits)
        signals = np.zeros((len(messages), layout.channel_uses), dtype=np.complex64)
        for slot in range(layout.slots):
            rows = np.flatnonzero(indices % layout.slots == slot)
            signals[rows[:, None], layout.uses(slot)] = self.in_slot(messages[rows])
        return signals

    def in_slot(self, messages: Bits) -> NDArray[np.complex64]:
        """[K, B] -> [K, slot_uses]."""
        codebook, layout = self.codebook, self.codebook.layout
        indices, _ = split(messages, layout.index_bits)
        data = np.zeros((len(messages), layout.data_uses), dtype=np.complex64)
        symbols = layout.symbol_power**0.5 * codebook.symbols(messages)
        np.put_along_axis(data, codebook.elements(indices), symbols, axis=1)
        signals = np.hstack([layout.pilot_power**0.5 * codebook.pilots(indices), data])
        signals *= np.sqrt(codebook.levels[indices, None], dtype=np.float32)
        return signals

"""The transmitter: index -> signature and power; data -> CRC -> polar -> BPSK -> signature."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.indexed.code import Floats, IndexedCode, Indices
from urabench_blocks.polar import Bits


class Codebook(Protocol):
    def modulate(self, indices: Indices, symbols: Floats, /) -> Floats:
        """[M] and [M, code_length] -> [M, real_uses], with each row's energy unchanged."""


class Transmitter:
    def __init__(self, code: IndexedCode, codebook: Codebook) -> None:
        self.code = code
        self.codebook = codebook

    def encode(self, messages: Bits) -> NDArray:
        """[K, B] -> [K, n]. Two real samples in a row make a complex one."""
        layout = self.code.layout
        indices, data = self.code.split(messages)
        symbols = layout.amplitudes(indices)[:, None] * self.code.symbols(indices, data)
        signals = self.codebook.modulate(indices, symbols)
        return signals if layout.link.real else signals.view(np.complex64)

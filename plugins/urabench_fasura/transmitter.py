"""The transmitter: index -> pilot; data -> CRC -> polar -> interleaver -> QPSK -> spreading."""

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.polar import Bits, CrcPolarCode
from urabench_fasura.codebook import Codebook
from urabench_fasura.layout import Layout


class Transmitter:
    """Every sample has unit modulus, so each codeword spends exactly its budget."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.codebook = Codebook(layout)
        self.code = CrcPolarCode(layout.code_length, layout.data_bits, layout.crc_bits)
        self._shifts = np.arange(layout.index_bits)[::-1]

    def encode(self, messages: Bits) -> NDArray[np.complex64]:
        """[K, B] -> [K, n]: the pilot, then the first chip of every symbol, the second, ..."""
        layout = self.layout
        indices = messages[:, : layout.index_bits] @ (1 << self._shifts)
        signatures = self.codebook.signatures(indices)

        codewords = self.code.encode(messages[:, layout.index_bits :]) ^ signatures.cosets
        interleaved = np.empty(codewords.shape, dtype=np.float32)
        np.put_along_axis(interleaved, signatures.orders, codewords, axis=1)
        symbols = ((1 - 2 * interleaved) * np.float32(0.5**0.5)).view(np.complex64)
        spread = signatures.chips * symbols[:, None, :]
        data_uses = layout.spreading * layout.symbols
        return np.hstack([signatures.pilots, spread.reshape(len(messages), data_uses)])

    def join(self, indices: NDArray[np.int64], data: Bits) -> Bits:
        """The messages [M, B] that have these indices [M] and data [M, data_bits]."""
        return np.hstack([indices[:, None] >> self._shifts & 1, data]).astype(np.uint8)

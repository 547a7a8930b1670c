"""The transmitter: index -> pilot; data -> CRC -> polar -> interleaver -> QPSK -> spreading."""

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.pilot_access.indices import split
from urabench_blocks.polar import Bits, CrcPolarCode
from urabench_fasura.codebook import Codebook, Signatures
from urabench_fasura.layout import Layout


class Transmitter:
    """Every sample has unit modulus, so each codeword spends exactly its budget."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.codebook = Codebook(layout)
        self.code = CrcPolarCode(layout.code_length, layout.data_bits, layout.crc_bits)

    def encode(self, messages: Bits) -> NDArray[np.complex64]:
        """[K, B] -> [K, n]: the pilot, then the first chip of every symbol, the second, ..."""
        indices, data = split(messages, self.layout.index_bits)
        return self.modulate(self.code.encode(data), self.codebook.signatures(indices))

    def modulate(self, codewords: Bits, signatures: Signatures) -> NDArray[np.complex64]:
        """[K, code_length] -> [K, n]."""
        layout = self.layout
        codewords = codewords ^ signatures.cosets
        interleaved = np.empty(codewords.shape, dtype=np.float32)
        np.put_along_axis(interleaved, signatures.orders, codewords, axis=1)
        symbols = ((1 - 2 * interleaved) * np.float32(0.5**0.5)).view(np.complex64)
        spread = signatures.chips * symbols[:, None, :]
        data_uses = layout.spreading * layout.symbols
        return np.hstack([signatures.pilots, spread.reshape(len(codewords), data_uses)])

"""From a message to its index and BPSK symbols, and back."""

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.indexed.layout import Layout
from urabench_blocks.pilot_access.indices import join, split
from urabench_blocks.polar import Bits, CrcPolarCode

__all__ = ["IndexedCode"]

Indices = NDArray[np.int64]
Floats = NDArray[np.float32]

SEED = 0x1DE


class IndexedCode:
    """A CRC-aided polar code, in a coset that the index picks.

    Without cosets, what leaks from a user into another signature would be a valid word there.
    The symbols are c_index ⊙ (1 − 2·polar(data ‖ crc(data))), with fixed random signs c_index.

    >>> from uraBench import Link
    >>> code = IndexedCode(Layout.fit(Link(12, 512, real=True), 4, 8, 64, None, min_expansion=2))
    >>> indices, data = code.split(np.ones((1, 12), dtype=np.uint8))
    >>> decoded, passed = code.decode(indices, code.symbols(indices, data), list_size=4)
    >>> indices, bool(passed[0] and (decoded == data).all())
    (array([15]), True)
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._code = CrcPolarCode(
            layout.code_length, layout.data_bits, layout.crc_bits, dynamic=True
        )
        # An index's signs are the product of a row for each of its halves: two small tables.
        self._rows = 2 ** ((layout.index_bits + 1) // 2)
        shape = (2, self._rows, layout.code_length)
        self._signs = 1 - 2 * np.random.default_rng(SEED).integers(0, 2, shape, dtype=np.int8)

    def split(self, messages: Bits) -> tuple[Indices, Bits]:
        """[M, B] -> indices [M] and data [M, data_bits]."""
        return split(messages, self.layout.index_bits)

    def join(self, indices: Indices, data: Bits) -> Bits:
        """The inverse of `split`."""
        return join(indices, data, self.layout.index_bits)

    def symbols(self, indices: Indices, data: Bits) -> Floats:
        """-> ±1 [M, code_length]."""
        signs = 1 - 2 * self._code.encode(data).view(np.int8)
        return (signs * self._cosets(indices)).astype(np.float32)

    def decode(
        self, indices: Indices, llrs: Floats, list_size: int
    ) -> tuple[Bits, NDArray[np.bool_]]:
        """ln P(+1)/P(−1) [M, code_length] -> data [M, data_bits], and which passed the CRC [M]."""
        return self._code.decode(llrs * self._cosets(indices), list_size)

    def _cosets(self, indices: Indices) -> NDArray[np.int8]:
        high, low = np.divmod(indices, self._rows)
        return self._signs[0, high] * self._signs[1, low]

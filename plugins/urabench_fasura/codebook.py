"""What an index fixes: a pilot, spreading sequences, an interleaver and a coset of the code."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel
from urabench_blocks.pilot_access.indices import random_bits
from urabench_blocks.pilot_access.pilots import QUARTER_TURNS, Pilots
from urabench_fasura.layout import Layout


@dataclass(frozen=True)
class Signatures:
    """The codebook's entries for M indices.

    Attributes:
        pilots: [M, pilot_length].
        chips: [M, spreading, symbols]; every symbol has a sequence of its own.
        orders: [M, code_length]; code bit i is sent in place orders[i].
        cosets: [M, code_length]; added to the codeword, which sets the frozen bits at random.
    """

    pilots: NDArray[np.complex64]
    chips: NDArray[np.complex64]
    orders: NDArray[np.int64]
    cosets: NDArray[np.uint8]

    def to_code_order(self, llrs: NDArray[np.float32]) -> NDArray[np.float32]:
        """Undo the interleaver and the coset in LLRs [M, code_length]."""
        return np.take_along_axis(llrs, self.orders, axis=1) * (1 - 2 * self.cosets.view(np.int8))


class Codebook:
    """Entries are computed from their index on demand: stored, they would take gigabytes."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.pilots = Pilots(layout.index_bits, layout.pilot_length)

    def signatures(self, indices: NDArray[np.int64]) -> Signatures:
        layout = self.layout
        chips, orders, cosets = _draw(
            indices.astype(np.uint64), layout.spreading * layout.symbols, layout.code_length
        )
        shape = (len(indices), layout.spreading, layout.symbols)
        return Signatures(self.pilots.rows(indices), chips.reshape(shape), orders, cosets)


@kernel()
def _draw(indices: NDArray, chip_count: int, code_length: int) -> tuple[NDArray, NDArray, NDArray]:
    chips = np.empty((len(indices), chip_count), dtype=np.complex64)
    orders = np.zeros((len(indices), code_length), dtype=np.int64)
    cosets = np.empty((len(indices), code_length), dtype=np.uint8)
    for row, index in enumerate(indices):
        for i in range(code_length):
            draw = random_bits(index, i)
            cosets[row, i] = draw & np.uint64(1)
            # Fisher-Yates, with the high half of the draw scaled to 0..i.
            other = (draw >> np.uint64(32)) * np.uint64(i + 1) >> np.uint64(32)
            orders[row, i] = orders[row, other]
            orders[row, other] = i
        for start in range(0, chip_count, 32):
            draw = random_bits(index, code_length + start)
            for i in range(start, min(start + 32, chip_count)):
                chips[row, i] = QUARTER_TURNS[draw & np.uint64(3)]
                draw >>= np.uint64(2)
    return chips, orders, cosets

"""What an index fixes: a slot, a pilot, a power level, the resource elements and a coset."""

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel
from urabench_blocks.pilot_access.indices import join, random_bits, split
from urabench_blocks.pilot_access.pilots import Pilots
from urabench_blocks.polar import Bits, CrcPolarCode
from urabench_pilot.layout import Layout

Indices = NDArray[np.int64]


class Codebook:
    """index = pilot's number·slots + slot. Entries are computed from their index on demand.

    Attributes:
        levels: [2^index_bits], each index's energy over the budget. Their mean is 1.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.code = CrcPolarCode(layout.code_length, layout.data_bits, layout.crc_bits)
        numbers = np.arange(2**layout.index_bits) // layout.slots
        self._pilots = Pilots(max(int(numbers[-1]).bit_length(), 1), layout.pilot_length)
        levels = np.array(layout.power_levels)[numbers % len(layout.power_levels)]
        self.levels = (levels / levels.mean()).astype(np.float32)

    def indices(self, slot: int) -> Indices:
        return np.arange(slot, len(self.levels), self.layout.slots)

    def pilots(self, indices: Indices) -> NDArray[np.complex64]:
        """[M] -> [M, pilot_length], of unit modulus."""
        return self._pilots.rows(indices // self.layout.slots)

    def pilot_energies(self, samples: NDArray, slot: int) -> NDArray[np.float32]:
        """Σ_a |p_jᴴ·y_a|² / pilot_length for each of the slot's indices j."""
        return self._pilots.energies(samples)[: len(self.indices(slot))]

    def elements(self, indices: Indices) -> NDArray[np.uint32]:
        """[M] -> [M, symbols]: the symbols' resource elements, among the slot's data uses."""
        edges = np.arange(self.layout.symbols + 1) * self.layout.data_uses // self.layout.symbols
        return _draw_elements(indices.astype(np.uint64), edges.astype(np.uint64))

    def signs(self, indices: Indices) -> NDArray[np.float32]:
        """[M] -> ±1 [M, code_length]: a coset, so that a word decodes under its own index alone."""
        return _draw_signs(indices.astype(np.uint64), self.layout.code_length)

    def symbols(self, messages: Bits) -> NDArray[np.complex64]:
        """[M, B] -> QPSK of unit modulus [M, symbols]."""
        indices, data = split(messages, self.layout.index_bits)
        parts = self.signs(indices) * (1 - 2 * self.code.encode(data).view(np.int8))
        return (parts * np.float32(0.5**0.5)).view(np.complex64)

    def listed(self, indices: Indices, llrs: NDArray, list_size: int) -> tuple[Indices, Bits]:
        """LLRs [M, code_length] -> the row and message of each listed word that passes the CRC."""
        found = [(indices[:0], np.zeros((0, self.layout.data_bits), dtype=np.uint8))]
        batch = max(1, 2**22 // (list_size * self.code.polar.dimension))  # It bounds the memory.
        for start in range(0, len(indices), batch):
            part = slice(start, start + batch)
            lists = self.code.decode_list(llrs[part] * self.signs(indices[part]), list_size)
            rows, data = lists.passing()
            found.append((start + rows, data))
        rows, data = map(np.concatenate, zip(*found, strict=True))
        return rows, join(indices[rows], data, self.layout.index_bits)


@kernel()
def _draw_elements(indices: NDArray, edges: NDArray) -> NDArray:
    """Symbol i takes an element from edges[i] up to edges[i + 1], so none is taken twice."""
    elements = np.empty((len(indices), len(edges) - 1), dtype=np.uint32)
    half = np.uint64(32)
    for row, index in enumerate(indices):
        for i in range(len(edges) - 1):
            fraction = random_bits(index, i) >> half
            elements[row, i] = edges[i] + (fraction * (edges[i + 1] - edges[i]) >> half)
    return elements


@kernel()
def _draw_signs(indices: NDArray, length: int) -> NDArray:
    signs = np.empty((len(indices), length), dtype=np.float32)
    for row, index in enumerate(indices):
        for i in range(length):
            signs[row, i] = 1 if random_bits(index, i) & np.uint64(1) else -1
    return signs

"""The outer code of `code = "polar"`.

message -> CRC -> the first bits pick the dominant rows; the rest -> polar code -> the entries

The bits of the dominant rows stay outside the polar code: with wrong rows no entry makes sense, so
a code could not mend them. The CRC covers them.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.crc import Crc
from urabench_blocks.grassmann import GrassmannConstellation
from urabench_blocks.list_decoding import DecodedLists
from urabench_blocks.polar import Bits
from urabench_blocks.shortened_polar import ShortenedPolar

MAX_LIST_SIZE = 1024
ENTRY_ENERGY = 0.28  # About the mean of |entry|², at one or two bits in a part.
# The distance between levels shrinks so with each further bit of a part, and grows so from each
# bit of a Gray label to the next more significant one.
CROWDING, SIGNIFICANCE = 0.57, 1.5


class TensorPolarCode:
    """Words are laid out as the constellations read them. LLRs of row bits count as decisions."""

    def __init__(
        self,
        message_bits: int,
        check_bits: int,
        constellations: Sequence[GrassmannConstellation],
        list_size: int,
    ) -> None:
        if not 1 <= list_size <= MAX_LIST_SIZE:
            raise ValueError(f"list_size must be from 1 to {MAX_LIST_SIZE}, not {list_size}")
        self.list_size = list_size
        is_row = np.concatenate([np.arange(c.bits) < c.dominant.bits for c in constellations])
        self.message_bits, self.check_bits, self.length = message_bits, check_bits, len(is_row)
        self.parity_bits = self.length - message_bits
        self._crc = Crc(message_bits, check_bits)
        self._rows, self._entries = np.flatnonzero(is_row), np.flatnonzero(~is_row)
        if len(self._rows) >= message_bits + check_bits:
            raise ValueError(
                f"the dominant rows alone carry {len(self._rows)} bits, which leaves a polar code "
                'nothing to do: use a smaller shape, or code = "bch"'
            )
        strengths = np.concatenate([_strengths(constellation) for constellation in constellations])
        self._polar = ShortenedPolar(strengths, message_bits + check_bits - len(self._rows))

    def encode(self, messages: Bits) -> Bits:
        """[K, message_bits] -> [K, length]."""
        return self.words_of(self._crc.append(messages.astype(np.uint8)))

    def words_of(self, data: Bits) -> Bits:
        """Messages with their check bits [K, message_bits + check_bits] -> [K, length]."""
        words = np.empty((len(data), self.length), np.uint8)
        words[:, self._rows] = data[:, : len(self._rows)]
        if len(data):
            words[:, self._entries] = self._polar.encode(data[:, len(self._rows) :])
        return words

    def messages(self, words: Bits) -> Bits:
        """Codewords [K, length] -> [K, message_bits]."""
        data = np.hstack([words[:, self._rows], self._polar.data_of(words[:, self._entries])])
        return data[:, : self.message_bits]

    def list_decode(self, llrs: NDArray, size: int) -> DecodedLists:
        """LLRs [K, length] -> lists of messages with their check bits, for `words_of`."""
        listed, costs = self._polar.decode_list(llrs[:, self._entries], size)
        rows = (llrs[:, None, self._rows] < 0).astype(np.uint8).repeat(listed.shape[1], axis=1)
        data = np.concatenate([rows, listed], axis=2)
        return DecodedLists(data, costs, self._crc.passes(data))


def _strengths(constellation: GrassmannConstellation) -> NDArray:
    """Roughly the amplitude that tells each entry bit's 0 from its 1, in a unit-norm column."""
    entries = constellation.dimension - constellation.rank
    norm = (constellation.dominance**2 + ENTRY_ENERGY * entries) ** 0.5
    amplitudes = [
        CROWDING**width * SIGNIFICANCE**shift
        for width in constellation.grid.widths.tolist()
        for shift in reversed(range(width))
    ]
    return np.array(amplitudes) / norm

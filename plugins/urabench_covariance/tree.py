"""The outer code: each slot's index holds data, and random parities of all earlier data."""

import numpy as np
from numpy.typing import NDArray

from urabench_covariance.layout import Layout

Bits = NDArray[np.uint8]
# [any, L]: the column of each slot, for each message.
Words = NDArray[np.uint16]

SEED = 0x7EE


class TreeCode:
    """A slot's column index has its data in the low bits, and its parities above them.

    The code is linear, so a word is the XOR of one branch for each slot: `branches[l]` is
    [2^d, L], what each value of slot l's d data bits adds to that slot and to the later ones.
    A path through the first slots is the XOR of its branches so far.
    """

    def __init__(self, layout: Layout) -> None:
        data_bits = np.array(layout.data_bits)
        self._slot_of_bit = np.repeat(np.arange(layout.slots), data_bits)
        self._place_of_bit = np.concatenate([np.arange(bits) for bits in data_bits])
        shape = (len(self._slot_of_bit), layout.slots)
        parities = np.random.default_rng(SEED).integers(layout.columns, size=shape)
        generator = (parities >> data_bits << data_bits).astype(np.uint16)
        generator[self._slot_of_bit[:, None] >= np.arange(layout.slots)] = 0
        generator[np.arange(len(generator)), self._slot_of_bit] = 1 << self._place_of_bit
        self._generator = generator
        self.branches = [_span(generator[self._slot_of_bit == s]) for s in range(layout.slots)]

    def encode(self, messages: Bits) -> Words:
        words = np.zeros((len(messages), len(self.branches)), dtype=np.uint16)
        for bits, row in zip(messages.T, self._generator, strict=True):
            words[bits != 0] ^= row
        return words

    def messages(self, words: Words) -> Bits:
        return (words[:, self._slot_of_bit] >> self._place_of_bit & 1).astype(np.uint8)


def _span(rows: Words) -> Words:
    """The XOR of every subset of the rows."""
    sums = np.zeros((1, rows.shape[1]), dtype=np.uint16)
    for row in rows:
        sums = np.vstack([sums, sums ^ row])
    return sums

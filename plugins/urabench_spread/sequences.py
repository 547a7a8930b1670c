"""Spreading sequences: every symbol of a codeword is sent on the one that its index picks."""

import numpy as np

from urabench_blocks.indexed.code import Floats, Indices
from urabench_blocks.indexed.layout import Layout

SEED = 0x5B8EAD


class Sequences:
    """`chips` [index_count, spreading] holds random directions of unit length."""

    def __init__(self, layout: Layout, spreading: int) -> None:
        self.layout = layout
        self.spreading = spreading
        shape = (layout.index_count, spreading)
        self.chips = np.random.default_rng(SEED).standard_normal(shape, dtype=np.float32)
        self.chips /= np.linalg.norm(self.chips, axis=1, keepdims=True)

    def modulate(self, indices: Indices, symbols: Floats) -> Floats:
        """The outer product of sequence and symbols, then silence in the uses left over."""
        signals = np.zeros((len(indices), self.layout.real_uses), dtype=np.float32)
        for signal, sequence, word in zip(signals, self.chips[indices], symbols, strict=True):
            np.outer(sequence, word, out=self.as_matrix(signal))
        return signals

    def as_matrix(self, samples: Floats) -> Floats:
        """A view of [real_uses] as [spreading, code_length]."""
        return samples[: self.spreading * self.layout.code_length].reshape(self.spreading, -1)

"""Message -> codeword -> one Grassmann symbol for each mode -> signal."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from math import prod

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.bch import ShortenedBch
from urabench_blocks.grassmann import GrassmannConstellation, SoftSymbols
from urabench_blocks.tensor.terms import compose
from urabench_blocks.tensor_modulation.polar_code import TensorPolarCode

__all__ = ["TensorCodebook"]

Bits = NDArray[np.uint8]


def split_bits(bits: int, weights: Sequence[int]) -> list[int]:
    """Share bits among the modes in proportion to `weights`; earlier modes are rounded up.

    >>> split_bits(220, [28, 22])
    [124, 96]
    """
    ends = [-(-bits * weight // sum(weights)) for weight in accumulate(weights)]
    return [end - start for start, end in zip([0, *ends], ends, strict=False)]


class TensorCodebook:
    """A word's bits go to the constellations in turn; the signal is Σ_l x_1l ⊗ … ⊗ x_dl.

    Attributes:
        code: The outer code. A BCH word begins with its message.
        constellations: One for each mode.
        shape: (T_1, …, T_d). A signal is a tensor of this shape, flattened in C order.
        rank: L, the number of columns of a symbol.

    >>> from urabench_blocks.grassmann import cube_split
    >>> codebook = TensorCodebook(ShortenedBch(16, 26), [cube_split(8, 14), cube_split(6, 12)])
    >>> signals = codebook.signals(np.ones((1, 16), dtype=np.uint8))
    >>> signals.shape, round(float(np.linalg.norm(signals)), 6)
    ((1, 48), 1.0)
    """

    def __init__(
        self, code: ShortenedBch | TensorPolarCode, constellations: Sequence[GrassmannConstellation]
    ) -> None:
        self.code = code
        self.constellations = tuple(constellations)
        self.shape = tuple(constellation.dimension for constellation in constellations)
        self.rank = constellations[0].rank
        self.channel_uses = prod(self.shape)
        ends = accumulate((constellation.bits for constellation in constellations), initial=0)
        self._spans = [slice(*span) for span in pairwise(ends)]

    @property
    def bch(self) -> ShortenedBch:
        """The code, for receivers that can decode no other."""
        if isinstance(self.code, TensorPolarCode):
            raise ValueError('a polar code needs receiver = "soft"')
        return self.code

    def split(self, words: NDArray) -> list[NDArray]:
        """Bits or LLRs [K, coded bits] -> those of each mode."""
        return [words[:, span] for span in self._spans]

    def messages(self, words: Bits) -> Bits:
        """Codewords [K, coded bits] -> messages [K, B]."""
        if isinstance(self.code, TensorPolarCode):
            return self.code.messages(words)
        return words[:, : self.code.message_bits]

    def symbols(self, words: Bits) -> list[SoftSymbols]:
        """Words [K, coded bits] -> for each mode, the symbols; their `means` are [K, L, T_i]."""
        parts = zip(self.constellations, self.split(words), strict=True)
        return [constellation.certain(bits) for constellation, bits in parts]

    def signals(self, messages: Bits) -> NDArray[np.complex128]:
        """Messages [K, B] -> signals of unit energy [K, Π T_i]."""
        symbols = self.symbols(self.code.encode(messages))
        return compose([symbol.means for symbol in symbols]) / self.rank**0.5

    def demap(self, factors: Sequence[NDArray], variance: float = 0.0) -> Bits:
        """A basis of each noisy symbol, [K, L, T_i] for each mode -> bits [K, coded bits]."""
        parts = zip(self.constellations, factors, strict=True)
        return np.hstack([constellation.demap(basis, variance) for constellation, basis in parts])

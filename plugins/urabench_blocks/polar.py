"""Polar codes (Arıkan, 2009) with list decoding (Tal and Vardy, 2015)."""

import numpy as np
from numpy.typing import NDArray

from urabench_blocks import polar_list
from urabench_blocks.crc import Crc
from urabench_blocks.list_decoding import DecodedLists

__all__ = ["CrcPolarCode", "PolarCode"]

Bits = NDArray[np.uint8]

# Infinite LLRs would meet as inf − inf. Sums of this one stay finite in single precision.
LLR_LIMIT = 1e30
# In place of the polarization weight's 1/4. It favours heavy rows, which pays with a long list.
DYNAMIC_EXPONENT = 0.22
KEY_SEED = 0xD1A


class PolarCode:
    """x = u·F^⊗m with F = [[1, 0], [1, 1]], in natural order, and frozen bits at zero.

    The data take the positions i of greatest polarization weight, Σ_j bit_j(i)·2^(j/4)
    (He et al., 2017), which needs no design SNR. An LLR is ln P(0)/P(1).

    With `dynamic`, frozen bits are a hash of the data bits before them. That moves close
    codewords apart, at no cost in rate. Such a code is not linear.

    >>> code = PolarCode(length=8, dimension=4)
    >>> llrs = 1.0 - 2.0 * code.encode(np.array([[1, 0, 1, 1]], dtype=np.uint8))
    >>> llrs[0, 2] *= -1
    >>> words, penalties = code.decode_list(llrs, list_size=4)
    >>> words[0, penalties[0].argmin()]
    array([1, 0, 1, 1], dtype=uint8)
    """

    def __init__(self, length: int, dimension: int, dynamic: bool = False) -> None:
        if not length >= 2 or length & (length - 1):
            raise ValueError(f"a polar code's length is a power of two from 2, not {length!r}")
        if not 1 <= dimension <= length:
            raise ValueError(f"the dimension must be from 1 to {length}, not {dimension!r}")
        self.length = length
        self.dimension = dimension
        self.dynamic = dynamic

        stages = np.arange(int(length).bit_length() - 1)
        exponent = DYNAMIC_EXPONENT if dynamic else 1 / 4
        weights = (np.arange(length)[:, None] >> stages & 1) @ 2.0 ** (stages * exponent)
        self.data_positions = np.sort(np.argsort(weights, kind="stable")[-dimension:])
        self._schedule = polar_list.schedule(np.isin(np.arange(length), self.data_positions))
        self._keys = np.zeros(length, dtype=np.uint32)
        if dynamic:
            self._keys[:] = np.random.default_rng(KEY_SEED).integers(2**32, size=length) | 1
            self._keys[self.data_positions] = 0  # So u holds the data as they are.

    def encode(self, words: Bits) -> Bits:
        """[M, dimension] -> [M, length]."""
        if self.dynamic:
            data = np.ascontiguousarray(words.T, dtype=np.uint8)
            return polar_list.encode_dynamic(data, self._schedule, self._keys).T.copy()
        bits = np.zeros((self.length, len(words)), dtype=np.uint8)
        bits[self.data_positions] = words.T
        polar_list.transform(bits)
        return np.ascontiguousarray(bits.T)

    def decode_list(self, llrs: NDArray, list_size: int) -> tuple[Bits, NDArray[np.float32]]:
        """LLRs [M, length] -> words [M, L, dimension] and penalties [M, L], in no order.

        A penalty is Σ|LLR| over the positions where the codeword contradicts the LLR's sign, so
        the least is the likeliest. L = min(list_size, 2^dimension).
        """
        if not list_size >= 1:
            raise ValueError(f"list_size must be at least 1, not {list_size!r}")
        if llrs.ndim != 2 or llrs.shape[1] != self.length or np.isnan(llrs).any():
            raise ValueError(f"the LLRs must have shape [any, {self.length}] and no NaN")
        limited = np.ascontiguousarray(llrs.clip(-LLR_LIMIT, LLR_LIMIT), dtype=np.float32)
        paths = min(list_size, 2 ** int(self.dimension))
        return polar_list.decode(limited, self._schedule, self.data_positions, self._keys, paths)


class CrcPolarCode:
    """A CRC inside a polar code: the decoder returns the likeliest listed word that passes.

    x = polar(data ‖ crc(data)), and the decision is argmin Σ|LLR| over the contradicted positions,
    among the listed words that pass.

    >>> code = CrcPolarCode(length=32, data_bits=4, check_bits=4)
    >>> llrs = 1.0 - 2.0 * code.encode(np.array([[1, 0, 1, 1]], dtype=np.uint8))
    >>> llrs[0, :3] *= -1
    >>> code.decode(llrs, list_size=8)
    (array([[1, 0, 1, 1]], dtype=uint8), array([ True]))
    """

    def __init__(self, length: int, data_bits: int, check_bits: int, dynamic: bool = False) -> None:
        self.crc = Crc(data_bits, check_bits)
        self.polar = PolarCode(length, data_bits + check_bits, dynamic)

    def encode(self, data: Bits) -> Bits:
        """[M, data_bits] -> [M, length]."""
        return self.polar.encode(self.crc.append(data))

    def decode(self, llrs: NDArray, list_size: int) -> tuple[Bits, NDArray[np.bool_]]:
        """LLRs [M, length] -> data [M, data_bits], and whether each passed the CRC [M]."""
        return self.decode_list(llrs, list_size).best()

    def decode_list(self, llrs: NDArray, list_size: int) -> DecodedLists:
        """LLRs [M, length] -> lists of data [M, L, data_bits]."""
        words, penalties = self.polar.decode_list(llrs, list_size)
        return DecodedLists(words[..., : self.crc.data_bits], penalties, self.crc.passes(words))

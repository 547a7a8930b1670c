"""A message's index, and the random numbers that it fixes."""

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel
from urabench_blocks.polar import Bits

__all__ = ["join", "split"]

SEED = 0xFA5_0000_0000_0000


def split(messages: Bits, index_bits: int) -> tuple[NDArray[np.int64], Bits]:
    """[M, B] -> indices [M] and data [M, B − index_bits].

    index = Σ_i message[i]·2^(index_bits − 1 − i).

    >>> split(np.array([[1, 1, 0, 1]], dtype=np.uint8), index_bits=3)
    (array([6]), array([[1]], dtype=uint8))
    """
    return messages[:, :index_bits] @ (1 << np.arange(index_bits)[::-1]), messages[:, index_bits:]


def join(indices: NDArray[np.int64], data: Bits, index_bits: int) -> Bits:
    """The inverse of `split`.

    >>> join(np.array([6]), np.array([[1]], dtype=np.uint8), index_bits=3)
    array([[1, 1, 0, 1]], dtype=uint8)
    """
    return np.hstack([indices[:, None] >> np.arange(index_bits)[::-1] & 1, data]).astype(np.uint8)


@kernel(inline="always")
def random_bits(index: np.uint64, counter: int) -> np.uint64:
    """64 bits from the SplitMix64 generator, at a place in its stream that the arguments fix."""
    z = np.uint64(SEED) + (index << np.uint64(32)) + np.uint64(counter)
    z *= np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return z ^ z >> np.uint64(31)

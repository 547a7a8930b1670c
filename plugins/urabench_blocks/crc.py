"""Cyclic redundancy checks on batches of words of one length."""

import numpy as np
from numpy.typing import NDArray

__all__ = ["Crc"]

# Generator polynomials by degree, without the leading term.
POLYNOMIALS = {
    4: 0x3,  # ITU-T G.704
    6: 0x21,  # 5G NR
    8: 0x07,  # SMBus
    10: 0x233,  # ATM
    12: 0x80F,  # DECT
    14: 0x202D,  # GSM
    16: 0x1021,  # CCITT
    24: 0x864CFB,  # LTE
}


class Crc:
    """Appends the remainder of m(x)·x^r modulo g(x), highest power first.

    The register starts at zero and nothing is reflected or inverted, so the code is linear.

    >>> crc = Crc(data_bits=4, check_bits=4)
    >>> crc.append(np.array([[0, 0, 0, 1]], dtype=np.uint8))
    array([[0, 0, 0, 1, 0, 0, 1, 1]], dtype=uint8)
    """

    def __init__(self, data_bits: int, check_bits: int) -> None:
        if check_bits not in POLYNOMIALS:
            raise ValueError(f"a CRC has one of {list(POLYNOMIALS)} bits, not {check_bits!r}")
        if not data_bits >= 1:
            raise ValueError(f"a CRC protects at least one bit, not {data_bits!r}")
        self.data_bits = data_bits
        self.check_bits = check_bits

        generator = 1 << check_bits | POLYNOMIALS[check_bits]
        remainders = [POLYNOMIALS[check_bits]]  # of x^r, x^(r+1), ...
        for _ in range(data_bits - 1):
            shifted = remainders[-1] << 1
            remainders.append(shifted ^ generator if shifted >> check_bits else shifted)
        self._remainders = np.array(remainders[::-1], dtype=np.uint32)
        self._shifts = np.arange(check_bits - 1, -1, -1, dtype=np.uint32)
        self._syndromes = np.concatenate([self._remainders, np.uint32(1) << self._shifts])

    def append(self, data: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """[..., data_bits] -> [..., data_bits + check_bits]."""
        remainder = np.bitwise_xor.reduce(data * self._remainders, axis=-1, keepdims=True)
        return np.concatenate([data, remainder >> self._shifts & 1], axis=-1).astype(np.uint8)

    def passes(self, words: NDArray[np.uint8]) -> NDArray[np.bool_]:
        """[..., data_bits + check_bits] -> [...]."""
        return np.bitwise_xor.reduce(words * self._syndromes, axis=-1) == 0

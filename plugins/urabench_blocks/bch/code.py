"""A shortened, systematic, narrow-sense BCH code."""

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.bch.berlekamp import correct_words
from urabench_blocks.bch.field import (
    PRIMITIVE_POLYNOMIALS,
    field_tables,
    generator_polynomial,
    root_sets,
)
from urabench_blocks.bch.ordered_statistics import list_words

Bits = NDArray[np.uint8]
MAX_LENGTH = 2 ** max(PRIMITIVE_POLYNOMIALS) - 1


def _degree(length: int) -> int:
    """m of the shortest parent code, of length 2^m − 1."""
    return max(length.bit_length(), min(PRIMITIVE_POLYNOMIALS))


def code_lengths(message_bits: int) -> dict[int, int]:
    """Every length that a code for so many bits can have -> the errors it corrects.

    >>> list(code_lengths(204).items())[:3]
    [(204, 0), (212, 1), (220, 2)]
    """
    lengths = {}
    for degree in PRIMITIVE_POLYNOMIALS:
        for errors, roots in root_sets(degree):
            if _degree(message_bits + len(roots)) == degree:
                lengths[message_bits + len(roots)] = errors
    return lengths


class ShortenedBch:
    """A word is the message, then the remainder of m(x)·x^r modulo g(x); highest power first.

    >>> code = ShortenedBch(message_bits=204, length=220)
    >>> code.parent, code.correctable
    ((255, 239), 2)
    >>> word = code.encode(np.ones((1, 204), np.uint8))
    >>> word[0, [3, 210]] ^= 1
    >>> corrected, valid = code.correct(word)
    >>> bool(valid[0] and corrected[0, :204].all())
    True
    """

    def __init__(self, message_bits: int, length: int) -> None:
        if not 1 <= message_bits <= MAX_LENGTH:
            raise ValueError(f"BCH codes here carry 1 to {MAX_LENGTH} bits, not {message_bits}")
        degree = _degree(min(length, MAX_LENGTH))
        codes = {message_bits + len(roots): (errors, roots) for errors, roots in root_sets(degree)}
        if length not in codes or length > MAX_LENGTH:
            nearest = sorted(code_lengths(message_bits), key=lambda other: abs(other - length))
            raise ValueError(
                f"no shortened BCH code takes {message_bits} bits to {length}: "
                f"coded_bits could be {', '.join(map(str, sorted(nearest[:5])))}"
            )
        self.message_bits = message_bits
        self.length = length
        self.parity_bits = length - message_bits
        self.parent = (2**degree - 1, 2**degree - 1 - self.parity_bits)
        self.correctable, roots = codes[length]
        self.generator = generator_polynomial(degree, roots)
        self._power, self._log = field_tables(degree)
        checks = self._remainders()
        self._parity = checks[:message_bits].astype(np.float32)  # So that BLAS does the sums.
        self._packed_checks = np.packbits(checks, axis=1, bitorder="little")

    def _remainders(self) -> Bits:
        """Row i is x^(length − 1 − i) modulo g(x): the transposed parity-check matrix."""
        rows = np.zeros((self.length, self.parity_bits), np.uint8)
        register = np.zeros(self.parity_bits + 1, np.uint8)
        register[-1] = 1
        for row in rows[::-1]:
            register ^= register[0] * self.generator
            row[:] = register[1:]
            register = np.roll(register, -1)
        return rows

    def encode(self, messages: Bits) -> Bits:
        """[K, message_bits] -> [K, length]."""
        parity = (messages.astype(np.float32) @ self._parity).astype(np.int32) & 1
        return np.concatenate([messages, parity], axis=1).astype(np.uint8)

    def correct(self, words: Bits) -> tuple[Bits, NDArray[np.bool_]]:
        """Bounded-distance decoding: the words [K, length], and which are now codewords [K]."""
        corrected = np.array(words, np.uint8, order="C")
        return corrected, correct_words(corrected, self.correctable, self._power, self._log)

    def list_decode(
        self, llrs: NDArray, size: int, max_cost: NDArray
    ) -> tuple[Bits, NDArray[np.float64]]:
        """The likeliest codewords [K, size, length] and their costs [K, size], best first.

        Args:
            llrs: [K, length], log P(0)/P(1). A word costs Σ|LLR| over the bits it contradicts.
            size: Places in each list. An empty place costs infinity.
            max_cost: [K]. Dearer words are not sought.
        """
        llrs = np.ascontiguousarray(llrs, np.float64)
        weakest_first = np.argsort(np.abs(llrs), axis=1)
        limits = np.ascontiguousarray(max_cost, np.float64)
        return list_words(llrs, weakest_first, self._packed_checks, self.parity_bits, size, limits)

"""Polar codes of any length, for bits of unequal reliability."""

from math import gcd, log

import numpy as np
from numpy.typing import NDArray

from urabench_blocks import polar_list
from urabench_blocks.polar import Bits, PolarCode

__all__ = ["ShortenedPolar"]

KNOWN = 1e4  # The LLR, and its deviation, of a bit that is shortened away.
# The code is designed for bits that carry the data, and this share of their remaining room.
DESIGN_MARGIN = 0.5
# J(σ) ≈ (1 − 2^(−H1·σ^(2·H2)))^H3 is the information in a Gaussian LLR of deviation σ.
H1, H2, H3 = 0.3073, 0.8935, 1.1064


class ShortenedPolar:
    """The first `length` bits of a longer polar code, interleaved. Its other bits are always 0.

    Args:
        strengths: [length], in proportion to each bit's amplitude over the noise.
        dimension: The number of data bits.

    >>> code = ShortenedPolar(np.ones(12), dimension=4)
    >>> llrs = 1.0 - 2.0 * code.encode(np.array([[1, 0, 1, 1]], dtype=np.uint8))
    >>> llrs[0, 2] *= -0.5
    >>> data, penalties = code.decode_list(llrs, list_size=4)
    >>> data[0, penalties[0].argmin()]
    array([1, 0, 1, 1], dtype=uint8)
    """

    def __init__(self, strengths: NDArray, dimension: int) -> None:
        self.length, self.dimension = len(strengths), dimension
        if not 1 <= dimension < self.length:
            raise ValueError(f"the dimension must be from 1 to {self.length - 1}, not {dimension}")
        self._positions = _interleaver(self.length)
        deviations = np.full(1 << (self.length - 1).bit_length(), KNOWN)
        deviations[self._positions] = _at_design_point(strengths, dimension / self.length)
        # Bit j sums inputs from j up, so freezing the last inputs makes the last bits 0. Rounding
        # keeps the choice the same on every machine.
        reliabilities = np.log(_polarized(deviations)[: self.length] + 1e-30).round(6)
        best = np.argsort(reliabilities, kind="stable")[-dimension:]
        self._mother = _ChosenPolarCode(len(deviations), np.sort(best))

    def encode(self, data: Bits) -> Bits:
        """[M, dimension] -> [M, length]."""
        return self._mother.encode(data)[:, self._positions]

    def data_of(self, words: Bits) -> Bits:
        """Codewords [M, length] -> [M, dimension]."""
        bits = np.zeros((self._mother.length, len(words)), np.uint8)
        bits[self._positions] = words.T
        if len(words):
            polar_list.transform(bits)
        return bits[self._mother.data_positions].T

    def decode_list(self, llrs: NDArray, list_size: int) -> tuple[Bits, NDArray[np.float32]]:
        """As `PolarCode.decode_list`."""
        padded = np.full((len(llrs), self._mother.length), KNOWN, np.float32)
        padded[:, self._positions] = llrs
        return self._mother.decode_list(padded, list_size)


class _ChosenPolarCode(PolarCode):
    def __init__(self, length: int, data_positions: NDArray) -> None:
        super().__init__(length, len(data_positions))
        self.data_positions = data_positions
        self._schedule = polar_list.schedule(np.isin(np.arange(length), data_positions))


def _interleaver(length: int) -> NDArray[np.int64]:
    """Steps of about the golden share of the length, which keep neighbours far apart."""
    step = round(0.382 * length)
    while gcd(step, length) > 1:
        step += 1
    return np.arange(length) * step % length


def _at_design_point(strengths: NDArray, rate: float) -> NDArray:
    """The deviations of the bits' LLRs at the SNR that the code is designed for."""
    from scipy.optimize import brentq  # Here, as it is slow to load and BCH schemes never need it.

    strengths, wanted = strengths / strengths.max(), rate + DESIGN_MARGIN * (1 - rate)

    def excess(scale: float) -> float:
        return float(np.mean((1 - 2 ** (-H1 * (scale * strengths) ** (2 * H2))) ** H3)) - wanted

    return brentq(excess, 0, 100 / strengths.min()) * strengths


def _polarized(deviations: NDArray) -> NDArray:
    """The deviation of each input's LLR under successive cancellation, if all LLRs are Gaussian."""
    nodes = deviations[None]
    while nodes.shape[1] > 1:
        first, second = np.split(nodes, 2, axis=1)
        checked = np.minimum(
            _dual(np.hypot(_dual(first), _dual(second))), np.minimum(first, second)
        )
        nodes = np.stack([checked, np.hypot(first, second)], axis=1).reshape(2 * len(nodes), -1)
    return nodes[:, 0]


def _dual(deviations: NDArray) -> NDArray:
    """J⁻¹(1 − J(σ)): at a parity check, the squares of these add up."""
    exponent = np.clip(log(2) * H1 * deviations ** (2 * H2), 1e-250, 600)
    lacking = _log_complement(H3 * _log_complement(-exponent))
    return (-_log_complement(lacking / H3) / (log(2) * H1)) ** (0.5 / H2)


def _log_complement(logarithms: NDArray) -> NDArray:
    """ln(1 − eˣ), accurate at both ends."""
    near_one = np.log(-np.expm1(np.minimum(logarithms, -1e-300)))
    return np.where(logarithms > -1, near_one, np.log1p(-np.exp(np.minimum(logarithms, -1))))

"""How an indexed scheme divides the bits of a message and the energy of its users."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from uraBench import Fact, Link
from urabench_blocks.sizes import MAX_CODE_LENGTH, power_of_two_from, require, require_code_length

__all__ = ["Layout"]

MAX_PAYLOAD_BITS = 8000
MAX_LEVELS = 16
MAX_LEVEL_RATIO = 1000
# The default code is shortened, as far as its rate allows, until it fits this often in the frame.
ROOMY = 24


@dataclass(frozen=True)
class Layout:
    """B = index_bits + data_bits. Index j has the power level j modulo the number of levels.

    Attributes:
        levels: Energies relative to the budget. Their mean over all indices is 1.

    >>> link = Link(payload_bits=100, channel_uses=30000, real=True)
    >>> layout = Layout.fit(link, 14, 8, None, [1, 3], min_expansion=2)
    >>> layout.code_length, layout.levels
    (512, (0.5, 1.5))
    """

    link: Link
    index_bits: int
    crc_bits: int
    code_length: int
    levels: tuple[float, ...]

    @property
    def data_bits(self) -> int:
        return int(self.link.payload_bits) - self.index_bits

    @property
    def index_count(self) -> int:
        return 2**self.index_bits

    @property
    def real_uses(self) -> int:
        return real_uses(self.link)

    def amplitudes(self, indices: NDArray[np.int64]) -> NDArray[np.float32]:
        """[M] -> [M]: a, where a² is the energy of one code symbol."""
        energies = np.array(self.levels) * self.link.channel_uses / self.code_length
        return np.sqrt(energies).astype(np.float32)[indices % len(self.levels)]

    def facts(self) -> tuple[Fact, ...]:
        return (
            Fact("index bits", self.index_bits),
            Fact("polar code", f"({self.code_length}, {self.data_bits} + {self.crc_bits} CRC)"),
            Fact("power levels", " : ".join(f"{level:.3g}" for level in self.levels)),
        )

    @classmethod
    def fit(
        cls,
        link: Link,
        index_bits: int,
        crc_bits: int,
        code_length: int | None,
        power_levels: Sequence[float] | None,
        min_expansion: int,
    ) -> "Layout":
        """A symbol needs `min_expansion` real uses. Raises ValueError for what does not fit."""
        require("payload_bits", link.payload_bits, 1, MAX_PAYLOAD_BITS)
        require("index_bits", index_bits, 0, min(20, link.payload_bits - 1))
        require("crc_bits", crc_bits, 4, 24)

        dimension = int(link.payload_bits - index_bits + crc_bits)
        shortest = power_of_two_from(dimension)
        if code_length is None:
            code_length = _default_length(dimension, real_uses(link), min_expansion)
        require_code_length(code_length, shortest)
        if real_uses(link) < min_expansion * code_length:
            needed = min_expansion * code_length // (1 if link.real else 2)
            remedy = "shorten the code" if code_length > shortest else "send fewer bits"
            raise ValueError(
                f"a code of length {code_length} needs at least {needed} channel uses, not "
                f"{link.channel_uses}: add uses, or {remedy}"
            )
        levels = _normalized([1] if power_levels is None else power_levels, 2**index_bits)
        return cls(link, int(index_bits), int(crc_bits), int(code_length), levels)


def real_uses(link: Link) -> int:
    return int(link.channel_uses) * (1 if link.real else 2)


def _default_length(dimension: int, uses: int, min_expansion: int) -> int:
    """A rate of at most 1/4 where there is room, else of at most 2/3, else whatever fits."""
    length = min(power_of_two_from(4 * dimension), MAX_CODE_LENGTH)
    while length >= 3 * dimension and ROOMY * length > uses:
        length //= 2
    while length >= 2 * dimension and min_expansion * length > uses:
        length //= 2
    return length


def _normalized(ratios: Sequence[float], index_count: int) -> tuple[float, ...]:
    most = min(MAX_LEVELS, index_count)
    if not 1 <= len(ratios) <= most:
        raise ValueError(f"power_levels must hold from 1 to {most} numbers, not {len(ratios)}")
    if not all(0 < ratio < math.inf and max(ratios) <= MAX_LEVEL_RATIO * ratio for ratio in ratios):
        raise ValueError(
            f"power_levels must be positive and within a factor of {MAX_LEVEL_RATIO} of each "
            f"other, not {list(ratios)}"
        )
    # The levels need not divide the indices evenly.
    counts = [len(range(level, index_count, len(ratios))) for level in range(len(ratios))]
    mean = float(np.average(ratios, weights=counts))
    return tuple(ratio / mean for ratio in ratios)

"""From the options of BTDM or TBM to the transmitter, with defaults that suit the outer code."""

from dataclasses import dataclass
from math import prod
from typing import Literal, NamedTuple

from uraBench import Link
from urabench_blocks.grassmann import GrassmannConstellation
from urabench_blocks.tensor_modulation.codebook import TensorCodebook, split_bits
from urabench_blocks.tensor_modulation.layout import fit_code, fit_shape
from urabench_blocks.tensor_modulation.polar_code import ENTRY_ENERGY, TensorPolarCode
from urabench_blocks.tensor_modulation.transmitter import Grouping, TensorEncoder

CodeName = Literal["bch", "polar"]

# The defaults of the polar code. Pairs are for symbols of rank 1, and of a higher rank.
USES_PER_BIT = (8.0, 3.5)  # Of a group: a larger tensor hides weak users from the solver.
FREEDOM_PER_BIT = 0.6  # Complex dimensions: with fewer, entries crowd and hide the dominant rows.
LEAST_DOMINANCE = (1.25, 1.45)
BITS_PER_MESSAGE_BIT = 1.5
SHARE_EXPONENT = 0.8  # The entries of a short mode are stronger, and can take more bits each.
# A dominant entry should get this energy, in units of σ², from a user who is barely decodable.
# Such a user has an energy of about B + ENERGY_OVERHEAD.
DOMINANT_ENERGY, ENERGY_OVERHEAD = 27.0, 110.0
LIST_SIZE = 32


class Published(NamedTuple):
    """A paper's own choices: f, and a split of the BCH word in proportion to T_i − `idle_rows`."""

    dominance: float
    idle_rows: int


@dataclass(frozen=True)
class Design:
    """The options that shape the signal; None asks for a default.

    Attributes:
        order: The number of modes of a default shape.
    """

    link: Link
    rank: int
    order: int
    shape: tuple[int, ...] | None
    coded_bits: int | None
    dominance: float | None
    groups: int | None
    grouping: Grouping

    def encoder(
        self, code: CodeName, crc_bits: int | None, list_size: int | None, published: Published
    ) -> TensorEncoder:
        if code == "polar":
            groups = self._polar_groups() if self.groups is None else self.groups
            codebook = self._polar_codebook(groups, crc_bits, list_size)
        elif code != "bch":
            raise ValueError(f'code must be "bch" or "polar", not {code!r}')
        elif crc_bits is not None or list_size is not None:
            raise ValueError('crc_bits and list_size belong to code = "polar"')
        else:
            groups = 1 if self.groups is None else self.groups
            codebook = self._bch_codebook(groups, published)
        return TensorEncoder(
            codebook, self.link.channel_uses, groups, self.grouping, self.link.subcarriers
        )

    def _bch_codebook(self, groups: int, published: Published) -> TensorCodebook:
        shape = fit_shape(self.link, self.shape, groups, rank=self.rank, order=self.order)
        code = fit_code(self.link, self.coded_bits)
        shares = split_bits(code.length, [size - published.idle_rows for size in shape])
        dominance = published.dominance if self.dominance is None else self.dominance
        constellations = [
            GrassmannConstellation(dimension, self.rank, bits, dominance)
            for dimension, bits in zip(shape, shares, strict=True)
        ]
        return TensorCodebook(code, constellations)

    def _polar_codebook(
        self, groups: int, crc_bits: int | None, list_size: int | None
    ) -> TensorCodebook:
        message_bits = self.link.payload_bits
        freedom = int(FREEDOM_PER_BIT * message_bits)
        shape = fit_shape(
            self.link, self.shape, groups, rank=self.rank, order=self.order, freedom=freedom
        )
        if crc_bits is None:  # A hashed group is a check of its own.
            crc_bits = 12 if groups < 4 or self.grouping == "balanced" else 8
        length = self.coded_bits
        if length is None:
            length = max(round(BITS_PER_MESSAGE_BIT * message_bits), message_bits + crc_bits + 8)
        if length <= message_bits + crc_bits:
            raise ValueError(
                f"coded_bits must exceed the {message_bits + crc_bits} bits of the message and "
                f"its CRC, not {length}"
            )
        weights = [round(100 * (dimension - self.rank) ** SHARE_EXPONENT) for dimension in shape]
        constellations = [
            GrassmannConstellation(dimension, self.rank, bits, self._polar_dominance(dimension))
            for dimension, bits in zip(shape, split_bits(length, weights), strict=True)
        ]
        list_size = LIST_SIZE if list_size is None else list_size
        code = TensorPolarCode(message_bits, crc_bits, constellations, list_size)
        return TensorCodebook(code, constellations)

    def _polar_groups(self) -> int:
        uses = self.link.channel_uses
        if self.shape is not None:
            return max(uses // max(prod(self.shape), 1), 1)
        size = max(USES_PER_BIT[self.rank > 1] * self.link.payload_bits, 32 * self.rank**2)
        wanted = max(uses / size, 1) if self.order == 2 else 1
        near = range(max(round(0.75 * wanted), 1), round(1.25 * wanted) + 1)
        return min(near, key=lambda groups: (uses % groups > 0, abs(groups - wanted)))

    def _polar_dominance(self, dimension: int) -> float:
        if self.dominance is not None:
            return self.dominance
        share = DOMINANT_ENERGY * self.rank / (self.link.payload_bits + ENERGY_OVERHEAD)
        ratio = min(share, 1 / 3) / (1 - min(share, 1 / 3))
        dominance = (ratio * ENTRY_ENERGY * (dimension - self.rank)) ** 0.5
        return max(dominance, LEAST_DOMINANCE[self.rank > 1])

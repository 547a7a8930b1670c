"""Users in groups: each group has its own stretch of the channel uses."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.tensor_modulation.codebook import Bits, TensorCodebook
from urabench_blocks.tensor_modulation.placement import place_on_grid

__all__ = ["TensorEncoder"]

Grouping = Literal["hashed", "balanced"]


@dataclass(frozen=True)
class TensorEncoder:
    """A user sends its codebook signal in its group's span, with all of its energy n.

    This is all that a receiver needs to know about the transmitter. With `subcarriers`, the
    spans are tiles of the OFDM grid, if such tiles fit.

    >>> from urabench_blocks.bch import ShortenedBch
    >>> from urabench_blocks.grassmann import cube_split
    >>> codebook = TensorCodebook(ShortenedBch(16, 26), [cube_split(8, 14), cube_split(6, 12)])
    >>> encoder = TensorEncoder(codebook, channel_uses=96, groups=2)
    >>> signal = encoder.encode(np.ones((1, 16), np.uint8))
    >>> int(np.count_nonzero(signal)), round(float(np.linalg.norm(signal)) ** 2)
    (48, 96)
    """

    codebook: TensorCodebook
    channel_uses: int
    groups: int = 1
    grouping: Grouping = "hashed"
    subcarriers: int | None = None

    def __post_init__(self) -> None:
        if self.grouping not in ("hashed", "balanced"):
            raise ValueError(f'grouping must be "hashed" or "balanced", not {self.grouping!r}')

    @property
    def coordinated(self) -> bool:
        """Users are dealt out to the groups in turn, so a row depends on its position."""
        return self.grouping == "balanced" and self.groups > 1

    @cached_property
    def tiles(self) -> NDArray[np.intp] | None:
        """The channel uses [groups, Π T_i] on an OFDM grid; None if they are consecutive."""
        if self.subcarriers is None:
            return None
        symbols = self.channel_uses // self.subcarriers
        return place_on_grid(self.subcarriers, symbols, self.codebook.shape, self.groups)

    def span(self, group: int) -> slice | NDArray[np.intp]:
        """The channel uses of a group, in the order of its tensor's entries."""
        size = self.codebook.channel_uses
        return slice(group * size, (group + 1) * size) if self.tiles is None else self.tiles[group]

    def group_of(self, messages: Bits) -> NDArray[np.int64]:
        """The group of each user, [K]."""
        if self.grouping == "balanced" or self.groups == 1:
            return np.arange(len(messages)) % self.groups
        rows = np.packbits(messages, axis=1)
        digests = (hashlib.blake2b(row.tobytes(), digest_size=8).digest() for row in rows)
        return np.array([int.from_bytes(d, "big") % self.groups for d in digests], np.int64)

    def encode(self, messages: Bits) -> NDArray[np.complex128]:
        """[K, B] -> [K, n]."""
        size = self.codebook.channel_uses
        signals = np.zeros((len(messages), self.channel_uses), np.complex128)
        groups = self.group_of(messages)
        columns = (
            groups[:, None] * size + np.arange(size) if self.tiles is None else self.tiles[groups]
        )
        tensors = self.channel_uses**0.5 * self.codebook.signals(messages)
        np.put_along_axis(signals, columns, tensors, axis=1)
        return signals

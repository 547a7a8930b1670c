"""Users in groups: each group has its own stretch of the channel uses."""

import hashlib
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.tensor_modulation.codebook import Bits, TensorCodebook

__all__ = ["TensorEncoder"]

Grouping = Literal["hashed", "balanced"]


@dataclass(frozen=True)
class TensorEncoder:
    """A user sends its codebook signal in its group's span, with all of its energy n.

    This is all that a receiver needs to know about the transmitter.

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

    def __post_init__(self) -> None:
        if self.grouping not in ("hashed", "balanced"):
            raise ValueError(f'grouping must be "hashed" or "balanced", not {self.grouping!r}')

    @property
    def coordinated(self) -> bool:
        """Users are dealt out to the groups in turn, so a row depends on its position."""
        return self.grouping == "balanced" and self.groups > 1

    def span(self, group: int) -> slice:
        """The channel uses of a group."""
        size = self.codebook.channel_uses
        return slice(group * size, (group + 1) * size)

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
        columns = self.group_of(messages)[:, None] * size + np.arange(size)
        tensors = self.channel_uses**0.5 * self.codebook.signals(messages)
        np.put_along_axis(signals, columns, tensors, axis=1)
        return signals

"""The transmitter: bits -> tree code -> one column of the codebook in each slot."""

import numpy as np
from numpy.typing import NDArray

from urabench_covariance.layout import Layout
from urabench_covariance.tree import Bits, TreeCode

SEED = 0xC0F


class Transmitter:
    """
    Attributes:
        codebook: [2^J, n₀], random phases. Its rows are the "columns" a of the equations.
        powers: [L], of one sample in each slot. They spend the whole budget of n, also where the
            slots leave the end of the frame silent.
    """

    def __init__(self, layout: Layout, channel_uses: int, taper_db: float) -> None:
        self.layout = layout
        self.code = TreeCode(layout)
        turns = np.random.default_rng(SEED).random((layout.columns, layout.slot_uses))
        self.codebook = np.exp(2j * np.pi * turns)
        shares = 10 ** (np.linspace(taper_db, 0, layout.slots) / 10)
        self.powers = shares * channel_uses / (shares.sum() * layout.slot_uses)
        self._channel_uses = channel_uses

    def encode(self, messages: Bits) -> NDArray[np.complex128]:
        """[K, B] -> [K, n]."""
        slots = self.codebook[self.code.encode(messages)] * np.sqrt(self.powers)[:, None]
        used = self.layout.used_uses
        return np.pad(slots.reshape(len(messages), used), ((0, 0), (0, self._channel_uses - used)))

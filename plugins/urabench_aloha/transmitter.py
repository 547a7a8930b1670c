"""The transmitter: message -> CRC -> polar code -> BPSK -> the slots that the message picks."""

import numpy as np
from numpy.typing import NDArray

from uraBench import Link
from urabench_blocks.polar import Bits, CrcPolarCode


class Transmitter:
    """A user sends a·x in each of its R slots, where x is its codeword as ±1, of length L.

    With a² = n/(R·L), every user spends exactly the budget n.

    Attributes:
        uses: [slots, L], the channel uses of each slot. Uses after the last slot stay silent.
    """

    def __init__(self, link: Link, code: CrcPolarCode, slots: int, replicas: int) -> None:
        self.link, self.code, self.replicas = link, code, replicas
        starts = np.arange(slots) * (link.channel_uses // slots)
        self.uses = starts[:, None] + np.arange(code.polar.length)
        self._amplitude = (link.channel_uses / (replicas * code.polar.length)) ** 0.5

    def encode(self, messages: Bits) -> NDArray[np.float32]:
        """[K, B] -> [K, n]."""
        signals = np.zeros((len(messages), self.link.channel_uses), dtype=np.float32)
        for signal, message, symbols in zip(signals, messages, self.symbols(messages), strict=True):
            signal[self.uses[self.slots_of(message)]] = self._amplitude * symbols
        return signals

    def symbols(self, messages: Bits) -> NDArray[np.float64]:
        """[M, B] -> ±1 [M, L]."""
        return 1.0 - 2.0 * self.code.encode(messages)

    def slots_of(self, message: Bits) -> list[int]:
        """R different slots. The message is the seed, so whoever decodes it finds its replicas."""
        rng = np.random.default_rng(int.from_bytes(np.packbits(message).tobytes()))
        return rng.choice(len(self.uses), self.replicas, replace=False).tolist()

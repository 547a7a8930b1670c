"""A scheme that only keeps a core busy, for measuring the harness."""

from dataclasses import dataclass

import numpy as np

from uraBench import Link, Reception, Scheme


@dataclass(frozen=True)
class Busy:
    link: Link
    steps: int

    def encode(self, messages: np.ndarray) -> np.ndarray:
        return np.ones((len(messages), self.link.channel_uses), complex)

    def decode(self, reception: Reception, rng: np.random.Generator) -> np.ndarray:
        sum(range(self.steps))
        return np.zeros((reception.active_users or 0, self.link.payload_bits), np.uint8)


def build(link: Link, *, steps: int = 0) -> Scheme:
    return Scheme(encoder=Busy(link, steps), decoder=Busy(link, steps))

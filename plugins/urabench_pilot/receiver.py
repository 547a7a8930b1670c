"""The receiver of a frame: each slot is read on its own, without knowledge of K."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uraBench import Reception
from urabench_blocks.polar import Bits
from urabench_pilot.layout import Layout


class Found(NamedTuple):
    """A slot's distinct messages [M, B], how far each is trusted [M], and the rounds it took."""

    messages: Bits
    trust: NDArray
    rounds: int


# (slot, its complex64 samples [slot_uses, N], σ²) -> its messages.
SlotReceiver = Callable[[int, NDArray, float], Found]


class Receiver:
    def __init__(self, layout: Layout, read_slot: SlotReceiver) -> None:
        self._layout, self._read_slot = layout, read_slot

    def decode(self, reception: Reception, rng: np.random.Generator) -> Bits:
        layout, samples = self._layout, reception.samples.astype(np.complex64)
        found = [
            self._read_slot(slot, samples[layout.uses(slot)], float(reception.noise_variance))
            for slot in range(layout.slots)
        ]
        messages, trust, rounds = zip(*found, strict=True)
        reception.record("rounds", max(rounds))
        order = np.argsort(-np.concatenate(trust), kind="stable")
        return np.concatenate(messages)[order[: reception.active_users]]

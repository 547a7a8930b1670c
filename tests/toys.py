"""Small schemes with known error rates, and with faults to order."""

import ctypes
import os
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from uraBench import Fact, Link, Scheme


@dataclass
class Bpsk:
    """User k sends its B bits in the k-th stretch: PUPE = 1 − (1 − Q(√(2·Eb/N0)))^B."""

    link: Link
    gain_db: float = 0.0
    seconds: float = 0.0

    def encode(self, messages):
        users, bits = messages.shape
        amplitude = (self.link.channel_uses / bits * 10 ** (self.gain_db / 10)) ** 0.5
        signals = np.zeros((users, self.link.channel_uses))
        columns = np.arange(users * bits).reshape(users, bits)
        np.put_along_axis(signals, columns, amplitude * (1.0 - 2.0 * messages), axis=1)
        return signals

    def decode(self, reception, rng):
        if self.seconds:
            time.sleep(self.seconds)
        bits = self.link.payload_bits
        users = reception.active_users
        users = self.link.channel_uses // bits if users is None else users
        return (reception.samples[: users * bits, 0].real < 0).astype(np.uint8).reshape(users, bits)


def bpsk(link, *, gain_db: float = 0.0, seconds: float = 0.0, average: bool = False):
    """Uncoded BPSK in assigned slots.

    Args:
        gain_db: Power relative to the budget.
    """
    with Path(os.environ.get("TOY_LOG", os.devnull)).open("a") as log:
        print(os.getpid(), file=log)
    toy = Bpsk(link, gain_db, seconds)
    return Scheme(toy, toy, average, coordinated=True, facts=[Fact("toy limit", 2, True)])


@dataclass
class Faulty(Bpsk):
    fault: str = ""

    def decode(self, reception, rng):
        words = super().decode(reception, rng)
        if reception.noise_variance < self.link.noise_variance(5) and not Path("mended").exists():
            return _FAULTS[self.fault](words)
        return words


_FAULTS = {
    "raises": lambda words: 1 / 0,
    "exits": lambda words: sys.exit(3),
    "quits": lambda words: os._exit(7),
    "crashes": lambda words: ctypes.string_at(0),
    "hangs": lambda words: time.sleep(600),
    "nan": lambda words: words * np.nan,
    "shape": lambda words: words[:, 1:],
    "long": lambda words: np.vstack([words, 1 - words]),
}


def faulty(link, *, fault: str):
    """Fails above 5 dB, until a file named "mended" exists."""
    toy = Faulty(link, fault=fault)
    return Scheme(toy, toy, coordinated=True)

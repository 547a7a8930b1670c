"""Small schemes with known error rates, and with faults to order."""

import ctypes
import os
import sys
import time
from dataclasses import dataclass, replace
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


def weak(link):
    return bpsk(link, gain_db=-1.5)


@dataclass
class Combining(Bpsk):
    """Averages the antennas, which multiplies Eb/N0 by N on the Gaussian channel."""

    def decode(self, reception, rng):
        reception.record("antennas seen", reception.samples.shape[1])
        mean = reception.samples.mean(axis=1, keepdims=True)
        return super().decode(replace(reception, samples=mean), rng)


def combining(link, *, gain_db: float = 0.0, least_antennas: int = 1):
    if link.antennas < least_antennas:
        raise ValueError(f"it needs {least_antennas} antennas")
    toy = Combining(link, gain_db)
    return Scheme(toy, toy, coordinated=True, sources=["A textbook"])


@dataclass
class Crowded(Bpsk):
    """Has room for `slots` users, and loses the others."""

    slots: int = 0

    def encode(self, messages):
        signals = np.zeros((len(messages), self.link.channel_uses))
        signals[: self.slots] = super().encode(messages[: self.slots])
        return signals

    def decode(self, reception, rng):
        users = min(reception.active_users, self.slots)
        return super().decode(replace(reception, active_users=users), rng)


def crowded(link, *, slots: int):
    toy = Crowded(link, slots=slots)
    return Scheme(toy, toy, coordinated=True)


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

"""Error curves with known answers, and a driver that feeds their frames to a procedure."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, ndtr, ndtri

from uraBench.estimates.sample import Sample

TARGET = 0.05

# (x, frames) -> the first frames at x, of one seed.
Source = Callable[[float, int], Sample]


def counted(users: int | np.ndarray, missed: np.ndarray) -> Sample:
    """Frames without false alarms."""
    sent = np.broadcast_to(users, missed.shape)
    return Sample(sent, missed, sent - missed, np.zeros_like(missed))


@dataclass(frozen=True)
class Model:
    """A user is lost if its normal margin, Φ⁻¹(rate(x)) + luck, is positive.

    Attributes:
        rate: The PUPE at x, apart from collapses.
        shared: The part of the luck's variance that all users of a frame share, as common fading.
        fresh: The part that is new for each x and scheme, as a decoder's own randomness.
        collapse: The probability at x that the whole frame is lost.
        common: Every x meets the same frames.
    """

    rate: Callable[[float], float]
    users: int = 25
    shared: float = 0.0
    fresh: float = 0.1
    collapse: Callable[[float], float] = lambda x: 0.0
    common: bool = True
    poisson: bool = False

    def pupe(self, x: float) -> float:
        busy = 1 - math.exp(-self.users) if self.poisson else 1
        return busy * (1 - (1 - self.rate(x)) * (1 - self.collapse(x)))

    def crossing(self, lowest: float = -20, highest: float = 20) -> float:
        return float(brentq(lambda x: self.pupe(x) - TARGET, lowest, highest))

    def shifted(self, loss_db: float) -> "Model":
        return replace(
            self,
            rate=lambda x: self.rate(x - loss_db),
            collapse=lambda x: self.collapse(x - loss_db),
        )

    def source(self, seed: int, most: int, scheme: int = 0) -> Source:
        """Schemes of one seed meet the same frames."""

        @cache
        def frames(key: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            rng = np.random.default_rng([seed, key])
            luck = math.sqrt(self.shared) * rng.standard_normal((most, 1))
            own = math.sqrt(1 - self.shared - self.fresh)
            luck = luck + own * rng.standard_normal((most, self.users))
            sent = rng.poisson(self.users, most) if self.poisson else np.full(most, self.users)
            return luck, rng.random(most), sent

        def first(x: float, count: int) -> Sample:
            key = round(1000 * x) % 2**32
            luck, fate, sent = (part[:count] for part in frames(0 if self.common else key))
            rng = np.random.default_rng([seed, key, 1 + scheme])
            if self.poisson:
                missed = rng.binomial(sent, self.rate(x))
            else:
                luck = luck + math.sqrt(self.fresh) * rng.standard_normal(luck.shape, np.float32)
                missed = np.count_nonzero(luck + ndtri(self.rate(x)) > 0, axis=1)
            return counted(sent, np.where(fate < self.collapse(x), sent, missed))

        return first


def waterfall(x: float) -> float:
    """As steep as BTDM's, and 0.05 at 0 dB."""
    return float(ndtr(ndtri(TARGET) - 0.75 * x))


def bpsk(x: float) -> float:
    """16 uncoded bits, at an Eb/N0 of 5.7 dB + x."""
    return float(1 - ndtr(math.sqrt(2 * 10 ** ((x + 5.7) / 10))) ** 16)


MODELS = {
    "independent users": Model(waterfall),
    "shared fading": Model(lambda x: waterfall(x / 2), shared=0.6),
    "cliff": Model(lambda x: 0.0, collapse=lambda x: float(expit(-3 - 6 * x))),
    "cliff over a floor": Model(
        lambda x: waterfall(x / 3 + 0.7), users=100, collapse=lambda x: float(expit(-3.3 - 6 * x))
    ),
    "4 users": Model(bpsk, users=4),
    "1 user": Model(bpsk, users=1),
    "Poisson, mean 3": Model(waterfall, users=3, poisson=True),
}

# Harder than the others: frames with a long upper tail, and a sharp turn into a floor near 0.05.
SKEWED = Model(waterfall, users=100, shared=0.25)
KNEE = Model(lambda x: 0.03 + 0.97 * waterfall(3 * x), users=100)


class Course(NamedTuple):
    """What a procedure returned, the frames that it ended with, and its requests."""

    result: Any
    curve: dict[Any, Sample]
    requests: list[dict[Any, int]]

    @property
    def frames(self) -> int:
        return sum(map(len, self.curve.values()))


def follow(procedure: Generator[Any, Any, Any], source: Callable[[Any, int], Any]) -> Course:
    curve: dict[Any, Sample] = {}
    requests = []
    try:
        requests.append(next(procedure))
        while True:
            samples = {key: source(key, frames) for key, frames in requests[-1].items()}
            curve |= {key: sample for key, sample in samples.items() if sample is not None}
            requests.append(procedure.send(samples))
    except StopIteration as end:
        return Course(end.value, curve, requests)

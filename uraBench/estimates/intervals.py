"""Confidence limits for the mean of bounded values, whatever their distribution.

Gaffke's limit (2005) adds one unseen value at the far end of the range to the n seen ones, and
takes a quantile of Σ wᵢ·xᵢ with w ~ Dirichlet(1, …, 1). Here that sum is replaced by the beta
distribution with the same mean and variance. For values that are all 0 or 1 this is exactly the
Clopper-Pearson interval; for many values it tends to the normal one.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import betaincinv

TAIL = 0.025


class Interval(NamedTuple):
    value: float
    low: float
    high: float

    def including(self, other: Self) -> "Interval":
        return Interval(self.value, min(self.low, other.low), max(self.high, other.high))

    def __sub__(self, other: Self) -> "Interval":
        """The difference of independent estimates, by MOVER (Zou and Donner, 2008)."""
        value = self.value - other.value
        return Interval(
            value,
            value - math.hypot(self.value - self.low, other.high - other.value),
            value + math.hypot(self.high - self.value, other.value - other.low),
        )


@dataclass(frozen=True)
class Moments:
    """n, Σx, Σx² and max |x| of one value per frame."""

    count: int
    total: float
    squares: float
    largest: float

    @classmethod
    def of(cls, values: np.ndarray) -> Self:
        values = np.asarray(values, float)
        largest = np.abs(values).max(initial=0)
        return cls(len(values), float(values.sum()), float(values @ values), float(largest))

    @classmethod
    def from_summary(cls, count: int, mean: float, deviation: float, largest: float) -> Self:
        return cls(count, count * mean, count * mean**2 + (count - 1) * deviation**2, largest)

    @property
    def mean(self) -> float:
        return self.total / self.count

    @property
    def deviation(self) -> float:
        """The sample standard deviation between frames."""
        scatter = self.squares - self.total * self.mean
        return math.sqrt(scatter / (self.count - 1)) if scatter > 1e-12 * self.squares else 0.0

    def scaled_to(self, count: int) -> "Moments":
        """What `count` frames would give if they looked like these."""
        factor = count / self.count
        return Moments(count, self.total * factor, self.squares * factor, self.largest)

    def interval(self, ceiling: float = 1.0, floor: float = 0.0, tail: float = TAIL) -> Interval:
        """Limits that each miss with probability `tail`, for values in [floor, ceiling].

        >>> no_errors = Moments(count=100, total=0, squares=0, largest=0)
        >>> round(no_errors.interval().high, 6), round(1 - 0.025 ** (1 / 100), 6)
        (0.036217, 0.036217)
        """
        low = self._quantile(tail, floor, floor, ceiling)
        high = self._quantile(1 - tail, ceiling, floor, ceiling)
        return Interval(self.mean, min(low, self.mean), max(high, self.mean))

    def _quantile(self, probability: float, unseen: float, floor: float, ceiling: float) -> float:
        values = self.count + 1
        mean = (self.total + unseen) / values
        variance = ((self.squares + unseen**2) / values - mean**2) / (values + 1)
        above, below = mean - floor, ceiling - mean
        if min(variance, above, below) <= 0:
            return mean
        size = max(above * below / variance - 1, 1) / (ceiling - floor)
        return (
            floor + (ceiling - floor) * betaincinv(above * size, below * size, probability).item()
        )


def paired_interval(differences: Moments, ceiling: float) -> Interval:
    """The mean of frame-by-frame differences between two schemes, each within ± `ceiling`."""
    return differences.interval(ceiling=ceiling, floor=-ceiling)

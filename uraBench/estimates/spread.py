"""Sampling limits for a mean over frames, and for a mean of paired differences.

As in Gaffke's limit, one unseen frame joins those seen. It lies not at the end of the range, but
as far out as the frames give reason to expect. docs/statistics.md has the equations.

Comments in this package give the coverage or width of 95% intervals with one rule taken out: on
the models of benchmarks/models.py with seeds from 1000 up, or on the frames in reports/.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import betaincinv, stdtrit

from uraBench.estimates.intervals import TAIL, Interval, Moments
from uraBench.estimates.sample import CEILINGS, Measure, Sample

# With e frames that fail in part, the unseen frame moves 0.7^(e − 1) of the way to the end of its
# range. Without that, 5 frames of a cliff over a floor cover 20%, and 20 of shared fading 84%.
_SHRINKAGE = 0.7

# Frames whose range is this much wider than chance explains show a collapse. Without that,
# 20 frames of a cliff over a floor cover 54% beside a harder point, instead of 99%.
_COLLAPSE = 0.25


@dataclass(frozen=True)
class Spread:
    """How the frames of one point scatter.

    Attributes:
        variance: Between frames, and at least that of independent users.
        down, up: The scales of the tails, Σ|d|³ / Σd² over the deviations d on that side.
        collapse: The range of the frames if they show a collapse, or else 0.
        partial: The number of frames with some errors and some successes.
    """

    moments: Moments
    ceiling: float
    variance: float
    smallest: float
    down: float
    up: float
    collapse: float
    partial: int

    @classmethod
    def of(cls, sample: Sample, measure: Measure) -> Self:
        rates, frames = np.sort(sample.rates(measure)), len(sample)
        moments = Moments.of(rates)
        binomial = one_error = 0.0
        for wrong, of in sample.ratios(measure):
            shares = 1 / np.maximum(of, 1)
            rate, share = float(wrong @ shares) / frames, float(shares.sum()) / frames
            binomial += rate * (1 - rate) * share
            one_error = max(one_error, share)

        extent = float(rates[-1] - rates[0])
        # The range of m normal values is about 2σ·√(2 ln m).
        by_chance = 2 * math.sqrt(2 * math.log(frames) * binomial)
        erring = (sample.missed > 0) | (sample.false_alarms > 0)
        down, up = tail_scale(moments.mean - rates), tail_scale(rates - moments.mean)
        # Few frames can agree by chance. Without the binomial floor, 2 skewed frames cover 92%.
        variance = max(moments.deviation**2, binomial)
        if down and binomial:
            # Skewed frames whose users fail together have a tail that a sample understates.
            # Without this, 30 skewed frames cover 94% instead of 97%.
            up *= math.sqrt(max(min(up / down, variance / binomial), 1))
        return cls(
            moments,
            CEILINGS[measure],
            variance=variance,
            smallest=float(rates[0]),
            down=down,
            up=max(up, one_error),  # Or else a point without errors can have a width of 0.
            collapse=extent if extent - by_chance > _COLLAPSE else 0.0,
            partial=int(np.count_nonzero(erring & (sample.missed < sample.sent))),
        )

    def interval(self, collapse: float, partial: int, tail: float = TAIL) -> Interval:
        """`collapse` and `partial` are the evidence of this point and its neighbours together."""
        frames, mean = self.moments.count, self.moments.mean
        worst_case = self.moments.interval(self.ceiling, tail=tail)
        if frames < 2 or partial < 2:
            return worst_case
        lowest, highest = mean - max(self.down, collapse), mean + max(self.up, collapse)
        # With whole frames lost, false alarms rise no further than they were seen to.
        # With the ceiling of 2 instead, a tenth of the reports' required Eb/N0 are over 30% wider.
        worst = max(1.0, self.moments.largest)
        lowest = max(lowest, 0) * (1 - shrinkage(partial))
        highest = min(highest, worst) + shrinkage(partial) * max(worst - highest, 0)

        # Without Student's limits, 2 skewed frames beside a point of 30 cover 60%.
        margin = -float(stdtrit(frames - 1, tail)) * math.sqrt(self.variance / frames)
        if not self.variance:
            # No user failed, or all did: the exact limit for frames / up independent users.
            # Without it, 2 frames of independent users can cover 85%.
            margin = 1 - tail ** (self.up / frames)
        low = min(self._quantile(tail, lowest), mean - margin)
        high = max(self._quantile(1 - tail, highest), mean + margin)
        return Interval(mean, max(low, worst_case.low), min(high, worst_case.high))

    def _quantile(self, probability: float, unseen: float) -> float:
        """Of the Dirichlet-weighted mean of the frames and the unseen one, as a beta variable."""
        values, distance = self.moments.count + 1, unseen - self.moments.mean
        mean = self.moments.mean + distance / values
        scatter = (self.moments.count - 1) * self.variance
        variance = (scatter + distance**2 * (1 - 1 / values)) / (values * (values + 1))
        room = self.ceiling - mean
        if min(variance, mean, room) <= 0:
            return mean
        size = max(mean * room / variance - 1, 1) / self.ceiling
        return self.ceiling * float(betaincinv(mean * size, room * size, probability))


def difference_interval(differences: np.ndarray, ceiling: float, tail: float = TAIL) -> Interval:
    """The mean of frame-by-frame differences, [m], each within ± `ceiling`.

    Where few frames differ, the unseen one is the largest difference with either sign, so that
    this comes close to a sign test. Without that, 2 frames cover 86%. With the largest
    difference throughout, 100 frames are up to 15% wider.
    """
    moments = Moments.of(differences)
    frames, mean = moments.count, moments.mean
    differing = int(np.count_nonzero(differences))
    if frames < 2 or not differing:
        return moments.interval(ceiling, -ceiling, tail)
    student = -float(stdtrit(frames - 1, tail))
    typical = tail_scale(np.abs(differences - mean))

    def margin(side: int) -> float:
        beyond = max(moments.largest - side * mean - typical, 0)
        distance = typical + shrinkage(differing - 2) * beyond
        variance = moments.deviation**2 / frames + (distance / (frames + 1)) ** 2
        return distance / (frames + 1) + student * math.sqrt(variance)

    return Interval(mean, max(mean - margin(-1), -ceiling), min(mean + margin(+1), ceiling))


def tail_scale(deviations: np.ndarray) -> float:
    """Σd³ / Σd² over d > 0: 1.6σ for normal values, and the outlier itself if there is one."""
    beyond = np.maximum(deviations, 0)
    squares = beyond * beyond
    return float(squares @ beyond) / (float(squares.sum()) or 1.0)


def shrinkage(frames: int) -> float:
    """How far the unseen frame moves to the end of its range, given so many frames of evidence."""
    return _SHRINKAGE ** max(frames - 1, 0)

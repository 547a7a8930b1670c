"""Sampling limits for a mean over frames, and for a mean of paired differences.

As in Gaffke's limit, one unseen frame joins those seen. It lies not at the end of the range, but
as far out as the frames give reason to expect.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

from uraBench.estimates.intervals import TAIL, Interval, Moments
from uraBench.estimates.sample import CEILINGS, Measure, Sample

# Each frame that fails only in part leaves this share of the doubt that frames may fail whole.
_DOUBT_LEFT = 0.7

# Frames that lie further apart than this, and than chance explains, show a collapse.
_COLLAPSE = 0.25


@dataclass(frozen=True)
class Spread:
    """How the frames of one point scatter.

    Attributes:
        variance: Between frames, and at least that of independent users.
        down, up: The reach of the tails, Σ|d|³ / Σd² over the deviations d on that side.
        leap: The range of the frames if they show a collapse, or else 0.
        partial: The number of frames with some errors and some successes.
    """

    moments: Moments
    ceiling: float
    variance: float
    best: float
    down: float
    up: float
    leap: float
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
        by_chance = 2 * math.sqrt(2 * math.log(frames) * binomial)
        gap = float((rates[1:] - rates[:-1]).max(initial=0))
        erring = (sample.missed > 0) | (sample.false_alarms > 0)
        down, up = reach(moments.mean - rates), reach(rates - moments.mean)
        variance = max(moments.deviation**2, binomial)
        if down and binomial:
            # Skewed frames whose users fail together have a tail that a sample understates.
            up *= math.sqrt(max(min(up / down, variance / binomial), 1))
        return cls(
            moments,
            CEILINGS[measure],
            variance=variance,
            best=float(rates[0]),
            down=down,
            up=max(up, one_error),
            leap=extent if max(gap, extent - by_chance) > _COLLAPSE else 0.0,
            partial=int(np.count_nonzero(erring & (sample.missed < sample.sent))),
        )

    def interval(self, leap: float, partial: int, tail: float = TAIL) -> Interval:
        """`leap` and `partial` are the evidence of this point and its neighbours together."""
        frames, mean = self.moments.count, self.moments.mean
        safe = self.moments.interval(self.ceiling, tail=tail)
        if frames < 2 or partial < 2:
            return safe
        lowest, highest = mean - max(self.down, leap), mean + max(self.up, leap)
        # With whole frames lost, false alarms rise no further than they were seen to.
        worst = max(1.0, self.moments.largest)
        lowest = max(lowest, 0) * (1 - doubt(partial))
        highest = min(highest, worst) + doubt(partial) * max(worst - highest, 0)

        student = -float(stdtrit(frames - 1, tail))
        scatter = (frames - 1) * self.variance * (student / float(ndtri(tail))) ** 2
        margin = student * math.sqrt(self.variance / frames)
        low = min(self._quantile(tail, lowest, scatter), mean - margin)
        high = max(self._quantile(1 - tail, highest, scatter), mean + margin)
        return Interval(mean, max(low, safe.low), min(high, safe.high))

    def _quantile(self, probability: float, unseen: float, scatter: float) -> float:
        """Of the Dirichlet-weighted mean of the frames and the unseen one, as a beta variable."""
        values, distance = self.moments.count + 1, unseen - self.moments.mean
        mean = self.moments.mean + distance / values
        variance = (scatter + distance**2 * (1 - 1 / values)) / (values * (values + 1))
        room = self.ceiling - mean
        if min(variance, mean, room) <= 0:
            return mean
        size = max(mean * room / variance - 1, 1) / self.ceiling
        return self.ceiling * float(betaincinv(mean * size, room * size, probability))


def difference_interval(differences: np.ndarray, ceiling: float, tail: float = TAIL) -> Interval:
    """The mean of frame-by-frame differences, [m], each within ± `ceiling`.

    Where few frames differ, the unseen one is the largest difference with either sign, so that
    this comes close to a sign test.
    """
    moments = Moments.of(differences)
    frames, mean = moments.count, moments.mean
    differing = int(np.count_nonzero(differences))
    if frames < 2 or not differing:
        return moments.interval(ceiling, -ceiling, tail)
    student = -float(stdtrit(frames - 1, tail))
    typical = reach(np.abs(differences - mean))

    def margin(side: int) -> float:
        distance = typical + doubt(differing - 2) * max(moments.largest - side * mean - typical, 0)
        variance = moments.deviation**2 / frames + (distance / (frames + 1)) ** 2
        return distance / (frames + 1) + student * math.sqrt(variance)

    return Interval(mean, max(mean - margin(-1), -ceiling), min(mean + margin(+1), ceiling))


def reach(deviations: np.ndarray) -> float:
    """Σd³ / Σd² over d > 0: 1.6σ for normal values, and the outlier itself if there is one."""
    beyond = np.maximum(deviations, 0)
    squares = beyond * beyond
    return float(squares @ beyond) / (float(squares.sum()) or 1.0)


def doubt(frames: int) -> float:
    """From 1 down to 0, as more frames show what an error looks like."""
    return _DOUBT_LEFT ** max(frames - 1, 0)

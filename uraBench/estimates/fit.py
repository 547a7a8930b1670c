"""A crossing from a smooth curve through the points near it.

The curve is y(x) = logit(rate) − logit(target): a straight line, plus a random bend. Kriging
gives its best linear estimate ŷ(x) = Σ λᵢ(x)·yᵢ, which pools points that lie close together and
interpolates between those that do not. Its limits combine those of the points, with the
correlation that their common frames show, and the bend that the points leave unknown. The
interval is the range of x over which this confidence band contains 0.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from uraBench.estimates.intervals import Interval

_Z = 1.96

# With u = slope·x, the bend is c·u² and an integrated Wiener process of covariance σ²·|u − u′|³.
# Without c, gains are up to 9% wider. Without σ², a cliff over a floor covers 63%.
_CURVATURE_SD = 0.08
_WIENER_VARIANCE = 0.001

# The covariance of the bend is multiplied by the likeliest of these. With 1 alone, a knee covers
# 75% instead of 98%.
_ROUGHNESS = np.array([1.0, 4.0, 16.0, 64.0, 256.0])

# Where collapses give way to a floor, the curve bends as one that is this much steeper.
# Without that, a cliff over a floor covers 90% instead of 96%.
_KINK = 1.6

# The curve is evaluated at so many positions from each point to the next.
_STEPS = 16


class Fit(NamedTuple):
    """A limit that lies beyond the fitted points is infinite."""

    interval: Interval
    influence: np.ndarray


def fit_crossing(
    xs: np.ndarray,
    intervals: Sequence[Interval],
    rates: Sequence[np.ndarray],
    target: float,
    bracket: int,
    steepness: float,
    paired: bool,
) -> Fit | None:
    """None if the fitted curve does not fall through the target.

    Args:
        xs: Ascending, [P]. Each point's rate is strictly between 0 and 1.
        rates: For each point, those of its frames.
        bracket: The crossing is expected between this point and the next.
        steepness: A slope that y is known to reach nearby. A steep curve can bend sharply.
        paired: Frames of equal index are the same frame.
    """
    y, low, high = (logit(np.clip(intervals, 1e-12, 1 - 1e-4)) - logit(target)).T
    below, above = y - low, high - y
    errors = (below + above) / (2 * _Z)
    frames = np.array([len(values) for values in rates])
    slope = max(_slope(xs, y, errors), steepness) * (_KINK if _has_floor(rates) else 1)
    u = slope * (xs - xs[bracket : bracket + 2].mean())

    # The weights assume a correlation, as they would exploit the noise in a measured one.
    # With none, gains under shared fading are 33% wider.
    overlap = np.sqrt(np.minimum.outer(frames, frames) / np.maximum.outer(frames, frames))
    assumed = 0.8 * paired * overlap * np.exp(-np.abs(u[:, None] - u) / 3)
    np.fill_diagonal(assumed, 1)
    steps = np.arange((len(u) - 1) * _STEPS + 1) / _STEPS
    grid = np.interp(steps, np.arange(len(u)), u)
    # A point that is high by chance looks more precise, which would bias the curve upward.
    # Without the adjustment, a fine sweep of 4 users covers 84% instead of 89%.
    pilot = _krige(u, y, assumed * np.outer(errors, errors), u)[0] @ y
    adjusted = errors * np.exp(np.clip(y - pilot, -2, 2) / 4)
    weights, unknown = _krige(u, y, assumed * np.outer(adjusted, adjusted), grid)  # [G, P], [G]

    scores = _scores(rates) if paired else np.zeros((len(u), 0))
    correlation = _correlation(scores, frames, overlap) if paired else np.eye(len(u))

    def variance(margins: np.ndarray) -> np.ndarray:
        """MOVER for a linear combination, given each point's margin at each position, [G, P]."""
        terms = weights * margins / _Z
        return np.maximum(((terms @ correlation) * terms).sum(axis=1), 0) + unknown

    curve = weights @ y
    lower = curve - _Z * np.sqrt(variance(np.where(weights > 0, below, above)))
    upper = curve + _Z * np.sqrt(variance(np.where(weights > 0, above, below)))
    falls = np.flatnonzero((curve[:-1] > 0) & (curve[1:] <= 0))
    if not len(falls):
        return None
    at = int(falls[np.abs(falls - (bracket + 0.5) * _STEPS).argmin()])
    misses, meets = np.flatnonzero(lower[: at + 1] > 0), at + np.flatnonzero(upper[at:] <= 0)

    x = np.interp(steps, np.arange(len(u)), xs)
    interval = Interval(
        _root(x, curve, at),
        _root(x, lower, misses[-1]) if len(misses) else -math.inf,
        _root(x, upper, meets[0] - 1) if len(meets) else math.inf,
    )
    # No other scheme shares the part of the bend that the points leave unknown.
    influence = (weights[at] * errors) @ scores
    return Fit(interval, influence / math.sqrt(influence @ influence + unknown[at] or 1.0))


def _slope(x: np.ndarray, y: np.ndarray, errors: np.ndarray) -> float:
    """The size of the weighted least-squares slope, kept above 0 so that u is not constant."""
    centred = x - np.average(x, weights=errors**-2)
    weighted = centred / errors**2
    return max(float(abs(weighted @ y) / (weighted @ centred)), 0.1 / (x[-1] - x[0]))


def _has_floor(rates: Sequence[np.ndarray]) -> bool:
    """At some point, frames either lose a few users or collapse."""
    erring = (np.sort(values[values > 0]) for values in rates)
    return any(np.diff(values).max(initial=0) > 0.5 for values in erring)


def _bend(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """The generalised covariance of the bend, [len(u), len(v)]."""
    parabola = (_CURVATURE_SD * np.outer(u, v)) ** 2
    return parabola + _WIENER_VARIANCE * np.abs(u[:, None] - v) ** 3


def _krige(
    u: np.ndarray, y: np.ndarray, noise: np.ndarray, grid: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """-> the weights λ, [G, P], and the variance of the bend that they miss, [G]."""
    points, bend, to_grid = len(u), _bend(u, u), _bend(u, grid)
    systems = np.zeros((len(_ROUGHNESS), points + 2, points + 2))
    systems[:, :points, :points] = _ROUGHNESS[:, None, None] * bend + noise + 1e-12 * np.eye(points)
    systems[:, points, :points] = systems[:, :points, points] = 1
    systems[:, points + 1, :points] = systems[:, :points, points + 1] = u
    inverses = np.linalg.inv(systems)

    # −2 log of the restricted likelihood.
    misfit = inverses[:, :points, :points] @ y @ y + np.linalg.slogdet(systems)[1]
    best = int(misfit.argmin())
    wanted = np.vstack([_ROUGHNESS[best] * to_grid, np.ones_like(grid), grid])
    weights = (inverses[best, :points] @ wanted).T
    missed = (_CURVATURE_SD * grid**2) ** 2 + ((weights @ bend - 2 * to_grid.T) * weights).sum(1)
    return weights, _ROUGHNESS[best] * np.maximum(missed, 0)


def _scores(rates: Sequence[np.ndarray]) -> np.ndarray:
    """Each point's deviations from its mean, of unit norm and padded with zeros, [P, frames]."""
    scores = np.zeros((len(rates), max(map(len, rates))))
    for row, values in zip(scores, rates, strict=True):
        row[: len(values)] = values - values.mean()
    norms = np.linalg.norm(scores, axis=1, keepdims=True)
    return scores / np.where(norms > 1e-9, norms, np.inf)


def _correlation(scores: np.ndarray, frames: np.ndarray, overlap: np.ndarray) -> np.ndarray:
    """Between the points' means, [P, P]. Few common frames shrink it to the most it can be.

    Without that, two of the reports' required Eb/N0 lose their upper limit, and one doubles.
    """
    shrinkage = 3 / (np.minimum.outer(frames, frames) + 2)
    correlation = (1 - shrinkage) * (scores @ scores.T) + shrinkage * overlap
    np.fill_diagonal(correlation, 1)
    return correlation


def _root(x: np.ndarray, y: np.ndarray, at: int) -> float:
    """Where y falls through 0, between `at` and the next position."""
    return float(x[at] + (x[at + 1] - x[at]) * y[at] / (y[at] - y[at + 1]))

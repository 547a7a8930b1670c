"""Where one measure meets its target, on a scale along which errors fall."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import logit

from uraBench.estimates.answer import Crossing, Status
from uraBench.estimates.envelope import between
from uraBench.estimates.fit import fit_crossing
from uraBench.estimates.intervals import Interval
from uraBench.estimates.rates import rate_intervals
from uraBench.estimates.sample import Measure, Method, Sample

# In logits. A curve that falls further from one point to the next may hide a step between them.
# The fit ends at a point half as far from the target, or a cliff over a floor covers 89%.
STEEPEST = 4.0

# The fit takes only rates below this one. With all rates, a knee covers 79% instead of 86%.
_SATURATED = 0.98


def locate(
    curve: Mapping[float, Sample], measure: Measure, target: float, method: Method, paired: bool
) -> Crossing:
    """Unless it is found, the interval still holds the limit that the points do set."""
    by_x = rate_intervals(curve, measure, method)
    xs, errors = list(by_x), list(by_x.values())
    met = [i for i, error in enumerate(errors) if error.high <= target]
    if met:  # What happens at still easier points does not undo that.
        xs, errors = xs[: met[-1] + 1], errors[: met[-1] + 1]
    missed = [i for i, error in enumerate(errors) if error.low > target]
    earliest = missed[-1] + 1 if met and missed else 0
    split = _split(errors, [len(curve[x]) for x in xs], target, earliest)

    # These hold for any falling curve.
    low = max((xs[i] for i in missed if i < split), default=-math.inf)
    high = min((xs[i] for i in met if i >= split), default=math.inf)
    if split == len(xs):
        return Crossing(Status.NOT_REACHED, Interval(math.inf, low, math.inf))
    if split == 0:
        return Crossing(Status.ALREADY_MET, Interval(-math.inf, -math.inf, high))

    left = _smooth_run(errors, range(split - 1, -1, -1), target)[::-1]
    right = _smooth_run(errors, range(split, len(xs)), target)
    if method == "sampling" and left and right and _gap(errors, left[-1], right[0]) <= STEEPEST:
        fit = fit_crossing(
            np.array([xs[i] for i in left + right]),
            [errors[i] for i in left + right],
            [curve[xs[i]].rates(measure) for i in left + right],
            target,
            len(left) - 1,
            _steepness(xs, errors, range(max(left[0] - 1, 0), right[0] + 1)),
            paired,
        )
        if fit:
            value = fit.interval.value
            low = fit.interval.low if math.isfinite(fit.interval.low) else min(low, value)
            high = fit.interval.high if math.isfinite(fit.interval.high) else max(high, value)
            return Crossing(Status.FOUND, Interval(value, low, high), fit.influence)

    above, below = errors[split - 1].value, errors[split].value
    value = between(xs[split - 1], above, xs[split], below, target)
    return Crossing(Status.FOUND, Interval(value, low, high))


def _split(errors: Sequence[Interval], frames: Sequence[int], target: float, earliest: int) -> int:
    """The first point that counts as meeting the target, so that the fewest frames disagree."""
    votes = np.where([error.value > target for error in errors], 1, -1) * frames
    return earliest + int(np.concatenate([[0], np.cumsum(votes[earliest:])]).argmax())


def _smooth_run(errors: Sequence[Interval], outward: range, target: float) -> list[int]:
    """The points on one side that a smooth curve is fitted to, from the crossing outward."""
    run: list[int] = []
    for i in outward:
        rate, low, high = errors[i]
        if not 0 < rate < _SATURATED:
            if low <= target < high:
                continue  # Too few frames to tell. To stop here widens a search by up to 33%.
            break
        run.append(i)
        if abs(logit(rate) - logit(target)) > STEEPEST / 2 and not low <= target < high:
            break
    return run


def _steepness(xs: Sequence[float], errors: Sequence[Interval], span: range) -> float:
    """The steepest fall in logit that the points on the hard side surely show.

    Where a cliff runs into a floor, the floor's precise points would pass for a gentle slope,
    and cover 91% instead of 98%.
    """
    x = np.array([xs[i] for i in span])
    y, low, high = logit(np.clip([errors[i] for i in span], 1e-12, _SATURATED)).T
    harder, easier = np.triu_indices(len(x), 1)
    noise = np.hypot((y - low)[harder], (high - y)[easier]) / 2
    return float(((y[harder] - y[easier] - noise) / (x[easier] - x[harder])).max())


def _gap(errors: Sequence[Interval], first: int, second: int) -> float:
    return abs(float(logit(errors[first].value) - logit(errors[second].value)))

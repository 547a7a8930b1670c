"""How far an error rate has risen between two runs."""

from dataclasses import replace

from uraBench.estimates.intervals import Interval, Moments
from uraBench.estimates.rates import rate_intervals
from uraBench.estimates.sample import CEILINGS, Measure, Method, Sample
from uraBench.estimates.spread import difference_interval


def rise(
    old: Sample | Moments,
    new: Sample | Moments,
    measure: Measure,
    method: Method,
    tail: float,
    paired: bool,
) -> Interval:
    """New minus old, with limits that each miss with probability `tail`.

    `paired` says that both runs met the same frames. They need not decode them alike: with
    another random stream or rounding, an unchanged scheme's differences are symmetric about 0.
    """
    if method == "worst-case" or isinstance(old, Moments) or isinstance(new, Moments):
        before, after = (
            run if isinstance(run, Moments) else Moments.of(run.rates(measure))
            for run in (old, new)
        )
        return _rise_of_summaries(before, after, tail)
    if paired:
        frames = min(len(old), len(new))
        differences = new.first(frames).rates(measure) - old.first(frames).rates(measure)
        return difference_interval(differences, CEILINGS[measure], tail)
    # As neighbours: if nothing changed, a collapse in one run could have come in the other.
    intervals = rate_intervals({0: old, 1: new}, measure, method, tail)
    return intervals[1] - intervals[0]


def _rise_of_summaries(old: Moments, new: Moments, tail: float) -> Interval:
    # If nothing changed, both runs draw from one distribution; the worst frame shows its range.
    ceiling = max(old.largest, new.largest) or 1.0
    before, after = (replace(m, largest=ceiling).interval(ceiling, tail=tail) for m in (old, new))
    return after - before

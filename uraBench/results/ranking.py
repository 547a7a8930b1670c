"""Which scheme is better, by how much, and whether the data can tell."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations, pairwise
from typing import Any, NamedTuple

from uraBench.condition import EBN0, USERS, Condition
from uraBench.estimates.answer import Crossing
from uraBench.estimates.crossing import gain
from uraBench.estimates.intervals import Interval
from uraBench.estimates.rates import rate_difference
from uraBench.outcome import Point
from uraBench.results.columns import WORST_CASE, gain_column, limits
from uraBench.results.framefile import Frames, in_common, pooled
from uraBench.results.manifest import Manifest
from uraBench.store import legacy

Row = dict[str, Any]

# Among more schemes than this, each is compared with its neighbours and with the best alone.
_ALL_PAIRS = 12
_A_LITTLE = 1e-9  # Above zero, and shown as zero.


class Answer(NamedTuple):
    """What a curve requires, by the scenario's method and in the worst case.

    Attributes:
        seeds: Of its frames.
        points: Where it was measured.
    """

    crossing: Crossing
    guarantee: Crossing
    seeds: frozenset[int] = frozenset()
    points: tuple[float, ...] = ()


def estimate_columns(
    name: str, interval: Interval, guarantee: Interval, digits: int | None = None
) -> Row:
    names = (name, *limits(name), *limits(name, WORST_CASE))
    values = (*interval, *guarantee.including(interval)[1:])
    return {n: round(v, digits) if digits else v for n, v in zip(names, values, strict=True)}


def paired_differences(
    rows: Mapping[Point, Row], frames: Mapping[Point, Frames], manifest: Manifest
) -> list[Row]:
    """Worse minus better, frame by frame where both schemes have met the same frames."""
    pairs, measured = [], {point: row["error"] for point, row in rows.items() if "error" in row}
    for condition, errors in _rivals(measured, manifest):
        for better, worse in _pairs(errors):
            points = Point(worse, condition), Point(better, condition)
            count, lead, guarantee = _difference(points, rows, frames, manifest)
            if lead.value < -1e-12:  # The common frames overturn the order of the overall means.
                better, worse, lead, guarantee = (
                    worse,
                    better,
                    _negative(lead),
                    _negative(guarantee),
                )
            pairs.append(
                {**condition, "condition": condition, "frames": count}
                | _verdict(better, worse, "difference", lead, guarantee)
            )
    return pairs


def _difference(
    points: tuple[Point, Point],
    rows: Mapping[Point, Row],
    frames: Mapping[Point, Frames],
    manifest: Manifest,
) -> tuple[int, Interval, Interval]:
    """The number of common frames, and the difference by both methods."""
    first, second = (frames.get(point) for point in points)
    if not (first and second):
        more, less = (Interval(*(rows[p][c] for c in ("error", *limits("error")))) for p in points)
        return 0, more - less, more - less
    common = in_common(first, second)
    samples = common or (pooled(first), pooled(second))
    lead, guarantee = (
        rate_difference(*samples, manifest.scenario.measure, method, paired=bool(common))
        for method in ("sampling", "worst-case")
    )
    guarantee = guarantee.including(lead)
    if common and not manifest.chose_intervals:
        guarantee = legacy.paired_difference(*common, manifest.scenario.measure)
    lead = lead if manifest.scenario.intervals == "sampling" else guarantee
    return len(common[0]) if common else 0, lead, guarantee


def add_ranks(rows: Mapping[Point, Row], pairs: Iterable[Row]) -> None:
    """1 + the number of schemes that are clearly better at a point, so that ties share a rank."""
    beaten = Counter(Point(pair["worse"], pair["condition"]) for pair in pairs if pair["distinct"])
    sizes = Counter(point.condition for point, row in rows.items() if "error" in row)
    for point, row in rows.items():
        is_ranked = "error" in row and not row["genie"] and sizes[point.condition] <= _ALL_PAIRS
        row["rank"] = 1.0 + beaten[point] if is_ranked else math.nan


def gains(answers: Mapping[Point, Answer], pairs: Iterable[Row], manifest: Manifest) -> list[Row]:
    """Differences in what two schemes require.

    Worst-case limits ignore the pairing. But a scheme with clearly fewer errors on both sides of
    its crossing does gain something, so its lower limit is then 0 or more.
    """
    name = gain_column(over := manifest.scenario.search.over)
    surely = limits("difference", WORST_CASE)[0]
    wins = {(p["better"], p["worse"], p["condition"]) for p in pairs if p[surely] > 0}
    sign = -1 if over == USERS else 1
    needs = {p: sign * found.value for p, a in answers.items() if (found := a.crossing.interval)}
    rows = []
    for condition, values in _rivals(needs, manifest):
        for better, worse in _pairs(values):
            less, more = answers[Point(better, condition)], answers[Point(worse, condition)]
            lead = gain(more.crossing, less.crossing, over, paired=less.seeds == more.seeds)
            guarantee = Interval(lead.value, -math.inf, math.inf)
            if less.guarantee.interval and more.guarantee.interval:
                guarantee = gain(more.guarantee, less.guarantee, over, paired=False)
            around = _around(less.points, values[better]) if over == EBN0 else []
            if around and all((better, worse, condition.at(over, x)) in wins for x in around):
                guarantee = guarantee._replace(low=max(guarantee.low, _A_LITTLE))
            if manifest.scenario.intervals == "worst-case":
                lead = guarantee
            rows.append({**condition} | _verdict(better, worse, name, lead, guarantee, digits=4))
    return rows


def _around(points: Sequence[float], x: float) -> list[float]:
    below, above = [p for p in points if p <= x], [p for p in points if p >= x]
    return [below[-1], above[0]] if below and above else []


def _rivals(
    values: Mapping[Point, float], manifest: Manifest
) -> list[tuple[Condition, dict[str, float]]]:
    """For each condition, its schemes from the least value to the greatest. Genies are left out."""
    groups: dict[Condition, dict[str, float]] = defaultdict(dict)
    genies = manifest.genies
    for (scheme, condition), value in values.items():
        if scheme not in genies:
            groups[condition][scheme] = value
    return [
        (condition, dict(sorted(groups[condition].items(), key=lambda item: item[1])))
        for condition in sorted(groups, key=manifest.order)
    ]


def _pairs(ordered: Iterable[str]) -> list[tuple[str, str]]:
    names = list(ordered)
    if len(names) <= _ALL_PAIRS:
        return list(combinations(names, 2))
    return [(names[0], other) for other in names[1:]] + list(pairwise(names[1:]))


def _negative(interval: Interval) -> Interval:
    return Interval(-interval.value, -interval.high, -interval.low)


def _verdict(
    better: str,
    worse: str,
    name: str,
    lead: Interval,
    guarantee: Interval,
    digits: int | None = None,
) -> Row:
    row = estimate_columns(name, lead, guarantee, digits)
    return {"better": better, "worse": worse, "distinct": lead.low > 0, **row}

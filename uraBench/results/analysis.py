"""From the frames of each point to the tables."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from uraBench.condition import EBN0, USERS, Condition
from uraBench.estimates.answer import Crossing, Status
from uraBench.estimates.crossing import required
from uraBench.estimates.intervals import Interval, Moments
from uraBench.estimates.rates import rate_intervals
from uraBench.estimates.sample import Measure, Method, Sample
from uraBench.outcome import Point
from uraBench.results import ranking
from uraBench.results.columns import RESERVED, limits
from uraBench.results.csvfile import make_table
from uraBench.results.framefile import Frames, pooled
from uraBench.results.info import BoundInfo, BoundValue
from uraBench.results.manifest import Manifest
from uraBench.results.ranking import Answer, Row, estimate_columns
from uraBench.results.tables import Tables
from uraBench.sampling.jobs import all_lost


@dataclass
class PointResult:
    """
    Attributes:
        figures: Columns that do not follow from the frames; or all of them, where an old report
            kept no frames. `answer` is then what that report found for the whole curve.
    """

    point: Point
    status: Status
    frames: Frames = field(default_factory=dict)
    figures: Row = field(default_factory=dict)
    note: str = ""
    answer: Crossing | None = None

    @cached_property
    def sample(self) -> Sample | None:
        return pooled(self.frames) if self.frames else None


def analyse(folder: Path, manifest: Manifest, measured: Sequence[PointResult]) -> Tables:
    scenario, numbers = manifest.scenario, {name: i for i, name in enumerate(manifest.names)}

    genies = manifest.genies

    def order(point: Point) -> Any:
        return numbers[point.scheme], manifest.order(point.condition)

    measured = sorted(measured, key=lambda m: order(m.point))
    rows: dict[Point, Row] = {
        m.point: {"scheme": m.point.scheme, **m.point.condition, **m.figures}
        | {"status": m.status.value, "note": m.note, "genie": m.point.scheme in genies}
        for m in measured
    }
    axis = manifest.curve_axis
    for curve in _curves(measured, axis).values():
        _add_estimates(rows, [m for m in curve if m.sample], axis, manifest)
    _flag_beyond_converses(rows, manifest)

    frames = {m.point: m.frames for m in measured if m.frames}
    curves = _curves(measured, scenario.search.over)
    answers = {point: _answer(curve, manifest) for point, curve in curves.items()}
    pairs = ranking.paired_differences(rows, frames, manifest)
    ranking.add_ranks(rows, pairs)
    records = sorted({name for m in measured for name in m.figures} - RESERVED)
    status = _worst({m.status for m in measured}, (Status.PARTIAL, Status.FAILED))
    manifest = manifest.model_copy(update={"status": status or Status.COMPLETE, "records": records})
    contents = {
        "table": rows.values(),
        "required": [
            _required(p, answers[p], curves[p], manifest) for p in sorted(curves, key=order)
        ],
        "pairs": pairs,
        "gains": ranking.gains(answers, pairs, manifest),
    }
    tables = {
        name: make_table(content, manifest.columns[name]) for name, content in contents.items()
    }
    return Tables(folder, manifest, **tables, frames=frames)


def _curves(measured: Iterable[PointResult], axis: str) -> dict[Point, list[PointResult]]:
    curves = defaultdict(list)
    for result in measured:
        scheme, condition = result.point
        curves[Point(scheme, condition.without(axis))].append(result)
    return curves


def _add_estimates(
    rows: dict[Point, Row], curve: Sequence[PointResult], axis: str, manifest: Manifest
) -> None:
    scenario = manifest.scenario
    samples = {m.point.condition[axis]: m.sample for m in curve if m.sample}
    measures: dict[str, Measure] = {"pupe": "pupe", "false_alarm_rate": "false_alarms"}
    columns = measures | {"error": scenario.measure}
    methods: tuple[Method, ...] = (scenario.intervals, "worst-case")
    intervals = {
        (measure, method): rate_intervals(samples, measure, method)
        for measure in set(columns.values())
        for method in set(methods)
    }
    for result in curve:
        row, x = rows[result.point], result.point.condition[axis]
        for name, measure in columns.items():
            interval, guarantee = (intervals[measure, method][x] for method in methods)
            row |= estimate_columns(name, interval, guarantee)
        for name, measure in measures.items():
            spread, stem = Moments.of(samples[x].rates(measure)), name.removesuffix("_rate")
            row |= {f"{stem}_sd": spread.deviation, f"{stem}_worst": spread.largest}
        row |= {name: int(counts.sum(dtype=np.int64)) for name, counts in vars(samples[x]).items()}
        row["frames"] = len(samples[x])


def _flag_beyond_converses(rows: dict[Point, Row], manifest: Manifest) -> None:
    walls: dict[Condition, list[tuple[BoundInfo, BoundValue]]] = defaultdict(list)
    for bound in (bound for bound in manifest.bounds if bound.kind == "converse"):
        for value in bound.values:
            walls[value.condition].append((bound, value))
    on_average = {r.name for r in manifest.schemes if any(d.average_power for d in r.declarations)}
    high = limits("error")[1]
    for (scheme, condition), row in rows.items():
        for bound, value in walls.get(condition.without(EBN0), ()):
            is_beyond = row.get(high, math.inf) <= value.target and condition[EBN0] < value.ebn0_db
            # The converses are for a receiver that does not know the channel.
            if (
                is_beyond
                and not row["genie"]
                and (bound.holds_on_average or scheme not in on_average)
            ):
                row["note"] = (
                    f'likely a bug: beyond the converse "{bound.name}", by which an error rate of '
                    f"{value.target:g} needs {value.ebn0_db:.2f} dB"
                )
                break


def _answer(curve: Sequence[PointResult], manifest: Manifest) -> Answer:
    scenario, statuses = manifest.scenario, {m.status for m in curve}
    over, is_search = scenario.search.over, scenario.search.ends is not None
    unserved = Status.NOT_SERVED in statuses and (
        len(statuses) == 1 or (is_search and over == EBN0)
    )
    if status := _worst(statuses, (Status.FAILED, Status.PARTIAL)) or (
        unserved and Status.NOT_SERVED
    ):
        return Answer(Crossing(status), Crossing(status))
    samples = {m.point.condition[over]: m.sample for m in curve if m.sample}
    if not samples:
        stored = next((m.answer for m in curve if m.answer), Crossing(Status.PARTIAL))
        return Answer(stored, stored)
    if over != EBN0:
        lost = all_lost(max(map(len, samples.values())))
        samples |= {m.point.condition[over]: lost for m in curve if m.status == Status.NOT_SERVED}
    most = scenario.stop.most if is_search and not manifest.parts else None
    methods: tuple[Method, ...] = ("sampling", "worst-case")
    found = {
        m: _rounded(required(samples, scenario.goal, over, m, is_search, most)) for m in methods
    }
    seeds = frozenset(seed for m in curve for seed in m.frames)
    worst, usual = found["worst-case"].interval, found["sampling"].interval
    if worst and usual and manifest.chose_intervals:
        found["worst-case"] = replace(found["worst-case"], interval=worst.including(usual))
    crossing = _supported(found[scenario.intervals], samples, manifest)
    return Answer(crossing, found["worst-case"], seeds, tuple(sorted(samples)))


def _supported(crossing: Crossing, samples: dict[float, Sample], manifest: Manifest) -> Crossing:
    """A status without a number needs an interval that excludes the target, at the range's end."""
    if crossing.interval:
        return crossing
    scenario, is_met = manifest.scenario, crossing.status == Status.ALREADY_MET
    end = (min if is_met == (scenario.search.over != USERS) else max)(samples)
    errors = [
        (rate_intervals(samples, m, scenario.intervals)[end], t) for m, t in scenario.goal.items()
    ]
    is_sure = all(e.high <= t for e, t in errors) if is_met else any(e.low > t for e, t in errors)
    return crossing if is_sure else Crossing(Status.UNDECIDED)


def _rounded(crossing: Crossing) -> Crossing:
    """As the table has it, so that gains are differences of what a reader sees."""
    if crossing.interval is None:
        return crossing
    return replace(crossing, interval=Interval(*(round(x, 4) for x in crossing.interval)))


def _required(
    point: Point, answer: Answer, curve: Sequence[PointResult], manifest: Manifest
) -> Row:
    search = manifest.scenario.search
    row: Row = {"scheme": point.scheme, **point.condition, "target": search.target}
    row["status"], row["genie"] = answer.crossing.status.value, point.scheme in manifest.genies
    row["shipped"] = any(m.figures.get("shipped") for m in curve)
    if found := answer.crossing.interval:
        guarantee = answer.guarantee.interval or Interval(found.value, -math.inf, math.inf)
        row |= estimate_columns(search.over, found, guarantee)
        timed = {m.point.condition[search.over]: m.figures for m in curve if m.figures}
        row["machine"] = timed[min(timed, key=lambda x: abs(x - found.value))]["machine"]
        xs = sorted(x for x in timed if timed[x]["machine"] == row["machine"])
        seconds = [timed[x]["decode_seconds"] for x in xs]
        row["decode_seconds"] = float(f"{np.interp(found.value, xs, seconds):.3g}")
    return row


def _worst(statuses: set[Status], order: tuple[Status, ...]) -> Status | None:
    return next((status for status in order if status in statuses), None)

"""The results of several folders as one.

Whatever differs between their links and channels becomes an axis, so that it is never ranked
together. A scheme that is the same in two folders has its frames pooled, each of them once.
"""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from uraBench.condition import EBN0, LINK_SIZES, USERS, Condition, Value
from uraBench.errors import InputError
from uraBench.estimates.answer import Crossing, Status
from uraBench.outcome import Point
from uraBench.results.analysis import PointResult, analyse
from uraBench.results.collect import collect
from uraBench.results.columns import POINTS
from uraBench.results.info import BoundInfo, BoundValue, PluginInfo
from uraBench.results.manifest import FORMAT_VERSION, Manifest, Part
from uraBench.results.pooling import Pool
from uraBench.results.tables import Tables, read_tables
from uraBench.scenario.model import Scenario
from uraBench.store.folder import STORE
from uraBench.store.store import Store

Settings = dict[str, Value]

_NOT_FROM_FRAMES = ("machine", "shipped", "decode_seconds", "energy_mean", "energy_peak")


@dataclass
class _Source:
    results: Tables
    label: str
    channel: str = ""

    def settings(self, condition: Mapping[str, Value]) -> Settings:
        return self.results.manifest.settings(condition) | {"channel": self.channel}


def merge(folders: Sequence[Path], out: Path, command: str) -> Tables:
    sources = [_Source(_load(folder), folder.resolve().name) for folder in folders]
    if len({source.label for source in sources}) < len(sources):
        for source, folder in zip(sources, folders, strict=True):
            source.label = folder.as_posix()
    manifests = [source.results.manifest for source in sources]
    if len({manifest.scenario.search.over for manifest in manifests}) > 1:
        raise InputError("these folders ask different questions: their search.over differs")
    _name_channels(sources)
    scenario = _common_scenario(manifests)
    rows = [(s, row) for s in sources for row in s.results.point_rows()]
    axes = _Axes([s.settings(row.condition) for s, row in rows], manifests)

    pool, failures = Pool(), []
    for source in sources:
        manifest = source.results.manifest
        names = pool.add(
            manifest.schemes, list(_measurements(source, axes, scenario)), source.label
        )
        for failure in manifest.failures:
            point = Point(names[failure.scheme], axes.condition(source.settings(failure.condition)))
            origin = {"scheme": point.scheme, "origin": (manifest.folder, failure.scheme)}
            failures.append((point, failure.model_copy(update=origin)))
    update = {
        "format": FORMAT_VERSION,
        "chose_intervals": True,
        "scenario": scenario,
        "folder": out.as_posix(),
        "command": command,
        "axes": axes.values,
        "schemes": list(pool.schemes.values()),
        "bounds": _bounds(sources, axes),
        "published": list(dict.fromkeys(p for m in manifests for p in m.published)),
        "failures": [f for point, f in failures if pool.points[point].status == Status.FAILED],
        "notes": list(dict.fromkeys(note for m in manifests for note in m.notes)),
        "parts": [Part.of(s.label, s.results.manifest, bool(s.results.frames)) for s in sources],
    }
    return analyse(out, manifests[0].model_copy(update=update), list(pool.points.values()))


def _load(folder: Path) -> Tables:
    """A folder without frames.csv may have its frames in the store, which is only read."""
    results = read_tables(folder)
    if results.frames or not (folder / STORE).is_file():
        return results
    with closing(Store(folder / STORE, in_memory=True)) as store:
        stored = collect(results.manifest, store) if store.last_run() else results
    counts = ["scheme", "frames", "missed"]  # The store may hold a later run that was killed.
    return stored if stored.table[counts].equals(results.table[counts]) else results


def _common_scenario(manifests: Sequence[Manifest]) -> Scenario:
    """The first folder's question, with false alarms counted if any folder counts them."""
    first = manifests[0].scenario
    titles = " + ".join(dict.fromkeys(manifest.scenario.title for manifest in manifests))
    counted = any(manifest.scenario.measure != "pupe" for manifest in manifests)
    asked = [m.scenario.intervals for m in manifests if m.chose_intervals]
    intervals = "worst-case" if "worst-case" in asked else "sampling"
    labels = {
        name: text for m in manifests[::-1] for name, text in m.scenario.report.labels.items()
    }
    # The first folder's choice of curves would hide those of the others.
    report = first.report.model_copy(
        update={"labels": labels, "curves": None} if manifests[1:] else {}
    )
    update = {
        "report": report,
        "title": titles[:300],
        "count_false_alarms": counted,
        "intervals": intervals,
    }
    return first.model_copy(update=update)


def _name_channels(sources: Sequence[_Source]) -> None:
    """Two channels of one name but different code are different channels."""
    named: list[tuple[PluginInfo, str]] = []
    for source in sources:
        own = source.results.manifest.channel
        is_taken = own.plugin in (name for _, name in named)
        fitting = (name for other, name in named if _is_same_channel(own, other))
        source.channel = next(fitting, f"{own.plugin} ({source.label})" if is_taken else own.plugin)
        named.append((own, source.channel))


def _is_same_channel(one: PluginInfo, other: PluginInfo) -> bool:
    """Options that differ become axes, but not those that differ only in a file's content."""
    return one.code == other.code and (one.options != other.options or one.is_like(other))


class _Axes:
    """The swept keys, and as few more as tell all settings apart."""

    def __init__(self, settings: Sequence[Settings], manifests: Sequence[Manifest]) -> None:
        swept = list(dict.fromkeys(axis for manifest in manifests for axis in manifest.axes))
        first = [*swept, *LINK_SIZES, "real", "subcarriers", "known_users", "activity", "channel"]
        keys = list(dict.fromkeys([*first, *(key for row in settings for key in row)]))

        def distinct(names: Sequence[str]) -> int:
            return len({tuple(row.get(name, "") for name in names) for row in settings})

        # Each difference of the link is shown, but only the channel's options that are needed.
        keys, whole = [k for k in keys if k in swept or distinct([k]) > 1], distinct(keys)
        for key in [key for key in keys[::-1] if key not in first]:
            if distinct([other for other in keys if other != key]) == whole:
                keys.remove(key)
        columns = {key: dict.fromkeys(row.get(key, "") for row in settings) for key in keys}
        self._as_text = {
            k for k, values in columns.items() if any(isinstance(v, str) for v in values)
        }
        self.values = {
            key: [self.cell(key, v) for v in values] if key in self._as_text else sorted(values)
            for key, values in columns.items()
        }

    def cell(self, key: str, value: Value) -> Value:
        return json.dumps(value) if key in self._as_text and not isinstance(value, str) else value

    def condition(self, settings: Settings) -> Condition:
        return Condition({key: self.cell(key, settings.get(key, "")) for key in self.values})


def _measurements(source: _Source, axes: _Axes, scenario: Scenario) -> Iterator[PointResult]:
    results, manifest = source.results, source.results.manifest
    over = manifest.scenario.search.over
    if not results.frames and len(results.measured) and manifest.scenario.goal != scenario.goal:
        raise InputError(
            f"{results.folder} has another target or measure than the first folder, and no frames "
            "to recompute it from; put it first, or run its scenario again"
        )
    answers = {row.point: row for row in results.required_rows()}
    for row in results.point_rows():
        frames = results.frames.get(row.point, {})
        point = Point(row.scheme, axes.condition(source.settings(row.condition)))
        if not row.frames:
            yield PointResult(point, Status(row.status), note=row.cells["note"])
        elif frames:
            figures = {name: row.cells[name] for name in (*_NOT_FROM_FRAMES, *manifest.records)}
            yield PointResult(point, Status(row.status), frames, figures)
        else:
            figures = {name: row.cells[name] for name in POINTS}
            stored = answers[Point(row.scheme, row.condition.without(over))]
            answer = Crossing(
                Status(stored.status),
                None if math.isnan(stored.estimate.value) else stored.estimate,
            )
            yield PointResult(point, Status(row.status), figures=figures, answer=answer)


def _bounds(sources: Sequence[_Source], axes: _Axes) -> list[BoundInfo]:
    records: dict[tuple[str, str], BoundInfo] = {}
    for source in sources:
        for bound in source.results.manifest.bounds:
            moved = [_moved(value, source, axes) for value in bound.values]
            limits = [_moved(value, source, axes) for value in bound.limits]
            earlier = records.get(key := (bound.name, bound.description))
            if earlier:
                moved, limits = (
                    list({(v.condition, v.target): v for v in (*old, *new)}.values())
                    for old, new in ((earlier.values, moved), (earlier.limits, limits))
                )
            records[key] = bound.model_copy(update={"values": moved, "limits": limits})
    return list(records.values())


def _moved(value: BoundValue, source: _Source, axes: _Axes) -> BoundValue:
    condition = axes.condition(source.settings(value.condition))
    return value.model_copy(update={"others": dict(condition.without(USERS, EBN0))})

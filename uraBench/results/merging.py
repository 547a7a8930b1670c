"""The results of several folders as one.

Whatever differs between their links and channels becomes an axis, so that it is never ranked
together. A scheme that is the same in two folders has its frames pooled, each of them once.
"""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from uraBench.condition import EBN0, LINK_SIZES, USERS, Condition, Value
from uraBench.errors import InputError
from uraBench.estimates.answer import Crossing, Status
from uraBench.estimates.intervals import Interval
from uraBench.outcome import Place
from uraBench.results.analysis import Measurement, analyse
from uraBench.results.collect import collect
from uraBench.results.columns import RESERVED
from uraBench.results.framefile import in_common
from uraBench.results.manifest import (
    FORMAT_VERSION,
    BoundRecord,
    BoundValue,
    Manifest,
    Part,
    SchemeRecord,
)
from uraBench.results.tables import Results, load_results
from uraBench.storage.folder import STORE
from uraBench.storage.store import Store

Settings = dict[str, Value]

_NOT_FROM_FRAMES = ("decode_seconds", "energy_mean", "energy_peak")


@dataclass
class _Source:
    """`names` maps its schemes' names to those that they have in the whole."""

    results: Results
    label: str
    channel: str = ""
    names: dict[str, str] = field(default_factory=dict)

    def settings(self, condition: Mapping[str, Value]) -> Settings:
        return self.results.manifest.settings(condition) | {"channel": self.channel}


def merge(folders: Sequence[Path], out: Path, command: str) -> Results:
    sources = [_Source(_load(folder), folder.resolve().name) for folder in folders]
    if len({source.label for source in sources}) < len(sources):
        for source, folder in zip(sources, folders, strict=True):
            source.label = folder.as_posix()
    manifests = [source.results.manifest for source in sources]
    if len({manifest.scenario.search.over for manifest in manifests}) > 1:
        raise InputError("these folders ask different questions: their search.over differs")
    _name_channels(sources)
    scenario = _common_scenario(manifests)
    rows = [(s, row) for s in sources for row in s.results.rows(s.results.table)]
    axes = _Axes([s.settings(row.condition) for s, row in rows], manifests)

    schemes: dict[str, SchemeRecord] = {}
    points: dict[Place, Measurement] = {}
    for source in sources:
        _add(source, list(_measurements(source, axes, scenario)), schemes, points, axes)
    failures = [
        failure.model_copy(
            update={
                "scheme": s.names[failure.scheme],
                "origin": (s.results.manifest.folder, failure.scheme),
            }
        )
        for s in sources
        for failure in s.results.failures
        if points[
            Place(s.names[failure.scheme], axes.condition(s.settings(failure.condition)))
        ].status
        == Status.FAILED
    ]
    update = {
        "format": FORMAT_VERSION,
        "scenario": scenario,
        "folder": out.as_posix(),
        "command": command,
        "axes": axes.values,
        "schemes": list(schemes.values()),
        "bounds": _bounds(sources, axes),
        "published": list(dict.fromkeys(p for m in manifests for p in m.published)),
        "failures": failures,
        "notes": list(dict.fromkeys(note for m in manifests for note in m.notes)),
        "parts": [Part.of(s.label, s.results.manifest, bool(s.results.frames)) for s in sources],
    }
    return analyse(out, manifests[0].model_copy(update=update), list(points.values()))


def _load(folder: Path) -> Results:
    """Format 1 has its frames in the store alone, which is read and left as it is."""
    results = load_results(folder)
    if results.frames or not (folder / STORE).is_file():
        return results
    with closing(Store(folder / STORE, in_memory=True)) as store:
        stored = collect(results.manifest, store) if store.last_run() else results
    is_same = stored.table[["scheme", "frames", "missed"]].equals(
        results.table[["scheme", "frames", "missed"]]
    )
    return stored if is_same else results


def _common_scenario(manifests: Sequence[Manifest]) -> Any:
    """The first folder's question, with false alarms counted if any folder counts them."""
    first = manifests[0].scenario
    titles = " + ".join(dict.fromkeys(manifest.scenario.title for manifest in manifests))
    counted = any(manifest.scenario.measure != "pupe" for manifest in manifests)
    asked = [m.scenario.intervals for m in manifests if m.format > 1]
    intervals = "worst-case" if "worst-case" in asked else "sampling"
    update = {"title": titles[:300], "count_false_alarms": counted, "intervals": intervals}
    return first.model_copy(update=update)


def _name_channels(sources: Sequence[_Source]) -> None:
    """Two channels of one name but different code are different channels."""
    names: dict[str, str] = {}
    for source in sources:
        record = source.results.manifest.channel
        name = (
            record.plugin
            if record.plugin not in names.values()
            else f"{record.plugin} ({source.label})"
        )
        source.channel = names.setdefault(record.code, name)


class _Axes:
    """The swept keys, and as few more as tell all settings apart."""

    def __init__(self, settings: Sequence[Settings], manifests: Sequence[Manifest]) -> None:
        swept = list(dict.fromkeys(axis for manifest in manifests for axis in manifest.axes))
        first = [*swept, *LINK_SIZES, "real", "known_users", "activity", "channel"]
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


def _measurements(source: _Source, axes: _Axes, scenario: Any) -> Iterator[Measurement]:
    results, manifest = source.results, source.results.manifest
    over = manifest.scenario.search.over
    if not results.frames and len(results.measured) and manifest.scenario.goal != scenario.goal:
        raise InputError(
            f"{results.folder} has another target or measure than the first folder, and no frames "
            "to recompute it from; put it first, or run its scenario again"
        )
    answers = {Place(row.scheme, row.condition): row for row in results.rows(results.required)}
    for row in results.rows(results.table):
        frames = results.frames.get(Place(row.scheme, row.condition), {})
        place = Place(row.scheme, axes.condition(source.settings(row.condition)))
        measurement = Measurement(
            place, Status(row.status), frames, note="" if row.frames else row.note
        )
        own = (
            (*_NOT_FROM_FRAMES, *manifest.records)
            if frames
            else RESERVED - {*row.condition, "scheme"}
        )
        if row.frames:
            measurement.figures = {
                name: getattr(row, name)
                for name in own
                if hasattr(row, name) and name != "condition"
            }
        if row.frames and not frames:
            found = vars(answers[Place(row.scheme, row.condition.without(over))])
            interval = Interval(*(found[over + end] for end in ("", "_low", "_high")))
            measurement.answer = Crossing(
                Status(found["status"]), None if math.isnan(interval.value) else interval
            )
        yield measurement


def _add(
    source: _Source,
    measurements: Sequence[Measurement],
    schemes: dict[str, SchemeRecord],
    points: dict[Place, Measurement],
    axes: _Axes,
) -> None:
    for record in source.results.manifest.schemes:
        own = [m for m in measurements if m.place.scheme == record.name]
        # The first of its own name, or of the names that namesakes were given, that fits.
        names = [n for n in schemes if n == record.name or n.startswith(f"{record.name} (")]
        fitting = (n for n in names if _is_same(record, schemes[n], own, points))
        name = next(
            fitting, f"{record.name} ({source.label})" if record.name in schemes else record.name
        )
        source.names[record.name] = name
        schemes.setdefault(name, record.model_copy(update={"name": name}))
        for measurement in own:
            place = Place(name, measurement.place.condition)
            points[place] = _pooled(points.get(place), replace(measurement, place=place))


def _is_same(
    record: SchemeRecord,
    other: SchemeRecord,
    measurements: Sequence[Measurement],
    points: Mapping[Place, Measurement],
) -> bool:
    """The same code, options and files; and the same counts wherever the frames are the same."""
    if not record.is_like(other):
        return False
    for measurement in measurements:
        earlier = points.get(Place(other.name, measurement.place.condition))
        common = earlier and in_common(earlier.frames, measurement.frames)
        if (
            common
            and other.repeats
            and not all(map(np.array_equal, *(vars(s).values() for s in common)))
        ):
            return False
    return True


def _pooled(earlier: Measurement | None, later: Measurement) -> Measurement:
    if earlier is None:
        return later
    if not (earlier.frames and later.frames):
        return max(earlier, later, key=lambda m: (bool(m.frames), m.figures.get("frames", 0)))
    owners = {
        seed: max((earlier, later), key=lambda m: len(m.frames.get(seed, ())))
        for seed in {*earlier.frames, *later.frames}
    }
    frames = {seed: owner.frames[seed] for seed, owner in owners.items()}
    weights = [
        sum(len(frames[s]) for s, owner in owners.items() if owner is m) for m in (earlier, later)
    ]
    figures = earlier.figures | later.figures
    for name in earlier.figures.keys() & later.figures.keys():
        values = [earlier.figures[name], later.figures[name]]
        figures[name] = (
            max(values) if name == "energy_peak" else float(np.average(values, weights=weights))
        )
    status = (
        Status.COMPLETE if Status.COMPLETE in (earlier.status, later.status) else earlier.status
    )
    return Measurement(later.place, status, frames, figures)


def _bounds(sources: Sequence[_Source], axes: _Axes) -> list[BoundRecord]:
    records: dict[tuple[str, str], BoundRecord] = {}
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

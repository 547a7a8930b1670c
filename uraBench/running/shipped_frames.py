"""The frames of the committed leaderboards, which come with uraBench.

They are copied into a run's store, but only for setups with the very same key. Only a released
plugin has that key.
"""

import json
import math
import uuid
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from uraBench.condition import EBN0, USERS
from uraBench.errors import InputError
from uraBench.estimates.answer import Status
from uraBench.loading.setup import Setup
from uraBench.outcome import SHIPPED, FrameResult, Outcome, Point, PointKey
from uraBench.planning import Plan, make_plan
from uraBench.results.info import SchemeInfo
from uraBench.results.rows import SchemeRow
from uraBench.results.tables import Tables, read_tables
from uraBench.sampling.jobs import make_jobs
from uraBench.scenario.shipped import shipped_reports
from uraBench.store.entry import CacheEntry
from uraBench.store.folder import MANIFEST
from uraBench.store.store import Store


def add_shipped_frames(plan: Plan, store: Store, out: Path) -> None:
    """A committed report that is itself run again keeps its frames too, and calls them its own."""
    for name, folder in shipped_reports().items():
        is_own = folder.resolve() == out.resolve()
        with suppress(InputError, OSError, ValueError, KeyError):  # It was edited, or is in use.
            theirs = json.loads((folder / MANIFEST).read_bytes())["scenario"]
            is_alike = theirs["seed"] == plan.scenario.seed and all(
                theirs["link"][size] in plan.axes.get(size, [getattr(plan.scenario.link, size)])
                for size in ("payload_bits", "channel_uses", "antennas")
            )
            if is_own or (is_alike and name.endswith("-leaderboard")):
                _add(read_tables(folder, only_points=True), plan, store, "" if is_own else SHIPPED)


def _add(tables: Tables, plan: Plan, store: Store, mark: str) -> None:
    manifest = tables.manifest
    source = make_plan(manifest.scenario.without_report())
    needed = {plan.setup(Point(name, at)).key for name in plan.schemes for at in plan.conditions()}
    infos, entries = {info.name: info for info in manifest.schemes}, dict[str, str]()
    curves: dict[Point, dict[float, tuple[str, int]]] = defaultdict(dict)
    searched = manifest.scenario.search.searched
    for row in tables.point_rows():
        setup, info = source.setup(row.point), infos[row.scheme]
        recorded = {"channel": manifest.channel, "scheme": info.scheme, "decoder": info.decoder}
        is_current = all(
            getattr(recorded[role], "fingerprint", "") == plugin.identity["code"]
            for role, plugin in setup.plugins.items()
        )
        if is_current and not setup.homes and setup.key in needed and row.status == Status.COMPLETE:
            if setup.key not in entries:
                entries[setup.key] = _entry(setup, info, row, store)
            key = PointKey(entries[setup.key], row.condition[USERS], row.condition[EBN0])
            _add_point(tables, row, key, store, row.machine.removesuffix(SHIPPED) + mark)
            curve = Point(row.scheme, row.condition.without(searched or ""))
            curves[curve][row.condition[searched or EBN0]] = key.entry, row.frames
    # A search takes the same frames again, whatever a later version would decide.
    for job in make_jobs(source.scenario, source.schemes, source.conditions(without=searched)):
        points = (
            curves[Point(job.scheme, job.condition)] if manifest.status == Status.COMPLETE else {}
        )
        if len(ids := {entry for entry, _ in points.values()}) == 1:
            name = job.decision_key(ids.pop())
            if name and not store.decision(name):
                store.save_decision(name, {x: frames for x, (_, frames) in points.items()})


def _entry(setup: Setup, info: SchemeInfo, row: SchemeRow, store: Store) -> str:
    """The id of the store's entry for this setup, which is made if there is none."""
    if stored := store.entries(setup.key, setup.definition, dict.fromkeys(setup.plugins, {})):  # noqa: RUF024
        store.save_entry(stored[0])
        return stored[0].id
    fitting = (
        v for v in info.variants if all(row.condition[axis] in v.where[axis] for axis in v.where)
    )
    declared = next((variant.declared for variant in fitting), info.declared)
    entry = CacheEntry(uuid.uuid4().hex[:20], setup.key, setup.definition)
    entry.declared = declared.model_dump() if declared else {}
    entry.checks = {result.check: result for result in info.findings}
    store.save_entry(entry)
    return entry.id


def _add_point(tables: Tables, row: SchemeRow, key: PointKey, store: Store, machine: str) -> None:
    """Each frame gets the point's mean energy, time and records, which are all that is kept."""
    counts = tables.frames[row.point][tables.manifest.scenario.seed].counts()
    mean, peak = row.cells["energy_mean"], row.cells["energy_peak"]
    means = mean, mean * peak, peak, row.decode_seconds  # The largest variance that fits.
    records = {n: row.cells[n] for n in tables.manifest.records if not math.isnan(row.cells[n])}
    results = [FrameResult(Outcome._make((*c, *means)), records) for c in counts]
    for gap in store.missing(key, len(results)):
        store.add_frames(key, gap, results[gap.start : gap.stop], machine)

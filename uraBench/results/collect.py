"""From the store to measurements: the frames that the run decided on, and nothing else."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from uraBench.condition import EBN0, USERS, in_order
from uraBench.contract import Link
from uraBench.estimates.answer import Status
from uraBench.estimates.intervals import Moments
from uraBench.estimates.sample import Sample
from uraBench.frame import Frame
from uraBench.outcome import CheckResult, PointError, PointState
from uraBench.results.analysis import PointResult, analyse
from uraBench.results.columns import RESERVED
from uraBench.results.info import Declared, Failure, SchemeInfo, Variant
from uraBench.results.manifest import Manifest
from uraBench.results.ranking import Row
from uraBench.results.tables import Tables
from uraBench.scenario.model import Scenario
from uraBench.store.entry import CacheEntry
from uraBench.store.store import Store
from uraBench.wording import over_budget, too_long

# How often an encoder that does meet its budget on average may be accused at one point.
_POWER_TAIL = 1e-5
_SEVERITY = ("passed", "skipped", "warning", "failed")


def collect(manifest: Manifest, store: Store) -> Tables:
    states: dict[str, list[PointState]] = {name: [] for name in manifest.names}
    for state in store.states():
        states[state.point.scheme].append(state)
    schemes = [_described(info, states[info.name], store) for info in manifest.schemes]
    measured, failures = [], []
    for state in (state for own in states.values() for state in own):
        result, error = _measure(state, store, manifest)
        measured.append(result)
        if error and result.status == Status.FAILED:
            scheme, condition = state.point
            point = {axis: condition[axis] for axis in (USERS, EBN0)}
            others = dict(condition.without(USERS, EBN0))
            details = {name: value for name, value in error._asdict().items() if name != "kind"}
            failures.append(Failure(scheme=scheme, **point, others=others, **details))
    manifest = manifest.model_copy(update={"schemes": schemes, "failures": failures})
    return analyse(store.path.parent, manifest, measured)


def _measure(
    state: PointState, store: Store, manifest: Manifest
) -> tuple[PointResult, PointError | None]:
    scenario, status, error = manifest.scenario, Status(state.status), state.error
    # Only frames without a gap: those that are missing may be the slow, hard ones.
    frames = 0 if error or not state.entry else store.unbroken(state.key, state.frames)
    if frames:
        totals = store.totals(state.key, frames, scenario.sweep.activity == "poisson")
        if _exceeds_budget(energy := totals.energy):
            status, error = (
                Status.FAILED,
                PointError(over_budget(energy.mean, "the average codeword")),
            )
        sample = store.sample(state.key, frames)
        error = error or _too_long_list(sample, state, scenario)
        status = Status.FAILED if error else status
    if error or not frames:
        note = " ".join(error.message.split()) if error else ""
        return PointResult(state.point, status, note=note), error
    figures: Row = {
        "machine": totals.machine,
        "shipped": totals.is_shipped,
        "decode_seconds": float(f"{totals.decode_seconds:.4g}"),
        "energy_mean": round(energy.mean, 6) if energy.count else math.nan,
        "energy_peak": round(energy.largest, 6) if energy.count else math.nan,
    }
    for name, mean in totals.records.items():
        is_taken = name in RESERVED or name in manifest.axes
        figures[f"record_{name}" if is_taken else name] = float(f"{mean:.10g}")
    return PointResult(state.point, status, {scenario.seed: sample}, figures), None


def _too_long_list(sample: Sample, state: PointState, scenario: Scenario) -> PointError | None:
    """Stored frames may be from a run in which false alarms counted."""
    link, activity = Link(1, 1), scenario.sweep.activity
    for index in (
        [] if scenario.counts_false_alarms else np.flatnonzero(sample.listed > sample.sent)
    ):
        frame = Frame(link, state.key.active_users, 0, scenario.seed, int(index), activity=activity)
        if scenario.link.known_users and sample.listed[index] > frame.users:
            return PointError(too_long(frame.users), frame.index)
    return None


def _exceeds_budget(energy: Moments) -> bool:
    return energy.largest > 1 and energy.interval(energy.largest, tail=_POWER_TAIL).low > 1 + 1e-5


def _described(info: SchemeInfo, states: Sequence[PointState], store: Store) -> SchemeInfo:
    """With what its builds said of themselves, and what the checks found."""
    by_entry: dict[str, list[PointState]] = {}
    for state in (state for state in states if state.entry):
        by_entry.setdefault(state.key.entry, []).append(state)
    if not (builds := [(store.entry(id), own) for id, own in by_entry.items()]):
        return info
    names = dict.fromkeys(name for entry, _ in builds for name in entry.checks)
    checks = [
        max(
            (e.checks.get(n, CheckResult(n, "skipped")) for e, _ in builds),
            key=lambda c: _SEVERITY.index(c.status),
        )
        for n in names
    ]
    inputs = (
        e.dependencies.files | {f"${n}": d for n, d in e.dependencies.variables.items()}
        for e, _ in builds
    )
    variants = list(_variants(builds))
    return info.model_copy(
        update={
            "series": builds[0][0].id,
            "declared": variants[0].declared,
            "variants": variants if variants[1:] or info.rules else [],
            "findings": checks,
            "uses": {name: digest for each in inputs for name, digest in sorted(each.items())},
        }
    )


def _variants(builds: Sequence[tuple[CacheEntry, list[PointState]]]) -> Iterator[Variant]:
    groups: dict[str, tuple[dict[str, Any], list[PointState]]] = {}
    for entry, states in builds:
        content = {
            "options": entry.options.get("scheme", {}),
            "decoder_options": entry.options.get("decoder") or {},
            "declared": Declared(**entry.declared),
        }
        groups.setdefault(repr(content), (content, []))[1].extend(states)
    for content, states in groups.values():
        conditions = [state.point.condition for state in states]
        where = {
            axis: sorted({c[axis] for c in conditions}, key=in_order) for axis in conditions[0]
        }
        yield Variant(where=where, **content)

"""From the store to measurements: the frames that the run decided on, and nothing else."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from uraBench.condition import EBN0, USERS, in_order
from uraBench.estimates.answer import Status
from uraBench.estimates.intervals import Moments
from uraBench.outcome import Fault, Visit
from uraBench.results.analysis import Measurement, analyse
from uraBench.results.columns import RESERVED
from uraBench.results.manifest import Manifest
from uraBench.results.records import Declared, Failure, SchemeRecord, Variant
from uraBench.results.tables import Results
from uraBench.storage.series import Series
from uraBench.storage.store import Store
from uraBench.wording import over_budget

# How often an encoder that does meet its budget on average may be accused at one point.
_POWER_TAIL = 1e-5
_SEVERITY = ("passed", "skipped", "warning", "failed")


def collect(manifest: Manifest, store: Store) -> Results:
    visits: dict[str, list[Visit]] = {name: [] for name in manifest.names}
    for visit in store.visits():
        visits[visit.place.scheme].append(visit)
    schemes = [_described(record, visits[record.name], store) for record in manifest.schemes]
    measurements, failures = [], []
    for visit in (visit for own in visits.values() for visit in own):
        measurement, fault = _measure(visit, store, manifest)
        measurements.append(measurement)
        if fault and measurement.status == Status.FAILED:
            scheme, condition = visit.place
            point = {axis: condition[axis] for axis in (USERS, EBN0)}
            others = dict(condition.without(USERS, EBN0))
            failures.append(Failure(scheme=scheme, **point, others=others, **fault._asdict()))
    manifest = manifest.model_copy(update={"schemes": schemes, "failures": failures})
    return analyse(store.path.parent, manifest, measurements)


def _measure(visit: Visit, store: Store, manifest: Manifest) -> tuple[Measurement, Fault | None]:
    scenario, status, fault = manifest.scenario, Status(visit.status), visit.fault
    # Only frames without a gap: those that are missing may be the slow, hard ones.
    frames = 0 if fault or not visit.series else store.unbroken(visit.point, visit.frames)
    if frames:
        totals = store.totals(visit.point, frames, scenario.sweep.activity == "poisson")
        if _exceeds_budget(energy := totals.energy):
            status, fault = Status.FAILED, Fault(over_budget(energy.mean, "the average codeword"))
    if fault or not frames:
        note = " ".join(fault.message.split()) if fault else ""
        return Measurement(visit.place, status, note=note), fault
    figures = {
        "decode_seconds": float(f"{totals.decode_seconds:.4g}"),
        "energy_mean": round(energy.mean, 6) if energy.count else math.nan,
        "energy_peak": round(energy.largest, 6) if energy.count else math.nan,
    }
    for name, mean in totals.records.items():
        is_taken = name in RESERVED or name in manifest.axes
        figures[f"record_{name}" if is_taken else name] = float(f"{mean:.10g}")
    sample = store.sample(visit.point, frames)
    return Measurement(visit.place, status, {scenario.seed: sample}, figures), None


def _exceeds_budget(energy: Moments) -> bool:
    return energy.largest > 1 and energy.interval(energy.largest, tail=_POWER_TAIL).low > 1 + 1e-5


def _described(record: SchemeRecord, visits: Sequence[Visit], store: Store) -> SchemeRecord:
    """With what its builds said of themselves, and what the checks found."""
    by_series: dict[str, list[Visit]] = {}
    for visit in (visit for visit in visits if visit.series):
        by_series.setdefault(visit.point.series, []).append(visit)
    builds = [(series, own) for key, own in by_series.items() if (series := store.series(key))]
    if not builds:
        return record
    findings = [finding for series, _ in builds for finding in series.findings]
    findings.sort(key=lambda finding: _SEVERITY.index(finding.status))
    variants = list(_variants(builds))
    return record.model_copy(
        update={
            "series": builds[0][0].key,
            "declared": variants[0].declared,
            "variants": variants if variants[1:] or record.rules else [],
            "findings": sorted({finding.check: finding for finding in findings}.values()),
            "uses": {k: v for series, _ in builds for k, v in sorted(series.usage.files.items())},
        }
    )


def _variants(builds: Sequence[tuple[Series, list[Visit]]]) -> Iterator[Variant]:
    groups: dict[str, tuple[dict[str, Any], list[Visit]]] = {}
    for series, visits in builds:
        content = {
            "options": series.options.get("scheme", {}),
            "decoder_options": series.options.get("decoder") or {},
            "declared": Declared(**series.declared),
        }
        groups.setdefault(repr(content), (content, []))[1].extend(visits)
    for content, visits in groups.values():
        conditions = [visit.place.condition for visit in visits]
        where = {
            axis: sorted({c[axis] for c in conditions}, key=in_order) for axis in conditions[0]
        }
        yield Variant(where=where, **content)

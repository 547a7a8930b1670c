"""From the store to results, by following each job again as far as its frames are stored."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from uraBench.estimates.crossing import Crossing, Status, crossing
from uraBench.estimates.intervals import Interval
from uraBench.estimates.tally import CEILINGS, Tally
from uraBench.outcome import Fault, Point
from uraBench.results import ranking, tables
from uraBench.results.csvfile import make_table
from uraBench.results.manifest import Declared, Failure, Manifest, SchemeRecord
from uraBench.results.tables import Results
from uraBench.sampling.jobs import Job, make_jobs
from uraBench.storage.store import Store
from uraBench.wording import over_budget

Row = dict[str, Any]


@dataclass
class _Curve:
    """One scheme at one K. `searched` is the crossing, if a search has ended."""

    rows: list[Row] = field(default_factory=list)
    searched: Crossing | None = None


def collect(manifest: Manifest, store: Store, faults: Mapping[Point, Fault]) -> Results:
    scenario = manifest.scenario
    records = {record.name: _with_declared(record, store) for record in manifest.schemes}
    series = {name: record.series for name, record in records.items()}
    curves = {(name, users): _Curve() for name in records for users in scenario.sweep.active_users}
    failures = []
    for job in make_jobs(scenario, series):
        job.advance(store, scenario)
        curve = curves[job.scheme, job.active_users]
        curve.searched = job.crossing
        for ebn0_db, status, tally in _points(job, store, manifest):
            place: Row = {
                "scheme": job.scheme,
                "active_users": job.active_users,
                "ebn0_db": ebn0_db,
            }
            fault = faults.get(job.point(ebn0_db)) if status == Status.PARTIAL else None
            if fault := fault or _power_fault(tally):
                failures.append(Failure(**place, **fault._asdict()))
                note = " ".join(fault.message.split())
                curve.rows.append(place | {"status": Status.FAILED.value, "note": note})
            else:
                row = place | {"status": status.value} | _estimates(tally, manifest)
                curve.rows.append(row | {"note": _beyond_converse(row, manifest)})

    table = make_table((row for curve in curves.values() for row in curve.rows), tables.POINTS)
    required = make_table(
        (_required(*key, curve, scenario.search.target) for key, curve in curves.items()),
        tables.REQUIRED,
    )
    pairs = ranking.paired_differences(table, store, series, scenario.measure)
    table["rank"] = ranking.ranks(table, pairs)
    status = _worst(set(table.status), (Status.PARTIAL, Status.FAILED)) or Status.COMPLETE
    manifest = manifest.model_copy(
        update={"schemes": list(records.values()), "failures": failures, "status": status}
    )
    gains = ranking.gains(required, table, pairs)
    return Results(store.path.parent, manifest, table, required, pairs, gains)


def _with_declared(record: SchemeRecord, store: Store) -> SchemeRecord:
    declared = store.declared(record.series)
    return record.model_copy(update={"declared": Declared(**declared) if declared else None})


def _points(
    job: Job, store: Store, manifest: Manifest
) -> Iterator[tuple[float, Status, Tally | None]]:
    found: dict[float, tuple[Status, Tally | None]] = {
        ebn0_db: (Status.COMPLETE, tally) for ebn0_db, tally in job.tallies.items()
    }
    if job.request:
        point = job.point(job.request.ebn0_db)
        # Only frames without a gap: those that are missing may be the slow, hard ones.
        frames = store.unbroken(point, job.request.frames)
        found[point.ebn0_db] = Status.PARTIAL, store.tally(point, frames, manifest.scenario.measure)
    return ((ebn0_db, *found[ebn0_db]) for ebn0_db in sorted(found))


def _power_fault(tally: Tally | None) -> Fault | None:
    if tally is None or not tally.exceeds_average_power:
        return None
    return Fault(over_budget(tally.energy.mean, "the average codeword"))


def _estimates(tally: Tally | None, manifest: Manifest) -> Row:
    if tally is None:
        return {}
    false_alarms = tally.false_alarm_rate.interval()
    return {
        **tables.interval_columns("pupe", tally.pupe.interval()),
        **tables.interval_columns(
            "error", tally.error.interval(CEILINGS[manifest.scenario.measure])
        ),
        "false_alarm_rate": false_alarms.value,
        "false_alarm_low": false_alarms.low,
        "false_alarm_high": false_alarms.high,
        "frames": tally.frames,
        "decode_seconds": float(f"{tally.decode_seconds / tally.frames:.4g}"),
        "sent": tally.sent,
        "missed": tally.missed,
        "listed": tally.listed,
        "false_alarms": tally.false_alarms,
        "pupe_sd": tally.pupe.deviation,
        "pupe_worst": tally.pupe.largest,
        "false_alarm_sd": tally.false_alarm_rate.deviation,
        "false_alarm_worst": tally.false_alarm_rate.largest,
        "energy_mean": round(tally.energy.mean, 6) if tally.energy.count else math.nan,
        "energy_peak": round(tally.energy.largest, 6) if tally.energy.count else math.nan,
    }


def _beyond_converse(row: Row, manifest: Manifest) -> str:
    for bound in manifest.bounds:
        for value in bound.values if bound.kind == "converse" else ():
            meets = row.get("error_high", math.inf) <= value.target
            if (
                meets
                and value.active_users == row["active_users"]
                and row["ebn0_db"] < value.ebn0_db
            ):
                return (
                    f'likely a bug: beyond the converse "{bound.name}", by which an error rate of '
                    f"{value.target:g} needs {value.ebn0_db:.2f} dB"
                )
    return ""


def _required(scheme: str, users: int, curve: _Curve, target: float) -> Row:
    if unfinished := _worst({row["status"] for row in curve.rows}, (Status.FAILED, Status.PARTIAL)):
        found = Crossing(unfinished)
    else:
        errors = {
            row["ebn0_db"]: Interval(row["error"], row["error_low"], row["error_high"])
            for row in curve.rows
        }
        found = curve.searched or crossing(errors, target)
    values = (round(value, 4) for value in found.ebn0_db or ())
    return {
        "scheme": scheme,
        "active_users": users,
        "target": target,
        "status": found.status.value,
        **dict(zip(("ebn0_db", "ebn0_db_low", "ebn0_db_high"), values, strict=False)),
    }


def _worst(statuses: set[str], order: tuple[Status, ...]) -> Status | None:
    return next((status for status in order if status in statuses), None)

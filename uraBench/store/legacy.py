"""Results in the formats of earlier releases, converted to today's. No other module knows them.

Format 1 (uraBench 0.1) swept K and Eb/N0 alone, and had worst-case intervals only. It stored no
decisions, no frames.csv and no list of its files. Format 2 is that of uraBench 0.2. Neither said
which machine timed a frame, and the checks of both were too weak for today's claims.
"""

import hashlib
import json
import re
import sqlite3
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from uraBench.condition import EBN0, USERS, Condition
from uraBench.estimates.intervals import Interval, Moments, paired_interval
from uraBench.estimates.sample import CEILINGS, Measure, Sample
from uraBench.outcome import CheckName, CheckResult, Dependencies
from uraBench.sampling.bracketing import bracket
from uraBench.sampling.jobs import decision_key
from uraBench.sampling.settings import SearchSettings
from uraBench.sampling.stopping import StoppingRule, sample_point
from uraBench.store.entry import CacheEntry

Json = dict[str, Any]

# Format 1 named shipped plugins by these digests, for what is now their revision 1.
_FIRST_REVISIONS = frozenset(
    "2039dc44836a08ed49f8 51f3c58cdcbcf83fd2d0 93f435db21b3848396cc 990a4376fc72b874df2e "  # noqa: SIM905
    "fe6de86bed40d92c0f7d".split()
)
# The digest of the shipped plugins of uraBench 0.2. Any other was that of an edited clone.
_SECOND_RELEASE = "49e6c72e57ab62f101d6"
_CHECKS = {
    "repeats": CheckName.REPEATABLE,
    "blind": CheckName.BLIND,
    "channel": CheckName.CHANNEL_POWER,
}
_UNCLAIMED = "format 1"  # The key of such an entry, until a setup claims it.


def upgrade_store(db: sqlite3.Connection, version: int, schema: list[str]) -> None:
    """Within a transaction. `schema` has the statements that make today's tables."""
    tables = [name for (name,) in db.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
    for statement in [*(f"ALTER TABLE {name} RENAME TO old_{name}" for name in tables), *schema]:
        db.execute(statement)
    for name in {"points", "records", "decisions", "last_run"}.intersection(tables):
        db.execute(f"INSERT INTO {name} SELECT * FROM old_{name}")
    manifest: Json = next(
        (json.loads(text) for (text,) in db.execute("SELECT manifest FROM last_run")), {}
    )
    db.execute("INSERT INTO machines VALUES (1, ?)", [_machine(manifest)])
    db.execute("INSERT INTO frames SELECT *, NULL, NULL, 1 FROM old_frames")
    for row in db.execute("SELECT * FROM old_series").fetchall():
        entry, last_used = _entry(*row[:5]), row[5] if row[5:] else 0
        db.execute(
            "INSERT INTO entries VALUES (?, ?, ?, ?)",
            (entry.id, entry.key, last_used, entry.to_json()),
        )
    if version > 1:
        db.execute("INSERT INTO point_states SELECT * FROM old_visits")
    elif manifest:
        _decide_as_format_1(db, manifest)
    for name in tables:
        db.execute(f"DROP TABLE old_{name}")


def _entry(
    id: str, definition: str, declared: str, key: str | None = None, rest: str = "{}"
) -> CacheEntry:
    known = json.loads(rest)
    usage = known.get("usage", {})
    # If opaque, its frames are replayed, and a file that it did not list is no sign of a change.
    is_trusted = not known.get("homes") and known.get("shipped", _SECOND_RELEASE) == _SECOND_RELEASE
    return CacheEntry(
        id,
        _UNCLAIMED if key is None else key,
        json.loads(definition),
        json.loads(declared),
        known.get("options", {}),
        {check.check: check for check in _checks(known.get("findings", []))},
        Dependencies(usage.get("files", {}), {}, set(usage.get("written", ())), not is_trusted),
        known.get("homes", {}),
    )


def _checks(findings: list[list[str]]) -> list[CheckResult]:
    return [CheckResult(_CHECKS[c], s, a) for c, s, a in findings if s in ("warning", "failed")]  # type: ignore[arg-type]


def _machine(manifest: Json) -> str:
    return str(manifest.get("machine", {}).get("processor", "an unknown machine"))


def claim_entries(
    stored: Callable[[str], list[CacheEntry]],
    key: str,
    definition: Json,
    modules: Mapping[str, Any],
) -> Iterator[CacheEntry]:
    """Entries of format 1 for a setup. Their names cannot be converted without the plugin's code.

    `modules` has `Plugin.modules` by role, and `stored` gives the entries of a key.
    """
    for entry in stored(_UNCLAIMED):
        roles = {
            role: _is_same_plugin(entry.definition.get(role), definition[role], modules[role])
            for role in modules
        }
        if all(roles.values()) and entry.definition | dict.fromkeys(
            roles
        ) == definition | dict.fromkeys(roles):
            is_released = all(entry.definition[role]["code"] in _FIRST_REVISIONS for role in roles)
            yield replace(
                entry,
                key=key,
                definition=definition,
                dependencies=Dependencies(is_opaque=not is_released),
            )


def _is_same_plugin(old: Json | None, new: Json, modules: Mapping[str, str | None]) -> bool:
    """A plugin's digest covered the shipped modules that it led to. legacy.json has their digests
    of the time, each followed by its imports. A single file option was not in a list."""
    if (
        not old
        or old["factory"] != new["factory"]
        or old["options"].keys() != new["options"].keys()
    ):
        return False
    if any(new["options"][name] not in (value, [value]) for name, value in old["options"].items()):
        return False
    if new["code"].startswith("revision"):
        return old["code"] in _FIRST_REVISIONS and new["code"] == "revision 1"
    shipped = json.loads(Path(__file__).with_suffix(".json").read_bytes())
    found, waiting = {name: code for name, code in modules.items() if code}, list(modules)
    while waiting:
        if (name := waiting.pop()) in shipped and name not in found:
            found[name], *imports = shipped[name]
            waiting += [*imports, name.rpartition(".")[0]]
    return (
        old["code"] == hashlib.sha256(json.dumps(found, sort_keys=True).encode()).hexdigest()[:20]
    )


def _decide_as_format_1(db: sqlite3.Connection, manifest: Json) -> None:
    """Its readers followed the stopping rule or the search again. We do so once more."""
    scenario = manifest["scenario"]
    stop, search, sweep = scenario["stop"], scenario["search"], scenario["sweep"]
    most = stop.get("frames") or stop["max_frames"]
    rule = StoppingRule(
        stop.get("min_frames") or min(10, most), most, stop.get("relative_width"), "worst-case"
    )
    with_false_alarms = scenario["count_false_alarms"] or not scenario["link"]["known_users"]
    measure: Any = "pupe+false_alarms" if with_false_alarms else "pupe"
    ends, goal = search.get("range_db"), {measure: search["target"]}
    settings = ends and SearchSettings(
        "ebn0_db", ends[0], ends[1], search["tolerance_db"], None, goal
    )
    errors = {
        (f["scheme"], f[USERS], f[EBN0]): [f["message"], f.get("frame"), f["traceback"]]
        for f in manifest["failures"]
    }
    jobs = product(sweep[USERS], manifest["schemes"], sweep.get(EBN0) or [None])
    for number, (users, scheme, level) in enumerate(jobs):
        name, entry = scheme["name"], scheme["series"]
        steps = bracket(settings, rule) if settings else sample_point(level, rule, measure)
        frames, unfinished = _follow(steps, db, entry, users)
        for x, count in frames.items():
            error = errors.get((name, users, x)) if x in unfinished else None
            status = "complete" if x not in unfinished else "failed" if error else "partial"
            row = (
                number,
                name,
                json.dumps({USERS: users, EBN0: x}),
                status,
                entry,
                count,
                json.dumps(error),
            )
            db.execute("INSERT INTO point_states VALUES (?, ?, ?, ?, ?, ?, ?)", row)
        fixed = Condition({USERS: users} if settings else {USERS: users, EBN0: level})
        for method in () if unfinished else ("worst-case", "sampling"):
            key = decision_key(entry, fixed, replace(rule, method=method), settings, measure)
            db.execute("REPLACE INTO decisions VALUES (?, ?)", (key, json.dumps([*frames.items()])))


def _follow(
    steps: Any, db: sqlite3.Connection, entry: str, users: int
) -> tuple[dict[float, int], list[float]]:
    """The frames that it asked for at each Eb/N0, and where they are not all stored."""

    def sample(level: float, count: int) -> Sample:
        sql = """SELECT sent, missed, listed, false_alarms FROM frames JOIN points ON id = point
            WHERE entry = ? AND active_users = ? AND ebn0_db = ? AND frame < ? ORDER BY frame"""
        return Sample(
            *np.fromiter(db.execute(sql, (entry, users, level, count)), np.dtype((int, 4))).T
        )

    frames: dict[float, int] = {}
    try:
        request = next(steps)
        while True:
            frames |= request
            samples = {x: sample(x, count) for x, count in request.items()}
            if unfinished := [x for x, count in request.items() if len(samples[x]) < count]:
                return frames, unfinished
            request = steps.send(samples)
    except StopIteration:
        return frames, []


def upgrade_manifest(content: Json) -> Json:
    """`format` stays, as it still describes the tables beside the manifest."""
    if content["format"] > 2:
        return content
    for scheme in content["schemes"]:
        scheme["findings"] = _checks(scheme.get("findings", []))
    plugins = (scheme.get(role) for scheme in content["schemes"] for role in ("scheme", "decoder"))
    for plugin in filter(None, [content["channel"], *plugins]):
        plugin |= {"fingerprint": "revision 1"} if plugin["fingerprint"] in _FIRST_REVISIONS else {}
    if content["format"] == 1:
        sweep, searched = (
            content["scenario"]["sweep"],
            content["scenario"]["search"].get("range_db"),
        )
        content["axes"] = {USERS: sweep[USERS], EBN0: sweep.get(EBN0) or searched}
        content["scenario"]["intervals"], content["chose_intervals"] = "worst-case", False
    return content


def upgrade_tables(tables: dict[str, list[Json]], version: int, machine: Json) -> None:
    """Add today's columns to the rows of the CSV files, whose cells are still text."""
    for row in [*tables["table"], *tables.get("required", [])] * (version < 3):
        row["machine"] = (
            _machine({"machine": machine}) if row.get("decode_seconds", row.get(EBN0)) else ""
        )
        row["shipped"] = row["genie"] = "false"
    for row in [row for rows in tables.values() for row in rows] * (version == 1):
        row |= {re.sub("_(low|high)$", r"_worst_case_\1", name): row[name] for name in row}
    for row in tables.get("required", []) * (version == 1):
        curve = (
            r for r in tables["table"] if (r["scheme"], r[USERS]) == (row["scheme"], row[USERS])
        )
        times = [(float(r[EBN0]), float(r["decode_seconds"])) for r in curve if r["decode_seconds"]]
        row["decode_seconds"] = row[EBN0] and str(np.interp(float(row[EBN0]), *np.transpose(times)))


def paired_difference(first: Sample, second: Sample, measure: Measure) -> Interval:
    """As format 1 had it: the unseen difference is as large as the largest seen."""
    differences = Moments.of(first.rates(measure) - second.rates(measure))
    return paired_interval(differences, differences.largest or CEILINGS[measure])


def files_written(manifest: Json, digest_of: Callable[[bytes], str], folder: Path) -> Any:
    """Name -> digest, for uraBench's own files. The pages of format 1 name its figures."""
    if "files" in manifest:
        return manifest["files"]

    def content(name: str) -> bytes:
        return (folder / name).read_bytes() if (folder / name).is_file() else b""

    tables = ("results.csv", "required.csv", "pairs.csv", "gains.csv")
    names = [name for name in tables if re.match(rb"\W*(scheme|active_)", content(name))]
    names += [
        n for n in ("report.html", "report.md") if b"manifest.json holds the resolved" in content(n)
    ]
    page = content("report.md").decode(errors="replace") * ("report.md" in names)
    for stem in re.findall(r"\]\((figures/[\w-]+)\.png\)", page):
        names += [f"{stem}.{suffix}" for suffix in ("png", "svg", "pdf", "dat")]
    return {name: digest_of(content(name)) for name in names}

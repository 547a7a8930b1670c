"""One row for each frame, and what runs have decided. Frames are only ever added."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from uraBench.condition import Condition
from uraBench.estimates.intervals import Moments
from uraBench.estimates.sample import Sample
from uraBench.outcome import (
    SHIPPED,
    FrameResult,
    Outcome,
    Point,
    PointError,
    PointKey,
    PointState,
    StoredFrame,
)
from uraBench.store import legacy
from uraBench.store.database import connect, explained, prepare
from uraBench.store.entry import CacheEntry

_POINT_ID = "(SELECT id FROM points WHERE entry = ? AND active_users = ? AND ebn0_db = ?)"
_FIRST_FRAMES = f"WHERE point = {_POINT_ID} AND frame < ?"
# Some errors but not all, or else any; and early ones, as a plugin may have changed on the way.
_MOST_TELLING = "missed BETWEEN 1 AND sent - 1 DESC, missed + false_alarms > 0 DESC, frame"
_SCATTERED = "frame * 2654435761 % 4294967296"


class Totals(NamedTuple):
    """
    Attributes:
        machine: The one that timed most frames. `decode_seconds` is the mean over those alone.
        is_shipped: Some of the frames came with uraBench.
        energy: ‖s‖²/n. Its unit is the codeword, as messages are independent.
        records: The mean of each, over the frames that have it.
    """

    machine: str
    is_shipped: bool
    decode_seconds: float
    energy: Moments
    records: dict[str, float]


class Summary(NamedTuple):
    """A point's number of frames, and its means over them."""

    key: PointKey
    frames: int
    pupe: float
    seconds: float


class Store:
    def __init__(self, path: Path, in_memory: bool = False) -> None:
        """With `in_memory`, the file is only read, and need not exist."""
        self.path = path
        self._connection = connect(path, in_memory)
        try:
            with explained(path):
                prepare(self._connection, path)
        except BaseException:
            self.close()
            raise

    def commit(self) -> None:
        with explained(self.path):
            self._connection.commit()

    def close(self) -> None:
        self._connection.close()

    def save_entry(self, entry: CacheEntry) -> None:
        last = "(SELECT coalesce(max(last_used), 0) + 1 FROM entries)"
        self._query(
            f"REPLACE INTO entries VALUES (?, ?, {last}, ?)", entry.id, entry.key, entry.to_json()
        )

    def entry(self, id: str) -> CacheEntry:
        return CacheEntry.from_json(
            self._query("SELECT content FROM entries WHERE id = ?", id)[0][0]
        )

    def entries(
        self, key: str, definition: dict[str, Any], modules: Mapping[str, Any]
    ) -> list[CacheEntry]:
        """Of a setup, the one that was used last coming first."""

        def stored(key: str) -> list[CacheEntry]:
            sql = "SELECT content FROM entries WHERE key = ? ORDER BY last_used DESC"
            return [CacheEntry.from_json(text) for (text,) in self._query(sql, key)]

        return [*stored(key), *legacy.claim_entries(stored, key, definition, modules)]

    def add_frames(
        self, point: PointKey, indices: Iterable[int], results: Sequence[FrameResult], machine: str
    ) -> None:
        self._query("INSERT OR IGNORE INTO points VALUES (NULL, ?, ?, ?)", *point)
        self._query("INSERT OR IGNORE INTO machines VALUES (NULL, ?)", machine)
        sql = f"SELECT {_POINT_ID}, id FROM machines WHERE name = ?"
        [(point_id, machine_id)] = self._query(sql, *point, machine)
        frames = list(zip(indices, results, strict=False))
        with explained(self.path):
            self._connection.executemany(
                f"INSERT INTO frames VALUES (?{', ?' * 12})",
                (
                    (point_id, i, *r.outcome, r.list_checksum, r.projection, machine_id)
                    for i, r in frames
                ),
            )
            self._connection.executemany(
                "INSERT INTO records VALUES (?, ?, ?, ?)",
                ((point_id, i, *item) for i, result in frames for item in result.records.items()),
            )

    def missing(self, point: PointKey, frames: int) -> list[range]:
        """The indices below `frames` that have no row."""
        [(stored,)] = self._query(f"SELECT count(*) FROM frames {_FIRST_FRAMES}", *point, frames)
        if stored == frames:
            return []
        gaps = self._query(
            f"""
            SELECT frame + 1, next FROM (
                SELECT frame, lead(frame, 1, ?) OVER (ORDER BY frame) AS next FROM (
                    SELECT -1 AS frame UNION ALL SELECT frame FROM frames {_FIRST_FRAMES}
                )
            ) WHERE next > frame + 1
            """,
            *(frames, *point, frames),
        )
        return [range(start, stop) for start, stop in gaps]

    def unbroken(self, point: PointKey, frames: int) -> int:
        """How many of the first `frames` are stored without a gap."""
        return next((gap.start for gap in self.missing(point, frames)), frames)

    def sample(self, point: PointKey, frames: int) -> Sample:
        """The stored frames with an index below `frames`."""
        sql = (
            f"SELECT sent, missed, listed, false_alarms FROM frames {_FIRST_FRAMES} ORDER BY frame"
        )
        with explained(self.path):
            rows = self._connection.execute(sql, (*point, frames))
            return Sample(*np.fromiter(rows, np.dtype((np.int32, 4))).T)

    def totals(self, point: PointKey, frames: int, is_poisson: bool) -> Totals:
        users = "sent" if is_poisson else str(point.active_users)
        [(count, *energy)] = self._query(
            f"""
            SELECT total({users}), total({users} * energy_mean),
                total({users} * energy_mean_square), max(energy_peak)
            FROM frames {_FIRST_FRAMES}
            """,
            *(*point, frames),
        )
        timings = self._query(
            f"""
            SELECT name, avg(decode_seconds) FROM frames JOIN machines ON id = machine
            {_FIRST_FRAMES} GROUP BY name ORDER BY count(*) DESC, name
            """,
            *(*point, frames),
        )
        sql = f"SELECT name, avg(value) FROM records {_FIRST_FRAMES} GROUP BY name"
        records = dict(self._query(sql, *point, frames))
        (machine, seconds), is_shipped = timings[0], any(n.endswith(SHIPPED) for n, _ in timings)
        return Totals(machine, is_shipped, seconds, Moments(int(count), *energy), records)

    def summaries(self, entry: str) -> list[Summary]:
        sql = """
            SELECT active_users, ebn0_db, count(*), avg(1.0 * missed / max(sent, 1)),
                avg(decode_seconds)
            FROM points JOIN frames ON id = point WHERE entry = ? GROUP BY id
        """
        return [Summary(PointKey(entry, *row[:2]), *row[2:]) for row in self._query(sql, entry)]

    def examples(self, point: PointKey, count: int, prefer_errors: bool) -> list[StoredFrame]:
        """Frames from all over a point. With `prefer_errors`, every other one tells most."""
        columns = f"frame, name, list_checksum, projection, {', '.join(Outcome._fields)}"
        sql = (
            f"SELECT {columns} FROM frames JOIN machines ON id = machine WHERE point = {_POINT_ID}"
        )
        orders = [_MOST_TELLING, _SCATTERED] if prefer_errors else [_SCATTERED]
        lists = [self._query(f"{sql} ORDER BY {order} LIMIT ?", *point, count) for order in orders]
        rows = list(dict.fromkeys(row for turn in zip(*lists, strict=True) for row in turn))[:count]
        return [
            StoredFrame(*point[1:], index, FrameResult(Outcome(*counts), {}, *digests), machine)
            for index, machine, digests, counts in ((*row[:2], row[2:4], row[4:]) for row in rows)
        ]

    def save_decision(self, key: str, frames: Mapping[float, int]) -> None:
        """The frames that a search or a stopping rule took at each of its points."""
        self._query(
            "INSERT OR REPLACE INTO decisions VALUES (?, ?)", key, json.dumps(list(frames.items()))
        )

    def decision(self, key: str) -> dict[float, int] | None:
        rows = self._query("SELECT frames FROM decisions WHERE key = ?", key)
        return dict(json.loads(rows[0][0])) if rows else None

    def begin_run(self, manifest: str) -> None:
        """Remember the latest run, so that it can be reported even if it is killed."""
        self._query("DELETE FROM point_states")
        self._query("INSERT OR REPLACE INTO last_run VALUES (1, ?, 0)", manifest)

    def save_run(self, manifest: str, reported: bool) -> None:
        self._query("INSERT OR REPLACE INTO last_run VALUES (1, ?, ?)", manifest, reported)
        self.commit()

    def last_run(self) -> tuple[str, bool] | None:
        """Its manifest, and whether its report was written."""
        return next(iter(self._query("SELECT manifest, reported FROM last_run")), None)

    def save_states(self, job: int, states: Iterable[PointState]) -> None:
        """Where one job of the latest run stands."""
        self._query("DELETE FROM point_states WHERE job = ?", job)
        for (scheme, condition), status, entry, frames, error in states:
            row = (scheme, json.dumps(dict(condition)), status, entry, frames, json.dumps(error))
            self._query("INSERT INTO point_states VALUES (?, ?, ?, ?, ?, ?, ?)", job, *row)

    def states(self) -> list[PointState]:
        rows = self._query("SELECT * FROM point_states ORDER BY job")
        return [
            PointState(Point(scheme, Condition(json.loads(condition))), *state)._replace(
                error=PointError(*error) if (error := json.loads(text)) else None
            )
            for _, scheme, condition, *state, text in rows
        ]

    def _query(self, sql: str, *parameters: Any) -> list[Any]:
        with explained(self.path):
            return self._connection.execute(sql, parameters).fetchall()

"""One row for each frame, and what runs have decided. Frames are only ever added."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from uraBench.condition import Condition
from uraBench.estimates.intervals import Moments
from uraBench.estimates.sample import Sample
from uraBench.outcome import Fault, Outcome, Place, Point, Visit
from uraBench.storage import migration
from uraBench.storage.database import connect, explained, prepare
from uraBench.storage.series import COLUMNS, Series

_POINT_ID = "(SELECT id FROM points WHERE series = ? AND active_users = ? AND ebn0_db = ?)"
_FIRST_FRAMES = f"WHERE point = {_POINT_ID} AND frame < ?"


class Totals(NamedTuple):
    """
    Attributes:
        energy: ‖s‖²/n. Its unit is the codeword, as messages are independent.
        records: The mean of each, over the frames that have it.
    """

    decode_seconds: float
    energy: Moments
    records: dict[str, float]


class Overview(NamedTuple):
    """A point's number of frames, and its means over them."""

    point: Point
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
                prepare(self._connection, path, lambda version: migration.fill_in(self, version))
        except BaseException:
            self.close()
            raise

    def commit(self) -> None:
        with explained(self.path):
            self._connection.commit()

    def close(self) -> None:
        self._connection.close()

    def save_series(self, series: Series) -> None:
        last = "(SELECT coalesce(max(last_used), 0) + 1 FROM series)"
        self._query(
            f"INSERT OR REPLACE INTO series ({COLUMNS}, last_used) VALUES ({'?, ' * 5}{last})",
            *series.to_row(),
        )

    def series(self, key: str) -> Series | None:
        rows = self._query(f"SELECT {COLUMNS} FROM series WHERE key = ?", key)
        return Series.from_row(rows[0]) if rows else None

    def versions(self, setup: str) -> list[Series]:
        """The one that was used last comes first."""
        sql = f"SELECT {COLUMNS} FROM series WHERE setup = ? ORDER BY last_used DESC"
        return [Series.from_row(row) for row in self._query(sql, setup)]

    def add_frames(
        self,
        point: Point,
        indices: Iterable[int],
        outcomes: Sequence[Outcome],
        records: Sequence[Mapping[str, float]],
    ) -> None:
        self._query("INSERT OR IGNORE INTO points VALUES (NULL, ?, ?, ?)", *point)
        [(point_id,)] = self._query(f"SELECT {_POINT_ID}", *point)
        frames = list(zip(indices, outcomes, records, strict=False))
        with explained(self.path):
            self._connection.executemany(
                f"INSERT INTO frames VALUES (?{', ?' * 9})",
                ((point_id, index, *outcome) for index, outcome, _ in frames),
            )
            self._connection.executemany(
                "INSERT INTO records VALUES (?, ?, ?, ?)",
                ((point_id, index, *item) for index, _, noted in frames for item in noted.items()),
            )

    def missing(self, point: Point, frames: int) -> list[range]:
        """The indices below `frames` that have no row."""
        if self._query(f"SELECT count(*) FROM frames {_FIRST_FRAMES}", *point, frames) == [
            (frames,)
        ]:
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

    def unbroken(self, point: Point, frames: int) -> int:
        """How many of the first `frames` are stored without a gap."""
        return next((gap.start for gap in self.missing(point, frames)), frames)

    def sample(self, point: Point, frames: int) -> Sample:
        """The stored frames with an index below `frames`."""
        sql = (
            f"SELECT sent, missed, listed, false_alarms FROM frames {_FIRST_FRAMES} ORDER BY frame"
        )
        with explained(self.path):
            rows = self._connection.execute(sql, (*point, frames))
            return Sample(*np.fromiter(rows, np.dtype((np.int32, 4))).T)

    def totals(self, point: Point, frames: int, is_poisson: bool) -> Totals:
        users = "sent" if is_poisson else str(point.active_users)
        [(seconds, count, *energy)] = self._query(
            f"""
            SELECT avg(decode_seconds), total({users}), total({users} * energy_mean),
                total({users} * energy_mean_square), max(energy_peak)
            FROM frames {_FIRST_FRAMES}
            """,
            *(*point, frames),
        )
        sql = f"SELECT name, avg(value) FROM records {_FIRST_FRAMES} GROUP BY name"
        return Totals(seconds, Moments(int(count), *energy), dict(self._query(sql, *point, frames)))

    def overviews(self, series: str) -> list[Overview]:
        rows = self._query(
            """
            SELECT active_users, ebn0_db, count(*), avg(1.0 * missed / max(sent, 1)),
                avg(decode_seconds)
            FROM points JOIN frames ON id = point WHERE series = ? GROUP BY id
            """,
            series,
        )
        return [Overview(Point(series, *row[:2]), *row[2:]) for row in rows]

    def examples(self, point: Point, count: int, erring: bool = False) -> dict[int, Outcome]:
        """Frames from all over a point, by index. With `erring`, only such as have errors."""
        rows = self._query(
            f"""
            SELECT frame, {", ".join(Outcome._fields)} FROM frames
            WHERE point = {_POINT_ID} AND missed + false_alarms >= ?
            ORDER BY frame * 2654435761 % 4294967296 LIMIT ?
            """,
            *(*point, int(erring), count),
        )
        return {row[0]: Outcome(*row[1:]) for row in rows}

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
        self._query("DELETE FROM visits")
        self._query("INSERT OR REPLACE INTO last_run VALUES (1, ?, 0)", manifest)

    def save_run(self, manifest: str, reported: bool) -> None:
        self._query("INSERT OR REPLACE INTO last_run VALUES (1, ?, ?)", manifest, reported)
        self.commit()

    def last_run(self) -> tuple[str, bool] | None:
        """Its manifest, and whether its report was written."""
        return next(iter(self._query("SELECT manifest, reported FROM last_run")), None)

    def save_visits(self, job: int, visits: Iterable[Visit]) -> None:
        """Where one job of the latest run stands."""
        self._query("DELETE FROM visits WHERE job = ?", job)
        for (scheme, condition), status, series, frames, fault in visits:
            row = (scheme, json.dumps(dict(condition)), status, series, frames, json.dumps(fault))
            self._query("INSERT INTO visits VALUES (?, ?, ?, ?, ?, ?, ?)", job, *row)

    def visits(self) -> list[Visit]:
        visits = []
        for _, scheme, condition, *state, text in self._query("SELECT * FROM visits ORDER BY job"):
            place, fault = Place(scheme, Condition(json.loads(condition))), json.loads(text)
            visits.append(Visit(place, *state)._replace(fault=fault and Fault(*fault)))
        return visits

    def _query(self, sql: str, *parameters: Any) -> list[Any]:
        with explained(self.path):
            return self._connection.execute(sql, parameters).fetchall()

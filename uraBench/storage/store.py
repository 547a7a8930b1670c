"""One row for each frame. Rows are only ever added; sums are taken in SQL, so memory stays flat."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from uraBench.estimates.intervals import Moments
from uraBench.estimates.tally import Measure, Tally
from uraBench.outcome import Outcome, Point
from uraBench.storage.database import connect, explained

_PUPE = "(1.0 * {0}missed / max({0}sent, 1))"
_FALSE_ALARMS = "(1.0 * {0}false_alarms / max({0}listed, 1))"
_MEASURES: dict[Measure, str] = {
    "pupe": _PUPE,
    "pupe+false_alarms": f"({_PUPE} + {_FALSE_ALARMS})",
}
_POINT_ID = "(SELECT id FROM points WHERE series = ? AND active_users = ? AND ebn0_db = ?)"


def _moments_of(value: str) -> str:
    return f"count(*), total({value}), total({value} * {value}), max(abs({value}))"


class Store:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._connection = connect(path)

    def commit(self) -> None:
        with explained(self.path):
            self._connection.commit()

    def close(self) -> None:
        self._connection.close()

    def add_series(self, key: str, definition: Any, declared: Any) -> None:
        row = (key, json.dumps(definition), json.dumps(declared))
        self._query("INSERT OR REPLACE INTO series VALUES (?, ?, ?)", *row)

    def declared(self, key: str) -> dict[str, Any]:
        """What the scheme said of itself when it was built."""
        rows = self._query("SELECT declared FROM series WHERE key = ?", key)
        return json.loads(rows[0][0]) if rows else {}

    def add_frames(self, point: Point, indices: Iterable[int], outcomes: Sequence[Outcome]) -> None:
        self._query("INSERT OR IGNORE INTO points VALUES (NULL, ?, ?, ?)", *point)
        [(point_id,)] = self._query(f"SELECT {_POINT_ID}", *point)
        rows = ((point_id, i, *outcome) for i, outcome in zip(indices, outcomes, strict=False))
        with explained(self.path):
            self._connection.executemany(f"INSERT INTO frames VALUES (?{', ?' * 9})", rows)

    def missing(self, point: Point, frames: int) -> list[range]:
        """The indices below `frames` that have no row."""
        gaps = self._query(
            f"""
            SELECT frame + 1, next FROM (
                SELECT frame, lead(frame, 1, ?) OVER (ORDER BY frame) AS next FROM (
                    SELECT -1 AS frame UNION ALL
                    SELECT frame FROM frames WHERE point = {_POINT_ID} AND frame < ?
                )
            ) WHERE next > frame + 1
            """,
            *(frames, *point, frames),
        )
        return [range(start, stop) for start, stop in gaps]

    def unbroken(self, point: Point, frames: int) -> int:
        """How many of the first `frames` are stored without a gap."""
        return next((gap.start for gap in self.missing(point, frames)), frames)

    def tally(self, point: Point, frames: int, measure: Measure) -> Tally | None:
        """Sums over the stored frames with an index below `frames`."""
        rates = (rate.format("") for rate in (_PUPE, _FALSE_ALARMS, _MEASURES[measure]))
        [row] = self._query(
            f"""
            SELECT {", ".join(map(_moments_of, rates))},
                total(energy_mean), total(energy_mean_square), max(energy_peak),
                sum(sent), sum(missed), sum(listed), sum(false_alarms), total(decode_seconds)
            FROM frames WHERE point = {_POINT_ID} AND frame < ?
            """,
            *(*point, frames),
        )
        if row[0] == 0:
            return None
        users = point.active_users
        energy = Moments(row[0] * users, row[12] * users, row[13] * users, row[14])
        return Tally(Moments(*row[:4]), Moments(*row[4:8]), Moments(*row[8:12]), energy, *row[15:])

    def differences(self, first: Point, second: Point, frames: int, measure: Measure) -> Moments:
        """First minus second, frame by frame."""
        difference = f"({_MEASURES[measure].format('a.')} - {_MEASURES[measure].format('b.')})"
        [row] = self._query(
            f"""
            SELECT {_moments_of(difference)} FROM frames a JOIN frames b USING (frame)
            WHERE a.point = {_POINT_ID} AND b.point = {_POINT_ID} AND frame < ?
            """,
            *(*first, *second, frames),
        )
        return Moments(*row)

    def save_run(self, manifest: str, reported: bool) -> None:
        """Remember the latest run, so that it can be reported even if it is killed."""
        self._query("INSERT OR REPLACE INTO last_run VALUES (1, ?, ?)", manifest, reported)
        self.commit()

    def last_run(self) -> tuple[str, bool] | None:
        """Its manifest, and whether its report was written."""
        return next(iter(self._query("SELECT manifest, reported FROM last_run")), None)

    def _query(self, sql: str, *parameters: Any) -> list[Any]:
        with explained(self.path):
            return self._connection.execute(sql, parameters).fetchall()

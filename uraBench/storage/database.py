"""The store's SQLite file: its format, and what can be wrong with it."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from uraBench.errors import StoreError

# A release that changes the schema raises this, and migrates every earlier format in `_prepare`.
FORMAT_VERSION = 1
APPLICATION_ID = int.from_bytes(b"uraB")

_SCHEMA = f"""
BEGIN;
CREATE TABLE series (key TEXT PRIMARY KEY, definition TEXT NOT NULL, declared TEXT NOT NULL);
CREATE TABLE points (
    id INTEGER PRIMARY KEY,
    series TEXT NOT NULL REFERENCES series,
    active_users INTEGER NOT NULL,
    ebn0_db REAL NOT NULL,
    UNIQUE (series, active_users, ebn0_db)
);
CREATE TABLE frames (
    point INTEGER NOT NULL REFERENCES points,
    frame INTEGER NOT NULL,
    sent INTEGER NOT NULL,
    missed INTEGER NOT NULL,
    listed INTEGER NOT NULL,
    false_alarms INTEGER NOT NULL,
    energy_mean REAL NOT NULL,
    energy_mean_square REAL NOT NULL,
    energy_peak REAL NOT NULL,
    decode_seconds REAL NOT NULL,
    PRIMARY KEY (point, frame)
) WITHOUT ROWID;
CREATE TABLE last_run (id INTEGER PRIMARY KEY, manifest TEXT NOT NULL, reported INTEGER NOT NULL);
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
_KEPT = "frames stored so far are kept, and a new run resumes from them"
_CAUSES = {
    sqlite3.SQLITE_FULL: f"cannot be written, as the disk is full; {_KEPT}",
    sqlite3.SQLITE_IOERR: f"cannot be written: the disk is full or failing; {_KEPT}",
    sqlite3.SQLITE_READONLY: "cannot be written, as it is read-only",
    sqlite3.SQLITE_CANTOPEN: "cannot be opened: it is read-only, or not a file",
    sqlite3.SQLITE_BUSY: f"is in use by another program; {_KEPT}",
}


def connect(path: Path) -> sqlite3.Connection:
    """Open or create a store. One that cannot be used is left exactly as it is."""
    with explained(path):
        connection = sqlite3.connect(path, timeout=20)
        try:
            _prepare(connection, path)
        except BaseException:
            connection.close()
            raise
    return connection


@contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        cause = _CAUSES.get(getattr(error, "sqlite_errorcode", 0) & 0xFF)
        raise StoreError(f"the store {path} {cause}") if cause else _damaged(path, error) from None


def _prepare(connection: sqlite3.Connection, path: Path) -> None:
    def ask(query: str) -> int | str:
        return connection.execute(query).fetchone()[0]

    version = int(ask("PRAGMA user_version"))
    if version > FORMAT_VERSION:
        raise StoreError(
            f"the store {path} has the newer format {version}, and this uraBench reads format "
            f"{FORMAT_VERSION}; upgrade uraBench, or choose another folder with --out"
        )
    if version == 0 and ask("SELECT count(*) FROM sqlite_master") == 0:
        connection.executescript(_SCHEMA)
    elif ask("PRAGMA application_id") != APPLICATION_ID or version < 1:
        raise _damaged(path, "it is some other database")
    elif (verdict := ask("PRAGMA quick_check(1)")) != "ok":
        raise _damaged(path, " ".join(str(verdict).split()))


def _damaged(path: Path, cause: object) -> StoreError:
    return StoreError(
        f"the store {path} is damaged ({cause}) and was left untouched; restore it from a copy, "
        "or move it away to simulate afresh"
    )

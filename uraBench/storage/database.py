"""The store's SQLite file: its format, and what can be wrong with it."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from uraBench.errors import StoreError

# A release that changes the schema raises this, and adds its step below.
FORMAT_VERSION = 2
APPLICATION_ID = int.from_bytes(b"uraB")

# Format -> what it adds to the one before. A new store goes through all of them.
_STEPS = {
    1: f"""
        CREATE TABLE series (
            key TEXT PRIMARY KEY, definition TEXT NOT NULL, declared TEXT NOT NULL
        );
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
        CREATE TABLE last_run (
            id INTEGER PRIMARY KEY, manifest TEXT NOT NULL, reported INTEGER NOT NULL
        );
        PRAGMA application_id = {APPLICATION_ID}
    """,
    2: """
        ALTER TABLE series ADD COLUMN setup TEXT;
        ALTER TABLE series ADD COLUMN provenance TEXT NOT NULL DEFAULT '{}';
        ALTER TABLE series ADD COLUMN last_used INTEGER NOT NULL DEFAULT 0;
        CREATE INDEX series_by_setup ON series (setup);
        CREATE INDEX series_by_use ON series (last_used);
        CREATE TABLE records (
            point INTEGER NOT NULL REFERENCES points,
            frame INTEGER NOT NULL,
            name TEXT NOT NULL,
            value REAL NOT NULL,
            PRIMARY KEY (point, frame, name)
        ) WITHOUT ROWID;
        CREATE TABLE decisions (key TEXT PRIMARY KEY, frames TEXT NOT NULL);
        CREATE TABLE visits (
            job INTEGER NOT NULL,
            scheme TEXT NOT NULL,
            condition TEXT NOT NULL,
            status TEXT NOT NULL,
            series TEXT REFERENCES series,
            frames INTEGER NOT NULL,
            fault TEXT
        );
        CREATE INDEX visits_by_job ON visits (job)
    """,
}
NO_LOCKS = (
    "is on a file system without file locks, as some network drives are; choose a folder on a "
    "local disk with --out, and copy the results afterwards"
)
_LOCK_ERRORS = ("LOCK", "RDLOCK", "UNLOCK", "CHECKRESERVEDLOCK")
_KEPT = "frames stored so far are kept, and a new run resumes from them"
_CAUSES = {
    sqlite3.SQLITE_FULL: f"cannot be written, as the disk is full; {_KEPT}",
    sqlite3.SQLITE_IOERR: f"cannot be written: the disk is full or failing; {_KEPT}",
    sqlite3.SQLITE_READONLY: "cannot be written, as it is read-only",
    sqlite3.SQLITE_CANTOPEN: "cannot be opened: it is read-only, or not a file",
    sqlite3.SQLITE_BUSY: f"is in use by another program; {_KEPT}",
}


def connect(path: Path, in_memory: bool = False) -> sqlite3.Connection:
    """Open or create a store, or a copy of it in memory."""
    with explained(path):
        connection = sqlite3.connect(":memory:" if in_memory else path, timeout=20)
        if in_memory and path.exists():
            address = f"{path.absolute().as_uri()}?mode=ro"
            with closing(sqlite3.connect(address, timeout=20, uri=True)) as original:
                original.backup(connection)
    return connection


@contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        cause = _CAUSES.get(getattr(error, "sqlite_errorcode", 0) & 0xFF)
        if getattr(error, "sqlite_errorname", "").removeprefix("SQLITE_IOERR_") in _LOCK_ERRORS:
            cause = NO_LOCKS
        raise StoreError(f"the store {path} {cause}") if cause else _damaged(path, error) from None


def prepare(connection: sqlite3.Connection, path: Path, fill_in: Callable[[int], None]) -> None:
    """Bring a store to today's format. One that cannot be used is left exactly as it is.

    `fill_in` gets the earlier format, to add what that lacks before anything is committed.
    """

    def ask(query: str) -> int | str:
        return connection.execute(query).fetchone()[0]

    version = int(ask("PRAGMA user_version"))
    if version > FORMAT_VERSION:
        raise StoreError(
            f"the store {path} has the newer format {version}, and this uraBench reads format "
            f"{FORMAT_VERSION}; upgrade uraBench, or choose another folder with --out"
        )
    is_new = version == 0 and ask("SELECT count(*) FROM sqlite_master") == 0
    if not is_new and (ask("PRAGMA application_id") != APPLICATION_ID or version < 1):
        raise _damaged(path, "it is some other database")
    if (verdict := ask("PRAGMA quick_check(1)")) != "ok":
        raise _damaged(path, " ".join(str(verdict).split()))
    if version < FORMAT_VERSION:
        connection.execute("BEGIN")
        for step in range(version + 1, FORMAT_VERSION + 1):
            for statement in _STEPS[step].split(";"):
                connection.execute(statement)
        fill_in(version)
        connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        connection.commit()


def _damaged(path: Path, cause: object) -> StoreError:
    return StoreError(
        f"the store {path} is damaged ({cause}) and was left untouched; restore it from a copy, "
        "or move it away to simulate afresh"
    )

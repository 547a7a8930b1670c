"""The store's SQLite file: its format, and what can be wrong with it."""

import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path, PurePath
from urllib.parse import quote

from uraBench.errors import StoreError
from uraBench.store import legacy

# A release that changes the schema raises this, and converts the earlier one in legacy.py.
FORMAT_VERSION = 3
APPLICATION_ID = int.from_bytes(b"uraB")
_SCHEMA = """
    CREATE TABLE entries (
        id TEXT PRIMARY KEY, key TEXT NOT NULL, last_used INTEGER NOT NULL, content TEXT NOT NULL
    );
    CREATE INDEX entries_by_key ON entries (key);
    CREATE INDEX entries_by_use ON entries (last_used);
    CREATE TABLE points (
        id INTEGER PRIMARY KEY,
        entry TEXT NOT NULL REFERENCES entries,
        active_users INTEGER NOT NULL, ebn0_db REAL NOT NULL,
        UNIQUE (entry, active_users, ebn0_db)
    );
    CREATE TABLE machines (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE);
    CREATE TABLE frames (
        point INTEGER NOT NULL REFERENCES points, frame INTEGER NOT NULL,
        sent INTEGER NOT NULL, missed INTEGER NOT NULL,
        listed INTEGER NOT NULL, false_alarms INTEGER NOT NULL,
        energy_mean REAL NOT NULL, energy_mean_square REAL NOT NULL, energy_peak REAL NOT NULL,
        decode_seconds REAL NOT NULL,
        list_checksum INTEGER, projection REAL, machine INTEGER NOT NULL REFERENCES machines,
        PRIMARY KEY (point, frame)
    ) WITHOUT ROWID;
    CREATE TABLE records (
        point INTEGER NOT NULL REFERENCES points, frame INTEGER NOT NULL,
        name TEXT NOT NULL, value REAL NOT NULL,
        PRIMARY KEY (point, frame, name)
    ) WITHOUT ROWID;
    CREATE TABLE decisions (key TEXT PRIMARY KEY, frames TEXT NOT NULL);
    CREATE TABLE last_run (id INTEGER PRIMARY KEY, manifest TEXT, reported INTEGER);
    CREATE TABLE point_states (
        job INTEGER NOT NULL, scheme TEXT NOT NULL, condition TEXT NOT NULL, status TEXT NOT NULL,
        entry TEXT REFERENCES entries, frames INTEGER NOT NULL, error TEXT
    );
    CREATE INDEX point_states_by_job ON point_states (job)
"""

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
            try:
                _copy(read_only_uri(path.absolute()), connection)
            except sqlite3.OperationalError:
                # The journal of a killed run must be rolled back, which we do in a copy.
                if not (journal := Path(f"{path}-journal")).exists():
                    raise
                with tempfile.TemporaryDirectory() as folder:
                    shutil.copyfile(journal, Path(folder, journal.name))
                    _copy(shutil.copyfile(path, Path(folder, path.name)), connection)
    return connection


def read_only_uri(path: PurePath) -> str:
    """With no host, also for a network path: SQLite refuses the one that `as_uri` gives."""
    text = quote(path.as_posix(), safe="/:", errors="surrogateescape")
    return f"file://{'' if text.startswith('/') else '/'}{text}?mode=ro"


def _copy(source: str | Path, target: sqlite3.Connection) -> None:
    with closing(sqlite3.connect(source, timeout=20, uri=isinstance(source, str))) as original:
        original.execute("SELECT count(*) FROM sqlite_master")  # Unlike backup, this gives up.
        original.backup(target)


@contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        cause = _CAUSES.get(getattr(error, "sqlite_errorcode", 0) & 0xFF)
        if getattr(error, "sqlite_errorname", "").removeprefix("SQLITE_IOERR_") in _LOCK_ERRORS:
            cause = NO_LOCKS
        raise StoreError(f"the store {path} {cause}") if cause else _damaged(path, error) from None


def prepare(connection: sqlite3.Connection, path: Path) -> None:
    """Bring a store to today's format. One that cannot be used is left exactly as it is."""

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
        if is_new:
            for statement in [*_SCHEMA.split(";"), f"PRAGMA application_id = {APPLICATION_ID}"]:
                connection.execute(statement)
        else:
            legacy.upgrade_store(connection, version, _SCHEMA.split(";"))
        connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        connection.commit()


def _damaged(path: Path, cause: object) -> StoreError:
    return StoreError(
        f"the store {path} is damaged ({cause}) and was left untouched; restore it from a copy, "
        "or move it away to simulate afresh"
    )

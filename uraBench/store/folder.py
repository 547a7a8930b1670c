"""A results folder: one writer at a time, and no file ever half written."""

import errno
import os
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from uraBench.errors import StoreError
from uraBench.store.database import NO_LOCKS

STORE = "store.sqlite"
MANIFEST = "manifest.json"
LOG = "plugins.log"
LOCK = ".urabench.lock"

_CAUSES = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "the disk quota is used up",
    errno.EFBIG: "the disk is full, or a file size limit is reached",
    errno.EROFS: "the disk is read-only",
    errno.EACCES: "it is read-only (permission denied)",
    errno.EEXIST: "a file stands where a folder is needed",
    errno.ENOTDIR: "a file stands where a folder is needed",
}
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP)
# Windows says "access denied" or "sharing violation" to replacing a file that is open.
_OPEN_ELSEWHERE = (5, 32, 33)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's errors into a message."""
    try:
        yield
    except OSError as error:
        cause = _CAUSES.get(error.errno or 0, error.strerror or str(error))
        if getattr(error, "winerror", None) in _OPEN_ELSEWHERE and path.is_file():
            cause = "it is open in another program, such as Excel; close it, and run again"
        raise StoreError(f"cannot write {path}: {cause}; what was stored is kept") from None


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder. The system drops the lock with the process, so none is ever stale."""
    lock = FileLock(folder / LOCK)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        _require_locks(folder)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise StoreError(
                f"{folder} is in use by another run; wait for it to end, or choose another "
                "folder with --out"
            ) from None
    try:
        yield
    finally:
        lock.release()


def _require_locks(folder: Path) -> None:
    """Both kinds: ours, and SQLite's, which would report theirs as a busy or failing disk."""
    if sys.platform == "win32":
        return
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as file:
        try:
            for lock in (fcntl.flock, fcntl.lockf):
                lock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                lock(file, fcntl.LOCK_UN)
        except OSError as error:
            if error.errno in _NO_LOCKS:
                raise StoreError(f"{folder} {NO_LOCKS}") from None


def write_file(path: Path, content: str | bytes) -> None:
    """Replace the file as a whole, or not at all."""
    data = content.encode(errors="replace") if isinstance(content, str) else content
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    with writing(path):
        try:
            path.parent.mkdir(exist_ok=True)
            with draft.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            with suppress(OSError):
                draft.unlink()


def keep_store_out_of_git(folder: Path) -> None:
    if not (folder / ".gitignore").exists():
        write_file(folder / ".gitignore", f"{STORE}*\n{LOCK}\n")

"""A run's own copies of the files that its plugins use, shared by its processes."""

import hashlib
import json
import os
import shutil
import sys
import tempfile
import time
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal, Self

from uraBench.errors import InputError

SOURCE_SUFFIXES = (".py", ".m")
MAX_COPY_BYTES = 16_000_000
DEPENDENCY_EVENT = "urabench.dependency"
# These stand in the place of a file's content.
MISSING = b"\0missing"
TOO_LARGE = b"\0sha256:"

_open = open  # As it is before a worker redirects it.


class Snapshot:
    """A file is copied when it is first asked for, and the copy stays until the run ends."""

    def __init__(self, folder: str) -> None:
        self.folder = Path(folder)
        self._started = (self.folder / "started").stat().st_mtime_ns
        self._compared: dict[str, tuple[object, bool]] = {}

    @classmethod
    def new(cls) -> Self:
        with _explained():
            folder = tempfile.mkdtemp(prefix="urabench-")
            Path(folder, "started").touch()
        snapshot = cls(folder)
        weakref.finalize(snapshot, _remove, folder, os.getpid())
        return snapshot

    def read(self, path: str) -> bytes:
        """The content: or MISSING, or TOO_LARGE and a digest."""
        if self._mark(path).exists():
            return read_now(path)
        if not self.holds(path):
            self.keep(path, read_now(path))
        with _open(self._copy(path), "rb") as file:
            return file.read()

    def keep(self, path: str, content: bytes) -> None:
        """Does nothing if another process was first."""
        with _explained():
            handle, draft = tempfile.mkstemp(dir=self.folder)
            with _open(handle, "wb") as file:
                file.write(content)
            try:
                os.link(draft, self._copy(path))
            except OSError:  # It is there by now, or this file system has no links.
                if not self.holds(path):
                    Path(draft).replace(self._copy(path))
            Path(draft).unlink(missing_ok=True)

    def keep_code(self, listing: Path, files: Iterable[Path]) -> list[Path]:
        """Copy the code among `files`, the first time that the name `listing` is used.

        Returns that code. Files that come or go later change nothing.
        """
        if not self.holds(str(listing)):
            code = [str(file) for file in files if is_code(file)]
            for file in code:
                self.read(file)
            self.keep(str(listing), json.dumps(code).encode())
        return [Path(file) for file in json.loads(self.read(str(listing)))]

    def holds(self, path: str) -> bool:
        return self._copy(path).exists()

    def copy_of(self, path: str) -> str | None:
        """None for a file that is missing or too large."""
        if not self.holds(path):
            self.keep(path, read_now(path))
        with _open(self._copy(path), "rb") as file:
            return None if file.read(8).startswith((MISSING, TOO_LARGE)) else file.name

    def has_changed(self, path: str) -> bool:
        stamp = size_and_time(path)
        if path not in self._compared or self._compared[path][0] != stamp:
            self._compared[path] = stamp, self.read(path) != read_now(path)
        return self._compared[path][1]

    def mark_written(self, path: str) -> None:
        """The plugin itself writes this file, so it must see the real one."""
        if self.holds(path):
            self._mark(path).touch()

    def is_written(self, path: str) -> bool:
        """During the run, and so presumably by the plugin. A date in the future does not count."""
        if self.holds(path):
            return self._mark(path).exists()
        return self._started < (size_and_time(path) or (0, 0))[1] <= time.time_ns()

    def _mark(self, path: str) -> Path:
        return self._copy(path).with_suffix(".written")

    def _copy(self, path: str) -> Path:
        return self.folder / hashlib.sha256(os.fsencode(path)).hexdigest()[:32]


def note(kind: Literal["file", "written", "variable", "opaque"], name: str = "") -> None:
    """Tell this process's dependency tracker, if there is one. See `Dependencies`."""
    sys.audit(DEPENDENCY_EVENT, kind, name)


def is_code(file: Path) -> bool:
    return file.suffix in (*SOURCE_SUFFIXES, ".p", ".oct") or file.suffix.startswith(".mex")


def absolute(path: str) -> str:
    return os.path.abspath(path)  # noqa: PTH100 (resolve() would follow links, at each call)


def read_now(path: str) -> bytes:
    """Like `Snapshot.read`, but of the real file."""
    with suppress(OSError):
        if Path(path).is_file():  # Opening a pipe would take what the plugin is to read.
            with _open(path, "rb") as file:
                if path.endswith(".py") or os.fstat(file.fileno()).st_size <= MAX_COPY_BYTES:
                    return file.read()
                return TOO_LARGE + hashlib.file_digest(file, "sha256").digest()
    return MISSING


def size_and_time(path: str | Path) -> tuple[int, int] | None:
    try:
        status = Path(path).stat()
    except (OSError, ValueError):
        return None
    return status.st_size, status.st_mtime_ns


def _remove(folder: str, maker: int) -> None:
    if os.getpid() == maker:  # Not in a forked child.
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot copy the plugins to a temporary folder: {error.strerror}; the disk is full or "
            "read-only, so set TMPDIR to a folder on another"
        ) from None

"""A run's own copies of the files that its plugins use, shared by its processes."""

import hashlib
import os
import shutil
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from uraBench.errors import InputError
from uraBench.freezing.territory import files_below

SOURCE_SUFFIXES = (".py", ".m")
MAX_COPY_BYTES = 16_000_000
# These stand in the place of a file's content.
MISSING = b"\0missing"
_TOO_LARGE = b"\0sha256:"

_open = open  # As it is before a worker redirects it.


class Freezer:
    """A file is copied when it is first asked for, and stays so until the run ends."""

    def __init__(self, folder: str) -> None:
        self.folder = Path(folder)
        self._started = (self.folder / "started").stat().st_mtime_ns
        self._checked: dict[str, tuple[object, bool]] = {}
        self._walked: set[Path] = set()

    @classmethod
    def new(cls) -> Self:
        with _explained():
            folder = tempfile.mkdtemp(prefix="urabench-")
            Path(folder, "started").touch()
        freezer = cls(folder)
        weakref.finalize(freezer, _remove, folder, os.getpid())
        return freezer

    @property
    def started(self) -> float:
        """When the run began, in seconds since the epoch."""
        return self._started / 1e9

    def read(self, path: str) -> bytes:
        """The frozen content: or MISSING, or the digest of a file that is too large to copy."""
        if self._is_released(path):
            return snapshot(path)
        if not self.holds(path):
            self.keep(path, snapshot(path))
        return snapshot(self._copy(path), whole=True)

    def keep(self, path: str, content: bytes) -> None:
        """Does nothing if another process was first."""
        copy = self._copy(path)
        with _explained():
            handle, draft = tempfile.mkstemp(dir=self.folder)
            with _open(handle, "wb") as file:
                file.write(content)
            try:
                os.link(draft, copy)
            except OSError:  # It is there by now, or this file system has no links.
                if not self.holds(path):
                    Path(draft).replace(copy)
            Path(draft).unlink(missing_ok=True)

    def keep_sources(self, folders: Iterable[Path]) -> None:
        """Copy code now, as it may be imported only after somebody has edited it."""
        for folder in set(folders) - self._walked:
            self._walked.add(folder)
            for path in files_below(folder):
                if path.suffix in SOURCE_SUFFIXES and not self.holds(str(path)):
                    self.keep(str(path), snapshot(str(path)))

    def holds(self, path: str) -> bool:
        return Path(self._copy(path)).exists()

    def release(self, path: str) -> None:
        """The plugin itself writes this file, so it must see the file as it is."""
        if self.holds(path):
            Path(f"{self._copy(path)}.released").touch()

    def is_scratch(self, path: str) -> bool:
        """Written during the run, and presumably by it."""
        if self.holds(path):
            return self._is_released(path)
        stamp = signature(path)
        return stamp is not None and stamp[1] > self._started

    def has_changed(self, path: str) -> bool:
        stamp = signature(path)
        if path not in self._checked or self._checked[path][0] != stamp:
            self._checked[path] = stamp, self.read(path) != snapshot(path)
        return self._checked[path][1]

    def whole_copy(self, path: str) -> str | None:
        content = self.read(path)
        return None if content == MISSING or content.startswith(_TOO_LARGE) else self._copy(path)

    def _is_released(self, path: str) -> bool:
        return Path(f"{self._copy(path)}.released").exists()

    def _copy(self, path: str) -> str:
        return str(self.folder / hashlib.sha256(os.fsencode(path)).hexdigest()[:32])


def snapshot(path: str, whole: bool = False) -> bytes:
    try:
        if not Path(path).is_file():  # Opening a pipe would take what the plugin is to read.
            return MISSING
        with _open(path, "rb") as file:
            if whole or path.endswith(".py") or os.fstat(file.fileno()).st_size <= MAX_COPY_BYTES:
                return file.read()
            return _TOO_LARGE + hashlib.file_digest(file, "sha256").digest()
    except OSError:
        return MISSING


def signature(path: str | Path) -> tuple[int, int] | None:
    """Size and time of the last change."""
    try:
        status = Path(path).stat()
    except (OSError, ValueError):
        return None
    return status.st_size, status.st_mtime_ns


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot copy the plugins to a temporary folder: {error.strerror}; the disk is full or "
            "read-only, so set TMPDIR to a folder on another"
        ) from None


def _remove(folder: str, maker: int) -> None:
    if os.getpid() == maker:  # Not in a forked child.
        shutil.rmtree(folder, ignore_errors=True)

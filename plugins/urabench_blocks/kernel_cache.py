"""Where compiled kernels are kept, and the locks that let processes share them.

The folder belongs to the user, not to an installation. Its entries are named by their content, so
all environments and checkouts on a machine share them, and deleting any is harmless.
"""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

from filelock import FileLock, Timeout

# Far longer than any compilation here. After so many seconds, a lock's holder is taken to hang.
LOCK_TIMEOUT = 120.0


@cache
def cache_folder() -> Path | None:
    """The first writable one of the candidate folders, if there is any."""
    for base in _candidates():
        # By this name, uraBench and other tools know that the files are derived, and no inputs.
        folder = base / "__pycache__"
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("URABENCH_CACHE_DIR"):
        yield Path(os.path.expanduser(chosen)).absolute()  # noqa: PTH111 (it never raises)
    with suppress(RuntimeError):  # There may be no home at all.
        base = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
        yield Path(base or Path.home() / ".cache", "urabench").absolute()
    yield Path(__file__).parent
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen).absolute()
    if hasattr(os, "getuid"):
        with suppress(OSError):
            shared = Path(tempfile.gettempdir(), f"urabench-cache-{os.getuid()}")
            shared.mkdir(mode=0o700, exist_ok=True)
            status = shared.lstat()  # A cache is code, so nobody else may have written it.
            if status.st_uid == os.getuid() and not status.st_mode & 0o077:
                yield shared


def entry(version: str) -> Path | None:
    """An empty file of a fixed date, in a folder for this version of a module.

    numba files a kernel under its source's path, and some releases under its date too. Given this
    file as the source, it finds the kernel again after a new checkout or installation.
    """
    if (folder := cache_folder()) is None:
        return None
    source = folder / version / "kernels.py"
    try:
        source.parent.mkdir(exist_ok=True)
        if not source.exists():
            source.touch()
        if source.stat().st_mtime != (date := 1e9):
            os.utime(source, (date, date))
    except OSError:
        return None
    return source


@contextmanager
def locked(name: str, wait: bool = True) -> Iterator[bool]:
    """Holds a lock among all processes that share the cache. Gives False if another holds it.

    Where the file system has no locks, each process goes ahead by itself.
    """
    with ExitStack() as stack:
        is_free = True
        if folder := cache_folder():
            try:
                lock = FileLock(folder / f"{name}.lock", is_singleton=True)  # Re-entrant.
                stack.enter_context(lock.acquire(LOCK_TIMEOUT if wait else 0, poll_interval=0.02))
            except Timeout:
                is_free = False
            except (OSError, NotImplementedError):
                pass
        yield is_free

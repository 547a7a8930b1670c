"""Compiled inner loops, with a cache that is never stale and needs no writable installation.

numba's own cache looks at a kernel's file alone, so it misses an edit of a kernel or a constant
that comes from another module. It also raises an error where it finds no folder to write to.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

_versions: dict[Any, str] = {}


def kernel(*, interpreted: Callable | None = None, **options: Any) -> Callable[[Any], Any]:
    """`numba.njit(**options)`, cached under a digest of all that gets compiled into it.

    With NUMBA_DISABLE_JIT=1 the function runs as Python, or `interpreted` runs in its place.
    """

    def compile_lazily(function: Any) -> Any:
        if numba.config.DISABLE_JIT:
            # In compiled code, integers wrap round without a warning.
            return np.errstate(over="ignore")(interpreted or function)
        version = _version(function)
        folder = _cache_folder(Path(function.__code__.co_filename).parent)
        usual = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder / version) if folder else ""
        try:
            compiled = numba.njit(cache=folder is not None, **options)(function)
        finally:
            numba.config.CACHE_DIR = usual
        _versions[compiled] = version
        return compiled

    return compile_lazily


def _version(function: Any) -> str:
    """Of the kernel's module, and of the kernels and constants that this module has imported."""
    names = function.__globals__
    digest = hashlib.sha256(names["__loader__"].get_data(names["__file__"]))
    for name, value in list(names.items()):
        if isinstance(value, np.ndarray):
            digest.update(value.tobytes())
        elif isinstance(value, int | float | complex | tuple | np.generic) and name.isupper():
            digest.update(repr(value).encode())
        elif is_jitted(value):
            is_imported = value.__module__ != function.__module__
            digest.update(_versions.get(value, "").encode() if is_imported else b"")
    return digest.hexdigest()[:16]


@cache
def _cache_folder(package: Path) -> Path | None:
    for folder in _places(package):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _places(package: Path) -> Iterator[Path]:
    yield package / "__pycache__"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    with suppress(RuntimeError):  # There may be no home at all.
        base = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
        yield Path(base or Path.home() / ".cache", "urabench")
    if hasattr(os, "getuid"):
        with suppress(OSError):
            shared = Path(tempfile.gettempdir(), f"urabench-cache-{os.getuid()}")
            shared.mkdir(mode=0o700, exist_ok=True)
            status = shared.lstat()  # A cache is code, so nobody else may have written it.
            if status.st_uid == os.getuid() and not status.st_mode & 0o077:
                yield shared

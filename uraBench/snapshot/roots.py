"""Whose file is this: a plugin's own, one that ships with uraBench, or a library's?"""

import os
import sys
import sysconfig
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import metadata
from importlib.machinery import PathFinder
from itertools import islice
from pathlib import Path
from typing import Literal

from uraBench.snapshot.files import Snapshot

HARNESS = Path(__file__).parents[1]
STANDARD_LIBRARY = (Path(sysconfig.get_path("stdlib")), Path(sys.base_prefix, "DLLs"))
_SITES = ("site-packages", "dist-packages")
_SYSTEM = ("/proc", "/sys", "/dev", "/etc", "/run", "/lib", "/usr/lib", "/usr/share")
# A folder that holds one of these is an environment, or holds results.
_NOT_A_PROJECT = frozenset({"pyvenv.cfg", "conda-meta", ".urabench.lock", "results.csv"})
_SKIPPED = frozenset({"__pycache__", "node_modules", *_SITES})
# A plugin may lie in a home folder, which is too large to walk.
_MAX_ENTRIES = 5000


@dataclass(frozen=True)
class PluginRoot:
    """Where a plugin's own code lives.

    Attributes:
        folder: That of a plugin which is not installed.
        packages: Top-level packages that were installed as part of the plugin.
        edited: Packages that ship with uraBench, and that are not as released.
    """

    folder: str | None = None
    packages: frozenset[str] = frozenset()
    edited: frozenset[str] = frozenset()

    @lru_cache(maxsize=20_000)  # noqa: B019 (roots are small, and equal ones share their answers)
    def owner(self, name: str) -> Literal["own", "shipped", "library"]:
        path = Path(name)
        if not path.is_absolute() or path.is_relative_to(HARNESS) or "__pycache__" in path.parts:
            return "library"
        for package, folder in shipped_packages().items():
            if path.is_relative_to(folder):
                return "own" if package in self.edited else "shipped"
        for index, part in enumerate(path.parts[:-1]):
            if part in _SITES:
                top = path.parts[index + 1].partition(".")[0]
                return "own" if top in self.packages or top.startswith("urabench_") else "library"
        if any(map(path.is_relative_to, STANDARD_LIBRARY)):
            return "library"
        if self.folder and path.is_relative_to(self.folder):
            return "own"
        return "library" if any(map(path.is_relative_to, _SYSTEM)) else "own"

    def owns(self, path: object) -> bool:
        return isinstance(path, str) and self.owner(os.path.abspath(path)) == "own"  # noqa: PTH100


@cache
def shipped_packages() -> dict[str, Path]:
    """Name -> folder, for the plugins that come with uraBench and for their shared blocks."""
    try:
        points = metadata.distribution("urabench").entry_points.select(group="urabench")
    except metadata.PackageNotFoundError:
        return {}
    names = sorted({"urabench_blocks", *(point.module for point in points)})
    return {name: folder for name in names for folder in folders_of(name)[:1]}


def folders_of(*packages: str) -> list[Path]:
    """Of installed packages, without importing them."""
    specs = (
        getattr(sys.modules.get(p), "__spec__", None) or PathFinder.find_spec(p) for p in packages
    )
    return [
        Path(f).absolute() for spec in specs if spec for f in spec.submodule_search_locations or ()
    ]


def code_below(folder: Path, snapshot: Snapshot) -> list[Path]:
    """Copied at once, as a worker may import it only after somebody has edited it."""
    return snapshot.keep_code(folder / ".urabench-tree", files_below(folder))


def files_below(folder: Path) -> Iterator[Path]:
    """A project's files, nearest first."""
    waiting, room = [folder], _MAX_ENTRIES
    for current in waiting:
        try:
            with os.scandir(current) as listing:
                entries = sorted(islice(listing, room), key=lambda entry: entry.name)
        except OSError:
            continue
        if current != folder and _NOT_A_PROJECT & {entry.name for entry in entries}:
            continue
        room -= len(entries)
        for entry in entries:
            if entry.name.startswith(".") or entry.name in _SKIPPED:
                continue
            if entry.is_dir():
                waiting.append(Path(entry))
            elif entry.is_file():
                yield Path(entry)

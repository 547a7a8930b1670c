"""Whose file is this: the plugin's own, one that ships with uraBench, or a library's?"""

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

Owner = Literal["own", "shipped", "library"]

HARNESS = Path(__file__).parents[1]
_SITES = ("site-packages", "dist-packages")
_SYSTEM = ("/proc", "/sys", "/dev", "/etc", "/run", "/lib", "/usr/lib", "/usr/share")
# A folder that holds one of these is an environment, or holds results.
_NOT_A_PROJECTS = frozenset({"pyvenv.cfg", "conda-meta", ".urabench.lock", "results.csv"})
_SKIPPED = frozenset({"__pycache__", "node_modules", *_SITES})
# A plugin may lie in a home folder, which is too large to walk.
_MAX_ENTRIES = 5000


@dataclass(frozen=True)
class Territory:
    """
    Attributes:
        root: The folder of a plugin that is not installed.
        packages: Top-level packages that were installed as part of the plugin.
    """

    root: str | None = None
    packages: frozenset[str] = frozenset()

    def owner(self, path: str) -> Owner:
        return _owner(self, path)

    @staticmethod
    def prepare() -> None:
        """Before imports are intercepted, as looking these up takes imports of its own."""
        shipped_folders(), _python_folders()

    def folders(self) -> list[Path]:
        """Where the plugin's own code and data are likely to be."""
        homes = [Path(self.root)] if self.root else []
        return homes + [folder for name in sorted(self.packages) for folder in folders_of(name)]


@lru_cache(maxsize=20_000)
def _owner(territory: Territory, name: str) -> Owner:
    path = Path(name)
    if not path.is_absolute() or path.is_relative_to(HARNESS) or "__pycache__" in path.parts:
        return "library"
    if any(map(path.is_relative_to, shipped_folders())):
        return "shipped"
    for index, part in enumerate(path.parts[:-1]):
        if part in _SITES:
            top = path.parts[index + 1].partition(".")[0]
            is_plugin = top in territory.packages or top.startswith("urabench_")
            return "own" if is_plugin else "library"
    if any(map(path.is_relative_to, _python_folders())):
        return "library"
    if territory.root and path.is_relative_to(territory.root):
        return "own"
    return "library" if any(map(path.is_relative_to, _SYSTEM)) else "own"


@cache
def _python_folders() -> list[Path]:
    return [Path(sysconfig.get_path("stdlib")), Path(sys.base_prefix, "DLLs")]


@cache
def shipped_packages() -> frozenset[str]:
    try:
        points = metadata.distribution("urabench").entry_points.select(group="urabench")
    except metadata.PackageNotFoundError:
        return frozenset()
    return frozenset({"urabench_blocks", *(point.module for point in points)})


@cache
def shipped_folders() -> list[Path]:
    return [folder for name in sorted(shipped_packages()) for folder in folders_of(name)]


def folders_of(package: str) -> list[Path]:
    """Of an installed package, without importing it."""
    spec = getattr(sys.modules.get(package), "__spec__", None) or PathFinder.find_spec(package)
    return [Path(folder).absolute() for folder in (spec and spec.submodule_search_locations) or ()]


def files_below(folder: Path) -> Iterator[Path]:
    """A project's files, nearest first."""
    waiting, room = [folder], _MAX_ENTRIES
    for current in waiting:
        try:
            with os.scandir(current) as listing:
                entries = sorted(islice(listing, room), key=lambda entry: entry.name)
        except OSError:
            continue
        if current != folder and _NOT_A_PROJECTS & {entry.name for entry in entries}:
            continue
        room -= len(entries)
        for entry in entries:
            if entry.name.startswith(".") or entry.name in _SKIPPED:
                continue
            if entry.is_dir():
                waiting.append(Path(entry))
            elif entry.is_file():
                yield Path(entry)

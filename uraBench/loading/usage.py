"""Naming what a scheme uses so that the names outlast a move, and telling if it has changed."""

import os
import platform
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from uraBench.freezing.freezer import MISSING, SOURCE_SUFFIXES, Freezer, signature
from uraBench.freezing.namespace import absolute
from uraBench.freezing.observer import Sighting
from uraBench.freezing.territory import files_below, folders_of, shipped_packages
from uraBench.loading.fingerprint import digest, file_digest, shipped_digest
from uraBench.loading.setup import Setup
from uraBench.outcome import Usage

# Files beside a plugin that people and batch systems write, and that no decoder reads unseen.
_NOT_DATA = frozenset(".toml .md .rst .tex .ipynb .log .out .err .pdf .png .svg .html".split())  # noqa: SIM905
# Of a larger library only the top is watched. Installing it anew shows in any case.
_MAX_LIBRARY_MODULES = 50


def name_of(path: str, setup: Setup, role: str) -> str:
    for package in sorted(setup.plugins[role].address.packages):
        for folder in filter(Path(path).is_relative_to, folders_of(package)):
            return f"@{package}:{Path(path).relative_to(folder).as_posix()}"
    with suppress(ValueError):  # On another drive.
        path = os.path.relpath(path, setup.homes[role])
    return f"{role}:{Path(path).as_posix()}"


def path_of(name: str, homes: dict[str, str]) -> str:
    anchor, _, relative = name.partition(":")
    folders = folders_of(anchor[1:]) if anchor.startswith("@") else [Path(homes.get(anchor, ""))]
    return absolute(str(Path(*folders[:1], relative)))


def usage_of(sightings: Iterable[Sighting], setup: Setup, role: str, freezer: Freezer) -> Usage:
    """In the worker that saw them."""
    usage, covered = Usage(), setup.plugins[role].files
    for kind, what in sightings:
        if kind == "file" and what not in covered:
            usage.files[name_of(what, setup, role)] = file_digest(what, freezer.read(what))
        elif kind == "written":
            usage.written.add(name_of(what, setup, role))
        elif kind == "folder":
            usage.watched.add(name_of(what, setup, role))
        elif kind == "library":
            usage.watched.update(f":{file}" for file in _library_files(what))
        elif kind == "variable":
            usage.variables.add(what)
        usage.opaque |= kind == "opaque"
    return usage | Usage(written=usage.written)


def _library_files(top: str) -> list[str]:
    if top in sys.stdlib_module_names or top == "uraBench" or top in shipped_packages():
        return []
    names = [name for name in list(sys.modules) if name.partition(".")[0] == top]
    modules = [sys.modules.get(name) for name in (names[:_MAX_LIBRARY_MODULES])]
    files = (getattr(module, "__dict__", {}).get("__file__") for module in modules)
    return [file for file in files if isinstance(file, str) and "-packages" in file]


class Surroundings:
    """The state of this machine as a run begins."""

    def __init__(self, freezer: Freezer) -> None:
        self._freezer = freezer
        self._listings: dict[Path, dict[str, object]] = {}
        self._digests: dict[str, str] = {}
        self.shipped = shipped_digest(freezer)
        self._software = [sys.version, platform.machine(), _installed(), self.shipped]

    def files_unchanged(self, usage: Usage, setup: Setup, earlier_homes: dict[str, str]) -> bool:
        """A project may have moved, with or without the files that it reads outside itself."""
        for name, expected in usage.files.items():
            path = path_of(name, setup.homes)
            if ":../" in name and self._freezer.read(path) == MISSING:
                path = path_of(name, earlier_homes)
            if path not in self._digests:
                self._digests[path] = file_digest(path, self._freezer.read(path))
            if self._digests[path] != expected:
                return False
        return True

    def digest(self, usage: Usage, setup: Setup) -> str:
        """Of all else that could reach the scheme. When it changes, stored frames are replayed."""
        written = {path_of(name, setup.homes) for name in usage.written}
        folders = [f for p in setup.plugins.values() for f in p.address.territory.folders()]
        nearby = {
            path: stamp
            for folder in folders
            for path, stamp in self._listing(folder).items()
            if path not in written
        }
        return digest(
            [
                self._software,
                setup.homes and [setup.homes, str(Path.cwd()), nearby],
                {name: signature(path_of(name, setup.homes)) for name in usage.watched},
                {name: os.environ.get(name) for name in usage.variables},
            ]
        )

    def _listing(self, folder: Path) -> dict[str, object]:
        """Compiled libraries open files unseen. Code is seen, so only its presence counts."""
        if folder not in self._listings:
            self._listings[folder] = {
                str(path): path.suffix in SOURCE_SUFFIXES or signature(path)
                for path in files_below(folder)
                if path.suffix.casefold() not in _NOT_DATA
            }
        return self._listings[folder]


def _installed() -> list[str]:
    """Names and versions, without reading any metadata."""
    sites = (Path(entry) for entry in sys.path if entry.endswith("-packages"))
    return sorted(path.name for site in sites for path in site.glob("*.*-info"))

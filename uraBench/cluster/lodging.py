"""On a node: giving plugins the client's files, and refusing what would give other numbers."""

import os
import platform
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from uraBench.cluster import wire
from uraBench.errors import InputError
from uraBench.freezing.freezer import SOURCE_SUFFIXES, Freezer, snapshot
from uraBench.freezing.territory import files_below
from uraBench.loading.fingerprint import digest, file_digest, shipped_digest
from uraBench.loading.plugin import Plugin
from uraBench.loading.setup import Setup
from uraBench.loading.usage import path_of
from uraBench.outcome import Usage

_ADVICE = "give every worker the same, and run again"


def python_version() -> str:
    return ".".join(platform.python_version_tuple()[:2])


class Lodging:
    """A plugin runs in its own folder if this node has that, and else in a mirror of it."""

    def __init__(self, terms: wire.Terms, mirror: Path, fetch: Callable[[str], Any]) -> None:
        """`fetch` gets a parcel or a bundle by its key."""
        self.freezer = Freezer.new()
        self._terms, self._mirror, self._fetch = terms, mirror.resolve(), fetch
        self._shipped = shipped_digest(self.freezer)
        self._plugins: dict[str, Plugin] = {}
        self._bundles: dict[str, wire.Bundle] = {}
        self._is_here: dict[str, bool] = {}
        self._placed: set[tuple[str, bool]] = set()
        self._origins: dict[str, str] = {}

    def plugin(self, key: str) -> Plugin:
        """With this node's paths. Raises InputError."""
        if key not in self._plugins:
            parcel = wire.Parcel(*self._fetch(key))
            plugin = wire.plugin_from_data(parcel.plugin)
            self._check_code(plugin, parcel)
            self._check_inputs(parcel)
            self._plugins[key] = self._settle(plugin, parcel)
        return self._plugins[key]

    def as_on_client(self, usage: Usage, setup: Setup) -> Usage:
        """Names lead from a plugin's folder, so one that leaves the mirror takes another way."""

        def renamed(name: str) -> str:
            role = name.partition(":")[0]
            origin = self._origins.get(setup.homes.get(role, ""))
            if not origin or Path(path := path_of(name, setup.homes)).is_relative_to(self._mirror):
                return name
            with suppress(ValueError):  # On another drive.
                path = os.path.relpath(path, origin) if _is_native(origin) else path
            return f"{role}:{Path(path).as_posix()}"

        return replace(
            usage,
            files={renamed(name): seen for name, seen in usage.files.items()},
            written=set(map(renamed, usage.written)),
            watched=set(map(renamed, usage.watched)),
        )

    def _check_code(self, plugin: Plugin, parcel: wire.Parcel) -> None:
        differs = f"a worker's plugin code for {plugin.reference} differs from this run's"
        if self._shipped != self._terms.shipped:
            raise InputError(f"{differs}, or other code that comes with uraBench does; {_ADVICE}")
        for name, expected in parcel.installed.values():
            top, path = name.partition("/")[0].removesuffix(".py"), wire.installed_path(name)
            if path is None and top in plugin.address.packages:
                raise InputError(f"a worker lacks {top}, for {plugin.reference}; install it there")
            if path and file_digest(name, self.freezer.read(str(path))) != expected:
                raise InputError(f"{differs}, in {name}; {_ADVICE}")
        is_by_value = any(b"cloudpickle" in data for data in (plugin.address.packed, plugin.given))
        if is_by_value and python_version() != self._terms.python:
            raise InputError(
                f"{plugin.reference} is given, or is given options, as code in memory, which "
                f"cannot go from Python {self._terms.python} to a worker's {python_version()}; "
                "put that code in a file, or use one version of Python"
            )

    def _check_inputs(self, parcel: wire.Parcel) -> None:
        travelling = {path for key in parcel.bundles for path in self._bundle(key)}
        for path, expected in parcel.inputs.items():
            if not _is_file(path):
                if path not in travelling:
                    raise InputError(f"a worker lacks {path}, which is too large to send there")
            elif digest(snapshot(path)) != expected:
                if path not in travelling or not self._was_edited(path):
                    raise InputError(f"a worker's {path} differs from this run's; {_ADVICE}")
            elif path not in travelling:
                self.freezer.read(path)  # So that a later change shows.

    def _settle(self, plugin: Plugin, parcel: wire.Parcel) -> Plugin:
        root = plugin.address.root
        folders = [folder for folder in (root, plugin.folder) if folder]
        stays = (
            all(_is_native(folder) and os.path.isdir(folder) for folder in folders)  # noqa: PTH112
            and all(_is_file(path) or path in parcel.installed for path in plugin.files)
            and all(map(self._has_bundle, parcel.bundles))
        )
        place = str if stays else self._mirrored
        for key in parcel.bundles:
            self._unpack(key, stays)
        if not stays:
            for folder in folders:
                self._furnish(folder)
            for path in filter(_is_file, parcel.inputs):
                self._link(path)
        installed = {
            path: wire.installed_path(name) for path, (name, _) in parcel.installed.items()
        }
        return replace(
            plugin,
            address=replace(plugin.address, root=root and place(root)),
            folder=place(plugin.folder),
            files=tuple(str(installed.get(path) or place(path)) for path in plugin.files),
        )

    def _bundle(self, key: str) -> wire.Bundle:
        if key not in self._bundles:
            self._bundles[key] = self._fetch(key)
        return self._bundles[key]

    def _has_bundle(self, key: str) -> bool:
        """The freezer hides an edit during the run, as on the client, but not an old copy."""
        if key not in self._is_here:
            self._is_here[key] = all(
                snapshot(path, whole=True) == content or self._was_edited(path)
                if _is_file(path)
                else path.endswith(SOURCE_SUFFIXES)
                for path, content in self._bundle(key).items()
            )
        return self._is_here[key]

    def _was_edited(self, path: str) -> bool:
        status = Path(path).stat()
        return max(status.st_mtime, status.st_ctime) >= self._terms.started

    def _unpack(self, key: str, stays: bool) -> None:
        if (key, stays) in self._placed:
            return
        for path, content in self._bundle(key).items():
            if not stays:
                copy = Path(path := self._mirrored(path))
                copy.parent.mkdir(parents=True, exist_ok=True)
                if copy.is_symlink():  # Writing would change the file that it leads to.
                    copy.unlink()
                if not copy.exists():
                    copy.write_bytes(content)
            self.freezer.keep(path, content)
        self._placed.add((key, stays))

    def _furnish(self, folder: str) -> None:
        """Data that did not travel may be here all the same."""
        if (mirrored := self._mirrored(folder)) in self._origins:
            return
        Path(mirrored).mkdir(parents=True, exist_ok=True)
        self._origins[mirrored] = folder
        for path in files_below(Path(folder)) if _is_native(folder) else ():
            if path.suffix not in SOURCE_SUFFIXES and not path.is_relative_to(self._mirror):
                self._link(str(path))

    def _link(self, path: str) -> None:
        link = Path(self._mirrored(path))
        with suppress(OSError):  # It has travelled, or this system has no links.
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(path)

    def _mirrored(self, path: str) -> str:
        """The whole path is kept, so that "../data" leads where it did."""
        anchor, *parts = (PurePosixPath if path.startswith("/") else PureWindowsPath)(path).parts
        return str(self._mirror.joinpath(re.sub(r"\W", "", anchor), *parts))


def _is_native(path: str) -> bool:
    """Not a path of another kind of system."""
    return Path(path).is_absolute()


def _is_file(path: str) -> bool:
    return _is_native(path) and os.path.isfile(path)  # noqa: PTH113 (is_file() raises if denied)

"""On the client: which files travel with a plugin, and whether a node has used the right ones."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from uraBench.cluster import wire
from uraBench.freezing.freezer import MISSING, SOURCE_SUFFIXES, Freezer, signature
from uraBench.freezing.namespace import absolute
from uraBench.freezing.territory import files_below
from uraBench.loading.fingerprint import digest, file_digest
from uraBench.loading.options import leaves
from uraBench.loading.plugin import Plugin
from uraBench.loading.setup import Setup
from uraBench.loading.usage import path_of
from uraBench.outcome import Usage

# Limits for data that a plugin may use. What it is sure to use travels up to the freezer's limit.
MAX_FILE_BYTES = 4_000_000
MAX_FOLDER_BYTES = 32_000_000
# Code often computes the names of these.
_ARRAYS = (".npy", ".npz", ".mat")


class Packer:
    """`unsent` collects new parcels and bundles by their keys."""

    def __init__(self, freezer: Freezer) -> None:
        self.unsent: dict[str, bytes] = {}
        self._freezer = freezer
        self._parcels: dict[Plugin, str] = {}
        self._bundles: dict[str, str] = {}
        self._roots: dict[str, set[str]] = {}
        self._digests: dict[str, str] = {}
        self._written: set[str] = set()

    def parcels(self, setup: Setup) -> dict[str, str]:
        """The key of each role's parcel."""
        for plugin in setup.plugins.values():
            if plugin not in self._parcels:
                self._parcels[plugin] = self._shelve(tuple(self._parcel(plugin)))
        return {role: self._parcels[plugin] for role, plugin in setup.plugins.items()}

    def differing(self, usage: Usage, setup: Setup) -> str | None:
        """A file that a node has read, and that is another one here."""
        self._written.update(path_of(name, setup.homes) for name in usage.written)
        for name, seen in usage.files.items():
            path = path_of(name, setup.homes)
            if path in self._written or self._freezer.is_scratch(path):
                continue
            # Data may well exist on the cluster alone.
            if self._digest(path) not in (seen, file_digest(path, MISSING)):
                return path
        return None

    def _parcel(self, plugin: Plugin) -> wire.Parcel:
        root, folder = plugin.address.root, absolute(plugin.folder)
        bundles, below_root = [], set()
        if root:
            if root not in self._roots:
                self._roots[root] = set(self._project(Path(root)))
            below_root = self._roots[root]
            bundles.append(self._bundle(root, below_root))
        inputs, installed = {}, {}
        for path in plugin.files:
            is_local = root and Path(path).is_relative_to(root)
            if not is_local and (name := _installed_name(path)):
                installed[path] = name, self._digest(path)
            elif not path.endswith(SOURCE_SUFFIXES):
                inputs[path] = digest(self._freezer.read(path))
        for path in sorted({*plugin.files, *_named_by_options(plugin)} - below_root):
            if path not in installed:
                bundles.append(self._bundle(path, [path]))
        data = wire.plugin_to_data(replace(plugin, folder=folder))
        return wire.Parcel(data, bundles, inputs, installed)

    def _project(self, root: Path) -> Iterable[str]:
        """Its code, its small arrays, and the small files that its code mentions."""
        files = list(files_below(root))
        sources = [str(path) for path in files if path.suffix in SOURCE_SUFFIXES]
        yield from sources
        code, room = b"\n".join(map(self._freezer.read, sources)), MAX_FOLDER_BYTES
        for path in files:
            if path.suffix in SOURCE_SUFFIXES or (size := _size(path)) > min(MAX_FILE_BYTES, room):
                continue
            quoted = (f"{path.name}{quote}".encode(errors="replace") for quote in "\"'")
            if path.suffix in _ARRAYS or any(name in code for name in quoted):
                room -= size
                yield str(path)

    def _bundle(self, name: str, paths: Iterable[str]) -> str:
        if name not in self._bundles:
            whole = filter(self._freezer.whole_copy, sorted(paths))
            self._bundles[name] = self._shelve({path: self._freezer.read(path) for path in whole})
        return self._bundles[name]

    def _shelve(self, value: object) -> str:
        data = wire.dumps(value)
        self.unsent[key := digest(data)] = data
        return key

    def _digest(self, path: str) -> str:
        if path not in self._digests:
            self._digests[path] = file_digest(path, self._freezer.read(path))
        return self._digests[path]


def _installed_name(path: str) -> str | None:
    """Its path from the top-level package by which an import finds it."""
    parts = Path(path).parts if path.endswith(".py") else ()
    for name in ("/".join(parts[start:]) for start in range(1, len(parts))):
        if (found := wire.installed_path(name)) and absolute(str(found)) == path:
            return name
    return None


def _named_by_options(plugin: Plugin) -> Iterable[str]:
    """Small files, whether or not their options say that they are files."""
    for leaf in leaves(dict(plugin.options)):
        path = Path(plugin.folder, leaf) if isinstance(leaf, str) else None
        if path and _size(path) <= MAX_FILE_BYTES and path.is_file():
            yield absolute(str(path))


def _size(path: Path) -> int:
    stamp = signature(path)
    return stamp[0] if stamp else MAX_FOLDER_BYTES + 1

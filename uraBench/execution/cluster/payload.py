"""On the client: which files travel with a plugin."""

import pickle
import platform
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from uraBench.loading.digests import digest
from uraBench.loading.options import leaves
from uraBench.loading.plugin import Plugin
from uraBench.snapshot.files import MISSING, Snapshot, absolute, size_and_time
from uraBench.snapshot.roots import code_below, files_below, folders_of

# Payloads wait in the scheduler's metadata, under this word, the run's name and their own digest.
METADATA_KEY = "urabench"
# Limits for data that a plugin may use. What it is sure to use travels up to the snapshot's limit.
MAX_FILE_BYTES = 4_000_000
MAX_FOLDER_BYTES = 32_000_000
# Code often computes the names of these.
_ARRAYS = (".npy", ".npz", ".mat")
PYTHON_VERSION = ".".join(platform.python_version_tuple()[:2])


class RunInfo(NamedTuple):
    """What every node of a run has to go by."""

    name: str
    python: str
    shipped: dict[str, str]
    hash_seed: str


def dumps(value: object) -> bytes:
    """What travels holds no Path, so that any system and any version of Python can read it."""
    return pickle.dumps(value, 4)


class Payloads:
    """A payload is a plugin with the keys of its files, or is such files: path -> content.

    `unsent` collects the new ones by their keys.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self.unsent: dict[str, bytes] = {}
        self._snapshot = snapshot
        self._keys: dict[Plugin | str, str] = {}

    def key_of(self, plugin: Plugin) -> str:
        if plugin not in self._keys:
            root, installed = plugin.address.folder, folders_of(*plugin.address.packages)
            paths = sorted({*plugin.files, *_named_by_options(plugin)})
            keys = [self._files(root, self._project(Path(root)))] if root else []
            keys += [
                self._files(p, [p])
                for p in paths
                if not any(map(Path(p).is_relative_to, installed))
            ]
            self._keys[plugin] = self._add((plugin, keys))
        return self._keys[plugin]

    def _project(self, root: Path) -> Iterable[str]:
        """Its code, its small arrays, and the small files that its code mentions."""
        sources = [str(path) for path in code_below(root, self._snapshot)]
        yield from sources
        code, room = b"\n".join(map(self._snapshot.read, sources)), MAX_FOLDER_BYTES
        for path in files_below(root):
            quoted = (f"{path.name}{quote}".encode(errors="replace") for quote in "\"'")
            is_wanted = path.suffix in _ARRAYS or any(name in code for name in quoted)
            if is_wanted and _size(path) <= min(MAX_FILE_BYTES, room):
                room -= _size(path)
                yield str(path)

    def _files(self, name: str, paths: Iterable[str]) -> str:
        if name not in self._keys:
            contents = {path: self._snapshot.read(path) for path in paths}
            self._keys[name] = self._add({p: c for p, c in contents.items() if c != MISSING})
        return self._keys[name]

    def _add(self, payload: object) -> str:
        key = digest(data := dumps(payload))
        self.unsent[key] = data
        return key


def _named_by_options(plugin: Plugin) -> Iterable[str]:
    """Small files, whether or not their options say that they are files."""
    paths = (
        Path(plugin.folder, leaf) for leaf in leaves(dict(plugin.options)) if isinstance(leaf, str)
    )
    return (
        absolute(str(path)) for path in paths if _size(path) <= MAX_FILE_BYTES and path.is_file()
    )


def _size(path: Path) -> int:
    return (size_and_time(path) or (MAX_FOLDER_BYTES + 1, 0))[0]

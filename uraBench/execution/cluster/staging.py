"""On a node: giving plugins the client's files, and refusing what would give other numbers."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from uraBench.errors import InputError
from uraBench.execution.cluster.payload import PYTHON_VERSION, RunInfo
from uraBench.loading.digests import file_digest
from uraBench.loading.modules import find_module
from uraBench.loading.plugin import Plugin
from uraBench.loading.released import shipped_digests
from uraBench.outcome import Dependencies
from uraBench.snapshot.files import SOURCE_SUFFIXES, TOO_LARGE, Snapshot, read_now
from uraBench.snapshot.mirror import Mirror
from uraBench.snapshot.roots import folders_of

ADVICE = "give every worker the same, and run again"


class Staging:
    """A plugin runs in its own folder if this node has that, and else in a mirror of it."""

    def __init__(self, run: RunInfo, folder: Path, fetch: Callable[[str], Any]) -> None:
        """`fetch` gets a payload by its key."""
        self.snapshot = Snapshot.new()
        self._run, self._mirror, self._fetch = run, Mirror(folder.resolve()), fetch
        self._is_shipped_code_same = shipped_digests(self.snapshot) == run.shipped
        self._plugins: dict[str, Plugin] = {}

    def plugin(self, key: str) -> Plugin:
        """With this node's paths. Raises InputError."""
        if key not in self._plugins:
            plugin, keys = self._fetch(key)
            self._check_code(plugin)
            files = {path: content for each in keys for path, content in self._fetch(each).items()}
            self._plugins[key] = self._staged(plugin, files)
        return self._plugins[key]

    def as_on_client(self, seen: Dependencies, client_packages: dict[str, str]) -> Dependencies:
        """`client_packages` has the client's folder of each installed package."""

        def original(path: str) -> str:
            for package, theirs in client_packages.items():
                for folder in filter(Path(path).is_relative_to, folders_of(package)):
                    return f"{theirs}/{Path(path).relative_to(folder).as_posix()}"
            return self._mirror.original(path)

        files = {original(path): digest for path, digest in seen.files.items()}
        return replace(seen, files=files, written=set(map(original, seen.written)))

    def _check_code(self, plugin: Plugin) -> None:
        differs = f"a worker's plugin code for {plugin.reference} differs from this run's"
        if not self._is_shipped_code_same:
            raise InputError(f"{differs}, or other code that comes with uraBench does; {ADVICE}")
        installed = {} if plugin.address.folder else plugin.modules
        for name in (name for name in installed if installed[name]):
            if not (spec := find_module(name)) or not spec.origin:
                raise InputError(f"a worker lacks {name}, for {plugin.reference}; install it there")
            if file_digest(spec.origin, self.snapshot.read(spec.origin)) != installed[name]:
                raise InputError(f"{differs}, in {name}; {ADVICE}")
        is_by_value = any(b"cloudpickle" in data for data in (plugin.address.packed, plugin.given))
        if is_by_value and self._run.python != PYTHON_VERSION:
            raise InputError(
                f"{plugin.reference} is given, or is given options, as code in memory, which "
                f"cannot go from Python {self._run.python} to a worker's {PYTHON_VERSION}; "
                "put that code in a file, or use one version of Python"
            )

    def _staged(self, plugin: Plugin, files: dict[str, bytes]) -> Plugin:
        root = plugin.address.folder
        stays = all(_is_here(folder, Path.is_dir) for folder in (root, plugin.folder) if folder)
        for path, content in files.items():
            # Code is read from the snapshot in any case. Compiled code may read the real data.
            is_same = path.endswith(SOURCE_SUFFIXES) or read_now(path) == content
            if content.startswith(TOO_LARGE) and not is_same:
                raise InputError(f"a worker lacks {path}, or has another version of it; {ADVICE}")
            stays &= is_same and _is_here(path, Path.is_file)
            self.snapshot.keep(path, content)
        if stays:
            return plugin
        for path, content in files.items():
            if not self.snapshot.holds(image := str(self._mirror.image(path))):
                self.snapshot.keep(image, content)
                if content.startswith(TOO_LARGE):
                    self._mirror.add_folder(Path(path).parent)
                else:
                    self._mirror.add_file(path, content)
        root = root and str(self._mirror.add_folder(root))
        return replace(
            plugin,
            address=replace(plugin.address, folder=root),
            root=replace(plugin.root, folder=root),
            folder=str(self._mirror.add_folder(plugin.folder)),
        )


def _is_here(path: str, is_kind: Callable[[Path], bool]) -> bool:
    with suppress(OSError):
        return Path(path).is_absolute() and is_kind(Path(path))
    return False

"""Importing a plugin from the snapshot, with modules of its own.

Processes keep builds apart. But one build may have a scheme, a decoder and a channel, each with
its own `helper.py`. So each plugin has a scope, and `sys.modules` holds one scope's modules at a
time. `__file__` stays the real path, as plugins find their data from there.
"""

import builtins
import importlib
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.machinery import (
    EXTENSION_SUFFIXES,
    BuiltinImporter,
    FrozenImporter,
    ModuleSpec,
    SourceFileLoader,
)
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from uraBench.snapshot.files import MISSING, Snapshot, absolute, note
from uraBench.snapshot.roots import HARNESS, STANDARD_LIBRARY, PluginRoot, shipped_packages

# Before the name of a plugin's module that is called like a library, which libraries still need.
ALIAS = "urabench_own_"
_import, _import_module = builtins.__import__, importlib.import_module
_get_code, _get_data = SourceFileLoader.get_code, SourceFileLoader.get_data

active: "ImportScope | None" = None


class ImportScope:
    """A plugin's modules, its `sys.path` and its working folder. Making one ends the active one."""

    def __init__(self, snapshot: Snapshot, root: PluginRoot) -> None:
        self.snapshot, self.root = snapshot, root
        activate(None)
        shipped_packages()  # Now, as looking these up takes imports of its own.
        # The standard library comes first, so that a helper cannot hide it from other libraries.
        standard = [p for p in sys.path if {Path(p), Path(p).parent} & set(STANDARD_LIBRARY)]
        standard = [p for p in standard if not p.endswith("-packages")]
        self._path = list(dict.fromkeys([*standard, *filter(None, [root.folder]), *sys.path]))
        self._folder, self._modules = Path.cwd(), dict[str, ModuleType]()
        # The calling program may have imported the plugin's modules, perhaps before an edit.
        own = (name for name in list(sys.modules) if "." not in name and self._owns(name))
        tops = {top for top in own if top in root.packages or self.source_in(root.folder, top)}
        self._hidden = {n: m for n, m in sys.modules.copy().items() if n.partition(".")[0] in tops}
        self._foreign = sys.modules.keys() - self._hidden.keys()

    @contextmanager
    def entered(self) -> Iterator[None]:
        earlier = active
        try:
            activate(self)
            yield
        finally:
            activate(earlier)

    def name_for(self, name: str) -> str:
        """The name under which the module `name` beside the plugin can be imported."""
        top = name.partition(".")[0]
        is_loaded = top in sys.modules and not self._owns(top)
        return ALIAS + name if is_loaded or top in sys.stdlib_module_names else name

    def source_in(self, folder: str | None, name: str) -> str | None:
        paths = (Path(folder, name, "__init__.py"), Path(folder, f"{name}.py")) if folder else ()
        return next((str(p) for p in paths if p.is_file() or self.snapshot.holds(str(p))), None)

    def _owns(self, name: str) -> bool:
        """Compiled modules belong to no scope, as they cannot be loaded twice."""
        names = getattr(sys.modules.get(name), "__dict__", {})
        folders = getattr(
            getattr(names.get("__spec__"), "submodule_search_locations", 0), "_path", ()
        )
        file = names.get("__file__") or next((f"{f}/__init__.py" for f in folders), "")
        is_source = isinstance(file, str) and not file.endswith(tuple(EXTENSION_SUFFIXES))
        return bool(file and is_source and not name.startswith("__") and self.root.owns(file))

    def _enter(self) -> None:
        for name in self._hidden:
            sys.modules.pop(name, None)
        sys.modules.update(self._modules)
        self._outer = list(sys.path), _change_folder(self._folder), len(sys.modules)
        sys.path[:] = self._path

    def _leave(self) -> None:
        self._path, (sys.path[:], folder, count) = list(sys.path), self._outer
        names = [name for name in self._modules if name in sys.modules]
        if len(sys.modules) != count:  # This search is too slow to make in every frame.
            names = list(filter(self._owns, sys.modules.keys() - self._foreign))
        self._modules = {name: sys.modules.pop(name) for name in names}
        sys.modules.update(self._hidden)
        self._folder = _change_folder(folder)


def activate(scope: ImportScope | None) -> None:
    """Without a scope, Python's imports are as they were."""
    global active
    if scope is active:
        return
    if active:
        active._leave()
    if not (scope and active):
        loader: Any = SourceFileLoader
        loader.get_code, loader.get_data = (_code, _data) if scope else (_get_code, _get_data)
        vars(builtins)["__import__"] = _aliasing_import if scope else _import
        vars(importlib)["import_module"] = _aliasing_import_module if scope else _import_module
        (sys.meta_path.append if scope else sys.meta_path.remove)(_SnapshotFinder)
    if active := scope:
        scope._enter()


@contextmanager
def inspecting(snapshot: Snapshot, root: PluginRoot) -> Iterator[ImportScope]:
    """For a plugin that the main process imports to read its options. That leaves no trace."""
    earlier = set_numba_cache(str(snapshot.folder / "numba"))
    try:
        with (scope := ImportScope(snapshot, root)).entered():
            yield scope
    finally:
        set_numba_cache(earlier)


def set_numba_cache(folder: str) -> str:
    """Returns the earlier folder. numba cannot tell when a plugin's cached kernel is stale."""
    earlier = os.environ.pop("NUMBA_CACHE_DIR", "")
    os.environ.update({"NUMBA_CACHE_DIR": folder} if folder else {})
    if numba := sys.modules.get("numba"):
        numba.config.CACHE_DIR = folder
    return earlier


def _change_folder(folder: Path) -> Path:
    """Scripts like to change to their own folder. Returns the one that was current."""
    earlier = folder
    with suppress(OSError):
        earlier = Path.cwd()
        os.chdir(folder)
    return earlier


def _data(loader: SourceFileLoader, path: str) -> bytes:
    name = absolute(path)
    if not (active and name.endswith(".py")) or active.root.owner(name) == "library":
        return _get_data(loader, path)
    if active.root.owns(name):
        note("file", name)
    if (content := active.snapshot.read(name)) == MISSING:
        raise FileNotFoundError(path)
    return content


def _code(loader: SourceFileLoader, name: str) -> CodeType | None:
    if not active or active.root.owner(absolute(loader.path)) == "library":
        return _get_code(loader, name)
    # No bytecode cache: it misses an edit of the same length within the same second.
    return compile(_data(loader, loader.path), loader.path, "exec", dont_inherit=True)


def _aliased(name: str, importer: object) -> str:
    """In the plugin's own files, a module beside the plugin hides a library, as in a script."""
    top = name.partition(".")[0]
    # A plugin may lie in a clone of uraBench, but must get the classes of the one that runs it.
    if not (active and top and active.root.owns(importer)) or top == HARNESS.name:
        return name
    is_built_in = any(finder.find_spec(top) for finder in (BuiltinImporter, FrozenImporter))
    is_beside = active.source_in(active.root.folder, top) not in (None, importer)
    return active.name_for(name) if is_beside and not is_built_in else name


def _aliasing_import(
    name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
) -> ModuleType:
    if level == 0 and isinstance(globals, dict):
        name = _aliased(name, globals.get("__file__"))
    return _import(name, globals, locals, fromlist, level)


def _aliasing_import_module(name: str, package: str | None = None) -> ModuleType:
    return _import_module(_aliased(name, sys._getframe(1).f_globals.get("__file__")), package)


class _SnapshotFinder:
    """Finds an alias, or a file that was deleted since the run began."""

    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None = None, target: object = None
    ) -> ModuleSpec | None:
        stem = name.rpartition(".")[2].removeprefix(ALIAS)
        for folder in sys.path if path is None else path:
            source = active and active.source_in(absolute(folder), stem)
            if active and source and active.root.owns(source):
                return spec_from_file_location(name, source)
        return None

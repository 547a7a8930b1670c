"""The modules of one build of a plugin, under their real names, from the frozen copy.

Research code keeps settings in module globals, and two projects may both have a `helper.py`. So
each build imports its own code anew, and `sys.modules` holds one build's modules at a time.
`__file__` stays the real path, as data are found from there.
"""

import builtins
import importlib
import json
import os
import sys
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.machinery import (
    EXTENSION_SUFFIXES,
    BuiltinImporter,
    FrozenImporter,
    ModuleSpec,
    PathFinder,
    SourceFileLoader,
)
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from uraBench.freezing.freezer import MISSING, Freezer
from uraBench.freezing.territory import HARNESS, Territory

# Before the name of a plugin's module that is called like a library, which libraries still need.
ALIAS = "urabench_own_"
CHILD_VARIABLE = "URABENCH_TERRITORY"

_import, _import_module = builtins.__import__, importlib.import_module
_get_code, _get_data = SourceFileLoader.get_code, SourceFileLoader.get_data
_current: "Namespace | None" = None


class Namespace:
    """
    Attributes:
        note: Called with ("file", path) for each own module, and ("library", name) for each
            library that one imports.
    """

    def __init__(self, freezer: Freezer, territory: Territory, cache: Path | None = None) -> None:
        """`cache` is for numba, which cannot tell by itself when a cached kernel is stale."""
        self.freezer, self.territory = freezer, territory
        self.note: Callable[[str, str], None] = lambda kind, name: None
        territory.prepare()
        self._modules: dict[str, ModuleType] = {}
        self._path = [territory.root, *sys.path] if territory.root else list(sys.path)
        self._folder = Path.cwd()
        self._variables = {
            "NUMBA_CACHE_DIR": str(cache or freezer.folder / uuid.uuid4().hex),
            CHILD_VARIABLE: json.dumps([territory.root, *sorted(territory.packages)]),
        }

    @contextmanager
    def entered(self) -> Iterator[None]:
        with restored():
            switch_to(self)
            yield

    def is_own(self, path: object) -> bool:
        return isinstance(path, str) and self.territory.owner(absolute(path)) == "own"

    def name_for(self, name: str) -> str:
        """The name under which the module `name` beside the plugin can be imported."""
        top = name.partition(".")[0]
        loaded = sys.modules.get(top)
        taken = top in sys.stdlib_module_names or (loaded and not self._belongs(top, loaded))
        return ALIAS + name if taken else name

    def _belongs(self, name: str, module: object) -> bool:
        """Compiled modules do not: they cannot be loaded twice."""
        names = getattr(module, "__dict__", {})
        file = names.get("__file__")
        if file is None and (spec := names.get("__spec__")):
            folders = getattr(spec.submodule_search_locations, "_path", ())
            file = next((f"{folder}/__init__.py" for folder in folders), None)
        is_compiled = isinstance(file, str) and file.endswith(tuple(EXTENSION_SUFFIXES))
        return not name.startswith("__") and not is_compiled and self.is_own(file)

    def _enter(self) -> None:
        self._hidden = {name: sys.modules.pop(name) for name in self._rivals()}
        self._outside, self._outer_path = set(sys.modules), list(sys.path)
        sys.modules.update(self._modules)
        sys.path[:] = self._path
        self._outer_variables = _set_variables(self._variables)
        self._outer_folder = _move_to(self._folder)

    def _leave(self) -> None:
        self._modules = {
            name: sys.modules.pop(name)
            for name in set(sys.modules) - self._outside
            if self._belongs(name, sys.modules[name])
        }
        sys.modules.update(self._hidden)
        self._path, sys.path[:] = list(sys.path), self._outer_path
        _set_variables(self._outer_variables)
        self._folder = _move_to(self._outer_folder)

    def _rivals(self) -> list[str]:
        """The plugin's modules that the calling program has loaded, perhaps before an edit."""
        root, packages = self.territory.root, self.territory.packages
        tops = {
            name
            for name, module in list(sys.modules.items())
            if "." not in name
            and self._belongs(name, module)
            and (name in packages or (root and self.source_in(root, name)))
        }
        return [name for name in sys.modules if name.partition(".")[0] in tops] if tops else []

    def source_in(self, folder: str, name: str) -> str | None:
        for path in (Path(folder, name, "__init__.py"), Path(folder, f"{name}.py")):
            if path.is_file() or self.freezer.holds(str(path)):
                return str(path)
        return None


def current() -> Namespace | None:
    return _current


@contextmanager
def restored() -> Iterator[None]:
    """Afterwards, the modules are those from before, whatever was switched to."""
    earlier = _current
    try:
        yield
    finally:
        switch_to(earlier)


def switch_to(namespace: Namespace | None) -> None:
    global _current
    if namespace is _current:
        return
    if _current:
        _current._leave()
    _intercept(namespace is not None)
    _current = namespace
    if namespace:
        namespace._enter()


def absolute(path: str) -> str:
    return os.path.abspath(path)  # noqa: PTH100 (resolve() would follow links, at each call)


def _move_to(folder: Path) -> Path:
    """Scripts like to change to their own folder. Returns the one that was current."""
    earlier = folder
    with suppress(OSError):
        earlier = Path.cwd()
        os.chdir(folder)
    return earlier


def _set_variables(values: Any) -> dict[str, str | None]:
    """Returns the values that they had."""
    earlier = {name: os.environ.get(name) for name in values}
    for name, value in values.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
    if config := sys.modules.get("numba.core.config"):
        vars(config)["CACHE_DIR"] = os.environ.get("NUMBA_CACHE_DIR", "")
    return earlier


def _intercept(on: bool) -> None:
    """Only while a plugin runs, so that the calling program is left as it was."""
    if on == (_Finder in sys.meta_path):
        return
    vars(builtins)["__import__"] = _own_import if on else _import
    vars(importlib)["import_module"] = _own_import_module if on else _import_module
    loader: Any = SourceFileLoader
    loader.get_code, loader.get_data = (
        (_frozen_code, _frozen_data) if on else (_get_code, _get_data)
    )
    if on:
        sys.meta_path.insert(sys.meta_path.index(PathFinder), _Finder)
    else:
        sys.meta_path.remove(_Finder)


def _frozen_data(loader: SourceFileLoader, path: str) -> bytes:
    name = absolute(path)
    if not (_current and name.endswith(".py")) or _current.territory.owner(name) == "library":
        return _get_data(loader, path)
    _current.note("file", name)
    if (content := _current.freezer.read(name)) == MISSING:
        raise FileNotFoundError(path)
    return content


def _frozen_code(loader: SourceFileLoader, name: str) -> CodeType | None:
    if not _current or _current.territory.owner(absolute(loader.path)) == "library":
        return _get_code(loader, name)
    # No bytecode cache: it misses an edit of the same length within the same second.
    return compile(_frozen_data(loader, loader.path), loader.path, "exec", dont_inherit=True)


def _meant(name: str, importer: object) -> str:
    """In the plugin's own files, a module beside it hides a library, as it would in a script."""
    if not (_current and _current.is_own(importer)):
        return name
    top, root = name.partition(".")[0], _current.territory.root
    source = root and _current.source_in(root, top)
    is_built_in = BuiltinImporter.find_spec(top) or FrozenImporter.find_spec(top)
    # A plugin may lie in a clone of uraBench, but must get the classes of the one that runs it.
    if source and source != importer and not is_built_in and top != HARNESS.name:
        return _current.name_for(name)
    _current.note("library", top)
    return name


def _own_import(
    name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
) -> ModuleType:
    if level == 0 and isinstance(globals, dict):
        name = _meant(name, globals.get("__file__"))
    return _import(name, globals, locals, fromlist, level)


def _own_import_module(name: str, package: str | None = None) -> ModuleType:
    if not name.startswith("."):
        name = _meant(name, sys._getframe(1).f_globals.get("__file__"))
    return _import_module(name, package)


class _Finder:
    """Finds what `PathFinder` would get wrong."""

    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None = None, target: object = None
    ) -> ModuleSpec | None:
        if _current is None:
            return None
        root, stem = _current.territory.root, name.rpartition(".")[2]
        if path is None and name in sys.stdlib_module_names:
            return PathFinder.find_spec(name, [entry for entry in sys.path if entry != root])
        if path is None and name.startswith(ALIAS):
            path, stem = [root] if root else [], name.removeprefix(ALIAS)
        elif found := PathFinder.find_spec(name, path):
            is_mere_folder = found.origin is None
            if not is_mere_folder:
                return found
        # An alias, or a file that was deleted since the run began.
        for folder in sys.path if path is None else path:
            if source := _current.source_in(absolute(folder), stem):
                return spec_from_file_location(name, source)
        return None

"""The modules that a plugin's import statements lead to. They are its code, before it has run."""

import ast
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path

from uraBench.loading.address import Address
from uraBench.loading.digests import parse
from uraBench.matlab.functions import ReachableCode
from uraBench.snapshot.imports import ImportScope


def modules_of(address: Address, scope: ImportScope) -> dict[str, str | None]:
    """Name -> file, or None for what is not the plugin's own. A plugin file's own name is "".

    The plugin has been loaded in `scope`, which is active.
    """
    found: dict[str, str | None] = {"": address.file} if address.file else {}
    if address.is_matlab:
        file, *helpers = ReachableCode(Path(address.file or ""), scope.snapshot).files
        return found | {path.relative_to(file.parent).as_posix(): str(path) for path in helpers}
    waiting = [] if address.packed else [address.module]
    if address.file:
        waiting = list(_imports(scope.snapshot.read(address.file), ""))
    while waiting:
        if (name := waiting.pop()) and name not in found:
            waiting.append(name.rpartition(".")[0])
            found[name], spec = None, find_module(name)
            if spec and spec.origin and scope.root.owns(spec.origin):
                found[name] = spec.origin
                waiting += _imports(scope.snapshot.read(spec.origin), spec.parent or "")
    return found


def find_module(name: str) -> ModuleSpec | None:
    """A module that has a file. Unlike `find_spec`, this runs no package on the way."""
    top, *rest = name.split(".")
    spec = None
    if top not in ("uraBench", "__main__") and top not in sys.stdlib_module_names:
        with suppress(ImportError, ValueError):
            spec = find_spec(top)
    for part in rest:
        if not (spec and (folders := list(spec.submodule_search_locations or ()))):
            return None
        child = f"{spec.name}.{part}"
        try:
            spec = PathFinder.find_spec(child, folders)
        except KeyError:  # A folder without __init__.py, whose parent has not been imported.
            spec = ModuleSpec(child, None)
            spec.submodule_search_locations = [str(Path(folder, part)) for folder in folders]
    return spec if spec and spec.has_location else None


def _imports(source: bytes, package: str) -> Iterator[str]:
    tree = parse(source)
    for node in ast.walk(tree) if tree else ():
        with suppress(ImportError):  # A relative name that leads nowhere.
            match node:
                case ast.Import(names=names):
                    yield from (alias.name for alias in names)
                case ast.ImportFrom(module=module, names=names, level=level):
                    base = resolve_name("." * level + (module or ""), package)
                    yield from (f"{base}.{alias.name}" for alias in names)
                case ast.Call(
                    func=ast.Name(id="import_module" | "__import__")
                    | ast.Attribute(attr="import_module"),
                    args=[ast.Constant(value=str(name)), *_],
                ):
                    yield resolve_name(name, package)

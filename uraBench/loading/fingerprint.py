"""Digests of code, and the modules that a plugin's import statements lead to.

This is known before anything runs, and also covers imports that only rare frames reach. What it
cannot find is seen while the plugin runs: see `uraBench.freezing.observer`.
"""

import ast
import hashlib
import json
import sys
from collections.abc import Iterator
from functools import lru_cache
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path
from typing import Any, NamedTuple

from uraBench.freezing.freezer import Freezer
from uraBench.freezing.namespace import Namespace
from uraBench.freezing.territory import files_below, shipped_folders, shipped_packages
from uraBench.loading.address import Address
from uraBench.matlab.reach import Reach
from uraBench.matlab.source import code_of


class Imports(NamedTuple):
    """
    Attributes:
        own: Module name -> file. A file plugin's own name is "".
        shipped: The names that those import from uraBench's schemes, channels and blocks.
    """

    own: dict[str, str]
    shipped: set[str]


def digest(value: Any) -> str:
    """A short hash of bytes, or of anything that JSON can hold."""
    data = value if isinstance(value, bytes) else json.dumps(value, sort_keys=True).encode()
    return hashlib.sha256(data).hexdigest()[:20]


def file_digest(path: str, content: bytes) -> str:
    """Of code, blind to comments, docstrings and layout, so that mending a typo costs nothing."""
    if path.endswith(".m"):
        return digest(code_of(content))
    return _code_digest(content) if path.casefold().endswith(".py") else digest(content)


def shipped_digest(freezer: Freezer) -> str:
    """Of all code that comes with uraBench's own plugins."""
    sources = {
        path.relative_to(folder.parent).as_posix(): freezer.read(str(path))
        for folder in shipped_folders()
        for path in files_below(folder)
        if path.suffix == ".py"
    }
    return digest({name: digest(code.replace(b"\r\n", b"\n")) for name, code in sources.items()})


def imports_of(address: Address, space: Namespace) -> Imports:
    """For a plugin that has been loaded in `space`, which is current."""
    found = Imports({"": address.file} if address.file else {}, set())
    if address.is_matlab:
        file, *helpers = Reach(Path(found.own[""]), space.freezer).files
        found.own.update({path.relative_to(file.parent).as_posix(): str(path) for path in helpers})
        return found
    waiting = [] if address.packed else [address.module]
    if address.file:
        waiting = list(_imports(space.freezer.read(address.file), ""))
    seen: set[str] = set()
    while waiting:
        name = waiting.pop()
        if not name or name in seen:
            continue
        seen.add(name)
        waiting.append(name.rpartition(".")[0])
        if name.partition(".")[0] in shipped_packages() and not _own_module(name, space):
            found.shipped.add(name)
        elif (spec := _own_module(name, space)) and spec.origin:
            found.own[name] = spec.origin
            waiting += _imports(space.freezer.read(spec.origin), spec.parent or "")
    return found


def _own_module(name: str, space: Namespace) -> ModuleSpec | None:
    top, *rest = name.split(".")
    if top in ("uraBench", "__main__") or top in sys.stdlib_module_names:
        return None
    try:
        spec = find_spec(top)
    except (ImportError, ValueError):
        return None
    if spec is None or (spec.origin and not space.is_own(spec.origin)):
        return None
    for part in rest:  # By hand, as find_spec would run each package on the way.
        if spec is None or spec.submodule_search_locations is None:
            return None
        folders = list(spec.submodule_search_locations)
        spec = _child(f"{spec.name}.{part}", folders)
    return spec if spec and spec.has_location and space.is_own(spec.origin) else None


def _child(name: str, folders: list[str]) -> ModuleSpec | None:
    try:
        return PathFinder.find_spec(name, folders)
    except KeyError:  # A folder without __init__.py, whose parent has not been imported.
        spec = ModuleSpec(name, None)
        spec.submodule_search_locations = [str(Path(f, name.split(".")[-1])) for f in folders]
        return spec


@lru_cache(maxsize=512)
def _parse(source: bytes) -> ast.AST | None:
    try:
        return ast.parse(source)
    except (SyntaxError, ValueError):  # A compiled module.
        return None


def _imports(source: bytes, package: str) -> Iterator[str]:
    tree = _parse(source)
    for node in ast.walk(tree) if tree else ():
        match node:
            case ast.Import(names=names):
                yield from (alias.name for alias in names)
            case ast.ImportFrom(module=module, names=names, level=level):
                base = _absolute("." * level + (module or ""), package)
                yield from (f"{base}.{alias.name}" for alias in names if base)
            case ast.Call(
                func=ast.Name(id="import_module" | "__import__")
                | ast.Attribute(attr="import_module"),
                args=[ast.Constant(value=str(name)), *_],
            ):
                yield _absolute(name, package)


def _absolute(name: str, package: str) -> str:
    try:
        return resolve_name(name, package)
    except ImportError:
        return ""


@lru_cache(maxsize=512)
def _code_digest(source: bytes) -> str:
    tree = _parse(source)
    return digest(_canonical(tree) if tree else source)


def _canonical(node: Any) -> Any:
    """The syntax tree without what differs between Python versions, which `ast.dump` keeps."""
    if isinstance(node, list):
        return [_canonical(item) for item in node if not _says_nothing(item)]
    if not isinstance(node, ast.AST):
        return ascii(node)
    fields = {k: _canonical(v) for k, v in ast.iter_fields(node) if v is not None and v != []}
    if isinstance(node, ast.JoinedStr):  # Some versions pad f-strings with empty pieces.
        fields["values"] = _canonical([v for v in node.values if getattr(v, "value", 0) != ""])
    return [type(node).__name__, fields]


def _says_nothing(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)

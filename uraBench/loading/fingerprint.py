"""A digest of a plugin's code, and of the local modules and blocks that it imports.

Imports are read from the source, so those inside functions count too. Libraries do not count:
the manifest records their versions.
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
from typing import Any

from uraBench.loading.address import Address


def digest(value: Any) -> str:
    """A short hash of bytes, or of anything that JSON can hold."""
    data = value if isinstance(value, bytes) else json.dumps(value, sort_keys=True).encode()
    return hashlib.sha256(data).hexdigest()[:20]


def source_files(address: Address) -> dict[str, Path]:
    """Module name -> file, for a plugin that has been loaded. A file plugin's own name is ""."""
    files = {"": address.file} if address.file else {}
    own = address.packages | {address.module.partition(".")[0]}
    waiting = list(_imports(address.file, "")) if address.file else [address.module]
    seen: set[str] = set()
    while waiting:
        name = waiting.pop()
        if not name or name in seen:
            continue
        seen.add(name)
        waiting.append(name.rpartition(".")[0])
        spec = _plugin_module(name, own)
        if spec and spec.origin:
            files[name] = Path(spec.origin)
            waiting += _imports(files[name], spec.parent or "")
    return files


def fingerprint(files: dict[str, Path]) -> str:
    """Blind to comments, docstrings and layout, so that mending a typo costs no simulation."""
    return digest({name: _code_digest(path.read_bytes()) for name, path in files.items()})


def _plugin_module(name: str, own: frozenset[str]) -> ModuleSpec | None:
    top, *rest = name.split(".")
    if top in ("uraBench", "__main__") or top in sys.stdlib_module_names:
        return None
    try:
        spec = find_spec(top)
    except (ImportError, ValueError):
        return None
    if spec is None:
        return None
    places = [spec.origin or "", *(spec.submodule_search_locations or [])]
    installed = any("site-packages" in place or "dist-packages" in place for place in places)
    if installed and top not in own and not top.startswith("urabench"):
        return None
    for part in rest:  # By hand, as find_spec would run each package on the way.
        if spec is None or spec.submodule_search_locations is None:
            return None
        folders = list(spec.submodule_search_locations)
        spec = _child(f"{spec.name}.{part}", folders)
    return spec if spec and spec.has_location else None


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


def _imports(path: Path, package: str) -> Iterator[str]:
    tree = _parse(path.read_bytes())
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

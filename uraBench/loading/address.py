"""Where a factory lives, in a form that another process can load."""

import hashlib
import sys
from dataclasses import dataclass
from importlib import import_module, invalidate_caches
from importlib.machinery import PathFinder
from importlib.metadata import EntryPoint
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from uraBench import hooks
from uraBench.errors import InputError, summarise
from uraBench.hooks import Factory
from uraBench.loading.registry import Kind, Offer, Registry, offers_of
from uraBench.scenario.textfile import find_file
from uraBench.wording import suggestion

# Folders of plugins that are not installed, and the modules that were there before any of them.
_roots: set[Path] = set()
_preloaded: set[str] = set()


@dataclass(frozen=True)
class Address:
    """
    Attributes:
        module: An importable name, or the name of a file in `root`.
        attribute: The factory's name in the module, or the name that its hook gives it.
        root: The folder that holds code which is not installed.
        entry_point: The entry point's value, for a plugin offered through a hook.
        packages: Top-level packages that were installed together with the plugin.
    """

    kind: Kind
    module: str
    attribute: str
    root: Path | None = None
    entry_point: str | None = None
    packages: frozenset[str] = frozenset()

    @property
    def file(self) -> Path | None:
        return self.root / self.module if self.root and self.module.endswith(".py") else None

    def load(self) -> Factory:
        """Import the factory. Code that is not installed is read afresh."""
        try:
            if self.entry_point:
                offers = offers_of(EntryPoint("", self.entry_point, hooks.PROJECT))
                return {(o.kind, o.name): o.factory for o in offers}[self.kind, self.attribute]
            self.activate(afresh=True)
            module = _run_file(self.file) if self.file else import_module(self.module)
        except (Exception, SystemExit) as error:
            raise InputError(f"cannot import {self.module}: {summarise(error)}") from None
        factory: Any = module
        for name in self.attribute.split("."):
            factory = getattr(factory, name, None)
        if not callable(factory):
            names = [name for name, value in vars(module).items() if callable(value)]
            raise InputError(
                f'{self.module} has no factory "{self.attribute}"; '
                + suggestion(self.attribute, names)
            )
        return factory

    def activate(self, afresh: bool = False) -> None:
        """Make this plugin's helper modules the ones that `import` finds.

        Plugins in two folders may both have a `helper.py`, and each must get its own.
        """
        if self.root is None or (sys.path[:1] == [str(self.root)] and not afresh):
            return
        if not _roots:
            _preloaded.update(sys.modules)
        _roots.add(self.root)
        sys.path[:] = [str(self.root), *(entry for entry in sys.path if entry != str(self.root))]
        invalidate_caches()
        for name in set(sys.modules) - _preloaded:
            home = _home(name)
            if home in _roots and (afresh or home != self.root):
                del sys.modules[name]


def address_of(kind: Kind, reference: str, folder: Path, registry: Registry) -> Address:
    """Resolve `name`, `file.py:build` or `package.module:build`."""
    if reference.casefold().endswith(".py"):
        reference += ":build"
    module, colon, attribute = (part.strip() for part in reference.rpartition(":"))
    if not colon:
        return _registered(registry.find(kind, reference))
    if module.casefold().endswith(".py"):
        return _in_file(kind, find_file(folder, module).resolve(), attribute)
    top = module.partition(".")[0]
    if not top.isidentifier():
        raise InputError(f'"{reference}" should be a name, "file.py:build" or "module:build"')
    return Address(kind, module, attribute, root=_local_root(top, folder))


def _local_root(top: str, folder: Path) -> Path | None:
    beside = PathFinder.find_spec(top, [str(folder)])
    # A mere folder of that name, such as a project's own, must not hide an installed package.
    if beside and (beside.origin or not (top in sys.modules or find_spec(top))):
        return folder.resolve()
    if top in sys.modules or find_spec(top):
        return home if (home := _home(top)) in _roots else None
    return Path.cwd() if PathFinder.find_spec(top, [str(Path.cwd())]) else None


def _registered(offer: Offer) -> Address:
    distribution = offer.entry_point.dist
    files = (distribution.read_text("RECORD") if distribution else None) or ""
    packages = {line.split(",")[0].split("/")[0].split(".")[0] for line in files.splitlines()}
    return Address(
        offer.kind,
        offer.entry_point.module,
        offer.name,
        entry_point=offer.entry_point.value,
        packages=frozenset(packages),
    )


def _in_file(kind: Kind, path: Path, attribute: str) -> Address:
    root, parts = path.parent, [] if path.stem == "__init__" else [path.stem]
    if not (root / "__init__.py").is_file():
        return Address(kind, path.name, attribute, root)
    while (root / "__init__.py").is_file():  # Part of a package: relative imports must work.
        root, parts = root.parent, [root.name, *parts]
    return Address(kind, ".".join(parts), attribute, root)


def _run_file(path: Path) -> ModuleType:
    # A name of its own, as the file may be called like a library. No bytecode cache either: that
    # one misses an edit of the same length within the same second.
    module = ModuleType(f"urabench_file_{hashlib.sha256(bytes(path)).hexdigest()[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    return module


def _home(name: str) -> Path | None:
    """The folder on `sys.path` that a loaded module came from."""
    spec = getattr(sys.modules.get(name), "__dict__", {}).get("__spec__")
    if spec is None or not spec.has_location:
        return None
    depth = name.count(".") + (spec.submodule_search_locations is not None)
    parents = Path(spec.origin).parents
    return parents[depth] if depth < len(parents) else None

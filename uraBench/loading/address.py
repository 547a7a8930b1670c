"""Where a factory lives, in a form that another process, on any system, can load."""

import sys
from dataclasses import dataclass, field
from importlib import import_module, invalidate_caches
from importlib.machinery import PathFinder, SourceFileLoader
from importlib.metadata import EntryPoint
from importlib.util import find_spec, module_from_spec, spec_from_loader
from pathlib import Path
from types import ModuleType
from typing import Any

from uraBench import hooks
from uraBench.errors import InputError, summarise
from uraBench.hooks import Factory
from uraBench.loading.objects import ObjectHash, pack, unpack
from uraBench.matlab.factory import MatlabFactory
from uraBench.matlab.program import find_program
from uraBench.registry import Kind, Registration, Registry, registrations_of
from uraBench.scenario.textfile import find_file
from uraBench.snapshot.imports import ALIAS, ImportScope
from uraBench.snapshot.roots import PluginRoot, shipped_packages
from uraBench.wording import suggestion


@dataclass(frozen=True)
class Address:
    """
    Attributes:
        module: An importable name, or the name of a file in `folder`.
        attribute: The factory's name in the module, or the name that its hook gives it.
        folder: The one that holds code which is not installed.
        entry_point: The entry point's value, for a plugin offered through a hook.
        packages: Top-level packages that were installed together with the plugin.
        packed: A factory that was given as an object, with `object_hash` as its digest.
    """

    kind: Kind
    module: str
    attribute: str
    folder: str | None = None
    entry_point: str | None = None
    packages: frozenset[str] = frozenset()
    packed: bytes = field(default=b"", repr=False)
    object_hash: str = ""

    @property
    def file(self) -> str | None:
        is_file = self.folder and self.module.casefold().endswith((".py", ".m"))
        return str(Path(self.folder or "", self.module)) if is_file else None

    @property
    def is_matlab(self) -> bool:
        return bool(self.file) and self.module.casefold().endswith(".m")

    @property
    def is_shipped(self) -> bool:
        return bool(self.entry_point) and self.module in shipped_packages()

    def load(self, scope: ImportScope, to_call: bool = True) -> Factory:
        """Import the factory. `scope` must be active."""
        if self.is_matlab:
            if to_call:  # A machine that only hands out the work needs no engine.
                find_program()
            return MatlabFactory(Path(self.file or ""), scope)
        try:
            if self.packed:
                return unpack(self.packed)
            if self.entry_point:
                offers = registrations_of(EntryPoint("", self.entry_point, hooks.PROJECT))
                return {(o.kind, o.name): o.factory for o in offers}[self.kind, self.attribute]
            invalidate_caches()
            module = self._import(scope)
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

    def _import(self, scope: ImportScope) -> ModuleType:
        if self.file is None:
            return import_module(scope.name_for(self.module) if self.folder else self.module)
        # Under its real name, so that pools and helpers find it, unless a library has that name.
        stem = Path(self.file).stem.replace(".", "_")
        elsewhere = PathFinder.find_spec(
            stem, [entry for entry in sys.path if entry != self.folder]
        )
        is_library = elsewhere and elsewhere.origin and not scope.root.owns(elsewhere.origin)
        name = ALIAS + stem if is_library else scope.name_for(stem)
        loader = SourceFileLoader(name, self.file)
        spec = spec_from_loader(name, loader)
        assert spec
        sys.modules[name] = module = module_from_spec(spec)
        loader.exec_module(module)
        return module


def address_of(kind: Kind, reference: str | Factory, folder: Path, registry: Registry) -> Address:
    """Resolve `name`, `file.py:build`, `file.m`, `package.module:build`, or the factory itself."""
    if not isinstance(reference, str):
        return _of_object(kind, reference, registry)
    if reference.casefold().endswith(".m"):
        if kind != "scheme":
            raise InputError(f"a .m file can be a scheme or a decoder; write a {kind} in Python")
        path = find_file(folder, reference).resolve()
        return Address(kind, path.name, "build", str(path.parent))
    if reference.casefold().endswith(".py"):
        reference += ":build"
    module, colon, attribute = (part.strip() for part in reference.rpartition(":"))
    if not colon:
        return _registered(registry.find(kind, reference))
    if module.casefold().endswith(".py"):
        return _in_file(kind, find_file(folder, module).resolve(), attribute)
    if module.casefold().endswith(".m") and (folder / module).is_file():
        raise InputError(f'the first function of a .m file is its factory; write just "{module}"')
    top = module.partition(".")[0]
    if not top.isidentifier():
        raise InputError(f'"{reference}" should be a name, "file.py:build" or "module:build"')
    root = _local_root(top, folder)
    return Address(kind, module, attribute, root, packages=frozenset(() if root else [top]))


def _local_root(top: str, folder: Path) -> str | None:
    invalidate_caches()
    beside = PathFinder.find_spec(top, [str(folder)])
    is_installed = top in sys.modules or find_spec(top)
    # A mere folder of that name, such as a project's own, must not hide an installed package.
    if beside and (beside.origin or not is_installed):
        return str(folder.resolve())
    here = str(Path.cwd())
    return here if not is_installed and PathFinder.find_spec(top, [here]) else None


def _registered(offer: Registration) -> Address:
    module, distribution = offer.entry_point.module, offer.entry_point.dist
    files = (distribution.read_text("RECORD") if distribution else None) or ""
    tops = {line.split(",")[0].split("/")[0].split(".")[0] for line in files.splitlines()}
    packages = {top for top in tops if top.isidentifier()} | {module.partition(".")[0]}
    own = frozenset([module] if module in shipped_packages() else packages - {"__pycache__"})
    return Address(offer.kind, module, offer.name, None, offer.entry_point.value, own)


def _in_file(kind: Kind, path: Path, attribute: str) -> Address:
    root, parts = path.parent, [] if path.stem == "__init__" else [path.stem]
    if not (root / "__init__.py").is_file():
        return Address(kind, path.name, attribute, str(root))
    while (root / "__init__.py").is_file():  # Part of a package: relative imports must work.
        root, parts = root.parent, [root.name, *parts]
    return Address(kind, ".".join(parts), attribute, str(root))


def _of_object(kind: Kind, factory: Factory, registry: Registry) -> Address:
    for offers in registry.plugins.values():
        if offers[0].factory is factory and offers[0].kind == kind:
            return _registered(offers[0])
    function = getattr(factory, "func", factory)
    file = getattr(sys.modules.get(getattr(function, "__module__", "")), "__file__", None)
    root = Path(file).resolve().parent if file and PluginRoot().owns(file) else Path.cwd()
    while (root / "__init__.py").is_file():
        root = root.parent
    name = getattr(function, "__name__", type(function).__name__)
    digest = ObjectHash(factory).digest
    return Address(kind, name, name, str(root), packed=pack(factory), object_hash=digest)

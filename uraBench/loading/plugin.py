"""A factory with its options: what a scenario's table resolves to, and what workers are sent."""

import itertools
import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from uraBench.errors import InputError
from uraBench.loading.address import Address
from uraBench.loading.digests import digest, file_digest
from uraBench.loading.modules import modules_of
from uraBench.loading.objects import ObjectHash, is_data, pack
from uraBench.loading.options import REQUIRED, leaves, signature_of
from uraBench.loading.released import edited_packages
from uraBench.scenario.values import MAX_SCHEMES
from uraBench.snapshot.files import Snapshot, absolute
from uraBench.snapshot.imports import inspecting
from uraBench.snapshot.roots import PluginRoot, code_below, folders_of

_MAX_SHOWN = 200  # Entries of an array.


@dataclass(frozen=True, eq=False)
class Plugin:
    """
    Attributes:
        reference: The plugin as the scenario names it.
        folder: The scenario's, from where options name files.
        given: Options as the scenario spells them, packed.
        options: All options, defaults included, as JSON.
        identity: What its results are known to depend on; not names, paths, or defaults spelt out.
        modules: Those that its code imports: name -> digest, or None if it is not its own.
        files: Those that `identity` covers.
        is_released: It ships with uraBench, and is exactly as released.
    """

    reference: str
    address: Address
    root: PluginRoot
    folder: str
    given: bytes = field(repr=False)
    options: Mapping[str, Any]
    identity: Mapping[str, Any]
    modules: Mapping[str, str | None]
    files: tuple[str, ...]
    is_released: bool


class LoadedCode:
    """An imported factory, ready to check options against."""

    def __init__(
        self,
        reference: str,
        address: Address,
        folder: Path,
        snapshot: Snapshot,
        as_decoder: bool = False,
    ) -> None:
        self.reference = address.attribute if address.entry_point or address.packed else reference
        self.address, self.folder, self._snapshot = address, folder, snapshot
        self._root = root = PluginRoot(address.folder, address.packages, edited_packages(snapshot))
        self._is_released = address.is_shipped and address.module not in root.edited
        for home in [address.folder] if address.folder else folders_of(*address.packages):
            code_below(Path(home), snapshot)
        with inspecting(snapshot, root) as scope:
            self.signature = signature_of(address.load(scope, to_call=False), as_decoder)
            files = modules_of(address, scope)
        self._files = [file for file in files.values() if file]
        self._modules = {n: f and file_digest(f, snapshot.read(f)) for n, f in files.items()}
        self._code = address.object_hash or digest({n: d for n, d in self._modules.items() if d})
        if self._is_released:
            revisions = getattr(sys.modules[address.module], "REVISIONS", {})
            self._code = f"revision {revisions.get(address.attribute, 1)}"

    @property
    def defaults(self) -> dict[str, Any]:
        return {
            n: o.default for n, o in self.signature.options.items() if o.default is not REQUIRED
        }

    def swept(self, given: Mapping[str, Any], name: str = "") -> dict[str, list[Any]]:
        """The values of each option that is swept. Raises InputError with every mistake."""
        swept, problems = {}, []
        for key, value in given.items():
            try:
                option = self.signature.option(key)
                values = option.alternatives(value, self.folder, f"{{{key}}}" in name)
                for each in values or [value]:
                    option.convert(each, self.folder)
                    pack(each)
            except InputError as error:
                problems.append(f"{key}: {error}")
                continue
            if values:
                swept[key] = values
        if problems:
            raise InputError(*problems)
        return swept

    def variants(self, given: Mapping[str, Any], name: str = "") -> list[dict[str, Any]]:
        """Each combination of the swept options' values."""
        swept = self.swept(given, name)
        if math.prod(map(len, swept.values())) > MAX_SCHEMES:
            raise InputError(f"{', '.join(swept)}: more than {MAX_SCHEMES} combinations")
        return [dict(zip(swept, row, strict=True)) for row in itertools.product(*swept.values())]

    def missing(self, given: Mapping[str, Any]) -> list[str]:
        needed = (name for name, o in self.signature.options.items() if o.default is REQUIRED)
        return [f"{name}: is missing, and has no default" for name in needed if name not in given]

    def configure(self, given: Mapping[str, Any]) -> Plugin:
        """Bind options that `swept` has accepted, one value each."""
        if problems := self.missing(given):
            raise InputError(*problems)
        options = self.signature.options
        defaults = {name: as_json(option.default) for name, option in options.items()}
        values = self.signature.convert(given, self.folder)
        identifying: dict[str, Any] = {}
        shown, files = {}, list(self._files)
        for name, value in values.items():
            has_paths = any(isinstance(leaf, Path) for leaf in leaves(value))
            shown[name] = as_json(given[name] if has_paths else value)
            if not is_data(given[name]):
                identifying[name] = ObjectHash(given[name]).digest
            elif name not in defaults or digest(shown[name]) != digest(defaults[name]):
                identifying[name] = shown[name]
        for name, option in options.items():
            value = values.get(name, option.default)
            paths = [absolute(str(leaf)) for leaf in leaves(value) if isinstance(leaf, Path)]
            if option.is_input_file and paths:
                identifying[name] = [digest(self._snapshot.read(path)) for path in paths]
                files += paths
        return Plugin(
            reference=self.reference,
            address=self.address,
            root=self._root,
            folder=str(self.folder),
            given=pack(dict(given)),
            options=defaults | shown,
            identity={
                "factory": self.address.attribute,
                "code": self._code,
                "options": identifying,
            },
            modules=self._modules,
            files=tuple(files),
            is_released=self._is_released,
        )


def as_json(value: Any) -> Any:
    """For a reader, and for telling plain data apart. Any object gives something."""
    if isinstance(value, set | frozenset):  # Their order differs between processes.
        return sorted(map(as_json, value), key=repr)
    if type(value) in (dict, list, tuple) and not is_data(value):
        if isinstance(value, dict):
            return {str(key): as_json(item) for key, item in value.items()}
        return [as_json(item) for item in value]
    if hasattr(value, "__next__"):  # pydantic would use it up.
        return _opaque(value)
    try:
        return to_jsonable_python(value, fallback=_opaque, inf_nan_mode="strings", bytes_mode="hex")
    except ValueError:
        return f"<{type(value).__name__}>"


def _opaque(value: Any) -> Any:
    if hasattr(value, "tolist") and getattr(value, "size", 0) <= _MAX_SHOWN:
        return value.tolist()
    if isinstance(value, range):
        return repr(value)
    return f"<{getattr(value, '__name__', type(value).__name__)}>"

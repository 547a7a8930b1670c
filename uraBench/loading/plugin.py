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
from uraBench.freezing.freezer import Freezer
from uraBench.freezing.namespace import Namespace, absolute
from uraBench.freezing.territory import shipped_folders
from uraBench.loading import first_release
from uraBench.loading.address import Address
from uraBench.loading.fingerprint import digest, file_digest, imports_of
from uraBench.loading.objects import Portrait, is_data, pack
from uraBench.loading.options import REQUIRED, Signature, leaves, signature_of
from uraBench.matlab.reach import tree_record
from uraBench.scenario.values import MAX_SCHEMES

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
        first_identity: The identity that store format 1 gave the same plugin.
        files: Those that `identity` covers.
    """

    reference: str
    address: Address
    folder: str
    given: bytes = field(repr=False)
    options: Mapping[str, Any]
    identity: Mapping[str, Any]
    first_identity: Mapping[str, Any]
    files: tuple[str, ...]
    as_decoder: bool


class LoadedCode:
    """An imported factory, ready to check options against."""

    def __init__(
        self,
        reference: str,
        address: Address,
        folder: Path,
        freezer: Freezer,
        as_decoder: bool = False,
    ) -> None:
        self.reference = address.attribute if address.entry_point or address.packed else reference
        self.address, self.folder, self.as_decoder = address, folder, as_decoder
        self._freezer = freezer
        freezer.keep_sources([*address.territory.folders(), *shipped_folders()])
        space = Namespace(freezer, address.territory)
        with space.entered():
            self.factory = address.load(space, to_call=False)
            self.signature: Signature = signature_of(self.factory, as_decoder)
            imports = imports_of(address, space)
        self._files = list(imports.own.values())
        if address.is_matlab:  # For workers that cannot list its folder.
            self._files.append(str(tree_record(Path(address.root or ""))))
        modules = {name: self._digest(path) for name, path in imports.own.items()}
        self._code = address.portrait or digest(modules)
        self._first_code = digest(modules | first_release.modules(imports.shipped))
        if address.is_shipped:
            revision = getattr(sys.modules[address.module], "REVISIONS", {}).get(address.attribute)
            self._code = f"revision {revision or 1}"
            self._first_code = self._first_code if revision in (1, None) else self._code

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
                identifying[name] = Portrait(given[name]).digest
            elif name not in defaults or digest(shown[name]) != digest(defaults[name]):
                identifying[name] = shown[name]
        first = dict(identifying)
        for name, option in options.items():
            value = values.get(name, option.default)
            if option.is_input_file and (paths := self._paths(value)):
                contents = [digest(self._freezer.read(path)) for path in paths]
                identifying[name] = contents
                first |= {name: contents[0]} if isinstance(values.get(name), Path) else {}
                files += paths
        factory = {"factory": self.address.attribute}
        return Plugin(
            reference=self.reference,
            address=self.address,
            folder=str(self.folder),
            given=pack(dict(given)),
            options=defaults | shown,
            identity=factory | {"code": self._code, "options": identifying},
            first_identity=factory | {"code": self._first_code, "options": first},
            files=tuple(files),
            as_decoder=self.as_decoder,
        )

    def _digest(self, path: str) -> str:
        return file_digest(path, self._freezer.read(path))

    @staticmethod
    def _paths(value: Any) -> list[str]:
        return [absolute(str(leaf)) for leaf in leaves(value) if isinstance(leaf, Path)]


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

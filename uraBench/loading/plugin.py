"""A factory with its options: what a scenario's table resolves to, and what workers are sent."""

import itertools
import math
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from uraBench.errors import InputError
from uraBench.hooks import Factory
from uraBench.loading.address import Address
from uraBench.loading.fingerprint import digest, fingerprint, source_files
from uraBench.loading.options import REQUIRED, Signature, signature_of
from uraBench.scenario.values import MAX_SCHEMES


@dataclass(frozen=True)
class Plugin:
    """
    Attributes:
        reference: The plugin as the scenario names it.
        given: Options as the scenario spells them.
        options: All options, defaults included, as JSON.
        identity: All that its results depend on; not names, paths, or defaults spelt out.
        sources: Code that is not installed, by path below its root, for workers that lack it.
    """

    reference: str
    address: Address
    folder: Path
    given: Mapping[str, Any]
    options: Mapping[str, Any]
    identity: Mapping[str, Any]
    as_decoder: bool
    sources: Mapping[str, bytes] = field(repr=False)

    def load(self, scratch: Path | None = None) -> tuple[Factory, "LoadedCode"]:
        """The factory with its options bound, from the very code that was fingerprinted."""
        code = LoadedCode(
            self.reference, self._local_address(scratch), self.folder, self.as_decoder
        )
        if code.configure(self.given).identity != self.identity:
            raise InputError(
                f"a worker's plugin code for {self.reference} differs from the code that the run "
                "started with, or an input file does; give every worker the same, and run again"
            )
        return partial(code.factory, **code.convert(self.given)), code

    def _local_address(self, scratch: Path | None) -> Address:
        root = self.address.root
        if root is None or all(_holds(root / name, data) for name, data in self.sources.items()):
            return self.address
        if scratch:
            scratch.mkdir(mode=0o700, exist_ok=True)
        root = Path(tempfile.mkdtemp(dir=scratch))
        for name, data in self.sources.items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_bytes(data)
        return replace(self.address, root=root)


class LoadedCode:
    """An imported factory, ready to check options against."""

    def __init__(
        self, reference: str, address: Address, folder: Path, as_decoder: bool = False
    ) -> None:
        self.reference = address.attribute if address.entry_point else reference
        self.address = address
        self.folder = folder
        self.as_decoder = as_decoder
        self.factory = address.load()
        self.signature: Signature = signature_of(self.factory, as_decoder)
        files = source_files(address)
        self._fingerprint = fingerprint(files)
        self._sources = {
            path.relative_to(address.root).as_posix(): path.read_bytes()
            for path in files.values()
            if address.root and path.is_relative_to(address.root)
        }

    def variants(self, given: Mapping[str, Any]) -> list[dict[str, Any]]:
        """Each combination of the swept options' values. Raises InputError with every mistake."""
        swept, problems = {}, self._missing(given)
        for name, value in given.items():
            try:
                option = self.signature.option(name)
                values = option.alternatives(value, self.folder)
                for each in values or [value]:
                    option.convert(each, self.folder)
            except InputError as error:
                problems.append(f"{name}: {error}")
                continue
            if values:
                swept[name] = values
        if math.prod(map(len, swept.values())) > MAX_SCHEMES:
            problems.append(f"{', '.join(swept)}: more than {MAX_SCHEMES} combinations")
        if problems:
            raise InputError(*problems)
        return [dict(zip(swept, row, strict=True)) for row in itertools.product(*swept.values())]

    def convert(self, given: Mapping[str, Any]) -> dict[str, Any]:
        return {k: self.signature.option(k).convert(v, self.folder) for k, v in given.items()}

    def configure(self, given: Mapping[str, Any]) -> Plugin:
        """Bind options that `variants` has accepted, one value each."""
        defaults = {name: as_json(o.default) for name, o in self.signature.options.items()}
        shown, identifying = {}, {}
        for name, value in self.convert(given).items():
            shown[name] = as_json(given[name] if isinstance(value, Path) else value)
            if self.signature.option(name).is_input_file:
                identifying[name] = digest(value.read_bytes())
            elif name not in defaults or digest(shown[name]) != digest(defaults[name]):
                identifying[name] = shown[name]
        identity = {
            "factory": self.address.attribute,
            "code": self._fingerprint,
            "options": identifying,
        }
        return Plugin(
            self.reference,
            self.address,
            self.folder,
            dict(given),
            defaults | shown,
            identity,
            self.as_decoder,
            self._sources,
        )

    def _missing(self, given: Mapping[str, Any]) -> list[str]:
        needed = (name for name, o in self.signature.options.items() if o.default is REQUIRED)
        return [f"{name}: is missing, and has no default" for name in needed if name not in given]


def as_json(value: Any) -> Any:
    if isinstance(value, set | frozenset):  # Their order differs between processes.
        return sorted(map(as_json, value), key=repr)
    return to_jsonable_python(value, fallback=_opaque, inf_nan_mode="strings", bytes_mode="hex")


def _opaque(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    return repr(value) if isinstance(value, range) else f"<{type(value).__name__}>"


def _holds(path: Path, data: bytes) -> bool:
    try:
        return path.read_bytes() == data
    except OSError:
        return False

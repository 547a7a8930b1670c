"""What crosses the network: built-in values only, which any system and any Python can read."""

import pickle
from dataclasses import fields
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from uraBench.contract import Link
from uraBench.loading.address import Address
from uraBench.loading.objects import plain
from uraBench.loading.plugin import Plugin
from uraBench.loading.setup import Setup
from uraBench.outcome import Fault, Finding, Outcome, Usage
from uraBench.simulation.batch import Batch, BatchResult, Built, Refusal

# Parcels wait in the scheduler's metadata, under this word, the run's name and their own digest.
SHELF = "urabench"

Bundle = dict[str, bytes]  # A path on the client -> its frozen content.


class Terms(NamedTuple):
    """What every node of a run has to go by. `started` is in seconds since the epoch."""

    run: str
    started: float
    python: str
    shipped: str
    hash_seed: str


class Parcel(NamedTuple):
    """A plugin, with what a node needs to run it as the client would.

    Attributes:
        bundles: The keys of the files that travel with it.
        inputs: A file that an option names -> the digest of its content.
        installed: Code that a node has to have: its path on the client -> its path from its
            top-level package, and its digest.
    """

    plugin: dict[str, Any]
    bundles: list[str]
    inputs: dict[str, str]
    installed: dict[str, tuple[str, str]]


def dumps(value: Any) -> bytes:
    return pickle.dumps(plain(value), 4)


def loads(data: bytes) -> Any:
    return pickle.loads(data)


def installed_path(name: str) -> Path | None:
    """Where "package/module.py" is on this machine, if it has the package. Imports nothing."""
    top, *rest = name.split("/")
    try:
        spec = find_spec(top.partition(".")[0])
    except (ImportError, ValueError):
        return None
    if spec is None or not rest:
        return Path(spec.origin) if spec and spec.origin else None
    paths = [Path(folder, *rest) for folder in spec.submodule_search_locations or ()]
    return next(filter(Path.is_file, paths), paths[0] if paths else None)


def plugin_to_data(plugin: Plugin) -> dict[str, Any]:
    return _fields(plugin) | {"address": _fields(plugin.address)}


def plugin_from_data(data: dict[str, Any]) -> Plugin:
    return _made(Plugin, data, address=Address(**data["address"]))


def batch_to_data(batch: Batch, parcels: dict[str, str]) -> dict[str, Any]:
    """`parcels` has the key of each role's plugin."""
    setup = _fields(batch.setup) | {"link": _fields(batch.setup.link)} | parcels
    return _fields(batch) | {"setup": setup, "indices": list(batch.indices), "roles": [*parcels]}


def batch_from_data(data: dict[str, Any], plugins: dict[str, Plugin]) -> Batch:
    setup = _made(Setup, data["setup"], link=Link(**data["setup"]["link"]), **plugins)
    return _made(Batch, data, setup=setup)


def result_to_data(result: BatchResult) -> dict[str, Any]:
    return _fields(result) | {
        "built": result.built and tuple(result.built),
        "outcomes": list(map(tuple, result.outcomes)),
        "findings": list(map(tuple, result.findings)),
        "usage": _fields(result.usage),
        "fault": result.fault and tuple(result.fault),
        "refusal": result.refusal and tuple(result.refusal),
    }


def result_from_data(data: dict[str, Any]) -> BatchResult:
    typed = {
        "built": data["built"] and Built(*data["built"]),
        "outcomes": [Outcome(*outcome) for outcome in data["outcomes"]],
        "findings": [Finding(*finding) for finding in data["findings"]],
        "usage": Usage(**data["usage"]),
        "fault": data["fault"] and Fault(*data["fault"]),
        "refusal": data["refusal"] and Refusal(*data["refusal"]),
    }
    return _made(BatchResult, data, **typed)


def _made(kind: Any, data: dict[str, Any], **typed: Any) -> Any:
    return kind(**{field.name: data[field.name] for field in fields(kind)} | typed)


def _fields(value: Any) -> dict[str, Any]:
    return {field.name: getattr(value, field.name) for field in fields(value)}

"""manifest.json: all that a report needs besides the tables, and all that reproducing it needs."""

import json
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from uraBench.errors import InputError, StoreError
from uraBench.estimates.crossing import Status
from uraBench.scenario.model import Scenario
from uraBench.scenario.problems import key_path, phrase
from uraBench.scenario.published import PublishedPoint
from uraBench.scenario.textfile import read_text
from uraBench.storage.folder import MANIFEST, STORE

# Of the manifest and the CSV files together. Adding a key or a column does not raise it.
FORMAT_VERSION = 1


class Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class PluginRecord(Record):
    plugin: str
    options: dict[str, Any]
    fingerprint: str


class FactRecord(Record):
    name: str
    value: int | float | str
    limits_users: bool = False


class Declared(Record):
    """What a scheme said of itself when it was built."""

    average_power: bool = False
    coordinated: bool = False
    facts: list[FactRecord] = []


class SchemeRecord(Record):
    """`series` is its key in the store. `declared` is None if it was never built."""

    name: str
    series: str
    scheme: PluginRecord
    decoder: PluginRecord | None = None
    declared: Declared | None = None


class BoundValue(Record):
    active_users: int
    target: float
    ebn0_db: float


class BoundRecord(Record):
    name: str
    kind: Literal["achievability", "converse"]
    description: str
    values: list[BoundValue]


class Failure(Record):
    """A point without a result. `frame` is None when no single frame is to blame."""

    scheme: str
    active_users: int
    ebn0_db: float
    message: str
    frame: int | None = None
    traceback: str = ""


class Manifest(Record):
    """
    Attributes:
        scenario_folder: Where the scenario's files are, relative to the results.
        folder: The results folder, as the command named it.
    """

    format: int = FORMAT_VERSION
    urabench: str
    status: Status = Status.PARTIAL
    scenario: Scenario
    scenario_folder: str
    folder: str
    command: str | None = None
    channel: PluginRecord
    schemes: list[SchemeRecord]
    bounds: list[BoundRecord] = []
    published: list[PublishedPoint] = []
    failures: list[Failure] = []
    versions: dict[str, str]
    machine: dict[str, Any]

    @property
    def names(self) -> list[str]:
        return [record.name for record in self.schemes]

    def to_json(self) -> str:
        return json.dumps(self.model_dump(exclude_none=True), indent=1, ensure_ascii=False) + "\n"


def parse_manifest(text: str) -> Manifest:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"is damaged: {error}") from None
    _refuse_newer(content)
    try:
        return Manifest.model_validate(content)
    except ValidationError as error:
        detail = error.errors()[0]
        raise InputError(f"is damaged: {key_path(detail['loc'])} {phrase(detail)}") from None


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        cause = f"it has no {MANIFEST}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} holds no results: {cause}")
    try:
        return parse_manifest(read_text(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def refuse_foreign_files(folder: Path) -> None:
    """A run rewrites its folder's files, so they must be those of a run that it understands."""
    try:
        content = json.loads(read_text(folder / MANIFEST))
    except (InputError, ValueError):
        content = None
    try:
        _refuse_newer(content)
    except InputError as error:
        raise StoreError(f"{folder / MANIFEST}: {error}") from None
    if (isinstance(content, dict) and "urabench" in content) or (folder / STORE).exists():
        return
    for name in (MANIFEST, "results.csv", "required.csv", "report.html", "report.md"):
        if (folder / name).exists():
            raise StoreError(
                f"{folder / name} would be overwritten, and is not from uraBench; move it, or "
                "choose another folder with --out"
            )


def _refuse_newer(content: Any) -> None:
    version = content.get("format") if isinstance(content, dict) and "urabench" in content else 0
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"has the newer format {version}, and this uraBench reads format {FORMAT_VERSION}; "
            "upgrade uraBench"
        )

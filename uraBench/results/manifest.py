"""manifest.json: all that a report needs besides the tables, and all that reproducing it needs."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from pydantic import ValidationError

from uraBench.condition import CASE, EBN0, USERS, Condition, Value, as_value
from uraBench.errors import InputError
from uraBench.estimates.answer import Status
from uraBench.results.columns import Columns, channel_column, columns
from uraBench.results.info import (
    BoundInfo,
    Failure,
    Info,
    PluginInfo,
    SchemeInfo,
)
from uraBench.scenario.model import Scenario
from uraBench.scenario.problems import key_path, phrase
from uraBench.scenario.published import PublishedPoint
from uraBench.scenario.textfile import read_text
from uraBench.store import legacy
from uraBench.store.folder import MANIFEST

# Of the manifest and the CSV files together. Adding a key or a column does not raise it.
FORMAT_VERSION = 3
GENIE = " (genie)"


class Part(Info):
    """One of the folders that a report was made from."""

    folder: str
    title: str
    seed: int
    schemes: list[str]
    processor: str
    has_frames: bool

    @classmethod
    def of(cls, folder: str, manifest: "Manifest", has_frames: bool) -> Self:
        return cls(
            folder=folder,
            title=manifest.scenario.title,
            seed=manifest.scenario.seed,
            schemes=manifest.names,
            processor=str(manifest.machine.get("processor")),
            has_frames=has_frames,
        )


class Manifest(Info):
    """
    Attributes:
        scenario_folder: Where the scenario's files are, relative to the results.
        scenario_file: The scenario's name in that folder.
        has_objects: The scenario held Python objects, of which only the names are here.
        chose_intervals: The scenario could choose its kind of intervals.
        folder: The results folder, as the command named it.
        axes: Column -> values. An axis that is searched has its two ends.
        records: The columns of what decoders have recorded.
        notes: What may not be as the scenario's author meant it.
        files: Those that uraBench wrote here, with their digests.
    """

    format: int = FORMAT_VERSION
    urabench: str
    status: Status = Status.PARTIAL
    scenario: Scenario
    scenario_folder: str
    scenario_file: str | None = None
    has_objects: bool = False
    chose_intervals: bool = True
    folder: str
    command: str | None = None
    axes: dict[str, list[Value]]
    records: list[str] = []
    channel: PluginInfo
    schemes: list[SchemeInfo]
    bounds: list[BoundInfo] = []
    published: list[PublishedPoint] = []
    failures: list[Failure] = []
    notes: list[str] = []
    parts: list[Part] = []
    versions: dict[str, str]
    machine: dict[str, Any]
    files: dict[str, str] = {}

    @property
    def names(self) -> list[str]:
        return [scheme.name for scheme in self.schemes]

    @property
    def genies(self) -> set[str]:
        return {scheme.name for scheme in self.schemes if scheme.is_genie}

    def label(self, scheme: str) -> str:
        """A scheme's name as a reader sees it."""
        return scheme.removesuffix(GENIE) + GENIE if scheme in self.genies else scheme

    @property
    def columns(self) -> dict[str, Columns]:
        return columns(self.axes, self.scenario.search.over, self.records)

    @property
    def cases(self) -> list[Any]:
        """The channel's `[[channel.case]]` tables."""
        return self.scenario.channel.cases if CASE in self.axes else []

    @property
    def curve_keys(self) -> list[str]:
        """The axes that tell the curves of required.csv apart."""
        return [axis for axis in self.axes if axis != self.scenario.search.over]

    @property
    def curve_axis(self) -> str:
        """Along which neighbouring points tell most about each other."""
        over = self.scenario.search.over
        return next((a for a in (over, EBN0, USERS, "antennas") if self.axes.get(a, [])[1:]), over)

    def order(self, condition: Condition) -> list[float]:
        """A key for sorting: numbers ascend, text is as in the scenario, and Eb/N0 runs fastest."""
        over = self.scenario.search.over
        axes = sorted(condition, key=lambda axis: (axis == over, axis == EBN0, axis == USERS))
        values = ((axis, condition[axis]) for axis in axes)
        return [self.axes[axis].index(v) if isinstance(v, str) else v for axis, v in values]

    def settings(self, condition: Mapping[str, Value]) -> dict[str, Value]:
        """All that the schemes have in common under a condition, whether it is swept or not."""
        scenario, options = self.scenario, dict(self.channel.options)
        for case in self.cases:
            options |= case if case["name"] == condition.get(CASE) else {}
        return {
            **scenario.link.model_dump(exclude=set(scenario.link.swept)),
            "subcarriers": scenario.link.subcarriers or 0,
            "activity": scenario.sweep.activity,
            "channel": self.channel.plugin.casefold(),
            **{channel_column(k): as_value(v) for k, v in options.items() if k != "name"},
            **condition,
        }

    def to_json(self) -> str:
        return json.dumps(self.model_dump(exclude_none=True), indent=1, ensure_ascii=False) + "\n"


def parse_manifest(text: str) -> Manifest:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"is damaged: {error}") from None
    refuse_newer(content)
    with suppress(KeyError, TypeError, AttributeError):  # Validation will say what is missing.
        content = legacy.upgrade_manifest(content)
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
        return parse_manifest(read_text(path, limit=None))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def refuse_newer(content: Any) -> None:
    version = content.get("format") if isinstance(content, dict) and "urabench" in content else 0
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"has the newer format {version}, and this uraBench reads format {FORMAT_VERSION}; "
            "upgrade uraBench"
        )

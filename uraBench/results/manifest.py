"""manifest.json: all that a report needs besides the tables, and all that reproducing it needs."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from uraBench.condition import CASE, EBN0, USERS, Condition, Value, as_value
from uraBench.errors import InputError
from uraBench.estimates.answer import Status
from uraBench.outcome import Finding
from uraBench.results.columns import Columns, channel_column, columns
from uraBench.scenario.model import Scenario
from uraBench.scenario.problems import key_path, phrase
from uraBench.scenario.published import PublishedPoint
from uraBench.scenario.textfile import read_text
from uraBench.storage.folder import MANIFEST

# Of the manifest and the CSV files together. Adding a key or a column does not raise it.
FORMAT_VERSION = 2

# Format 1 gave shipped plugins these fingerprints, for what is now their revision 1.
_FIRST_REVISIONS = frozenset(
    {
        "2039dc44836a08ed49f8",
        "51f3c58cdcbcf83fd2d0",
        "93f435db21b3848396cc",
        "990a4376fc72b874df2e",
        "fe6de86bed40d92c0f7d",
    }
)


class Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class PluginRecord(Record):
    """`identity` is a digest of the options that are not at their defaults, with their files."""

    plugin: str
    options: dict[str, Any]
    fingerprint: str
    identity: str | None = None

    @property
    def code(self) -> str:
        """The same for the same factory, wherever its file lies."""
        version = "revision 1" if self.fingerprint in _FIRST_REVISIONS else self.fingerprint
        factory = "build" if self.plugin.endswith(".py") else self.plugin.rpartition(":")[2]
        return f"{factory.casefold()} {version}"

    def is_like(self, other: Self) -> bool:
        if self.identity and other.identity:
            return (self.code, self.identity) == (other.code, other.identity)
        return self.code == other.code and _agree(self.options, other.options)


class FactRecord(Record):
    name: str
    value: int | float | str
    limits_users: bool = False


class Declared(Record):
    """What a scheme said of itself when it was built."""

    average_power: bool = False
    coordinated: bool = False
    facts: list[FactRecord] = []
    sources: list[str] = []


class Variant(Record):
    """A scheme's options and facts under some of the conditions: axis -> values."""

    where: dict[str, list[Value]]
    options: dict[str, Any]
    decoder_options: dict[str, Any] = {}
    declared: Declared


class SchemeRecord(Record):
    """
    Attributes:
        series: Its key in the store; the first, if it has several.
        declared: None if it was never built.
        rules: Its `[[scheme.when]]` tables.
        variants: There only if its options or facts depend on the condition.
        uses: The files that it was seen to use, with their digests.
    """

    name: str
    series: str = ""
    scheme: PluginRecord
    decoder: PluginRecord | None = None
    declared: Declared | None = None
    rules: list[dict[str, Any]] = []
    variants: list[Variant] = []
    findings: list[Finding] = []
    uses: dict[str, str] = {}

    @property
    def declarations(self) -> list[Declared]:
        return [v.declared for v in self.variants] or ([self.declared] if self.declared else [])

    @property
    def repeats(self) -> bool:
        return not any(f.check == "repeats" and f.status == "warning" for f in self.findings)

    def is_like(self, other: Self) -> bool:
        plugins = ((self.scheme, other.scheme), (self.decoder, other.decoder))
        alike = all(one is two or (one and two and one.is_like(two)) for one, two in plugins)
        return alike and self.rules == other.rules and _agree(self.uses, other.uses)


class _Located(Record):
    """`others` holds the values of the axes besides K and Eb/N0."""

    active_users: int | float
    ebn0_db: float
    others: dict[str, Value] = {}


class BoundValue(_Located):
    target: float

    @property
    def condition(self) -> Condition:
        """Without Eb/N0, which is the bound's value."""
        return Condition({USERS: self.active_users, **self.others})


class BoundRecord(Record):
    """`limits` has the most users or the fewest antennas, where a scenario asks for those."""

    name: str
    kind: Literal["achievability", "converse"]
    description: str
    values: list[BoundValue]
    limits: list[BoundValue] = []
    holds_on_average: bool = True
    source: str = ""


class Failure(_Located):
    """A point without a result.

    Attributes:
        frame: None when no single frame is to blame.
        after: The frame fails only after so many others.
        origin: In a report of several folders, its own folder and its scheme's name there.
    """

    scheme: str
    message: str
    frame: int | None = None
    traceback: str = ""
    after: int = 0
    origin: tuple[str, str] | None = None

    @property
    def condition(self) -> Condition:
        return Condition({USERS: self.active_users, EBN0: self.ebn0_db, **self.others})


class Part(Record):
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


class Manifest(Record):
    """
    Attributes:
        scenario_folder: Where the scenario's files are, relative to the results.
        scenario_file: The scenario's name in that folder.
        has_objects: The scenario held Python objects, of which only the names are here.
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
    folder: str
    command: str | None = None
    axes: dict[str, list[Value]]
    records: list[str] = []
    channel: PluginRecord
    schemes: list[SchemeRecord]
    bounds: list[BoundRecord] = []
    published: list[PublishedPoint] = []
    failures: list[Failure] = []
    notes: list[str] = []
    parts: list[Part] = []
    versions: dict[str, str]
    machine: dict[str, Any]
    files: dict[str, str] = {}

    @property
    def names(self) -> list[str]:
        return [record.name for record in self.schemes]

    @property
    def columns(self) -> dict[str, Columns]:
        return columns(self.axes, self.scenario.search.over, self.records)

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
        for case in scenario.channel.cases if CASE in self.axes else ():
            options |= case if case["name"] == condition.get(CASE) else {}
        return {
            **scenario.link.model_dump(exclude=set(scenario.link.swept)),
            "activity": scenario.sweep.activity,
            "channel": self.channel.plugin.casefold(),
            **{channel_column(k): as_value(v) for k, v in options.items() if k != "name"},
            **condition,
        }

    def to_json(self) -> str:
        return json.dumps(self.model_dump(exclude_none=True), indent=1, ensure_ascii=False) + "\n"


def _agree(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    return all(second.get(key, value) == value for key, value in first.items())


def _from_format_1(content: dict[str, Any]) -> dict[str, Any]:
    """It swept K and Eb/N0 alone, and all its intervals were worst-case ones."""
    scenario = content["scenario"]
    sweep, searched = scenario["sweep"], scenario["search"].get("range_db")
    axes = {USERS: sweep[USERS], EBN0: sweep.get(EBN0) or searched}
    return {"axes": axes, **content, "scenario": scenario | {"intervals": "worst-case"}}


def parse_manifest(text: str) -> Manifest:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"is damaged: {error}") from None
    refuse_newer(content)
    with suppress(KeyError, TypeError, AttributeError):  # Validation will say what is missing.
        content = _from_format_1(content) if content["format"] == 1 else content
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
